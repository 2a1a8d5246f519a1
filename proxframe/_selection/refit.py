"""The maximum-likelihood estimate with given zeros and ties, which information criteria need.

At the shrunken estimate they would reward a weak penalty for its smaller bias, and so admit false
edges when samples are many, and find no edge worth its cost when they are few.
"""

from dataclasses import dataclass

import numpy as np

from proxframe._core.arrays import Array, Indices, Operator
from proxframe._core.errors import InputError
from proxframe._core.stack_methods import StackMethods
from proxframe._networks import Networks
from proxframe._solve.covariances import Covariances
from proxframe._solve.result import Result
from proxframe._solve.solve import solve_quietly

# With more neighbours than this share of its samples, a class's estimate is wild or does not exist.
_MOST_NEIGHBOURS = 0.2
_MOST_ITERATIONS = 200


def refit(covariances: Covariances, networks: Networks, n_jobs: int | None) -> Result | None:
    """Return the unpenalised estimate with the pattern of `networks`, if it can be had."""
    sizes, degrees = covariances.sample_sizes, 2 * networks.edge_counts / covariances.shape[1]
    if sizes is None or (degrees > _MOST_NEIGHBOURS * sizes).any():
        return None
    limits = {"tol": 1e-7, "max_iterations": _MOST_ITERATIONS, "n_jobs": n_jobs}
    try:
        result = solve_quietly(covariances, _Pattern(networks), class_weights=sizes, **limits)
    except InputError:  # singular
        return None
    return result if result.converged else None


class _Pattern(StackMethods):
    """The indicator of the stacks that have these zeros and ties, as an edgewise regularizer."""

    entrywise_steps = True

    def __init__(self, networks: Networks) -> None:
        rows, columns, values = networks._entries()
        keys = rows * len(networks.variable_names) + columns
        self._keys, self._values = np.sort(keys), values.T[np.argsort(keys)]

    def on_edges(self, rows: Indices, columns: Indices, n_variables: int) -> "_Subspaces":
        keys = np.minimum(rows, columns) * n_variables + np.maximum(rows, columns)
        places = np.searchsorted(self._keys, keys)  # the last diagonal entry bounds them all
        present = np.flatnonzero(self._keys[places] == keys)
        values = self._values[places[present]]
        edges, classes = np.nonzero(values)
        # Complex numbers sort by their real part first, so equal ones are ties within an edge.
        _, first, ties = np.unique(edges + 1j * values[edges, classes], True, True)
        return _Subspaces((present[edges], classes), ties, first)


@dataclass(frozen=True)
class _Subspaces:
    """The entries that may be non-zero, the tie of each, and one member of each tie."""

    free: tuple[Indices, Indices]
    ties: Indices
    members: Indices
    uniform: bool = False

    def value(self, x: Array) -> Array:
        allowed = np.zeros_like(x)
        allowed[self.free] = x[self.free][self.members][self.ties]
        return np.where((allowed == x).all(1), 0.0, np.inf)

    def prox(self, x: Array, step: Array) -> Array:
        return self.jacobian(x, step)(x)

    def jacobian(self, x: Array, step: Array) -> Operator:
        weights = 1 / np.broadcast_to(step, x.shape)[self.free]
        shares = weights / np.bincount(self.ties, weights)[self.ties]

        def project(direction: Array) -> Array:
            image = np.zeros_like(direction)
            image[self.free] = np.bincount(self.ties, shares * direction[self.free])[self.ties]
            return image

        return project
