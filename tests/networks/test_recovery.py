"""Scores against a truth, in every form that it may have."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from sklearn import metrics

from proxframe import (
    Covariances,
    Fit,
    InputError,
    Networks,
    Path,
    Status,
    empirical_covariances,
    select,
    simulate,
    solve,
    solve_path,
)
from regularizers import GroupGraphicalLasso, SeparateLasso, SequentialFusedLasso

NAMES, LABELS = list("abcdef"), ["ill", "well"]
TRUTH = simulate.scale_free_networks(6, 2)
FOUND = Networks(
    simulate.scale_free_networks(6, 2, seed=4), variable_names=NAMES, class_labels=LABELS
)
LINKS = (TRUTH != 0) & ~np.eye(6, dtype=bool)
PAIRS = [[(NAMES[i], NAMES[j]) for i, j in np.argwhere(np.triu(each))] for each in LINKS]
UPPER = np.triu_indices(6, 1)


def by_scikit_learn(links):
    known = np.broadcast_to(links, LINKS.shape)[:, *UPPER].ravel()
    found = FOUND.precision()[:, *UPPER].ravel() != 0
    (right, false), (_, true) = metrics.confusion_matrix(known, found)
    return {
        "true_edges": true,
        "false_edges": false,
        "edge_precision": metrics.precision_score(known, found),
        "edge_recall": metrics.recall_score(known, found),
        "f1": metrics.f1_score(known, found),
        "true_positive_rate": metrics.recall_score(known, found),
        "false_positive_rate": false / (right + false),
    }


FORMS = {
    "mask": lambda k: LINKS[k],
    "numbers": lambda k: LINKS[k].astype(int).tolist(),
    "with loops": lambda k: LINKS[k] + np.eye(6),
    "directed": lambda k: np.tril(LINKS[k]) * 1,
    "weighted": lambda k: LINKS[k] * TRUTH[k],
    "sparse": lambda k: csr_array(LINKS[k]),
    "labelled": lambda k: pd.DataFrame(LINKS[k], NAMES, NAMES).iloc[::-1, [2, 0, 1, 3, 5, 4]],
    "pairs": lambda k: PAIRS[k],
    "twice": lambda k: [*PAIRS[k], *(pair[::-1] for pair in PAIRS[k]), ("a", "a")],
    "set": lambda k: set(map(frozenset, PAIRS[k])),
    "array of pairs": lambda k: np.array(PAIRS[k]),
    "table": lambda k: pd.DataFrame(PAIRS[k], columns=["from", "to"]).assign(source="a paper"),
    "graph": lambda k: nx.DiGraph(PAIRS[k]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_pattern_for_all_classes_or_for_each(form):
    make = FORMS[form]
    assert FOUND.recovery(make(0)) == pytest.approx(by_scikit_learn(LINKS[0]))
    for each in ([make(0), make(1)], {"well": make(1), "ill": make(0)}):
        assert FOUND.recovery(each) == pytest.approx(by_scikit_learn(LINKS))


def test_a_truth_in_any_form_that_networks_take():
    class Stack:
        ndim = 3

        def __array__(self, dtype=None, copy=None):
            return TRUTH

    backwards = Covariances(
        TRUTH[::-1, ::-1, ::-1], variable_names=NAMES[::-1], class_labels=LABELS[::-1]
    )
    assert FOUND.recovery(backwards) == FOUND.recovery(Stack()) == FOUND.recovery(TRUTH)
    result = solve(np.linalg.inv(TRUTH), SeparateLasso(0.1))
    assert FOUND.recovery(result) == FOUND.recovery(result.precision)


def test_further_forms():
    named = Networks(TRUTH, variable_names=NAMES, class_labels=LABELS)
    for truth in (
        LINKS,
        named.edges(),
        named.to_networkx(),
        dict(zip(LABELS, [nx.Graph(each).edges for each in PAIRS], strict=True)),
    ):
        assert FOUND.recovery(truth) == pytest.approx(by_scikit_learn(LINKS))
    assert FOUND.recovery(TRUTH[0]) == FOUND.recovery(TRUTH[[0, 0]])
    assert FOUND.recovery(np.eye(6))["squared_error"] > 0
    assert FOUND.recovery([[], PAIRS[1]]) == pytest.approx(by_scikit_learn(LINKS * [[[0]], [[1]]]))
    assert FOUND.recovery(nx.Graph(PAIRS[0]).edges) == FOUND.recovery(iter(PAIRS[0]))
    assert FOUND.recovery([])["true_edges"] == 0
    two = np.argwhere(np.triu(LINKS[0]))[:2]  # a square
    assert Networks(TRUTH).recovery(two) == Networks(TRUTH).recovery([*map(tuple, two)] * 2)


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ([("a", "z")], "names 'z', which is no variable"),
        ([(0, 1)], "names 0, 1, which is no variable"),
        (np.eye(5), "5 variables, and there are 6"),
        (TRUTH[[0, 1, 1]], "3 classes, and there are 2"),
        ({0: LINKS[0], 1: LINKS[0], 2: LINKS[0]}, "does not match the classes"),
        (pd.DataFrame({"class": ["x"], "from": ["a"], "to": ["b"]}), "'x', which is no class"),
        (np.full((6, 6), np.nan), "not finite"),
        (np.ones((6, 5)), "neither a square matrix nor pairs"),
        ("edges.csv", "neither a square matrix nor pairs"),
        (["ab", "cd"], "neither a square matrix nor pairs"),
        (3, "neither a square matrix nor pairs"),
    ],
)
def test_a_bad_truth(truth, message):
    with pytest.raises(InputError, match=message):
        FOUND.recovery(truth)


@given(st.integers(0, 1000))
def test_no_score_depends_on_the_units_of_the_estimate(seed):
    truth, other = (simulate.change_point_networks(6, 3, [2], seed=seed + n) for n in (0, 1))
    units = 10 ** np.random.default_rng(seed).uniform(-3, 3, (3, 6))
    scaled = other * units[:, :, None] * units[:, None]
    assert Networks(scaled).recovery(truth) == pytest.approx(Networks(other).recovery(truth))
    exact = Networks(other).recovery(scaled)
    assert exact["change_f1"] == 1
    assert exact["true_changes"] == np.count_nonzero(np.triu(other[2] - other[1]))


@pytest.mark.parametrize(
    "recipe",
    [
        {"standardize": False},
        {"standardize": True},
        {"standardize": "pooled"},
        {"rank": "spearman"},
        {"robust": True},
    ],
    ids=str,
)
def test_an_exact_estimate_has_no_error_under_any_preparation(recipe):
    truth = 7 * simulate.nearest_neighbor_networks(8, 2)
    x, groups = simulate.sample(truth, 20_000)
    data = empirical_covariances(np.exp(x) if "rank" in recipe else x, groups, **recipe)
    empty = Networks(np.eye(8)[None][[0, 0]]).recovery(truth)["squared_error"]
    assert empty == pytest.approx(np.sum(np.triu(truth, 1) ** 2))
    error = Networks(solve(data, SeparateLasso(1e-4))).recovery(truth)["squared_error"]
    assert error < 0.005 * empty


def test_fused_edges_are_no_changes_after_scaling_back():
    truth = simulate.change_point_networks(8, 4, [2])
    found = select(empirical_covariances(*simulate.sample(truth, 300)), SequentialFusedLasso)
    assert found.networks.recovery(truth) == found.networks.standardised.recovery(truth)
    assert found.networks.recovery(found.networks)["change_f1"] == 1


def test_rates_count_only_what_was_measured():
    measured = [[1, 1, 1, 0], [1, 1, 0, 1], [1, 1, 1, 0]]
    stack = np.eye(4) + np.multiply.outer([0.2, 0.3, 0.4], 1 - np.eye(4))
    dense = Networks(solve(Covariances(stack, measured=measured), SeparateLasso(0.01)))
    scores = dense.recovery(np.eye(4))
    assert (scores["false_edges"], scores["false_changes"]) == (9, 4)
    assert scores["false_positive_rate"] == scores["change_false_positive_rate"] == 1


def test_areas_are_those_of_a_ranking():
    rng, size = np.random.default_rng(0), 30
    upper, links = np.triu_indices(size, 1), np.triu(rng.random((size, size)) < 0.2, 1)
    evidence = np.triu(1.5 * links + rng.standard_normal((size, size)), 1)
    fits = [
        Fit(0, 0, Networks(np.eye(size) + 0.01 * (kept + kept.T)), Status.CONVERGED, strengths={})
        for least in rng.permutation(evidence[upper])
        for kept in [np.triu(evidence >= least, 1)]
    ]
    areas = Path(tuple(fits)).recovery(links).attrs
    assert areas.keys() == {"auc", "pr_auc"}
    assert areas["auc"] == pytest.approx(metrics.roc_auc_score(links[upper], evidence[upper]))
    expected = metrics.average_precision_score(links[upper], evidence[upper])
    assert areas["pr_auc"] == pytest.approx(expected, abs=0.01)
    chance = Path((Fit(0, 0, Networks(np.eye(size)), Status.CONVERGED, strengths={}),))
    assert list(chance.recovery(links).attrs.values()) == pytest.approx([0.5, links[upper].mean()])


def test_a_path_as_a_whole_keeps_its_ratios_and_spans_the_curve():
    data, penalty = empirical_covariances(*simulate.sample(TRUTH, 100)), GroupGraphicalLasso(1, 2)
    path = solve_path(data, penalty, as_a_whole=True, n_lambda1=6)
    cold = Networks(solve(data, GroupGraphicalLasso(path[3].lambda1, 2 * path[3].lambda1)))
    table = path.recovery(TRUTH)
    assert dict(table.iloc[3, 3:]) == pytest.approx(cold.recovery(TRUTH), abs=1e-4)
    assert table["edges"].iloc[0] == 0
    assert table["false_positive_rate"].iloc[-1] > 0.4
    with pytest.raises(InputError, match="needs its strengths"):
        solve_path(data, GroupGraphicalLasso, as_a_whole=True)
    with pytest.warns(match="1 of 2 solves failed"):
        cut = solve_path(data, SeparateLasso, lambda1=[9, 0.01], max_iterations=1).recovery(LINKS)
    assert list(cut["true_positive_rate"].isna()) == [False, True]
