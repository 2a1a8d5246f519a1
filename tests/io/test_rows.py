"""No file holds a sample unless the user asks for that, and the covariances come back anyway."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import (
    InputError,
    Networks,
    ProblemTooLargeError,
    compare,
    difference_test,
    empirical_covariances,
    load,
    report,
    resample,
    save,
    select,
    solve,
)
from proxframe._data.factors import rotated_factors
from proxframe._data.samples import samples_of
from proxframe._runtime import memory
from regularizers import GroupGraphicalLasso, SeparateLasso
from tests.damage import members_of
from tests.helpers import FILES
from tests.solve.test_scale import clustered

pytestmark = pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
MODEL = GroupGraphicalLasso(1.5, 0.1)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(n=14, p=1001):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((2 * n, p)), [f"Patient{i}" for i in range(2 * n)])
    return frame.add_prefix("v").assign(kind=["a"] * n + ["b"] * n, age=rng.uniform(20, 90, 2 * n))


def arrays_in(file):
    members = members_of(Path(file).read_bytes())
    return [np.load(io.BytesIO(members[name])) for name in members if name.endswith(".npy")]


def likeness(file, vectors):
    """The largest correlation of any of these with any row or column of a stored array."""
    vectors, largest = np.nan_to_num(vectors), 0.0
    for array in (each for each in arrays_in(file) if each.dtype.kind == "f"):
        for axis in np.flatnonzero(np.array(array.shape) == vectors.shape[1]):
            stored = np.nan_to_num(np.moveaxis(array, axis, -1).reshape(-1, vectors.shape[1]))
            if len(stored := stored[stored.std(1) > 1e-9]):
                between = np.corrcoef(vectors, stored)[: len(vectors), len(vectors) :]
                largest = max(largest, np.abs(between).max())
    return largest


def round_trip(item, **options):
    save(item, "saved", overwrite=True, **options)
    return load("saved")


@pytest.mark.parametrize(
    ("n", "p", "options"),
    [
        (14, 1001, {}),
        (14, 1001, {"standardize": "pooled", "center": "none", "ridge": 0.1, "series": True}),
        (14, 1001, {"rank": "spearman"}),
        (14, 1001, {"rank": "kendall"}),
        (34, 1001, {"rank": "kendall"}),
        (14, 1001, {"missing": "em", "variables": "union"}),
        (14, 1001, {"compositional": True}),
        (14, 60, {}),
    ],
)
def test_rows_are_saved_only_on_request(n, p, options):
    frame = table(n, p)
    if "missing" in options:
        frame.iloc[0, :50] = frame.iloc[:n, 60] = np.nan
    if "compositional" in options:
        frame.iloc[:, :p] = np.exp(frame.iloc[:, :p])
    data = empirical_covariances(frame, "kind", covariates="age", **options)
    result, rows = solve(data, MODEL.replace(lambda1=3)), samples_of(data).tables[1]
    ages = frame["age"].to_numpy().reshape(2, n)
    for keep_rows in (False, True):
        loaded = round_trip(round_trip(result, keep_rows=keep_rows), keep_rows=keep_rows)
        for vectors in (rows, samples_of(data).factors[1].T, ages):
            assert keep_rows or likeness("saved", vectors) < 0.93
        assert not keep_rows or min(likeness("saved", rows), likeness("saved", ages)) > 0.999
        assert b"Patient" not in b"".join(members_of(Path("saved").read_bytes()).values())
        twin = loaded.covariances
        assert np.allclose(twin.matrices, data.matrices, rtol=0, atol=1e-13)
        assert np.array_equal(twin.sample_sizes, data.sample_sizes)
        assert np.array_equal(twin.measured, data.measured)
        assert twin.notes == data.notes
    assert "Patient" not in report(result).html


@given(st.integers(3, 9), st.integers(0, 1000), st.sampled_from([0, 100]))
def test_a_rotation_keeps_the_products_in_any_units_and_no_column(n, seed, decades):
    rng = np.random.default_rng(seed)
    factor, units = rng.standard_normal((30, n)), 10 ** rng.uniform(-decades, decades, (30, 1))
    factor[:2] = 0  # a triangular factor would then begin with the first sample
    turned = rotated_factors([factor * units], None)[0] / units
    assert np.allclose(turned @ turned.T, factor @ factor.T, rtol=0, atol=1e-12)
    assert not np.isclose(abs(turned[2:, :, None]), abs(factor[2:, None])).all(0).any()


def test_the_rotation_of_one_table_does_not_undo_that_of_another():
    known, secret = np.random.default_rng(0).standard_normal((2, 30, 5))
    rotation = np.linalg.lstsq(known, rotated_factors([known], None)[0], rcond=None)[0]
    assert not np.allclose(rotated_factors([secret], None)[0] @ rotation.T, secret, atol=0.1)


def test_a_loaded_wide_result_serves_solves_and_searches_and_checkpoints_hold_no_rows():
    rows = np.array(clustered(1100, 40, 20, 2))
    rows[..., 1] = rows[..., 0]
    data = empirical_covariances(rows, standardize=True)
    grid = {"lambda1": [0.8, 0.65], "lambda2": 0.05}
    selection = select(data, GroupGraphicalLasso, checkpoint="points", **grid)
    loaded = round_trip(selection)
    files = ["saved", *Path("points").iterdir()]
    assert len(files) == 3
    assert max(likeness(file, rows[0]) for file in files) < 0.9
    again = select(loaded.result.covariances, GroupGraphicalLasso, **grid)
    assert again.set_aside == selection.set_aside == (1,)
    assert np.allclose(again.scores["joint"], selection.scores["joint"])
    assert again.networks.edge_counts.tolist() == selection.networks.edge_counts.tolist()
    with pytest.raises(InputError, match="keep_rows=True"):
        resample(loaded)


def test_kept_rows_serve_resampling_and_tests():
    data = empirical_covariances(table(40, 5), "kind", covariates="age")
    comparison = compare(data, [SeparateLasso], lambda1=[0.1, 0.05], folds=2)
    (own,), (loaded,) = (
        each.selections.values() for each in (comparison, round_trip(comparison, keep_rows=True))
    )
    assert resample(loaded, n_resamples=3).edges().equals(resample(own, n_resamples=3).edges())
    tests = [difference_test(each, n_permutations=19) for each in (own, loaded)]
    assert tests[0].edges().equals(tests[1].edges())


def test_rows_that_cannot_be_kept_are_an_error():
    rows = np.random.default_rng(0).standard_normal((2, 20, 3))
    own = solve(empirical_covariances(rows, covariance=lambda x: np.cov(x.T)), MODEL)
    for item, cause in (
        (own, "covariance function"),
        (Networks(own), "no rows to keep"),
        (solve(own.covariances.matrices, MODEL), "needs the samples"),
    ):
        with pytest.raises(InputError, match=cause):
            save(item, "saved", keep_rows=True)
    assert not Path("saved").exists()


def test_an_old_file_keeps_its_rows_until_it_is_saved_again():
    old = load(FILES / "v8-wide.proxframe")
    assert len(samples_of(old.covariances).rows[0].covariates) > 0
    new = round_trip(old)
    assert samples_of(new.covariances) is None
    assert np.allclose(new.covariances.matrices, old.covariances.matrices, rtol=0, atol=1e-12)


def test_kendalls_matrices_are_refused_if_they_cannot_fit(monkeypatch):
    rows = np.random.default_rng(0).standard_normal((1, 30, 1001))
    result = solve(empirical_covariances(rows, rank="kendall"), MODEL)
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "_available", lambda: 2**20)
    with pytest.raises(ProblemTooLargeError, match="keep the rows"):
        save(result, "saved")
