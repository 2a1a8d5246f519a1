"""Exact screening into independent blocks.

Variables i and j may lie in different blocks exactly when −w S[:, i, j] is a subgradient of φ at
zero, that is, when its prox vanishes. The covariances are visited tile by tile.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from proxframe._core.arrays import Array, Indices
from proxframe._core.compilation import kernel
from proxframe._engine.threads import Workers
from proxframe._solve.covariances import Covariances

_ENTRIES_IN_A_TILE = 600_000
# Up to this size a solve is mostly overhead, so small components are solved together.
_BATCH_SIZE = 32


def screen(
    covariances: Covariances, regularizer: Any, weights: Array, workers: Workers
) -> tuple[list[Indices], Indices]:
    """Return the blocks, largest first, and the variables that have no edge at all."""
    n_classes, size, _ = covariances.shape
    width = max(32, int(np.sqrt(_ENTRIES_IN_A_TILE / n_classes)))
    spans = [slice(start, min(start + width, size)) for start in range(0, size, width)]
    bounds = _dead_radius(covariances, regularizer, weights) / weights
    links: list[Indices] = []

    def visit(corner: tuple[slice, slice]) -> None:
        tile = covariances._tile(*corner)
        rows, columns = np.nonzero(_outside(tile, bounds, corner[0] == corner[1]))
        edges = -weights[:, None] * np.ascontiguousarray(tile[:, rows, columns])
        ends = np.array([rows + corner[0].start, columns + corner[1].start])
        if len(rows):
            batch = regularizer.on_edges(ends[0], ends[1], size)
            alive = np.any(batch.prox(edges.T, np.ones((len(rows), 1))), axis=1)
            links.append(_thinned(ends[:, alive], size))

    corners = [(a, b) for index, a in enumerate(spans) for b in spans[index:]]
    workers.run(visit, corners, workers.n_threads)
    labels = _components(np.concatenate([np.empty((2, 0), np.intp), *links], axis=1), size)
    counts = np.bincount(labels)
    linked = np.flatnonzero(counts[labels] > 1)
    members = linked[np.argsort(labels[linked], kind="stable")]
    components = np.split(members, np.cumsum(counts[counts > 1]))[:-1]
    return _batched(components), np.flatnonzero(counts[labels] == 1)


def _dead_radius(covariances: Covariances, regularizer: Any, weights: Array) -> float:
    """Return the half-width of a cube on which the prox of every edge vanishes, or 0.

    The set where it vanishes is convex, so testing the corners is enough.
    """
    n_classes, size, _ = covariances.shape
    if size < 500 or n_classes > 8:
        return 0.0
    radii = (weights * covariances.variances.max(1)).max() * 0.9 ** np.arange(200)
    corners = np.array(list(product((-1.0, 1.0), repeat=n_classes))).T
    edges = (corners[:, None, :] * radii[:, None]).reshape(n_classes, -1)
    first = np.zeros(edges.shape[1], np.intp)
    batch = regularizer.on_edges(first, first + 1, size)
    alive = np.any(batch.prox(edges.T, np.ones((len(first), 1))).reshape(len(radii), -1), axis=1)
    return float(radii[~alive].max(initial=0)) if batch.uniform else 0.0


def _outside(tile: Array, bounds: Array, on_diagonal: bool) -> Any:
    flags = np.zeros(tile.shape[1:], bool) if bounds.any() else np.ones(tile.shape[1:], bool)
    if bounds.any():
        _flag_outside(np.require(tile, requirements=["C", "W"]), bounds, flags)
    return np.triu(flags, 1) if on_diagonal else flags


@kernel
def _flag_outside(tile: Array, bounds: Array, flags: Any) -> None:
    for k in range(len(tile)):
        bound = bounds[k]
        for i in range(tile.shape[1]):
            for j in range(tile.shape[2]):
                flags[i, j] |= abs(tile[k, i, j]) > bound


def _components(ends: Indices, size: int) -> Indices:
    graph = coo_array((np.ones(ends.shape[1], bool), (ends[0], ends[1])), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)


def _thinned(ends: Indices, size: int) -> Indices:
    """Replace many links by a few with the same components, so that memory stays linear in p."""
    if ends.shape[1] <= 2 * size:
        return ends
    labels = _components(ends, size)
    roots = np.unique(labels, return_index=True)[1][labels]
    moved = np.flatnonzero(roots != np.arange(size))
    return np.array([moved, roots[moved]])


def _batched(components: list[Indices]) -> list[Indices]:
    blocks: list[Indices] = []
    for component in sorted(components, key=len, reverse=True):
        if blocks and len(blocks[-1]) + len(component) <= _BATCH_SIZE:
            blocks[-1] = np.sort(np.concatenate([blocks[-1], component]))
        else:
            blocks.append(component)
    return sorted(blocks, key=len, reverse=True)
