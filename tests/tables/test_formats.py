"""Files of statistics packages, column stores and other spreadsheets; code pages."""

import re
import sys
from functools import partial
from pathlib import Path

import biom
import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest

from proxframe import DataWarning, InputError, empirical_covariances, read_table
from proxframe._data.samples import samples_of
from tests.damage import members_of, zipped
from tests.helpers import FILES
from tests.tables.test_text import (
    DAYS,
    HEADER,
    LABELS,
    NAMES,
    ROWS,
    VALUES,
    assert_clean,
    csv,
    read,
)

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


def test_value_labels_name_the_classes_in_python():
    labels = {"group": {1: "well", 2: "ill", 9: "unknown"}}
    pyreadstat.write_sav(CODED, "data", variable_value_labels=labels, missing_ranges={"group": [9]})
    assert empirical_covariances(read_table("data"), "group").class_labels == ("well", "ill")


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
    ("module", "name", "said"),
    [
        ("python_calamine", "table.ods", "is a workbook.*extra 'tables'"),
        ("h5py", "dense.h5ad.gz", "is an AnnData.*extra 'formats'"),
    ],
)
def test_without_the_library_the_format_and_the_extra_are_named(module, name, said, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=said):
        read(None, name=FILES / name)


@pytest.mark.parametrize(
    ("names", "page"),
    [
        (("身長", "体重", "血糖"), "cp932"),
        (("スコア", "ねむけ", "点"), "cp932"),
        (("나이", "체중", "혈압"), "cp949"),
        (("年龄", "体重", "血压"), "gbk"),
        (("年齡", "體重", "血壓"), "cp950"),
        (("давление", "b", "c"), "cp1251"),
    ],
)
def test_other_scripts_are_asked_about_and_never_garbled(names, page):
    with pytest.raises(InputError, match=f"--encoding.*{page}"):
        read(csv(["group", *names]).encode(page))
    assert read(None, encoding=page).variable_names == names


@pytest.mark.parametrize("names", [("patient’s age", "°C", "µg"), ("ÄRGER", "año", "créé")])
def test_western_names(names):
    notes = []
    assert read(csv(["group", *names]).encode("cp1252"), notes=notes).variable_names == names
    assert "read as cp1252, which is a guess" in notes[0]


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


@pytest.mark.parametrize(
    ("written", "name"),
    [("latin-1", "latin-1"), ("cp1252", "windows_1252"), ("mac_roman", "mac_roman")],
)
def test_the_encoding_of_an_spss_file_goes_by_pythons_names(written, name):
    frame = FRAME.set_axis(["group", "a", "b", "c"], axis=1).assign(group=["gXXn", "rot"] * 6)
    pyreadstat.write_sav(frame, "data", column_labels={"a": "GrXXe"})
    Path("data").write_bytes(Path("data").read_bytes().replace(b"XX", "öß".encode(written)))
    table = read_table("data", encoding=name)
    assert (table["group"][0], table.attrs["descriptions"]) == ("gößn", {"a": "Größe"})
    with pytest.raises(InputError, match="Give the argument encoding"):
        read_table("data")


@pytest.mark.parametrize("width", [1, 9, 255, 256, 600])
def test_a_case_weight_stops_the_run_and_is_never_a_variable(width):
    frame = FRAME.assign(remark="x" * width, w=np.linspace(0.5, 2, 12))
    pyreadstat.write_sav(frame, "data")
    content = bytearray(Path("data").read_bytes())
    content[76:80] = content[68:72]  # the weight is the last unit of a row
    with pytest.raises(InputError, match=r"weights its cases by 'w'.*--drop"):
        read(bytes(content), columns=["pH,weight"])
    assert_clean(read(None, drop=["W"]))
    assert "w" not in read_table("data.csv", drop="w")


@pytest.mark.parametrize(
    ("kind", "form", "number"),
    [
        ("dta", "%td", 22097),
        ("dta", "%tdDD/NN/CCYY", 22097),
        ("dta", "%tcHH:MM_DD/NN", 22097 * 86_400_000),
        ("dta", "%tm", 726),
        ("dta", "%tq", 242),
        ("dta", "%th", 121),
        ("sav", "MOYR8", 159_872 * 86_400),
        ("sav", "QYR8", 159_872 * 86_400),
        ("sav", "EDATE10", 159_872 * 86_400),
        ("xport", "MONYY7", 22097),
    ],
)
def test_dates_in_any_format_of_their_program(kind, form, number):
    frame, notes = FRAME.set_axis(["group", *"abc"], axis=1).assign(visit=float(number)), []
    write = partial(
        getattr(pyreadstat, f"write_{kind}"), dst_path="data", variable_format={"visit": form}
    )
    write(frame)
    assert (read_table("data")["visit"] == pd.Timestamp("2020-07-01")).all()
    assert read(None, name="data", notes=notes).variable_names == tuple("abc")
    frame.drop(columns="group").assign(visit=[number, number * 1.01] * 6).pipe(write)
    assert read(None, name="data", group_column=None).variable_names == tuple("abc")
    assert "left out 'visit' as dates" in notes[0]


@pytest.mark.parametrize(
    "words", [["Never", "Often", "Always"], ["low", "mid", "high"], ["lo", "hi"]]
)
def test_parquet_without_a_dictionary_page_has_no_order(words):
    codes = np.array([1, 0, len(words) - 1] * 4)
    answer = pd.Categorical.from_codes(codes, words, ordered=True)
    FRAME.assign(q=answer, r=answer).to_parquet("data", use_dictionary=False)
    if words[0] != "Never":
        with pytest.raises(InputError, match=r"row 1, column 'q'.*no known scale.*levels"):
            read_table("data")
    assert list(read_table("data", levels=[words] * (words[0] != "Never"))["q"]) == list(codes + 1)


def test_an_error_in_an_ods_cell_is_one_as_in_xlsx():
    members = members_of((FILES / "table.ods").read_bytes())
    error = (
        b'<table:table-cell office:value-type="string" office:string-value="" '
        b'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    cell = rb'<table:table-cell [^>]*office:value="-264.21".*?(</table:table-cell>|/>)'
    members["content.xml"], count = re.subn(cell, error, members["content.xml"], count=1)
    assert count == 1
    with pytest.raises(InputError, match="row 3, column 'weight': '#DIV/0!'"):
        read(zipped(members))


def test_strict_xlsx():
    FRAME.to_excel("data.xlsx", index=False)
    members = members_of(Path("data.xlsx").read_bytes())
    usual = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    strict = {n: re.sub(usual, rb"purl.oclc.org/ooxml/\1/", each) for n, each in members.items()}
    assert strict != members
    assert_clean(read(zipped(strict)))


@pytest.mark.filterwarnings("ignore:.*Feather")
def test_feather_of_version_1():
    FRAME.to_feather("data", version=1)
    assert_clean(read(None, name="data"))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("transpose", [False, True])
def test_biom(version, transpose):
    samples, about = [f"s{i}" for i in range(12)], [{"group": label} for label in LABELS]
    table = biom.Table(VALUES.T, NAMES, samples, sample_metadata=about)
    if version == 1:
        Path("data").write_text(table.to_json("a test"), "utf-8")
    else:
        with h5py.File("data", "w") as file:
            table.to_hdf5(file, "a test")
    assert_clean(read(None, name="data", transpose=transpose))
    assert list(read_table("data").index) == samples


def test_old_anndata_is_named_with_the_way_to_convert_it():
    with h5py.File("data", "w") as file:
        file["X"], file["obs"] = VALUES, np.zeros(12, [("index", "S8")])
        file["var"] = np.zeros(3, [("index", "S8")])
    with pytest.raises(InputError, match=r"before version 0\.7.*write_h5ad"):
        read_table("data")


def test_annotations_do_not_become_variables_in_python_either():
    table = read_table(FILES / "sparse.h5ad.gz", columns=["group", "age", *NAMES]).dropna()
    assert table.attrs["annotations"] == ["group", "age"]
    with pytest.warns(DataWarning, match="'age' describes the samples"):
        empirical_covariances(table, "group")
    assert empirical_covariances(table, "group", covariates="age").variable_names == NAMES
