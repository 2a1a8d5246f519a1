"""The worked studies of the manual run, and find what their pages say."""

import shlex
import shutil

import numpy as np
import pytest

from benchmarks.datasets import data_file
from proxframe import load
from tests.cli.test_cli import run
from tests.test_docs import ROOT, blocks, run_python

DATA_FILES = {
    "questionnaire": ["bfi.csv.gz"],
    "genes": ["leukaemia.csv.gz"],
    "stocks": ["sp500-prices.csv.gz", "sp500-sectors.csv"],
}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def code_of(root, study):
    return [blocks(root / "docs" / f"study-{study}.md", language) for language in ("sh", "python")]


def run_study(root, study):
    """Run a study's commands and then its Python, whose variables are returned."""
    commands, python = code_of(root, study)
    for name in DATA_FILES[study]:
        shutil.copy(data_file(name), name)
    for command in commands:
        assert "Warning" not in run(shlex.split(command)[1:])
    return run_python(python)


def follow(study):
    """Run today's page. Return its text on one line, and its Python variables."""
    text = (ROOT / "docs" / f"study-{study}.md").read_text("utf-8")
    return " ".join(text.split()), run_study(ROOT, study)


def test_the_questionnaire():
    text, _ = follow("questionnaire")
    found, test = load("bfi/selection.proxframe").networks, load("bfi/test.proxframe")
    edges = found.edges()
    assert f"fused all {len(found.shared_edges())} edges" in text
    assert found.differential_edges().empty
    assert f"with p = {test.p_value:g}," in text
    assert min(test.p_value, test.edges()["adjusted_p_value"].min()) > 0.05
    strongest = edges.nlargest(2, "partial_correlation")
    assert set(strongest["variable_1"] + strongest["variable_2"]) == {"N1N2"}
    assert f"at {strongest['partial_correlation'].max():.2f}:" in text
    is_within = edges["variable_1"].str[0] == edges["variable_2"].str[0]
    assert is_within.mean() == pytest.approx(0.4, abs=0.03)
    assert found.degrees().groupby("variable")["strength"].mean().idxmax() == "E5"
    assert {name[0] for name in found.to_networkx()[found.class_labels[0]]["E5"]} == set("ACENO")


def test_the_genes():
    text, _ = follow("genes")
    found, test = load("genes/selection.proxframe").networks, load("genes/test.proxframe")
    (b, t), shared = found.edge_counts, len(found.shared_edges())
    assert f"{b} edges for B and {t} for T, of which {shared} are shared" in text
    edges = found.edges().merge(load("genes/frequencies.proxframe").edges(), how="left")
    often = edges.query("`class` == 'B'")["frequency"].fillna(0)
    assert f"For B, {sum(often >= 0.8)} edges recur in at least 80%" in text
    assert f"and {sum(often < 0.5)} in fewer than half" in text
    assert load("genes/selection.proxframe").regularizer.lambda1 == 0
    assert f"It lists {len(found.differential_edges())} edges whose values differ" in text
    assert f"with p = {test.p_value:g}," in text
    assert f"confirms {sum(test.edges()['adjusted_p_value'] <= 0.05)} pairs" in text


def test_the_stocks():
    text, names = follow("stocks")
    found, sector = names["selection"].networks, names["sector"]
    shared = found.shared_edges()
    within = np.mean(
        sector[shared["variable_1"]].to_numpy() == sector[shared["variable_2"]].to_numpy()
    )
    assert f"{len(shared)} pairs are linked in every window, and {within:.0%} of those" in text
    confirmed = names["test"].edges().query("adjusted_p_value <= 0.05")
    assert list(confirmed["variable_1"] + confirmed["variable_2"]) == [
        "CEGNEE",
        "EIXPCG",
        "DUKSO",
        "APCDVN",
    ]
    assert all(f"| {chance:g} |" in text for chance in confirmed["adjusted_p_value"])
    merger, utilities, southern = (
        found.partial_correlations()[:, *map(found.variable_names.index, pair)]
        for pair in (("CEG", "NEE"), ("EIX", "PCG"), ("DUK", "SO"))
    )
    assert (merger.round(2).tolist(), utilities.argmax()) == ([0, 0, 0.22, 0.41, 0], 0)
    assert southern.round(2).tolist() == [0, 0, 0.24, 0.24, 0.25]
