"""Nodes of several variables."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import InputError, Networks, RegularizerError, check_regularizer, solve
from regularizers import FunctionalGraphicalLasso, GroupGraphicalLasso
from tests import cvx
from tests.helpers import assert_certified, broken, covariances, symmetric
from tests.solve.test_accuracy import assert_matches_cvxpy

NODES = ["b", "a", "b", "c", "d", "c", "b"]
MODEL = FunctionalGraphicalLasso(0.2, 0.15, nodes=NODES)


@pytest.mark.parametrize(
    ("design", "weights"),
    [
        ({"n_classes": 1}, None),
        ({"n_samples": 5}, None),
        ({"spread": 1.0}, np.array([0.5, 1.0, 3.0])),
    ],
)
def test_against_cvxpy(design, weights):
    theta = assert_matches_cvxpy(covariances(size=7, **design), MODEL, weights).precision
    assert (theta == 0).any()
    assert theta[:, 0, [2, 6]].all()


@given(seed=st.integers(0, 10**6), n_classes=st.integers(1, 3), spread=st.sampled_from([0, 1]))
def test_the_prox_with_a_step_for_each_entry(seed, n_classes, spread):
    x = symmetric((n_classes, 5, 5), seed)
    step = np.exp(spread * symmetric(x.shape, seed + 1))
    model = FunctionalGraphicalLasso(0.6, 0.5, nodes=[0, 1, 0, 2, 2])
    thetas = [cp.Variable((5, 5)) for _ in x]
    distance = sum(
        cp.sum_squares((theta - own) / np.sqrt(t))
        for theta, own, t in zip(thetas, x, step, strict=True)
    )
    least, found = cvx.minimise(cvx.functional(model, thetas) + distance / 2), model.prox(x, step)
    assert model.value(found) + ((found - x) ** 2 / step).sum() / 2 == pytest.approx(
        least, abs=1e-7
    )


@pytest.mark.parametrize("strengths", [(0.2, 0.15), (0.0, 0.3), (0.3, 0.0)])
def test_the_checker_passes(strengths):
    check_regularizer(FunctionalGraphicalLasso(*strengths, nodes=NODES))


def test_nodes_of_one_variable_give_the_group_penalty():
    stack = covariances(size=8, spread=0.5)
    found = solve(stack, FunctionalGraphicalLasso(0.1, 0.1, nodes=range(8)), tol=1e-14)
    expected = solve(stack, GroupGraphicalLasso(0.1, 0.1), tol=1e-14)
    assert np.allclose(found.precision, expected.precision, atol=1e-5)
    assert np.array_equal(found.precision == 0, expected.precision == 0)


def test_a_rotation_within_a_node_changes_no_edge_between_nodes():
    stack, turn = covariances(size=7), np.eye(7)
    turn[np.ix_([0, 2, 6], [0, 2, 6])] = np.linalg.qr(symmetric((1, 3, 3))[0])[0]
    turned = turn @ stack @ turn.T
    found, expected = (
        Networks(solve(s, MODEL, tol=1e-14)).by_node()
        for s in ((turned + turned.transpose(0, 2, 1)) / 2, stack)
    )
    assert found.variable_names == ("b", "a", "c", "d")
    assert 0 < found.edge_counts.sum() < 18
    assert np.allclose(found.partial_correlations(), expected.partial_correlations(), atol=1e-5)


def test_near_copies_within_a_node_cost_nothing():
    x = np.random.default_rng(0).standard_normal((60, 40))
    x[:, 2:] += 0.5 * x[:, :-2]
    x[:, 1::2] = x[:, ::2] + 0.01 * x[:, 1::2]
    stack, model = np.corrcoef(x.T)[None], FunctionalGraphicalLasso(0.4, nodes=np.arange(40) // 2)
    seen = []
    result = solve(stack, model, screening=False, callback=lambda step: seen.append(step.precision))
    assert_certified(result, stack)
    assert result.admm_iterations + result.newton_steps < 40
    assert np.array_equal(seen[-1], result.precision)
    assert solve(stack, model, warm_start=result).admm_iterations == 0


def test_a_false_claim_of_invariance_is_found():
    kind = FunctionalGraphicalLasso
    weights = np.outer(*[np.arange(1.0, 8)] * 2)
    members = {
        "value": lambda s, x: kind.value(s, weights * x),
        "prox": lambda s, x, t: kind.prox(s, weights * x, t * weights**2) / weights,
        "jacobian": None,
        "rotation_invariant": True,
    }
    with pytest.raises(RegularizerError, match="rotation_invariant"):
        check_regularizer(broken(kind, **members)(0.1, nodes=NODES))


def test_an_edge_between_nodes_is_their_partial_canonical_correlation():
    theta = np.linalg.inv(covariances(1, 7, 50))
    by_node = Networks(theta).by_node(NODES)
    first, second = [0, 2, 6], [3, 5]
    given_others = np.linalg.inv(theta[0][np.ix_(first + second, first + second)])
    a, b, between = given_others[:3, :3], given_others[3:, 3:], given_others[:3, 3:]
    squares = np.linalg.eigvals(np.linalg.solve(a, between) @ np.linalg.solve(b, between.T))
    assert by_node.partial_correlations()[0, 0, 2] == pytest.approx(np.sqrt(squares.real.max()))
    with pytest.raises(InputError, match="node of each of the 7"):
        Networks(theta).by_node()


def test_a_node_that_is_singular_in_itself_has_no_solution():
    with pytest.raises(InputError, match=r"node 'b'.*singular"):
        solve(covariances(size=7, n_samples=3), MODEL)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (3, "must list the node"),
        ("aab", "must list the node"),
        ([[0, 1], [2]], "must list the node"),
        ([0, np.nan, 1], r"nodes\[1\] is missing"),
        ([0, 0, 1], "3 .* 7"),
    ],
)
def test_bad_nodes(nodes, message):
    with pytest.raises(InputError, match=message):
        solve(covariances(size=7), FunctionalGraphicalLasso(0.1, nodes=nodes))
