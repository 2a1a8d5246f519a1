"""Nodes, edges and their key on matplotlib's axes."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from proxframe._networks import Networks, by_variable
from proxframe._runtime.arrays import Array, Mask
from proxframe.plot._key import add_key, round_values
from proxframe.plot._labels import Names, Placer
from proxframe.plot._routing import arc_of, bends_of
from proxframe.plot._style import (
    BLUE,
    ORANGE,
    PLAIN,
    TITLE,
    coloured,
    fonts_for,
    frame_of,
    grid_for,
    in_figure,
    ink_and_paper,
    new_panels,
    page_height,
)

_DASHED = (0, (2.2, 1))
# No panel has room for more names, and further panels repeat those of the first.
_MOST_NAMES, _MOST_NAMED_PANELS = 600, 12
# Names and nodes, each of so many square points, crowd a panel from this share of it on.
_COVERED, _PER_NODE = 0.15, 110.0
_SMALLEST, _LARGEST = 4.5, 9.0  # the sides of a panel, in inches
_KEY, _KEY_LINE = 0.6, 0.25  # the height of the key, and of each further line
_STRETCH = 2.0  # a panel on a page can be so many times as wide as high
_SMALLEST_FONT = 5.5
_CLEAR = 1.6  # an edge passes a node at so many radii from its centre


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
        communities: Sequence[Hashable],
    ) -> None:
        self._values, self._titles = values, titles
        self._frame: Array | None = None  # of new panels, which are not yet arranged
        self._ink, self._paper = ink_and_paper()
        strength = by_variable(found, np.abs(values)).sum(0)
        order = np.lexsort((-strength, ~named))
        self._order, self._n_named = order[drawn[order]], int(named.sum())
        self._nodes, count = positions[self._order], int(drawn.sum())
        colours, key = coloured(communities)
        self._fills = np.array(colours)[self._order]
        self._key = {name: own for name, own in key.items() if own in self._fills}
        self._edges = positions[np.column_stack([found.rows, found.columns])]
        self._used = self._edges[values.any(0)]
        self._largest = float(np.abs(values).max(initial=0.0)) or 1.0
        # Sizes in points, for a few variables and for very many.
        self._radius, self._widest, size = (
            float(np.interp(np.log(max(n, 1)), np.log([25, 500]), ends))
            for n, ends in ((count, (5.0, 1.9)), (count, (4.5, 2.0)), (self._n_named, (8.5, 5.0)))
        )
        names = [found.variable_names[j] for j in self._order[: min(self._n_named, _MOST_NAMES)]]
        families = fonts_for([*names, *titles])
        widths = self._width(np.abs(values[:, values.any(0)]).max(0))
        self._placer = Placer([in_figure(name, 32) for name in names], families, size, widths)

    def new_axes(self, width: float | None, least: float = _SMALLEST) -> Any:
        """Return panels that are large enough for the names, or fill a given width."""
        extent = np.ptp(self._nodes, axis=0) + 1 if len(self._nodes) else np.ones(2)
        shape = np.array([1, np.clip(extent[1] / extent[0], 0.75, 1.2)])
        covered = self._placer.extents.prod(1).sum() + _PER_NODE * len(self._nodes)
        side = max(float(np.sqrt(covered / _COVERED / shape[1])) / 72, least)
        while side < _LARGEST and not self._has_room(0.94 * 72 * side * shape):
            side *= 1.12
        count, key = len(self._values), _KEY + _KEY_LINE * bool(self._key)
        room = None if width is None else (width, page_height(width) - key - _KEY_LINE)
        columns, across = grid_for(count, side := min(side, _LARGEST), room, _STRETCH)
        rows, height = -(-count // columns), across * shape[1]
        if room:  # a panel that is too narrow for its names grows taller, and then they shrink
            height = min(max(height, min(side, 1.2 * across)), max(room[1] / rows - TITLE, 0.1))
        self._frame = 0.94 * 72 * np.array([across, height])
        while room and self._placer.size > _SMALLEST_FONT and not self._has_room(self._frame):
            self._placer = self._placer.resized(max(self._placer.size - 1, _SMALLEST_FONT))
        panels = new_panels(count, columns, (across * columns, rows * (height + TITLE) + key))
        panels[0].figure.get_layout_engine().set(h_pad=0.07)  # for the remark on the names
        return panels

    def draw(self, axes: Sequence[Axes], measured: Mask) -> None:
        """Draw each panel. A variable that it has not `measured` is hollow."""
        frame = frame_of(axes[0]) if self._frame is None else self._frame
        low, high = limits = self._limits(frame)
        arcs = self._arcs(frame / (high - low))
        alphas = np.where(np.arange(len(self._nodes)) < self._n_named, 1, 0.35)
        for k, ax in enumerate(axes):
            self._draw_edges(ax, self._values[k], arcs)
            fills = np.where(measured[k, self._order], self._fills, self._paper)
            ax.scatter(
                self._nodes[:, 0],
                self._nodes[:, 1],
                s=(2 * self._radius - 0.6) ** 2,
                c=to_rgba_array(fills, alphas),
                edgecolors=to_rgba_array([self._ink] * len(fills), alphas).tolist(),
                linewidths=0.6,
                zorder=3,
            )
            ax.set(xlim=limits[:, 0], ylim=limits[:, 1])
            ax.set_axis_off()
            ax.set_title(self._titles[k], fontsize=10, fontfamily=self._placer.families, **PLAIN)
            if k == 0 or len(axes) <= _MOST_NAMED_PANELS:
                Names(ax, self._placer, self._nodes, self._radius, self._used, self._n_named)

    def add_key(self, ax: Axes, signs: Sequence[str], quantity: str, *, is_own: bool) -> None:
        """Explain colours and widths: below the whole figure if it `is_own`, else below `ax`."""
        lines = Line2D([], [], color=BLUE, lw=2), Line2D([], [], color=ORANGE, lw=2, ls=_DASHED)
        of_edges = list(zip(lines, signs, strict=False))
        for size in round_values(self._largest) if self._values.any() else []:
            line = Line2D(
                [], [], color=self._ink, lw=float(self._width(size)), solid_capstyle="butt"
            )
            of_edges.append((line, f"{size:g}"))
        of_nodes = [
            (
                Line2D([], [], marker="o", ls="", color=self._ink, mfc=own, mew=0.6),
                in_figure(name, 24),
            )
            for name, own in self._key.items()
        ]
        add_key(ax, [of_edges, of_nodes], quantity, is_own=is_own)

    def _width(self, sizes: ArrayLike) -> Array:
        return np.asarray(0.25 + self._widest * np.asarray(sizes) / self._largest)

    def _arcs(self, scale: Array) -> dict[int, Array]:
        """Return the path of each edge, the same in all panels, at so many points per unit."""
        used = np.flatnonzero(self._values.any(0))
        edges, nodes = self._edges[used] * scale, self._nodes * scale
        if len(nodes) > 1:  # in a small panel, nodes and edges shrink to leave a way between them
            spacing = float(np.median(KDTree(nodes).query(nodes, 2)[0][:, 1]))
            shrinkage = float(np.clip(spacing / 5 / self._radius, 0.4, 1))
            self._radius, self._widest = shrinkage * self._radius, shrinkage * self._widest
        half_widths = self._width(np.abs(self._values[:, used]).max(0)) / 2
        bends = bends_of(edges, nodes, _CLEAR * self._radius + half_widths)
        return {
            i: arc_of(edge, bend) / scale if bend.any() else self._edges[i]
            for i, edge, bend in zip(used.tolist(), edges, bends, strict=True)
        }

    def _draw_edges(self, ax: Axes, values: Array, arcs: dict[int, Array]) -> None:
        order = np.argsort(np.abs(values), kind="stable")
        for sign, colour, style in ((1, BLUE, "-"), (-1, ORANGE, _DASHED)):
            if len(edges := order[sign * values[order] > 0]):
                sizes, colours = np.abs(values[edges]), to_rgba_array([colour] * len(edges))
                colours[:, 3] = np.interp(sizes / self._largest, [0, 0.5], [0.3, 0.9])
                lines = LineCollection(
                    [arcs[i] for i in edges],
                    colors=colours,
                    linewidths=self._width(sizes).tolist(),
                    linestyles=[style],
                    clip_on=False,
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
