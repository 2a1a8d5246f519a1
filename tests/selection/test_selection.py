"""Paths, criteria, comparison and resampling."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from benchmarks.datasets import stock_returns, text_samples
from proxframe import (
    Covariances,
    InputError,
    Networks,
    SelectionWarning,
    Sum,
    Term,
    compare,
    differences,
    empirical_covariances,
    resample,
    select,
    simulate,
    solve,
    solve_path,
)
from proxframe._data.samples import samples_of
from proxframe._selection.criteria.splits import stratified_folds, subsamples
from regularizers import (
    ColumnFusedLasso,
    GroupGraphicalLasso,
    LaplacianFusedLasso,
    PairwiseFusedLasso,
    PerturbedNodeLasso,
    SeparateLasso,
    SequentialFusedLasso,
)
from tests import cvx
from tests.helpers import CATALOGUE, DATA, TRUTH, NuclearNorm, PlainLasso, make

WEIGHTS = np.sqrt(np.array([60, 80, 100]) / 80)
VARIANTS = [SeparateLasso, GroupGraphicalLasso, PairwiseFusedLasso, SequentialFusedLasso]
small_grid = pytest.mark.filterwarnings("ignore:.*was chosen:proxframe.SelectionWarning")


@pytest.mark.parametrize("kind", CATALOGUE)
def test_a_path_starts_empty_and_equals_cold_solves(kind):
    regularizer = make(kind, 1, 0.05)
    path = solve_path(DATA, regularizer, n_lambda1=6)
    assert not path[0].networks.values.any()
    assert path[-1].networks.values.any()
    for fit in path:
        cold = solve(DATA, regularizer.replace(lambda1=fit.lambda1))
        assert fit.converged
        assert fit.objective == pytest.approx(cold.objective, abs=1e-8)
    assert len(path.to_pandas()) == 6


@pytest.mark.parametrize("kind", VARIANTS)
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_first_strength_is_the_least_that_empties_the_graph(kind, unit):
    regularizer = make(kind, 0, 0.05 * unit)
    top = solve_path(DATA.matrices * unit, regularizer, n_lambda1=2)[0].lambda1
    assert Networks(
        solve(DATA.matrices * unit, regularizer.replace(lambda1=0.999 * top))
    ).values.any()


def test_warm_starts_save_iterations():
    counts = []
    solve_path(
        DATA,
        GroupGraphicalLasso(0, 0.02),
        method="admm",
        callback=lambda s: counts.append(s.admm_iterations),
    )
    path = solve_path(DATA, GroupGraphicalLasso(0, 0.02))
    cold = [
        solve(DATA, GroupGraphicalLasso(fit.lambda1, 0.02), method="admm").admm_iterations
        for fit in path
    ]
    assert sum(counts) < 0.8 * sum(cold)


def test_a_failed_point_loses_no_other():
    few = empirical_covariances(*simulate.sample(TRUTH, 4))
    with pytest.warns(SelectionWarning, match="1 of 4 solves failed.*singular"):
        path = solve_path(few, GroupGraphicalLasso, lambda1=[0, 0.1], lambda2=[0, 0.1])
    assert [fit.converged for fit in path] == [True, True, True, False]
    with pytest.raises(InputError, match=r"Every solve failed.*singular"):
        solve_path(few, GroupGraphicalLasso, lambda1=[0], lambda2=[0])
    with pytest.raises(InputError, match=r"method is .x.. Choose"):
        solve_path(few, GroupGraphicalLasso, method="x")
    with pytest.raises(TypeError, match="'tolerance'"):
        solve_path(few, GroupGraphicalLasso, tolerance=1)


def test_information_criteria_follow_their_formulas():
    exact = {"lambda1": 0.1, "lambda2": 0.1, "search_tol": 1e-14, "tol": 1e-14}
    selection = select(DATA, SequentialFusedLasso, criterion="ebic", **exact)
    theta, upper = selection.result.precision, np.triu_indices(8, 1)
    edges = sum(len(set(edge) - {0}) for edge in theta[:, *upper].T)
    assert edges < np.count_nonzero(theta[:, *upper])

    def pattern(_, thetas):
        zeros = [cp.multiply(each == 0, t) == 0 for each, t in zip(theta, thetas, strict=True)]
        ties = [
            cp.multiply(theta[k] == theta[k + 1], thetas[k] - thetas[k + 1]) == 0 for k in (0, 1)
        ]
        return 0, zeros + ties

    deviance, freedom = cvx.solve(DATA.matrices, None, [60, 80, 100], pattern)[0], edges + 24
    bic = deviance + freedom * np.log(240)
    expected = {
        "degrees_of_freedom": freedom,
        "aic": deviance + 2 * freedom,
        "bic": bic,
        "ebic": bic + 2 * edges * np.log(8),
    }
    assert {name: score[0] for name, score in selection.scores.items()} == pytest.approx(expected)


@pytest.mark.parametrize("standardize", [False, True])
def test_cross_validation_by_hand(standardize):
    data, scores = empirical_covariances(samples_of(DATA).tables, standardize=standardize), []
    folds = stratified_folds(samples_of(data), 4, seed=3)
    for fold in folds:
        assert [len(rows) for rows in fold.test] == [15, 20, 25]
        train = [x[rows] for x, rows in zip(samples_of(data).tables, fold.train, strict=True)]
        fitted = empirical_covariances(train, standardize=standardize)
        theta = solve(fitted, SeparateLasso(0.1), class_weights=WEIGHTS, tol=1e-14).precision
        densities = []
        for x, fitted, rows, precision in zip(
            samples_of(data).tables, train, fold.test, theta, strict=True
        ):
            scale = fitted.std(0) if standardize else np.ones(8)
            model = multivariate_normal(
                fitted.mean(0), np.linalg.inv(precision) * np.outer(scale, scale)
            )
            densities.extend(model.logpdf(x[rows]))
        scores.append(np.mean(densities))
    assert sorted(np.concatenate([fold.test[0] for fold in folds])) == list(range(60))
    found = select(
        data, SeparateLasso, lambda1=0.1, criterion="cv", folds=4, seed=3, search_tol=1e-14
    ).scores
    assert found["cv_folds"][0] == pytest.approx(scores)
    assert found["cv_se"][0] == pytest.approx(np.std(scores, ddof=1) / 2)


@small_grid
def test_stars_by_hand():
    selection = select(
        DATA, SeparateLasso, criterion="stars", n_resamples=6, refinements=0, search_tol=1e-12
    )
    data = samples_of(selection.result.covariances)
    scores, best = selection.scores["stars"], selection.best
    assert scores[: best + 1].max() <= 0.05 < scores[best + 1]
    found = [
        solve(s.fitted(data), selection.regularizer, class_weights=WEIGHTS).precision != 0
        for s in subsamples(data, 6, None, 0)
    ]
    frequency = np.mean(found, axis=0)[:, *np.triu_indices(8, 1)]
    assert scores[best] == pytest.approx(np.mean(2 * frequency * (1 - frequency)))


def test_the_grid_is_refined_near_the_winner():
    coarse, fine = (select(DATA, SeparateLasso, refinements=n) for n in (0, 2))
    assert {fit.lambda1 for fit in fine.path} > {fit.lambda1 for fit in coarse.path}
    steps = np.log([fit.lambda1 / fine.regularizer.lambda1 for fit in fine.path])
    assert np.abs(steps[steps != 0]).min() == pytest.approx(np.log(20) / 9 / 4)
    assert fine.scores["joint"][fine.best] <= coarse.scores["joint"][coarse.best]
    assert list(fine.to_pandas()["ebic"]) == list(fine.scores["ebic"])


def test_doubtful_winners_are_flagged():
    with pytest.warns(SelectionWarning, match="boundary.*smaller values of lambda1"):
        select(DATA, SeparateLasso, lambda1=[0.6, 0.3], criterion="cv")
    with pytest.warns(SelectionWarning, match="empty"):
        select(DATA, SeparateLasso, lambda1=[50, 100])


def test_precomputed_covariances():
    known = Covariances(DATA.matrices, sample_sizes=DATA.sample_sizes)
    assert select(known, SeparateLasso).regularizer == select(DATA, SeparateLasso).regularizer
    assert "log_likelihood" not in compare(known, [SeparateLasso]).rows["SeparateLasso"]
    with pytest.raises(InputError, match="needs the samples"):
        select(known, SeparateLasso, criterion="cv")
    with pytest.raises(InputError, match="sample_sizes"):
        select(DATA.matrices, SeparateLasso)


@pytest.mark.parametrize("kind", [LaplacianFusedLasso, ColumnFusedLasso])
def test_undefined_degrees_of_freedom_point_to_cross_validation(kind):
    with pytest.raises(InputError, match=f"not defined for {kind.__name__}.*cross-validation"):
        select(DATA, kind, criterion="bic")


@small_grid
def test_every_regularizer_can_be_compared():
    own = {
        "plain": PlainLasso(1.0),
        "nuclear": NuclearNorm(1.0),
        "sum": Sum([SeparateLasso(1), Term(SeparateLasso(1), differences)]),
    }
    members = {kind.__name__: kind for kind in CATALOGUE} | own
    comparison = compare(
        DATA, members, n_lambda1=3, n_lambda2=2, refinements=0, folds=2, truth=TRUTH
    )
    table = comparison.to_pandas()
    assert set(table.index) == set(members)
    assert table["log_likelihood"].is_monotonic_decreasing
    assert table.drop(columns=["joint", "cv"]).notna().all().all()
    assert (table[["joint", "cv"]].count(axis=1) == 1).all()  # the criterion of each
    plain, builtin = compare(DATA, [own["plain"], SeparateLasso], folds=2).rows.values()
    assert plain["log_likelihood"] == pytest.approx(builtin["log_likelihood"], abs=1e-3)
    assert len(str(comparison).split("\n\n")[0].splitlines()) == len(members) + 1


@small_grid
@pytest.mark.parametrize("seed", range(3))
def test_extended_bic_recovers_an_easy_network(seed):
    truth = simulate.nearest_neighbor_networks(30, 3, n_neighbors=3, extra=0, seed=seed)
    selection = select(empirical_covariances(*simulate.sample(truth, 1000)), GroupGraphicalLasso)
    assert Networks(selection.result).recovery(truth)["f1"] > 0.9


@small_grid
def test_sharing_helps_when_samples_are_few():
    data = empirical_covariances(
        *simulate.sample(simulate.nearest_neighbor_networks(20, 5, extra=0), 30)
    )
    rows = compare(data, [SeparateLasso, GroupGraphicalLasso], n_lambda1=6, refinements=1).rows
    assert rows["SeparateLasso"]["behind_best"] > 2 * rows["SeparateLasso"]["behind_best_se"] > 0


@small_grid
def test_one_change_point():
    truth = simulate.change_point_networks(10, 10, [6], fraction=1.0)
    comparison = compare(
        empirical_covariances(*simulate.sample(truth, 40)), VARIANTS, n_lambda1=6, refinements=1
    )
    assert comparison.best == "SequentialFusedLasso"
    assert Networks(comparison.selections[comparison.best].result).change_scores().argmax() == 5


@pytest.mark.parametrize("seed", range(3))
def test_the_perturbed_node_is_found(seed):
    truth = simulate.change_point_networks(20, 10, [6], change="node", seed=seed)
    data = empirical_covariances(*simulate.sample(truth, 200, seed=seed))
    found = Networks(solve(data, PerturbedNodeLasso(0.05, 1.5), tol=1e-8)).change_scores(
        per_variable=True
    )
    assert found.argmax() == Networks(truth).change_scores(per_variable=True).argmax()


def test_resampling():
    regularizer = PairwiseFusedLasso(0.1, 0.05)
    frequencies = resample(DATA, regularizer, n_resamples=8, fraction=0.5, seed=1)
    thetas = np.array(
        [
            solve(s.fitted(samples_of(DATA)), regularizer).precision
            for s in subsamples(samples_of(DATA), 8, 0.5, 1)
        ]
    )
    edges, changes = frequencies.edges(), frequencies.differences([0, 2])
    expected = np.triu((thetas != 0).mean(0), 1)
    assert np.array_equal(edges["frequency"], expected[expected > 0])
    assert np.array_equal(edges.iloc[:, :3], np.argwhere(expected))
    unequal = np.triu((thetas[:, 0] != thetas[:, 2]).mean(0), 1)
    assert np.array_equal(changes["value"], unequal[unequal > 0])
    assert np.array_equal(
        changes["presence"], ((thetas[:, 0] != 0) ^ (thetas[:, 2] != 0)).mean(0)[unequal > 0]
    )


@small_grid
@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"rank": "spearman"}])
def test_a_variable_that_is_constant_in_a_fold(options):
    tables = [rows.copy() for rows in samples_of(DATA).tables]
    tables[0][1:, 3] = 0
    selection = select(
        empirical_covariances(tables, **options), SeparateLasso, criterion="cv", n_lambda1=3
    )
    assert np.isfinite(selection.scores["cv"]).all()


@small_grid
@pytest.mark.parametrize("source", ["web", "stocks"])
def test_real_data(source):
    if source == "web":
        tables, terms = text_samples("web", "test", 30)
        data = empirical_covariances(tables, variable_names=terms, standardize=True)
    else:
        data = empirical_covariances(stock_returns()[0][:, :20], windows=5, rank="spearman")
    comparison = compare(data, VARIANTS, criterion="ebic", n_lambda1=5, n_lambda2=3, refinements=1)
    assert all(
        row["edges"] > 0 and np.isfinite(row["log_likelihood"]) for row in comparison.rows.values()
    )
    best = comparison.selections[comparison.best].regularizer
    assert resample(data, best, n_resamples=4).edges()["frequency"].max() == 1
