"""Screening of sums and of nodes changes no answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import Covariances, RegularizerError, Sum, Term, differences, solve
from proxframe._penalty.abilities import describe
from proxframe._solve.screening.terms import Terms
from proxframe._solvers.block import block_of
from regularizers import (
    FunctionalGraphicalLasso,
    GroupGraphicalLasso,
    LaplacianFusedLasso,
    SeparateLasso,
    SequentialFusedLasso,
)
from tests.helpers import Lasso, assert_certified, broken, covariances

NODES = np.random.default_rng(0).integers(0, 30, 80)


def clusters(seed=0, spread=0.0, size=80):
    """Four unrelated sets of variables, whole nodes each, in four classes."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((4, 150, size)) + rng.standard_normal((4, 150, 4))[..., NODES % 4]
    x *= np.exp(spread * rng.standard_normal(size))
    return x.transpose(0, 2, 1) @ x / 300


def n_blocks(result):
    return len({step.block for step in result.history})


def assert_screened(stack, regularizer, **options):
    found, whole = (solve(stack, regularizer, screening=on, **options) for on in (True, False))
    assert n_blocks(found) > 1 == n_blocks(whole)
    assert found.objective == pytest.approx(whole.objective, abs=1e-7)
    assert_certified(found, stack)


@pytest.mark.parametrize(
    "others",
    [
        [Term(SeparateLasso(0.1), differences)],
        [Term(SeparateLasso(0.05), np.diff(np.eye(4), 2, axis=0), 2.0)],
        [GroupGraphicalLasso(0, 0.1), Term(SeparateLasso(0.05), differences)],
        [LaplacianFusedLasso(0.05, 0.5)],
    ],
    ids=["differences", "bends", "three terms", "curved"],
)
def test_sums_of_edgewise_terms(others):
    assert_screened(clusters(), Sum([SeparateLasso(0.38), *others]), class_weights=[1, 1, 1.1, 0.9])


@given(seed=st.integers(0, 10**6), lambda1=st.floats(0.3, 1.5), lambda2=st.floats(0.01, 1))
def test_a_sum_is_split_as_finely_as_its_exact_prox_would(seed, lambda1, lambda2):
    stack = covariances(4, 12, seed=seed)
    composed = Sum([SeparateLasso(lambda1), Term(SeparateLasso(lambda2), differences)])
    part = block_of(Covariances(stack), np.arange(12))
    rows, columns = np.triu_indices(12, 1)
    terms = Terms.of(describe(composed), part, np.ones(4))
    alive = terms.survivors(rows, columns, -stack[:, rows, columns])
    needed, nearly = (
        SequentialFusedLasso(c * lambda1, c * lambda2).prox(stack, 1.0).any(0)[rows, columns]
        for c in (1, 0.98)
    )
    assert (needed <= alive).all()
    assert (alive <= nearly).all()


@pytest.mark.parametrize(("lambda1", "lambda2", "spread"), [(0.8, 0, 0), (0.5, 0.7, 0.1)])
def test_nodes(lambda1, lambda2, spread):
    assert_screened(clusters(1, spread), FunctionalGraphicalLasso(lambda1, lambda2, nodes=NODES))


def test_nodes_in_several_tiles():
    nodes = np.random.default_rng(0).permutation(450) // 3
    x = np.random.default_rng(1).standard_normal((200, 450))
    x += np.random.default_rng(2).standard_normal((200, 50))[:, nodes % 50]
    result = solve(np.corrcoef(x.T), FunctionalGraphicalLasso(0.9, nodes=nodes))
    assert_certified(result, np.corrcoef(x.T)[None])
    assert np.array_equal(result.precision[0] != 0, (nodes % 50)[:, None] == nodes % 50)


def test_a_prox_that_cuts_too_much_is_caught_between_blocks():
    greedy_term = broken(
        Lasso,
        edge_prox=lambda s, x, t, lambda1, lambda2: Lasso.edge_prox(s, x, 30 * t, lambda1, lambda2),
    )
    kind = FunctionalGraphicalLasso
    greedy_nodes = broken(kind, prox=lambda s, x, step: kind.prox(s, x, 30 * step))
    for regularizer in (
        Sum([greedy_term(0.1, 0), Term(SeparateLasso(0.01), differences)]),
        greedy_nodes(0.3, nodes=NODES),
    ):
        with pytest.raises(RegularizerError, match="check_regularizer"):
            solve(clusters(), regularizer)
