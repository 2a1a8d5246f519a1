"""The engine's parts against definitions and finite differences."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import Tuning, solve
from proxframe._linalg.packing import packing_of, unpack
from proxframe._penalty.abilities import describe
from proxframe._runtime.stopwatch import Stopwatch
from proxframe._runtime.threads import Workers
from proxframe._solvers.monitor import Monitor
from proxframe._solvers.options import Options
from proxframe._solvers.ppdna.algorithm1_dual_newton import DualNewton
from proxframe._solvers.ppdna.edge_matrices import EdgeMatrices
from proxframe._solvers.ppdna.subproblem import Subproblem
from proxframe._solvers.splitting.start import starting_pair, unscaled_problem, without_edges
from proxframe._solvers.splitting.terms import Site
from regularizers import GroupGraphicalLasso, SequentialFusedLasso
from tests.helpers import CATALOGUE, assert_certified, covariances, make

PACKING, WEIGHTS = packing_of(6), np.array([0.5, 1.0, 3.0])


def full(packed):
    return unpack(packed, 6, np.sqrt(0.5))


def subproblem(regularizer):
    site, stack = Site(PACKING, np.arange(6), 6), PACKING.entries(covariances(spread=0.5))
    problem = unscaled_problem(describe(regularizer), WEIGHTS, site, stack, Workers(1))
    problem, pair = starting_pair(problem, without_edges(problem), rescale=True)
    return Subproblem.around(problem, pair, 3.0, 1.0, exact=True)


@pytest.mark.parametrize("kind", CATALOGUE)
def test_gradient_and_hessian_of_the_dual(kind):
    sub, rng = subproblem(make(kind, 0.1, 0.1)), np.random.default_rng(0)
    x, d = (
        sub.anchor + 0.1 * rng.standard_normal(sub.anchor.shape),
        rng.standard_normal(sub.anchor.shape),
    )
    behind, here, ahead = (sub.at_multiplier(x + h * d) for h in (-1e-6, 0, 1e-6))
    assert (ahead.value - behind.value) / 2e-6 == pytest.approx(np.vdot(here.gradient, d), rel=1e-6)
    image = sub.smooth_hessian(here, single=False, error=0)(d)
    sub.problem.jacobian(here.pair, sub.problem.live_entries(here.pair), sub.sigma)(d, image)
    assert np.allclose(image, (behind.gradient - ahead.gradient) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("kind", [GroupGraphicalLasso, SequentialFusedLasso])
def test_preconditioner_inverts_the_diagonal_model(kind):
    sub = subproblem(kind(0.1, 0.1))
    d = np.random.default_rng(0).standard_normal(sub.anchor.shape)
    point = sub.at_multiplier(sub.anchor + 0.1 * d)
    live = sub.problem.live_entries(point.pair)
    image = d / (1 / sub.sigma + WEIGHTS[:, None] / PACKING.outer(point.smooth.omega[:, :6]))
    sub.problem.jacobian(point.pair, live, sub.sigma)(d, image)
    assert np.allclose(sub.preconditioner(point, live)(image), d, atol=1e-10)


def test_error_bound_is_above_the_gap_of_the_subproblem():
    sub = subproblem(GroupGraphicalLasso(3.0, 0.1))
    problem = sub.problem
    point = sub.at_multiplier(sub.anchor + 0.002 * np.cos(np.arange(63)).reshape(3, 21))
    z = point.pair.primal
    value = np.vdot(problem.cost, z) - WEIGHTS @ np.linalg.slogdet(full(z))[1]
    value += (
        problem.splitting.summand_penalty(point.pair.arguments)
        + np.sum((z - sub.center) ** 2) / sub.sigma
    )
    assert 0 < value - point.value <= sub.error_bound(point) <= 2 * (value - point.value)


@pytest.mark.parametrize(("textbook", "sigma"), [(False, 1e7), (True, 3.0)])
def test_the_inner_iteration_is_superlinear(textbook, sigma):
    sub = subproblem(GroupGraphicalLasso(0.1, 0.05))
    monitor = Monitor(Options(tol=1e-60, max_iterations=30), Stopwatch(), 0, None)
    start = monitor.observe(sub.problem, sub.problem.prox(sub.center + sub.anchor, 1.0), "start", 1)
    sub, norms = Subproblem.around(sub.problem, start.pair, sigma, 1.0, exact=textbook), []

    def is_accurate(point):
        norms.append(np.linalg.norm(point.gradient))
        return norms[-1] < 1e-7

    DualNewton(monitor, Tuning(textbook_newton=textbook), is_last=True).solve(
        sub, start.pair, 1, is_accurate
    )
    ratios = [after / before for before, after in pairwise(norms)]
    assert norms[-1] < 1e-7
    # The paper's order 1 + τ with τ = 0.2. Under a linear rate the ratios would not shrink.
    assert all(ratio <= norm**0.2 for ratio, norm in zip(ratios[-3:], norms[-4:-1], strict=True))


@pytest.mark.parametrize(
    "tuning",
    [
        Tuning(rescale=False),
        Tuning(single_precision=False),
        Tuning(sigma=1.0, sigma_growth=1.3, textbook_newton=True, rescale=False),
    ],
)
@pytest.mark.parametrize("admm_iterations", [None, 0])
def test_tuning_never_changes_the_answer(tuning, admm_iterations):
    stack, regularizer = covariances(spread=0.3), GroupGraphicalLasso(0.1, 0.05)
    result = solve(stack, regularizer, tuning=tuning, admm_iterations=admm_iterations)
    assert_certified(result, stack)
    assert result.objective == pytest.approx(solve(stack, regularizer).objective, abs=1e-8)


@given(st.integers(0, 10_000), st.integers(1, 12))
def test_edge_matrices_against_numpy(seed, n_classes):
    rng, live, identity = np.random.default_rng(seed), np.array([0, 3, 4]), np.eye(n_classes)
    roots = rng.standard_normal((3, n_classes, n_classes))
    curvature = roots @ roots.transpose(0, 2, 1) + identity
    short, long = (np.linalg.inv(identity / step + curvature) for step in (0.7, 1e4))
    matrices = EdgeMatrices(live, short.T.copy()).lengthened(0.7, 1e4)
    diagonal, d = (
        np.exp(3 * rng.standard_normal((n_classes, 6))),
        rng.standard_normal((n_classes, 6)),
    )
    image = diagonal * d
    matrices.add(d, image)
    assert np.allclose((image - diagonal * d)[:, live], np.einsum("ekl,le->ke", long, d[:, live]))
    assert np.allclose(matrices.inverse_with(diagonal)(image), d)
