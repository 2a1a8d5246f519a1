"""The figures and tables of a search, as parts of the page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from proxframe import plot
from proxframe._comparison.comparison import Comparison, best_regularizer, is_ranked_unrefitted
from proxframe._report.findings import Findings
from proxframe._runtime.errors import FontWarning
from proxframe._selection.selection import criterion_of
from proxframe.plot._charts import SYMBOLS
from proxframe.plot._saving import write_figure

_COLUMNS = {
    "log_likelihood": ("Held-out log-likelihood", ".4f"),
    "behind_best": ("Behind the best", ".4f"),
    "behind_best_se": ("Its standard error", ".4f"),
    "edges": ("Edges, all classes", ",.0f"),
    "shared": ("Pairs in every class", ",.0f"),
    "unshared": ("Pairs in only some", ",.0f"),
    "hidden": ("Hidden variables", ".0f"),
    "f1": ("F1", ".3f"),
    "auc": ("Area under the ROC curve", ".3f"),
}


@dataclass(frozen=True)
class Chart:
    """A picture, as a data URL, with what it shows."""

    url: str
    caption: str


def charts_of(findings: Findings) -> Iterator[Chart]:
    """Yield the comparison, the selection surface and the timeline, where there are such."""
    if comparison := findings.comparison:
        caption = "How far each method is behind the best."
        if "behind_best" in comparison.rows[comparison.best]:
            caption += " One whose bar reaches 0 is tied with it."
        height = 1.2 + 0.5 * len(comparison.rows)
        yield Chart(_url(partial(plot.comparison, comparison), height), caption)
    if selection := findings.selection:
        caption = "The score of every choice of strengths that was tried. The star was chosen."
        yield Chart(_url(partial(plot.selection_surface, selection), 4), caption)


def timeline_of(findings: Findings) -> Chart | None:
    """Return the changes between classes, if their order means something."""
    if len(findings.networks.class_labels) < 3 or not findings.provenance.is_ordered:
        return None
    caption = "How much the network changes from each class to the next."
    return Chart(_url(partial(plot.change_timeline, findings.networks), 3.2), caption)


def table_of(comparison: Comparison) -> list[list[str]]:
    """Return the header and the rows of a comparison."""
    best = comparison.selections[best_regularizer(comparison)]
    strengths = [name for each in comparison.selections.values() for name in each.path[0].strengths]
    columns = {name: (SYMBOLS.get(name, name), ".3g") for name in strengths}
    if not (criterion := criterion_of(best)).needs_folds:  # or its score is the first column
        columns[criterion.name] = criterion.label, ".6g"
    rows = comparison.rows
    columns = {k: v for k, v in (columns | _COLUMNS).items() if any(k in r for r in rows.values())}
    return [["Regularizer", *(title for title, _ in columns.values())]] + [
        [name, *(format(row[k], form) if k in row else "" for k, (_, form) in columns.items())]
        for name, row in rows.items()
    ]


def about_table(comparison: Comparison) -> str:
    """Say what its columns belong to."""
    about = "The strengths and the counts are those of the networks on this page."
    if is_ranked_unrefitted(comparison):
        about += " The likelihood is that of each penalty at the strengths that predict best."
    return about


def _url(draw: Callable[[Axes], object], height: float) -> str:
    # Without pyplot, a notebook shows no stray figure. The page has its own look, and the browser
    # its own fonts.
    with style.context("default"), warnings.catch_warnings(action="ignore", category=FontWarning):
        figure, file = Figure((6, height), layout="constrained"), io.BytesIO()
        draw(figure.subplots())
        write_figure(figure, file, "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
