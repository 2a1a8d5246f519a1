"""Sums and decompositions keep what their parts declare."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from proxframe import (
    Component,
    CompositeRegularizer,
    Decomposition,
    LowRank,
    Networks,
    Sum,
    Term,
    check_regularizer,
    select,
    solve,
    solve_path,
)
from regularizers import FunctionalGraphicalLasso, LatentVariables, SeparateLasso
from tests.helpers import DATA, covariances

HIDDEN = Component("hidden", LowRank(0.3), sign=-1, latent=True)


def test_a_sum_without_any_active_term_gives_the_inverse():
    result = solve(covariances(), Sum([SeparateLasso(0.1)], lambda1=0))
    assert result.converged
    assert np.allclose(result.precision, np.linalg.inv(covariances()), atol=1e-4)


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
def test_a_decomposition_can_be_searched():
    model = Decomposition([Component("own", SeparateLasso(0.1)), HIDDEN])
    path = solve_path(DATA, model, n_lambda1=4)
    assert path[0].networks.edge_counts.sum() < path[-1].networks.edge_counts.sum()
    for fit in path:
        expected = solve(DATA, LatentVariables(SeparateLasso(0.1 * fit.lambda1), 0.3))
        assert fit.objective == pytest.approx(expected.objective, abs=1e-7)
    assert select(DATA, model, n_lambda1=4, n_lambda2=2, refinements=0).networks.values.any()


def test_a_scaled_first_component_keeps_its_nodes():
    def by_node(strength, factor):
        inner = FunctionalGraphicalLasso(strength, nodes=list("aabbcc"))
        model = Decomposition([Component("own", inner), HIDDEN], lambda1=factor)
        return Networks(solve(covariances(), model)).by_node().precision()

    assert np.allclose(by_node(0.2, 0.5), by_node(0.1, 1.0), atol=1e-4)


def test_a_composite_states_its_own_number_of_classes():
    class FourClasses(CompositeRegularizer):
        n_classes = 4

        def terms(self):
            return [Term(SeparateLasso(0.1), lambda _: [[1, 1, -1, -1]])]

    assert check_regularizer(FourClasses()) is None


def test_printing_shows_arguments_alone_and_tables_by_their_shape():
    @dataclass(frozen=True)
    class Masked(CompositeRegularizer):
        mask: object

        def terms(self):
            return [Term(SeparateLasso(0.1))]

    assert repr(Masked(pd.DataFrame(np.eye(3)))) == "Masked(mask=<array of shape (3, 3)>)"
    assert "_node" not in repr(FunctionalGraphicalLasso(0.3, nodes=list("aab")))
