"""Edges that bend around the nodes in their way. A line through a node would read as two edges.

With a bend (a, b), an edge lies 4 t (1 − t) (a + b (2t − 1)) of its length to the left of its
straight line, at the share t of the way. So a makes an arc, and b an S. A point is complex.
"""

import numpy as np

from proxframe._runtime.arrays import Array, Mask
from proxframe.plot._embedding import Points, as_pairs

# The least come first. An S is tried only where no arc is free.
_ARCS = np.append(0, np.outer(np.arange(1, 25) * 0.015, [1, -1]))[:, None]
_TWISTS = np.append(0, np.outer(np.arange(1, 7) * 0.06, [1, -1]))
# Among more nodes than this, hardly any way is free.
_MOST_AVOIDED = 500
_EDGES_AT_ONCE, _POINTS_ON_AN_ARC = 500, 33


def bends_of(edges: Array, nodes: Array, clearance: float | Array) -> Array:
    """Return for (n, 2, 2) edges the (n, 2) least bends that keep so far from all other nodes.

    Where there is none, it is the bend that keeps furthest.
    """
    bends, kept = np.zeros((len(edges), 2)), np.zeros(len(edges))
    ends, needed = _as_points(edges), np.broadcast_to(clearance, len(edges))
    kept[(ends[:, 0] == ends[:, 1]) | (len(nodes) > _MOST_AVOIDED)] = 1
    for twist in _TWISTS:
        blocked = np.flatnonzero(kept < 1)
        for some in (
            blocked[i : i + _EDGES_AT_ONCE] for i in range(0, len(blocked), _EDGES_AT_ONCE)
        ):
            shares = _shares_kept(ends[some], _as_points(nodes), needed[some], twist)
            shares *= _stay_inside(ends[some], nodes, 2 * needed[some], twist)
            is_better = shares.max(0) > kept[some]
            bends[some[is_better], 0] = _ARCS[shares.argmax(0)[is_better], 0]
            bends[some[is_better], 1], kept[some] = twist, np.maximum(kept[some], shares.max(0))
    return bends


def arc_of(edge: Array, bend: Array) -> Array:
    """Return points along an edge."""
    return as_pairs(_at(np.linspace(0, 1, _POINTS_ON_AN_ARC), _as_points(edge), *bend))


def _as_points(pairs: Array) -> Points:
    return np.asarray(pairs @ [1, 1j], complex)


def _aside(t: Array, arc: Array | float, twist: float) -> Array:
    return np.asarray(4 * t * (1 - t) * (arc + twist * (2 * t - 1)))


def _at(t: Array, ends: Points, arc: Array | float, twist: float) -> Points:
    return np.asarray(
        ends[..., 0] + (t + 1j * _aside(t, arc, twist)) * (ends[..., 1] - ends[..., 0])
    )


def _shares_kept(ends: Points, nodes: Points, needed: Array, twist: float) -> Array:
    """Return for each arc and edge how much of the clearance it keeps, up to 1."""
    along = np.diff(ends)
    seen, room = (nodes - ends[:, :1]) / along, needed / np.abs(along[:, 0])  # from 0 to 1
    is_near = np.abs(seen.imag) < _ARCS.max() + abs(twist) / 2 + room[:, None]
    edge, node = np.nonzero(is_near & (np.abs(seen.real - 0.5) < 0.5 - 1e-9))
    t, kept = seen.real[edge, node], np.ones((len(_ARCS), len(ends)))
    slopes = 4 * _ARCS * (1 - 2 * t) + 4 * twist * (6 * t * (1 - t) - 1)
    distances = np.abs(seen.imag[edge, node] - _aside(t, _ARCS, twist)) / np.sqrt(1 + slopes**2)
    passing, firsts = np.unique(edge, return_index=True)
    kept[:, passing] = np.minimum(np.minimum.reduceat(distances / room[edge], firsts, axis=1), 1)
    return kept


def _stay_inside(ends: Points, nodes: Array, margins: Array, twist: float) -> Mask:
    """Return for each arc and edge whether it stays near the box around the nodes."""
    points = as_pairs(_at(np.array([0.25, 0.5, 0.75])[:, None, None], ends, _ARCS, twist))
    return np.asarray(
        np.maximum(nodes.min(0) - points, points - nodes.max(0)).max((0, 3)) <= margins
    )
