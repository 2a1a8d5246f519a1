"""People with several rows, several compositions, and robust correlations."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, chi2, norm, rankdata

from benchmarks.pitfalls import PITFALLS
from benchmarks.studies import banded
from proxframe import InputError, difference_test, empirical_covariances, load, save, solve
from proxframe._data.effective_size import share_by_events
from proxframe._data.remedies import remedied
from proxframe._data.tails import has_heavy_tails
from proxframe._selection.criteria.folds import Folding
from proxframe._selection.criteria.splits import subsamples
from regularizers import GroupGraphicalLasso

RNG = np.random.default_rng(0)
GROUP = GroupGraphicalLasso(0.05, 0.05)
WHO = RNG.permutation(np.arange(200) // 5)
VALUES = pd.DataFrame(RNG.normal(size=(40, 4))[WHO] + RNG.normal(size=(200, 4)), columns=[*"abcd"])
TABLE = VALUES.assign(who=[f"p{i}" for i in WHO], arm=WHO % 2)
DATA = empirical_covariances(TABLE, "arm", subjects="who")


def test_the_networks_are_within_or_between_subjects():
    between = empirical_covariances(TABLE, "arm", subjects="who", between=True)
    for k in range(2):
        own = VALUES[k == WHO % 2].groupby(WHO[k == WHO % 2])
        left = (own.obj - own.transform("mean")).to_numpy()
        assert DATA.matrices[k] == pytest.approx(left.T @ left / (100 - 20))
        assert between.matrices[k] == pytest.approx(own.mean().cov(ddof=0).to_numpy())
    assert (DATA.sample_sizes.tolist(), between.sample_sizes.tolist()) == ([80, 80], [20, 20])
    assert ("within subjects" in repr(DATA), "between subjects" in repr(between)) == (True, True)
    assert "between subjects" in repr(empirical_covariances(VALUES, subjects=np.arange(200) // 2))


def test_subjects_come_by_name_or_by_row():
    tables = [rows.drop(columns="arm") for _, rows in TABLE.groupby("arm")]
    for data in (
        empirical_covariances(VALUES.to_numpy(), WHO % 2, subjects=WHO),
        empirical_covariances(
            VALUES.rename(index=str), WHO % 2, subjects=TABLE["who"].rename(str)[::-1]
        ),
        empirical_covariances(tables, subjects="who"),
        empirical_covariances([t[[*"abcd"]] for t in tables], subjects=[t["who"] for t in tables]),
    ):
        assert data.matrices == pytest.approx(DATA.matrices)


def test_folds_and_subsamples_keep_subjects_whole():
    for split in [*Folding(4, DATA, 0).of(DATA), *subsamples(DATA, 3, 0.5, 0)]:
        for rows, chosen in zip(DATA.rows, split.train, strict=True):
            assert set(np.bincount(WHO[rows.positions[chosen]])) == {0, 5}
            assert len(chosen) == (75 if split.test else 50)


def test_permutations_move_whole_subjects_also_after_saving(tmp_path):
    save(solve(DATA, GROUP), tmp_path / "saved", keep_rows=True)
    expected = difference_test(DATA, GROUP, n_permutations=19, subjects=WHO).edges()
    for data in (DATA, load(tmp_path / "saved").covariances):
        assert difference_test(data, GROUP, n_permutations=19).edges().equals(expected)


def test_the_same_people_in_several_classes_count_once():
    """The effective n predicts the variance of a correlation that is pooled over the classes."""
    pooled, sizes = [], []
    for rng in map(np.random.default_rng, range(30)):
        rows = 2 * np.tile(rng.normal(size=(100, 10)), (3, 1)) + rng.normal(size=(300, 10))
        data = empirical_covariances(
            rows, np.arange(300) // 100, subjects=np.arange(300) % 100, standardize=True
        )
        pooled.append(data.matrices.mean(0)[np.triu_indices(10, 1)])
        sizes.append(data.sample_sizes.sum())
    assert np.mean(sizes) == pytest.approx(1 / np.var(pooled), rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subjects": "whom"}, "not a column"),
        ({"subjects": None, "between": True, "covariates": "who"}, "needs subjects"),
        ({"ordinal": "e"}, "Leave out ordinal"),
        ({}, "'e' is constant in class 0, within each subject"),
        ({"compositional": [["a", "b"], ["b"]]}, "'b' is listed twice"),
        ({"compositional": ["a", "z"]}, "'z' is no variable"),
        ({"robust": True, "rank": "kendall"}, "exclude each other"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        empirical_covariances(
            TABLE.assign(e=WHO % 3).drop(columns="arm"), **{"subjects": "who"} | options
        )


def test_each_set_of_parts_has_its_own_log_ratios():
    logs = RNG.normal(size=(50, 8))
    table = np.c_[np.exp(logs[:, :7]), logs[:, 7]]
    for columns in (slice(3), slice(3, 7)):
        logs[:, columns] -= logs[:, columns].mean(1, keepdims=True)
    for sets in ([[0, 1, 2], [3, 4, 5, 6]], {"fungi": range(3, 7), "bacteria": range(3)}):
        data = empirical_covariances(table, compositional=sets)
        assert data.matrices[0] == pytest.approx(np.cov(logs.T, bias=True))
        assert np.linalg.eigvalsh(data.for_search().matrices[0])[0] > 0.1


def test_robust_correlations_find_the_scatter_of_a_t_distribution():
    study = banded(12, [0.4], [4000], 0)
    rows = study.tables[0] / np.sqrt(RNG.chisquare(2, (4000, 1)))
    robust, plain = (
        empirical_covariances(rows, robust=choice, series=False) for choice in (True, False)
    )
    assert robust.variances == pytest.approx(plain.variances, rel=1e-6)
    truth = empirical_covariances(study.tables, standardize=True).matrices
    assert np.abs(robust.standardised().matrices - truth).max() < 0.05
    assert remedied(plain, standardize=False) is plain


@pytest.mark.parametrize("shape", [(30, 8), (8, 30)])
def test_robust_weights_follow_their_formula(shape):
    (n, p), rows = shape, RNG.standard_t(3, shape)
    z, weights = norm.ppf(rankdata(rows, axis=0) / (n + 1)), np.ones(n)
    for _ in range(6):
        scatter = z.T @ (z * weights[:, None])
        distances = np.diag(z @ np.linalg.inv(scatter + p / n * np.diag(scatter.diagonal())) @ z.T)
        weights = 1 / (3 + p * distances / np.median(distances))
    expected = np.corrcoef((z - np.average(z, 0, weights)).T * np.sqrt(weights))
    found = empirical_covariances(rows, robust=True, standardize=True).matrices[0]
    assert found == pytest.approx(expected)


def test_gaussian_rows_get_no_remedy():
    for seed in range(40):
        tables = banded(8, [0.45], [20 + 10 * seed] * 2, seed).tables
        assert not has_heavy_tails(tables, tables)


def test_robust_rows_stay_centred_within_their_subjects():
    people = np.repeat(np.arange(30), 10)
    events = 1.0 * (RNG.random((300, 5)) < RNG.uniform(0, 0.3, (30, 5))[people])
    data = empirical_covariances(events, subjects=people, robust=True)
    assert data.moments[0].table.reshape(30, 10, 5).mean(1) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("each", [3, 4, 8])
def test_centring_within_subjects_is_not_taken_for_a_series(each):
    people = np.repeat(np.arange(200), each)
    data = empirical_covariances(RNG.standard_normal((len(people), 10)), subjects=people)
    assert remedied(data, standardize=False) is data


def test_a_linear_covariate_gets_no_spline():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        ages = rng.lognormal(size=(20 + 10 * seed, 2))
        rows = ages @ rng.standard_normal((2, 6)) + rng.standard_normal((len(ages), 6))
        data = empirical_covariances(rows, covariates=ages)
        assert "splines" not in str(remedied(data, standardize=False).provenance.steps)


@pytest.mark.parametrize("sizes", [(300,), (300, 9)])
def test_a_parabola_is_regressed_out_as_if_it_had_been_given(sizes):
    age, groups = RNG.uniform(20, 80, (sum(sizes), 1)), np.repeat(range(len(sizes)), sizes)
    others = RNG.standard_normal((len(age), 4))
    rows = ((age - 50) / 20) ** 2 * [1, -1, 2] + RNG.standard_normal((len(age), 3))
    found, given = (
        remedied(empirical_covariances(rows, groups, covariates=own), standardize=False)
        for own in (np.c_[others, age], np.c_[others, age, age**2])
    )
    assert found.matrices[0] == pytest.approx(given.matrices[0])
    assert found.sample_sizes.tolist() == [294, 4][: len(sizes)]


def test_numbered_sites_are_regressed_out_as_categories():
    sites = RNG.integers(5, size=300)
    rows = RNG.standard_normal((300, 4)) + 3 * RNG.standard_normal((5, 4))[sites]
    found = remedied(empirical_covariances(rows, covariates=sites), standardize=False)
    given = empirical_covariances(rows, covariates=sites.astype(str))
    assert found.matrices == pytest.approx(given.matrices)


@pytest.mark.parametrize(
    "name",
    [
        "t with 6",
        "A series, at 0.9",
        "Three batches, in order",
        "Rare taxa, as a composition",
        "A step at some age",
    ],
)
def test_a_remedy_is_said_and_taken_once(name):
    data = PITFALLS[name].data(PITFALLS[name].study(0))
    once = remedied(data, standardize=True)
    assert len(once.notes) > len(data.notes) + 1
    assert remedied(once, standardize=True) is once


def test_few_events_count_for_no_more_than_their_exact_chance():
    n, events = 400, 10
    skew = (1 - 2 * events / n) / np.sqrt(events / n * (1 - events / n))
    for both in (2, 3, 4, 5):
        r = (both - events**2 / n) / (events - events**2 / n)
        exact = chi2.isf(2 * binom.sf(both - 1, events, events / n), 1)
        assert 0.5 * exact < n * r**2 * share_by_events(skew**2, n) < 1.4 * exact < n * r**2
