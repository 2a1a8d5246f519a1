"""Networks and their tables."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from proxframe import (
    Covariances,
    InputError,
    Networks,
    simulate,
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


def test_predictability_is_the_share_of_variance_that_a_regression_explains():
    covariance = NETWORKS.covariances()[0]
    explained = covariance[0, 1:] @ np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    assert NETWORKS.degrees()["predictability"][0] == pytest.approx(explained / covariance[0, 0])
    large = simulate.nearest_neighbor_networks(900, 1)[0]
    expected = 1 - 1 / (large.diagonal() * np.linalg.inv(large).diagonal())
    assert np.allclose(Networks(large).degrees()["predictability"], expected)


@pytest.mark.parametrize(("number", "size"), [(914, 0.1), (1190, 0.03), (1219, 0.03)])
def test_communities_are_found_among_equal_edges(number, size):
    """With these weights as they are, NetworkX 3.6 never returns."""
    graph = nx.graph_atlas(number)
    found = Networks(np.eye(7) - size * nx.to_numpy_array(graph)).degrees()
    parts = found.groupby("community")["variable"].agg(set)
    assert nx.community.modularity(graph, parts) >= 0
    assert all(nx.is_connected(graph.subgraph(part)) for part in parts)


def test_communities_and_bridges():
    theta = np.kron(np.eye(2), 1.2 * np.eye(4) - 0.2)
    theta[3, 4] = theta[4, 3] = 0.1
    networks = Networks(theta, variable_names=list("abcdefgh"))
    found = networks.degrees()
    assert found["community"].tolist() == [1] * 4 + [2] * 4
    assert found["bridge_strength"].tolist() == [0, 0, 0, 0.1, 0.1, 0, 0, 0]
    by_name = dict(zip("hgfedcba", "yyyyyxxx", strict=True))
    for given in (
        list("xxxyyyyy"),
        by_name,
        pd.Series(by_name),
        {"x": list("abc"), "y": list("defgh")},
    ):
        found = networks.degrees(given)
        assert "".join(found["community"]) == "xxxyyyyy"
        assert found["bridge_strength"].tolist() == pytest.approx([0.2] * 3 + [0.6, 0, 0, 0, 0])
    assert networks.degrees({"x": list("abc")})["community"].tolist() == list("xxxdefgh")
    for given, message in (
        (["x"], "each of the 8 variables"),
        ({"x": ["a", "z"]}, "'z', which is no variable"),
        ({"x": ["a"], "y": ["a"]}, "twice"),
    ):
        with pytest.raises(InputError, match=message):
            networks.degrees(given)
