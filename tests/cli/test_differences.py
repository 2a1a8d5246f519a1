"""What the commands write about differences, intervals and groups of subjects."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from proxframe import load
from tests.cli.test_cli import run
from tests.inference.test_difference import TABLES
from tests.inference.test_groups import GROUPS, subjects

FIT = "data.csv --group-column kind --out out"
FIXED = "--lambda1 0.1 --lambda2 0"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(np.vstack(TABLES), columns=list("abcde"))
    frame.assign(kind=np.repeat(list("xyz"), [60, 90, 120])).to_csv("data.csv", index=False)


@pytest.mark.parametrize("strengths", ["", FIXED])
def test_all_files_show_one_test(strengths):
    output = run(f"test {FIT} {strengths} --permutations 59")
    assert "confirms 1 difference, at a false discovery rate of 0.05: b and c." in output
    assert "These differ from each other: x and z; y and z." in output
    listed, every = pd.read_csv("out/differing_edges.csv"), pd.read_csv("out/test.csv")
    shared = [name for name in every if name in listed]
    assert len(shared) == 7
    assert listed[shared].equals(every[shared].head(1))
    assert len(pd.read_csv("out/untested_differences.csv")) >= 1
    assert pd.read_csv("out/test_classes.csv")["confirmed_pairs"].tolist() == [0, 1, 1]
    assert set(pd.read_csv("out/test_variables.csv")["variable"][:2]) == {"b", "c"}
    run("plot out/result.proxframe --out again")
    assert "from 59 permutations" in Path("again/report.html").read_text("utf-8")


def test_communities_and_their_intervals():
    run(f"fit {FIT} {FIXED} --resamples 3 --community first=a,b --community c,d")
    for name in ("degrees", "degree_intervals"):
        found = pd.read_csv(f"out/{name}.csv")["community"][:5]
        assert found.tolist() == ["first", "first", "c,d", "c,d", "e"]
    assert pd.read_csv("out/stability.csv")["class"].tolist() == list("xyz")
    assert "matches no variable" in run(f"fit {FIT}2 --community q*", 2)
    assert "twice" in run(f"fit {FIT}2 --community a,b --community b", 2)


def test_groups_of_subjects():
    frames = [
        pd.DataFrame(rows, columns=list("abcde")).assign(who=f"s{k}", state=GROUPS[k])
        for k, rows in enumerate(subjects(0, 0.2).tables)
    ]
    pd.concat(frames).to_csv("all.csv", index=False)
    for k, frame in enumerate(frames):
        frame.drop(columns="who").to_csv(f"s{k}.csv", index=False)
    files = " ".join(f"s{k}.csv" for k in reversed(range(16)))
    for number, source in enumerate(
        [
            "all.csv --group-column who --subject-groups state",
            f"{files} --subject-groups state",
            f"{files} --drop state --subject-groups {','.join(reversed(GROUPS))}",
        ]
    ):
        output = run(f"test {source} {FIXED} --permutations 99 --out {number}")
        assert "in the groups ill (7 subjects" in output
        assert pd.read_csv(f"{number}/groups/differing_edges.csv").iloc[
            :, :2
        ].to_numpy().tolist() == [["b", "c"]]
        assert load(f"{number}/test.proxframe").groups["s15"] == "ill"
    run("plot 0 --out again --figures svg --classes s1")
    assert Path("again/groups/intervals.svg").exists()
    for flags, message in (
        ("--group-column who --drop state --subject-groups a,b", "2 labels for 16 classes"),
        (f"--group-column who --drop state --subject-groups {'a,' * 15}b", "15 in 'a', 1 in 'b'"),
        ("--group-column state --subject-groups who", "at least four subjects"),
        ("--group-column who --drop state --subject-groups a", "is in the groups"),
    ):
        assert message in run(f"fit all.csv {flags} --out wrong", 2)
