"""The function h(Ω) = −Σ_k w_k log det Ω_k: its prox, the prox's derivative, its duality gap.

Arrays are packed, with entries off the diagonal multiplied by √2, so that the plain inner product
is the Frobenius one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from proxframe._linalg import lapack
from proxframe._linalg.packing import ROOT_TWO, Packing, pack_into, unpack
from proxframe._runtime.arrays import Array, Operator
from proxframe._runtime.threads import Workers

_CONTRACTION = 1e-3


def positive_root(d: Array, beta: Array) -> Array:
    """The paper's φ⁺: the positive root of x² − d x − β, without cancellation or overflow."""
    larger: Array = (np.hypot(d, 2 * np.sqrt(beta)) + np.abs(d)) / 2
    return np.where(d > 0, larger, beta / larger)


@dataclass(frozen=True)
class Minimiser:
    """A value Ω of the prox."""

    omega: Array
    value: float  # h(Ω)
    curvature: float  # at least max ω² / w over its eigenvalues ω


@dataclass(frozen=True)
class Spectrum(Minimiser):
    """The same with its eigenvalues (K, p) and its eigenvectors as rows."""

    values: Array
    vectors: list[Array]  # each run of classes is stored at the index of its first class


@dataclass(frozen=True)
class LogDet:
    """h on dense symmetric matrices."""

    weights: Array  # (K, 1)
    size: int
    workers: Workers

    def prox(self, a: Array, step: float, *, single: bool = False) -> Spectrum:
        """Return the minimiser of step · h(Ω) + ½ ‖Ω − a‖²."""
        omega, values = np.empty_like(a), np.empty((len(a), self.size))
        vectors: list[Array] = [np.empty(0)] * len(a)

        def task(classes: slice) -> None:
            basis = vectors[classes.start] = self._unpack(a[classes], single)
            found = lapack.eigendecompose(basis).astype(np.float64)
            values[classes] = positive_root(found, step * self.weights[classes])
            roots = np.sqrt(values[classes], dtype=basis.dtype)
            pack_into(lapack.gram(basis * roots[:, :, None]), ROOT_TWO, omega[classes])

        self.workers.over_classes(task, len(a), self.size)
        return self._spectrum(omega, values, vectors)

    def prox_near(self, a: Array, step: float, guess: Array) -> Minimiser:
        """Return the prox, with an error that is negligible beside its distance from `guess`.

        The prox solves Ω = step · w (Ω − a)⁻¹. For a large step that map is a strong contraction,
        so one Cholesky inverse does what an eigendecomposition does at eight times the cost.
        """
        omega, log_dets = np.empty_like(a), np.full(len(a), np.nan)
        largest = np.full((len(a), 1), np.inf)

        def task(classes: slice) -> None:
            matrices = self._unpack((guess[classes] - a[classes]) / (step * self.weights[classes]))
            if lapack.cholesky(matrices):
                log_dets[classes] = 2 * np.log(np.einsum("kii->ki", matrices)).sum(1)
                lapack.invert_factored(matrices)
                pack_into(matrices, ROOT_TWO, omega[classes])
                largest[classes, 0] = np.abs(self._unpack(omega[classes], True)).sum(2).max(1)

        if np.max(guess[:, : self.size] ** 2 / self.weights) <= _CONTRACTION * step:
            self.workers.over_classes(task, len(a), self.size)
        curvature = float(np.max(largest**2 / self.weights))
        if not curvature <= _CONTRACTION * step:
            return self.prox(a, step)
        return Minimiser(omega, float(log_dets @ self.weights[:, 0]), curvature)

    def derivative(self, at: Minimiser, step: float, *, single: bool, error: float) -> Operator:
        """Return B, which is `step` times the derivative of the prox, to a relative `error`.

        In the eigenbasis B multiplies entry (i, j) by 1 / (1/step + w / (ω_i ω_j)). That takes four
        matrix products. For a large step it is close to D ↦ Ω D Ω / w, which takes two.
        """
        if not isinstance(at, Spectrum) or at.curvature <= error * step:
            factor = self._unpack(at.omega / np.sqrt(self.weights), single)
            return self._classwise(
                lambda d, classes: lapack.multiply(
                    factor[classes], lapack.multiply(d, factor[classes])
                ),
                single,
            )
        dtype = np.dtype("f4" if single else "f8")
        basis: Array = np.concatenate([run for run in at.vectors if run.size], dtype=dtype)
        inverse: Array = (np.sqrt(self.weights) / at.values).astype(dtype)
        gamma = 1 / (1 / step + inverse[:, :, None] * inverse[:, None, :])

        def exact(d: Array, classes: slice) -> Array:
            q = basis[classes]
            rotated = lapack.multiply(q, lapack.multiply(d, q, transpose_b=True))
            rotated *= gamma[classes]
            return lapack.multiply(q, lapack.multiply(rotated, q), transpose_a=True)

        return self._classwise(exact, single)

    def inverse_diagonal(self, at: Spectrum) -> Array:
        """Return the diagonal of Ω⁻¹."""
        runs = [(k, q) for k, q in enumerate(at.vectors) if q.size]
        inverse = (1 / at.values[:, None, :]).astype(at.vectors[0].dtype)
        return np.concatenate([inverse[k : k + len(q)] @ np.square(q) for k, q in runs])[:, 0]

    def negative_part(self, a: Array) -> Array:
        """Return a multiple of the identity, for each class, whose addition makes `a` definite."""
        values = lapack.eigendecompose(self._unpack(a))
        return np.asarray(np.maximum(-values[:, :1], 0) + 1e-15 * np.abs(values[:, -1:]))

    def local_norms(self, inverse: Array, direction: Array) -> Array:
        """Return ‖Ω^(−1/2) D Ω^(−1/2)‖ for each class, to a few digits, given Ω⁻¹."""
        norms = np.empty(len(direction))

        def task(classes: slice) -> None:
            product = lapack.multiply(
                *(self._unpack(x[classes], True) for x in (inverse, direction))
            )
            norms[classes] = np.sqrt(np.abs(np.einsum("kij,kji->k", product, product)))

        self.workers.over_classes(task, len(direction), self.size)
        return norms

    def gap(self, theta: Array, covariance: Array) -> tuple[float, float]:
        """Return Σ w (μ − 1 − log μ) over the eigenvalues μ of Θ Z, and h(Θ).

        With Θ = UUᵀ and Z = RᵀR, both factors upper triangular, RU is triangular too and the sum
        splits into non-negative terms. Nothing cancels, however small the gap is. Either value
        is infinite when a matrix that it needs is not positive definite.
        """
        gaps, values = np.full(len(theta), np.inf), np.full(len(theta), np.inf)

        def task(classes: slice) -> None:
            backwards = self._unpack(theta[classes])[:, ::-1, ::-1].copy()
            if not lapack.cholesky(backwards):
                return
            values[classes] = -2 * np.log(np.einsum("kii->ki", backwards)).sum(1)
            factor = self._unpack(covariance[classes])
            if lapack.cholesky(factor):
                product = np.ascontiguousarray(np.tril(backwards[:, ::-1, ::-1]))
                lapack.multiply_triangular(factor, product)
                pivots = np.einsum("kii->ki", product)
                on_diagonal = _log_excess(pivots**2).sum(1)
                pivots[:] = 0
                gaps[classes] = on_diagonal + np.einsum("kij,kij->k", product, product)

        self.workers.over_classes(task, len(theta), self.size)
        return float(gaps @ self.weights[:, 0]), float(values @ self.weights[:, 0])

    def _spectrum(self, omega: Array, values: Array, vectors: list[Array]) -> Spectrum:
        value = -float(np.sum(self.weights * np.log(values)))
        return Spectrum(omega, value, float(np.max(values**2 / self.weights)), values, vectors)

    def _unpack(self, packed: Array, single: bool = False) -> Array:
        return unpack(packed, self.size, 1 / ROOT_TWO, np.float32 if single else np.float64)

    def _classwise(self, action: Callable[[Array, slice], Array], single: bool) -> Operator:
        def apply(direction: Array) -> Array:
            image = np.empty_like(direction)

            def task(classes: slice) -> None:
                matrices = action(self._unpack(direction[classes], single), classes)
                pack_into(matrices, ROOT_TWO, image[classes])

            self.workers.over_classes(task, len(direction), self.size)
            return image

        return apply


class DiagonalLogDet(LogDet):
    """h on diagonal matrices, which treats any number of isolated variables at once."""

    def prox(self, a: Array, step: float, *, single: bool = False) -> Spectrum:
        values = positive_root(a, step * self.weights)
        return self._spectrum(values, values, [])

    def prox_near(self, a: Array, step: float, guess: Array) -> Minimiser:
        return self.prox(a, step)

    def derivative(self, at: Minimiser, step: float, *, single: bool, error: float) -> Operator:
        gamma = 1 / (1 / step + self.weights / at.omega**2)
        return lambda direction: gamma * direction

    def inverse_diagonal(self, at: Spectrum) -> Array:
        return 1 / at.values

    def negative_part(self, a: Array) -> Array:
        return np.maximum(-a, 0)

    def local_norms(self, inverse: Array, direction: Array) -> Array:
        return np.asarray(np.linalg.norm(direction * inverse, axis=1))

    def gap(self, theta: Array, covariance: Array) -> tuple[float, float]:
        if not (theta > 0).all():
            return np.inf, np.inf
        value = -float(np.sum(self.weights * np.log(theta)))
        if not (covariance > 0).all():
            return np.inf, value
        return float(np.sum(self.weights * _log_excess(theta * covariance))), value


def log_det_for(packing: Packing, weights: Array, workers: Workers) -> LogDet:
    """Return h for matrices stored in this way."""
    return (DiagonalLogDet if packing.is_diagonal else LogDet)(weights, packing.size, workers)


def _log_excess(mu: Array) -> Array:
    """μ − 1 − log μ. Near 1 the first difference is exact, and so is the result to eps·|μ − 1|."""
    return np.maximum((mu - 1) - np.log(mu), 0)
