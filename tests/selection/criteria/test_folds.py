"""Folds by splitter and by subject, nested comparison, and what a comparison shares."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, StratifiedKFold

from benchmarks.studies import banded
from proxframe import InputError, compare, empirical_covariances, resample, select
from proxframe._data.samples import samples_of
from proxframe._penalty.abilities import describe
from proxframe._selection.criteria.folds import Folding
from proxframe._selection.probes import same_model
from regularizers import (
    GroupGraphicalLasso,
    PairwiseFusedLasso,
    SeparateLasso,
    SequentialFusedLasso,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*was chosen:proxframe.SelectionWarning")

ORDER = np.random.default_rng(0).permutation(120)
X = np.concatenate(banded(5, [0.4], [50, 70], 0).tables)[ORDER]
Y = np.repeat(["b", "a"], [50, 70])[ORDER]
DATA = empirical_covariances(X, Y)
SUBJECTS = np.array([f"s{i}" for i in np.arange(120) % 17])


def held_out(train, test, theta):
    means = {label: X[train][Y[train] == label].mean(0) for label in "ab"}
    models = {
        c: multivariate_normal(means[c], np.linalg.inv(t)) for c, t in zip("ab", theta, strict=True)
    }
    return np.mean([models[Y[row]].logpdf(X[row]) for row in test])


def rows_of(folds, data=DATA):
    return [
        sorted(
            np.concatenate(
                [own[i] for own, i in zip(samples_of(data).positions, s.test, strict=True)]
            )
        )
        for s in Folding(folds, samples_of(data), 0).of(samples_of(data))
    ]


@pytest.mark.parametrize(
    "splitter",
    [KFold(3), StratifiedKFold(4, shuffle=True, random_state=0), PredefinedSplit(ORDER % 3 - 1)],
)
def test_a_splitter_sees_the_rows_in_the_users_order(splitter):
    options = {"lambda1": 0.1, "class_weights": "equal", "search_tol": 1e-13}
    expected = []
    for train, test in splitter.split(X, Y):
        fitted = select(empirical_covariances(X[train], Y[train]), SeparateLasso, **options)
        expected.append(held_out(train, test, fitted.result.precision))
    for folds in (splitter, splitter.split(X, Y), list(splitter.split(X, Y))):
        selection = select(DATA, SeparateLasso, folds=folds, **options)
        assert selection.scores["cv_folds"][0] == pytest.approx(expected, abs=1e-4)


def test_a_subjects_rows_stay_together():
    folds = rows_of(SUBJECTS)
    assert sorted(np.concatenate(folds)) == list(range(120))
    assert sum(len(set(SUBJECTS[rows])) for rows in folds) == 17
    assert all(20 <= len(rows) <= 29 for rows in folds)
    by_class = {label: SUBJECTS[label == Y] for label in "ba"}
    for same in (list(SUBJECTS), pd.Series(SUBJECTS), by_class, [by_class["a"], by_class["b"]]):
        assert rows_of(same) == folds
    reordered = empirical_covariances(X, Y, class_order=["b", "a"])
    assert sum(len(set(SUBJECTS[rows])) for rows in rows_of(SUBJECTS, reordered)) == 17


def test_repeated_rows_do_not_flatter_a_dense_graph():
    rng = np.random.default_rng(0)
    data = empirical_covariances(
        rng.standard_normal((40, 12)).repeat(6, 0) + 0.1 * rng.standard_normal((240, 12)),
        series=False,
        robust=False,
    )
    by_row = select(data, SeparateLasso, criterion="cv").networks
    by_subject = select(data, SeparateLasso, folds=np.arange(240) // 6).networks
    assert by_subject.edge_counts[0] < 10 < 50 < by_row.edge_counts[0]


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        (GroupKFold(3), "subject of each row"),
        (SUBJECTS[1:], "119 entries for 120 rows"),
        ("subject", "whole number, a scikit-learn splitter"),
        (2.5, "whole number"),
        (Y, "leaves 0 rows of class"),
        (["one"] * 120, "fewer than two folds"),
        ([(np.arange(80), np.arange(70, 120))] * 2, "both fits and scores row 70"),
        ([(np.arange(80), np.arange(80, 121))] * 2, "row numbers below 120"),
    ],
)
def test_folds_that_cannot_be_used(folds, message):
    with pytest.raises(InputError, match=message):
        select(DATA, SeparateLasso, criterion="cv", folds=folds)


@pytest.mark.parametrize("criterion", ["cv", "joint"])
def test_nested_folds_by_hand(criterion):
    options = {"criterion": criterion, "folds": KFold(3), "class_weights": "equal"}
    expected = []
    for train, test in KFold(3).split(X):
        inner = select(empirical_covariances(X[train], Y[train]), SeparateLasso, **options)
        expected.append(held_out(train, test, inner.networks.precision()))
    row = compare(DATA, [SeparateLasso], nested=True, **options).rows["SeparateLasso"]
    assert row["log_likelihood"] == pytest.approx(np.mean(expected))


def test_nested_folds_keep_subjects_together_and_need_samples():
    rows = compare(DATA, [SeparateLasso], nested=True, folds=SUBJECTS, refinements=0).rows
    assert np.isfinite(rows["SeparateLasso"]["log_likelihood"])
    with pytest.raises(InputError, match="sample"):
        compare(DATA.matrices, [SeparateLasso], nested=True)


def test_identical_models_are_solved_once():
    def solves(kinds):
        starts = []
        found = compare(
            DATA,
            kinds,
            folds=2,
            criterion="cv",
            callback=lambda s: starts.append(s.phase == "start" and not s.block),
        )
        return sum(starts), found

    alone, _ = solves([PairwiseFusedLasso])
    together, comparison = solves([PairwiseFusedLasso, SequentialFusedLasso])
    assert together == alone + 1  # each winner gets its own certificate
    first, second = (comparison.selections[f"{n}FusedLasso"] for n in ("Pairwise", "Sequential"))
    assert np.array_equal(first.scores["cv"], second.scores["cv"])
    assert isinstance(second.regularizer, SequentialFusedLasso)
    assert second.result.converged


def test_models_that_only_look_alike():
    weights = np.ones((200, 200))
    weights[198, 199] = weights[199, 198] = 1.01
    plain = PairwiseFusedLasso(0.7, 0.4)
    own, sequential = describe(plain), describe(SequentialFusedLasso(0.7, 0.4))
    assert same_model(own, sequential, (2, 200, 200))
    assert not same_model(own, sequential, (3, 200, 200))
    others = [{"couple_diagonal": True}, {"weights1": weights}, {"weights2": weights}]
    for other in [GroupGraphicalLasso(0.7, 0.4), *(plain.replace(**each) for each in others)]:
        assert not same_model(own, describe(other), (2, 200, 200))


def test_one_progress_bar_for_a_whole_comparison(monkeypatch):
    from tqdm.auto import tqdm

    bars = []

    class Recorded(tqdm):
        def __init__(self, **options):
            super().__init__(**options | {"mininterval": 1e9})
            self.steps = []
            bars.append(self)

        def update(self, step):
            self.steps.append(step)
            super().update(step)

    monkeypatch.setattr("tqdm.auto.tqdm", Recorded)
    compare(
        DATA,
        [SeparateLasso, GroupGraphicalLasso],
        criterion="joint",
        nested=True,
        folds=2,
        progress=True,
    )
    (bar,) = bars
    assert min(bar.steps) >= 0
    assert 0.85 * bar.total < sum(bar.steps) <= bar.total


def test_resampling_a_selection_repeats_its_procedure():
    study = banded(8, [0.4], [300, 900], 0)
    data = empirical_covariances(study.tables)
    selection = select(data, GroupGraphicalLasso, lambda1=0.02, lambda2=0.02)
    edges = resample(selection, n_resamples=6).edges()
    assert edges.equals(resample(data, selection, n_resamples=6).edges())
    is_true = edges["variable_2"] - edges["variable_1"] == 1
    assert list(edges["frequency"][is_true]) == [1] * 14
    unpruned = resample(data, selection.regularizer, n_resamples=6).edges()
    assert edges["frequency"][~is_true].sum() < 3 < unpruned["frequency"].sum() - 14
    with pytest.raises(InputError, match="other variables"):
        resample(DATA, selection)
