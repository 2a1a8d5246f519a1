"""The report and the figures of the commands, and drawing them again."""

import html
import os
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from proxframe import Networks, empirical_covariances, load, plot, resample, save
from proxframe._cli import figures
from tests.cli.test_cli import FIT, FIXED, FRAME, run

PLAIN = FRAME.set_axis(["a", "b, c", "d", "e", "f", "kind"], axis=1)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLAIN.to_csv("data.csv", index=False)


def page(folder="out"):
    return html.unescape(Path(folder, "report.html").read_text("utf-8").partition("<script")[0])


def texts(path):
    return [each.text for each in ElementTree.parse(path).iterfind(".//{*}text")]


def test_figures_come_in_three_formats_and_a_missing_font_is_reported():
    PLAIN.rename(columns={"a": "a\U0010fffd"}).to_csv("data.csv", index=False)
    output = run(FIXED, figures=True)
    kinds, names = (
        ("png", "pdf", "svg"),
        ("networks", "heatmaps", "difference", "intervals", "centralities"),
    )
    written = {path.name for path in Path("out").iterdir() if path.suffix[1:] in kinds}
    assert written == {f"{name}.{kind}" for name in names for kind in kinds}
    assert output.count("Warning") == output.count("No installed font") == 1
    assert "No installed font" in page()
    run(f"{FIXED} --overwrite --figures none")
    assert not list(Path("out").glob("networks.*"))


def test_the_report_has_the_files_notes_and_warnings_also_when_drawn_again():
    table = PLAIN.assign(patient_id=range(240), total=PLAIN["a"] + PLAIN["d"])
    table.to_csv("data.csv", index=False)
    output = run(f"test {FIT[4:]} --permutations 19 --resamples 3")
    run("plot out --out again")
    remarks = re.findall(r"^(?:Note|Warning): (.*)", output, re.M)
    assert len(remarks) == 2
    for folder in ("out", "again"):
        assert all(page(folder).count(remark) == 1 for remark in remarks)
        assert "6 variables from data.csv" in page(folder)
        assert "from 19 permutations" in page(folder)
        assert "3 bootstrap samples" in page(folder)
    assert "Command: <code>proxframe test data.csv" in page()
    found = load("out/selection.proxframe")
    degrees = pd.read_csv("out/degrees.csv")
    assert list(degrees["degree"]) == list(found.networks.degrees()["degree"])


def test_frequencies_are_the_librarys():
    run(f"{FIXED} --resamples 4 --seed 3")
    result = load("out/result.proxframe")
    data = empirical_covariances(PLAIN, "kind")
    expected = resample(data, result.regularizer, n_resamples=4, seed=3).edges()["frequency"]
    assert list(pd.read_csv("out/frequencies.csv")["frequency"]) == list(expected)


def test_drawing_again_with_a_threshold_or_a_subset():
    run(FIT)
    edges = load("out/selection.proxframe").networks.edges().query("`class` == 't2'")
    cut = round(edges["partial_correlation"].abs().median(), 2)
    run(f"plot out --threshold {cut} --classes t2 --figures svg,png --width 4 --dpi 50 --out a")
    count = (edges["partial_correlation"].abs() >= cut).sum()
    assert f"strongest {count} of {len(edges)} edges (≥ {cut})" in texts("a/networks.svg")
    assert plt.imread("a/networks.png").shape[1] == 200
    assert not Path("a/difference.svg").exists()
    subset = "plot out --classes t2 --figures svg --out a --overwrite --variables 'b, c'"
    run(f"{subset} --variables d,e --font 'dejavu serif'")
    for name in ("networks", "heatmaps"):
        assert set(texts(f"a/{name}.svg")) & set(PLAIN) == {"b, c", "d", "e"}
    assert "DejaVu Serif" in Path("a/networks.svg").read_text("utf-8")
    run(f"{subset} --neighbours --new-layout")
    ends = edges.iloc[:, 1:3]
    assert set(texts("a/networks.svg")) & set(PLAIN) == set(
        ends[(ends == "b, c").any(axis=1)].stack()
    )
    assert "is the penalised solve" in run("plot out/result.proxframe --out b")


def test_all_figures_of_a_comparison_share_one_layout(monkeypatch):
    def record(self, folder, found, **_):
        drawn.append((self.excerpt.layout, found.values.tolist()))

    drawn = []
    monkeypatch.setattr(figures.Figures, "of_networks", record)
    run(f"compare {FIT[4:]} --folds 2 --regularizers separate,group --figures svg")
    compared = load("out/comparison.proxframe")
    assert "The comparison" in page()
    assert Path("out/comparison.svg").exists()
    run(f"plot out --regularizer {list(compared.rows)[1]} --out again")
    assert [layout for layout, _ in drawn] == [plot.layout(compared)] * 3
    assert drawn[2] == drawn[1]
    assert "Choose from" in run("plot out --regularizer hub --out other", 2)


def test_saved_networks_and_a_result_without_a_certificate():
    run(f"{FIXED} --max-iterations 1", 3)
    assert "✗ Not certified" in page()
    assert "not certified" in run("plot out --out again", 3)
    save(Networks(load("out/result.proxframe")), "n")
    run("plot n --figures svg --classes t2 --out bare")
    assert sorted(os.listdir("bare")) == [
        ".proxframe-run.json",
        "centralities.svg",
        "heatmaps.svg",
        "intervals.svg",
        "networks.svg",
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("out --variables dd", "no variable 'dd'. There is 'd'"),
        ("out --classes t3", "no class 't3'"),
        ("out --neighbours", "Name them"),
        ("out --regularizer group", "Leave --regularizer out"),
        ("out --font Nonesuch", "'Nonesuch' is not installed"),
        ("out --figures gif", "Give some of png,pdf,svg"),
        ("out --figures svg --width 500", "Give inches"),
        ("data.csv", "not a proxframe file"),
        (".", "holds no saved result"),
    ],
)
def test_mistakes_leave_nothing(flags, message):
    run(FIXED)
    assert message in run(f"plot {flags} --out again", 2)
    assert not Path("again").exists()


def test_drawing_again_loses_no_result():
    run(f"{FIXED} --figures svg")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert "Choose another --out" in run("plot out --out out --overwrite", 2)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before
    run(f"{FIXED} --out other")
    assert "Choose another --out" in run("plot out --out other --overwrite", 2)
    assert Path("other/result.proxframe").exists()
