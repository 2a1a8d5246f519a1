"""Searches, folds, resamples and permutations on data that need preparing."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from benchmarks import flaws
from benchmarks.flaws import FLAWS, Flaw
from benchmarks.studies import banded
from proxframe import (
    Networks,
    compare,
    difference_test,
    empirical_covariances,
    resample,
    select,
    solve,
)
from proxframe._data.samples import samples_of
from proxframe._refit.likelihood import log_determinants
from proxframe._selection.criteria.held_out import log_densities
from proxframe._selection.criteria.splits import block_length, stratified_folds, subsamples
from regularizers import GroupGraphicalLasso, LatentVariables

pytestmark = pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")

SMALL = {
    "drop": Flaw(partial(flaws.at_random, 0.03), {"missing": "drop"}),
    "pairwise": Flaw(partial(flaws.at_random, 0.1), {"missing": "pairwise", "repair": True}),
    "em": Flaw(partial(flaws.at_random, 0.1), {"missing": "em", "center": "global"}),
    "ranks": Flaw(partial(flaws.at_random, 0.1), {"missing": "pairwise", "rank": "spearman"}),
    "ordinal": Flaw(partial(flaws.cut, 5), {"ordinal": True}),
    "compositional": Flaw(
        lambda x, rng: rng.poisson(50 * np.exp(x + rng.random((len(x), 1)))),
        {"compositional": True},
    ),
    "covariates": Flaw(partial(flaws.confounded, 3), {}),
    "union": Flaw(
        lambda x, rng: np.where(np.arange(6) == 5 - (len(x) > 300), np.nan, x),
        {"variables": "union"},
    ),
    "series": Flaw(partial(flaws.autoregressive, 0.4), {"series": True}),
    "function": Flaw(lambda x, rng: x, {"covariance": lambda rows: np.cov(rows.T)}),
}
MODEL = GroupGraphicalLasso(0.03, 0.03)


def small(name, differ=False):
    size = 15 if name == "compositional" else 6  # few log-ratios leave the network open
    truth = banded(size, [0.4], [1, 1], 0).truth
    truth[0, 1, 2] = truth[0, 2, 1] = 0.2 if differ else -0.4
    return replace(SMALL[name], size=size, sizes=(300, 320)).data(truth, 0)


@pytest.mark.parametrize("name", list(FLAWS)[1:])
def test_each_option_recovers_a_known_truth(name):
    f1, false_edges = FLAWS[name].outcome(0)
    is_hard = any(word in name for word in ("120 variables", "80% missing", "Half"))
    assert f1 > (0.55 if is_hard else 0.9)
    assert false_edges == 0


@pytest.mark.parametrize("name", SMALL)
def test_a_fold_knows_nothing_of_its_held_out_rows(name):
    data = samples_of(small(name)).for_search()
    split, changed = stratified_folds(data, 3, 0)[1], []
    for rows, held_out in zip(data.rows, split.test, strict=True):
        values, covariates = rows.values.copy(), rows.covariates.copy()
        values[held_out], covariates[held_out] = 3 * values[held_out[::-1]] + 1, 0
        changed.append(replace(rows, values=values, covariates=covariates))
    other = data.like(changed)
    first, second = split.fitted(data), split.fitted(other)
    assert not np.allclose(data.matrices, other.matrices)
    assert np.array_equal(first.matrices, second.matrices)
    assert np.array_equal(first.sample_sizes, second.sample_sizes)


@pytest.mark.parametrize("name", SMALL)
def test_folds_subsamples_and_permutations(name):
    data = small(name, differ=True)
    scores = select(data, MODEL, criterion="cv", lambda1=[9, 0.03], lambda2=0, folds=3).scores["cv"]
    assert scores[1] > scores[0] + 0.1
    edges = (
        resample(data, MODEL, n_resamples=5).edges().query("variable_1 == 2 and variable_2 == 3")
    )
    assert edges["frequency"].tolist() == [1, 1]
    differing, equal = (difference_test(d, MODEL, n_permutations=39) for d in (data, small(name)))
    assert (
        differing.edges().set_index(["variable_1", "variable_2"])["adjusted_p_value"][1, 2] <= 0.05
    )
    assert equal.edges()["adjusted_p_value"].min() > 0.05


@pytest.mark.parametrize("name", ["em", "union", "compositional", "series"])
def test_nested_comparison_and_checkpoints(name, tmp_path):
    options = {"lambda1": [0.2, 0.05], "lambda2": 0.02, "folds": 2, "checkpoint": tmp_path}
    first, again = (compare(small(name), [MODEL], nested=True, **options) for _ in range(2))
    assert first.to_pandas()["log_likelihood"].equals(again.to_pandas()["log_likelihood"])
    tests = [
        difference_test(small(name), MODEL, n_permutations=19, checkpoint=tmp_path) for _ in "ab"
    ]
    assert tests[0].edges().equals(tests[1].edges())


@pytest.mark.parametrize("model", [MODEL, LatentVariables(MODEL, 0.05)])
def test_held_out_rows_score_the_density_of_what_they_have(model):
    x = flaws.at_random(
        0.2, banded(5, [0.4], [80], 0).tables[0] * [1, 2, 3, 4, 5], np.random.default_rng(0)
    )
    x[:40, 4] = np.nan
    given = empirical_covariances(
        [x[:40], x[40:]], missing="em", variables="union", standardize=True
    )
    data, networks = samples_of(given), Networks(solve(given, model))
    found = log_densities(data, networks, log_determinants(networks), data.rows)
    for k, rows in enumerate(data.tables):
        covariance = networks.covariances()[k] * np.outer(data.scales[k], data.scales[k])
        expected = [
            multivariate_normal(data.locations[k, own], covariance[own][:, own]).logpdf(row[own])
            for row, own in zip(rows, ~np.isnan(rows), strict=True)
        ]
        assert np.allclose(found[k], expected, atol=1e-5)


def test_held_out_compositions_score_the_density_of_their_ratios():
    given = small("compositional")
    data, networks = samples_of(given), Networks(solve(given, MODEL))
    found = log_densities(data, networks, log_determinants(networks), data.rows)[0]
    ratios = np.diff(np.eye(given.shape[1]), axis=0)
    covariance = ratios * data.scales[0] @ networks.covariances()[0] @ (ratios * data.scales[0]).T
    expected = multivariate_normal(ratios @ data.locations[0], covariance)
    assert np.allclose(found, expected.logpdf(data.tables[0] @ ratios.T))


def test_a_series_is_cut_into_runs():
    rng = np.random.default_rng(0)
    x = flaws.autoregressive(0.8, rng.standard_normal((1200, 8)), rng)
    data = samples_of(empirical_covariances(x, windows=2))
    for split in stratified_folds(data, 5, 0):
        for train, test in zip(split.train, split.test, strict=True):
            assert np.array_equal(test, test[0] + np.arange(120))
            assert 3 < np.abs(train[:, None] - test).min() < 10
    length, drawn = block_length(data), subsamples(data, 2, 0.5, 0)[0].train[0]
    assert 15 < length < 40
    assert len(drawn) == 300
    assert np.sum(np.diff(drawn) > 1) <= len(drawn) / length + 1
