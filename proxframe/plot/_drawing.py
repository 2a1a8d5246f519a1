"""Nodes, edges and their key on matplotlib's axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from proxframe._networks import Networks, by_variable
from proxframe._runtime.arrays import Array, Mask
from proxframe.plot._labels import Names, Placer
from proxframe.plot._style import (
    BLUE,
    ORANGE,
    PLAIN,
    fonts_for,
    frame_of,
    grid_for,
    in_figure,
    ink_and_paper,
    new_panels,
)

_DASHED = (0, (2.2, 1))
# No panel has room for more names, and further panels repeat those of the first.
_MOST_NAMES, _MOST_NAMED_PANELS = 600, 12
# Names and nodes, each of so many square points, crowd a panel from this share of it on.
_COVERED, _PER_NODE = 0.15, 110.0
_SMALLEST, _LARGEST = 4.5, 9.0  # the sides of a panel, in inches


class Drawing:
    """What the panels of one figure share: nodes, names, and the scale of the edges.

    `values` has a row for each panel, with 0 for an edge that is not drawn.
    """

    def __init__(
        self,
        found: Networks,
        values: Array,
        positions: Array,
        drawn: Mask,
        named: Mask,
        titles: Sequence[str],
    ) -> None:
        self._values, self._titles = values, titles
        self._ink, self._paper = ink_and_paper()
        strength = by_variable(found, np.abs(values)).sum(0)
        order = np.lexsort((-strength, ~named))
        self._order, self._n_named = order[drawn[order]], int(named.sum())
        self._nodes, count = positions[self._order], int(drawn.sum())
        self._edges = positions[np.column_stack([found.rows, found.columns])]
        self._used = self._edges[values.any(0)]
        self._largest = float(np.abs(values).max(initial=0.0)) or 1.0
        # Sizes in points, for a few variables and for very many.
        self._radius, self._widest, size = (
            float(np.interp(np.log(max(n, 1)), np.log([25, 500]), ends))
            for n, ends in ((count, (3.6, 1.5)), (count, (4.5, 2.0)), (self._n_named, (8.5, 5.0)))
        )
        names = [found.variable_names[j] for j in self._order[: min(self._n_named, _MOST_NAMES)]]
        families = fonts_for([*names, *titles])
        widths = np.array(list(map(self._width, np.abs(values[:, values.any(0)]).max(0))))
        self._placer = Placer([in_figure(name, 32) for name in names], families, size, widths)

    def new_axes(self, width: float | None, least: float = _SMALLEST) -> Any:
        """Return panels that are large enough for the names, or fill a given width."""
        extent = np.ptp(self._nodes, axis=0) + 1 if len(self._nodes) else np.ones(2)
        shape = np.array([1, np.clip(extent[1] / extent[0], 0.75, 1.2)])
        covered = self._placer.extents.prod(1).sum() + _PER_NODE * len(self._nodes)
        side = max(float(np.sqrt(covered / _COVERED / shape[1])) / 72, least)
        while side < _LARGEST and not self._has_room(0.94 * 72 * side * shape):
            side *= 1.12
        columns, side = grid_for(len(self._values), min(side, _LARGEST), width)
        height = -(-len(self._values) // columns) * (side * shape[1] + 0.5) + 0.6
        return new_panels(len(self._values), columns, (side * columns, height))

    def draw(self, axes: Sequence[Axes], measured: Mask) -> None:
        """Draw each panel. A variable that it has not `measured` is hollow."""
        for k, ax in enumerate(axes):
            self._draw_edges(ax, self._values[k])
            fill = np.where(np.arange(len(self._nodes)) < self._n_named, self._ink, "#bbbbbb")
            ax.scatter(
                self._nodes[:, 0],
                self._nodes[:, 1],
                s=(2 * self._radius - 0.6) ** 2,
                c=np.where(measured[k, self._order], fill, self._paper).tolist(),
                edgecolors=fill.tolist(),
                linewidths=0.6,
                zorder=3,
            )
            xlim, ylim = self._limits(frame_of(ax)).T
            ax.set(xlim=xlim, ylim=ylim)
            ax.set_axis_off()
            ax.set_title(self._titles[k], fontsize=10, fontfamily=self._placer.families, **PLAIN)
            if k == 0 or len(axes) <= _MOST_NAMED_PANELS:
                Names(ax, self._placer, self._nodes, self._radius, self._used, self._n_named)

    def add_key(self, ax: Axes, signs: Sequence[str], quantity: str, *, is_own: bool) -> None:
        """Explain colours and widths: below the whole figure if it `is_own`, else below `ax`."""
        sizes = _round_values(self._largest) if self._values.any() else []
        handles = [
            Line2D([], [], color=BLUE, linewidth=2),
            Line2D([], [], color=ORANGE, linewidth=2, linestyle=_DASHED),
        ][: len(signs)]
        for width in map(self._width, sizes):
            handles.append(Line2D([], [], color=self._ink, linewidth=width, solid_capstyle="butt"))
        if not handles:
            return
        # A leading space keeps a name that starts with an underscore in the legend.
        labels = [f" {sign}" for sign in signs] + [f"{size:g}" for size in sizes]
        room = (ax.figure if is_own else ax).bbox.width * 72 / ax.figure.dpi
        needed = sum(32 + 4.8 * max(map(len, label.split("\n"))) for label in labels)
        look: dict[str, Any] = {
            "title": quantity,
            "ncols": len(labels) if needed < room else 1 + (needed < 2 * room),
            "frameon": False,
            "prop": {"family": self._placer.families, "size": 8},
            "title_fontsize": 8,
            "handletextpad": 0.4,
            "columnspacing": 1.2,
        }
        if is_own:
            legend = ax.figure.legend(handles, labels, loc="outside lower center", **look)
        else:
            legend = ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(0, -0.02), **look)
        for text in legend.get_texts():
            text.set(**PLAIN)

    def _width(self, size: float) -> float:
        return 0.25 + self._widest * size / self._largest

    def _draw_edges(self, ax: Axes, values: Array) -> None:
        order = np.argsort(np.abs(values), kind="stable")
        for sign, colour, style in ((1, BLUE, "-"), (-1, ORANGE, _DASHED)):
            if len(edges := order[sign * values[order] > 0]):
                sizes, colours = np.abs(values[edges]), to_rgba_array([colour] * len(edges))
                colours[:, 3] = np.interp(sizes / self._largest, [0, 0.5], [0.3, 0.9])
                lines = LineCollection(
                    list(self._edges[edges]),
                    colors=colours,
                    linewidths=list(map(self._width, sizes)),
                    linestyles=[style],
                )
                ax.add_collection(lines)

    def _limits(self, frame: Array) -> Array:
        """Return two corners that leave room for the outermost names, in a frame of points."""
        if not len(self._nodes):
            return np.array([[0.0, 0.0], [1.0, 1.0]])
        low, high = self._nodes.min(0), self._nodes.max(0)
        names = self._placer.extents.mean(0) if self._n_named else np.zeros(2)
        share = np.minimum((names * 1.1 + 2 * self._radius) / frame, 0.22)
        # A few nodes on one line are not stretched across the panel.
        spans = np.maximum(high - low, max((high - low).max() / 3, 1e-9)) / (1 - 2 * share)
        return np.asarray((low + high) / 2 + np.outer([-0.5, 0.5], spans))

    def _has_room(self, frame: Array) -> bool:
        low, high = self._limits(frame)
        nodes, edges = (frame * (each - low) / (high - low) for each in (self._nodes, self._used))
        return bool(np.isfinite(self._placer.offsets(nodes, self._radius, edges, frame)[0]).all())


def _round_values(largest: float) -> list[float]:
    """Return the three largest of 1, 2, 5, 10, … times a power of ten, up to this value."""
    steps = np.outer(10.0 ** (np.floor(np.log10(largest)) + np.array([-1, 0])), [1, 2, 5]).ravel()
    return [float(each) for each in steps[steps <= largest * (1 + 1e-9)][-3:]]
