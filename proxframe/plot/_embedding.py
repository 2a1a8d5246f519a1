"""Positions for the nodes of a connected graph, in three steps. A point is a complex number.

Classical scaling of the path lengths gives the overall shape. The forces of t-SNE then gather the
nodes that are strongly linked. Last, crowded nodes are pushed apart, to leave room for names.
The layouts of NetworkX compare all pairs in each round: at 2,000 nodes, over twenty times slower.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, triu
from scipy.sparse.csgraph import dijkstra

from proxframe._runtime.arrays import Array, Indices

Points: TypeAlias = NDArray[np.complex128]

# In a large graph, so many nodes stand for all: in the scaling, and in a round of repulsion.
_PIVOTS, _REPELLING = 60, 200
_ROUNDS, _MOMENTUM = 240, 0.85
# At first edges pull this many times harder, which lets branches pass through each other.
_EAGER, _EAGER_ROUNDS = 3.0, 80
# Nodes end at least 1 apart, and this much sideways, since names are wide.
_SIDEWAYS = 1.5
# The area for each node, in small and in large graphs. More parts the clusters, but crowds names.
_SIZES, _AREAS = (30, 150), (3.5, 1.7)
# An edge that passes nearer to a node seems to end there. A larger graph has no room to avoid it.
_CLEARANCE, _MOST_CLEARED = 0.4, 60


def positions_in(lengths: csr_array) -> Points:
    """Lay out a connected graph, given by the symmetric lengths of its edges, around 0."""
    if lengths.shape[0] == 2:
        return np.array([0.6j, -0.6j])
    rng = np.random.default_rng(0)
    points = _gathered(_classical(lengths, rng), lengths, rng)
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle(np.sum(points**2)))  # the long side lies flat
    return _spaced(points, triu(lengths).nonzero() if len(points) <= _MOST_CLEARED else None)


def as_pairs(points: Points) -> Array:
    """Return the x and y of each point, along a new last axis."""
    return np.stack([points.real, points.imag], axis=-1)


def _classical(lengths: csr_array, rng: np.random.Generator) -> Points:
    rows = [nearest := dijkstra(lengths, indices=0)]
    while len(rows) < min(_PIVOTS, len(nearest)):
        rows.append(dijkstra(lengths, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    centred = np.square(rows) - np.mean(np.square(rows), axis=0)
    axes = np.linalg.svd(centred - centred.mean(1, keepdims=True), full_matrices=False)[2][:2]
    # LAPACK may return either sign, and noise parts the nodes that have the same neighbours.
    noise = rng.standard_normal(axes.shape)
    axes *= np.sign(np.sum(axes * noise, axis=1, keepdims=True)) * np.mean(rows) / 2 / axes.std()
    x, y = axes + 0.05 * noise
    return np.asarray(x + 1j * y)


def _gathered(start: Points, lengths: csr_array, rng: np.random.Generator) -> Points:
    """Descend on the divergence of t-SNE, with the edges as its affinities."""
    size, (rows, columns) = len(start), lengths.nonzero()
    affinities = lengths[rows, columns] ** -2.0
    totals = np.bincount(rows, affinities)
    affinities /= np.sqrt(totals[rows] * totals[columns])
    affinities *= size / affinities.sum()
    # Without this, a hub would overshoot.
    rates = 0.5 / np.maximum(np.bincount(rows, affinities), 1)
    points, step = start.copy(), np.zeros(size, complex)
    for number in range(_ROUNDS):
        some = rng.permutation(size)[:_REPELLING]
        x, y = (part[:, None] - part[some] for part in as_pairs(points).T.astype(np.float32))
        near = 1 / (1 + x * x + y * y)
        total = near.sum(dtype=float) - len(some)
        near *= near
        push = (np.einsum("ij,ij->i", near, x) + 1j * np.einsum("ij,ij->i", near, y)) * size / total
        along = points[rows] - points[columns]
        pull = affinities * along / (1 + np.abs(along) ** 2)
        pull = np.bincount(rows, pull.real) + 1j * np.bincount(rows, pull.imag)
        # Eagerness stops short of drawing a small graph into one point.
        eagerness = 1 + (_EAGER - 1) * min(size / 100, 1) * (number < _EAGER_ROUNDS)
        step = _MOMENTUM * step + rates * (push - eagerness * pull)
        points += step
    return points


def _spaced(points: Points, edges: tuple[Indices, Indices] | None) -> Points:
    """Scale the nodes to their area, and push them apart, and off these edges."""
    from scipy.spatial import KDTree  # slow to import

    pairs = as_pairs(points)
    spread = np.linalg.eigvalsh(np.cov(pairs.T, bias=True))
    # An evenly filled ellipse has 4π times the product of its deviations.
    area = 4 * np.pi * np.sqrt(spread[1] * max(spread[0], spread[1] / 9))
    wanted = np.interp(len(points), _SIZES, _AREAS) * _SIDEWAYS * len(points)
    points = points * np.sqrt(wanted / max(area, 1e-12))
    points = points.real / _SIDEWAYS + 1j * points.imag
    for number in range(_ROUNDS):
        is_clearing = edges is not None and number < _ROUNDS // 2
        if edges is not None and is_clearing:
            points += _off_edges(points, *edges)
        first, second = KDTree(as_pairs(points)).query_pairs(1.05, output_type="ndarray").T
        apart = points[first] - points[second]
        if not (is_clearing or (np.abs(apart) < 0.95).any()):
            break
        push = 0.45 * (1.05 * np.exp(1j * np.angle(apart)) - apart)
        np.add.at(points, first, push)
        np.add.at(points, second, -push)
    return np.asarray(points.real * _SIDEWAYS + 1j * points.imag)


def _off_edges(points: Points, starts: Indices, ends: Indices) -> Points:
    """Return moves that part each node from the edges that pass it closely."""
    along = (points[ends] - points[starts])[:, None] + 1e-9
    seen = (points - points[starts, None]) / along  # the edge runs from 0 to 1
    aside, is_beside = seen.imag * np.abs(along), np.abs(seen.real - 0.5) < 0.45
    lacking = np.maximum(_CLEARANCE - np.abs(aside), 0) * is_beside
    pushes = 0.3j * np.copysign(lacking, aside) * along / np.abs(along)
    moves = pushes.sum(0)
    np.add.at(moves, starts, -np.sum(pushes * (1 - seen.real), axis=1))
    np.add.at(moves, ends, -np.sum(pushes * seen.real, axis=1))
    return np.asarray(moves)
