"""The flags for data as people have them, and the files that are not what they seem."""

import shlex
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest

from benchmarks.datasets import data_file
from benchmarks.flaws import as_counts, autoregressive
from proxframe import empirical_covariances, load
from tests.cli.test_cli import run

RNG = np.random.default_rng(0)
NAMES, GROUPS = ["TP53", "MYC", "EGFR", "KRAS"], ["ill", "well"] * 30
X = pd.DataFrame(RNG.standard_normal((60, 4)) + RNG.standard_normal((60, 1)), columns=NAMES).round(
    3
)
ANSWERS = (X + 3).round().clip(1, 5).astype(int)
GAPPY = X.mask(RNG.random(X.shape) < 0.1)
AGE = RNG.integers(20, 70, 60)
FIXED = "--lambda1 0.01 --lambda2 0.01 --out out --overwrite"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fit(frame, flags="", code=0, **saving):
    frame.assign(group=GROUPS).to_csv("data.csv", index=False, **saving)
    return run(f"fit data.csv --group-column group {FIXED} {flags}", code)


def assert_fitted(*arguments, **options):
    found, expected = (
        load("out/result.proxframe").covariances,
        empirical_covariances(*arguments, **options),
    )
    assert found.variable_names == expected.variable_names
    assert np.allclose(found.matrices, expected.matrices)
    assert np.allclose(found.sample_sizes, expected.sample_sizes)


@pytest.mark.parametrize(
    ("frame", "flags", "options"),
    [
        (GAPPY, "", {"missing": "em"}),
        (GAPPY, "--missing drop", {"missing": "drop"}),
        (
            GAPPY,
            "--rank kendall --repair",
            {"missing": "pairwise", "rank": "kendall", "repair": True},
        ),
        (ANSWERS.mask(GAPPY.isna()), "--ordinal", {"missing": "pairwise", "ordinal": True}),
        (ANSWERS, "--ordinal-columns MYC,kras", {"ordinal": ["MYC", "KRAS"]}),
        (
            pd.DataFrame(as_counts(X.to_numpy(), RNG), columns=NAMES),
            "--compositional",
            {"compositional": True},
        ),
        (
            X.assign(age=AGE, site=list("abc") * 20),
            "--covariates age,site",
            {"covariates": ["age", "site"]},
        ),
        (
            X.assign(site=pd.Categorical([1, 2, 3] * 20)),
            "--categorical site",
            {"covariates": "site"},
        ),
        (X.assign(a=1, b=2), "--drop-constant", {"drop_constant": True}),
        (X.assign(MYC=[1, np.nan] * 30 * X["MYC"]), "--variables union", {"variables": "union"}),
        (
            X.assign(MYC=[1, np.nan] * 30 * X["MYC"]),
            "--variables intersection",
            {"variables": "intersection"},
        ),
        (
            pd.DataFrame(autoregressive(0.8, X.to_numpy(), RNG), columns=NAMES),
            "--series",
            {"series": True},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::proxframe.DataWarning")
def test_each_option_has_its_flag(frame, flags, options):
    printed = fit(frame, flags)
    assert_fitted(frame, GROUPS, **options)
    assert all(note in printed for note in load("out/result.proxframe").covariances.notes)


@pytest.mark.parametrize(
    "saving",
    [
        {"na_rep": "NA"},
        {"na_rep": "."},
        {"sep": ";", "decimal": ","},
        {"sep": " ", "na_rep": "nan"},
    ],
)
def test_spellings_of_gaps(saving):
    fit(GAPPY, **saving)
    assert_fitted(GAPPY, GROUPS, missing="em")


def test_short_rows():
    fit(GAPPY)
    Path("data.csv").write_text(Path("data.csv").read_text() + "1.5,2.5")
    assert "row 62, column 'group'" in run(
        f"fit data.csv --group-column group {FIXED} --missing error", 2
    )
    assert "row 62: fewer cells" in run(f"fit data.csv --drop group {FIXED}")
    X.to_csv("data.csv", index=False, sep=" ")
    Path("data.csv").write_text(Path("data.csv").read_text() + "1.5 2.5 1")
    assert "Write NA for gaps" in run(f"fit data.csv {FIXED}", 2)


def test_codes_are_named_and_then_declared():
    coded = ANSWERS.assign(age=np.r_[99, AGE[1:]])
    expected = coded.astype(float)
    coded.loc[[3, 8], "MYC"], expected.loc[[3, 8], "MYC"] = [-99, 99], np.nan
    assert "look like codes" not in fit(coded, "--insist codes")
    printed = fit(coded, "", 2)
    assert "-99 in row 5, column 'MYC'; 99 in row 10, column 'MYC'." in printed
    assert printed.count("look like codes") == 1
    assert "look like codes" not in fit(coded, "--missing-codes -99 --missing-codes MYC=99")
    assert_fitted(expected, GROUPS, missing="em")


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        ("Strongly disagree|Disagree|Neither agree nor disagree|Agree|Strongly Agree", ""),
        ("disagree strongly|Disagree a little|neutral|Agree a little|agree strongly", ""),
        ("Never|Rarely|Sometimes|Often|Always", ""),
        ("Very dissatisfied|Somewhat dissatisfied|Neutral|Somewhat satisfied|Very satisfied", ""),
        ("1 - Not at all|2|3|4|5 = Very much", ""),
        ("nie|selten|manchmal|oft|immer", "--levels nie,selten,manchmal,oft,immer"),
        (
            "No, never|no|so-so|yes|Yes, always",
            "--levels 'No, never < no < so-so < yes < Yes, always'",
        ),
    ],
)
def test_answers_in_words(words, flags):
    frame = ANSWERS.map(lambda answer: words.split("|")[answer - 1])
    expected = ANSWERS.astype(float)
    frame.iloc[[0, 5], 1], expected.iloc[[0, 5], 1] = ["Don't know", ""], np.nan
    assert "Read the answers in" in fit(frame, flags)
    assert_fitted(expected, GROUPS, missing="em")


def test_words_on_no_known_scale():
    frame = X.assign(size=["small", "big", "huge"] * 20, smokes=["yes", "no", "no"] * 20)
    assert "left out 'size', 'smokes' as text" in fit(frame)
    assert "row 2, column 'size': 'small' is on no known scale" in fit(frame, "--keep size", 2)
    fit(frame, "--keep smokes --levels small,big,huge --no-series")  # the levels run in a cycle
    assert_fitted(X.assign(size=[1, 2, 3] * 20, smokes=[1, 0, 0] * 20), GROUPS)
    typo = X.assign(Q=["Agree", "Neutral", "Disagree"] * 19 + ["Agree", "Agre", "Agree"])
    assert "row 60, column 'Q': 'Agre'" in fit(typo, code=2)


def test_a_survey_in_words_with_its_headers():
    frame = ANSWERS.map(lambda a: ["Never", "Rarely", "Sometimes", "Often", "Always"][a - 1])
    frame = frame.assign(Progress=AGE, group=GROUPS)
    keys = ["QID1", "QID2", "QID3", "QID4", "progress", "condition"]
    extra = pd.DataFrame(
        [
            ["I feel sad", "@I sleep", "c", "d", "Progress", "Group"],
            [f'{{"ImportId":"{k}"}}' for k in keys],
        ],
        columns=frame.columns,
    )
    pd.concat([extra, frame]).to_excel("data.xlsx", index=False)
    run(f"fit data.xlsx --group-column group {FIXED}")
    assert_fitted(ANSWERS, GROUPS)
    assert pd.read_csv("out/variables.csv")["description"].tolist()[:2] == [
        "I feel sad",
        "'@I sleep",
    ]


@pytest.mark.parametrize("form", ["whole", "lower", "upper", "shuffled", "unnamed", "stacked"])
def test_matrices(form):
    matrices, files = {"b": X[::2].corr(), "a": X[1::2].corr()}, "b.csv a.csv"
    for label, matrix in matrices.items():
        shown = {
            "lower": matrix.where(np.tri(4) > 0),
            "upper": matrix.where(np.tri(4) == 0),
            "shuffled": matrix.iloc[[2, 0, 3, 1]],
        }
        shown.get(form, matrix).to_csv(f"{label}.csv", index=form != "unnamed")
    if form == "stacked":
        pd.concat(matrices, names=["group", "variable"]).to_csv("both.csv")
        files = "both.csv --group-column group --class-order b,a"
    assert "not samples. Give --sample-sizes" in run(f"fit {files} {FIXED}", 2)
    for sizes in ("40,25", "a=25,b=40"):
        run(f"fit {files} {FIXED} --sample-sizes {sizes} --drop MYC")
        data = load("out/result.proxframe").covariances
        assert (data.class_labels, data.sample_sizes.tolist()) == (("b", "a"), [40, 25])
        assert np.allclose(
            data.matrices, [m.drop(index="MYC", columns="MYC") for m in matrices.values()]
        )


def test_matrices_of_different_variables_and_mistakes():
    X.cov().to_csv("a.csv")
    X[NAMES[1:]].cov().to_csv("b.csv")
    X.to_csv("c.csv", index=False)
    run("fit a.csv b.csv --sample-sizes 60 --variables union --out out")
    data = load("out/result.proxframe").covariances
    assert np.allclose(data.matrices[1, 1:, 1:], X[NAMES[1:]].corr())
    assert not data.measured[1, 0]
    for flags, message in {
        "a.csv b.csv --sample-sizes 60": "b.csv lacks 'TP53'",
        "a.csv b.csv --sample-sizes 60,70,80": "for each of a, b",
        "a.csv --sample-sizes 60 --ordinal": "--ordinal needs samples",
        "a.csv --sample-sizes 60 --resamples 5": "--resamples needs samples, and these are",
        "a.csv c.csv": "c.csv: class 'c' is no symmetric matrix",
    }.items():
        assert message in run(f"fit {flags} {FIXED}", 2)


@pytest.mark.parametrize("corner", ["gene", "", "Hugo_Symbol"])
def test_genes_in_rows(corner):
    samples = [f"S-{i}" for i in range(60)]
    genes = X.set_axis(samples).T.rename_axis(corner)
    genes.assign(description=list("wxyz"), blank=0.5).to_csv("genes.tsv", sep="\t")
    sheet = pd.DataFrame({"sample": samples, "group": GROUPS}).replace("-", ".", regex=True)
    sheet[::-1].to_csv("sheet.csv", index=False)
    assert "variables in rows" in run(f"fit genes.tsv --drop blank {FIXED}", 2)
    printed = run(f"fit genes.tsv --transpose --sample-sheet sheet.csv {FIXED}")
    assert "left out 'blank', which sheet.csv lacks" in printed
    assert "Warning" not in printed
    assert_fitted(X, GROUPS)
    assert "no column 'blnk'" in run(f"fit genes.tsv --transpose --drop blank,blnk {FIXED}", 2)
    assert "give --transpose" in run(f"fit genes.tsv --sample-sheet sheet.csv {FIXED}", 2)
    sheet.assign(age=[*AGE[:59], "old"]).to_csv("sheet.csv", index=False)
    flags = "--transpose --sample-sheet sheet.csv --group-column group --covariates age"
    assert "sheet.csv, row 61, column 'age'" in run(f"fit genes.tsv {flags} {FIXED}", 2)
    genes.replace(X.iloc[2, 1], "?!").set_axis(["A", "B", "A", "C"]).to_csv("genes.tsv")
    printed = run(f"fit genes.tsv --transpose {FIXED}", 2)
    assert "row 3, column 'S-2': '?!'" in printed
    assert "repeats of the names 'A'" in printed


@pytest.mark.parametrize(
    "names", [[f"patient {i}" for i in range(60)], [f"{i}.CA{i % 7}" for i in range(60)]]
)
def test_samples_in_rows_get_no_warning(names):
    X.set_axis(names).set_axis([101, 102, 7, 55], axis=1).to_csv("data.csv")
    assert "Warning" not in run(f"fit data.csv {FIXED}")
    assert_fitted(X.set_axis(["101", "102", "7", "55"], axis=1))


def test_the_most_variable_columns():
    frame = X * [3, 1, 9, 2]
    assert "Kept the 2 of 4" in fit(frame, "--most-variable 2")
    assert_fitted(frame[["TP53", "EGFR"]], GROUPS)


def test_several_columns_of_classes():
    frame = X.assign(site=["t10"] * 30 + ["t2"] * 30)
    fit(frame, "--group-column site")
    assert load("out/result.proxframe").class_labels == (
        "ill / t2",
        "ill / t10",
        "well / t2",
        "well / t10",
    )
    assert_fitted(frame.assign(group=GROUPS), ["group", "site"])


def test_not_measured_in_the_files_written():
    X[:30].to_csv("a.csv", index=False)
    X[15:45].to_csv("b.csv", index=False)
    X[30:].drop(columns="MYC").to_csv("c.csv", index=False)
    run(f"fit a.csv b.csv c.csv --variables union {FIXED} --regularizer pairwise")
    assert pd.read_csv("out/variables.csv")["values_c"].tolist() == [
        "30",
        "not measured",
        "30",
        "30",
    ]
    differing = pd.read_csv("out/untested_differences.csv", dtype=str, keep_default_na=False)
    has_it = (differing[["variable_1", "variable_2"]] == "MYC").any(axis=1)
    assert has_it.any()
    assert has_it.equals(differing["precision_c"] == "NA")
    graph = networkx.read_graphml("out/network.graphml")
    assert graph.nodes["MYC"]["measured_c"] is False
    assert not any("partial_correlation_c" in edge for edge in graph["MYC"].values())


def test_the_summary_holds_the_command_the_preparation_and_all_remarks():
    frame = ANSWERS.mask(GAPPY.isna()).assign(who=range(60), remark="it's fine")
    frame["MYC"] *= 100
    printed = fit(
        frame, "--drop who --columns 'TP53, MYC,EGFR' --max-iterations 0 --header-row 1", 3
    )
    summary = Path("out/summary.txt").read_text("utf-8").splitlines()
    assert set(printed.splitlines()) - set(summary) == {"Results are in out"}
    assert all(
        any(line.startswith(word) for line in summary)
        for word in ("Note", "Warning", "Missing", "Criteria")
    )
    assert run(shlex.split(summary[0])[2:], 3) == printed


@pytest.mark.parametrize(
    ("name", "flags", "shape"),
    [
        ("bfi.csv.gz", "--group-column gender", (2, 27)),
        (
            "bfi.csv.gz",
            "--group-column gender --ordinal --covariates age --drop education",
            (2, 25),
        ),
        ("soil-counts.csv.gz", "--compositional --sample-sheet {} --covariates ph", (1, 116)),
        (
            "leukaemia.csv.gz",
            "--group-column lineage --most-variable 1000 --standardize --lambda1 .5 --lambda2 .1",
            (2, 1000),
        ),
    ],
)
def test_public_data_in_one_command(name, flags, shape):
    flags = [each.format(data_file("soil-ph.csv")) for each in flags.split()]
    assert "Warning" not in run(["fit", str(data_file(name)), *flags, "--out", "out"])
    result = load("out/result.proxframe")
    assert result.converged
    assert result.covariances.shape[:2] == shape
    # Without their remedies, the depth and the curved effect of pH link many more of soil's taxa.
    is_soil, edges = "soil" in name, len(pd.read_csv("out/edges.csv"))
    assert 50 < edges < 80 if is_soil else edges > 100
    steps = " ".join(result.covariances.provenance.steps)
    assert ("mean log count" in steps) == is_soil
    assert ("splines" in steps) == ("--covariates" in flags)


@pytest.mark.parametrize("corner", ["", False])
def test_the_header_above_row_names_and_cells_that_are_no_numbers(corner):
    names, saving = [f"s{i}" for i in range(60)], {"index_label": corner, "na_rep": "NA"}
    gappy = X.copy()
    gappy.iloc[0, :3] = np.nan
    words = ANSWERS.map(lambda a: ["Never", "Rarely", "Sometimes", "Often", "Always"][a - 1])
    pd.DataFrame({"kind": GROUPS}, names).to_csv("sheet.csv")
    for frame, expected in ((gappy, gappy), (words, ANSWERS)):
        frame.set_axis(names).to_csv("data.csv", **saving)
        run(f"fit data.csv --sample-sheet sheet.csv {FIXED}")
        assert_fitted(expected, GROUPS, missing="em")


def classes():
    return load("out/result.proxframe").class_labels


def test_a_row_without_a_class_is_left_out_unless_na_may_be_one():
    frame = X.assign(group=["", "NA", *GROUPS[2:]], region=["EU", "NA", "APAC"] * 20)
    frame.to_csv("data.csv", index=False)
    assert "left out 2 rows whose class" in run(f"fit data.csv --group-column group {FIXED}")
    assert_fitted(X[2:], GROUPS[2:])
    command = f"fit data.csv --group-column region {FIXED}"
    assert "row 3, column 'region': 'NA' may be a class" in run(command, 2)
    for flags, n_classes in {"--class-order EU,NA,APAC": 3, "--missing-codes NA": 2}.items():
        run(f"{command} {flags}")
        assert len(classes()) == n_classes


@pytest.mark.parametrize("flags", ["", "--drop-constant", "--ordinal"])
def test_three_people_who_agree_cost_no_other_class_its_item(flags):
    frame = ANSWERS.assign(group=[*GROUPS[:57], *"xxx"])
    frame.iloc[57:, :4] = [[1, 2, 3, 5], [2, 2, 5, 1], [4, 2, 2, 2]]
    frame.to_csv("data.csv", index=False)
    printed = run(f"fit data.csv --group-column group --out out {flags}")
    assert "'MYC' is constant in class 'x' (3 rows)" in printed
    counts = pd.read_csv("out/variables.csv", index_col=0, dtype=str).loc["MYC"]
    assert list(counts) == ["29", "28", "not measured"]


def test_names_for_codes_and_bands_of_a_number():
    X.assign(sex=[2, 1] * 30, age=AGE).to_csv("data.csv", index=False)
    run(f"fit data.csv --labels sex=2:women,1:men --drop age {FIXED}")
    assert classes() == ("women", "men")
    assert_fitted(X, [0, 1] * 30)
    run(f"fit data.csv --bands age=35,50 --categorical sex {FIXED}")
    assert classes() == ("under 35", "35 to under 50", "50 and over")
    assert load("out/result.proxframe").covariances.provenance.is_ordered
    assert_fitted(X, np.digitize(AGE, [35, 50]), covariates=["w", "m"] * 30)
    run(f"fit data.csv --bands age=50% --labels sex=1:m,2:w --group-column sex,age {FIXED}")
    assert classes()[:2] == (f"m / under {np.sort(AGE)[30]}", f"m / {np.sort(AGE)[30]} and over")
    assert "one class" in run(f"fit data.csv --bands age=35,50 --keep age --drop sex {FIXED}")
    for flags, message in {
        "--labels sex=1:men": "row 2, column 'sex': '2' has no name",
        "--labels sex=men,women": "as in --labels sex=1:men",
        "--bands age=50,30": "Give rising numbers",
        "--bands age=old": "Give rising numbers",
        "--bands 30,50": "as in --bands age=30",
        "--bands ages=30": "no column 'ages'",
    }.items():
        assert message in run(f"fit data.csv {flags} {FIXED}", 2)


@pytest.mark.parametrize(
    ("typed", "order"),
    [
        ("t1 t10 t2", "t1 t2 t10"),  # by code points
        ("t10 t1 t2", "t1 t2 t10"),  # by glibc's English
        ("a_2 B_10 b_9", "a_2 b_9 B_10"),
        ("t2 t10 t1", "t2 t10 t1"),
    ],
)
def test_files_in_a_shells_order_are_put_in_natural_order(typed, order):
    for k, name in enumerate(typed.split()):
        X[k::3].to_csv(f"{name}.csv", index=False)
    printed = run(f"fit {typed.replace(' ', '.csv ')}.csv {FIXED}")
    assert classes() == tuple(order.split())
    assert ("Put the files in the order" in printed) == (typed != order)


def test_messages_show_dates_as_dates():
    days = pd.date_range("2020-01-01", periods=60)
    X.assign(day=days, MYC=[0] * 30 + [1, 2] * 15).to_csv("data.csv", index=False)
    assert "constant in class 2020-01-01." in run(
        f"fit data.csv --time-column day --windows 2 {FIXED}", 2
    )
