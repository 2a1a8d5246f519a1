"""Figures of the networks themselves."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from proxframe._core.arrays import Array, Indices, Mask
from proxframe._core.extras import optional
from proxframe._networks import class_numbers, differing, partials_of
from proxframe.plot._layout import Layout
from proxframe.plot._style import (
    BLUE,
    ORANGE,
    PLAIN,
    as_networks,
    name_ticks,
    one_axes,
    panels,
    short,
)

_MOST_PIXELS = 600


def networks(source: Any, axes: Any = None, *, max_edges: int = 400) -> Any:
    """Draw every class's network on one layout. Width shows the partial correlation.

    Args:
        source: A `Selection`, `Result`, `Networks`, or a stack of precisions.
        axes: One for each class.
        max_edges: Only the strongest edges of each class are drawn; the title says so.
    """
    found = as_networks(source)
    partials = partials_of(found)
    shown = [_strongest(row, max_edges) for row in partials]
    layout = Layout(found, np.unique(np.concatenate(shown)), np.abs(partials).max(0))
    axes = panels(axes, len(partials))
    largest = np.abs(partials).max(initial=1e-300)
    classes = zip(axes, found.class_labels, partials, shown, found.measured, strict=True)
    for ax, label, row, edges, measured in classes:
        drawn = layout.draw(ax, edges, row, largest, len(axes) <= 9, measured)
        count = _count(drawn, np.count_nonzero(row)) + _absent(measured, "hollow")
        ax.set_title(f"{short(label, 40)}\n{count}", fontsize=10, **PLAIN)
    _legend(axes[0], "positive", "negative")
    return axes


def difference(
    source: Any,
    first: Hashable = None,
    second: Hashable = None,
    ax: Any = None,
    *,
    max_edges: int = 150,
) -> Any:
    """Draw the edges that differ between two classes. Width shows by how much.

    They are those of `Networks.differential_edges`.

    Args:
        source: A `Selection`, `Result`, `Networks`, or a stack of precisions.
        first: A class label; by default the first.
        second: Another; by default the last.
        ax: The axes.
        max_edges: Only the largest differences are drawn; the title says so.
    """
    found = as_networks(source)
    labels = [
        found.class_labels[0] if first is None else first,
        found.class_labels[-1] if second is None else second,
    ]
    classes = class_numbers(found, labels)
    change = np.diff(partials_of(found)[classes], axis=0)[0]
    change *= differing(found, classes, None)
    edges, ax = _strongest(change, max_edges), one_axes(ax, 6.5, 6.5)
    layout = Layout(found, edges, np.abs(change))
    measured = np.asarray(found.measured[classes].all(0))
    drawn = layout.draw(ax, edges, change, np.abs(change).max(initial=1e-300), True, measured)
    before, after = map(short, labels)
    count = _count(drawn, np.count_nonzero(change))
    title = f"Partial correlations: {after} against {before}\n{count} that differ"
    title += "" if measured.all() else "; hollow: not measured in one"
    ax.set_title(title, fontsize=10, **PLAIN)
    _legend(ax, f"higher in {after}", f"higher in {before}")
    return ax


def heatmaps(source: Any, axes: Any = None) -> Any:
    """Draw each class's partial correlations on one colour scale, without the diagonal.

    Args:
        source: A `Selection`, `Result`, `Networks`, or a stack of precisions.
        axes: One for each class.
    """
    found = as_networks(source)
    partials, size = partials_of(found), len(found.variable_names)
    # A few very strong edges would wash out the rest.
    limit = float(np.quantile(np.abs(partials[partials != 0]), 0.98)) if partials.any() else 1.0
    pixels, axes = min(size, _MOST_PIXELS), panels(axes, len(partials))
    rows, columns = found.rows * pixels // size, found.columns * pixels // size
    for ax, label, row, known in zip(
        axes, found.class_labels, partials, found.measured, strict=True
    ):
        image, order = np.zeros((pixels, pixels)), np.argsort(np.abs(row))
        image[rows[order], columns[order]] = image[columns[order], rows[order]] = row[order]
        is_blank = np.bincount(np.arange(size) * pixels // size, known) == 0
        image[is_blank] = image[:, is_blank] = np.nan
        ax.set_facecolor("#b0b0b0")
        extent = (-0.5, size - 0.5, size - 0.5, -0.5)
        mapped = ax.imshow(image, cmap="RdBu", vmin=-limit, vmax=limit, extent=extent)
        ax.set_title(short(label, 40) + _absent(known, "grey"), fontsize=10, **PLAIN)
        names = found.variable_names if len(axes) <= 9 else ()
        name_ticks(ax.xaxis, names, 25, rotation=90, fontsize=7)
        name_ticks(ax.yaxis, names, 25, fontsize=7)
    axes[0].figure.colorbar(
        mapped, ax=list(axes), shrink=0.6, extend="both", label="partial correlation"
    )
    return axes


def _strongest(values: Array, count: int) -> Indices:
    return np.argsort(-np.abs(values), kind="stable")[: min(count, int(np.count_nonzero(values)))]


def _count(drawn: int, total: int | np.intp) -> str:
    return f"{total} edges" if drawn == total else f"strongest {drawn} of {total} edges"


def _absent(measured: Mask, look: str) -> str:
    return "" if measured.all() else f"; {look}: not measured"


def _legend(ax: Any, positive: str, negative: str) -> None:
    line = optional("matplotlib.lines", "plot").Line2D
    handles = [line([], [], color=BLUE), line([], [], color=ORANGE, linestyle=(0, (3, 1)))]
    legend = ax.legend(
        handles,
        [f" {positive}", f" {negative}"],
        loc="upper left",
        bbox_to_anchor=(0, 0),
        ncols=2,
        fontsize=8,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set(**PLAIN)
