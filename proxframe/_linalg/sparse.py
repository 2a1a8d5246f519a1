"""Linear algebra with a sparse precision matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from proxframe._linalg import lapack
from proxframe._linalg.packing import Packing, packed_index, sparse_packing
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import lean_kernel

# A dense factor of this size costs less than one more round of elimination.
_SMALL_CORE = 600
# Elimination ends once a round removes less than this share of the variables.
_LEAST_SHARE = 0.04


@dataclass(frozen=True)
class SparseStack:
    """Symmetric matrices with one pattern: the values, of shape (K, n), of the packed entries."""

    packing: Packing
    values: Array

    @classmethod
    def of(cls, size: int, rows: Indices, columns: Indices, values: Array) -> "SparseStack":
        """Put entries in order, and add up those that coincide. The diagonal must be there."""
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        keys = (low < high) * size**2 + low * size + high
        order = np.argsort(keys)
        keys, values = keys[order], values.take(order, axis=1)
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        if len(firsts) < len(keys):
            order, values = order[firsts], np.add.reduceat(values, firsts, axis=1)
        return cls(sparse_packing(size, low[order], high[order]), values)

    def packed(self) -> Array:
        """Return the whole packed triangles."""
        size, rows, columns = self.packing.size, self.packing.rows, self.packing.columns
        whole = np.zeros((len(self.values), size * (size + 1) // 2))
        whole[:, packed_index(size, rows, columns)] = self.values
        return whole

    def renumbered(self, numbers: Indices) -> "SparseStack":
        """Return the same with variable i as `numbers[i]`."""
        ends = numbers[self.packing.rows], numbers[self.packing.columns]
        return SparseStack.of(self.packing.size, *ends, self.values)


@dataclass(frozen=True)
class _Round:
    """Variables without an edge between them, each regressed on those that are left."""

    variables: Indices
    pivots: Array
    slopes: csr_array  # with the columns of the whole matrix


class Factor:
    """A Cholesky factor: the variables of low degree go first, and leave a dense core.

    Attributes:
        log_det: NaN unless the matrix is positive definite.
    """

    def __init__(self, matrix: csr_array) -> None:
        self._size, self.log_det = matrix.shape[0], 0.0
        self._rounds: list[_Round] = []
        self._left = np.arange(self._size)
        while len(self._left) > _SMALL_CORE and (chosen := _low_degrees(matrix)).any():
            matrix = self._eliminate(matrix, np.flatnonzero(chosen), np.flatnonzero(~chosen))
        self._core = matrix.toarray(order="C")[None]
        if len(self._left) and not lapack.cholesky(self._core):
            self.log_det = np.nan
        else:
            self.log_det += 2 * float(np.log(self._core[0].diagonal()).sum())

    def invert_into(self, out: Array) -> None:
        """Write the inverse to the first rows and columns of `out`. This uses the factor up."""
        if len(self._left):
            lapack.invert_factored(self._core)
        out[:] = 0
        _place(self._core[0], self._left, out)
        for each in reversed(self._rounds):
            _extend(each.variables, each.pivots, *parts_of(each.slopes), out)

    def inverse_diagonal(self) -> Array:
        """Return the diagonal of the inverse, without the rest of it. This uses the factor up."""
        if np.isnan(self.log_det):
            return np.full(self._size, np.nan)
        # Each variable is a sum of those in the core, and of the rounds' independent residuals.
        identity, residuals = eye_array(self._size, format="csr"), np.zeros(self._size)
        terms = identity
        for each in reversed(self._rounds):
            terms = terms + identity[:, each.variables] @ (each.slopes @ terms)
            residuals[each.variables] = 1 / each.pivots
        found: Array = terms.power(2) @ residuals
        if len(self._left):
            lapack.invert_factored(self._core)
            upper, of_core = np.triu(self._core[0]), terms[:, self._left]
            np.einsum("ii->i", upper)[:] /= 2
            for start in range(0, self._size, _SMALL_CORE):
                some = of_core[start : start + _SMALL_CORE]
                found[start : start + _SMALL_CORE] += 2 * some.multiply(some @ upper).sum(1)
        return found

    def _eliminate(self, matrix: csr_array, gone: Indices, kept: Indices) -> csr_array:
        pivots, links = matrix.diagonal()[gone], matrix[gone][:, kept]
        self.log_det += float(np.log(pivots).sum()) if (pivots > 0).all() else np.nan
        slopes = csr_array(diags_array(-1 / pivots) @ links)
        variables, self._left = self._left[gone], self._left[kept]
        whole = slopes.data, self._left[slopes.indices], slopes.indptr
        self._rounds.append(_Round(variables, pivots, csr_array(whole, (len(gone), self._size))))
        return csr_array(matrix[kept][:, kept] + links.T @ slopes)


def parts_of(matrix: csr_array) -> tuple[Indices, Indices, Array]:
    """Return where each row starts, the columns and the values, in the types that kernels take."""
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data


def _low_degrees(matrix: csr_array) -> Mask:
    """Choose variables of low degree, no two of them neighbours; or none, if they are too few."""
    size, degrees = matrix.shape[0], np.diff(matrix.indptr)
    chosen = np.zeros(size, bool)
    order = np.argsort(degrees, kind="stable")
    order = order[degrees[order] <= size / 16]
    _choose_apart(order, *parts_of(matrix)[:2], chosen)
    return chosen if chosen.sum() >= _LEAST_SHARE * size else np.zeros(size, bool)


@lean_kernel
def _choose_apart(order: Indices, starts: Indices, neighbours: Indices, chosen: Mask) -> None:
    for i in order:
        free = True
        for e in range(starts[i], starts[i + 1]):
            free &= not chosen[neighbours[e]]
        chosen[i] = free


@lean_kernel
def _place(upper: Array, variables: Indices, out: Array) -> None:
    for first in range(0, len(upper), 16):  # in strips, so that the columns written stay in cache
        for b in range(first, len(upper)):
            for a in range(first, first + 16 if first + 16 <= b else b + 1):
                out[variables[a], variables[b]] = out[variables[b], variables[a]] = upper[a, b]


@lean_kernel
def _extend(
    variables: Indices, pivots: Array, starts: Indices, others: Indices, slopes: Array, out: Array
) -> None:
    """Add the covariances of regressed variables to those of the variables they depend on."""
    for a in range(len(variables)):
        row = out[variables[a]]
        for e in range(starts[a], starts[a + 1]):
            source, slope = out[others[e]], slopes[e]
            for t in range(len(row)):
                row[t] += slope * source[t]
    for a in range(len(variables)):
        row = out[variables[a]]
        for b in range(a + 1):
            total = 1 / pivots[a] if a == b else 0.0
            for e in range(starts[b], starts[b + 1]):
                total += slopes[e] * row[others[e]]
            row[variables[b]] = out[variables[b], variables[a]] = total
    for first in range(0, len(variables), 16):
        for i in range(len(out)):
            for a in range(first, first + 16 if first + 16 <= len(variables) else len(variables)):
                out[i, variables[a]] = out[variables[a], i]
