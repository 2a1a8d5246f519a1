"""How quickly the report opens and answers, in a headless browser without a graphics card."""

import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np
from playwright.sync_api import Page

from benchmarks.browser import MISSING, browser_path, launched
from benchmarks.datasets import gene_samples
from benchmarks.report import main, table
from proxframe import empirical_covariances, report, solve
from regularizers import GroupGraphicalLasso

# Genes and λ1. The first is the unit, and the last has more pairs than a page holds.
_CASES = ((25, 0.5), (500, 0.5), (2000, 0.5), (5000, 0.5))
# The second frame begins when the first has been painted; reading a pixel waits for the rest.
_PAINTED = """async () => {
    for (let i = 0; i < 3; i++) await new Promise(requestAnimationFrame);
    Bokeh.index.roots[0].canvas_view.primary.ctx.getImageData(0, 0, 1, 1);
}"""


def _seconds(page: Page, action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    page.evaluate(_PAINTED)
    return time.perf_counter() - started


def _open(page: Page, address: str) -> None:
    page.goto(address)
    page.wait_for_selector("body[data-ready]")


def _slowest_answer(page: Page) -> float:
    """Return the longest of the median times of the reader's actions."""
    clicks = ["#next", "#zoom-in", "#zoom-out", "#matches button", "#deselect", "#edges th button"]
    actions = [partial(page.dispatch_event, each, "click") for each in clicks]
    actions += [
        partial(page.fill, box, text) for box in ("#search", "#filter") for text in ("3", "")
    ]
    actions += [partial(page.dispatch_event, "#threshold", "input")]
    return float(np.median([[_seconds(page, a) for a in actions] for _ in range(3)], axis=0).max())


def sizes(arguments: Namespace) -> str:
    """Reports of three classes of patients, from a few genes to more edges than a page holds."""
    if browser_path() is None:
        return f"Skipped. {MISSING}\n"
    rows = []
    with launched() as browser:
        for size, strength in _CASES[:1] if arguments.quick else _CASES:
            data = empirical_covariances(gene_samples(size), standardize=True)
            result, path = (
                solve(data, GroupGraphicalLasso(strength, 0.1)),
                arguments.out / "page.html",
            )
            started = time.perf_counter()
            report(result).save(path, overwrite=True)
            writing = time.perf_counter() - started
            page = browser.new_page(viewport={"width": 1360, "height": 900})
            opening = np.median(
                [_seconds(page, partial(_open, page, path.resolve().as_uri())) for _ in range(3)]
            )
            page.locator("#network").scroll_into_view_if_needed()
            at_first = _slowest_answer(page)
            page.fill("#threshold", "0")
            edges = page.evaluate("JSON.parse(data.textContent).views[0].pairCount")
            megabytes, unit = path.stat().st_size / 1e6, rows[0][4] if rows else opening
            times = float(opening), float(opening / unit), at_first, _slowest_answer(page)
            rows.append([size, f"{edges:,}", megabytes, writing, *times])
            page.close()
    header = "Genes", "Linked pairs", "MB", "Writing, s", "Opening, s", "Times the smallest"
    return table((*header, "Slowest action, s", "The same, at threshold 0"), rows)


if __name__ == "__main__":
    main(__doc__, {"sizes": sizes}, time_cap=0)
