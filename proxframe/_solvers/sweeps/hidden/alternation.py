"""The step in C that follows each sweep."""

from copy import copy
from dataclasses import replace

import numpy as np

from proxframe._linalg.anderson import Anderson
from proxframe._linalg.sparse import SparseStack
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.threads import Workers
from proxframe._solvers.admm.fixed_point import MIXING_DEPTH
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.sweeps.diagonal import solve_diagonal
from proxframe._solvers.sweeps.hidden.eigenpairs import Tracker
from proxframe._solvers.sweeps.state import State

# A sweep does not see that the trace resists a change in T, so a whole step would overshoot.
_DAMPING = 0.6


class Alternation:
    """C, kept for variables that are divided by their deviations. Methods take the user's units.

    Attributes:
        strengths: The μ of each class.
    """

    def __init__(self, edges: EdgeProblem, strengths: Array, workers: Workers) -> None:
        self.strengths, self._edges = strengths, edges
        self._deviations = solve_diagonal(edges)[0] ** -0.5
        self._unit = self._deviations[:, :, None] * self._deviations[:, None]
        self._given = edges.read(edges.variables, edges.variables)
        shifts = (strengths / edges.weights)[:, None] / self._deviations**2
        self._tracker = Tracker(self._given / self._unit, shifts, workers)
        self._common: Array = np.zeros_like(self._unit)
        self._mixer = Anderson(MIXING_DEPTH, self._common.shape)

    def start(self, common: Array | None) -> EdgeProblem:
        """Begin at a C, or near that of the network without edges. Return the current S − C."""
        if common is not None:
            self._common = common / self._unit
        elif found := self._tracker.at(None):
            stack = self._given / self._unit
            for k, rank in enumerate(found.ranks):
                self._common[k] = _below(stack[k], found.values[k, :rank], found.images[k, :rank])
        variances = self._edges.variances - np.einsum("kii->ki", self._common) * self._deviations**2
        return replace(
            self._edges,
            variances=variances,
            read=self._read,
            known_radius=self._edges.uniform_radius,
        )

    def follow(self, state: State) -> float:
        """Move C towards the best for a sweep's T. Return their distance, in the sweep's norm."""
        sparse = self._scaled(state.precision(), state.order)
        if not (found := self._tracker.at(sparse)):
            return 0.0  # the next sweep will make T definite
        residual = found.covariance()
        residual -= self._common
        common = self._mixer.mix(self._common + _DAMPING * residual, residual)
        state.shift(self._common - common, self._deviations)
        self._common, diagonal, weights = common, np.einsum("kii->ki", sparse), self._edges.weights
        squares = diagonal[:, None] @ residual**2 @ diagonal[:, :, None]
        return float(weights @ squares[:, 0, 0] / (self._edges.size * weights.sum()))

    def search_anew(self) -> None:
        """Look for hidden variables that may have been missed."""
        self._tracker.forget()

    def dual(self, state: State) -> Array:
        """Return the stack Y = w (W + C − S)."""
        dual = state.dense_inverse()
        dual += self._common * self._unit
        dual -= self._given
        return np.multiply(dual, self._edges.weights[:, None, None], out=dual)

    def factors(self, sparse: SparseStack) -> Array | None:
        """Return the best F for a T, with columns of zeros beyond each class's rank."""
        # On a copy, so that a certificate that is only for show changes nothing.
        found = copy(self._tracker).at(self._scaled(sparse, np.arange(self._edges.size)))
        return None if found is None else found.factors() / self._deviations[:, :, None]

    def _scaled(self, sparse: SparseStack, order: Indices) -> Array:
        i, j, stack = order[sparse.packing.rows], order[sparse.packing.columns], 0 * self._unit
        stack[:, i, j] = stack[:, j, i] = sparse.values * self._unit[:, i, j]
        return stack

    def _read(self, rows: Indices, columns: Indices) -> Array:
        """A decomposition is never screened, so the variables are numbered as in the block."""
        given, common, unit = (
            each.take(rows, axis=1) for each in (self._given, self._common, self._unit)
        )
        return np.asarray((given - common * unit).take(columns, axis=2))


def _below(covariance: Array, values: Array, images: Array) -> Array:
    """Return a C that is the best one on the range of L, but leaves S − C semidefinite."""
    products = images @ covariance
    spread = np.linalg.solve(products @ images.T, products)
    return np.asarray(spread.T * (values - 1) @ spread)
