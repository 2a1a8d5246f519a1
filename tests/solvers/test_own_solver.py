"""A function of a `Problem` is a solver like the others."""

import numpy as np
import pytest

import proxframe
from proxframe import (
    ConvergenceWarning,
    InputError,
    RegularizerError,
    Status,
    Sum,
    load,
    save,
    select,
    solve,
)
from regularizers import (
    ColumnFusedLasso,
    FunctionalGraphicalLasso,
    GroupGraphicalLasso,
    LatentVariables,
    SequentialFusedLasso,
)
from tests.helpers import DATA, Lasso, assert_certified, covariances
from tests.solve.test_scale import clustered

GROUP = GroupGraphicalLasso(0.1, 0.05)


def douglas_rachford(problem):
    """It shares no code with the built-in solvers, and its first iterates may be indefinite."""
    s, w = problem.covariances, problem.class_weights[:, None, None]
    z = problem.start
    while not problem.is_done:
        theta = problem.prox(z, 1.0)
        values, vectors = np.linalg.eigh(2 * theta - z - w * s)
        roots = (values + np.sqrt(values**2 + 4 * w[:, 0])) / 2
        z = z + (vectors * roots[:, None]) @ vectors.transpose(0, 2, 1) - theta
        problem.submit(theta)


@pytest.mark.parametrize(
    "regularizer",
    [
        GROUP,
        SequentialFusedLasso(0.05, 0.1, penalize_diagonal=True),
        FunctionalGraphicalLasso(0.2, 0.1, nodes=[0, 0, 1, 1, 2, 2]),
        Sum([GROUP], lambda1=2.0),
    ],
    ids=lambda each: type(each).__name__,
)
def test_it_reaches_the_optimum_and_is_certified(regularizer):
    options = {"class_weights": [0.5, 1, 2]}
    result = solve(covariances(), regularizer, method=douglas_rachford, **options)
    assert_certified(result, covariances())
    assert {step.phase for step in result.history} == {"start", "user"}
    usual = solve(covariances(), regularizer, **options)
    assert result.objective == pytest.approx(usual.objective, abs=1e-8)
    assert np.array_equal(result.precision != 0, usual.precision != 0)


def test_it_gets_each_block_with_its_own_weights():
    data = proxframe.empirical_covariances(clustered(90, 100, 20), standardize=True)
    size, sizes = data.shape[1], []
    weights = np.add.outer(*[np.linspace(0.5, 0.6, size)] * 2)
    regularizer = GroupGraphicalLasso(0.33, 0.05, weights1=weights)

    def solver(problem):
        sizes.append(problem.covariances.shape[1])
        douglas_rachford(problem)

    result = solve(data, regularizer, method=solver, tol=1e-8)
    assert len(sizes) > 1
    assert result.objective == pytest.approx(solve(data, regularizer).objective, abs=1e-7 * size)


def test_the_value_and_the_prox_are_the_regularizers():
    def solver(problem):
        x = np.linalg.inv(problem.covariances)
        assert problem.value(x) == pytest.approx(GROUP.value(x))
        assert np.allclose(problem.prox(x, 0.7), GROUP.prox(x, 0.7))
        problem.submit(solve(covariances(), GROUP, tol=1e-13).precision)

    assert solve(covariances(), GROUP, method=solver).converged


@pytest.mark.parametrize("factor", [1.1, -1, np.nan])
def test_a_wrong_answer_is_not_certified(factor):
    best = solve(covariances(), GROUP)
    with pytest.warns(ConvergenceWarning, match="Your solver returned early"):
        result = solve(covariances(), GROUP, method=lambda p: p.submit(factor * best.precision))
    assert result.status is Status.STALLED
    assert 0 < (result.objective - best.objective) / 18 <= result.gap


def test_a_wrong_prox_is_found():
    class Wrong(Lasso):
        def edge_prox(self, x, step, lambda1, lambda2):
            return Lasso.edge_prox(self, x, step, 2 * lambda1, lambda2)

    with pytest.raises(RegularizerError, match="does not belong to its value"):
        solve(covariances(), Wrong(0.05, 0), method=douglas_rachford)


@pytest.mark.parametrize("iterate", [np.eye(6), -np.eye(6)])
@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iterations": 3}, Status.ITERATION_LIMIT), ({"time_limit": 0.01}, Status.TIME_LIMIT)],
)
def test_limits_end_even_a_solver_that_never_asks(limit, status, iterate):
    def endless(problem):
        while True:
            problem.submit([iterate] * 3)

    with pytest.warns(ConvergenceWarning):
        assert solve(covariances(), GROUP, method=endless, **limit).status is status


def test_callbacks_warm_starts_files_and_searches(tmp_path):
    early = solve(covariances(), GROUP, method=douglas_rachford, callback=lambda i: i.gap < 1e-4)
    assert early.status is Status.STOPPED
    resumed = solve(covariances(), GROUP, method=douglas_rachford, warm_start=early)
    assert resumed.history[0].gap < 1e-4
    save(resumed, tmp_path / "r")
    assert "iterations of your solver" in repr(load(tmp_path / "r"))
    grid = {"lambda1": [0.4, 0.15, 0.1], "lambda2": 0.05}
    found, usual = (select(DATA, GROUP, method=m, **grid) for m in (douglas_rachford, "ppdna"))
    assert found.scores["joint"] == pytest.approx(usual.scores["joint"])


@pytest.mark.parametrize("regularizer", [ColumnFusedLasso(0.1, 0.1), LatentVariables(GROUP, 1.0)])
def test_a_penalty_without_one_prox_is_refused(regularizer):
    with pytest.raises(RegularizerError, match="needs the prox of the whole penalty"):
        solve(covariances(), regularizer, method=douglas_rachford)


def test_a_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"theta has shape \(6, 6\)"):
        solve(covariances(), GROUP, method=lambda problem: problem.submit(np.eye(6)))
