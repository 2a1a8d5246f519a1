"""Files as people save them."""

import bz2
import datetime
import gzip
import lzma
import re
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pytest

from proxframe import InputError
from proxframe._cli import dataset
from proxframe._cli.dataset import read_dataset
from proxframe._cli.roles import Choices
from proxframe._data.samples import samples_of
from proxframe._runtime.messages import READER
from proxframe._tables import archives

VALUES = np.round(np.random.default_rng(0).standard_normal((12, 3)) * [1, 2000, 1], 2)
NAMES, LABELS = ("größe", "weight", "pH"), ["ill", "well"] * 6
HEADER = ["group", *NAMES]
ROWS = [[label, *row] for label, row in zip(LABELS, VALUES.tolist(), strict=True)]
DAYS = [datetime.date(2024, 1, 25) + datetime.timedelta(days=3 * i) for i in range(12)]


def csv(header=HEADER, rows=ROWS, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [header, *rows])


CLEAN = csv()
SEMICOLONS = csv(delimiter=";").replace(".", ",")


def read(content, *, name="data.csv", notes=None, recipe=None, group_column="group", **flags):
    """Return the covariances of a command."""
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    choices = Choices([group_column] if group_column else [], **flags)
    note = ([] if notes is None else notes).append
    with mock.patch.object(READER, "has_flags", True):
        return read_dataset([Path(name)], choices, note, **recipe or {}).covariances


def assert_clean(data):
    assert (data.variable_names, data.class_labels) == (NAMES, ("ill", "well"))
    assert np.array_equal(samples_of(data).tables, [VALUES[::2], VALUES[1::2]])


def numbered(name, make=lambda i: i + 1):
    return csv([name, *HEADER], [[make(i), *row] for i, row in enumerate(ROWS)])


FORMS = {
    **{
        f"encoding {e}": CLEAN.encode(e)
        for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"packed {m.__name__}": m.compress(CLEAN.encode()) for m in (gzip, bz2, lzma)},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": csv(delimiter="\t"),
    "spaces": csv(delimiter=" "),
    "semicolons": SEMICOLONS,
    "declared delimiter": "sep=;\r\n" + SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', SEMICOLONS).replace(";", ","),
    "thousands": csv(rows=[[r[0], r[1], f'"{r[2]:,}"', r[3]] for r in ROWS]),
    "typographic minus": CLEAN.replace("-", "−"),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "stray spaces": csv(delimiter=" ,\u00a0").replace("\n", " \n"),
    "blank rows": "\n" + CLEAN.replace("\nwell", "\n\n,,,\nwell") + "\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "empty first column": "," + CLEAN.replace("\n", "\n,"),
    "title": "Study 7, by group,,,\nExported 2024\n\n" + CLEAN,
    "footer": CLEAN + "Total,1,2,3\n\nSource: lab\n",
    "units": csv(rows=[["", "cm", "g", ""], *ROWS]),
    "no units": csv(rows=[["", "-", "-", "-"], *ROWS]),
    "survey": csv(
        rows=[
            ["Who?", "How tall?", "How heavy?", "How sour?"],
            ['"{""ImportId"":""QID1""}"'] * 4,
            *ROWS,
        ]
    ),
    "empty column": numbered("later", lambda i: ""),
    "labels with digits": numbered("stage", lambda i: f"B{i % 3}"),
    "comments": "# by hand\n" + CLEAN.replace("\nwell", "\n# next\nwell", 1),
    "an end-of-file mark": CLEAN + "\x1a",
    "joined files with marks": (
        csv(rows=ROWS[:6]).encode("utf-8-sig") + csv(rows=ROWS[6:]).encode("utf-8-sig")
    ),
    "a break within a title": '"Study\n7"\n' + CLEAN,
    "an unused name twice": csv(["id", *HEADER, "id"], [[i, *r, i] for i, r in enumerate(ROWS)]),
    "a row without a class": CLEAN + ",1,2,3\nNA,4,5,6\n",
    "dates": numbered("seen", lambda i: f"{i + 9}/2/2024"),
    "repeated header": csv(rows=ROWS[:6]) + csv(rows=ROWS[6:]),
    "row names": numbered(""),
    "row names without a header cell": numbered("")[1:],
    "identifier": numbered("Patient_ID", lambda i: 7 * i % 12),
    "remarks": numbered("Remarks", lambda i: ["", "checked", "ask again"][i % 3]),
    "text identifier": numbered("who", lambda i: f"P{i}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_as_a_clean_file(form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    "form",
    [
        "encoding cp1252",
        "title",
        "footer",
        "row names",
        "identifier",
        "text identifier",
        "units",
        "survey",
        "empty column",
    ],
)
def test_guesses_are_reported(form):
    notes = []
    read(FORMS[form], notes=notes)
    assert notes


def test_a_code_page_that_is_given():
    content = csv(["group", "łąka", "b", "c"]).encode("cp1250")
    assert read(content, encoding="cp1250").variable_names[0] == "łąka"


def test_workbooks():
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in [["A title"], [], HEADER, *ROWS[:-1], [str(cell) for cell in ROWS[-1]]]:
        sheet.append([None, *row])
    book.save("data.xlsx")
    assert_clean(read(None, name="data.xlsx"))
    with zipfile.ZipFile("data.zip", "w") as archive:
        archive.write("data.xlsx")
    assert_clean(read(None, name="data.zip"))
    book.copy_worksheet(sheet)["C5"] = "#DIV/0!"
    book.save("data.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        read(None, name="data.xlsx")
    with pytest.raises(InputError, match=r"data\.xlsx, row 5, column 'größe': '#DIV/0!'"):
        read(None, name="data.xlsx", sheet="data Copy")


def dated(spelling, days=DAYS):
    return csv(
        ["day", *NAMES],
        [[f'"{d:{spelling}}"', *r] for d, r in zip(days, VALUES.tolist(), strict=True)][::-1],
    )


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%d %b %Y",
        "%B %d, %Y",
        "%d-%b-%y",
        "%Y-%m-%dT00:00:00Z",
        "%Y-%m-%d 00:00:00+09:00",
        "%d%b%Y",
        "%d%b%Y:00:00:00",
        "%A, %B %d, %Y",
        "%a %b %d 00:00:00 %Y",
        "%m/%d/%Y 12:00 AM",
        "%d. %m. %Y",
    ],
)
def test_date_spellings(spelling):
    data = read(dated(spelling), group_column=None, time_column="day", windows=2)
    assert data.class_labels == (DAYS[0], DAYS[6])
    assert np.array_equal(samples_of(data).tables, [VALUES[:6], VALUES[6:]])


def test_day_and_month_are_never_guessed():
    days = [datetime.date(2024, 2, day) for day in range(1, 13)]
    windows = {"group_column": None, "time_column": "day", "windows": 2}
    with pytest.raises(InputError, match=r"data\.csv, row 2, column 'day'.*--date-order"):
        read(dated("%d/%m/%Y", days), **windows)
    assert read(None, date_order="dmy", **windows).class_labels == (days[0], days[6])
    with pytest.raises(InputError, match="row 4, column 'day': 'soon' is no date"):
        read(dated("%Y-%m-%d", days).replace("2024-02-10", "soon"), **windows)


def with_cell(value):
    return csv(rows=[*ROWS[:3], [*ROWS[3][:2], value, ROWS[3][3]], *ROWS[4:]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *(
            (with_cell(v), "row 5, column 'weight': the value is missing")
            for v in ("", "NA", "nan")
        ),
        *(
            (with_cell(v), f"row 5, column 'weight': '{v}' is not a number")
            for v in ("inf", "1_0", "5 kg", "0x1A", "TRUE")
        ),
        (with_cell("1e999"), "row 5, column 'weight': 'inf' is not a number"),
        (with_cell('"1,5"'), "row 5, column 'weight'.*decimal mark '.'"),
        (with_cell("1,5"), "row 5, column 5"),
        (CLEAN + "ill", "row 14, column 'größe': the value is missing"),
        (CLEAN.replace("\nwell", "\nWell", 1), "row 5, column 'group'.*case.*row 3"),
        (CLEAN.replace("\nwell", "\nwell.", 2), "row 7, column 'group'.*spelling.*row 3"),
        *(
            (numbered(name, lambda i, d=day: d + 7 * i % 12 * 2), f"'{name}' looks like dates")
            for name, day in {"seen": 45300, "birth_date": 21000, "day": 20240101}.items()
        ),
        (CLEAN.replace("\nwell", "\n", 1), "row 3, column 'group': the class is missing"),
        (CLEAN.replace("pH", "weight"), "row 1: 'weight' names the columns 3 and 4"),
        (CLEAN.replace("weight", ""), "row 2, column 3.*no name"),
        (numbered("visit"), "column 'visit'.*identifier.*--drop or --keep"),
        (
            csv(rows=[[r[0], '"1,234"', i * i % 7, 3 * i % 5] for i, r in enumerate(ROWS)]),
            "row 2, column 'größe'.*--decimal",
        ),
        (CLEAN.partition("\n")[2], "has no column 'group'. It has 'V1'"),
        (CLEAN.encode() + "größe".encode() + b"\xe9s", "not text in cp1252.*'Ã¶ÃŸ'"),
        (numbered("dose", lambda i: f"{i} mg"), "row 2, column 'dose'"),
        ("", "no records"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text table"),
        (gzip.compress(CLEAN.encode())[:-20], "cannot be unpacked"),
        (b"\xd0\xcf\x11\xe0 old", "cannot be read as a workbook(?!.*password)"),
        (b"$FL2@(#) SPSS DATA FILE", "cannot be read as an SPSS file"),
        (b"PAR1\x15\x04", "cannot be read as a Parquet file"),
        (gzip.compress(b"RDX3\nX\n"), "is an R data file"),
    ],
    ids=lambda value: re.sub(r"\W+", " ", value)[:30] if isinstance(value, str) else "bytes",
)
@pytest.mark.filterwarnings("ignore:.*fewer cells")
def test_errors_name_the_file_the_row_and_the_column(content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read(content, recipe={"missing": "error"})


def test_choosing_columns():
    assert read(numbered("id"), keep=["id"], drop=["weight,pH"]).variable_names == ("id", "größe")
    assert read(None, columns=["pH", "weight"]).variable_names == ("pH", "weight")
    assert read(None, class_order=["well,ill"]).class_labels == ("well", "ill")


def test_one_file_per_class():
    Path("t10.csv").write_text(csv(NAMES, VALUES[:6].tolist()), "utf-8")
    Path("t2.tsv").write_text(csv(NAMES[::-1], VALUES[6:, ::-1].tolist(), "\t"), "utf-8")
    data = read_dataset([Path("t10.csv"), Path("t2.tsv")], Choices(), print).covariances
    assert data.class_labels == ("t2", "t10")
    assert np.array_equal(samples_of(data).tables, [VALUES[6:], VALUES[:6]])


def test_the_limit_of_variables_counts_those_that_are_kept(monkeypatch):
    monkeypatch.setattr(dataset, "MOST_VARIABLES", 2)
    with pytest.raises(InputError, match="3 variables; the limit is 2"):
        read(CLEAN)
    assert len(read(None, most_variable=2).variable_names) == 2


def test_the_size_limit_counts_uncompressed_bytes(monkeypatch):
    monkeypatch.setattr(archives, "MOST_BYTES", 2**20)
    for content in (CLEAN * 5000, gzip.compress(CLEAN.encode() * 5000)):
        with pytest.raises(InputError, match="more than 1 MiB"):
            read(content)
