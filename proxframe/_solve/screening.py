"""Exact screening into independent blocks.

Variables i and j may lie in different blocks exactly when −w S[:, i, j] is a subgradient of φ at
zero, that is, when its prox vanishes. The covariances are visited tile by tile.
"""

import threading

import numpy as np

from proxframe._core.arrays import Array, Indices, Mask
from proxframe._core.compilation import lean_kernel
from proxframe._engine.edges import Edges, outside
from proxframe._native.threads import Workers

# Up to this size a solve is mostly overhead, so small components are solved together.
_BATCH_SIZE = 32


def screen(edges: Edges, workers: Workers) -> tuple[list[Indices], Indices]:
    """Return the blocks, largest first, and the variables that have no edge at all."""
    size, weights = edges.size, edges.weights
    bounds = edges.proven_radius / weights
    labels, lock = np.arange(size), threading.Lock()

    def link(tile: Array, corner: tuple[slice, slice], rows: Indices, columns: Indices) -> None:
        x = -weights[:, None] * tile.reshape(len(tile), -1)[:, rows * tile.shape[2] + columns]
        rows, columns = rows + corner[0].start, columns + corner[1].start
        theta = edges.prox(edges.batch(rows, columns), x, np.ones((1, len(rows))))
        alive = np.asarray(theta.any(0))
        if alive.any():
            with lock:
                _merge(labels, rows, columns, alive)

    def visit(corner: tuple[slice, slice]) -> None:
        if (labels[corner[0]] == 0).all() and (labels[corner[1]] == 0).all():
            return
        tile = edges.tile(*corner)
        flags = outside(tile, bounds, upper_only=corner[0] == corner[1])
        if np.count_nonzero(flags) > 8 * len(flags):
            # The strongest edge of each row and column joins most, and then few need a test.
            strength = np.abs(tile).max(0) * flags
            rows = np.append(np.arange(len(flags)), strength.argmax(0))
            columns = np.append(strength.argmax(1), np.arange(flags.shape[1]))
            link(tile, corner, rows[flags[rows, columns]], columns[flags[rows, columns]])
        with lock:
            down, across = labels[corner[0]].copy(), labels[corner[1]].copy()
        link(
            tile, corner, *np.divmod(np.flatnonzero(flags & (down[:, None] != across)), len(across))
        )

    workers.run(visit, edges.corners(), workers.n_threads)
    return components_of(labels)


def components_of(labels: Indices) -> tuple[list[Indices], Indices]:
    """Return the same from the label of each variable's component."""
    counts = np.bincount(labels)
    linked = np.flatnonzero(counts[labels] > 1)
    members = linked[np.argsort(labels[linked], kind="stable")]
    components = np.split(members, np.cumsum(counts[counts > 1]))[:-1]
    return _batched(components), np.flatnonzero(counts[labels] == 1)


@lean_kernel
def _merge(labels: Indices, rows: Indices, columns: Indices, alive: Mask) -> None:
    """Join the ends of the live edges. A variable's label is the first member of its component."""
    for e in range(len(rows)):
        a, b = rows[e], columns[e]
        while alive[e] and labels[a] != labels[b]:
            if labels[a] < labels[b]:
                a, b = b, a
            # Rem's algorithm: hang the later branch on the earlier one, and go on from its parent.
            parent, labels[a] = labels[a], labels[b]
            a = parent
    for i in range(len(labels)):
        labels[i] = labels[labels[i]]


def _batched(components: list[Indices]) -> list[Indices]:
    blocks: list[Indices] = []
    for component in sorted(components, key=len, reverse=True):
        if blocks and len(blocks[-1]) + len(component) <= _BATCH_SIZE:
            blocks[-1] = np.sort(np.concatenate([blocks[-1], component]))
        else:
            blocks.append(component)
    return sorted(blocks, key=len, reverse=True)
