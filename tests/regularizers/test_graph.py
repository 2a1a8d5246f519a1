"""Fusion over a graph of classes. As `AnyGraph` it is also in every table of edgewise penalties."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import InputError, Sum, Term, check_regularizer, solve
from regularizers import GraphFusedLasso, PairwiseFusedLasso, SeparateLasso, SequentialFusedLasso
from tests.helpers import connected, covariances, some_graph
from tests.solve.test_accuracy import assert_matches_cvxpy

FACTORIAL = np.array([[0, 1, 2, 0], [1, 0, 0, 2], [2, 0, 0, 1], [0, 2, 1, 0]])


@given(seed=st.integers(0, 10**6), n_classes=st.integers(1, 30), is_chain=st.booleans())
def test_a_chain_and_a_complete_graph_give_the_known_proxes(seed, n_classes, is_chain):
    rng = np.random.default_rng(seed)
    x = np.round(rng.standard_normal((40, n_classes)), 1)  # with ties
    arguments = x, np.exp(rng.standard_normal(x.shape)), *rng.random((2, 40, 1)) / [[[3]], [[4]]]
    chain = np.eye(n_classes, k=1) + np.eye(n_classes, k=-1)
    found = GraphFusedLasso(1, 1, graph=chain if is_chain else np.ones_like(chain))
    expected = (SequentialFusedLasso if is_chain else PairwiseFusedLasso)(1, 1)
    assert np.allclose(found.edge_prox(*arguments), expected.edge_prox(*arguments), atol=1e-12)


@pytest.mark.parametrize(("graph", "spread"), [([[0]], 0), (FACTORIAL, 0), (some_graph(8), 1)])
def test_against_cvxpy(graph, spread):
    regularizer = GraphFusedLasso(0.1, 0.04, graph=graph)
    assert_matches_cvxpy(covariances(len(graph), 5, spread=spread), regularizer)
    check_regularizer(regularizer)


def test_it_is_swept_and_has_the_ties_of_the_sum():
    stack, (a, b) = connected(4, 40), np.nonzero(np.triu(FACTORIAL))
    links = FACTORIAL[a, b, None] * (np.eye(4)[a] - np.eye(4)[b])
    found = solve(stack, GraphFusedLasso(0.25, 0.02, graph=FACTORIAL), tol=1e-14)
    expected = solve(stack, Sum([SeparateLasso(0.25), Term(SeparateLasso(0.02), links)]))
    ties = [(r.precision[a] == r.precision[b]) & (r.precision[a] != 0) for r in (found, expected)]
    assert (found.sweeps > 0, found.admm_iterations) == (True, 0)
    assert found.objective == pytest.approx(expected.objective, abs=1e-7)
    assert ties[0].sum() > 100
    assert np.array_equal(*ties)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([(0, 1), (1, 2), (2, 0)], "square matrix"),
        ({"a": "b"}, "square matrix"),
        (-np.ones((3, 3)), "negative"),
        (np.eye(3, k=1), r"graph \+ graph.T"),
        (FACTORIAL, "4 classes.* 3"),
    ],
)
def test_bad_graphs(graph, message):
    with pytest.raises(InputError, match=message):
        solve(covariances(), GraphFusedLasso(0.1, 0.1, graph=graph))
