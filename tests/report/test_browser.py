"""The report as a reader uses it, in a real browser. No test may log an error or make a request."""

import re
from functools import cache
from io import BytesIO

import numpy as np
import pytest
from matplotlib.image import imread

from benchmarks.browser import MISSING, browser_path, launched
from proxframe import Covariances, Networks, empirical_covariances, plot, report, simulate, solve
from proxframe._report import payload
from regularizers import FunctionalGraphicalLasso, GroupGraphicalLasso, SeparateLasso
from tests.report.studies import DATA, HOSTILE, LABELS, NAMES, X, comparison, evidence, selection

pytestmark = pytest.mark.skipif(browser_path() is None, reason=MISSING)


@pytest.fixture(scope="module")
def browser():
    with launched() as found:
        yield found


@pytest.fixture
def visit(browser, tmp_path):
    def opened(html, inside=None):
        (path := tmp_path / "report.html").write_text(html, "utf-8")
        page.on("request", lambda r: r.url == path.as_uri() or faults.append(r.url))
        page.goto(path.as_uri())
        frame = page.locator(inside).element_handle().content_frame() if inside else page
        frame.wait_for_selector("body[data-ready]")
        return frame

    context, faults = browser.new_context(offline=True), []
    page = context.new_page()
    page.on("console", lambda m: m.type not in ("error", "warning") or faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    yield opened
    context.close()
    assert [fault for fault in faults if not fault.startswith("data:")] == []


@pytest.fixture
def page(visit):
    return visit(report(selection(), **evidence()).html)


def layer(page, name):
    return page.evaluate("name => Bokeh.documents[0].get_model_by_name(name).data", name)


def window(page):
    script = """() => {
        const {x_range: x, y_range: y} = Bokeh.documents[0].get_model_by_name("plot");
        return [x.start, x.end, y.start, y.end];
    }"""
    return np.reshape(page.evaluate(script), (2, 2))


def drawn(page, *layers):
    """Return the pairs of names that the segments of some layers join."""
    nodes = layer(page, "nodes")
    at = dict(zip(zip(nodes["x"], nodes["y"], strict=True), nodes["label"], strict=True))
    return {
        frozenset([at[x0, y0], at[x1, y1]])
        for own in (layer(page, name) for name in layers or ("positive", "negative"))
        for x0, y0, x1, y1 in zip(own["x0"], own["y0"], own["x1"], own["y1"], strict=True)
    }


def pairs(frame):
    return set(map(frozenset, zip(frame["variable_1"], frame["variable_2"], strict=True)))


def rows(page, box):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    head, *body = page.eval_on_selector_all(f"{box} tr:not(.paper *)", script)
    return [dict(zip(head, row, strict=True)) for row in body]


def until(page, condition):
    """Playwright's own waiting needs `eval`, which the page forbids."""
    for _ in range(500):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(20)
    pytest.fail(condition)


def number(text):
    return 0.0 if text == "–" else float(text.replace("−", "-").rstrip("%"))


def on_screen(page, name):
    page.locator("#network").scroll_into_view_if_needed()
    box, (x, y) = page.locator("#network").bounding_box(), window(page)
    at = plot.layout(selection())[name]
    across, down = (at[0] - x[0]) / np.ptp(x), (y[1] - at[1]) / np.ptp(y)
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def test_each_class_is_drawn_on_the_layout_of_the_figures(page):
    edges, layout = selection().networks.edges(), plot.layout(selection())
    for label in [*LABELS, LABELS[0]]:
        own = edges[edges["class"] == label]
        assert drawn(page, "positive") == pairs(own.query("partial_correlation > 0"))
        assert drawn(page, "negative") == pairs(own.query("partial_correlation < 0")) != set()
        assert page.inner_text("#status").startswith(f"Class {label}: {len(own)} edges.")
        assert drawn(page, "confirmed") == pairs(own) & {frozenset([HOSTILE, "Größe"])}
        nodes = layer(page, "nodes")
        assert np.allclose(
            np.c_[nodes["x"], nodes["y"]], [layout[n] for n in nodes["label"]], atol=1e-4
        )
        page.click("#next")
    page.select_option("#class", index=2)
    assert page.inner_text("#status").startswith("Class </option>:")
    pixels = plot_pixels(page)
    assert (np.abs(pixels - (0, 114, 178)).max(1) < 60).sum() > 500  # blue lines were painted


def plot_pixels(page):
    return 255 * imread(BytesIO(page.locator("#network").screenshot()))[..., :3].reshape(-1, 3)


def test_the_threshold_and_the_kinds_of_edges(page):
    found = selection().networks
    own = found.edges().query("`class` == @LABELS[0]")
    page.fill("#threshold", "0.33")
    strong = own[own["partial_correlation"].abs() >= 0.33]
    assert drawn(page) == pairs(strong)
    assert f"the strongest {len(strong)} of {len(own)} edges" in page.inner_text("#status")
    page.fill("#threshold", "0")
    page.check("[value=shared]")
    assert drawn(page) == pairs(found.shared_edges()) < pairs(own)
    page.check("[value=differing]")
    assert drawn(page) == pairs(found.differential_edges()) == {frozenset([HOSTILE, "Größe"])}
    assert drawn(page, "negative") == set()  # it is higher in the first class
    page.click("#next")
    assert drawn(page, "negative") == drawn(page) == pairs(found.differential_edges())


def bright(page):
    alphas = [a for name in ("positive", "negative") for a in layer(page, name)["line_alpha"]]
    return alphas.count(1), len(alphas) - alphas.count(1)


def test_the_mode_and_the_threshold_apply_to_a_selected_variable(page):
    sizes = np.abs(selection().networks.partial_correlations()[0, NAMES.index("Größe")])
    weakest = np.ceil(1000 * sizes[sizes > 0].min()) / 1000
    page.fill("#search", "Größe")
    page.press("#search", "Enter")
    for mode, threshold, count, caption in (
        ("all", 0, 3, "3 edges of Größe. Marked as a confirmed difference: 1. Faded: 8 other"),
        ("shared", 0, 2, "2 shared edges of Größe. Faded: 8 other"),
        ("all", weakest, 2, "the strongest 2 of 3 edges of Größe."),
        ("differing", 0, 1, "1 confirmed difference of Größe."),
    ):
        page.check(f"[value={mode}]")
        page.fill("#threshold", f"{threshold:g}")
        faded = re.search(r"Faded: (\d+)|$", status := page.inner_text("#status"))[1] or 0
        assert (caption in status, bright(page)) == (True, (count, int(faded)))
        assert threshold or len(rows(page, "#neighbours")) == count
    assert [row["Neighbour"] for row in rows(page, "#neighbours")] == [HOSTILE]
    page.press("#search", "Escape")
    assert page.is_hidden("#selected")


def test_the_finding_and_the_picture_come_first(page):
    tops = [page.locator(f"#{n}").bounding_box()["y"] for n in ("network", "details", "methods")]
    assert tops[0] < 0.7 * page.viewport_size["height"] < tops[1] < tops[2]
    page.fill("#threshold", "0.45")
    page.click("#show-differences")
    assert drawn(page) == {frozenset([HOSTILE, "Größe"])}


def test_the_wheel_scrolls_the_page(page):
    page.mouse.move(*on_screen(page, "Größe"))
    before, top = window(page), page.evaluate("scrollY")
    page.mouse.wheel(0, 200)
    until(page, f"scrollY > {top + 150}")
    assert np.array_equal(window(page), before)


@cache
def windows():
    names = [
        f"{i} Over the last two weeks, how often have you been bothered by feeling tired"
        for i in range(8)
    ]
    data = empirical_covariances(X[:900, :8], windows=9, variable_names=names)
    result = solve(data, GroupGraphicalLasso(0.1, 0.05))
    return Networks(result), report(result).html


def test_long_names_and_many_windows_fit_a_small_screen(visit):
    found, page = windows()[0], visit(windows()[1])
    texts = sorted(text.replace("\n", " ") for text in layer(page, "names")["text"])
    assert texts == list(found.variable_names)
    page.click("#matches button")
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 800})
        for index in (5, 8, 0):
            page.select_option("#class", index=index)
            marked, names = (page.locator(f"#neighbours th.{n}") for n in ("current", "text"))
            assert marked.text_content() == f"window = {index}"
            own, left, frame = (
                e.bounding_box() for e in (marked, names, page.locator("#neighbours"))
            )
            assert (
                left["x"] + left["width"] - 1
                <= own["x"]
                <= frame["x"] + frame["width"] - own["width"] + 1
            )
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_paper_holds_whole_pictures_and_tables(visit):
    found, page = windows()[0], visit(windows()[1])
    assert page.pdf(format="A4").startswith(b"%PDF")
    script = "all => all.map(each => each.querySelectorAll('path[stroke-width]').length)"
    counts = page.eval_on_selector_all("#pictures svg > :not(:first-child):is(g)", script)
    assert np.reshape(counts, (9, 2)).sum(1).tolist() == found.edge_counts.tolist()
    on_screen = list(rows(page, "#edges")[0])
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 1000})  # A4, less its margins
    assert page.is_hidden("#network")
    assert page.evaluate("document.documentElement.scrollWidth") == 680
    script = """tables => tables.map(table => [
        table.tBodies[0].rows.length, [...table.rows[0].cells].map(cell => cell.textContent)
    ])"""
    parts = page.eval_on_selector_all("#edges .paper table", script)
    assert {length for length, _ in parts} == {len(found.rows)}
    assert [title for _, titles in parts for title in titles[2:]] == on_screen[2:]
    script = "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).length"
    assert page.eval_on_selector_all(".paper :is(td, th)", script) == 0


def test_a_click_selects_and_a_drag_moves(page):
    page.mouse.click(*on_screen(page, "Größe"))
    assert page.inner_text("#selected-name") == "Größe"
    partials = selection().networks.partial_correlations()[:, NAMES.index("Größe")]
    listed = {
        row["Neighbour"]: [number(row[c]) for c in LABELS] for row in rows(page, "#neighbours")
    }
    assert listed.keys() == {HOSTILE, NAMES[5], "名前"}
    for name, values in listed.items():
        assert values == pytest.approx(partials[:, NAMES.index(name)], abs=6e-4)
    before, (x, y) = window(page), on_screen(page, "Größe")
    page.mouse.move(x + 30, y + 30)
    page.mouse.down()
    page.mouse.move(x + 130, y + 30, steps=5)
    page.mouse.up()
    assert window(page)[0, 0] < before[0, 0]
    assert page.is_visible("#selected")
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Control")
    width = "() => Bokeh.documents[0].get_model_by_name('plot').x_range"
    until(page, f"({width})().end - ({width})().start < {0.9 * np.ptp(before[0])}")
    page.click("#fit")
    assert np.allclose(window(page), before)


def test_names_stay_text_and_can_be_found(page):
    written = ["".join(text.split()) for text in layer(page, "names")["text"]]
    assert sorted(written) == sorted(name.replace(" ", "") for name in NAMES)
    for name in NAMES:
        page.fill("#search", name)
        page.press("#search", "Enter")
        assert page.text_content("#selected-name") == name
    assert page.inner_text("#neighbours .pager span") == "None."
    for text, expected in (("grosse", []), ("GROßE", ["Größe"]), ("gene", ["gene 10", "gene 9"])):
        page.fill("#search", text)
        assert sorted(page.locator("#matches button").all_text_contents()) == expected
    for name in NAMES[:4]:
        page.mouse.move(*on_screen(page, name))
        page.locator(".bk-tooltip-row-value").get_by_text(name, exact=True).wait_for()
    assert page.locator("img[src=x], b, #summary i").count() == 0


def test_the_keyboard_reaches_everything(page):
    reached = []
    while len(reached) < 45 and "filter" not in reached:
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id || document.activeElement.name"))
    controls = "previous class next mode threshold zoom-in zoom-out fit network search filter"
    assert [each for each in reached if each] == ["show-differences", *controls.split()]
    before = window(page)
    page.press("#network", "+")
    assert np.ptp(window(page)[0]) == pytest.approx(np.ptp(before[0]) / 1.5)
    page.keyboard.press("ArrowUp")
    assert window(page)[1].mean() > before[1].mean()
    page.keyboard.press("0")
    assert np.allclose(window(page), before)
    page.keyboard.press("PageDown")
    assert page.inner_text("#status").startswith("Class well:")
    page.press("#threshold", "End")
    assert drawn(page) == set()
    page.keyboard.press("Home")
    page.press("#search", "9")
    page.keyboard.press("Enter")
    for _ in range(6):  # past the button and four headings, to the first neighbour
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.inner_text("#selected-name") == "gene 10"
    page.press("#network", "Escape")
    assert page.is_hidden("#selected")


def test_the_tables_hold_the_librarys_numbers_and_sort(page):
    found, (frequencies, test) = selection().networks, evidence().values()
    (row,) = rows(page, "#differences")
    assert (row["Variable"], row["With"], row["Differs in"]) == (HOSTILE, "Größe", "presence")
    best = test.edges().iloc[0]
    assert number(row["p"]) == pytest.approx(best["p_value"], rel=5e-3)
    assert number(row["q"]) == 0.025
    observed = test.networks.differential_edges()["observed_well"].item()
    assert number(row["Observed: well"]) == round(observed, 3)
    edges = found.edges().query("`class` == 'well'").set_index(["variable_1", "variable_2"])
    for row in rows(page, "#edges"):
        if row["well"] != "–":
            ends = edges.loc[(row["Variable"], row["With"]), ["lower", "upper"]]
            assert list(map(number, row["95% interval: well"].split(" to "))) == [
                round(x, 3) for x in ends
            ]
    for row in rows(page, "#edges"):
        tested = test.pair(row["Variable"], row["With"])
        assert (number(row["p"]), number(row["q"])) == pytest.approx(
            list(tested[["p_value", "q_value"]]), rel=5e-3
        )
        assert (row["Differs"] == "confirmed") == (tested["q_value"] <= 0.05)
    often = frequencies.edges().set_index(["class", "variable_1", "variable_2"])["frequency"]
    for row in rows(page, "#edges"):
        expected = often.get(("well", row["Variable"], row["With"]), 0)
        assert number(row["Found: well"]) == 100 * expected
    degrees = found.degrees().query("`class` == 'well'").set_index("variable")
    for row in rows(page, "#hubs"):
        assert number(row["Degree: well"]) == degrees["degree"][row["Variable"]]
        assert number(row["Strength: well"]) == round(degrees["strength"][row["Variable"]], 2)
        assert number(row["Community"]) == degrees["community"][row["Variable"]]
        predictability = degrees["predictability"][row["Variable"]]
        assert number(row["Predictability: well"]) == round(predictability, 2)

    heading = page.locator("#edges th", has_text=re.compile("^well$"))
    for order, sign in (("descending", -1), ("ascending", 1)):
        heading.get_by_role("button").click()
        values = [sign * number(row["well"]) for row in rows(page, "#edges")]
        assert (heading.get_attribute("aria-sort"), values) == (order, sorted(values))
    page.fill("#filter", "gene")
    page.click("#hubs th button")
    assert [row["Variable"] for row in rows(page, "#hubs")] == ["gene 9", "gene 10"]
    page.click("#hubs td button")
    assert page.inner_text("#selected-name") == "gene 9"


def test_an_exact_name_comes_first_in_the_filter(visit):
    data = Covariances(DATA.matrices[:, :4, :4], variable_names=["A10", "A11", "A12", "A1"])
    page = visit(report(solve(data, SeparateLasso(0.1)), communities=list("xxyy")).html)
    page.fill("#filter", "a1")
    assert (rows(page, "#hubs")[0]["Variable"], rows(page, "#edges")[0]["With"]) == ("A1", "A1")
    assert len(rows(page, "#hubs")) == 4
    nodes = layer(page, "nodes")
    colours = dict(zip(nodes["label"], nodes["fill_color"], strict=True))
    assert colours["A10"] == colours["A11"] != colours["A12"] == colours["A1"]


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
def test_a_comparison_shows_each_estimate_inside_a_notebook(visit):
    frame = visit(report(comparison())._repr_html_(), inside="iframe")
    assert [row["Regularizer"] for row in rows(frame, "#comparison")] == list(comparison().rows)
    assert (
        frame.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth > 0)") == [True] * 3
    )
    frame.fill("#threshold", "0.33")
    for index, (name, each) in enumerate(comparison().selections.items()):
        frame.select_option("#view", index=index)
        strong = each.networks.edges().query(
            "`class` == @LABELS[0] and abs(partial_correlation) >= 0.33"
        )
        assert drawn(frame) == pairs(strong)
        assert frame.inner_text("#status").startswith(name)
    frame.click("[data-goto=tables]")
    assert frame.evaluate("document.activeElement.id") == "tables"


def test_a_large_network_begins_with_its_strongest_edges(visit, monkeypatch):
    monkeypatch.setattr(payload, "MOST_PAIRS", 1500)
    x, groups = simulate.sample(simulate.scale_free_networks(200, 2), 60)
    stack = [np.corrcoef(x[groups == k].T) for k in range(2)]
    result = solve(stack, GroupGraphicalLasso(0.2, 0.02))
    found, page = Networks(result), visit(report(result).html)
    assert f"the strongest 1,500 of {len(found.rows):,} linked pairs" in page.inner_text("#capped")
    assert f"of {found.edge_counts[0]:,} edges. Lower the threshold" in page.inner_text("#status")
    assert 450 < len(drawn(page)) < 650
    assert page.inner_text("#edges .pager span") == "1 to 12 of 1,500"
    first = rows(page, "#edges")
    page.click("#edges >> text=Next")
    assert number(rows(page, "#edges")[0]["Largest size"]) <= number(first[-1]["Largest size"])
    hub = rows(page, "#hubs")[0]
    assert number(hub["Degree: class 0"]) == found.to_networkx()[0].degree[int(hub["Variable"])]
    far = set(layer(page, "names")["text"])
    for _ in range(3):
        page.click("#zoom-in")
    assert set(layer(page, "names")["text"]) - far


MEASURED = np.array([[True, False, True], [True] * 3])


@pytest.mark.parametrize(
    ("data", "regularizer", "status"),
    [
        (DATA, SeparateLasso(5.0), "Class <b>ill</b>: 0 edges."),
        ([[2.0]], SeparateLasso(0.1), "Shown: 0 edges."),
        (DATA.matrices[0, :3, :3], SeparateLasso(0.2), "Shown: 2 edges."),
        (
            Covariances(DATA.matrices[:2, :3, :3], measured=MEASURED),
            SeparateLasso(0.2),
            "Class 0: 0 edges.",
        ),
    ],
)
def test_corners(visit, data, regularizer, status):
    result = solve(data, regularizer)
    page = visit(report(result).html)
    assert page.inner_text("#status") == status
    assert page.is_visible("#next") == (len(result.class_labels) > 1)
    is_partial = not result.covariances.measured.all()
    assert ("white" in layer(page, "nodes")["fill_color"]) == is_partial
    assert ("NA" in page.inner_text("#edges")) == is_partial
    page.click("#matches button")
    assert page.is_visible("#selected")


def test_nodes_of_several_variables_have_a_view_without_signs(visit):
    result = solve(DATA, FunctionalGraphicalLasso(0.2, 0.05, nodes=list("aabbccddeeff")))
    page = visit(report(result).html)
    page.select_option("#view", label="between nodes")
    edges = Networks(result).by_node().edges()
    assert drawn(page) == pairs(edges.query("`class` == @LABELS[0]")) != set()
    assert "negative" not in page.inner_text("#key")
