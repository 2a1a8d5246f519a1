"""Symmetric matrices stored as one triangle: the diagonal first, then the rows above it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import lean_kernel

ROOT_TWO = float(np.sqrt(2.0))


@dataclass(frozen=True)
class Packing:
    """Where the m packed entries of a p × p matrix lie."""

    size: int
    rows: Indices
    columns: Indices
    multiplicity: Array  # how often each entry occurs in the matrix

    @property
    def is_diagonal(self) -> bool:
        """Whether there are no entries off the diagonal."""
        return len(self.rows) == self.size

    def entries(self, stack: Array) -> Array:
        """Return the upper triangles of a stack, with shape (K, m)."""
        return stack.reshape(len(stack), -1).take(self.rows * self.size + self.columns, axis=1)

    def matrix(self, entries: Array) -> csr_array:
        """Return the sparse symmetric matrix with these entries, of shape (m,)."""
        starts, columns, sources = self._by_row
        shape = self.size, self.size
        matrix = csr_array((entries.take(sources), columns.copy(), starts.copy()), shape)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _by_row(self) -> tuple[Indices, Indices, Indices]:
        """The compressed rows of both triangles, with the packed entry that each holds."""
        sources = np.r_[: len(self.rows), self.size : len(self.rows)]
        rows = np.append(self.rows, self.columns[self.size :])
        columns = np.append(self.columns, self.rows[self.size :])
        matrix = csr_array((sources, (rows, columns)), shape=(self.size, self.size))
        return matrix.indptr, matrix.indices, matrix.data

    def outer(self, factors: Array) -> Array:
        """Return factors[k, i] · factors[k, j] for every packed entry (i, j)."""
        product: Array = factors.take(self.rows, axis=1)
        product *= factors.take(self.columns, axis=1)
        return product


def packing_of(size: int, *, diagonal: bool = False) -> Packing:
    """Return the packing of a symmetric matrix, or of a diagonal one."""
    if diagonal:
        return Packing(size, np.arange(size), np.arange(size), np.ones(size))
    # Large index arrays are not worth keeping alive.
    return _triangle(size) if size <= 256 else _triangle.__wrapped__(size)


def sparse_packing(size: int, rows: Indices, columns: Indices) -> Packing:
    """Return the packing of some entries: the whole diagonal, and then others with row < column."""
    return Packing(size, rows, columns, np.where(rows == columns, 1.0, 2.0))


def packed_index(size: int, rows: Indices, columns: Indices) -> Indices:
    """Return where entries of a symmetric matrix lie in its whole packed triangle."""
    low, high = np.minimum(rows, columns), np.maximum(rows, columns)
    return np.where(low == high, low, size + low * (2 * size - low - 1) // 2 + high - low - 1)


@lru_cache(maxsize=32)
def _triangle(size: int) -> Packing:
    rows, columns = (np.concatenate([np.arange(size), at]) for at in np.triu_indices(size, 1))
    return sparse_packing(size, rows, columns)


def unpack(packed: Array, size: int, factor: float = 1.0, dtype: DTypeLike = np.float64) -> Array:
    """Return full matrices, with the entries off the diagonal multiplied by `factor`."""
    stack = np.empty((len(packed), size, size), dtype)
    _unpack(np.ascontiguousarray(packed), factor, stack)
    return stack


@lean_kernel
def _unpack(packed: Array, factor: float, stack: Array) -> None:
    size = stack.shape[1]
    for k in range(len(stack)):
        matrix, start = stack[k], size
        for i in range(size):
            matrix[i, i] = packed[k, i]
            source, target = packed[k, start:], matrix[i, i + 1 :]
            for j in range(len(target)):
                target[j] = factor * source[j]
            start += len(target)
        for first in range(0, size, 16):  # in strips, so that the columns read stay in cache
            for i in range(first + 1, size):
                for j in range(first, first + 16 if first + 16 < i else i):
                    matrix[i, j] = matrix[j, i]


@lean_kernel
def pack_into(stack: Array, factor: float, packed: Array) -> None:
    """Write the upper triangles to `packed`, with entries off the diagonal times `factor`."""
    size = stack.shape[1]
    for k in range(len(stack)):
        start = size
        for i in range(size):
            packed[k, i] = stack[k, i, i]
            source, target = stack[k, i, i + 1 :], packed[k, start:]
            for j in range(len(source)):
                target[j] = factor * source[j]
            start += len(source)


def common_pairs(
    size: int, first: Sequence[Indices], second: Sequence[Indices]
) -> tuple[Indices, Indices]:
    """Return where two lists of distinct pairs, each as rows and columns, hold the same ones."""
    own, other = (rows * size + columns for rows, columns in (first, second))
    _, in_first, in_second = np.intersect1d(own, other, True, True)
    return in_first, in_second
