"""The Jacobian as one K × K matrix for each edge.

A prox with one step for all classes cannot precondition classes whose scales differ, but these
matrices can. They also make a CG iteration cost the same whatever the author's code costs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from proxframe._runtime.arrays import Array, Indices, Operator
from proxframe._runtime.compilation import lean_kernel

# A derived Jacobian is off by about a tenth of this, so less curvature cannot be told from none.
_LEAST_CURVATURE = 1e-6


@dataclass(frozen=True)
class EdgeMatrices:
    """σW on the edges where it is not zero."""

    live: Indices
    matrices: Array  # (K, K, n)

    @classmethod
    def of(cls, add: Callable[[Array, Array], None], live: Indices, like: Array) -> Self:
        """Read the matrices off a function that adds σW[direction] to an array."""
        matrices = np.empty((len(like), len(like), len(live)))
        for k, matrix in enumerate(matrices):
            direction, image = np.zeros_like(like), np.zeros_like(like)
            direction[k] = 1.0
            add(direction, image)
            image.take(live, axis=1, out=matrix)
        return cls(live, matrices)

    def lengthened(self, short: float, sigma: float) -> Self:
        """Return the matrices for the step σ, from those for a short one.

        Both are (1/step + H)⁻¹, where H is the curvature of the penalty. Differences of the prox
        resolve H only at a short step: at σ, they drown in rounding.
        """
        least = max(short / sigma, _LEAST_CURVATURE)
        rate, identity = (1 - least) / short, np.eye(len(self.matrices))[:, :, None]
        factors, everyone = identity - rate * self.matrices, np.arange(len(self.live))
        _factorize(factors, np.full(factors.shape[1:], least / 2))
        matrices = self.matrices.copy()
        for matrix in matrices:
            _substitute(factors, everyone, matrix, matrix)
        return type(self)(self.live, matrices)

    def add(self, direction: Array, out: Array) -> None:
        """Add σW[direction] to an array."""
        _add(self.matrices, self.live, direction.take(self.live, axis=1), out)

    def inverse_with(self, diagonal: Array) -> Operator:
        """Return (diagonal + σW)⁻¹."""
        factors, own = self.matrices.copy(), diagonal.take(self.live, axis=1)
        factors[np.diag_indices(len(own))] += own
        _factorize(factors, own)

        def apply(residual: Array) -> Array:
            result = residual / diagonal
            _substitute(factors, self.live, residual.take(self.live, axis=1), result)
            return result

        return apply


@lean_kernel
def _add(matrices: Array, live: Indices, direction: Array, out: Array) -> None:
    for k in range(len(out)):
        for e in range(len(live)):
            total = 0.0
            for j in range(len(out)):
                total += matrices[j, k, e] * direction[j, e]
            out[k, live[e]] += total


@lean_kernel
def _factorize(a: Array, least: Array) -> None:
    """Leave LDLᵀ in the lower triangle. Only a wrong Jacobian gives pivots below the least."""
    for k in range(len(a)):
        for e in range(a.shape[2]):
            a[k, k, e] = max(a[k, k, e], least[k, e])
        for i in range(len(a) - 1, k, -1):
            for j in range(k + 1, i + 1):
                for e in range(a.shape[2]):
                    a[i, j, e] -= a[i, k, e] * a[j, k, e] / a[k, k, e]
            for e in range(a.shape[2]):
                a[i, k, e] /= a[k, k, e]


@lean_kernel
def _substitute(factors: Array, live: Indices, x: Array, out: Array) -> None:
    for k in range(len(x)):
        for j in range(k):
            for e in range(len(live)):
                x[k, e] -= factors[k, j, e] * x[j, e]
    for k in range(len(x) - 1, -1, -1):
        for e in range(len(live)):
            x[k, e] /= factors[k, k, e]
        for j in range(k + 1, len(x)):
            for e in range(len(live)):
                x[k, e] -= factors[j, k, e] * x[j, e]
        for e in range(len(live)):
            out[k, live[e]] = x[k, e]
