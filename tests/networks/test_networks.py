"""Networks and their tables."""

import numpy as np
import pytest

from proxframe import (
    Covariances,
    InputError,
    Networks,
    solve,
)
from regularizers import GroupGraphicalLasso
from tests.helpers import covariances

THETA = np.array(
    [
        [[4, -1, 0, 1], [-1, 4, 2, 0.5], [0, 2, 4, 0], [1, 0.5, 0, 4]],
        [[4, -1, 0, -1], [-1, 4, 0, 0.7], [0, 0, 4, 0], [-1, 0.7, 0, 4]],
    ]
)
NETWORKS = Networks(THETA, variable_names=list("abcd"), class_labels=["ill", "well"])


def test_matrices():
    assert np.array_equal(NETWORKS.precision(), THETA)
    assert np.array_equal([each.toarray() for each in NETWORKS.sparse_precision()], THETA)
    assert np.allclose(NETWORKS.covariances() @ THETA, np.eye(4))
    assert np.array_equal(NETWORKS.partial_correlations(), 2 * np.eye(4) - THETA / 4)
    result = solve(covariances(3, 40), GroupGraphicalLasso(1.0, 0.1))
    assert np.array_equal(Networks(result).precision(), result.precision)


def test_tables():
    edges = NETWORKS.edges()
    assert list(edges) == ["class", "variable_1", "variable_2", "precision", "partial_correlation"]
    assert edges.iloc[0].tolist() == ["ill", "a", "b", -1, 0.25]
    assert list(edges["class"]) == ["ill"] * 4 + ["well"] * 3
    assert NETWORKS.shared_edges().iloc[:, :2].sum(axis=1).tolist() == ["ab", "ad", "bd"]
    differing = NETWORKS.differential_edges(by="value")
    assert differing.iloc[:, :3].sum(axis=1).tolist() == ["adsign", "bcpresence", "bdvalue"]
    assert differing["precision_well"].tolist() == [-1, 0, 0.7]
    assert len(NETWORKS.differential_edges(by="presence")) == 1
    assert len(NETWORKS.differential_edges(["well", "ill"], by="value", threshold=0.1)) == 2
    with pytest.raises(InputError, match="'ill', 'well'"):
        NETWORKS.differential_edges(["ill", "dead"])


def test_a_network_without_edges():
    empty = Networks([np.eye(3)] * 2)
    assert empty.edges().empty
    assert empty.differential_edges(by="value").empty
    assert empty.change_scores().tolist() == [0]


def test_graphs_scores_and_recovery():
    graphs = NETWORKS.to_networkx()
    assert graphs["ill"]["b"]["c"] == {"precision": 2, "partial_correlation": -0.5, "weight": 0.5}
    assert graphs["well"].degree["c"] == 0
    assert NETWORKS.change_scores() == pytest.approx([np.sqrt(8.04) / 4])
    assert NETWORKS.change_scores(per_variable=True)[0] == pytest.approx(
        np.sqrt([4, 4.04, 4, 4.04]) / 4
    )
    scores = NETWORKS.recovery(THETA[[1, 1]])
    assert (scores["true_edges"], scores["false_edges"], scores["false_changes"]) == (6, 1, 3)
    assert (scores["f1"], scores["squared_error"]) == pytest.approx((12 / 13, 8.04))


def test_degrees_and_strengths_are_those_of_networkx():
    result = solve(covariances(3, 12), GroupGraphicalLasso(0.2, 0.1))
    table, graphs = Networks(result).degrees(), Networks(result).to_networkx()
    assert len(table) == 36
    assert table["degree"].sum() > 20
    for k, j, degree, strength, influence, *_ in table.itertuples(index=False):
        assert degree == graphs[k].degree(j)
        assert strength == pytest.approx(graphs[k].degree(j, "weight"))
        assert influence == pytest.approx(graphs[k].degree(j, "partial_correlation"))
    partial = Covariances(covariances(2, 3), measured=[[1, 0, 1], [1, 1, 1]])
    found = Networks(solve(partial, GroupGraphicalLasso(0.1, 0.1))).degrees()
    assert list(found["variable"]) == [0, 2, 0, 1, 2]
