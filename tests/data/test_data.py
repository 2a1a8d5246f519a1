"""From tables to covariances."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from proxframe import InputError, empirical_covariances

X = np.random.default_rng(0).standard_normal((30, 4)) * [1, 2, 30, 0.1] + 5
GROUPS = np.array(list("bab") * 10)
FRAME = pd.DataFrame(X, columns=list("wxyz"))
PARTS = [X[GROUPS == "a"], X[GROUPS == "b"]]
EXPECTED = np.array([np.cov(part.T, bias=True) for part in PARTS])


@pytest.mark.parametrize(
    "arguments",
    [
        (X, GROUPS),
        (X.tolist(), list(GROUPS)),
        (FRAME, pd.Series(GROUPS, dtype="category")),
        (FRAME.assign(kind=GROUPS), "kind"),
        (FRAME.astype("Float64"), GROUPS[:, None]),
        (PARTS,),
        ({"a": FRAME[GROUPS == "a"], "b": FRAME[GROUPS == "b"][list("zwyx")]},),
    ],
)
def test_every_form_gives_the_same(arguments):
    data = empirical_covariances(*arguments)
    assert np.allclose(data.matrices, EXPECTED, rtol=1e-13)
    assert data.sample_sizes.tolist() == [10, 20]
    assert data.class_labels in (("a", "b"), (0, 1))
    assert data.variable_names in (tuple("wxyz"), (0, 1, 2, 3))


def test_options():
    around = lambda center: [(p - center).T @ (p - center) / len(p) for p in PARTS]  # noqa: E731
    pooled = np.sqrt(np.diag(EXPECTED[0] + 2 * EXPECTED[1]) / 3)
    correlations = np.array([np.corrcoef(part.T) for part in PARTS])
    for options, expected in [
        ({"center": "global"}, around(X.mean(0))),
        ({"center": "none"}, around(0)),
        ({"standardize": True}, correlations),
        ({"standardize": "pooled"}, EXPECTED / np.outer(pooled, pooled)),
        ({"standardize": True, "ridge": 0.5}, correlations + 0.5 * np.eye(4)),
        ({"class_order": ["b", "a"]}, EXPECTED[::-1]),
    ]:
        assert np.allclose(empirical_covariances(X, GROUPS, **options).matrices, expected)


def test_rank_correlations_with_ties():
    x = np.round(X[:, :3])
    spearman, kendall = (
        empirical_covariances(x, rank=r).matrices[0] for r in ("spearman", "kendall")
    )
    assert np.allclose(spearman, 2 * np.sin(np.pi / 6 * stats.spearmanr(x).statistic))
    assert kendall[0, 1] == pytest.approx(
        np.sin(np.pi / 2 * stats.kendalltau(x[:, 0], x[:, 1]).statistic)
    )
    assert np.array_equal(empirical_covariances(x**3, rank="kendall").matrices[0], kendall)


@pytest.mark.parametrize(
    "ordered",
    [
        ["t1", "t2", "T3", "t10"],
        [-3, 2, 2.5, 10],
        ["-10", "-2", "0.25", "0.5", "1e3"],
        ["dose 0.25", "dose 0.5", "dose 10"],
        ["v1.2.9", "v1.2.10", "v1.10.0"],
        [datetime.date(2023, 12, 31), datetime.date(2024, 1, 2)],
        list(pd.to_datetime(["2023-12-31", "2024-01-02"])),
    ],
)
@given(st.randoms())
def test_natural_order(ordered, random):
    groups = (ordered * 15)[:30]
    random.shuffle(groups)
    assert list(empirical_covariances(X, groups).class_labels) == ordered


def test_ordered_categoricals_keep_their_order():
    groups = pd.Categorical(["high", "low"] * 15, ["none", "low", "high"], ordered=True)
    for form in (groups, pd.Series(groups)):
        assert empirical_covariances(X, form).class_labels == ("low", "high")


def test_windows():
    expected = [np.cov(rows.T, bias=True) for rows in np.array_split(X, 4)]
    days = pd.date_range("2024-01-01", periods=30)
    assert np.allclose(empirical_covariances(X, windows=4).matrices, expected)
    for data in (
        empirical_covariances(FRAME.assign(day=days)[::-1], windows=4, times="day"),
        empirical_covariances(FRAME.set_index(days)[::-1], windows=4),
    ):
        assert np.allclose(data.matrices, expected)
        assert data.class_labels == tuple(days[[0, 8, 16, 23]])
    # Rows of one time stay together.
    assert empirical_covariances(X, windows=2, times=np.arange(30) // 10).sample_sizes.tolist() == [
        20,
        10,
    ]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((FRAME.mask(FRAME.eq(X[3, 1])), GROUPS), {}, "missing.*row 3, variable 'x'.*impute"),
        ((FRAME.astype("Float64").mask(FRAME.eq(X[3, 1])), GROUPS), {}, "missing.*row 3"),
        (
            (FRAME.assign(y=np.where(GROUPS == "b", 0.1, X[:, 2])), GROUPS),
            {},
            "'y' is constant in class 'b'.*ridge",
        ),
        ((FRAME.assign(y=np.resize([0.3, 0.1 + 0.2], 30)), GROUPS), {}, "'y' is constant"),
        ((X, ["c", *GROUPS[1:]]), {}, "'c' has one sample.*center"),
        ((X, [None, *GROUPS[1:]]), {}, "missing in row 0"),
        ((X, GROUPS[1:]), {}, "29 entries for 30 rows"),
        ((FRAME, "kind"), {}, "not a column"),
        ((FRAME.assign(note="x"), GROUPS), {}, "'note' is not numeric"),
        ((FRAME.set_axis(list("wxyw"), axis=1), GROUPS), {}, "'w' occurs 2 times"),
        (([FRAME, FRAME.rename(columns={"x": "q"})],), {}, "lacks 'x' and it adds 'q'"),
        (([X, X[:, 1:]],), {}, "3 columns, not 4"),
        ((X[:, 0],), {}, "one row per sample"),
        ((X, GROUPS), {"windows": 2}, "one way"),
        ((X,), {"windows": 31}, "fewer"),
        ((X, GROUPS), {"class_order": ["a"]}, "once"),
        ((X,), {"center": "median"}, "center"),
        ((X,), {"ridge": -1}, "ridge"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(InputError, match=message):
        empirical_covariances(*arguments, **options)


def test_the_remedies_work():
    assert empirical_covariances(X, ["c", *GROUPS[1:]], center="global").sample_sizes[2] == 1
    assert (
        empirical_covariances(FRAME.assign(y=1.0), standardize=True, ridge=0.1).variances[0, 2]
        == 0.1
    )


@pytest.mark.parametrize("options", [{}, {"rank": "spearman"}, {"rank": "kendall", "ridge": 0.1}])
def test_tiles_equal_the_matrices(options):
    wide = np.random.default_rng(1).standard_normal((2, 6, 1001))
    rows, columns = np.array([3, 5, 9]), np.array([0, 5, 7, 9])
    expected = empirical_covariances(wide[:, :, :10], **options).tile(rows, columns)
    assert np.allclose(empirical_covariances(wide, **options).tile(rows, columns), expected)


def test_values_whose_squares_overflow_are_named():
    samples = np.random.default_rng(0).standard_normal((20, 3))
    samples[4, 1] = -1e155
    with pytest.raises(InputError, match=r"variable 1 reaches 1e\+155"):
        empirical_covariances(samples, standardize=True)
    assert np.isfinite(empirical_covariances(samples, rank="spearman").matrices).all()
    samples[:, 1], samples[0, 0] = samples[:, 2] * 1e-200, np.nan
    with pytest.raises(InputError, match="constant"):
        empirical_covariances(samples, missing="em")
