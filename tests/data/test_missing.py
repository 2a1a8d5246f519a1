"""Missing values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from benchmarks.flaws import at_random
from proxframe import DataWarning, InputError, empirical_covariances, select
from proxframe._data import em
from proxframe._data.samples import samples_of
from regularizers import SeparateLasso

RNG = np.random.default_rng(0)
TRUTH = 0.7 ** np.abs(np.subtract.outer(np.arange(3), np.arange(3)))
WHOLE = RNG.multivariate_normal([5, 0, -2], TRUTH, 200)
GAPPY = at_random(0.2, WHOLE, RNG)
FRAME = pd.DataFrame(GAPPY, columns=list("abc"))


def test_the_default_counts_them_and_names_the_option():
    counts = FRAME.isna().sum().sort_values(ascending=False)
    listed = ", ".join(rf"'{name}' \({count}\)" for name, count in counts.items())
    with pytest.raises(InputError, match=f'{counts.sum()} missing.*{listed}.*missing="em"'):
        empirical_covariances(FRAME)


def test_dropping_rows():
    data = empirical_covariances(FRAME, missing="drop")
    assert np.allclose(data.matrices[0], FRAME.dropna().cov(ddof=0))
    assert data.sample_sizes == [len(FRAME.dropna())]
    assert f"{200 - len(FRAME.dropna())} of 200" in repr(data)


def test_pairs_use_their_own_rows():
    data, seen = empirical_covariances(FRAME, missing="pairwise"), 1.0 * FRAME.notna().to_numpy()
    assert np.allclose(data.matrices[0], FRAME.corr() * np.outer(*[FRAME.std(ddof=0)] * 2))
    assert data.sample_sizes == pytest.approx((seen.T @ seen)[np.triu_indices(3, 1)].mean())
    kendall, spearman = (
        empirical_covariances(FRAME, missing="pairwise", rank=rank).matrices[0]
        for rank in ("kendall", "spearman")
    )
    assert np.allclose(kendall, np.sin(np.pi / 2 * FRAME.corr("kendall")))
    assert np.allclose(spearman, 2 * np.sin(np.pi / 6 * FRAME.rank().corr()))


def test_em_maximises_the_likelihood_of_what_is_observed():
    lower, seen = np.tril_indices(3), ~np.isnan(GAPPY)

    def covariance(numbers):
        root = np.zeros((3, 3))
        root[lower] = numbers[3:]
        return root @ root.T

    patterns = list(filter(np.any, np.unique(seen, axis=0)))

    def loss(numbers):
        total = 0
        for own in patterns:
            normal = stats.multivariate_normal(numbers[:3][own], covariance(numbers)[own][:, own])
            total -= np.sum(normal.logpdf(GAPPY[(seen == own).all(1)][:, own]))
        return total

    best = optimize.minimize(loss, np.r_[5, 0, -2, np.eye(3)[lower]]).x
    found = empirical_covariances(GAPPY, missing="em").matrices[0]
    assert np.allclose(found, covariance(best), atol=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_only_em_is_right_when_other_values_decide_what_is_missing(seed):
    x = np.random.default_rng(seed).multivariate_normal(np.zeros(3), TRUTH, 8000)
    x[x[:, 0] > 0.2, 1] = np.nan
    errors = {
        how: np.abs(empirical_covariances(x, missing=how).matrices[0] - TRUTH).max()
        for how in ("em", "pairwise", "drop")
    }
    assert errors["em"] < 0.07 < 0.2 < min(errors["pairwise"], errors["drop"])


@pytest.mark.parametrize(
    ("n_rows", "size", "share"), [(60, 55, 0.2), (40, 90, 0.2), (30, 1100, 0.2)]
)
def test_em_with_few_rows(n_rows, size, share):
    rng = np.random.default_rng(size)
    x = rng.standard_normal((n_rows, 3)) @ rng.standard_normal((3, size))
    x += 0.5 * rng.standard_normal(x.shape)
    gappy, whole = at_random(share, x, rng), np.cov(x.T, bias=True)
    data = empirical_covariances(gappy, missing="em")
    by_pairs = empirical_covariances(gappy, missing="pairwise").matrices[0]
    assert samples_of(data).is_whole == (size <= 1000)
    assert np.linalg.norm(data.matrices[0] - whole) < 0.7 * np.linalg.norm(by_pairs - whole)
    assert np.linalg.eigvalsh(data.matrices[0])[0] > -1e-10


def test_the_wide_step_is_the_tall_one_with_a_diagonal_spread():
    rng = np.random.default_rng(0)
    residuals, spread, floor = rng.standard_normal((4, 12)), rng.random(12), 0.1 + rng.random(12)
    missing = rng.random((4, 12)) < [[0.1], [0.3], [0.6], [0.9]]
    rest = 0.2, floor, missing, list(em.by_count(missing))
    *wide, diagonal = em._wide_step(residuals, spread, *rest)  # noqa: SLF001
    *tall, whole = em._tall_step(residuals, np.diag(spread), *rest)  # noqa: SLF001
    assert all(map(np.allclose, [*wide, diagonal], [*tall, whole.diagonal()]))


@given(st.sampled_from(["drop", "pairwise", "em"]), st.integers(-40, 40), st.integers(0, 99))
def test_units_and_the_order_of_rows_do_not_matter(how, power, seed):
    rng, units = np.random.default_rng(seed), 10.0 ** np.array([power, 0, -power])
    moved = rng.permutation(GAPPY + rng.normal(0, 50, 3)) * units
    found, expected = (empirical_covariances(x, missing=how).matrices for x in (moved, GAPPY))
    assert np.allclose(found / np.outer(units, units), expected, atol=1e-6)
    whole = empirical_covariances(WHOLE, missing=how)
    assert np.array_equal(whole.matrices, empirical_covariances(WHOLE).matrices)
    assert not whole.notes


def test_a_sparse_column_gets_no_false_edges():
    x = np.random.default_rng(3).standard_normal((1000, 10))
    x[:, :3] = at_random(0.85, x[:, :3], RNG)
    data = empirical_covariances(x, missing="pairwise", standardize=True)
    with pytest.warns(UserWarning, match="empty"):
        assert not select(data, SeparateLasso).networks.edge_counts.any()


def test_a_total_score_is_found_among_gaps():
    x = at_random(0.03, np.c_[WHOLE, WHOLE.sum(1)], RNG)
    with pytest.warns(UserWarning, match="follows from"):
        assert select(empirical_covariances(x, missing="em"), SeparateLasso).set_aside == (3,)


def test_subjects_and_folds_count_the_rows_that_were_left_out():
    data = empirical_covariances(GAPPY, np.arange(200) % 2, missing="drop")
    assert select(data, SeparateLasso, lambda1=0.1, folds=np.arange(200) // 4).criterion == "cv"


def test_rows_without_a_class():
    data = empirical_covariances(WHOLE, [None, "a", "b", np.nan] * 50, missing="drop")
    assert data.sample_sizes.tolist() == [50, 50]
    assert "class is missing: 100" in data.notes[0]


def test_what_cannot_be_estimated(monkeypatch):
    apart = WHOLE.copy()
    apart[:100, 0] = apart[100:, 2] = np.nan
    with pytest.raises(InputError, match="fewer than three rows have both 0 and 2"):
        empirical_covariances(apart, missing="pairwise")
    with pytest.raises(InputError, match="0 of 200 rows left"):
        empirical_covariances(apart, missing="drop")
    with pytest.raises(InputError, match=r"class 0, all values of 0 are missing.*union"):
        empirical_covariances(apart, np.arange(200) // 100, missing="em")
    with pytest.raises(InputError, match=r"With rank.*pairwise"):
        empirical_covariances(GAPPY, missing="em", rank="spearman")
    monkeypatch.setattr(em, "_MOST_ITERATIONS", 2)
    with pytest.warns(DataWarning, match="not settled"):
        empirical_covariances(GAPPY, missing="em")
