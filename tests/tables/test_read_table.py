"""`read_table`: one table gives one DataFrame in any format, and the answer of the command."""

import csv
import datetime
import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from proxframe import DataWarning, InputError, empirical_covariances, read_table
from tests.tables.test_text import (
    CLEAN,
    FORMS,
    HEADER,
    NAMES,
    ROWS,
    VALUES,
    assert_clean,
    read,
)

FRAME = pd.DataFrame(ROWS, columns=HEADER)
ANSWERS = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree", "Don't know"]
ITEMS = ["q1", "q2"]


def table(content, **options):
    Path("data").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table("data", **options)


def with_labels(write):
    """Statistics packages hold answers as codes."""

    def save(frame, path):
        codes = {name: frame[name].cat.codes.replace(-1, np.nan) + 1 for name in ITEMS}
        labels = {name: dict(enumerate(ANSWERS, 1)) for name in ITEMS}
        write(frame.assign(**codes), str(path), variable_value_labels=labels)

    return save


SAVERS = {
    "csv": lambda f, path: f.to_csv(path, index=False),
    "as R writes it": lambda f, path: f.to_csv(
        path, index=False, na_rep="NA", quoting=csv.QUOTE_NONNUMERIC
    ),
    "European": lambda f, path: f.to_csv(
        path, index=False, sep=";", decimal=",", encoding="cp1252", date_format="%d %b %Y"
    ),
    "tabs": lambda f, path: f.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "gzip": lambda f, path: f.to_csv(path, index=False, compression="gzip", lineterminator="\r\n"),
    "xlsx": lambda f, path: f.to_excel(
        path, index=False, startrow=2, startcol=1, engine="openpyxl"
    ),
    "sav": with_labels(pyreadstat.write_sav),
    "dta": with_labels(pyreadstat.write_dta),
    "parquet": lambda f, path: f.to_parquet(path),
    "parquet without dictionaries": lambda f, path: f.to_parquet(path, use_dictionary=False),
    "feather": lambda f, path: f.to_feather(path),
}


@st.composite
def surveys(draw):
    """Return a table, what it means, and the codes to declare."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(50, 80))
    is_gap = rng.random((4, n)) < draw(st.sampled_from([0, 0.15]))
    is_gap[:, :6] = False
    labels = draw(st.sampled_from([["ill", "well"], ["t10", "t2"], ["a, b", 'é "c"'], [1, 2]]))
    size = (rng.standard_normal(n) * 10.0 ** draw(st.integers(-3, 6))).round(7)
    count = rng.integers(0, 2000, n).astype(float)
    codes = np.where(is_gap[:2], -1, [rng.permutation(n) % 6, np.arange(n) % 6])
    days = pd.Timestamp("2019-12-20") + pd.to_timedelta(rng.integers(0, 900, n), "D")
    meant = pd.DataFrame({"group": np.resize(labels, n), "day": days, "size": size, "n": count})
    meant["size"], meant["n"] = meant["size"].mask(is_gap[2]), meant["n"].mask(is_gap[3])
    items = dict(zip(ITEMS, codes, strict=True))
    saved = meant.assign(
        **{q: pd.Categorical.from_codes(c, ANSWERS, True) for q, c in items.items()}
    )
    meant = meant.assign(
        **{q: np.where((c < 0) | (c == 5), np.nan, c + 1) for q, c in items.items()}
    )
    if declared := draw(st.sampled_from([[], ["-99", "Don't know"]])):
        saved["n"] = saved["n"].fillna(-99)
    return saved, meant, declared


@settings(max_examples=15)
@given(surveys())
@pytest.mark.filterwarnings("ignore::proxframe.DataWarning")
def test_one_table_gives_one_answer_in_every_format(tmp_path_factory, survey):
    (saved, meant, declared), path = survey, tmp_path_factory.getbasetemp() / "survey"
    expected = empirical_covariances(meant.drop(columns="day"), "group", missing="pairwise")
    recipe, flags = {"missing": "pairwise"}, {"insist": ["codes,identifiers,categories,drift"]}
    frames = []
    for save in SAVERS.values():
        save(saved, path)
        frames.append(read_table(path, missing_codes=declared))
        assert_frame_equal(frames[-1], meant, check_dtype=False, rtol=1e-15, atol=0)
        assert frames[-1].dtypes.equals(frames[0].dtypes)
        data = read(None, name=path, recipe=recipe, missing_codes=declared, **flags)
        assert data.class_labels == tuple(map(str, expected.class_labels))
        assert np.allclose(data.matrices, expected.matrices, rtol=1e-12, atol=0)


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(form):
    found = table(FORMS[form])[HEADER].dropna().reset_index(drop=True)
    assert_frame_equal(found, FRAME, check_exact=True)


@settings(max_examples=150)
@given(
    st.lists(st.text('ab ,;"\n\r\t', max_size=5), min_size=12, max_size=12),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.integers(0, 2),
)
def test_rows_are_those_of_pythons_parser(tmp_path_factory, remarks, delimiter, end, n_titles):
    with (path := tmp_path_factory.getbasetemp() / "rows").open("w", newline="") as file:
        writer = csv.writer(
            file, delimiter=delimiter, lineterminator=end, quoting=csv.QUOTE_NONNUMERIC
        )
        writer.writerows([[f"Title{remark}"] for remark in remarks[:n_titles]] + [[]] * n_titles)
        writer.writerow(["remark", "a", "b", "c"])
        writer.writerows([r, *v] for r, v in zip(remarks, VALUES.tolist(), strict=True))
    found = read_table(path)
    assert np.array_equal(found[list("abc")], VALUES)
    assert [x if x == x else "" for x in found["remark"]] == [" ".join(r.split()) for r in remarks]


def test_what_lies_far_below_the_first_rows():
    lines = ["a\tb\tc", *(f"{i % 7}\t{i % 5}\t{i % 3}" for i in range(3000))]

    def ending(last):
        return table("\n".join([*lines, last, "1\t2\t3"]))

    assert ending("1,5\t2\t3")["a"][3000] == ending("1.5\t2\t3\t\t\t")["a"][3000] == 1.5
    with pytest.warns(DataWarning, match="row 3002: fewer cells"):
        ending("1\t2")
    assert ending("1\t2\t")["c"].isna().sum() == 1
    for last, message in {
        "1,500\t2\t3": "row 3002, column 'a'.*decimal",
        "1\tx\t3": "row 3002, column 'b': 'x' is not a number",
        "1\t2\t3\t4": "row 3002, column 4",
        "1\t2\t3\t\t\t4": "row 3002, column 6",
        '1\t"2\t3': "unclosed quote",
    }.items():
        with pytest.raises(InputError, match=message):
            ending(last)


def test_labels_keep_their_spelling():
    found = table("id,site,region,x\n1.1,01,EU,1\n1.10,02,NA,2.5\n007,01,,3\n")
    assert found["id"].tolist() == ["1.1", "1.10", "007"]
    assert table(f"key,x\n{2**60},1\n,2\n{2**60 + 1},3\n")["key"][2] == str(2**60 + 1)
    assert table("ill,x\nTRUE,1\nNA,2\nFALSE,3\n")["ill"].isna().tolist() == [False, True, False]
    assert found["region"].tolist()[:2] == ["EU", "NA"]
    rows = "".join(
        f"{label},{a},{b}\n" for label, (a, b, _) in zip(["01", "02"] * 6, VALUES, strict=True)
    )
    assert read(f"group,a,b\n{rows}").class_labels == ("01", "02")


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
@pytest.mark.parametrize("comment", ["", "made by a script"])
def test_a_bare_matrix(delimiter, comment):
    np.savetxt("data", VALUES, delimiter=delimiter, header=comment)
    found, turned = read_table("data"), read_table("data", transpose=True)
    assert (list(found), list(turned)[-1]) == (["V1", "V2", "V3"], "V12")
    assert np.array_equal(found, VALUES)
    assert np.array_equal(turned, VALUES.T)
    assert "columns were numbered" in found.attrs["notes"][0]


@pytest.mark.parametrize(
    "names", [range(6), [400.5, 401, 401.5, 402, 402.5, 403], [7157, 4609, 1956, 3845, 672, 5728]]
)
@pytest.mark.parametrize("digits", [0, 2])
def test_numbers_that_may_be_names_are_asked_about(names, digits):
    values = np.random.default_rng(0).uniform(0, 9, (20, 6)).round(digits)
    with pytest.raises(InputError, match=r"row 1.*set the argument header_row to 1.*to 0"):
        table(pd.DataFrame(values, columns=names).to_csv(index=False))
    assert [len(read_table("data", header_row=row)) for row in (1, 0)] == [20, 21]


def test_numbers_beside_a_word_of_their_own_may_be_names():
    with pytest.raises(InputError, match="header_row"):
        table(CLEAN.replace("größe,weight,pH", "0.5,-12.5,0.25"))


@pytest.mark.parametrize("kind", ["csv", "excel"])
@pytest.mark.parametrize("prices", [["Close"], ["Open", "Close"]])
def test_two_rows_of_names(kind, prices):
    days = pd.date_range("2020-01-01", periods=12, name="Date")
    quotes = pd.DataFrame(VALUES, days, ["A", "B", "C"])
    both = pd.concat(dict.fromkeys(prices, quotes), axis=1, names=["Price", "Ticker"])
    getattr(both, f"to_{kind}")("data.xlsx")
    found = read_table("data.xlsx").set_index("Date")
    assert list(found)[-2:] == (["B", "C"] if len(prices) == 1 else ["Close B", "Close C"])
    assert found.index.equals(days)
    assert np.array_equal(found, both)


def test_a_series_matrix_of_geo():
    samples = [f"GSM{i}" for i in range(12)]
    above = [["!Series_title", "A study"], ["!Sample_channel_count", *"1" * 12]]
    above += [["!Sample_geo_accession", *samples], ["!series_matrix_table_begin"]]
    genes = pd.DataFrame(VALUES, samples, NAMES).T.rename_axis("ID_REF")
    lines = [*map("\t".join, above), genes.to_csv(sep="\t") + "!series_matrix_table_end\n"]
    found = table(gzip.compress("\n".join(lines).encode()), transpose=True)
    assert_frame_equal(found, genes.T, check_names=False)
    with pytest.raises(InputError, match="Give --transpose"):
        read(None, name="data", group_column=None)


def months(first, count, step=1):
    return list(pd.date_range(first, periods=count, freq=f"{step}MS").date)


def dated(spelled):
    return "when,a,b\n" + "".join(f'"{each}",{i % 7}.5,{i % 3}\n' for i, each in enumerate(spelled))


@pytest.mark.parametrize(
    ("days", "spelling"),
    [
        (months("2005-01", 192), "%b-%y"),
        (months("2005-01", 12), "%b-%y"),
        (months("1995-01", 40, 3)[::-1], "%B %y"),
        (months("2005-01", 30), "%m/%Y"),
        (months("2005-01", 30), "%Y-%m"),
        (months("1970-01", 60, 6), "%d-%b-%y"),
        (months("1955-01", 140, 6), "%d-%b-%y"),
        (months("1960-01", 30, 12), "%d%b%y"),
        ([datetime.date(1966 + i, 3, 25) for i in range(9)], "%m/%d/%y"),
    ],
)
def test_months_and_short_years(days, spelling):
    found = table(dated(f"{day:{spelling}}" for day in days))
    assert list(found["when"].dt.date) == days
    flags = {"group_column": None, "time_column": "when", "windows": 2}
    data = read(None, name="data", insist=["duplicates,drift,categories"], **flags)
    assert data.class_labels == (min(days), sorted(days)[-(len(days) // 2)])


@pytest.mark.parametrize(
    ("spelled", "message", "order", "first"),
    [
        (["Jan-05", "Jan-06", "Jan-07"], "a month and a year, or", "my", "2005-01-01"),
        (["24-01-25", "24-01-28", "24-02-03"], "no clear order", "ymd", "2024-01-25"),
        (["01/02/2024", "03/02/2024"], "no clear order", "mdy", "2024-01-02"),
        (["15-Jan-20", "15-Jan-70"], "no clear century", None, None),
        (["2024-02-30", "2024-02-01"], "is no date", None, None),
        (["0001-01-01 00:00+23", "2024-02-01 10:00"], "is no date", None, None),
        (["today", "2024-02-01", "2024-02-02"], "is no date", None, None),
    ],
)
def test_doubtful_dates_are_asked_about(spelled, message, order, first):
    with pytest.raises(InputError, match=f"row [23], column 'when': .*{message}"):
        table(dated(spelled))
    assert list(read_table("data", drop="when")) == ["a", "b"]
    if order:
        assert read_table("data", date_order=order)["when"][0] == pd.Timestamp(first)


def test_a_lone_column_on_a_scale_keeps_its_words():
    found = table(FRAME.assign(group=["good", "poor"] * 6).to_csv(index=False))
    assert empirical_covariances(found, "group").class_labels == ("poor", "good")


def test_labels_and_bands():
    found = table(
        "sex,age,x\n1,29,1\n2,30,2\n9,50,3\n3,,4\n",
        labels={"sex": {2: "women", 1: "others", 3: "others"}},
        bands={"age": [30, 50]},
        missing_codes={"sex": 9},
    )
    assert list(found["sex"].cat.categories) == ["women", "others"]
    assert list(found["sex"].cat.codes) == [1, 0, -1, 1]
    assert list(found["age"][:3]) == ["under 30", "30 to under 50", "50 and over"]
    assert found["age"].cat.ordered


@pytest.mark.parametrize("kind", ["csv", "sav"])
def test_a_declined_answer_among_numbers_is_missing_in_every_role(kind):
    ages = np.r_[999, np.random.default_rng(0).permutation(59) + 20.5]
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 2))).add_prefix("x")
    if kind == "sav":
        labels = {"age": {999: "Refused"}}
        pyreadstat.write_sav(frame.assign(age=ages), "data", variable_value_labels=labels)
    else:
        frame.assign(age=["Refused", *ages[1:]]).to_csv("data", index=False)
    assert np.array_equal(read_table("data")["age"], [np.nan, *ages[1:]], equal_nan=True)
    assert read_table("data", bands={"age": 50})["age"].value_counts().sum() == 59
    data = read(None, name="data", group_column=None, covariates=["age"])
    assert data.provenance.n_rows == (59,)


def test_a_header_far_down():
    assert_frame_equal(table("a,b,c,d\n" * 500 + CLEAN, header_row=501), FRAME)


def test_ordered_categories_as_times():
    phase = pd.Categorical(["post", "pre"] * 6, ["pre", "post"], ordered=True)
    FRAME.assign(group=phase).to_parquet("data")
    data = read(None, name="data", group_column=None, time_column="group", windows=2)
    assert np.allclose(data.matrices[0], np.cov(VALUES[1::2].T, bias=True))


@pytest.mark.parametrize("width", [3, 1200])
def test_the_class_na_and_late_gaps_at_any_width(width):
    values = np.random.default_rng(0).normal(size=(30, width)).round(3)
    values[-1, 1] = np.nan
    frame = pd.DataFrame(values).add_prefix("g").assign(group=["EU", "NA", "APAC"] * 10)
    assert_frame_equal(table(frame.to_csv(index=False, na_rep="NULL")), frame)
    with pytest.raises(InputError, match="'NA' may be a class"):
        read(None, name="data")


def test_na_among_initials_is_no_subject():
    content = FRAME.assign(who=["AB", "CD", "NA"] * 4).to_csv(index=False)
    with pytest.raises(InputError, match="row 4, column 'who': the subject is missing"):
        read(content, subject_column="who")


def test_classes_in_a_transposed_table_keep_their_spelling():
    content = FRAME.assign(group=["01", "02"] * 6).rename(index="s{}".format).T.to_csv()
    assert read(content, transpose=True).class_labels == ("01", "02")


def test_a_triangle_comes_whole():
    matrix = FRAME[list(NAMES)].corr()
    assert_frame_equal(table(matrix.where(np.tri(3) > 0).to_csv()), matrix)


def test_a_row_of_classes_in_a_transposed_table():
    assert_clean(read(FRAME.rename(index="s{}".format).T.to_csv(), transpose=True))


def test_a_sample_sheet():
    samples = [f"10317.{i}0" for i in range(12)]
    pd.DataFrame({"s": samples, "group": FRAME["group"]})[::-1].to_csv("sheet", index=False)
    found = table(
        pd.DataFrame(VALUES, samples, NAMES).T.to_csv(), transpose=True, sample_sheet="sheet"
    )
    assert_frame_equal(found[HEADER], FRAME.set_axis(samples))


@pytest.mark.parametrize(
    "attrs", [{"steps": 500}, {"steps": ["filtered"], "annotations": NAMES}, {"annotations": 1}]
)
def test_attrs_from_elsewhere_are_not_taken_for_the_readers(attrs):
    frame = FRAME.copy()
    frame.attrs = attrs
    found, plain = (empirical_covariances(each, "group") for each in (frame, FRAME))
    assert found.provenance == plain.provenance


def test_guesses_are_kept_and_logged_but_not_printed(caplog, capsys):
    caplog.set_level("INFO", "proxframe")
    assert table(FORMS["title"]).attrs["notes"] == caplog.messages != []
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "wieght"}, "no column 'wieght'. It has 'weight'"),
        ({"drop": ["nothing"]}, "no column 'nothing'"),
        ({"missing_codes": {"age": 9}}, "'age' in the argument missing_codes"),
        ({"labels": ["men"]}, "Give a dict by column"),
        ({"labels": {"group": ["men"]}}, "Give a dict by column"),
        ({"bands": {"pH": []}}, "Give rising numbers"),
        ({"levels": ["a", "A"]}, "List different answers"),
        ({"decimal": ";"}, "decimal"),
        ({"header_row": -1}, "header_row"),
        ({"encoding": "zip"}, "no encoding"),
        ({"sample_sheet": FRAME}, "Give the path of a file"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        table(CLEAN, **options)


def test_without_pandas_the_extra_is_named():
    code = "import sys; sys.modules['pandas'] = None; from proxframe import *; read_table('a')"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "extra 'tables'" in ended.stderr.splitlines()[-1]
