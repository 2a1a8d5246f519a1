"""The worked studies of the manual run, and find what their pages say."""

import shlex
import shutil

import numpy as np
import pandas as pd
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
    assert f"fused all {len(found.shared_edges())} edges" in text
    assert found.differential_edges(by="value").empty
    assert found.differential_edges().empty
    assert f"(p = {test.p_value:.2f})" in text
    assert "strengths are {:.1f} and {:.1f}".format(*test.global_strength().values()) in text
    edges = pd.read_csv("bfi/edges.csv")
    first = edges.query("`class` == 2").nlargest(1, "partial_correlation").iloc[0]
    assert (first["variable_1"], first["variable_2"]) == ("N1", "N2")
    assert "is {:.2f}, with an interval from {:.2f} to {:.2f}".format(*first.iloc[-3:]) in text
    reach = (edges["upper"] - edges["lower"]).groupby(edges["class"]).median() / 2
    assert "about {:.2f} to either side in men and {:.2f} in women".format(*reach) in text
    degrees = pd.read_csv("bfi/degree_intervals.csv").query("`class` == 2")
    traits = degrees.groupby("community")["variable"].agg(lambda names: "".join(names.str[0]))
    assert sorted(traits) == [5 * letter for letter in "ACENO"]
    bridge = degrees.nlargest(1, "bridge_strength").iloc[0]
    assert bridge["variable"] == "E5"
    assert "is {:.2f}, from {:.2f} to {:.2f}".format(*bridge.filter(like="bridge")) in text
    assert {name[0] for name in found.to_networkx()[found.class_labels[0]]["E5"]} == set("ACENO")
    assert f"dropping {pd.read_csv('bfi/stability.csv')['bridge_strength'].min():.0%}" in text


def test_the_genes():
    text, _ = follow("genes")
    found, test = load("genes/selection.proxframe").networks, load("genes/test.proxframe")
    assert f"(p = {test.p_value:g})" in text
    edges = found.edges().merge(load("genes/frequencies.proxframe").edges(), how="left")
    pair = edges.merge(found.differential_edges().iloc[:, :2]).set_index("class")
    assert pair[["variable_1", "variable_2"]].to_numpy().tolist() == [["1110_at", "38917_at"]] * 2
    numbers = pair.loc[["T", "B"], ["partial_correlation", "lower", "upper"]].to_numpy().ravel()
    told = "{:.2f} in T, with an interval from {:.2f} to {:.2f}, "
    told += "and {:.2f} in B, from {:.2f} to {:.2f}"
    assert told.format(*numbers).replace("-", "−") in text
    assert "{} edges for B and {} for T".format(*found.edge_counts) in text
    clear = edges.eval("lower * upper > 0").groupby(edges["class"]).sum()
    assert "For B, {} intervals exclude zero, and for T, {}".format(*clear) in text
    often = edges.query("`class` == 'B' and frequency >= 0.9")
    assert f"For B, {len(often)} edges recur in at least 90%" in text


def test_the_stocks():
    text, names = follow("stocks")
    found, sector, test = names["selection"].networks, names["sector"], names["test"]
    shared = found.shared_edges()
    within = np.mean(
        sector[shared["variable_1"]].to_numpy() == sector[shared["variable_2"]].to_numpy()
    )
    assert f"{len(shared)} pairs are linked in every window, and {within:.0%} of those" in text
    confirmed = test.networks.differential_edges()
    assert len(confirmed) == 2
    for _, row in confirmed.iterrows():
        observed = ", ".join(f"{each:.2f}" for each in row.filter(like="observed"))
        assert f"| {row.iloc[0]} and {row.iloc[1]} | {observed} | {row['q_value']:.3f} |" in text
    apart = test.classes().query("adjusted_p_value <= 0.05").iloc[:, :2].to_numpy().tolist()
    assert [each for each in apart if 3 in each] == [[0, 3], [1, 3], [3, 4]]
    assert f"(p = {test.p_value:g})" in text
    assert f"throughout (p = {test.strength_p_value:.2f})" in text
