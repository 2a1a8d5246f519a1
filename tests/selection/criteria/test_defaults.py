"""What the default search finds where the truth is known, and what it says of awkward data."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_breast_cancer

from benchmarks.datasets import data_file, gene_samples
from benchmarks.studies import STUDIES, banded, random_graphs, with_columns, without_edges
from proxframe import (
    Covariances,
    InputError,
    Networks,
    SelectionWarning,
    compare,
    empirical_covariances,
    plot,
    resample,
    select,
    solve,
)
from proxframe._data.dependence import dependent_columns
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso, SeparateLasso

quiet = pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")


def chosen(study, kind=GroupGraphicalLasso, **options):
    return select(empirical_covariances(study.tables, standardize=True), kind, **options)


@quiet
@pytest.mark.parametrize(
    ("kind", "f1", "error"), [(GroupGraphicalLasso, 0.91, 0.28), (PairwiseFusedLasso, 0.94, 0.2)]
)
def test_a_part_of_the_scoreboard(kind, f1, error):
    names = ["Large samples", "Moderate samples", "A dense graph", "Unequal classes"]
    studies = [STUDIES[name](seed) for seed, name in enumerate([*names, "Unrelated classes"])]
    scores = np.array([each.scores(chosen(each, kind).networks.precision()) for each in studies])
    assert scores[:, 0].mean() >= f1
    assert scores[:, 1].mean() <= error


@quiet
@pytest.mark.parametrize("seed", range(3))
def test_no_edges_where_there_are_none(seed):
    for study in (without_edges(seed), banded(60, [], [9, 11], seed)):
        with pytest.warns(SelectionWarning, match="empty"):
            assert not chosen(study).networks.values.size


@pytest.mark.parametrize("criterion", [None, "ebic"])
def test_strengths_are_not_shrunken_and_ties_go_to_the_weakest_penalty(criterion):
    selection = chosen(banded(10, [0.4], [5000] * 2, 0), criterion=criterion)
    partials = selection.networks.edges()["partial_correlation"]
    assert partials.to_numpy() == pytest.approx(np.full(18, 0.4), abs=0.04)
    scores, path = selection.scores[selection.criterion], selection.path
    tied = [path[i].objective for i in np.flatnonzero(scores == scores.min())]
    assert len(tied) > 1
    assert path[selection.best].objective == min(tied)
    assert selection.result.converged
    assert {"aic", "bic", "ebic", "degrees_of_freedom"} <= selection.scores.keys()


@pytest.mark.parametrize("kind", [GroupGraphicalLasso, PairwiseFusedLasso])
def test_many_subjects_who_share_one_graph(kind):
    study = STUDIES["Twelve subjects"](0)
    assert study.scores(chosen(study, kind).networks.precision())[0] > 0.97


def test_a_classs_own_edges_are_not_given_to_the_others():
    study = random_graphs(20, 22, 3, [1000] * 2, 0)
    assert chosen(study).networks.recovery(study.truth)["false_edges"] <= 1


@pytest.mark.parametrize("criterion", [None, "ebic"])
def test_a_tiny_class_costs_the_others_nothing(criterion):
    study = STUDIES["A class of 9"](0)
    with pytest.warns(SelectionWarning, match="Class 2 has 9 samples"):
        found = chosen(study, criterion=criterion).networks.precision()
    assert Networks(found[:2]).recovery(study.truth[:2])["edge_recall"] > 0.9


@quiet
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [GroupGraphicalLasso, SeparateLasso])
def test_a_tiny_class_does_not_fill_with_noise(kind, seed):
    study = STUDIES["Classes of 14 and 900"](seed)
    selection = chosen(study, kind)
    assert selection.networks.recovery(study.truth)["false_edges"] <= 4
    assert selection.result.class_weights == pytest.approx(np.sqrt(np.array([14, 900]) / 457))


def test_weights_can_be_given():
    study = banded(6, [0.4], [100, 300], 0)
    assert list(chosen(study, class_weights="equal").result.class_weights) == [1, 1]
    assert list(chosen(study, class_weights=[2, 3]).result.class_weights) == [2, 3]


DERIVED = {
    "copy": (lambda x: -2 * x[:, 3], "12 repeats 3"),
    "near copy": (lambda x: x[:, 3] + 0.03 * np.sin(1e4 * x[:, 0]), "12 repeats 3 to 99.9"),
    "sum": (lambda x: x[:, 0] + x[:, 1], "12 follows from 0, 1"),
    "rounded mean": (lambda x: x.mean(1).round(2), "12 follows from 0, 1, 2, 3, 4 and 7 more"),
    "subscales": (
        lambda x: np.c_[x[:, :4].sum(1), x[:, 4:].sum(1), x.sum(1)],
        "12 follows from 0, 1, 2, 3; 13 follows from 4, .*; 14 follows",
    ),
}


@pytest.mark.parametrize("criterion", ["joint", "ebic", "cv"])
@pytest.mark.parametrize("name", DERIVED)
def test_dependent_columns_are_named_and_affect_no_other(name, criterion):
    derive, message = DERIVED[name]
    study, options = (
        random_graphs(12, 12, 2, [400, 500], 0),
        {"criterion": criterion, "lambda1": 0.07},
    )
    with pytest.warns(SelectionWarning, match=f"depend linearly on others: {message}"):
        selection = chosen(with_columns(study, derive), SeparateLasso, **options)
    found, clean = selection.networks, chosen(study, SeparateLasso, **options).networks
    assert selection.set_aside == tuple(range(12, len(found.variable_names)))
    assert found.columns.max() < 12
    assert found.precision()[:, :12, :12] == pytest.approx(clean.precision(), abs=1e-3)
    assert Networks(selection.result).columns.max() >= 12


def dependent(tables, **options):
    found = dependent_columns(empirical_covariances(tables, **options))
    return {each.column: each.sources for each in found}


def test_dependence_in_other_forms():
    a, b = banded(8, [0.3], [60, 90], 0).tables
    assert dependent([np.c_[x.sum(1), x] for x in (a, b)]) == {0: tuple(range(1, 9))}
    assert dependent([np.c_[a, a[:, :4].sum(1)], np.c_[b, b[::-1, 0]]]) == {8: (0, 1, 2, 3)}
    assert dependent([np.c_[x, np.exp(x[:, 2])] for x in (a, b)], rank="kendall") == {8: (2,)}
    stack = [np.corrcoef(np.c_[x, x[:, :3].sum(1)].T) for x in (a, b)]
    assert [
        each.column for each in dependent_columns(Covariances(stack, sample_sizes=[60, 90]))
    ] == [8]
    wide = [
        np.c_[x, x[:, 5], x[:, 5], x[:, 7] + x[:, 50]] for x in banded(300, [], [40] * 2, 0).tables
    ]
    assert dependent(wide) == {300: (5,), 301: (5,), 302: (7, 50)}


@given(seed=st.integers(0, 10**6), n=st.integers(3, 40), size=st.integers(1, 60))
def test_chance_is_no_dependence(seed, n, size):
    tables = list(np.random.default_rng(seed).standard_normal((2, n, size)))
    assert dependent(tables) == dependent(tables[0], rank="spearman") == {}


def test_collinear_data_keep_their_columns():
    assert dependent(load_breast_cancer().data) == {}
    assert dependent(np.random.default_rng(0).standard_normal((500, 100)).cumsum(1)) == {}
    rng = np.random.default_rng(0)
    for n in (15, 500):
        assert dependent(rng.standard_normal((n, 1)) + 0.08 * rng.standard_normal((n, 30))) == {}


def test_dependent_columns_can_be_kept():
    study = with_columns(banded(8, [0.4], [300], 0), lambda x: x[:, 0])
    selection = chosen(study, SeparateLasso, keep_dependent=True)
    assert selection.set_aside == ()
    assert selection.networks.partial_correlations()[0, 0, 8] > 0.9
    assert all(selection.networks.precision()[0].diagonal(1)[1:7])


@quiet
@pytest.mark.parametrize("seed", range(3))
def test_an_indefinite_matrix(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((80, 1)) + 0.6 * rng.standard_normal((80, 18))
    matrix = pd.DataFrame(x).mask(rng.random(x.shape) < 0.45).corr().to_numpy()
    least = np.linalg.eigvalsh(matrix)[0]
    selection = select(Covariances(matrix, sample_sizes=[80]), SeparateLasso)
    assert f"repaired. Classes (least eigenvalue): 0 ({least:.2g})" in selection.notes[0]
    assert selection.result.converged
    assert selection.networks.edges()["partial_correlation"].abs().max() < 0.7
    matrix = np.array([[1, 0.8, -0.8], [0.8, 1, 0.8], [-0.8, 0.8, 1]])
    with pytest.raises(InputError, match=r"beyond what sampling explains.* is -0\.6.*repair=True"):
        select(Covariances(matrix, sample_sizes=[80]), SeparateLasso)


def test_in_mixed_units_the_search_reaches_the_small_variables():
    study = banded(6, [0.45], [300], 0)
    data = empirical_covariances(study.tables[0] * [*[1] * 5, 500], standardize=False)
    selection = select(data, SeparateLasso)
    assert selection.networks.recovery(study.truth)["f1"] == 1


@quiet
@pytest.mark.parametrize("standardize", [False, True])
def test_a_model_hardly_loses_to_one_that_it_contains(standardize):
    x, y = load_breast_cancer(return_X_y=True)
    data = empirical_covariances(x[:, :12], y, standardize=standardize)
    # It may be behind by less than one edge's charge, or a hundredth a row.
    for criterion, sign, slack in (("joint", 1, 5.0), ("cv", -1, 0.01)):
        alone = select(data, SeparateLasso, criterion=criterion, folds=2)
        contained = sign * alone.scores[criterion][alone.best]
        for kind in (GroupGraphicalLasso, PairwiseFusedLasso):
            apart = select(data, kind, criterion=criterion, folds=2)
            assert sign * apart.scores[criterion][apart.best] <= contained + slack


def test_a_search_of_the_coupling_alone_spares_the_point_that_need_not_exist():
    selection = chosen(banded(30, [0.45], [25] * 4, 0), lambda1=0)
    assert all(fit.converged and fit.lambda2 > 0 for fit in selection.path)


def test_cross_validation_reaches_lambda1_of_zero_without_asking_for_less():
    rng = np.random.default_rng(1)
    items = np.digitize(rng.standard_normal((120, 1)) + rng.standard_normal((120, 10)), [0.7, 1.7])
    data = empirical_covariances(items, np.arange(120) // 60, standardize=True)
    assert select(data, GroupGraphicalLasso, criterion="cv").regularizer.lambda1 == 0


@quiet
@pytest.mark.parametrize("criterion", ["joint", "cv"])
def test_points_that_cannot_win_are_not_solved(criterion):
    data = empirical_covariances(STUDIES["n near p"](0).tables, standardize=True)
    short = select(data, SeparateLasso, criterion=criterion, refinements=0, n_lambda1=20)
    top, second = (fit.lambda1 for fit in short.path.fits[:2])
    grid = top * (second / top) ** np.arange(20)
    whole = select(data, SeparateLasso, criterion=criterion, lambda1=grid)
    assert len(short.path) < len(whole.path) == 20
    assert short.best == whole.best


def test_an_unfused_estimate_lists_only_differences_beyond_noise():
    truth = banded(8, [0.35], [1, 1], 0).truth
    truth[0, 0, 1] = truth[0, 1, 0] = -0.6
    tables = [
        np.random.default_rng(k).multivariate_normal([0] * 8, np.linalg.inv(t), 3000)
        for k, t in enumerate(truth)
    ]
    data = empirical_covariances(tables)
    selection = select(data, GroupGraphicalLasso)
    for networks in (selection.networks, Networks(solve(data, GroupGraphicalLasso(0, 0.25)))):
        for by in ("test", "evidence"):
            found = networks.differential_edges(by=by)
            assert found.iloc[:, :3].to_numpy().tolist() == [[0, 1, "value"]]
        assert len(networks.differential_edges(by="value")) == len(networks.rows) >= 7
    assert "1 confirmed difference" in plot.difference(selection).get_title()
    assert (
        compare(data, [GroupGraphicalLasso], criterion="joint").to_pandas()["unequal"].item() == 1
    )
    assert (resample(selection, n_resamples=4).differences()["value"] > 0.5).sum() == 1
    unknown = Networks(solve(data.matrices, GroupGraphicalLasso(0, 0.25)))
    assert unknown.differential_edges(by="evidence").empty


def test_a_refit_that_breaks_a_constraint_is_not_silent():
    @dataclass(frozen=True)
    class Bounded(SeparateLasso):
        def edge_value(self, x, lambda1, lambda2):
            beyond = (lambda1[:, 0] > 0) & (np.abs(x).max(1) > 0.2 + 1e-9)
            return np.where(beyond, np.inf, super().edge_value(x, lambda1, lambda2))

        def edge_prox(self, x, step, lambda1, lambda2):
            shrunk = x - np.clip(x, -step * lambda1, step * lambda1)
            return np.where(lambda1 > 0, np.clip(shrunk, -0.2, 0.2), shrunk)

    with pytest.warns(SelectionWarning, match="constraint that its refit would break"):
        selection = chosen(banded(5, [0.4], [500], 0), Bounded(1), lambda1=0.1)
    assert not selection.refitted
    assert np.abs(selection.networks.values).max() == pytest.approx(0.2)


def test_a_questionnaire():
    frame = pd.read_csv(data_file("bfi.csv.gz")).drop(columns=["education", "age"]).dropna()
    items = [name for name in frame if len(name) == 2]
    data = empirical_covariances(frame[items], frame["gender"], standardize=True)
    edges = select(data, GroupGraphicalLasso).networks.edges()
    strong = edges[edges["partial_correlation"].abs() > 0.2]
    assert (strong["variable_1"].str[0] == strong["variable_2"].str[0]).mean() > 0.85
    # Anger and irritation are the closest pair, at about their plain partial correlation.
    plain = Networks(np.linalg.inv(data.matrices)).partial_correlations()
    closest = edges.nlargest(2, "partial_correlation").sort_values("class")
    assert set(closest["variable_1"] + closest["variable_2"]) == {"N1N2"}
    expected = plain[:, items.index("N1"), items.index("N2")]
    assert closest["partial_correlation"].to_numpy() == pytest.approx(expected, abs=0.03)


def test_genes_with_few_patients():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        selection = select(
            empirical_covariances(gene_samples(250), standardize=True), GroupGraphicalLasso
        )
    assert 150 < selection.networks.edge_counts.min() < 500
    assert len(selection.path) < 60
