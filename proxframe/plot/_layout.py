"""Where the variables of a network are drawn, and which of them are named."""

from typing import Any

import numpy as np

from proxframe._core.arrays import Array, Indices, Mask
from proxframe._core.extras import optional
from proxframe._networks import Networks
from proxframe.plot._style import (
    BLUE,
    GREY,
    ORANGE,
    PLAIN,
    short,
)

_MOST_NODES, _MOST_NAMES, _NAME_LENGTH = 450, 30, 16
_NAME_BOX = {"facecolor": "white", "edgecolor": GREY, "linewidth": 0.3, "alpha": 0.8, "pad": 1}


class Layout:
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

    def draw(
        self, ax: Any, edges: Indices, values: Array, largest: float, named: bool, measured: Mask
    ) -> int:
        """Draw these edges and all nodes, and return how many edges that was."""
        ends = np.column_stack([self._found.rows[edges], self._found.columns[edges]])
        segments = self._positions[ends]
        placed = np.isfinite(segments).all((1, 2))
        segments, values = segments[placed], values[edges[placed]]
        lines = optional("matplotlib.collections", "plot").LineCollection
        for chosen, colour, style in ((values > 0, BLUE, "-"), (values < 0, ORANGE, (0, (3, 1)))):
            widths = 0.3 + (4 if self._on_circle else 2.5) * np.abs(values[chosen]) / largest
            if chosen.any():
                look = {"colors": colour, "linewidths": widths, "linestyles": style, "alpha": 0.75}
                ax.add_collection(lines(segments[chosen], **look))
        area = 30 if self._on_circle else 6
        look = {"c": np.where(measured[self._nodes], "#444444", "white"), "edgecolors": "#444444"}
        ax.scatter(*self._positions[self._nodes].T, s=area, zorder=3, **look)
        if named:
            self._name_nodes(ax)
        reach = 1.3 + 0.05 * self._longest_name if self._on_circle and named else 1.1
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        ax.set_axis_off()
        return len(values)

    def _name_nodes(self, ax: Any) -> None:
        taken: list[Array] = []
        for node in self._nodes:
            point = self._positions[node]
            if self._on_circle:
                left = point[0] < -1e-9
                turn = np.degrees(np.arctan2(point[1], point[0])) + 180 * left
                style = {"ha": "right" if left else "left", "va": "center", "rotation": turn}
                place = 1.06 * point
            elif len(taken) < 20 and all((abs(point - at) > (0.3, 0.09)).any() for at in taken):
                taken.append(point)
                style = {"ha": "center", "va": "bottom", "bbox": _NAME_BOX}
                place = point + np.array([0, 0.025])
            else:
                continue
            name = short(self._found.variable_names[node], _NAME_LENGTH)
            ax.text(*place, name, fontsize=7, rotation_mode="anchor", **style, **PLAIN)
