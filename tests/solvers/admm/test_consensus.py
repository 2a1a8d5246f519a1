"""Sums of terms: the projection, general maps, constraints and knots."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import Regularizer, Sum, Term, solve
from proxframe._solvers.admm.banded import Projection, narrowest_order
from proxframe._solvers.splitting.structure import Structure
from regularizers import PairwiseFusedLasso, SeparateLasso
from tests import cvx
from tests.helpers import COMPOSITE, covariances, off_diagonal
from tests.solve.test_accuracy import assert_matches_cvxpy


class Between(Regularizer):
    """Every entry off the diagonal lies in an interval."""

    def __init__(self, low, high):
        self.low, self.high = low, high

    def value(self, theta):
        return 0.0 if np.array_equal(theta, self.prox(theta, 1.0)) else np.inf

    def prox(self, x, step):
        return np.where(np.eye(x.shape[1], dtype=bool), x, np.clip(x, self.low, self.high))


def images(matrix, thetas):
    off = 1 - np.eye(thetas[0].shape[0])
    rows = (sum(c * theta for c, theta in zip(row, thetas, strict=True)) for row in matrix)
    return [cp.multiply(off, each) for each in rows]


@given(seed=st.integers(0, 10**6), n_classes=st.integers(1, 9), n_edges=st.sampled_from([1, 300]))
def test_the_projection_is_least_squares_on_every_edge(seed, n_classes, n_edges):
    rng = np.random.default_rng(seed)
    links = rng.standard_normal((5, n_classes)) * (rng.random((5, n_classes)) < 0.3)
    matrix = np.vstack([np.eye(n_classes), links])
    unit, point, primal = np.exp(rng.standard_normal((3, len(matrix), n_edges)))
    projection = Projection(matrix, n_edges)
    projection.set_units(unit)
    residual = projection.residual(point, primal)
    for e in {0, n_edges // 2, n_edges - 1}:
        scaled = matrix / unit[:, e, None]
        x = np.linalg.lstsq(scaled, 2 * primal[:, e] - point[:, e], rcond=None)[0]
        assert np.allclose(projection.solution[:, e], x)
        assert np.allclose(residual[:, e], scaled @ x - primal[:, e])


def test_a_chain_in_any_order_has_a_narrow_band():
    chain = np.diff(np.eye(40), axis=0)[:, np.random.default_rng(0).permutation(40)]
    assert narrowest_order(chain)[1] == 1


def test_a_map_that_links_many_classes():
    stack, (a, b) = covariances(27, 4), np.triu_indices(27, 1)
    pairs = np.eye(27)[a] - np.eye(27)[b]
    found = solve(stack, Sum([SeparateLasso(0.1), Term(SeparateLasso(0.004), pairs)]))
    assert found.converged
    expected = solve(stack, PairwiseFusedLasso(0.1, 0.004)).objective
    assert found.objective == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("matrix", "low", "high"),
    [
        (np.diff(np.eye(5), 2, axis=0), -np.inf, 0),
        (np.diff(np.eye(5), axis=0), 0, np.inf),
        (np.diff(np.eye(5), axis=0), -0.05, 0.05),
        (np.random.default_rng(0).standard_normal((2, 5)), -np.inf, 0),
    ],
    ids=["concave", "rising", "slow", "any map"],
)
@pytest.mark.parametrize("spread", [0, 0.5])
def test_a_constraint_after_a_map(matrix, low, high, spread):
    def formula(_, thetas):
        bounds = [x <= high for x in images(matrix, thetas) if high < np.inf]
        bounds += [x >= low for x in images(matrix, thetas) if low > -np.inf]
        return cvx.penalty(SeparateLasso(0.05), thetas)[0], bounds

    stack = covariances(5, 5, 30, spread=spread)
    regularizer = Sum([SeparateLasso(0.05), Term(Between(low, high), matrix)])
    result, (value, _) = solve(stack, regularizer), cvx.solve(stack, None, None, formula)
    assert result.converged
    assert result.objective == pytest.approx(value, abs=2e-7)
    assert result.objective > solve(stack, SeparateLasso(0.05)).objective + 1e-3
    assert np.isfinite(regularizer.value(result.precision))


@pytest.mark.parametrize("order", [2, 3])
def test_the_knots_of_trend_filtering_are_exact(order):
    def formula(_, thetas):
        bends = sum(cp.sum(cp.abs(x)) for x in images(matrix, thetas))
        return cvx.penalty(SeparateLasso(0.05), thetas)[0] + 0.05 * bends, []

    stack, matrix = covariances(8, 4), np.diff(np.eye(8), order, axis=0)
    regularizer = Sum([SeparateLasso(0.05), Term(SeparateLasso(0.05), matrix)])
    found = assert_matches_cvxpy(stack, regularizer, None, formula).precision
    expected = cvx.solve(stack, None, None, formula)[1]
    knots = np.diff(off_diagonal(found), order, axis=0) != 0
    assert 0 < knots.mean() < 0.6
    assert np.array_equal(knots, np.abs(np.diff(off_diagonal(expected), order, axis=0)) > 1e-6)


@given(seed=st.integers(0, 10**6), n_classes=st.integers(4, 40), order=st.integers(1, 3))
def test_imposed_rows_vanish_and_move_nothing_that_had_them(seed, n_classes, order):
    rng = np.random.default_rng(seed)
    matrix = np.diff(np.eye(n_classes), order, axis=0)
    vanishing = rng.random((len(matrix), 6)) < 0.7
    bends = np.vstack([rng.standard_normal((order, 6)), rng.standard_normal(vanishing.shape)])
    bends[order:][vanishing] = 0
    theta = np.linalg.solve(np.vstack([np.eye(order, n_classes), matrix]), bends)
    imposed = Structure(matrix).imposed(theta + 1e-9 * rng.standard_normal(theta.shape), vanishing)
    assert np.array_equal(np.diff(imposed, order, axis=0) == 0, vanishing)
    assert np.abs(imposed - theta).max() < 1e-8 * max(1, np.abs(theta).max())


@pytest.mark.parametrize("kind", COMPOSITE)
def test_composites_in_raw_units_and_to_many_digits(kind):
    result = solve(covariances(6, 12, 40, spread=1), kind(0.1, 0.3), tol=1e-12)
    assert result.converged
    assert result.admm_iterations < 1500
