"""The answer for one block, as a result keeps it."""

from dataclasses import dataclass, replace

import numpy as np

from proxframe._linalg.packing import Packing, packing_of, unpack
from proxframe._runtime.arrays import Array, Indices
from proxframe._solvers.certificate.completion import complete
from proxframe._solvers.edges import Edges, outside
from proxframe._solvers.sweeps.start import Inverse


@dataclass(frozen=True, eq=False)
class Share:
    """One component of a block's precision, packed. If not symmetric, it has 2K triangles."""

    name: str
    sign: int
    is_latent: bool
    values: Array

    def stack(self, n_classes: int, size: int) -> Array:
        """Return its matrices."""
        stack = unpack(self.values, size)
        if len(stack) == n_classes:
            return stack
        return np.triu(stack[:n_classes]) + np.tril(stack[n_classes:], -1)


@dataclass(frozen=True, eq=False)
class SolvedBlock:
    """The packed precision and dual of some variables that are independent of all others."""

    variables: Indices
    theta: Array
    dual: Array
    term_duals: Array  # the dual split over the terms of a composite; otherwise `dual` again
    pattern: Packing | None = None  # the stored entries, if those are not all of them
    inverse: Inverse | None = None  # kept only along a path
    shares: tuple[Share, ...] = ()  # of a decomposition

    @property
    def unknowns(self) -> Array:
        """The engine's X."""
        return np.concatenate([each.values for each in self.shares] or [self.theta])

    @property
    def network(self) -> "SolvedBlock":
        """The block without its latent components."""
        seen = [each for each in self.shares if not each.is_latent]
        if len(seen) == len(self.shares):
            return self
        shape = -1, *self.theta.shape
        signed = [each.sign * each.values.reshape(shape).sum(0) for each in seen]
        return replace(self, theta=np.sum(signed, axis=0))

    @property
    def is_diagonal(self) -> bool:
        """Whether only the diagonal is stored, because there are no edges."""
        return len(self.theta[0]) == len(self.variables)

    @property
    def is_sparse(self) -> bool:
        """Whether some edges are stored, but not all."""
        return self.pattern is not None and not self.is_diagonal

    @property
    def packing(self) -> Packing:
        """Where the entries lie within the block."""
        return self.pattern or packing_of(len(self.variables), diagonal=self.is_diagonal)

    def nonzeros(self) -> tuple[Indices, Indices, Array]:
        """Return the rows, columns and (K, n) values of the non-zero entries with i ≤ j."""
        kept, packing = self.theta.any(0), self.packing
        rows, columns = self.variables[packing.rows[kept]], self.variables[packing.columns[kept]]
        return rows, columns, self.theta[:, kept]

    def write(self, packed: Array, variables: Indices, out: Array) -> None:
        """Copy the stored entries that concern the sorted `variables` into their stack `out`."""
        _, here, there = np.intersect1d(self.variables, variables, True, return_indices=True)
        if self.is_diagonal:
            out[:, there, there] = packed[:, here]
        elif self.pattern is not None:
            places = np.full(len(self.variables), -1)
            places[here] = there
            rows, columns = places[self.pattern.rows], places[self.pattern.columns]
            inside = (rows >= 0) & (columns >= 0)
            rows, columns = rows[inside], columns[inside]
            out[:, rows, columns] = out[:, columns, rows] = packed[:, inside]
        elif len(here) == len(self.variables) == len(variables):
            out[:] = unpack(packed, len(here))
        elif len(here):
            whole = unpack(packed, len(self.variables))
            out[:, there[:, None], there] = whole[:, here[:, None], here]

    @np.errstate(all="ignore")
    def whole_dual(self, edges: Edges) -> Array:
        """Return the dual of a sparse block as a stack, which takes dense work."""
        rows, columns = self.packing.rows, self.packing.columns
        dual = np.array(edges.read(self.variables, self.variables))
        for s, theta, stored, weight in zip(
            dual, self.theta, self.dual, edges.weights, strict=True
        ):
            s[:] = weight * (complete(self.packing, theta, s[rows, columns] + stored / weight) - s)
        dual[:, rows, columns] = dual[:, columns, rows] = 0
        if edges.penalty.is_edgewise:  # a saved one may not be installed
            _make_feasible(dual, edges)
        dual[:, rows, columns] = dual[:, columns, rows] = self.dual
        return dual


def _make_feasible(dual: Array, edges: Edges) -> None:
    """Project on the subgradients at zero. The margin of a certified answer leaves little to do."""
    bounds = np.full(len(dual), edges.proven_radius)
    for down, across in edges.corners():
        i, j = np.nonzero(outside(dual[:, down, across], bounds, upper_only=down == across))
        i, j = i + down.start, j + across.start
        # A short step, so that the part of a penalty that curves has no say.
        step = edges.allowed(1e-6 / (edges.weights[:, None] * edges.variances.max()) ** 2)
        step = step.repeat(len(i), axis=1)
        dual[:, i, j] -= edges.prox(edges.batch(i, j), step * dual[:, i, j], step) / step
        dual[:, j, i] = dual[:, i, j]
