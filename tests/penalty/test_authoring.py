"""Writing a regularizer: missing methods, subclasses and composition."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

from proxframe import (
    EdgewiseRegularizer,
    InputError,
    RegularizerError,
    Sum,
    Term,
    check_regularizer,
    differences,
    solve,
)
from regularizers import GroupGraphicalLasso, SeparateLasso, SequentialFusedLasso
from tests import cvx
from tests.helpers import (
    COMPOSITE,
    Lasso,
    PlainLasso,
    broken,
    covariances,
    methods_for,
    off_diagonal,
)
from tests.solve.test_accuracy import assert_matches_cvxpy


@pytest.mark.usefixtures("_always_screened")
def test_a_subclass_gets_rescaling_and_screening():
    stack = covariances(2, 40, 100, spread=1)
    result = solve(stack, Lasso(2.0, 0))
    assert result.objective == pytest.approx(solve(stack, SeparateLasso(2.0)).objective, abs=1e-7)
    assert len({step.block for step in result.history}) > 1
    assert result.admm_iterations < solve(stack, PlainLasso(2.0)).admm_iterations


def test_a_subclass_with_fields_is_a_value():
    @dataclass(frozen=True)
    class Weighted(Lasso):
        prior: np.ndarray = None

    assert Weighted(1, 0, np.ones(3)) == Weighted(1, 0, np.ones(3)) != Weighted(1, 0, np.zeros(3))


def test_overriding_the_stack_methods_defines_the_penalty():
    doubled = broken(
        SeparateLasso,
        value=lambda s, x: 2 * SeparateLasso.value(s, x),
        prox=lambda s, x, step: SeparateLasso.prox(s, x, 2 * step),
        jacobian=lambda s, x, step: SeparateLasso.jacobian(s, x, 2 * step),
    )
    expected = solve(covariances(), SeparateLasso(0.2)).objective
    assert solve(covariances(), doubled(0.1)).objective == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("regularizer", "missing"),
    [
        (broken(object, prox=staticmethod(PlainLasso(0.1).prox))(), "`value`"),
        (broken(EdgewiseRegularizer, edge_prox=Lasso.edge_prox)(0.1, 0), "`edge_value`"),
    ],
)
def test_a_prox_is_enough_for_admm(regularizer, missing):
    result = solve(covariances(), regularizer, method="admm")
    assert result.objective == pytest.approx(
        solve(covariances(), SeparateLasso(0.1)).objective, abs=1e-8
    )
    assert result.kkt_residual < 1e-4
    with pytest.raises(TypeError, match=f'{missing}.*method="admm"'):
        solve(covariances(), regularizer)
    with pytest.raises(TypeError, match="value`"):
        check_regularizer(regularizer)


def test_what_is_no_regularizer():
    with pytest.raises(TypeError, match="`prox`"):
        solve(covariances(), "group")
    with pytest.raises(TypeError, match="is a class"):
        solve(covariances(), GroupGraphicalLasso)


def test_a_prox_that_contradicts_its_value_is_not_certified():
    with pytest.raises(RegularizerError, match="check_regularizer"):
        solve(covariances(), broken(prox=lambda s, x, t: PlainLasso.prox(s, x, 1.05 * t))(0.1))


@pytest.mark.parametrize("method", methods_for(None))
def test_composed_total_variation_is_the_sequential_lasso(method):
    stack = covariances(5, 8, spread=0.3)
    composed = Sum([SeparateLasso(0.1), Term(SeparateLasso(0.08), differences)])
    found, expected = (
        solve(stack, composed, **method),
        solve(stack, SequentialFusedLasso(0.1, 0.08), tol=1e-15),
    )
    assert found.objective == pytest.approx(expected.objective, abs=1e-8)
    assert composed.value(expected.precision) == pytest.approx(
        expected.regularizer.value(expected.precision)
    )
    assert np.abs(found.precision - expected.precision).max() < 1e-4
    assert np.array_equal(found.precision == 0, expected.precision == 0)
    assert np.array_equal(
        np.diff(found.precision, axis=0) == 0, np.diff(expected.precision, axis=0) == 0
    )


def test_group_plus_sequential():
    parts = [GroupGraphicalLasso(0.05, 0.1), SequentialFusedLasso(0, 0.05)]
    assert_matches_cvxpy(
        covariances(4),
        Sum(parts),
        None,
        lambda _, ts: (sum(cvx.penalty(p, ts)[0] for p in parts), []),
    )


def test_fusion_along_a_tree_with_no_term_on_theta_itself():
    tree = np.array([[1, -1, 0, 0], [1, 0, -1, 0], [0, 0, 2, -2]])
    regularizer = Sum([Term(PlainLasso(0.05), tree, weight=2)])

    def formula(_, thetas):
        changes = [sum(c * theta for c, theta in zip(row, thetas, strict=True)) for row in tree]
        return 0.1 * sum(
            cp.sum(cp.abs(cp.multiply(1 - np.eye(6), change))) for change in changes
        ), []

    theta = assert_matches_cvxpy(covariances(4), regularizer, None, formula).precision
    assert (theta[0] == theta[2]).any()
    check_regularizer(regularizer)
    with pytest.raises(InputError, match="each of the 3 classes"):
        solve(covariances(3), regularizer)


@pytest.mark.parametrize("kind", COMPOSITE)
def test_composites_have_exact_zeros_and_ties(kind):
    theta = solve(covariances(4, 8), kind(0.1, 5.0)).precision
    assert 0 < np.count_nonzero(off_diagonal(theta)) < off_diagonal(theta).size
    assert not np.diff(off_diagonal(theta), axis=0).any()
