"""Writing a regularizer: missing methods, the checker, and composition."""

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
from tests.helpers import COMPOSITE, NuclearNorm, PlainLasso, covariances, methods_for, off_diagonal
from tests.test_accuracy import assert_matches_cvxpy


class Lasso(EdgewiseRegularizer):
    def edge_value(self, x, lambda1, lambda2):
        return lambda1 * np.abs(x).sum(1, keepdims=True)

    def edge_prox(self, x, step, lambda1, lambda2):
        return np.sign(x) * np.maximum(np.abs(x) - step * lambda1, 0)

    def edge_jacobian(self, x, step, lambda1, lambda2):
        kept = np.abs(x) >= step * lambda1
        return lambda d: kept * d


def broken(base=PlainLasso, **members):
    return type("Broken", (base,), members)


def in_place(self, x, step):
    x[:] = PlainLasso.prox(self, x, step)
    return x


def lopsided(self, x, step):
    apply = PlainLasso.jacobian(self, x, step)
    return lambda d: apply(
        d + 0.3 * np.roll(d, 1, axis=0) * (np.arange(len(d)) == 0)[:, None, None]
    )


def lazy_near_kinks(self, x, step):
    kept = np.abs(x) >= step * self._thresholds(x) * (1 + 1e-3)
    return lambda d: kept * d


BROKEN = {
    "prox minimises": broken(prox=lambda s, x, step: PlainLasso.prox(s, x, 1.05 * step)),
    "prox minimises step": broken(prox=lambda s, x, step: PlainLasso.prox(s, x, 1.0)),
    "firmly non-expansive": broken(prox=lambda s, x, step: x * (PlainLasso.prox(s, x, step) != 0)),
    "value is convex": broken(value=lambda s, x: s.strength * np.sqrt(np.abs(x)).sum() ** 2),
    "positively homogeneous": broken(value=lambda s, x: PlainLasso.value(s, x) + s.strength),
    "inputs are unchanged": broken(prox=in_place),
    "keeps symmetry": broken(prox=lambda s, x, step: np.triu(PlainLasso.prox(s, x, step))),
    "keeps the shape": broken(prox=lambda s, x, step: x[0]),
    "is finite": broken(
        prox=lambda s, x, step: np.where(x == 0, np.nan, PlainLasso.prox(s, x, step))
    ),
    "self-adjoint": broken(jacobian=lopsided),
    r"spectrum in \[0, 1\]": broken(
        jacobian=lambda s, x, t: lambda d: 2 * PlainLasso.jacobian(s, x, t)(d)
    ),
    "finite differences": broken(jacobian=lambda s, x, step: lambda d: d),
    "Jacobian is linear": broken(jacobian=lambda s, x, step: np.abs),
    "semismooth": broken(jacobian=lazy_near_kinks),
    "returns a function": broken(jacobian=lambda s, x, step: x),
    "entrywise_steps": broken(
        entrywise_steps=True, prox=lambda s, x, t: PlainLasso.prox(s, x, np.mean(t))
    ),
}


@pytest.mark.parametrize("strength", [1e-6, 0.3, 1e5])
@pytest.mark.parametrize("message", BROKEN)
def test_broken_regularizers_fail_by_name(message, strength):
    with pytest.raises(RegularizerError, match=message) as caught:
        check_regularizer(BROKEN[message](strength))
    assert "= [[[" in str(caught.value)


@pytest.mark.parametrize(
    ("message", "edge_prox"),
    [
        (
            "strengths that they are given",
            lambda s, x, t, a, b: Lasso.edge_prox(s, x, t, a + s.lambda1 * (a.max() == 0), b),
        ),
        ("is edgewise", lambda s, x, t, a, b: Lasso.edge_prox(s, x, t[0], a, b)),
    ],
)
def test_broken_capabilities(message, edge_prox):
    with pytest.raises(RegularizerError, match=message):
        check_regularizer(broken(Lasso, edge_prox=edge_prox)(0.3, 0))


@pytest.mark.parametrize("regularizer", [PlainLasso(1e-5), NuclearNorm(0.3), Lasso(2.0, 0)])
def test_sound_regularizers_pass(regularizer):
    assert check_regularizer(regularizer) is None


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
        (broken(object, prox=staticmethod(PlainLasso(0.1).prox))(), "`jacobian`"),
        (broken(EdgewiseRegularizer, edge_prox=Lasso.edge_prox)(0.1, 0), "`edge_jacobian`"),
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
        solve(covariances(), BROKEN["prox minimises"](0.1))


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
