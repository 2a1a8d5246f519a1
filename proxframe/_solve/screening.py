"""Exact screening into independent blocks.

Variables i and j may lie in different blocks exactly when −w S[:, i, j] is a subgradient of φ at
zero, that is, when its prox vanishes. The covariances are visited tile by tile.
"""

import threading
from typing import NamedTuple

import numpy as np

from proxframe._core.arrays import Array, Indices, Mask
from proxframe._core.compilation import lean_kernel
from proxframe._engine.audit.claim import Fault
from proxframe._engine.edges import Edges, outside
from proxframe._native.threads import Workers

# Up to this size a solve is mostly overhead, so small components are solved together.
_BATCH_SIZE = 32
# Of each tile's zeros, this many are kept for the audit.
_ZEROS_KEPT = 32


class Screened(NamedTuple):
    """The blocks, largest first, the variables without edges, and a zero that is not one."""

    blocks: list[Indices]
    isolated: Indices
    fault: Fault | None


class _Zeros:
    """The edges that the prox leaves at zero most narrowly, as the value judges it."""

    def __init__(self, edges: Edges) -> None:
        self._edges, self._kept = edges, list[tuple[Indices, Indices, Array]]()
        variances = np.where(edges.variances > 0, edges.variances, edges.variances.max() or 1.0)
        self._roots = (variances * np.sqrt(edges.weights)[:, None]) ** -0.5

    def add(self, rows: Indices, columns: Indices, dual: Array) -> None:
        """Keep the tightest of some edges."""
        edges, kept = self._edges, np.arange(len(rows))
        if len(rows) > _ZEROS_KEPT:
            ratios = edges.tightness(edges.batch(rows, columns), dual, self._unit(rows, columns))
            kept = np.argpartition(-ratios, _ZEROS_KEPT)[:_ZEROS_KEPT]
        self._kept.append((rows[kept], columns[kept], dual[:, kept]))

    def find_fault(self, labels: Indices, allowed: float) -> Fault | None:
        """Audit those that lie between blocks. The others are in a block's certificate."""
        if not (self._kept and self._edges.penalty.has_value):
            return None
        rows, columns, dual = map(np.hstack, zip(*self._kept, strict=True))
        apart = np.flatnonzero(labels[rows] != labels[columns])
        if not len(apart):
            return None
        apart = apart[np.lexsort((columns[apart], rows[apart]))]  # threads add them in any order
        rows, columns, dual = rows[apart], columns[apart], dual.take(apart, axis=1)
        audit, unit = self._edges.audit(rows, columns), self._unit(rows, columns)
        return audit.find_fault(0 * dual, dual, self._edges.allowed(unit**2), unit, allowed)

    def _unit(self, rows: Indices, columns: Indices) -> Array:
        return np.asarray(self._roots.take(rows, axis=1) * self._roots.take(columns, axis=1))


@np.errstate(all="ignore")
def screen(edges: Edges, workers: Workers, allowed: float) -> Screened:
    """Split the variables. `allowed` is by how much the prox and the value may disagree."""
    size, weights = edges.size, edges.weights
    bounds = edges.proven_radius / weights
    labels, lock, zeros = np.arange(size), threading.Lock(), _Zeros(edges)

    def link(tile: Array, corner: tuple[slice, slice], rows: Indices, columns: Indices) -> None:
        x = -weights[:, None] * tile.reshape(len(tile), -1)[:, rows * tile.shape[2] + columns]
        rows, columns = rows + corner[0].start, columns + corner[1].start
        theta = edges.prox(edges.batch(rows, columns), x, np.ones((1, len(rows))))
        alive = np.asarray(theta.any(0))
        if not alive.all():
            zeros.add(rows[~alive], columns[~alive], x.compress(~alive, axis=1))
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
    return Screened(*components_of(labels), zeros.find_fault(labels, allowed))


def components_of(labels: Indices) -> tuple[list[Indices], Indices]:
    """Return the blocks and the isolated variables, from the label of each variable's component."""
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
