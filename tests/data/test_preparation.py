"""Compositions, covariates, series, repairs, a user's function, and the forms of tables."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from benchmarks.flaws import as_counts, as_proportions, at_random, autoregressive
from benchmarks.studies import banded
from proxframe import (
    Covariances,
    DataWarning,
    InputError,
    SelectionWarning,
    empirical_covariances,
    select,
    solve,
)
from proxframe._data.codes import suspect_codes
from proxframe._data.compositions import completed
from regularizers import SeparateLasso, SequentialFusedLasso

RNG = np.random.default_rng(0)
X, GROUPS = RNG.standard_normal((60, 4)), np.array(["b", "a"] * 30)
AGE, BATCH = RNG.normal(50, 9, 60), RNG.choice(list("xyz"), 60)
FRAME = pd.DataFrame(X, columns=list("pqrs"))
COUNTS = RNG.poisson(2.0, (60, 5)) + [0, 0, 0, 0, 1]  # noqa: RUF005


def centred_logs(parts):
    return np.log(parts) - np.log(parts).mean(1, keepdims=True)


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (X, {"missing": "em"}, ""),
        (X, {"center": "none", "standardize": True, "repair": True}, "mean standardised"),
        (X, {"center": "global", "standardize": True, "rank": "kendall"}, "Kendall"),
        (X > 0, {"standardize": True, "ordinal": True}, "ordinal"),
        (COUNTS, {"compositional": True, "covariates": AGE}, "log-ratios Covariates"),
    ],
)
def test_an_option_without_effect_is_no_step(x, options, words):
    steps = empirical_covariances(x, **options).provenance.steps
    assert all(word in step for word, step in zip(words.split(), steps, strict=True))


def test_steps_are_recorded_in_their_order():
    frame = FRAME.assign(kind=[None, *GROUPS[1:]], age=np.r_[AGE[:-1], np.nan], flat=0.0)
    frame.loc[5, "p"] = np.nan
    options = {"center": "global", "standardize": "pooled", "ridge": 0.1, "series": True}
    data = empirical_covariances(
        frame, "kind", covariates="age", missing="em", drop_constant=True, **options
    )
    keys = "class is", "covariate is", "'flat'", "EM", "'age'", "mean", "pooled", "ridge", "series"
    assert all(key in step for key, step in zip(keys, data.provenance.steps, strict=True))
    keys = "class is", "covariate is", "'flat'", "EM", "'age'", "ridge", "series", "effective n"
    assert all(key in note for key, note in zip(keys, data.notes, strict=True))


def test_log_ratios_and_their_zeros():
    data = empirical_covariances(COUNTS, compositional=True)
    assert np.allclose(data.matrices[0], np.cov(centred_logs(COUNTS.clip(0.5)).T, bias=True))
    assert f"{np.sum(COUNTS == 0)} zeros became 0.5" in data.notes[0]
    shares = COUNTS / COUNTS.sum(1, keepdims=True)
    least = np.ma.masked_equal(shares, 0).min(1).data[:, None]
    expected = np.cov(centred_logs(np.where(shares > 0, shares, least / 2)).T, bias=True)
    for rows in (shares, shares * RNG.uniform(1, 100, (60, 1))):
        assert np.allclose(empirical_covariances(rows, compositional=True).matrices[0], expected)


@pytest.mark.parametrize("criterion", ["joint", "ebic"])
@pytest.mark.parametrize("size", [6, 25])
def test_independent_taxa_get_no_edges(size, criterion):
    rng = np.random.default_rng(size)
    shares = as_proportions(rng.standard_normal((400, size)), rng)
    with pytest.warns(DataWarning, match=r"sum to a constant.*compositional=True"):
        empirical_covariances(np.round(100 * shares, 1))
    data = empirical_covariances(shares, compositional=True, standardize=True)
    with pytest.warns(SelectionWarning, match="empty"):
        assert not select(data, SeparateLasso, criterion=criterion).networks.values.size


def test_the_completion_keeps_the_log_ratios_and_finds_a_sparse_network():
    amounts, centring = np.diag(RNG.uniform(0.5, 2, 8)), np.eye(8) - 1 / 8
    assert np.allclose(
        completed(centring @ amounts @ centring, np.ones((1, 8)), 100), amounts, atol=1e-6
    )
    chain = np.linalg.inv(np.eye(8) - 0.3 * (np.eye(8, k=1) + np.eye(8, k=-1)))
    assert np.allclose(
        completed(centring @ chain @ centring, np.ones((1, 8)), 1e8), chain, atol=0.01
    )
    ratios = np.cov(centred_logs(COUNTS + 1).T)
    whole, centring = completed(ratios, np.ones((1, 5)), 60), np.eye(5) - 1 / 5
    assert np.allclose(centring @ whole @ centring, ratios)
    assert np.linalg.eigvalsh(whole)[0] > 0.01


@pytest.mark.parametrize("seed", range(5))
def test_the_completion_cancels_no_edge(seed):
    amounts = banded(15, [0.4], [300], seed).tables[0]
    ratios = np.cov((amounts - amounts.mean(1, keepdims=True)).T)
    precision = np.linalg.inv(completed(ratios, np.ones((1, 15)), 300))
    assert precision.diagonal(1).max() < -0.2


def test_covariates_are_regressed_out_within_classes():
    expected, design = [], np.c_[AGE, pd.get_dummies(BATCH)].astype(float)
    for own in (GROUPS == "a", GROUPS == "b"):
        residuals = X[own] - design[own] @ np.linalg.lstsq(design[own], X[own], rcond=None)[0]
        expected.append(residuals.T @ residuals / 27)
    table = pd.DataFrame({"age": 1e9 + AGE, "batch": BATCH})
    codes = table.assign(batch=pd.Categorical(pd.factorize(BATCH)[0]))
    whole, names = FRAME.join(table), ["age", "batch"]
    for arguments, covariates in [
        ((whole, GROUPS), names),
        ((pl.DataFrame(whole.to_dict("list")), GROUPS), names),
        ((FRAME, GROUPS), table.sample(frac=1, random_state=0)),
        ((X, GROUPS), codes),
        ((X, GROUPS), pa.table(codes)),
        ((X, GROUPS), design),
        ((X, GROUPS), {"age": list(AGE), "batch": list(BATCH)}),
        ((np.c_[X, design], GROUPS), [4, 5, 6, 7]),
        (({g: whole[g == GROUPS] for g in "ab"},), names),
        (({g: FRAME[g == GROUPS] for g in "ab"},), dict.fromkeys("ba", table)),
    ]:
        data = empirical_covariances(*arguments, covariates=covariates)
        assert np.allclose(data.matrices, expected, atol=1e-6)
        assert data.sample_sizes.tolist() == [27, 27]


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]"])
def test_gaps_in_the_arrays_of_pandas_are_missing(dtype):
    ages = pd.array([None, *AGE[1:]], dtype)
    expected = empirical_covariances(X[1:], covariates=AGE[1:]).matrices
    for column in (ages, pd.Series(ages), pd.Index(ages)):
        found = empirical_covariances(X, covariates=column, missing="drop")
        assert np.allclose(found.matrices, expected)


def test_em_uses_the_covariates_that_decide_what_is_missing():
    rng = np.random.default_rng(1)
    age, noise = (
        rng.standard_normal(6000),
        rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 6000),
    )
    x = noise + np.outer(age, [2, -1])
    x[age > 0, 0] = np.nan
    for how in ("em", "pairwise"):
        found = empirical_covariances(x, covariates=age, missing=how).matrices[0]
        assert np.allclose(found, [[1, 0.5], [0.5, 1]], atol=0.07)


@pytest.mark.parametrize("memory", [0.5, 0.9, -0.7])
def test_the_effective_n_of_a_series(memory):
    rng = np.random.default_rng(0)
    x = autoregressive(memory, rng.standard_normal((3000, 30)), rng)
    data = empirical_covariances(x, windows=2, standardize=True)
    noise = np.mean(data.matrices[:, *np.triu_indices(30, 1)] ** 2)
    assert data.sample_sizes == pytest.approx(1500 * (1 - memory**2) / (1 + memory**2), rel=0.12)
    assert data.sample_sizes.mean() == pytest.approx(1 / noise, rel=0.15)
    assert "effective n" in repr(data)
    assert empirical_covariances(x, windows=2, series=False).sample_sizes.tolist() == [1500] * 2
    order, halves = rng.permutation(3000), np.arange(3000) // 1500
    shuffled = empirical_covariances(x[order], halves[order], times=order, series=True)
    assert np.allclose(shuffled.sample_sizes, data.sample_sizes)


@pytest.mark.parametrize("seed", range(3))
def test_independent_series_get_no_edges_or_changes(seed):
    rng = np.random.default_rng(seed)
    x = autoregressive(0.8, rng.standard_normal((600, 20)), rng)
    with pytest.warns(SelectionWarning, match="empty"):
        found = select(empirical_covariances(x, windows=3, standardize=True), SequentialFusedLasso)
    assert not found.networks.values.size
    assert "time series" in repr(found)


def test_independent_rows_keep_their_n_and_prices_get_a_warning():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((4000, 15)) + 2 * rng.standard_normal((4000, 1))
    assert np.mean(empirical_covariances(x, windows=40).sample_sizes == 100) > 0.9
    with pytest.warns(DataWarning, match="drift.*returns"):
        empirical_covariances(x[:600].cumsum(0), windows=3)


def test_a_repair_is_made_on_request_and_by_a_search():
    rng = np.random.default_rng(0)
    x = at_random(0.4, rng.standard_normal((40, 12)) + 2 * rng.standard_normal((40, 1)), rng)
    plain, mended = (
        empirical_covariances(x, missing="pairwise", repair=r, robust=False) for r in (False, True)
    )
    assert np.linalg.eigvalsh(plain.matrices)[0, 0] < 0 < np.linalg.eigvalsh(mended.matrices)[0, 0]
    assert np.array_equal(plain.variances, np.einsum("kii->ki", mended.matrices))
    assert "repaired" in repr(mended)
    assert np.allclose(Covariances(plain.matrices, repair=True).matrices, mended.matrices)
    assert solve(mended, SeparateLasso(1e-3)).converged
    searched = select(plain, SeparateLasso, lambda1=0.2).result.covariances
    assert np.allclose(searched.matrices, mended.matrices)
    assert "repaired" in searched.notes[-1]
    sound = empirical_covariances(X, repair=True)
    assert np.array_equal(sound.matrices, empirical_covariances(X).matrices)
    assert not sound.notes


def test_a_users_function_is_resampled(tmp_path):
    sizes, x = [], X @ np.triu(np.ones((4, 4))) * [1, 10, 100, 1000]

    def correlations(rows):
        sizes.append(len(rows))
        return np.corrcoef(rows.T)

    own, usual = (
        select(
            empirical_covariances(x, GROUPS, **options),
            SeparateLasso,
            criterion="cv",
            lambda1=[0.1],
            checkpoint=tmp_path,
        )
        for options in ({"covariance": correlations}, {"standardize": True})
    )
    assert sizes == [30] * 2 + [24] * 10
    assert np.allclose(own.scores["cv_folds"], usual.scores["cv_folds"])
    other = empirical_covariances(
        x, GROUPS, covariance=lambda rows: np.corrcoef(rows.T) + np.eye(4)
    )
    again = select(other, SeparateLasso, criterion="cv", lambda1=[0.1], checkpoint=tmp_path)
    assert again.path[0].objective > own.path[0].objective + 1


def test_several_columns_define_the_classes():
    site = pd.Categorical(BATCH, list("zyx"), ordered=True)
    frame = FRAME.assign(kind=GROUPS, site=site)
    for arguments in ((frame, ["kind", "site"]), (X, frame[["kind", "site"]])):
        data = empirical_covariances(*arguments)
        assert data.class_labels == tuple((kind, site) for kind in "ab" for site in "zyx")
        own = X[(GROUPS == "b") & (BATCH == "x")]
        assert np.allclose(data.matrices[-1], np.cov(own.T, bias=True))


def test_polars_arrow_sparse_and_masked():
    gappy = np.where(RNG.random(COUNTS.shape) < 0.05, None, COUNTS)
    columns = {**dict(zip("vwxyz", gappy.T.tolist(), strict=True)), "kind": GROUPS.tolist()}
    expected = empirical_covariances(gappy.astype(float), GROUPS, missing="em").matrices
    polars, arrow = pl.DataFrame(columns), pa.table(columns)
    halves = {g: polars.filter(kind=g).drop("kind") for g in "ab"}
    for arguments in (
        (polars, "kind"),
        (arrow, "kind"),
        (arrow.to_batches()[0], "kind"),
        (arrow.drop_columns("kind"), arrow["kind"].dictionary_encode()),
        (arrow.to_pandas(types_mapper=pd.ArrowDtype), "kind"),
        (halves,),
        ([half.to_arrow() for half in halves.values()],),
        (np.ma.masked_invalid(gappy.astype(float)), GROUPS),
    ):
        assert np.allclose(empirical_covariances(*arguments, missing="em").matrices, expected)
    ordered = polars.with_columns(pl.col("kind").cast(pl.Enum(["b", "a"])))
    assert empirical_covariances(ordered, "kind", missing="em").class_labels == ("b", "a")
    expected = empirical_covariances(COUNTS, GROUPS).matrices
    for kind in (sparse.csr_matrix, sparse.coo_array, sparse.dok_array):
        assert np.allclose(empirical_covariances(kind(COUNTS), GROUPS).matrices, expected)
    with pytest.raises(InputError, match="collect"):
        empirical_covariances(polars.lazy())


@pytest.mark.parametrize(
    "matrix", [FRAME.corr(), np.cov(X.T).round(2), FRAME.corr().where(np.tri(4) > 0)]
)
def test_matrices_are_not_taken_for_samples(matrix):
    for arguments in ((matrix,), ([matrix, matrix],), (np.r_[matrix, matrix], [0] * 4 + [1] * 4)):
        with pytest.raises(InputError, match=r"correlation or covariance matrix.*sample_sizes"):
            empirical_covariances(*arguments)


def test_every_constant_column_is_named():
    names = [f"k{i}" for i in range(14)]
    frame = FRAME.assign(**dict.fromkeys(names, 1.0), half=(GROUPS == "a") * AGE)
    with pytest.raises(InputError, match="'half' is constant in class 'b'") as caught:
        empirical_covariances(frame, GROUPS)
    assert all(repr(name) in str(caught.value) for name in names)
    data = empirical_covariances(frame, GROUPS, drop_constant=True)
    assert np.allclose(data.matrices, empirical_covariances(FRAME, GROUPS).matrices)
    union = empirical_covariances(frame, GROUPS, drop_constant=True, variables="union")
    assert union.measured.tolist() == [[True] * 5, [True] * 4 + [False]]


@given(st.sampled_from([-99, 999, 99, -9, 9, 8, -1, 9999, -999, 98]), st.integers(0, 99))
def test_codes_among_answers_are_named(code, seed):
    x = np.random.default_rng(seed).integers(1, 6, (40, 6)).astype(float)
    assert not suspect_codes(x).any()
    x[[7, 7, 20], [1, 4, 1]] = code
    assert np.array_equal(suspect_codes(x), x == code)
    with pytest.warns(DataWarning, match=f"{code} in row 7, variable 1; .*NaN"):
        empirical_covariances(x)


def test_ordinary_numbers_are_no_codes():
    rng = np.random.default_rng(0)
    for x in (
        as_counts(rng.standard_normal((100, 500)), rng),
        rng.negative_binomial(0.2, 0.2, (50, 2000)),
        rng.poisson(2, (200, 300)),
        rng.integers(18, 100, (300, 5)),
        rng.integers(-3, 4, (30, 20)),
        rng.integers(0, 11, (20, 30)),
        rng.normal(0, 30, (100, 50)).round(),
    ):
        assert not suspect_codes(x.astype(float)).any()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {"compositional": True}, "negative in row 0"),
        (np.r_[COUNTS, [[0] * 5]], {"compositional": True}, "Row 60 holds only zeros"),
        (np.c_[COUNTS, 0 * AGE], {"compositional": True}, "5 is constant"),
        (at_random(0.1, COUNTS, RNG), {"compositional": True, "missing": "em"}, '"drop"'),
        (FRAME, {"covariates": ["age"]}, "'age', which is not a column"),
        (X, {"covariates": AGE[1:]}, "59 entries for 60 rows"),
        (X, {"covariates": np.r_[np.nan, AGE[1:]]}, "covariate is missing in 1 rows"),
        (X, {"covariates": AGE.astype(str)}, "60 categories"),
        (X, {"covariates": RNG.random((60, 58))}, "58 degrees of freedom"),
        (np.c_[X, 3 * AGE], {"covariates": AGE}, "4 is constant in class 0, given the covariates"),
        (FRAME[1:], {"covariates": pd.Series(AGE[1:], range(2, 61))}, "no row 1"),
        (X, {"covariance": np.cov}, r"shape \(60, 60\).*rows.T"),
        (X, {"covariance": lambda rows: np.tri(4)}, "not symmetric"),
        (X, {"covariance": "robust"}, "must be a function"),
        (X, {"missing": "mean"}, "missing is 'mean'"),
        (X, {"times": AGE}, "series=True"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(InputError, match=message):
        empirical_covariances(x, **options)


def test_allowing_for_gaps_that_are_not_there_needs_no_whole_matrix():
    x = np.random.default_rng(0).standard_normal((4, 200_000))
    assert empirical_covariances(x, missing="pairwise").shape[1] == 200_000
    x[0, 0] = np.nan
    with pytest.raises(MemoryError, match="fewer variables"):
        empirical_covariances(x, missing="pairwise")


def test_a_tiny_class_loses_only_its_own_constant_variables():
    x, groups = np.random.default_rng(0).standard_normal((43, 3)), ["a", "b"] * 20 + ["c"] * 3
    x[40:, 1] = 0
    data = empirical_covariances(x, groups)
    assert data.measured.tolist() == [[True] * 3, [True] * 3, [True, False, True]]
    assert np.allclose(data.matrices[:2], empirical_covariances(x[:40], groups[:40]).matrices)
    assert empirical_covariances(x, groups, variables="intersection").variable_names == (0, 2)
    x[:40:2, 1] = 0
    with pytest.raises(InputError, match=r"constant in class 'a'.*union"):
        empirical_covariances(x, groups)
