"""Names beside their nodes, where they cover neither nodes nor each other. Lengths are points.

Each name takes the best of its free places. textalloc takes the first, which is often on a strong
edge or nearer to another node.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe.plot._fonts import size_of
from proxframe.plot._style import PLAIN, frame_of, ink_and_paper

# Right, left, above, below, and then the diagonals.
_DIRECTIONS = np.array(
    [[1, 0], [-1, 0], [0, 1], [0, -1], [1, 0.7], [-1, 0.7], [1, -0.7], [-1, -0.7]]
)
# Further from its node than the first of these, in font sizes, a name gets a line to it.
_DISTANCES = np.array([0.0, 0.9, 1.9, 3.2])
_PADDING, _RETRIES = 0.7, 4
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


class Placer:
    """The names of one figure. Panels of one size get them in the same places.

    Names avoid the edges too, the more so the greater their `widths`.
    """

    def __init__(
        self, names: Sequence[str], families: list[str], size: float, widths: Array
    ) -> None:
        self.names, self.families, self.size, self._widths = names, families, size, widths
        extents = np.reshape([size_of(name, families, size) for name in names], (-1, 2))
        self.extents = 1.02 * extents + (0.4 * size, _PADDING)
        self._last: tuple[Array, Array, Mask] | None = None

    def resized(self, size: float) -> "Placer":
        """Return the placer of the same names in another size."""
        return Placer(self.names, self.families, size, self._widths)

    def offsets(
        self, nodes: Array, radius: float, edges: Array, frame: Array
    ) -> tuple[Array, Mask]:
        """Return each name's centre from its node, or NaN, and whether it needs a line.

        The first nodes are those of the names, the most important first.
        """
        state = np.append(nodes, frame)
        if self._last is None or not np.allclose(self._last[0], state, rtol=0, atol=0.05):
            ink, order = _Ink(edges, self._widths, frame), np.arange(len(self.names))
            best = tried = self._placed(order, nodes, radius, ink, frame)
            # A few that found no room may find it if they choose first.
            for _ in range(_RETRIES):
                if not 0 < np.isnan(best[0][:, 0]).sum() <= 3 + len(order) / 10:
                    break
                order = order[np.argsort(np.isfinite(tried[0][order, 0]), kind="stable")]
                tried = self._placed(order, nodes, radius, ink, frame)
                best = min(best, tried, key=lambda each: np.isnan(each[0]).sum())
            self._last = state, *best
        return self._last[1:]

    def _placed(
        self, order: Indices, nodes: Array, radius: float, ink: "_Ink", frame: Array
    ) -> tuple[Array, Mask]:
        rings = np.repeat(_DISTANCES, len(_DIRECTIONS))
        directions = np.tile(_DIRECTIONS, (len(_DISTANCES), 1))
        units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        anchors = directions * radius + units * (self.size * rings[:, None] + 0.05)
        preference = 1.2 * rings + 2.0 * (rings > 0) + 0.01 * np.arange(len(rings))
        # The centres and half sizes of what is in the way: nodes, then names and their lines.
        centres, halves = nodes.copy(), np.full(nodes.shape, radius)
        offsets, is_far = np.full((len(order), 2), np.nan), np.zeros(len(order), bool)
        for i, half in zip(order, self.extents[order] / 2, strict=True):
            tried = nodes[i] + anchors + directions * half
            reach = 2 * half + radius + self.size * _DISTANCES[-1]
            near = np.flatnonzero((np.abs(centres - nodes[i]) < halves + reach).all(1))
            near = near[near != i]
            gaps = (np.abs(tried[:, None] - centres[near]) - halves[near] - half).max(2)
            is_free = (gaps > 0).all(1) & ((tried > half) & (tried < frame - half)).all(1)
            lines = nodes[i] + np.linspace(0.3, 0.95, 5)[:, None, None] * anchors
            crossed = (np.abs(lines[:, :, None] - centres[near]) < halves[near]).all(3).any((0, 2))
            if not (is_free := is_free & ((rings == 0) | ~crossed)).any():
                continue
            # A name that touches another node could be taken for its name.
            is_ambiguous = (gaps[:, near < len(nodes)] < 0.4 * self.size).any(1)
            costs = preference + 1.5 * is_ambiguous + ink.under(tried, half)
            best = int(np.argmin(np.where(is_free, costs, np.inf)))
            offsets[i], is_far[i] = tried[best] - nodes[i], rings[best] > 0
            line = lines[:, best] if is_far[i] else np.empty((0, 2))
            centres = np.vstack([centres, tried[best], line])
            halves = np.vstack([halves, half, np.full(line.shape, 0.3)])
        return offsets, is_far


class _Ink:
    """How much of the edges lies in any rectangle."""

    def __init__(self, edges: Array, widths: Array, frame: Array, cell: float = 2.0) -> None:
        areas = widths * np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
        shares = np.linspace(0, 1, 40)[:, None, None]
        x, y = (edges[:, 0] + shares * (edges[:, 1] - edges[:, 0])).reshape(-1, 2).T
        bins = [np.arange(0, side + 2 * cell, cell) for side in frame]
        amounts = np.histogram2d(x, y, bins, weights=np.tile(areas / len(shares), len(shares)))[0]
        self._sums, self._cell = np.pad(amounts.cumsum(0).cumsum(1), ((1, 0), (1, 0))), cell

    def under(self, centres: Array, half: Array) -> Array:
        """Return the edges under each name, as so many lines of width 1 across it, up to 5."""
        last, sums = np.array(self._sums.shape) - 1, self._sums
        (left, low), (right, high) = (
            np.clip(np.round((centres + side * half) / self._cell), 0, last).astype(int).T
            for side in (-1, 1)
        )
        area = sums[right, high] - sums[left, high] - sums[right, low] + sums[left, low]
        return np.asarray(np.minimum(area / (2 * half[1]), 5.0))


class Names(Artist):
    """Places a panel's names just before they are drawn, since only then is its size known."""

    def __init__(
        self, ax: Axes, placer: Placer, nodes: Array, radius: float, edges: Array, wanted: int
    ) -> None:
        super().__init__()
        self._ax, self._placer, self._wanted = ax, placer, wanted
        self._nodes, self._radius, self._edges = nodes, radius, edges
        font = FontProperties(family=placer.families, size=placer.size)
        self._texts = [
            ax.text(x, y, name, fontproperties=font, ha="center", va="center", zorder=4, **PLAIN)
            for name, (x, y) in zip(placer.names, nodes, strict=False)
        ]
        ink, paper = ink_and_paper()
        # One patch behind all names is drawn much faster than a box for each.
        self._backing = PathPatch(Path([(0, 0)]), color=paper, lw=0, alpha=0.65, zorder=2.4)
        ax.add_artist(self._backing)
        self._lines = Line2D([], [], linewidth=0.35, color=ink, zorder=2.5)
        ax.add_artist(self._lines)
        self._remark = ax.text(1, 0, "", transform=ax.transAxes, ha="right", va="top", fontsize=7)
        self.set_zorder(0)
        ax.add_artist(self)
        for artist in (self, self._backing, self._lines, self._remark, *self._texts):
            artist.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        """Move the names, and hide those that find no room."""
        ax, scale = self._ax, 72 / self._ax.figure.dpi
        to_points = ax.transData + Affine2D().translate(-ax.bbox.x0, -ax.bbox.y0).scale(scale)
        to_data, nodes = to_points.inverted().transform, to_points.transform(self._nodes)
        edges = to_points.transform(self._edges.reshape(-1, 2)).reshape(-1, 2, 2)
        offsets, is_far = self._placer.offsets(nodes, self._radius, edges, frame_of(ax))
        is_placed, halves = np.isfinite(offsets[:, 0]), self._placer.extents / 2
        centres = nodes[: len(offsets)] + np.nan_to_num(offsets)
        for text, (x, y), visible in zip(self._texts, to_data(centres), is_placed, strict=True):
            text.set_position((x, y))
            text.set_visible(bool(visible))
        boxes = (centres[:, None] + 0.9 * _CORNERS * halves[:, None])[is_placed].reshape(-1, 2)
        self._backing.set_path(Path.make_compound_path_from_polys(to_data(boxes).reshape(-1, 4, 2)))
        ends = centres[is_far] - np.sign(offsets[is_far].round(6)) * halves[is_far]
        lines = np.stack([nodes[: len(offsets)][is_far], ends, np.nan * ends], axis=1)
        self._lines.set_data(*to_data(lines.reshape(-1, 2)).T)
        counted = f"room for {is_placed.sum():,} of {self._wanted:,} names"
        self._remark.set_text("" if is_placed.sum() == self._wanted else counted)
