"""An iterate in the user's units: what solvers start from, hand over, and return."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from proxframe._linalg.packing import Packing, packing_of, unpack
from proxframe._linalg.sparse import SparseStack
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array, Indices
from proxframe._solvers.extrapolated import Inverse


@dataclass(frozen=True, eq=False)
class ComponentValues:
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
class Estimate:
    """The packed precision and dual of a block."""

    variables: Indices
    theta: Array
    dual: Array
    term_duals: Array | None = None  # the dual split over the terms of a sum
    pattern: Packing | None = None  # the stored entries, if those are not all of them
    components: tuple[ComponentValues, ...] = ()  # of a decomposition
    inverse: Inverse | None = None  # of a sparse block, kept only along a path

    @property
    def unknowns(self) -> Array:
        """The components one below the other, or else the precision."""
        return np.concatenate([each.values for each in self.components] or [self.theta])

    @property
    def network(self) -> "Estimate":
        """The block without its latent components."""
        seen = [each for each in self.components if not each.is_latent]
        if len(seen) == len(self.components):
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
        is_whole = not (self.is_diagonal or self.is_sparse)
        if is_whole and np.array_equal(self.variables, variables):
            out[:] = unpack(packed, len(variables))
            return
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
        elif len(here):
            whole = unpack(packed, len(self.variables))
            out[:, there[:, None], there] = whole[:, here[:, None], here]


def components_of(penalty: Penalty, unknowns: Array, n_classes: int) -> tuple[ComponentValues, ...]:
    """Undo `Estimate.unknowns`."""
    ends = np.cumsum(
        [n_classes * (2 - each.is_symmetric) for each in penalty.components], dtype=int
    )
    return tuple(
        ComponentValues(each.name, each.sign, each.is_latent, values)
        for each, values in zip(penalty.components, np.split(unknowns, ends), strict=False)
    )


def nonzeros_of(estimates: Sequence[Estimate]) -> tuple[Indices, Indices, Array]:
    """Return the `nonzeros` of several blocks."""
    rows, columns, values = zip(*(each.nonzeros() for each in estimates), strict=True)
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(values, axis=1)


def sparse_of(packing: Packing, packed: Array) -> SparseStack:
    """Return packed matrices without the entries that are zero in all classes."""
    kept = packed.any(0)
    return SparseStack.of(packing.size, packing.rows[kept], packing.columns[kept], packed[:, kept])
