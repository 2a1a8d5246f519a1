"""A block: variables that are independent of all others, with their covariances."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from proxframe._data.covariances import Covariances, take_tile
from proxframe._linalg.packing import packing_of
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array, Indices
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.splitting.terms import Site


@dataclass(frozen=True)
class Block:
    """Sorted variables. With `diagonal`, they are known to have no edges."""

    variables: Indices
    diagonal: bool
    n_variables: int
    variances: Array
    read: Callable[[Indices, Indices], Array]

    @cached_property
    def site(self) -> Site:
        """Where the block lies."""
        packing = packing_of(len(self.variables), diagonal=self.diagonal)
        return Site(packing, self.variables, self.n_variables)

    def packed(self) -> Array:
        """Return the covariances as the dense methods need them."""
        if self.diagonal:
            return self.variances
        return self.site.packing.entries(self.read(self.variables, self.variables))

    def edges(self, penalty: Penalty, weights: Array, radius: float | None = None) -> EdgeProblem:
        """Return them with an edgewise penalty, as sweeps need them."""
        data = self.variables, self.n_variables, self.variances, self.read
        return EdgeProblem(penalty, weights, *data, radius)

    def detached(self) -> "Block":
        """Return a copy that holds nothing of the other blocks, so that it is cheap to send."""
        variables = self.variables[: 0 if self.diagonal else None]
        return replace(self, read=partial(_read_copy, variables, self.read(variables, variables)))


def block_of(covariances: Covariances, variables: Indices, *, diagonal: bool = False) -> Block:
    """Return a view of some sorted variables."""
    variances = covariances.variances.take(variables, axis=1)
    return Block(variables, diagonal, covariances.shape[1], variances, covariances.tile)


def _read_copy(variables: Indices, stack: Array, rows: Indices, columns: Indices) -> Array:
    return take_tile(stack, np.searchsorted(variables, rows), np.searchsorted(variables, columns))
