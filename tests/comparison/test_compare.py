"""`compare`: its networks, its scores, outside methods and the verdict."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.covariance import EmpiricalCovariance, GraphicalLasso, LedoitWolf
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, PredefinedSplit

from benchmarks.comparing import TRUTHS, chain
from proxframe import (
    Covariances,
    InputError,
    SelectionWarning,
    compare,
    empirical_covariances,
    load,
    plot,
    report,
    save,
    select,
    simulate,
    solve,
)
from proxframe.estimators import JointGraphicalLasso
from regularizers import (
    GroupGraphicalLasso,
    HubGraphicalLasso,
    LaplacianFusedLasso,
    LatentVariables,
    PairwiseFusedLasso,
    SeparateLasso,
    SequentialFusedLasso,
)

UNITS = np.array([1, 30, 0.1, 2, 1, 5])
TRUTH = simulate.scale_free_networks(6, 3) / np.outer(UNITS, UNITS)
X, Y = simulate.sample(TRUTH, 90)
DATA = empirical_covariances(X, Y)
FOLDS = PredefinedSplit(np.arange(len(X)) % 3)


def inverse(covariances):
    return np.linalg.inv(covariances.matrices)


def by_hand(estimate):
    """Return the held-out log-density under precisions that a function finds from rows."""
    scores = []
    for train, test in FOLDS.split():
        tables = [X[train][Y[train] == k] for k in range(3)]
        models = map(multivariate_normal, np.mean(tables, 1), np.linalg.inv(estimate(tables)))
        scores.append([model.logpdf(X[test][Y[test] == k]) for k, model in enumerate(models)])
    return np.mean(scores)


def test_each_variant_has_the_networks_of_select_and_the_score_of_its_best_strengths():
    kinds = [SeparateLasso, GroupGraphicalLasso, PairwiseFusedLasso, LaplacianFusedLasso]
    found = compare(DATA, kinds, folds=3)
    for kind in kinds:
        alone, row = select(DATA, kind, folds=3), found.rows[kind.__name__]
        own = found.selections[kind.__name__]
        assert (own.criterion, own.regularizer) == (alone.criterion, alone.regularizer)
        assert own.networks.precision() == pytest.approx(alone.networks.precision(), rel=1e-4)
        best = select(DATA, kind, criterion="cv", folds=3).scores["cv"].max()
        assert row["log_likelihood"] == row["penalised_log_likelihood"]
        assert row["log_likelihood"] == pytest.approx(best, abs=1e-4)
    assert {each.criterion for each in found.selections.values()} == {"joint", "cv"}


def test_a_named_criterion_ranks_its_networks():
    options = {"lambda1": 0.2, "folds": 3}
    data = empirical_covariances(X, Y, standardize=True)
    usual, named = (
        compare(data, [SeparateLasso], criterion=each, **options).rows["SeparateLasso"]
        for each in (None, "joint")
    )
    assert named["log_likelihood"] == usual["networks_log_likelihood"] != usual["log_likelihood"]


def test_outside_methods_are_scored_on_the_same_folds_in_the_users_units():
    methods = {
        "own": SeparateLasso,
        "oracle": lambda _: TRUTH,
        "inverse": inverse,
        "estimator": EmpiricalCovariance(),
        "selected": lambda data: select(data, SeparateLasso),
    }
    found = compare(DATA, methods, folds=FOLDS, truth=TRUTH)
    assert found.best == "oracle"
    assert found.rows["oracle"]["log_likelihood"] == pytest.approx(by_hand(lambda _: TRUTH))
    expected = by_hand(lambda tables: np.linalg.inv([np.cov(t.T, bias=True) for t in tables]))
    for name in ("inverse", "estimator"):
        assert found.rows[name]["log_likelihood"] == pytest.approx(expected)
        assert found.networks[name].precision() == pytest.approx(inverse(DATA))
    alone = select(DATA, SeparateLasso).networks
    assert found.networks["selected"].precision() == pytest.approx(alone.precision())
    assert (found.rows["oracle"]["f1"], found.rows["oracle"]["change_f1"]) == (1, 1)
    assert list(found.to_pandas().index) == list(found.rows)
    assert list(found.to_pandas()["auc"].dropna().index) == list(found.curves) == ["own"]


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
@pytest.mark.parametrize("recipe", [{"standardize": True}, {"rank": "spearman"}, {"robust": True}])
def test_one_method_scores_alike_from_inside_and_outside(recipe):
    data = empirical_covariances(X, Y, **{"standardize": True} | recipe)
    methods = {"in": SeparateLasso, "out": lambda data: solve(data, SeparateLasso(0.1)).precision}
    rows = compare(data, methods, lambda1=0.1, criterion="cv", truth=TRUTH).rows
    for name in ("log_likelihood", "f1", "squared_error", "edges", "differing"):
        assert rows["in"][name] == pytest.approx(rows["out"][name], abs=1e-3, rel=1e-3)


def test_estimators_by_class_and_joint():
    lasso = GraphicalLasso(0.1, tol=1e-6, enet_tol=1e-8)
    methods = {
        "by class": lasso,
        "searched": GridSearchCV(lasso, {"alpha": [0.1]}, cv=2),
        "joint": JointGraphicalLasso(SeparateLasso(0.1)),
    }
    found = compare(DATA, methods, folds=2)
    assert np.ptp(found.to_pandas()["log_likelihood"]) < 1e-4
    assert not hasattr(lasso, "precision_")
    with pytest.raises(InputError, match="Only outside methods"):
        report(found)


@pytest.mark.filterwarnings("ignore:Some variables depend")
def test_an_estimator_gets_no_gaps_copies_or_unmeasured_columns():
    table = np.c_[X, X[:, 0]]
    table[::17, 2] = table[Y == 1, 3] = np.nan
    data = empirical_covariances(table, Y, missing="em", variables="union")
    found = compare(data, [LedoitWolf(), SeparateLasso], folds=2)
    assert list(found.networks["LedoitWolf"].edge_counts) == [15, 10, 15]
    assert np.ptp(found.to_pandas()["log_likelihood"]) < 0.5


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda _: np.eye(6), r"shape \(1, 6, 6\)"),
        (lambda _: 0 * TRUTH, "positive diagonal"),
        (lambda _: None, "'mine' returns"),
        (GraphicalLasso, r"Pass GraphicalLasso\(\)"),
        (Ridge(), "no precision_"),
    ],
)
def test_bad_outside_methods(method, message):
    with pytest.raises(InputError, match=message):
        compare(DATA, {"mine": method})


def test_an_outside_method_that_fails():
    with pytest.raises(ZeroDivisionError, match="method 'mine'"):
        compare(DATA, {"mine": lambda _: 1 / 0})
    with pytest.raises(InputError, match="An outside method needs the samples"):
        compare(Covariances(DATA.matrices, sample_sizes=[90] * 3), [inverse])
    indefinite = np.tile(2.5 * np.eye(6) - 1.5, (3, 1, 1))
    with pytest.warns(SelectionWarning, match="not positive definite"):
        assert compare(DATA, {"bad": lambda _: indefinite, "good": inverse}).best == "good"


def test_files_and_reports_when_an_outside_method_wins(tmp_path):
    found = compare(DATA, {"own": SeparateLasso, "oracle": lambda _: TRUTH}, truth=TRUTH, folds=2)
    save(found, tmp_path / "saved")
    loaded = load(tmp_path / "saved")
    assert (repr(loaded), loaded.curves) == (repr(found), found.curves)
    pd.testing.assert_frame_equal(
        loaded.networks["oracle"].edges(), found.outside["oracle"].edges()
    )
    page = report(loaded).html
    assert "best predicts held-out rows is “oracle”" in page
    assert "describes the best regularizer, “own”" in page
    assert plot.layout(loaded).keys() == set(range(6))


def test_a_decomposition_has_a_curve_too():
    kinds = [LatentVariables(SeparateLasso), HubGraphicalLasso]
    found = compare(DATA, kinds, truth=TRUTH, folds=2, refinements=0)
    for name, curve in found.curves.items():
        assert curve[0]["edges"] == 0
        assert curve[-1]["false_positive_rate"] > 0.3
        assert found.rows[name]["auc"] > 0.7


def test_an_estimator_gets_the_weights_of_robust_rows():
    data = empirical_covariances(X * np.where(np.arange(len(X)) % 40, 1, 30)[:, None], Y)
    found = compare(data, [EmpiricalCovariance(), inverse], folds=2).networks
    assert found["EmpiricalCovariance"].precision() == pytest.approx(found["inverse"].precision())
    assert np.abs(found["inverse"].precision() - inverse(data)).max() > 1


def test_a_pattern_leaves_out_what_needs_values():
    row = compare(DATA, [SeparateLasso], truth=TRUTH != 0, folds=2).rows["SeparateLasso"]
    assert row["auc"] > 0.8
    assert not [name for name in row if "change" in name or name == "squared_error"]


@pytest.mark.parametrize(
    "folds", [5, KFold(5, shuffle=True, random_state=0)], ids=["rows", "folds"]
)
def test_equally_good_methods_are_rarely_separated(folds):
    """Each leaves out one edge of a symmetric truth."""

    def without(i):
        def method(data):
            stack = inverse(data)
            stack[:, i, i + 1] = stack[:, i + 1, i] = 0
            return stack

        return method

    methods = {"first": without(0), "second": without(2)}
    data_sets = (simulate.sample(np.eye(4), 100, seed=seed) for seed in range(100))
    verdicts = [compare(empirical_covariances(*each), methods, folds=folds) for each in data_sets]
    assert sum(not each.tied for each in verdicts) <= 5


def test_the_order_of_exchangeable_classes_is_a_tie_for_every_seed():
    data = empirical_covariances(*simulate.sample(simulate.scale_free_networks(6, 4), 60))
    methods = {"one": chain([0, 1, 2, 3]), "other": chain([2, 0, 3, 1])}
    for seed in range(3):
        found = compare(data, methods, seed=seed, refinements=0)
        assert "It is tied with" in repr(found)


@pytest.mark.parametrize(
    ("name", "best"),
    [("Shared pattern", "Group"), ("Shared values", "Pairwise"), ("Change point", "Sequential")],
)
def test_the_right_family_wins(name, best):
    data = empirical_covariances(*simulate.sample(TRUTHS[name](seed=0), 100))
    kinds = [GroupGraphicalLasso, PairwiseFusedLasso, SequentialFusedLasso]
    assert compare(data, kinds, folds=3, refinements=0).best.startswith(best)
