"""Whole solves against independent answers."""

import gzip
import json

import cvxpy as cp
import numpy as np
import pytest
from sklearn import datasets
from sklearn.covariance import graphical_lasso

from benchmarks.cases import GENES, REAL
from benchmarks.datasets import covariances_of, data_file
from proxframe import Tuning, solve
from regularizers import GroupGraphicalLasso, LaplacianFusedLasso, PairwiseFusedLasso, SeparateLasso
from tests import cvx
from tests.helpers import (
    CATALOGUE,
    DIAGONAL,
    EDGEWISE,
    NuclearNorm,
    PlainLasso,
    assert_certified,
    covariances,
    make,
    methods_for,
    off_diagonal,
    reference_file,
    symmetric,
)


def assert_matches_cvxpy(stack, regularizer, weights=None, formula=cvx.penalty):
    value, theta = cvx.solve(stack, regularizer, weights, formula)
    for method in methods_for(regularizer):
        result = solve(stack, regularizer, class_weights=weights, **method)
        assert_certified(result, stack)
        assert result.objective == pytest.approx(value, abs=2e-7)
        assert np.abs(result.precision - theta).max() < 5e-4 * np.abs(theta).max()
        assert off_diagonal(result.precision).any()
    return result


@pytest.mark.parametrize("kind", CATALOGUE)
@pytest.mark.parametrize("options", [{}, DIAGONAL, {"couple_diagonal": True}])
@pytest.mark.parametrize(("n_classes", "size", "n_samples"), [(2, 4, 30), (3, 6, 20), (5, 5, 4)])
def test_small_problems(kind, options, n_classes, size, n_samples):
    stack = covariances(n_classes, size, n_samples, seed=size)
    result = assert_matches_cvxpy(stack, make(kind, 0.12, 0.1, **options))
    assert (result.precision == 0).any()


@pytest.mark.parametrize("kind", CATALOGUE)
def test_class_weights_edge_weights_and_forced_zeros(kind):
    weights, forced = np.abs(symmetric((2, 6, 6))), np.eye(6, k=1) + np.eye(6, k=-1)
    options = {"weights1": weights[0], "forced_zeros": forced}
    if kind in EDGEWISE:
        options["weights2"] = weights[1]
    regularizer = make(kind, 0.1, 0.1, **options)
    result = assert_matches_cvxpy(covariances(), regularizer, np.array([0.3, 1.0, 4.0]))
    assert not (result.precision * forced).any()


def test_infinite_weight_is_a_forced_zero():
    forced = np.eye(6, k=1, dtype=bool) | np.eye(6, k=-1, dtype=bool)
    a = solve(covariances(), SeparateLasso(0.01, weights1=np.where(forced, np.inf, 1)))
    b = solve(covariances(), SeparateLasso(0.01, forced_zeros=forced))
    assert np.array_equal(a.precision, b.precision)


def test_uneven_time_steps():
    assert_matches_cvxpy(covariances(4), LaplacianFusedLasso(0.1, 0.3, times=[0, 0.1, 5, 6]))


def test_three_methods_are_enough():
    stack = covariances(spread=0.5)
    expected = solve(stack, SeparateLasso(0.1))
    for method in methods_for(PlainLasso(0.1)):
        assert solve(stack, PlainLasso(0.1), **method).objective == pytest.approx(
            expected.objective, abs=1e-8
        )


def test_a_regularizer_that_is_not_edgewise():
    stack = covariances(n_samples=4)
    # On definite matrices the nuclear norm is the trace.
    result = assert_matches_cvxpy(
        stack, NuclearNorm(0.3), None, lambda r, ts: (0.3 * sum(map(cp.trace, ts)), [])
    )
    assert np.allclose(result.precision, np.linalg.inv(stack + 0.3 * np.eye(6)), atol=1e-4)


def test_one_class_matches_scikit_learn():
    matrix = covariances(1, 20, 50)[0]
    expected = graphical_lasso(matrix, 0.15, tol=1e-10, enet_tol=1e-12, max_iter=1000)[1]
    found = solve(matrix, GroupGraphicalLasso(0.1, 0.05), tol=1e-15).precision
    assert found.shape == (1, 20, 20)
    assert np.abs(found[0] - expected).max() < 1e-6
    assert np.array_equal(found[0] == 0, expected == 0)


@pytest.mark.parametrize("name", ["wine", "breast_cancer", "digits"])
@pytest.mark.parametrize("kind", [GroupGraphicalLasso, PairwiseFusedLasso])
@pytest.mark.parametrize("strength", [1e-4, 0.1, 10])
def test_unstandardised_real_data(name, kind, strength):
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    classes = [x[y == label] for label in np.unique(y)]
    varying = np.all([rows.std(0) > 0 for rows in classes], axis=0)
    stack = covariances_of([rows[:, varying] for rows in classes])
    assert_certified(solve(stack, kind(strength, strength / 2)), stack)


@pytest.mark.parametrize(
    ("name", "options"),
    [(name, options) for name in REAL for options in ({}, {"tuning": Tuning(sweeps=False)})]
    + [(name, {"admm_iterations": 0}) for name in ("web-test-100", "stocks-200x3")],
)
def test_known_optima(name, options):
    case, known = REAL[name], json.loads(reference_file("optima.json").read_text())[name]
    stack = case.load()
    assert np.einsum("kii", stack).sum() == pytest.approx(known["trace_sum"], rel=1e-12)
    result = solve(stack, case.regularizer, **options)
    assert_certified(result, stack)
    assert result.objective == pytest.approx(case.objective(stack, result.precision), rel=1e-12)
    assert abs(result.objective - known["objective"]) <= 2e-10 * known["K"] * known["p"]
    assert np.count_nonzero(np.triu(result.precision, 1)) == pytest.approx(known["edges"], rel=2e-3)
    assert (result.newton_steps > 0, result.sweeps > 0) == (bool(options), not options)
    assert "admm_iterations" not in options or result.admm_iterations == 0


@pytest.mark.parametrize("name", GENES)
def test_known_optima_of_gene_networks(name):
    case, known = GENES[name], json.loads(reference_file("genes.json").read_text())[name]
    stack = case.load()
    assert stack.sum() == pytest.approx(known["sum_of_entries"], rel=1e-12)
    result = solve(stack, case.regularizer)
    assert result.converged
    assert result.admm_iterations == result.newton_steps == 0
    assert result.objective == pytest.approx(case.objective(stack, result.precision), rel=1e-12)
    assert abs(result.objective - known["objective"]) <= 2e-10 * stack[:, 0].size
    assert np.count_nonzero(np.triu(result.precision, 1)) == pytest.approx(known["edges"], rel=1e-3)
    if len(stack[0]) <= 1000:
        assert_certified(result, stack)


@pytest.mark.parametrize(
    ("key", "n_rows", "regularizer"),
    [
        ("group", 100, GroupGraphicalLasso(0.1, 0.1)),
        ("fused", 100, PairwiseFusedLasso(0.1, 0.05, couple_diagonal=True)),
        ("group_weighted", 40, GroupGraphicalLasso(0.05, 0.05)),
        ("fused_diagonal", 40, PairwiseFusedLasso(0.05, 0.02, **DIAGONAL)),
    ],
)
def test_outputs_of_jgl(key, n_rows, regularizer):
    with gzip.open(data_file("jgl-example.csv.gz"), "rt") as file:
        x = np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(1, 41))
    weights = None if n_rows == 100 else np.array([100, 40]) / 140
    stack = covariances_of([x[:100], x[100 : 100 + n_rows]])
    result = solve(stack, regularizer, class_weights=weights, tol=1e-13)
    with np.load(reference_file("jgl.npz")) as known:
        assert np.abs(result.precision - known[key]).max() < 2e-5
