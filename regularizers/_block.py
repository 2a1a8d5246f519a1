"""The column-wise ℓ∞ penalty on changes."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from proxframe import Array, Operator, kernel
from regularizers._time_varying import ChangeNorm, TimeVaryingLasso


@dataclass(frozen=True)
class _ColumnMaxima(ChangeNorm):
    symmetric: ClassVar[bool] = False

    def norm(self, x: Array) -> float:
        return float(np.abs(x).max(1).sum())

    def shrink(self, x: Array, step: Array) -> Array:
        ceilings = _ceilings(x, step)
        return np.minimum(np.maximum(x, -ceilings), ceilings)

    def derivative(self, x: Array, step: Array) -> Operator:
        # The clipped entries of a column move together, by their weighted mean.
        ceilings = _ceilings(x, step)
        free = np.abs(x) < ceilings
        signs = np.sign(x) * (~free & (ceilings > 0))
        totals = (np.abs(signs) / step).sum(1, keepdims=True)
        shares = signs / step / np.where(totals > 0, totals, 1)
        return lambda d: free * d + signs * np.einsum("kij,kij->kj", shares, d)[:, None]


def _ceilings(x: Array, step: Array) -> Array:
    """Return for each column the c ≥ 0 with Σ max(|x| − c, 0) / step = 1, or 0 if there is none."""
    ceilings = np.zeros((len(x), 1, x.shape[2]))
    sizes = np.abs(x.transpose(0, 2, 1), order="C")
    _raise_ceilings(sizes, np.divide(1, step.transpose(0, 2, 1), order="C"), ceilings)
    return ceilings


@kernel
def _raise_ceilings(sizes: Array, weights: Array, ceilings: Array) -> None:
    """Each pass drops entries that end below the ceiling, so it is exact within p of them."""
    for k in range(len(sizes)):
        for j in range(sizes.shape[1]):
            ceiling = 0.0
            for _ in range(sizes.shape[2] + 1):
                excess, mass = -1.0, 0.0
                for i in range(sizes.shape[2]):
                    weight = weights[k, j, i] * (sizes[k, j, i] > ceiling)
                    excess += weight * sizes[k, j, i]
                    mass += weight
                if not (mass > 0 and excess / mass > ceiling):
                    break
                ceiling = excess / mass
            ceilings[k, 0, j] = ceiling


@dataclass(frozen=True)
class BlockFusedLasso(TimeVaryingLasso):
    """Ordered classes, in which a block of nodes changes together.

    P(Θ) = λ1 ‖Θ‖₁ + λ2 Σ_k ψ(Θ[k + 1] − Θ[k]), with ψ(X) = Σ_j max_i |X[i, j]|. It takes the
    options of `EdgewiseRegularizer`, except `weights2`.
    """

    _change_norm: ClassVar[type[ChangeNorm]] = _ColumnMaxima
