"""Whatever a file holds, the table reader gives covariances or an `InputError`."""

import bz2
import csv as csv_module
import gzip
import io
import lzma
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxframe import InputError
from proxframe._cli import output
from tests.damage import damaged, damaged_inside, in_bounded_memory, members_of, zipped
from tests.helpers import FILES
from tests.tables.test_formats import FRAME, WRITERS
from tests.tables.test_text import CLEAN, DAYS, HEADER, ROWS, SEMICOLONS, csv, read

pytestmark = pytest.mark.filterwarnings("ignore::proxframe.DataWarning")

PIECES = [
    each.encode()
    for each in (
        *',;\t "\'\r\n.-e#=', "\ufeff", "é", "NA", "1e999", "1e200", "1e-320", "sep=", "total",
        "group", "\n\n", "0001-01-01 00:00+23", "+99:99", "²", "٣", "Agree", ",,,",
    )
]  # fmt: skip
CELLS = ["", "NA", "0", "-999", "1e308", "-1e308", "1e155", "1e-200", "1e-320", "1e999", "9" * 30]
CELLS += ["0001-01-01 00:00+23", "2024-02-30", "1 Jan 2024 +99:99", "jan 1e999", "ill", "²"]
RECIPES = [
    {},
    {"standardize": True},
    {"rank": "kendall"},
    {"missing": "pairwise"},
    {"ordinal": True},
]
XML = [b'"', b"<", b"9" * 9, b"XFD", b' t="s"', b' t="d"', b' table:number-rows-repeated="999999"']
DATED = csv(["day", *HEADER[1:]], [[day, *row[1:]] for day, row in zip(DAYS, ROWS, strict=True)])
BY_TIME = {"group_column": None, "time_column": "day", "windows": 2}
TEXTS = [CLEAN.encode(), SEMICOLONS.encode("cp1252"), CLEAN.encode("utf-16"), DATED.encode()]
PACKERS = [partial(gzip.compress, mtime=0), bz2.compress, lzma.compress, lambda b: zipped({"a": b})]
MODES = [
    {},
    {"group_column": None},
    BY_TIME,
    {"transpose": True, "group_column": None},
]


def workbook():
    FRAME.to_excel(file := io.BytesIO(), index=False)
    return zipped(members_of(file.getvalue()))


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    def open_bytes(content, **mode):
        with in_bounded_memory():
            return read(content, name=path, **mode)

    path = tmp_path_factory.mktemp("bytes") / "table"
    # What is compiled or imported once is not the file's doing.
    read(csv(rows=[["ill", "", 1, 2], *ROWS]), name=path)
    read(workbook(), name=path)
    return open_bytes


def assert_read_or_refused(opened, content, **mode):
    try:
        data = opened(content, **mode)
    except InputError as error:
        assert len(str(error)) > 20  # noqa: PT017 (both outcomes are right)
    else:
        assert np.isfinite(data.matrices).all()


@settings(max_examples=300)
@given(
    st.binary()
    | st.lists(st.sampled_from([*PIECES, b"1", b"2", b"a"]), min_size=9).map(b"".join)
    | st.sampled_from(TEXTS).flatmap(partial(damaged, pieces=PIECES))
    | st.sampled_from([pack(TEXTS[0]) for pack in PACKERS]).flatmap(damaged),
    st.sampled_from(MODES),
)
def test_any_text(opened, content, mode):
    assert_read_or_refused(opened, content, **mode)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(0, 12), st.integers(0, 3), st.sampled_from(CELLS)), max_size=4),
    st.sampled_from(RECIPES),
    st.booleans(),
)
def test_any_cells_of_a_sound_table(opened, changes, recipe, is_dated):
    rows = [line.split(",") for line in (DATED if is_dated else CLEAN).splitlines()]
    for row, column, cell in changes:
        rows[row][column] = cell
    assert_read_or_refused(
        opened, csv(rows[0], rows[1:]), recipe=recipe, **BY_TIME if is_dated else {}
    )


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls", "h5ad", "por", "xport", *WRITERS])
@given(data=st.data())
def test_any_other_format(opened, tmp_path_factory, kind, data):
    older, path = FRAME.set_axis(["GROUP", *"ABC"], axis=1), tmp_path_factory.getbasetemp() / kind
    if kind in ("xlsx", "ods"):
        sound = workbook() if kind == "xlsx" else (FILES / "table.ods").read_bytes()
        files = damaged_inside(sound, lambda name: "sheet1" in name or name == "content.xml", XML)
    elif kind == "h5ad":
        sound = gzip.decompress((FILES / "sparse.h5ad.gz").read_bytes())
        # Only cut short, because other damage can make the HDF5 library itself loop for ever.
        files = st.integers(0, len(sound)).map(lambda size: sound[:size])
    elif kind == "xls":
        files = damaged((FILES / "table.xls").read_bytes())
    else:
        if not path.exists():
            write = WRITERS.get(kind) or getattr(pyreadstat, f"write_{kind}")
            write(FRAME if kind in WRITERS else older, str(path))
        files = damaged(path.read_bytes())
    assert_read_or_refused(opened, data.draw(files))


def with_a_cell_at(place):
    members, name = members_of(workbook()), "xl/worksheets/sheet1.xml"
    rows = "".join(f'<row r="{n}"><c r="{column}{n}"><v>1</v></c></row>' for column, n in place)
    return zipped(
        members | {name: members[name].replace(b"</sheetData>", f"{rows}</sheetData>".encode())}
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            csv(["group", *(f"v{j}" for j in range(9000))], [["a", 1]] * 9000),
            "rows end long before",
        ),
        (with_a_cell_at(("XFD", n) for n in range(20, 2000)), "far outside the table"),
        (zipped(members_of(workbook()), zipfile.ZIP_BZIP2), "compression"),
        (zipped({"a.csv": CLEAN}, zipfile.ZIP_BZIP2), "compression.*Unpack"),
    ],
    ids=["ragged", "wide", "unbounded compression", "the same around a table"],
)
def test_small_files_that_would_fill_the_memory(opened, content, message):
    with pytest.raises(InputError, match=message):
        opened(content)


def test_a_row_far_below_any_sheet(tmp_path):
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read(with_a_cell_at([("A", 10**12)]), name=tmp_path / "table")


def test_large_whole_numbers_stay_distinct(tmp_path):
    for gaps in ([], [None]):
        classes = pd.array([2**60, 2**60 + 1] * 6 + gaps, "Int64")
        FRAME.reindex(range(len(classes))).assign(group=classes).to_parquet(tmp_path / "table")
        data = read(None, name=tmp_path / "table", recipe={"missing": "drop"})
        assert data.class_labels == (str(2**60), str(2**60 + 1))


@given(st.lists(st.text(';,\t\r\n "=+-@a', min_size=1), min_size=2, max_size=2))
@settings(max_examples=200)
def test_no_spreadsheet_finds_a_formula_in_a_name(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    vars(output)["_write_table"](pd.DataFrame([["k__B;p__F", *names, "a;=2+2;", "-1.5"]]), path)
    rows = {
        delimiter: list(
            csv_module.reader(io.StringIO(path.read_bytes().decode(), ""), delimiter=delimiter)
        )
        for delimiter in ",;\t"
    }
    cells = [cell.lstrip() for each in rows.values() for row in each for cell in row]
    assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} == {"-1.5"}
    assert [cell.replace("'", "") for cell in rows[","][1][1:3]] == names
    assert '"k__B;p__F",' in path.read_text()
