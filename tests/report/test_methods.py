"""The methods paragraph says all that changes the answer, and nothing that is false."""

import inspect
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import RepeatedStratifiedKFold, ShuffleSplit

import regularizers as r
from proxframe import (
    Covariances,
    compare,
    difference_test,
    empirical_covariances,
    load,
    read_table,
    resample,
    save,
    select,
    simulate,
    solve,
)
from proxframe._cli.commands import cli
from proxframe._data import preparation
from proxframe._data.draft import Done
from proxframe._data.provenance import STANDARDISED
from proxframe._report.findings import Findings
from proxframe._report.methods import methods_of
from tests.cli.test_cli import run
from tests.helpers import FILES

pytestmark = pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")

RNG = np.random.default_rng(0)
X, GROUPS = simulate.sample(simulate.scale_free_networks(5, 2), [50, 70])
TABLE = pd.DataFrame(X, columns=list("abcde")).assign(sex=GROUPS + 1)
GAPS = TABLE.assign(a=TABLE.a.mask(TABLE.index % 10 == 0))
COUNTS = TABLE.assign(**{name: (3 * np.exp(TABLE[name])).round() for name in "abcde"})
PARTIAL = TABLE.assign(e=TABLE.e.mask(GROUPS == 0))
DATA, GROUP = empirical_covariances(TABLE, "sex"), r.GroupGraphicalLasso(0.1, 0.05)
PEOPLE = np.arange(120) // 5
GRID = {"lambda1": [0.1, 0.2], "lambda2": 0.05}


def text_of(*item, **more):
    """Return the paragraph, after checking that it lists what it cites."""
    methods = methods_of(Findings(*item, **more))
    cited = set(re.findall(r"\((\w+)(?: et al\.| & \w+)?, (\d{4})\)", methods.text))
    assert cited == {re.match(r"(\w+).*?\((\d{4})\)", each).groups() for each in methods.references}
    return methods.text


@cache
def plain():
    return text_of(solve(DATA, GROUP))


def halved(rows):
    return np.cov(rows.T) / 2


def indefinite(rows):
    return np.eye(5) + 0.9 * (np.eye(5, k=1) + np.eye(5, k=-1))


PREPARATIONS = [
    ({"groups": None, "X": X, "windows": 3}, "3 consecutive windows"),
    ({"series": True, "X": TABLE.assign(day=-TABLE.index), "times": "day"}, "sorted by 'day'"),
    ({"series": True}, "taken as a time series"),
    ({"subjects": PEOPLE}, "Each of the 24 subjects had its means subtracted"),
    ({"subjects": PEOPLE, "between": True}, "so the networks are between them"),
    ({"class_order": [2, 1]}, "sex = 2 (n = 70) and sex = 1"),
    ({"center": "global"}, "mean of all rows"),
    ({"center": "none"}, "No mean"),
    ({"standardize": True}, "standardised"),
    ({"standardize": "pooled"}, "pooled standard deviation"),
    ({"robust": True}, "normal scores"),
    ({"rank": "spearman"}, "Spearman"),
    ({"ridge": 0.25}, "ridge of 0.25"),
    ({"X": GAPS, "missing": "drop"}, "left out 12 of 120 rows, because a value is missing"),
    ({"X": GAPS, "missing": "pairwise"}, "effective sample size of 48 and 67.2"),
    ({"X": GAPS, "missing": "em"}, "Unlike in plain EM"),
    ({"X": TABLE.assign(a=X[:, 0] > 0), "ordinal": ["a"]}, "ad hoc polyserial estimator"),
    ({"X": COUNTS, "compositional": True}, "zeros became 0.5"),
    ({"X": COUNTS, "compositional": list("abc")}, "The parts ('a', 'b', 'c') became"),
    ({"covariates": ["e"]}, "regressed out within each class: 'e'"),
    ({"X": PARTIAL, "variables": "union"}, "class 1 lacks 'e'"),
    ({"X": PARTIAL, "variables": "intersection"}, "left out 1 of 5 variables ('e')"),
    ({"covariance": halved}, "our own function, halved"),
    ({"covariance": indefinite, "repair": True}, "were repaired"),
    ({"X": TABLE.assign(f=1.0), "drop_constant": True}, "('f'), because they are constant"),
    ({"X": pd.concat([TABLE] * 2, ignore_index=True), "insist": "duplicates"}, "overruled"),
]


@pytest.mark.parametrize(("options", "expected"), PREPARATIONS, ids=lambda each: str(each)[:30])
def test_the_preparation_also_after_loading(options, expected, tmp_path):
    result = solve(empirical_covariances(**{"X": TABLE, "groups": "sex"} | options), GROUP)
    save(result, tmp_path / "saved")
    assert expected in text_of(result) == text_of(load(tmp_path / "saved"))
    assert expected not in plain()


def test_a_new_step_cannot_go_unsaid(monkeypatch):
    monkeypatch.setattr(preparation, "STEPS", (*preparation.STEPS, lambda _: [Done("It was new.")]))
    assert "It was new." in text_of(solve(empirical_covariances(TABLE, "sex"), GROUP))


SEARCHES = [
    ({}, "We fixed λ2 = 0.05. We chose λ1 = 0.1 from 2 candidates, by proxframe's own joint"),
    ({"lambda1": 0.1}, "We fixed λ1 = 0.1 and λ2 = 0.05. The fit was scored by"),
    ({"lambda2": [0.05, 0.1]}, "from 4 candidates"),
    ({"criterion": "aic"}, "by the AIC"),
    ({"criterion": "ebic", "gamma": 0.25}, "(Foygel & Drton, 2010) with γ = 0.25. Unlike there"),
    (
        {"criterion": "cv", "folds": 3, "seed": 7},
        "3-fold cross-validation, with each class's rows dealt at random (seed 7)",
    ),
    ({"folds": PEOPLE}, "5-fold cross-validation, with each subject in one fold"),
    ({"folds": RepeatedStratifiedKFold(n_splits=2, n_repeats=3)}, "3 repeats of 2-fold"),
    ({"folds": ShuffleSplit(3, random_state=0)}, "on 3 splits, with the folds of ShuffleSplit"),
    ({"criterion": "stars", "n_resamples": 4, "instability": 0.4}, "within the limit of 0.4"),
    ({"criterion": "stars", "n_resamples": 4, "instability": 1e-4}, "No candidate met the limit"),
    ({"class_weights": "equal"}, "weighted equally (1 each), and not by their sizes"),
    ({"class_weights": "sample_size"}, "weighted by their sample sizes (0.417 and 0.583)."),
    ({"class_weights": [2, 5]}, "weighted (2 and 5)"),
    ({"method": "admm"}, "solved by ADMM"),
]


@pytest.mark.parametrize(("options", "expected"), SEARCHES, ids=lambda each: str(each)[:30])
def test_the_search(options, expected, tmp_path):
    save(select(DATA, r.GroupGraphicalLasso, **GRID | options), tmp_path / "saved")
    assert expected in (text := text_of(load(tmp_path / "saved")))
    assert "Chen" not in text


def test_what_a_search_does_unasked():
    found = select(empirical_covariances(COUNTS, "sex", compositional=True), GROUP, **GRID)
    assert "their covariance was completed" in text_of(found)
    assert "For the" not in text_of(found)
    copied = empirical_covariances(TABLE.assign(copy=TABLE.a), "sex")
    assert "left without edges (copy)" in text_of(select(copied, GROUP, **GRID))
    assert "without edges" not in text_of(select(copied, GROUP, keep_dependent=True, **GRID))
    wild = empirical_covariances(X * np.c_[np.where(np.arange(120) % 40, 1, 30)], GROUPS)
    assert "Against heavy tails" in text_of(select(wild, GROUP, **GRID)).partition("We used")[0]
    estimate, _, evidence = text_of(solve(wild, GROUP)).partition("We used")
    assert "heavy tails" not in estimate
    assert "For the test, the following also held: “Against heavy tails" in evidence


@pytest.mark.parametrize(
    ("regularizer", "departure"),
    [
        (GROUP, None),
        (GROUP.replace(penalize_diagonal=True), "the diagonal is penalised"),
        (r.PairwiseFusedLasso(0.1, 0.1), "the diagonal is not coupled"),
        (r.PairwiseFusedLasso(0.1, 0.1, couple_diagonal=True), None),
        (r.SeparateLasso(0.1), "the diagonal is not penalised"),
        (r.LaplacianFusedLasso(0.1, 0.1), "the diagonal is not coupled"),
        (r.GraphFusedLasso(0.1, 0.1, graph=[[0, 1], [1, 0]]), "classes are fused along a given"),
    ],
)
def test_departures_from_the_cited_model(regularizer, departure):
    told = re.search(
        r"Unlike in the published model \(.*?\), (.*)", text_of(solve(DATA, regularizer))
    )
    assert told[1].startswith(departure) if departure else told is None


def test_further_arguments_and_concave_steps():
    assert "weights1=<array" in text_of(solve(DATA, GROUP.replace(weights1=np.full((5, 5), 2))))
    assert "by 3 steps of reweighting" in text_of(solve(DATA, r.MCP(GROUP, steps=3)))


EVEN = empirical_covariances(X[:100], GROUPS[:100])
TESTS = [
    (DATA, {"n_permutations": 29, "seed": 3}, "29 permutations of rows (seed 3)"),
    (EVEN, {"paired": True}, "of paired rows"),
    (DATA, {"subjects": PEOPLE}, "of each subject's rows"),
    (empirical_covariances(X, windows=2), {}, "of blocks of rows"),
    (empirical_covariances(X, windows=8), {"groups": [0, 1] * 4}, "permutations of subjects"),
    (Covariances(DATA.matrices, sample_sizes=[50, 70]), {}, "rests on normal theory"),
    (DATA, {"regularizer": r.SeparateLasso(0.3)}, "the separate lasso penalty at λ1 = 0.3"),
]


@pytest.mark.parametrize(("data", "options", "expected"), TESTS, ids=lambda each: str(each)[:20])
def test_the_test(data, options, expected, tmp_path):
    test = difference_test(data, **{"regularizer": GROUP, "n_permutations": 19} | options)
    save(test, tmp_path / "saved")
    assert expected in text_of(solve(data, GROUP), test=load(tmp_path / "saved"))


def test_a_test_of_data_that_were_prepared_otherwise():
    result = solve(empirical_covariances(TABLE, "sex", rank="spearman"), GROUP)
    text = text_of(result, test=difference_test(DATA, GROUP, n_permutations=19))
    assert "For the test, the following did not hold: “Correlations were estimated as 2 sin" in text


RESAMPLES = [
    (DATA, {"n_resamples": 3, "seed": 4}, "3 bootstrap samples of rows (seed 4)"),
    (DATA, {"fraction": 0.6}, "subsamples of rows, each with 60% of a class"),
    (empirical_covariances(TABLE, "sex", subjects=PEOPLE), {}, "samples of subjects"),
    (empirical_covariances(X, windows=2), {}, "of blocks of 4 rows"),
    (DATA, {"regularizer": r.SeparateLasso(0.3)}, "with the separate lasso penalty at λ1 = 0.3."),
]


@pytest.mark.parametrize(("data", "options", "expected"), RESAMPLES, ids=lambda e: str(e)[:20])
def test_the_resamples(data, options, expected, tmp_path):
    save(resample(data, **{"regularizer": GROUP, "n_resamples": 2} | options), tmp_path / "saved")
    assert expected in text_of(solve(data, GROUP), load(tmp_path / "saved"))


def test_a_comparison():
    variants = [r.SeparateLasso, r.GroupGraphicalLasso]
    text = text_of(compare(DATA, variants, folds=2, seed=5, nested=True, **GRID))
    assert "dealt at random (seed 5), and tuned each anew in nested folds" in text


READINGS = {
    "--columns a,b,often --missing-codes 99": ["kept only the columns 'a', 'b'", "missing: 99"],
    "--drop often --most-variable 3": ["left out the column 'often'", "kept the 3 of 5 variables"],
    "--labels sex=1:m,2:f --levels rare,usual": ["1 as m, 2 as f", "'often' were scored as"],
}
PLAIN_FIT = "--lambda1 0.1 --lambda2 0.05 --overwrite --out out"


def of_command(flags):
    run(f"fit {flags} {PLAIN_FIT}")
    return text_of(load("out/result.proxframe"))


def test_what_the_commands_and_the_reader_do(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = TABLE.assign(often=RNG.choice(["rare", "usual"], 120), sex=TABLE.sex.mask(X[:, 0] > 2))
    table.to_csv("all.csv", index=False)
    for flags, expected in READINGS.items():
        text = of_command(f"all.csv --group-column sex --levels rare,usual {flags}")
        assert all(each in text for each in [*expected, "whose class is missing"])
    assert "'e' were cut into bands at 0" in of_command("all.csv --bands e=0 --drop sex,often")
    read = read_table("all.csv", bands={"e": [0]}, columns=list("abe"))
    assert "'e' were cut into bands" in text_of(solve(empirical_covariances(read, "e"), GROUP))

    named = TABLE.set_axis([f"patient{i}" for i in range(120)])
    named.drop(columns="sex").T.to_csv("wide.csv")
    named[["sex"]][3:].to_csv("sheet.csv")
    text = of_command(
        "wide.csv --transpose --sample-sheet sheet.csv --group-column sex --drop patient7"
    )
    assert "left out 1 sample by name. We left out 3 of 119 samples" in text
    assert "patient" not in text

    for name, own in TABLE.groupby("sex"):
        own.drop(columns="sex").cov().to_csv(f"{name}.csv")
    text = of_command("1.csv 2.csv --sample-sizes 50,70 --ridge 0.5 --standardize")
    assert (
        f"(n = 70). The data were given as covariance or correlation matrices. {STANDARDISED}"
        in text
    )
    assert "ridge of 0.5" in text


def test_every_option_has_been_considered():
    """A new option needs a case above, or else a place among these."""
    leave_the_answer = """
        n_jobs jobs progress checkpoint options out overwrite figures keep_rows community truth
        stability variable_names sheet header_row encoding decimal date_order
    """
    show_in_the_gap_or_the_candidates = """
        tol search_tol max_iterations time_limit n_lambda1 n_lambda2 refinements strengths
    """
    are_others_by_another_name = """
        covariances regularizers files group_column time_column subject_column subject_groups keep
        ordinal_columns parts categorical param node_separator permutations resamples
    """
    tested_alone = """
        keep_dependent nested penalize_diagonal couple_diagonal bands transpose sample_sheet
        sample_sizes
    """
    known = {name for case in (*PREPARATIONS, *SEARCHES, *TESTS, *RESAMPLES) for name in case[-2]}
    known |= {flag.replace("-", "_") for flag in re.findall(r"--(\S+)", " ".join(READINGS))}
    for names in (
        leave_the_answer,
        show_in_the_gap_or_the_candidates,
        are_others_by_another_name,
        tested_alone,
    ):
        known |= set(names.split())
    calls = empirical_covariances, select, compare, difference_test, resample
    options = {name for call in calls for name in inspect.signature(call).parameters}
    options |= {each.name for name in ("test", "compare") for each in cli.commands[name].params}
    assert options - known == set()


def test_a_result_of_the_first_release():
    comparison = load(FILES / "version-8.proxframe")
    text = text_of(comparison)
    assert "We used proxframe 0.1.0" in text
    assert STANDARDISED in text
    assert not re.search(r" (standardised|em|covariates|ridge) [A-Z]", text)
