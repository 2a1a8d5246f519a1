"""The covariances of many variables in the space of their samples, but without the samples."""

import hashlib
from collections.abc import Hashable, Iterable, Sequence
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances
from proxframe._data.ranks import from_spearman, from_tau, signs_of_pairs
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.memory import require_memory


class Factored(Covariances):
    """Off the diagonal, a class's covariances are FFᵀ, or follow from that rank correlation."""

    factors: list[Array]  # the F of each class, with one variable a row
    rank: str | None

    @property
    def matrices(self) -> Array:
        stack = self.of_factors()
        stack.flags.writeable = False
        return stack

    def tile(
        self, rows: Indices | slice, columns: Indices | slice, classes: slice = slice(None)
    ) -> Array:
        everything, factors = np.arange(self.shape[1]), self.factors[classes]
        row_ids, column_ids = everything[rows], everything[columns]
        tile: Array = np.empty((len(factors), len(row_ids), len(column_ids)))
        for factor, out in zip(factors, tile, strict=True):
            self.between(factor[rows], factor[columns], out)
        shared, i, j = np.intersect1d(row_ids, column_ids, True, return_indices=True)
        tile[:, i, j] = self.variances[classes, shared]
        return tile

    def between(self, first: Array, second: Array, out: Array) -> None:
        """Write the covariances between some rows of a factor."""
        np.matmul(first, second.T, out=out)
        if self.rank:
            out[:] = from_spearman(out) if self.rank == "spearman" else from_tau(out)

    def of_factors(self) -> Array:
        """Return a new stack of all tiles."""
        remedy = "Pass the Covariances object itself to solve, which reads it tile by tile."
        require_memory(16 * np.prod(self.shape, dtype=float), "The dense covariances", remedy)
        stack = self.tile(slice(None), slice(None))
        stack += stack.transpose(0, 2, 1).copy()
        stack /= 2
        return stack


class Factors(Factored):
    """What a saved result holds in place of a wide table."""

    def __init__(
        self,
        factors: Sequence[Array],
        variances: Array,
        rank: str | None,
        sample_sizes: ArrayLike | None,
        variable_names: Iterable[Hashable],
        class_labels: Iterable[Hashable],
        isolated: Sequence[int] = (),
        measured: Mask | None = None,
    ) -> None:
        names = variable_names, class_labels
        self.set_axes(variances.shape, sample_sizes, *names, isolated, measured)
        self.factors, self.variances, self.rank = list(factors), variances, rank

    def standardised(self) -> "Factors":
        units = np.sqrt(np.where((self.variances > 0) & (not self.rank), self.variances, 1))
        factors = list(map(np.divide, self.factors, units[:, :, None]))
        numbers = factors, self.variances / units**2, self.rank
        names = self.variable_names, self.class_labels
        other = Factors(*numbers, self.sample_sizes, *names, self.isolated, self.measured)
        other.units = units
        return other

    def isolating(self, variables: Indices) -> "Factors":
        is_kept = ~np.isin(np.arange(self.shape[1]), variables)[:, None]
        numbers = [factor * is_kept for factor in self.factors], self.variances, self.rank
        names = self.variable_names, self.class_labels
        return Factors(*numbers, self.sample_sizes, *names, variables.tolist(), self.measured)


def rotated_factors(factors: Sequence[Array], rank: str | None) -> list[Array] | None:
    """Return factors with the same products, whose columns are no samples.

    Kendall's τ needs a column for each pair of rows. None says that the matrices are smaller.
    """
    if rank == "kendall":
        size, widths = len(factors[0]), [comb(factor.shape[1], 2) for factor in factors]
        if np.mean(widths) > size / 2:
            return None
        require_room(8.0 * (size * sum(widths) + 4 * max(widths) * max(size, *widths)))
    return [_rotated(signs_of_pairs(each) if rank == "kendall" else each) for each in factors]


def require_room(n_bytes: float) -> None:
    """Refuse to save covariances that do not fit in memory."""
    remedy = "Use Spearman's ranks or fewer variables, or keep the rows, which take less."
    require_memory(n_bytes, "Saving the covariances without the rows", remedy)


def _rotated(factor: Array) -> Array:
    """After a uniformly random rotation, all tables with one covariance look alike."""
    # A fixed seed would let anybody turn it back. This one is known only to who has the rows.
    seed = int.from_bytes(hashlib.sha256(factor.tobytes()).digest())
    q, r = np.linalg.qr(np.random.default_rng(seed).standard_normal((factor.shape[1],) * 2))
    return np.asarray(factor @ (q * np.sign(r.diagonal())))
