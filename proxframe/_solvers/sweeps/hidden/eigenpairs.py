"""The best low-rank part for a sparse part T that changes little from call to call.

It comes from the eigenvalues γ > 1 of MT, where M = S − μI/w. Their eigenvectors are followed by a
few steps of Knyazev's LOBPCG, and found anew only at first, or where there are many.
"""

from dataclasses import dataclass

import numpy as np

from proxframe._linalg import lapack
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.threads import Workers

# Vectors beyond the rank speed up the last ones within it, and show when it grows.
_SPARE, _LEAST_SPARE = 3, 1
# With fewer variables than this for each vector, a whole decomposition is the cheaper.
_VARIABLES_PER_VECTOR = 6
# A call divides the squared error by the first number, in at most so many steps.
_GAIN, _MOST_STEPS = 30.0, 8
# Of a Gram matrix with a unit diagonal.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Eigenpairs:
    """For each class, some largest γ in falling order, and as rows their v, with vᵀTv = 1."""

    values: Array
    vectors: Array
    images: Array  # Tv

    @property
    def ranks(self) -> Indices:
        """The number of γ above 1."""
        return np.asarray((self.values > 1).sum(1))

    def covariance(self) -> Array:
        """Return C = Σ (γ − 1) vvᵀ."""
        weighted = np.maximum(self.values - 1, 0)[:, :, None] * self.vectors
        return np.asarray(weighted.transpose(0, 2, 1) @ self.vectors)

    def factors(self) -> Array:
        """Return the F of L = FFᵀ, with columns of zeros beyond each class's rank."""
        roots = np.sqrt(1 - 1 / np.maximum(self.values, 1))
        return np.asarray((roots[:, :, None] * self.images).transpose(0, 2, 1))


class Tracker:
    """The spectrum for one T after another."""

    def __init__(self, covariance: Array, shifts: Array, workers: Workers) -> None:
        """M is `covariance`, which is overwritten, less the diagonals `shifts`."""
        np.einsum("kii->ki", covariance)[:] -= shifts
        self._shifted, self._shifts, self._workers = covariance, shifts, workers
        self._last: Eigenpairs | None = None

    def forget(self) -> None:
        """Decompose in full next time, because an eigenvalue may have been missed."""
        self._last = None

    def at(self, sparse: Array | None) -> Eigenpairs | None:
        """Return it for a T, which is the identity if None. A T that is not definite has none."""
        last, size = self._last, self._shifts.shape[1]
        rank = size if last is None else int(last.ranks.max())
        try:
            if last is None or sparse is None or _VARIABLES_PER_VECTOR * (rank + _SPARE) > size:
                self._last = self._decomposed(sparse)
            else:
                self._last = self._followed(sparse, self._resized(last.vectors, rank))
        except np.linalg.LinAlgError:
            return None
        return self._last

    def _decomposed(self, sparse: Array | None) -> Eigenpairs:
        n_classes, size = self._shifts.shape
        found: dict[int, tuple[Array, Array]] = {}

        def task(classes: slice) -> None:
            for k in range(n_classes)[classes]:
                found[k] = _eigenpairs(self._shifted[k], None if sparse is None else sparse[k])

        self._workers.over_classes(task, n_classes, size)
        values = np.zeros((n_classes, max(len(own) for own, _ in found.values())))
        vectors = np.random.default_rng(0).standard_normal((*values.shape, size))
        for k, (own, basis) in found.items():
            values[k, : len(own)], vectors[k, : len(own)] = own, basis
        return Eigenpairs(values, vectors, vectors if sparse is None else vectors @ sparse)

    def _resized(self, vectors: Array, rank: int) -> Array:
        n_classes, count, size = vectors.shape
        if count >= rank + _LEAST_SPARE:
            return vectors[:, : rank + _SPARE]
        more = np.random.default_rng(count).standard_normal(
            (n_classes, rank + _SPARE - count, size)
        )
        return np.concatenate(
            [vectors, more @ self._shifted + more * self._shifts[:, None]], axis=1
        )

    def _followed(self, sparse: Array, vectors: Array) -> Eigenpairs:
        count = vectors.shape[1]
        resistance = (self._shifts * np.einsum("kii->ki", sparse))[:, None]

        def with_images(rows: Array) -> Array:
            images = rows @ sparse
            return np.concatenate([rows, images, images @ self._shifted], axis=2)

        basis, wanted = with_images(vectors), None
        for _ in range(_MOST_STEPS):
            values, mixing = _ritz(basis, count, 2 * resistance.max())
            best, gamma = mixing @ basis, values[:, :, None]
            vectors, images, products = _thirds(best)
            steps = (products - gamma * vectors) / (np.maximum(gamma, 1) + resistance)
            error = float(np.sum((np.maximum(gamma - 1, 0) * steps) ** 2))
            if wanted is not None and error <= wanted:
                break
            wanted = error / _GAIN if wanted is None else wanted
            moves = [mixing[:, :, count:] @ basis[:, count:]] if basis.shape[1] > count else []
            basis = np.concatenate([best, with_images(steps), *moves], axis=1)
        return Eigenpairs(values, vectors, images)


def _thirds(basis: Array) -> Array:
    return basis.reshape(*basis.shape[:2], 3, -1).transpose(2, 0, 1, 3)


def _ritz(basis: Array, count: int, lift: float) -> tuple[Array, Array]:
    """Return the largest values in the span of rows (v, Tv, MTv), and their combinations."""
    rows, images, products = _thirds(basis)
    gram, form = (each @ images.transpose(0, 2, 1) for each in (rows, products))
    lengths = np.sqrt(np.abs(np.einsum("kii->ki", gram)) + 1e-300)[:, None]
    scaled = gram / lengths / lengths.transpose(0, 2, 1) + _ROUNDING * np.eye(gram.shape[1])
    whitening = np.linalg.inv(np.linalg.cholesky(scaled)) / lengths
    # The lift ranks combinations that cancel below all true ones.
    values, mixing = np.linalg.eigh(whitening @ (form + lift * gram) @ whitening.transpose(0, 2, 1))
    top = slice(None, -count - 1, -1)
    return values[:, top] - lift, mixing[:, :, top].transpose(0, 2, 1) @ whitening


def _eigenpairs(shifted: Array, sparse: Array | None) -> tuple[Array, Array]:
    from scipy.linalg import solve_triangular

    root = None if sparse is None else np.linalg.cholesky(sparse)
    white = shifted.copy() if root is None else root.T @ shifted @ root
    values, basis = lapack.eigenpairs_above(white, 1.0)
    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError
    return values, basis if root is None else solve_triangular(root.T, basis.T).T
