"""The trace on semidefinite matrices: the penalty of a low-rank component."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from proxframe._linalg import lapack
from proxframe._penalty.regularizer import Regularizer, store
from proxframe._penalty.tables import one_or_per_class
from proxframe._runtime.arrays import Array, Operator
from proxframe._runtime.errors import InputError
from proxframe._runtime.threads import lent_workers

# On the scale of correlations, a semidefinite matrix may have eigenvalues down to minus this.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class LowRank(Regularizer):
    """Σ_k μ_k tr(L_k) for semidefinite L_k, and infinite otherwise. It is for a `Component`.

    Args:
        mu: The strength, above 0: one number, or one for each class.
    """

    mu: float | Sequence[float] | Array

    variable_steps: ClassVar[bool] = True
    rotation_invariant: ClassVar[bool] = True
    has_degrees_of_freedom: ClassVar[bool] = False

    def __post_init__(self) -> None:
        store(self, "mu", one_or_per_class(self.mu, "mu"))
        if not np.min(self.mu) > 0:
            raise InputError(
                "mu is 0, so the low-rank part would take over every edge. Give a positive number."
            )

    @property
    def n_classes(self) -> int | None:
        """The K that `mu` was given for, if it was."""
        return len(self.mu) if isinstance(self.mu, tuple) else None

    def value(self, theta: Array) -> float:
        """Return P(theta)."""
        diagonals = np.einsum("kii->ki", theta)
        if not (diagonals >= 0).all() or theta[diagonals == 0].any():
            return np.inf
        lifted = np.array(theta, np.float64, order="C")
        np.einsum("kii->ki", lifted)[:] = np.where(diagonals, (1 + _ROUNDING) * diagonals, 1)
        total = float(self.strengths(len(theta)) @ diagonals.sum(1))
        return total if not total or lapack.cholesky(lifted) else np.inf

    def prox(self, x: Array, step: float | Array) -> Array:
        """Return the minimiser of P(θ) + ½ Σ (θ − x)² / step. Its rank is exact."""
        roots, theta = self._roots(x, step), np.empty(np.shape(x))

        def task(classes: slice) -> None:
            for k in range(len(x))[classes]:
                values, vectors = lapack.eigenpairs_above(self._shifted(x, roots, k), 0.0)
                factor = np.sqrt(values)[:, None] * vectors * roots[k]
                np.matmul(factor.T, factor, out=theta[k])

        lent_workers().over_classes(task, *np.shape(x)[:2])
        return theta

    def jacobian(self, x: Array, step: float | Array) -> Operator:
        """Return a function that applies one surrogate Jacobian of the prox to a stack."""
        roots = self._roots(x, step)
        bases = np.array([self._shifted(x, roots, k) for k in range(len(x))])
        values = lapack.eigendecompose(bases)
        # Only rows of the few positive eigenvalues are needed. The others are their mirror image.
        top = slice(values.shape[1] - int((values > 0).sum(1).max()), None)
        own, other = values[:, top, None], values[:, None]
        slopes = np.where(other > 0, 0.5, own / np.where(own > 0, own - np.minimum(other, 0), 1))
        slopes *= own > 0
        inward, outward = bases / roots[:, None], bases * roots[:, None]

        def apply(direction: Array) -> Array:
            rotated = inward[:, top] @ direction @ inward.transpose(0, 2, 1)
            half = outward[:, top].transpose(0, 2, 1) @ ((slopes * rotated) @ outward)
            return np.asarray(half + half.transpose(0, 2, 1))

        return apply

    def _roots(self, x: Array, step: float | Array) -> Array:
        """Return the d with step = (d_i d_j)². A congruence with it keeps matrices semidefinite."""
        return np.asarray(np.einsum("kii->ki", np.broadcast_to(step, np.shape(x))) ** 0.25)

    def _shifted(self, x: Array, roots: Array, k: int) -> Array:
        matrix = np.ascontiguousarray(x[k] / np.outer(roots[k], roots[k]))
        np.einsum("ii->i", matrix)[:] -= self.strengths(len(x))[k] * roots[k] ** 2
        return matrix

    def strengths(self, n_classes: int) -> Array:
        """Return the μ of each class."""
        if self.n_classes not in (None, n_classes):
            raise InputError(f"mu has {self.n_classes} entries. Give one per class: {n_classes}.")
        return np.broadcast_to(self.mu, n_classes)
