"""Each class's partial correlations from its own table, and how far those of the classes scatter.

A *linked* pair is one in which a variable is a neighbour of the other. It gets its partial
correlation given the neighbours of both. Any other pair gets the correlation of what each
variable's neighbours leave of it, which one product of matrices gives for all of them.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from proxframe._evidence.neighbours import (
    AMPLE,
    EXPLAINED,
    around,
    most_neighbours,
    neighbours_in,
    pairs_of,
    product,
    strongest,
    unit_rows,
)
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import lean_kernel

# Beyond this, a correlation is 1 but for rounding.
_LARGEST = 1 - 1e-7
# BLAS multiplies about so many times as fast as a loop over single products.
_BLAS_GAIN = 8
# A variable may gain so many neighbours, or as many as another has.
_FEW_LINKS = 4
_ENTRIES_AT_ONCE, _FEWEST_AT_ONCE = 2**19, 64


class Estimates(NamedTuple):
    """Fisher's z of the linked pairs, and the inverses of their variances: (K, n) arrays."""

    z: Array
    weights: Array
    residuals: Sequence[Array]  # a table for each class, whose products are the other pairs'
    other_weights: Array  # one for each class


class Partials:
    """The regressions that are repeated for every table.

    With `holds_all`, for classes of ample rows, each pair is given all other variables, and the
    neighbours only say which are linked.
    """

    def __init__(self, neighbours: Indices, *, holds_all: bool) -> None:
        self._neighbours, self.size, self.holds_all = neighbours, len(neighbours), holds_all
        self.rows, self.columns = pairs_of(neighbours)
        self._of_variables = np.c_[neighbours, np.arange(self.size)]
        self._of_pairs = around(neighbours, self.rows, self.columns)
        counts = (self._of_pairs >= 0).sum(1)
        self._n_held = np.full(len(counts), self.size - 2) if holds_all else counts - 2
        self._uses_blas = self.size**2 < _BLAS_GAIN * np.sum(counts**2)

    @classmethod
    def of_pooled(cls, pooled: Array, n_rows: Array) -> Self:
        """Find the neighbours in the pooled table, which no permutation changes."""
        # It takes two classes to differ. One that has too few rows for a pair has no say in it.
        neighbours = neighbours_in(pooled, n_rows.sum(), most_neighbours(np.sort(n_rows)[-2]))[0]
        return cls(neighbours, holds_all=bool(n_rows.min() >= AMPLE * len(pooled)))

    def with_links(self, rows: Indices, columns: Indices) -> Self:
        """Return the regressions in which some more pairs are neighbours."""
        most = max(self._neighbours.shape[1], _FEW_LINKS)
        further = strongest(self.size, rows, columns, np.ones(len(rows)), most)
        return type(self)(np.c_[self._neighbours, further], holds_all=self.holds_all)

    def of(self, tables: Sequence[Array], sizes: Array) -> Estimates:
        """Return the estimates of classes that have so many rows."""
        found, residuals = zip(*map(self._of_class, tables), strict=True)
        z = fisher_z(np.array(found))
        weights = np.maximum(sizes[:, None] - 3 - self._n_held, 0)
        others = np.maximum(sizes - 3 - (self.size - 2) * self.holds_all, 0)
        return Estimates(z, weights, residuals, others)

    def of_others(self, estimates: Estimates, rows: Indices, columns: Indices) -> Array:
        """Return the z of some pairs that are not linked."""
        each = [np.einsum("nt,nt->n", own[rows], own[columns]) for own in estimates.residuals]
        return (-1 if self.holds_all else 1) * fisher_z(np.array(each, float))

    def _of_class(self, table: Array) -> tuple[Array, Array]:
        if self.holds_all:
            products: Array = table @ table.T
            lengths = np.sqrt(np.maximum(products.diagonal(), EXPLAINED))
            products /= np.outer(lengths, lengths)
            np.fill_diagonal(products, 1 + EXPLAINED)
            residuals = unit_rows(np.linalg.inv(np.linalg.cholesky(products)).T)
            found = -(residuals @ residuals.T)[self.rows, self.columns]
            return found, residuals.astype(np.float32)
        products = table @ table.T if self._uses_blas else table[:0]
        found, residuals = np.empty(len(self.rows)), np.empty(table.shape)
        width = max(self._of_pairs.shape[1], self._of_variables.shape[1])
        work = np.empty((width, width)), np.empty(width, np.intp)
        _regress(table, products, self._of_variables, *work, found, residuals)
        _regress(table, products, self._of_pairs, *work, found, residuals[:0])
        return found, residuals.astype(np.float32)


def fisher_z(correlations: Array) -> Array:
    """Return Fisher's transform, which stays finite at ±1."""
    return np.asarray(np.arctanh(correlations.clip(-_LARGEST, _LARGEST)))


def scatter(z: Array, weights: Array) -> Array:
    """Return Σ w (z − z̄)² over the classes: a χ² with one degree of freedom fewer than those."""
    return np.asarray((weights * (z - mean_of(z, weights)) ** 2).sum(0))


def contrast(z: Array, weights: Array, classes: tuple[Indices, Indices]) -> Array:
    """Return `scatter` for each of some pairs of classes."""
    first, second = classes
    both = np.maximum(weights[first] + weights[second], EXPLAINED)
    return np.asarray((z[first] - z[second]) ** 2 * weights[first] * weights[second] / both)


def mean_of(z: Array, weights: Array) -> Array:
    """Return the weighted mean over the classes."""
    return np.asarray((weights * z).sum(0) / np.maximum(weights.sum(0), EXPLAINED))


def scatter_of_all(estimates: Estimates) -> tuple[Array, Array]:
    """Return `scatter` of the residuals' correlations, and each class's sum of their squares.

    The first is the upper triangle, row by row.
    """
    residuals, weights = estimates.residuals, estimates.other_weights.astype(np.float32)
    size, end, squares = len(residuals[0]), 0, np.zeros(len(weights))
    found, sums = np.empty(size * (size - 1) // 2, np.float32), np.empty(size, np.float32)
    step = max(_ENTRIES_AT_ONCE // (len(weights) * size), _FEWEST_AT_ONCE)
    for start in range(0, size, step):
        tile = np.empty((len(weights), min(step, size - start), size - start), np.float32)
        for own, out in zip(residuals, tile, strict=True):
            np.matmul(own[start : start + step], own[start:].T, out=out)
        end += _scatter_strip(tile, weights, sums, found[end:], squares)
    return found, squares


@lean_kernel
def _scatter_strip(tile: Array, weights: Array, sums: Array, out: Array, squares: Array) -> int:
    """Write the part of a strip that is above the diagonal, and return its length."""
    end, total = 0, np.float32(EXPLAINED)
    for k in range(len(weights)):
        total += weights[k]
    for i in range(tile.shape[1]):
        count = tile.shape[2] - i - 1
        for j in range(count):
            sums[j] = out[end + j] = 0
        for k in range(len(weights)):
            own = np.float32(0)
            for j in range(count):
                r = tile[k, i, i + 1 + j]
                # Padé's approximation of Fisher's z is within 0.7% up to r = 0.7, and is quick.
                z = r * (np.float32(3.75) - r * r) / (np.float32(3.75) - np.float32(2.25) * r * r)
                sums[j] += weights[k] * z
                out[end + j] += weights[k] * z * z
                own += r * r
            squares[k] += own
        for j in range(count):
            out[end + j] = np.abs(out[end + j] - sums[j] * sums[j] / total)
        end += count
    return end


@lean_kernel
def _regress(
    table: Array,
    products: Array,
    sets: Indices,
    factor: Array,
    members: Indices,
    partials: Array,
    residuals: Array,
) -> None:
    """Write the partial correlation of each set's last two, or else its last one's unit residual.

    Both follow from the Cholesky factor of the set. `products` are the table's, or empty.
    """
    for number in range(len(sets)):
        count = 0
        for place in range(sets.shape[1]):
            members[count] = sets[number, place]
            count += members[count] >= 0
        for a in range(count):
            whole = 0.0
            for b in range(a + 1):
                if len(products):
                    whole = products[members[a], members[b]]
                else:
                    whole = product(table[members[a]], table[members[b]])
                left = whole
                for c in range(b):
                    left -= factor[a, c] * factor[b, c]
                if b < a:
                    factor[a, b] = left * factor[b, b]
                else:  # the diagonal is kept inverted, and 0 for a variable that adds nothing
                    factor[a, a] = 1 / np.sqrt(left) if left > EXPLAINED * whole else 0.0
        last = factor[count - 1]
        if not len(residuals):
            slope = last[count - 2] * last[count - 1]
            partials[number] = slope / np.sqrt(1 + slope * slope)
            continue
        out, own = residuals[number], table[members[count - 1]]
        for t in range(len(out)):
            out[t] = own[t] * last[count - 1]
        for a in range(count - 2, -1, -1):
            last[a] *= factor[a, a]
            for b in range(a):
                last[b] -= last[a] * factor[a, b]
            slope, own = last[a] * last[count - 1], table[members[a]]
            for t in range(len(out)):
                out[t] -= slope * own[t]
