"""Sweeps with hidden variables, against ADMM and against the definition of the gap."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.cases import FUNCTIONAL, LATENT
from proxframe import Networks, RegularizerError, Status, solve
from proxframe._runtime.threads import Workers
from proxframe._solvers.sweeps.hidden.eigenpairs import Tracker
from regularizers import GroupGraphicalLasso, LatentVariables, SeparateLasso
from tests.helpers import (
    DIAGONAL,
    EDGEWISE,
    broken,
    confounded,
    in_numpy,
    make,
    off_diagonal,
    symmetric,
)

STACK = confounded(2, 60, 200)
MODEL = LatentVariables(GroupGraphicalLasso(0.1, 0.05), 1.0)


def assert_swept(stack, model, **options):
    found, expected = solve(stack, model, **options), solve(stack, model, method="admm", **options)
    assert (found.converged, found.admm_iterations) == (True, 0)
    assert found.objective == pytest.approx(expected.objective, abs=3e-10 * stack[:, 0].size)
    assert np.array_equal(Networks(found).ranks, Networks(expected).ranks)
    assert Networks(found).ranks.any()
    assert found.kkt_residual < 1e-3


@pytest.mark.parametrize("kind", EDGEWISE)
@pytest.mark.parametrize(
    "options", [{}, DIAGONAL, {"weights1": 1 + symmetric((1, 60, 60))[0] ** 2}]
)
def test_every_edgewise_penalty(kind, options):
    model = LatentVariables(make(kind, 0.1, 0.05, **options), [1.0, 2.0])
    assert_swept(STACK, model, class_weights=[0.7, 1.5])


def test_a_prox_in_numpy():
    assert_swept(confounded(1, 260, 300), LatentVariables(in_numpy(SeparateLasso(0.12)), 3.0))


@given(
    seed=st.integers(0, 10**6),
    n_samples=st.sampled_from([20, 200]),
    mu=st.floats(0.5, 5),
    tol=st.sampled_from([1e-3, 1e-6, 1e-10, 1e-13]),
)
def test_the_dual_is_feasible_and_the_gap_true(seed, n_samples, mu, tol):
    stack = confounded(2, 50, n_samples, seed, spread=0.2)
    result = solve(stack, LatentVariables(SeparateLasso(0.15), mu), tol=tol)
    sparse, low_rank, dual = *result.components.values(), result.dual
    losses = np.sum(stack * result.precision) - np.linalg.slogdet(result.precision)[1].sum()
    value = losses + 0.15 * np.abs(off_diagonal(sparse)).sum() + mu * np.einsum("kii->", low_rank)
    assert result.converged
    assert result.objective == pytest.approx(value, abs=1e-10)
    assert np.abs(off_diagonal(dual)).max() <= 0.15 + 1e-14
    assert np.abs(np.einsum("kii->ki", dual)).max() <= 1e-14
    assert np.linalg.eigvalsh(-dual).max() <= mu + 1e-13
    bound = np.linalg.slogdet(stack + dual)[1].sum() + 100
    assert -1e-14 <= (value - bound) / 100 <= 1.01 * result.gap + 1e-14


def test_the_tracker_follows_a_rank_that_grows():
    stack, shifts = confounded(2, 90, 300), np.full((2, 90), 3.0)
    tracker, ranks = Tracker(stack.copy(), shifts, Workers(1)), []
    for scale in (0.05, 0.2, 2.0):
        sparse = scale * (np.eye(90) + 0.2 * np.eye(90, k=1) + 0.2 * np.eye(90, k=-1))
        for _ in range(12):
            found = tracker.at(np.array([sparse, sparse]))
        exact = np.sort(np.linalg.eigvals((stack - 3 * np.eye(90)) @ sparse).real)[:, ::-1]
        assert np.array_equal(found.ranks, (exact > 1).sum(1))
        own = exact[:, : found.values.shape[1]]
        assert np.allclose(found.values[own > 1], own[own > 1], rtol=1e-9)
        ranks.append(found.ranks.max())
    assert ranks[0] < ranks[-1]
    assert tracker.at(-np.array([sparse, sparse])) is None


def test_a_missed_factor_is_not_certified(monkeypatch):
    expected, follow = solve(STACK, MODEL), Tracker.at

    def one_only(self, sparse):
        found = follow(self, sparse)
        return replace(found, values=found.values * (np.arange(found.values.shape[1]) == 0))

    monkeypatch.setattr(Tracker, "at", one_only)
    found = solve(STACK, MODEL)
    assert Networks(expected).ranks.min() > 1
    assert (found.converged, found.admm_iterations > 0) == (True, True)
    assert found.objective == pytest.approx(expected.objective, abs=1e-7)


def test_a_faulty_prox_is_caught():
    kind = GroupGraphicalLasso
    faulty = broken(
        kind,
        edge_value=lambda s, x, lambda1, lambda2: kind.edge_value(s, x, 1.05 * lambda1, lambda2),
    )
    with pytest.raises(RegularizerError, match="check_regularizer"):
        solve(STACK, MODEL.replace(regularizer=faulty(0.1, 0.05)))


def test_watching_threads_and_warm_starts_keep_the_answer():
    seen, plain = [], solve(STACK, MODEL, n_jobs=1)
    watched = solve(STACK, MODEL, callback=lambda step: seen.append((step.gap, step.precision)))
    assert np.array_equal(solve(STACK, MODEL, n_jobs=2).precision, plain.precision)
    assert np.array_equal(watched.precision, plain.precision)
    assert np.array_equal(seen[-1][1], watched.precision)
    assert solve(STACK, MODEL, callback=lambda step: step.gap < 1e-4).status is Status.STOPPED
    assert solve(STACK, MODEL, warm_start=plain).sweeps <= 3 < plain.sweeps


# Objectives that GGLasso 0.3.1 reached, by the benchmark's own formula.
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("stocks-corr-200x1", 144.73410014),
        ("stocks-corr-200x3", 400.19290427),
        ("stocks-corr-100x11-sequential", 752.88991163),
        ("weeks-100x5", 462.98100852),
    ],
)
def test_the_optima_of_gglasso(name, expected):
    case = (LATENT | FUNCTIONAL)[name]
    result = solve(stack := case.load(), case.regularizer)
    assert result.converged
    assert case.objective(stack, case.answer(result)) == pytest.approx(expected, abs=1e-6)
