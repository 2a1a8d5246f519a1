"""Figures under the user's own settings of matplotlib, and commands whose figures fail."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from proxframe import Networks, load, plot, report, solve
from proxframe._report import rendering
from regularizers import SeparateLasso
from tests.cli.test_cli import FIXED, _folder, run  # noqa: F401
from tests.helpers import FILES, connected

FOUND = Networks(
    [[[1, -0.4, 0], [-0.4, 1, 0.2], [0, 0.2, 1]], np.eye(3)], variable_names=["a_1", "λ", "50%"]
)
COMPARISON = load(FILES / "version-8.proxframe")
OVERRULED = {
    "figure.autolayout": True,
    "text.usetex": True,
    "text.parse_math": False,
    "image.origin": "lower",
    "svg.image_inline": False,
    "pdf.use14corefonts": True,
    "lines.linestyle": ":",
    "lines.marker": "o",
    "lines.scale_dashes": False,
}
FIGURES = {
    plot.networks: FOUND,
    plot.heatmaps: FOUND,
    plot.difference: FOUND,
    plot.centralities: FOUND,
    plot.intervals: COMPARISON,
    plot.selection_surface: COMPARISON.selections[COMPARISON.best],
    plot.comparison: COMPARISON,
}


def written(draw, style):
    with plt.style.context(style):
        before = dict(plt.rcParams)
        plot.save(draw(FIGURES[draw]), "figure.png", "figure.svg", "figure.pdf", dpi=60)
        assert dict(plt.rcParams) == before
    plt.close("all")
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("draw", FIGURES)
def test_settings_that_would_break_a_figure_change_nothing(draw):
    assert written(draw, OVERRULED) == written(draw, {})


def test_a_layout_setting_leaves_a_figure_as_it_was():
    with plt.rc_context({"figure.constrained_layout.use": True}):
        figure = plt.figure(layout="none")
        plot.save(plot.heatmaps(FOUND, figure.subplots(1, 2)), "figure.png", dpi=30)
    assert figure.get_layout_engine() is None
    plt.close("all")


def test_what_a_notebooks_backend_sets_at_the_first_figure_stays(monkeypatch):
    def figure(*arguments, real=plt.figure, **options):
        plt.rcParams["interactive"] = True  # without it, no later cell shows its figure
        return real(*arguments, **options)

    monkeypatch.setattr(plt, "figure", figure)
    with plt.rc_context({"interactive": False}):
        plot.networks(FOUND)
        assert plt.isinteractive()
    plt.close("all")


def test_dashes_and_hollow_markers_survive_a_style():
    result = solve(connected(), SeparateLasso(0.3))

    def marks(style):
        with plt.style.context(style):
            dashes = [each.get_linestyle() for each in plot.networks(FOUND)[0].collections[:2]]
            lines = plot.convergence(result).lines
        plt.close("all")
        return dashes, [n.get_markeredgewidth() for n in lines if n.get_fillstyle() == "none"]

    assert marks("classic") == marks("seaborn-v0_8-poster") == (marks({})[0], [1])


def test_names_stand_out_from_their_backing_in_a_dark_style():
    with plt.style.context("dark_background"):
        ax = plot.networks(FOUND)[0]
    assert ax.texts[0].get_color() == "white"
    assert ax.patches[0].get_facecolor()[:3] == (0, 0, 0)
    assert ax.collections[-1].get_edgecolor().min() > 0.9
    plt.close("all")


def test_a_chart_grows_with_the_labels_of_a_style_for_slides():
    with plt.style.context("seaborn-v0_8-poster"):
        ax = plot.comparison(COMPARISON)
        plot.save(ax, "figure.png", dpi=100)
    assert ax.xaxis.label.get_window_extent().width < ax.figure.bbox.width
    assert ax.figure.get_figwidth() > 10
    plt.close("all")


def test_the_report_has_its_own_look():
    def charts():
        return [part.partition('"')[0] for part in report(COMPARISON).html.split("svg+xml;base64")]

    with plt.style.context(["dark_background", OVERRULED, {"savefig.transparent": True}]):
        dark = charts()
    assert len(dark) >= 3
    assert dark == charts()


def test_a_failed_figure_or_report_never_costs_the_tables(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("no font in /home/alice")

    monkeypatch.setattr(plot, "heatmaps", fail)
    output = run(f"{FIXED} --figures svg")
    assert "The figure 'heatmaps' failed (RuntimeError: no font in /home/alice)" in output
    assert {"edges.csv", "networks.svg", "difference.svg"} < set(os.listdir("out"))
    page = Path("out/report.html").read_text("utf-8")
    assert "heatmaps&#39; failed" in page
    assert "/home/alice" not in page
    with pytest.raises(RuntimeError, match="no font"):
        run("plot out --out again --figures svg")
    monkeypatch.setattr(rendering, "rendered", fail)
    assert "open report.html" not in run(f"{FIXED} --overwrite")
    assert "The report failed" in Path("out/summary.txt").read_text("utf-8")
    assert load("out/result.proxframe").converged
    assert not Path("out/report.html").exists()
