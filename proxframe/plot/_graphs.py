"""Figures of the networks themselves."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from proxframe._core.arrays import Array, Indices
from proxframe._core.extras import optional
from proxframe._networks import Networks
from proxframe.plot._style import (
    BLUE,
    GREY,
    ORANGE,
    PLAIN,
    as_networks,
    name_ticks,
    one_axes,
    panels,
    short,
)

_MOST_NODES, _MOST_NAMES, _MOST_PIXELS = 450, 30, 600
_NAME_LENGTH = 16


def networks(source: Any, axes: Any = None, *, max_edges: int = 400) -> Any:
    """Draw every class's network on one layout. Width shows the partial correlation.

    Args:
        source: A `Result`, `Networks`, or a stack of precisions.
        axes: One for each class.
        max_edges: Only the strongest edges of each class are drawn; the title says so.
    """
    found = as_networks(source)
    partials = found._partials()
    shown = [_strongest(row, max_edges) for row in partials]
    layout = _Layout(found, np.unique(np.concatenate(shown)), np.abs(partials).max(0))
    axes = panels(axes, len(partials))
    for ax, label, row, edges in zip(axes, found.class_labels, partials, shown, strict=True):
        drawn = layout.draw(ax, edges, row, np.abs(partials).max(initial=1e-300), len(axes) <= 9)
        ax.set_title(
            f"{short(label, 40)}\n{_count(drawn, np.count_nonzero(row))}", fontsize=10, **PLAIN
        )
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

    Args:
        source: A `Result`, `Networks`, or a stack of precisions.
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
    classes = found._classes(labels)
    change = np.diff(found._partials()[classes], axis=0)[0] * found._differs(classes, "value")
    edges, ax = _strongest(change, max_edges), one_axes(ax, 6.5, 6.5)
    drawn = _Layout(found, edges, np.abs(change)).draw(
        ax, edges, change, np.abs(change).max(initial=1e-300), True
    )
    before, after = map(short, labels)
    ax.set_title(
        f"Partial correlations: {after} against "
        f"{before}\n{_count(drawn, np.count_nonzero(change))} that differ",
        fontsize=10,
        **PLAIN,
    )
    _legend(ax, f"higher in {after}", f"higher in {before}")
    return ax


def heatmaps(source: Any, axes: Any = None) -> Any:
    """Draw each class's partial correlations on one colour scale, without the diagonal.

    Args:
        source: A `Result`, `Networks`, or a stack of precisions.
        axes: One for each class.
    """
    found = as_networks(source)
    partials, size = found._partials(), len(found.variable_names)
    # A few very strong edges would wash out the rest.
    limit = float(np.quantile(np.abs(partials[partials != 0]), 0.98)) if partials.any() else 1.0
    pixels, axes = min(size, _MOST_PIXELS), panels(axes, len(partials))
    rows, columns = found.rows * pixels // size, found.columns * pixels // size
    for ax, label, row in zip(axes, found.class_labels, partials, strict=True):
        image, order = np.zeros((pixels, pixels)), np.argsort(np.abs(row))
        image[rows[order], columns[order]] = image[columns[order], rows[order]] = row[order]
        extent = (-0.5, size - 0.5, size - 0.5, -0.5)
        mapped = ax.imshow(image, cmap="RdBu", vmin=-limit, vmax=limit, extent=extent)
        ax.set_title(short(label, 40), fontsize=10, **PLAIN)
        names = found.variable_names if len(axes) <= 9 else ()
        name_ticks(ax.xaxis, names, 25, rotation=90, fontsize=7)
        name_ticks(ax.yaxis, names, 25, fontsize=7)
    axes[0].figure.colorbar(
        mapped, ax=list(axes), shrink=0.6, extend="both", label="partial correlation"
    )
    return axes


class _Layout:
    """Positions for the variables: a circle for a few, springs for many."""

    def __init__(self, found: Networks, edges: Indices, weights: Array) -> None:
        self._found, size = found, len(found.variable_names)
        ends = np.array([found.rows[edges], found.columns[edges]])
        strength = np.bincount(ends.ravel(), np.tile(weights[edges], 2), size)
        ranked = np.argsort(-strength, kind="stable")
        self._on_circle = size <= _MOST_NAMES
        self._longest_name = max(len(short(n, _NAME_LENGTH)) for n in found.variable_names)
        self._nodes = (
            np.arange(size) if self._on_circle else ranked[strength[ranked] > 0][:_MOST_NODES]
        )
        self._positions = np.full((size, 2), np.nan)
        if self._on_circle:
            angles = np.pi / 2 - 2 * np.pi * np.arange(size) / size
            self._positions = np.column_stack([np.cos(angles), np.sin(angles)])
        elif len(self._nodes):
            self._positions[self._nodes] = self._springs(ends[:, np.isin(ends, self._nodes).all(0)])

    def _springs(self, ends: Indices) -> Array:
        networkx = optional("networkx", "plot")
        graph = networkx.Graph()
        graph.add_nodes_from(self._nodes.tolist())
        graph.add_edges_from(ends.T.tolist())
        found = networkx.spring_layout(graph, seed=0, iterations=100)
        points = np.array([found[node] for node in self._nodes.tolist()])
        # Springs crowd the centre and fling small components out. Fill the disc evenly instead.
        points -= np.median(points, axis=0)
        radii = np.linalg.norm(points, axis=1)
        even = np.sqrt((radii.argsort().argsort() + 0.5) / len(radii))
        return np.asarray(points * (even / np.maximum(radii, 1e-12))[:, None])

    def draw(self, ax: Any, edges: Indices, values: Array, largest: float, named: bool) -> int:
        """Draw these edges and all nodes, and return how many edges that was."""
        segments = self._positions[
            np.column_stack([self._found.rows[edges], self._found.columns[edges]])
        ]
        placed = np.isfinite(segments).all((1, 2))
        segments, values = segments[placed], values[edges[placed]]
        lines = optional("matplotlib.collections", "plot").LineCollection
        for chosen, colour, style in ((values > 0, BLUE, "-"), (values < 0, ORANGE, (0, (3, 1)))):
            widths = 0.3 + (4 if self._on_circle else 2.5) * np.abs(values[chosen]) / largest
            if chosen.any():
                ax.add_collection(
                    lines(
                        segments[chosen],
                        colors=colour,
                        linewidths=widths,
                        linestyles=style,
                        alpha=0.75,
                    )
                )
        ax.scatter(
            *self._positions[self._nodes].T, s=30 if self._on_circle else 6, c="#444444", zorder=3
        )
        if named:
            self._name_nodes(ax)
        reach = 1.3 + 0.05 * self._longest_name if self._on_circle and named else 1.1
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        ax.set_axis_off()
        return len(values)

    def _name_nodes(self, ax: Any) -> None:
        taken: list[Array] = []
        for node in self._nodes:
            point, name = (
                self._positions[node],
                short(self._found.variable_names[node], _NAME_LENGTH),
            )
            if self._on_circle:
                left = point[0] < -1e-9
                turn = np.degrees(np.arctan2(point[1], point[0])) + 180 * left
                style = {
                    "ha": "right" if left else "left",
                    "rotation": turn,
                    "rotation_mode": "anchor",
                }
                ax.text(*1.06 * point, name, va="center", fontsize=7, **style, **PLAIN)
            elif len(taken) < 20 and all(
                (abs(point - other) > (0.3, 0.09)).any() for other in taken
            ):
                taken.append(point)
                box = {
                    "facecolor": "white",
                    "edgecolor": GREY,
                    "linewidth": 0.3,
                    "alpha": 0.8,
                    "pad": 1,
                }
                ax.text(
                    point[0],
                    point[1] + 0.025,
                    name,
                    ha="center",
                    va="bottom",
                    fontsize=7,
                    bbox=box,
                    **PLAIN,
                )


def _strongest(values: Array, count: int) -> Indices:
    return np.argsort(-np.abs(values), kind="stable")[: min(count, int(np.count_nonzero(values)))]


def _count(drawn: int, total: int | np.intp) -> str:
    return f"{total} edges" if drawn == total else f"strongest {drawn} of {total} edges"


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
