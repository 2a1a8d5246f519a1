"""The commands remedy and refuse what a search in Python does."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.pitfalls import PITFALLS
from proxframe import load, select, solve
from regularizers import GroupGraphicalLasso
from tests.cli.test_cli import run

FIT = "fit data.csv --group-column arm --out out --overwrite"
FIXED = f"{FIT} --lambda1 0.3 --lambda2 0.1"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name="Sound rows", **columns):
    pitfall = PITFALLS[name]
    pitfall.frame(study := pitfall.study(0)).assign(**columns).to_csv("data.csv", index=False)
    return pitfall.data(study)


@pytest.mark.parametrize(
    ("name", "flags", "said"),
    [
        ("Three wild rows", "", "--no-robust"),
        ("A series, autocorrelated at 0.5", "", "--no-series"),
        ("30 people, 40 rows each, named", "--subject-column person", "within subjects"),
        ("Two tables, named", "--parts v?,v1? --parts v2?,v3?", "2 separate sets"),
    ],
)
def test_the_command_gives_the_answer_of_python(name, flags, said):
    expected = select(written(name))
    run(f"{FIT} {flags}")
    found = load("out/selection.proxframe")
    assert found.families == pytest.approx(expected.families)
    assert found.networks.partial_correlations() == pytest.approx(
        expected.networks.partial_correlations(), abs=1e-6
    )
    for file in ("summary.txt", "report.html"):
        assert all(each in Path("out", file).read_text("utf-8") for each in (said, "penalty won"))


@pytest.mark.parametrize("command", ["fit", "test --permutations 19"])
def test_given_strengths_get_the_remedies_too(command):
    data = written("Three wild rows")
    regularizer = GroupGraphicalLasso(0.3, 0.1)
    robust = select(data, regularizer, lambda1=0.3, lambda2=0.1).result.covariances
    for flags, expected in (("", robust), ("--no-robust", data)):
        output = run(f"{FIXED.replace('fit', command)} {flags}")
        assert ("the correlations are robust" in output) == (expected is robust)
        assert load("out/result.proxframe").precision == pytest.approx(
            solve(expected, regularizer).precision, abs=1e-4
        )
    assert abs(robust.matrices - data.matrices).max() > 0.3


def test_given_strengths_get_a_definite_matrix():
    written()
    frame = pd.read_csv("data.csv").iloc[::5]
    gaps = np.random.default_rng(0).random(frame.shape) < 0.5
    frame.mask(gaps & (frame.columns != "arm")).to_csv("data.csv", index=False)
    assert "eigenvalue" in run(f"{FIXED} --missing pairwise")
    assert np.linalg.eigvalsh(load("out/result.proxframe").covariances.matrices).min() > 0


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("Proportions", "--compositional"),
        ("Counts with unequal totals", "--compositional"),
        ("−99.99 among wide values", "--missing-codes -99.99"),
        ("Every row twice", "Remove the copies"),
        ("Random walks", "differences"),
        ("Record numbers", "'chart'"),
        ("A site coded 1 to 4", "--categorical"),
    ],
)
def test_it_stops_until_the_user_insists(name, remedy):
    written(name)
    insist = f"--insist {PITFALLS[name].stops}"
    assert all(each in run(FIXED, 2) for each in (remedy, insist))
    assert not Path("out").exists()
    assert "Certificate" in run(f"{FIXED} --standardize {insist}")


@pytest.mark.parametrize("column", ["subject_id", "who"])
def test_a_repeating_identifier_is_never_just_dropped(column):
    pitfall = PITFALLS["30 people, 40 rows each, named"]
    frame = pitfall.frame(pitfall.study(0))
    frame.assign(**{column: frame.pop("person").map("P{:.0f}".format)}).to_csv(
        "data.csv", index=False
    )
    for flags in ("", "--columns v0,v1,v2"):
        assert f"{column!r} has 60 different entries in 2,400 rows" in run(f"{FIXED} {flags}", 2)
    assert "between subjects" in run(f"{FIXED} --subject-column {column} --between")
    assert "Certificate" in run(f"{FIXED} --drop {column}")


def test_the_order_of_classes_in_words_is_asked_for():
    written(arm=np.repeat(["pre", "during", "post"], 200))
    assert "--class-order" in run(f"{FIXED} --regularizer sequential", 2)
    assert "pairwise penalty won" in run(FIT)
    assert "sequential penalty won" in run(f"{FIT} --class-order pre,during,post")
    assert "penalty won" not in run(f"{FIT} --regularizer group")
    output = run(f"compare {FIT[4:]} --columns v0,v1,v2,v3 --folds 2 --criterion bic")
    assert "Sequential fusion needs the order" in output
    assert "sequential" not in list(pd.read_csv("out/comparison.csv")["regularizer"])
