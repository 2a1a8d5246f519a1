"""The zeros that screening relies on, kept for the audit."""

import numpy as np

from proxframe._runtime.arrays import Array, Indices
from proxframe._solvers.audit.claim import Fault
from proxframe._solvers.edge_problem import EdgeProblem

# Of each tile's zeros, this many are kept for the audit.
_ZEROS_KEPT = 32


class Zeros:
    """The edges that the prox leaves at zero most narrowly, as the value judges it."""

    def __init__(self, edges: EdgeProblem, matrix: Array | None = None) -> None:
        """The penalty of `edges` may come after a map."""
        self._edges, self._matrix = edges, matrix
        self._kept = list[tuple[Indices, Indices, Array]]()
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
        unit = self._roots.take(rows, axis=1) * self._roots.take(columns, axis=1)
        return np.asarray(unit if self._matrix is None else np.sqrt(self._matrix**2 @ unit**2))
