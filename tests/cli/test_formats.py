"""Files of statistics packages, column stores and other spreadsheets; East Asian code pages."""

import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from proxframe import InputError
from proxframe._data.samples import samples_of
from tests.cli.test_tables import DAYS, HEADER, LABELS, NAMES, ROWS, VALUES, assert_clean, csv, read
from tests.helpers import FILES

FRAME = pd.DataFrame(ROWS, columns=HEADER)
CODED = FRAME.assign(group=[2, 1] * 6)
MEANINGS = {"variable_value_labels": {"group": {1: "well", 2: "ill"}}}

WRITERS = {
    "sav": lambda frame, path: pyreadstat.write_sav(frame, path),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "parquet": lambda frame, path: frame.set_axis([f"s{i}" for i in range(12)]).to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", WRITERS)
def test_typed_files(kind):
    WRITERS[kind](FRAME, "data")
    assert_clean(read(None, name="data"))
    days = pd.to_datetime(DAYS) if kind == "dta" else DAYS
    WRITERS[kind](FRAME.assign(group=days)[::-1].reset_index(drop=True), "data")
    data = read(None, name="data", group_column=None, time_column="group", windows=2)
    assert data.class_labels == (DAYS[0], DAYS[6])
    assert np.array_equal(samples_of(data).tables, [VALUES[:6], VALUES[6:]])


@pytest.mark.parametrize(
    "write",
    [
        pyreadstat.write_por,
        pyreadstat.write_xport,
        lambda frame, path: frame.to_stata(path, write_index=False),
    ],
)
def test_older_formats(write):
    write(FRAME.set_axis(["GROUP", "A", "B", "C"], axis=1), "data")
    assert np.allclose(samples_of(read(None, name="data")).tables, [VALUES[::2], VALUES[1::2]])


@pytest.mark.parametrize("name", ["table.ods", "table.xls", "dense.h5ad.gz", "sparse.h5ad.gz"])
def test_files_that_other_programs_wrote(name):
    assert_clean(read(None, name=FILES / name))


def test_the_annotations_of_anndata():
    data = read(None, name=FILES / "sparse.h5ad.gz", group_column="stage", covariates=["age"])
    assert (data.class_labels, data.variable_names) == (("late", "early"), NAMES)
    assert data.sample_sizes.tolist() == [4, 5]


def test_labels_and_missing_codes_of_spss_and_stata():
    frame = CODED.copy()
    frame.loc[0, "pH"] = 999
    pyreadstat.write_sav(frame, "data.sav", missing_ranges={"pH": [999]}, **MEANINGS)
    frame["pH"] = ["a", *VALUES[1:, 2].tolist()]
    pyreadstat.write_dta(
        frame.rename(columns={NAMES[0]: "size"}),
        "data.dta",
        missing_user_values={"pH": ["a"]},
        **MEANINGS,
    )
    for name in ("data.sav", "data.dta"):
        data = read(None, name=name)
        assert data.class_labels == ("well", "ill")
        assert np.argwhere(np.isnan(samples_of(data).tables)).tolist() == [[1, 0, 2]]


def test_ordered_categories_of_parquet():
    group = pd.Categorical(LABELS, ["well", "ill"], ordered=True)
    answer = pd.Categorical(["low", "high", "mid"] * 4, ["low", "mid", "high"], ordered=True)
    FRAME.assign(group=group, answer=answer).to_parquet("data")
    data = read(None, name="data")
    assert data.class_labels == ("well", "ill")
    assert samples_of(data).tables[1][:3, 3].tolist() == [1, 2, 3]


def test_ordered_categories_that_are_numbers():
    group = pd.Categorical([1, 5] * 6, [5, 1], ordered=True)
    dose = pd.Categorical([10, 40, 20] * 4, ordered=True)
    FRAME.assign(group=group, dose=dose).to_feather("data")
    data = read(None, name="data")
    assert data.class_labels == ("5", "1")
    assert samples_of(data).tables[1][:3, 3].tolist() == [10, 20, 40]


@pytest.mark.parametrize(
    ("module", "name", "kind"),
    [("python_calamine", "table.ods", "OpenDocument"), ("h5py", "dense.h5ad.gz", "AnnData")],
)
def test_without_the_library_the_format_and_the_extra_are_named(module, name, kind, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"is an {kind}.*extra 'formats'"):
        read(None, name=FILES / name)


@pytest.mark.parametrize(
    ("names", "page"),
    [
        (("身長", "体重", "血糖"), "cp932"),
        (("年齢", "b", "c"), "cp932"),
        (("スコア", "ねむけ", "点"), "cp932"),
        (("나이", "체중", "혈압"), "cp949"),
        (("年龄", "体重", "血压"), "gbk"),
        (("年齡", "體重", "血壓"), "cp950"),
        (("patient’s age", "°C", "µg"), "cp1252"),
        (("ÄRGER", "Öl", "créé"), "cp1252"),
    ],
)
def test_short_files_in_other_code_pages(names, page):
    notes = []
    assert read(csv(["group", *names]).encode(page), notes=notes).variable_names == names
    assert f"read as {page}, which is a guess" in notes[0]


def test_a_rival_reading_is_shown():
    notes = []
    read(csv(["group", "나이", "b", "c"]).encode("cp949"), notes=notes)
    assert "It gives '나이'. It may be gbk" in notes[0]


def test_categories_without_an_order_are_pointed_out():
    labels = {
        "place": {1: "N", 2: "S", 3: "E"},
        "Q": {1: "Never", 2: "Often", 3: "Always"},
    }
    frame, notes = FRAME.assign(place=[1, 2, 3] * 4, Q=[3, 1, 2] * 4), []
    pyreadstat.write_sav(frame, "data", variable_value_labels=labels)
    read(None, name="data", notes=notes)
    assert "categories in 'place' as numbers" in notes[0]
    assert read(None, name="data", covariates=["place"], drop=["Q"]).sample_sizes.tolist() == [4, 4]
