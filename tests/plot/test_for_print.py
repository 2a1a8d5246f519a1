"""Figures that can go into a paper: names, layout, key and files."""

import gc
import re
import warnings
import weakref
from itertools import combinations
from unittest.mock import Mock
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import font_manager
from matplotlib.transforms import Bbox
from scipy.linalg import block_diag
from scipy.spatial.distance import pdist, squareform

from benchmarks.datasets import gene_samples
from proxframe import (
    FontWarning,
    InputError,
    Networks,
    empirical_covariances,
    plot,
    report,
    resample,
    select,
    simulate,
    solve,
)
from proxframe.plot import _layout
from regularizers import GroupGraphicalLasso
from tests.helpers import covariances
from tests.networks.test_networks import NETWORKS


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def random_networks(size, degree, names=None, n_classes=2, seed=0):
    rng = np.random.default_rng(seed)
    edges = np.triu(rng.random((size, size)) < degree / size, 1)
    upper = edges * rng.uniform(-1, 1, (n_classes, size, size))
    upper[1:] *= rng.random(upper[1:].shape) < 0.8
    both = upper + upper.transpose(0, 2, 1)
    return Networks(both + size * np.eye(size), variable_names=names)


def nodes_of(ax):
    return np.asarray(ax.collections[-1].get_offsets())


def segments_of(ax):
    return [segment for lines in ax.collections[:-1] for segment in lines.get_segments()]


def names_in(ax):
    """Return the names that are drawn, after checking that they cover no node and no other."""
    ax.figure.canvas.draw()
    texts = [t for t in ax.texts if t.get_visible() and t.get_transform() == ax.transData]
    boxes = [text.get_window_extent() for text in texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    radius = np.sqrt(ax.collections[-1].get_sizes()[0]) / 2 * ax.figure.dpi / 72
    centres = ax.transData.transform(nodes_of(ax))
    assert not any(box.padded(radius).count_contains(centres) for box in boxes)
    assert all(ax.bbox.count_contains(box.corners()) == 4 for box in boxes)
    return [" ".join(text.get_text().split()) for text in texts]


@settings(max_examples=8)
@given(
    size=st.integers(2, 70),
    degree=st.sampled_from([1, 3, 20]),
    length=st.sampled_from([0, 8, 45]),
    dpi=st.sampled_from([72, 150]),
)
def test_names_are_whole_and_cover_nothing(size, degree, length, dpi):
    names = [("Wide (µg) jy " * 4)[:length] + str(i) for i in range(size)]
    (ax,) = plot.networks(random_networks(size, degree, names, n_classes=1))
    ax.figure.set_dpi(dpi)
    drawn, remarks = names_in(ax), [text.get_text() for text in ax.texts]
    assert set(drawn) <= set(names)
    total = len(nodes_of(ax))
    assert len(drawn) == total or (
        length > 8 and f"room for {len(drawn)} of {total} names" in remarks
    )
    plt.close(ax.figure)


def test_names_follow_the_size_of_the_users_axes():
    figure, ax = plt.subplots(figsize=(2, 2))
    plot.networks(random_networks(50, 3, [f"gene {i}" for i in range(50)], 1), ax)
    assert f"room for {len(names_in(ax))} of 50 names" in [text.get_text() for text in ax.texts]
    figure.set_size_inches(12, 12)
    assert len(names_in(ax)) == 50
    assert not any("room" in text.get_text() for text in ax.texts)


def test_all_of_150_genes_are_named():
    names = [f"{31000 + 67 * i}_at" for i in range(150)]
    data = empirical_covariances(gene_samples(150), variable_names=names, standardize=True)
    found = select(data, GroupGraphicalLasso).networks
    (ax,) = plot.networks(found, classes=[0])
    assert set(names_in(ax)) == set(found.edges().query("`class` == 0").iloc[:, 1:3].stack())
    (ax,) = plot.heatmaps(found, classes=[0])
    assert [label.get_text() for label in ax.get_yticklabels()] == names


def test_heat_maps_name_every_variable_or_say_that_they_name_none():
    names = [f"a name of more than twenty-four letters {i}" for i in range(30)]
    axes = plot.heatmaps(random_networks(30, 3, names))
    axes[0].figure.canvas.draw()
    for labels in (axes[0].get_yticklabels(), axes[1].get_xticklabels()):
        assert [label.get_text() for label in labels] == names
        boxes = [label.get_window_extent() for label in labels]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    large = random_networks(300, 2)
    assert plot.heatmaps(large)[0].get_xlabel() == "no room for the names of 300 variables"
    part = plot.heatmaps(large, variables=(pair := [large.rows[0], large.columns[0]]))[0]
    assert part.images[0].get_array()[0, 1] == large.partial_correlations()[0, *pair] != 0


def test_one_layout_serves_all_figures():
    found = random_networks(80, 3)
    layout = plot.layout(found)
    assert layout == plot.layout(found.precision())
    some = list(range(0, 80, 2))
    for ax in (
        *plot.networks(found),
        *plot.networks(found, threshold=0.005, variables=some),
        plot.difference(found),
    ):
        assert set(map(tuple, nodes_of(ax))) <= set(layout.values())
    own = plot.layout(found, variables=some)
    assert set(map(tuple, nodes_of(plot.networks(found, variables=some, layout=own)[0]))) == set(
        own.values()
    )
    with pytest.raises(InputError, match="layout has no x and y"):
        plot.networks(found, layout=own)


def test_a_result_is_laid_out_once_and_is_not_kept_alive(monkeypatch):
    monkeypatch.setattr(_layout, "positions_in", embed := Mock(wraps=_layout.positions_in))
    result = solve(covariances(), GroupGraphicalLasso(0.1, 0.05))
    for use in (plot.layout, plot.networks, plot.difference, report):
        use(result)
    assert embed.call_count == 1
    reference = weakref.ref(result)
    del result
    gc.collect()
    assert reference() is None


@given(size=st.integers(1, 90), degree=st.sampled_from([0, 0.7, 2, 90]), seed=st.integers(0, 9))
def test_no_two_variables_collapse(size, degree, seed):
    points = np.array(list(plot.layout(random_networks(size, degree, seed=seed)).values()))
    assert np.isfinite(points).all()
    assert pdist(points).min(initial=np.inf) > 0.8


def test_components_stand_apart_and_above_the_variables_without_an_edge():
    sizes = [2, 12, 3, 2, 7, 2, 4, 1, 1, 1]
    chains = [3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1) for n in sizes]
    points = np.array(list(plot.layout(block_diag(*chains)).values()))
    boxes = [Bbox([own.min(0), own.max(0)]) for own in np.split(points, np.cumsum(sizes)[:-1])]
    assert not any(a.padded(1).overlaps(b) for a, b in combinations(boxes, 2))
    assert points[-3:, 1].max() < points[:-3, 1].min()
    assert 0.5 < np.divide(*np.ptp(points, axis=0)) < 2


@pytest.mark.parametrize(("n_clusters", "size"), [(5, 6), (6, 25), (8, 60)])
def test_clusters_are_seen_and_are_no_blobs(n_clusters, size):
    rng, cluster = np.random.default_rng(0), np.arange(n_clusters * size) % n_clusters
    is_within = cluster[:, None] == cluster
    chance = np.where(is_within, min(6 / size, 0.8), 0.5 / len(cluster))
    upper = np.triu((rng.random(chance.shape) < chance) * np.where(is_within, 1, 0.5), 1)
    points = np.array(list(plot.layout(100 * np.eye(len(upper)) - upper - upper.T).values()))
    distances = squareform(pdist(points)) + np.diag(np.full(len(points), np.inf))
    assert np.mean(cluster[distances.argmin(1)] == cluster) > 0.9
    assert distances.min() > 0.25 * np.ptp(points, axis=0).max() / np.sqrt(len(points))


def test_a_dense_graph_shows_its_strongest_edges_and_says_so():
    found = random_networks(30, 30)
    axes, sizes = plot.networks(found), np.abs(found.values) / 30
    assert axes[0].get_title() == "class 0\nstrongest 300 of 435 edges"
    first, second = ({segment.tobytes() for segment in segments_of(ax)} for ax in axes)
    kept = np.argsort(-sizes.max(0))[:300]
    assert (len(second), second <= first) == (np.count_nonzero(sizes[1, kept]), True)
    assert [len(segments_of(ax)) for ax in plot.networks(found, max_edges=400)] == [
        400,
        found.edge_counts[1],
    ]
    ax, count = plot.networks(found, threshold=0.03)[0], np.sum(sizes[0] >= 0.03)
    assert ax.get_title() == f"class 0\nstrongest {count} of 435 edges (≥ 0.03)"
    assert len(segments_of(ax)) == count


def passing_distances(ax):
    """Return for each edge its distance from the nearest third node, less both their widths."""
    ax.figure.canvas.draw()
    nodes = ax.transData.transform(nodes_of(ax)) @ [1, 1j] * 72 / ax.figure.dpi
    radius, found = np.sqrt(ax.collections[-1].get_sizes()[0]) / 2, []
    for lines in ax.collections[:-1]:
        for path, width in zip(lines.get_segments(), lines.get_linewidths(), strict=True):
            points = ax.transData.transform(path) @ [1, 1j] * 72 / ax.figure.dpi
            others = nodes[np.abs(nodes - points[[0, -1], None]).min(0) > 1e-6]
            apart, along = others - points[:-1, None], np.diff(points)[:, None]
            nearest = np.abs(apart - along * (apart / along).real.clip(0, 1)).min(initial=np.inf)
            found.append(nearest - radius - width / 2)
    return np.array(found)


@settings(max_examples=8)
@given(
    st.integers(3, 60), st.sampled_from([2, 6, 25]), st.sampled_from([None, 7]), st.integers(0, 9)
)
def test_no_edge_runs_through_a_third_node(size, degree, width, seed):
    ax = plot.networks(random_networks(size, degree, seed=seed), width=width)[0]
    assert passing_distances(ax).min(initial=1) > 0
    plt.close(ax.figure)


def test_an_edge_also_avoids_a_node_of_the_users_layout():
    layout = {0: (0, 0), 1: (500, 0), 2: (1000, 0)}
    (ax,) = plot.networks(4 * np.eye(3) - np.ones((3, 3)), layout=layout)
    assert sorted(len(each) > 2 for each in segments_of(ax)) == [False, False, True]
    assert passing_distances(ax).min() > 0


def test_25_variables_hide_no_edge():
    ax = plot.networks(random_networks(25, 25))[0]
    assert (len(segments_of(ax)), ax.get_title()) == (300, "class 0\n300 edges")


def test_variables_have_the_colour_of_their_community():
    found, scales = random_networks(12, 4), {"_first": [0, 1, 2], "second": [3, 4]}
    places = {place: name for name, place in plot.layout(found).items()}
    for given_scales in (None, scales):
        ax = plot.networks(found, communities=given_scales)[0]
        own = found.degrees(given_scales)["community"][[places[tuple(xy)] for xy in nodes_of(ax)]]
        own = own.where(own.duplicated(keep=False), "others")
        colours = list(map(tuple, ax.collections[-1].get_facecolor()))
        assert len(set(zip(own, colours, strict=True))) == len(set(own)) == len(set(colours)) > 1
    assert {*scales, "others"} <= {text.get_text() for text in ax.figure.legends[0].get_texts()}


@pytest.mark.parametrize(("n_classes", "width"), [(2, 3.3), (3, 7), (12, 7)])
@pytest.mark.parametrize("draw", [plot.networks, plot.heatmaps, plot.centralities])
def test_several_classes_fit_a_page(draw, n_classes, width):
    found = random_networks(40, 3, [f"measurement {i}" for i in range(40)], n_classes)
    across, height = draw(found, width=width)[0].figure.get_size_inches()
    assert (across, height <= 9) == (pytest.approx(width), True)


def test_the_centralities_are_those_of_the_tables():
    data = empirical_covariances(*simulate.sample(simulate.scale_free_networks(6, 2), 100))
    model = GroupGraphicalLasso(0.05, 0.02)
    result, frequencies = solve(data, model), resample(data, model, n_resamples=4)
    table = frequencies.degrees().query("`class` == 1").set_index("variable")
    axes = plot.centralities(result, frequencies=frequencies, classes=[1])
    table = table.loc[[int(label.get_text()) for label in axes[0].get_yticklabels()]]
    assert table["strength"].is_monotonic_decreasing
    for ax in axes:
        name = ax.get_title().replace(" ", "_")
        assert np.allclose(ax.lines[0].get_xdata(), table[name], atol=1e-6)
        ends = np.array(ax.collections[0].get_segments())[:, :, 0]
        assert np.allclose(ends, table[[f"{name}_lower", f"{name}_upper"]])
    assert (
        plot.centralities(random_networks(50, 2))[1].get_xlabel() == "the first 40 of 50 variables"
    )
    with pytest.raises(InputError, match="another estimate"):
        plot.centralities(solve(data, model.replace(lambda1=0.2)), frequencies=frequencies)
    with pytest.raises(InputError, match="bridge_strength"):
        plot.centralities(result, measures=["betweenness"])


def test_the_key_gives_the_widths_of_the_edges():
    ax = plot.networks(NETWORKS, communities=["a", "a", "a", "a"])[0]
    (legend,) = ax.figure.legends
    labels = [text.get_text().strip() for text in legend.get_texts()]
    assert labels == ["positive", "negative", "0.1", "0.2", "0.5"]
    positive, negative = (list(lines.get_linewidths()) for lines in ax.collections[:-1])
    sizes, widths = [0.25, 0.125, 0.25, 0.5], positive + negative
    keyed = [line.get_linewidth() for line in legend.get_lines()[2:]]
    assert keyed == pytest.approx(np.polyval(np.polyfit(sizes, widths, 1), [0.1, 0.2, 0.5]))
    (between_nodes,) = plot.networks(NETWORKS.by_node(list("xxyy")))[0].figure.legends
    assert " negative" not in [text.get_text() for text in between_nodes.get_texts()]


def kinds_of_fonts(pdf):
    return set(re.findall(rb"/Subtype /(CIDFontType2|Type3)", pdf.read_bytes()))


def test_files_for_print_keep_names_as_text(tmp_path):
    names = ["<b>&amp;", "$x_1$", "größe", "bell\x07"]
    axes = plot.networks(Networks(NETWORKS.precision(), variable_names=names), width=5)
    plot.save(axes, *(tmp_path / f"a.{kind}" for kind in ("png", "PDF", "svg")))
    assert plt.imread(tmp_path / "a.png").shape[1] == 5 * 300
    texts = {each.text for each in ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")}
    assert texts >= {*names[:3], "bell\ufffd"}
    assert kinds_of_fonts(tmp_path / "a.PDF") == {b"CIDFontType2"}
    assert axes[0].figure.get_layout_engine() is not None
    with pytest.raises(InputError, match=r"\.png, \.pdf or \.svg"):
        plot.save(axes, tmp_path / "a.doc")


def test_a_font_with_postscript_outlines_is_not_embedded_as_true_type(tmp_path, monkeypatch):
    pen = T2CharStringPen(600, None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 0))
    pen.lineTo((250, 700))
    pen.closePath()
    glyphs, font = [".notdef", "triangle"], FontBuilder(1000, isTTF=False)
    font.setupGlyphOrder(glyphs)
    font.setupCharacterMap(dict.fromkeys(range(32, 127), "triangle"))
    font.setupCFF("Triangles", {}, {name: pen.getCharString() for name in glyphs}, {})
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (600, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "triangles.otf")
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    font_manager.fontManager.addfont(tmp_path / "triangles.otf")
    with plt.rc_context({"font.family": "Triangles"}):
        plot.save(plot.networks(NETWORKS), tmp_path / "a.pdf")
    assert kinds_of_fonts(tmp_path / "a.pdf") == {b"Type3"}


def test_a_missing_font_is_reported_and_another_is_found(tmp_path):
    nowhere, elsewhere = "\U0010fffd", "\u29bf"  # the second is in a font of matplotlib's own
    assert (
        ord(elsewhere)
        not in font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap()
    )
    axes = plot.networks(Networks(NETWORKS.precision(), variable_names=[elsewhere, *"bcd"]))
    axes[0].figure.canvas.draw()
    lacking = Networks(NETWORKS.precision(), variable_names=[f"a{nowhere}", *"bcd"])
    for draw in (plot.networks, plot.difference, plot.heatmaps):
        with warnings.catch_warnings(record=True, action="always") as caught:
            plot.save(draw(lacking), tmp_path / "a.pdf", dpi=30)
        assert [each.category for each in caught] == [FontWarning]
        assert repr(f"a{nowhere}") in str(caught[0].message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["aa"]}, "no variable 'aa'. Give names such as 'a'"),
        ({"variables": "a"}, "Give a list"),
        ({"classes": ["dead"]}, "'ill', 'well'"),
        ({"threshold": -1}, "threshold"),
        ({"width": 0.1}, "Give inches"),
    ],
)
@pytest.mark.parametrize("draw", [plot.networks, plot.heatmaps])
def test_mistakes(draw, options, message):
    with pytest.raises(InputError, match=message):
        draw(NETWORKS, **options)
