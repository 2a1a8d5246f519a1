"""The few variables to hold fixed for each pair.

A list of *neighbours* has a row for each variable, which is padded with −1.
"""

import numpy as np

from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import inner_kernel, lean_kernel

# With so many rows for each variable, holding all others fixed adds only a ninth to a variance.
AMPLE = 10
_MOST_NEIGHBOURS = 20
# Neighbours are sought among so many of the variables that correlate most.
_CANDIDATES = 200
_ENTRIES_AT_ONCE = 2**20
# A variable of which the others leave a smaller share adds nothing but rounding.
EXPLAINED = 1e-9


def most_neighbours(n_rows: float) -> int:
    """Return how many a variable may have, so that those of a pair take half of the rows."""
    return int(np.clip((n_rows - 4) // 4, 0, _MOST_NEIGHBOURS))


def table_of(matrix: Array) -> Array:
    """Return a table with these products, less any negative eigenvalues."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > min(EXPLAINED, values[-1] / 2)
    return np.ascontiguousarray(vectors[:, kept] * np.sqrt(values[kept]))


def narrowed(table: Array) -> Array:
    """Return a table with the same products, and no more columns than variables."""
    return table if table.shape[1] <= len(table) else table_of(table @ table.T)


def unit_rows(table: Array) -> Array:
    """Return a table whose products are correlations."""
    lengths = np.sqrt(np.einsum("ij,ij->i", table, table))
    return np.ascontiguousarray(table / np.where(lengths > 0, lengths, 1)[:, None])


def neighbours_in(table: Array, n_rows: float, most: int) -> tuple[Indices, Array]:
    """Return each variable's neighbours by forward selection, and the share that they leave of it.

    The threshold lets in a false neighbour for every few variables. That costs a degree of
    freedom, whereas a missing one would pass its own differences on.
    """
    table, size = unit_rows(narrowed(table)), len(table)
    least = np.tanh(np.sqrt(2 * np.log(max(size, 8)) / max(n_rows - 3, 1))) ** 2
    count, step = min(_CANDIDATES, size - 1), max(_ENTRIES_AT_ONCE // size, 1)
    neighbours, left = np.full((size, most), -1), np.ones(size)
    for start in range(0, size, step):
        own = np.arange(start, min(start + step, size))
        sizes = np.abs(table[own] @ table.T)
        sizes[own - start, own] = -1
        candidates = np.sort(np.argpartition(-sizes, count - 1)[:, :count])
        _select_forward(
            table, own, candidates, least, np.empty((most + 2, count)), neighbours, left
        )
    return neighbours[:, : (neighbours >= 0).sum(1).max()], left


def strongest(size: int, rows: Indices, columns: Indices, weights: Array, most: int) -> Indices:
    """Return as neighbours of each variable those with which it has the largest weights."""
    own, others = np.hstack([(rows, columns), (columns, rows)])[:, np.tile(weights > 0, 2)]
    order = np.lexsort((-np.tile(weights[weights > 0], 2), own))
    own, others = own[order], others[order]
    places, neighbours = np.arange(len(own)) - np.searchsorted(own, own), np.full((size, most), -1)
    neighbours[own[places < most], places[places < most]] = others[places < most]
    return neighbours


def pairs_of(neighbours: Indices) -> tuple[Indices, Indices]:
    """Return the pairs in which one variable is a neighbour of the other, in order."""
    size, (own, places) = len(neighbours), np.nonzero(neighbours >= 0)
    first, second = np.sort([own, neighbours[own, places]], axis=0)
    return np.divmod(np.unique(first * size + second), size)


def around(neighbours: Indices, rows: Indices, columns: Indices) -> Indices:
    """Return a row for each pair: padding, the neighbours of either variable, and the pair."""
    others = np.sort(np.c_[neighbours[rows], neighbours[columns]])
    is_repeated = np.diff(others, prepend=-1) == 0
    others[is_repeated | (others == rows[:, None]) | (others == columns[:, None])] = -1
    others = np.sort(others)
    return np.ascontiguousarray(np.c_[others[:, (others >= 0).any(0)], rows, columns])


@inner_kernel
def product(first: Array, second: Array) -> float:
    """Return the inner product of two rows of a table."""
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total


@lean_kernel
def _select_forward(
    table: Array,
    variables: Indices,
    candidates: Indices,
    least: float,
    work: Array,
    out: Indices,
    left: Array,
) -> None:
    """`work` holds the candidates' Cholesky factor, and their covariances and variances left."""
    most, count = out.shape[1], candidates.shape[1]
    covariances, variances = work[most], work[most + 1]
    for number in range(len(variables)):
        own, among = variables[number], candidates[number]
        for c in range(count):
            covariances[c], variances[c] = product(table[own], table[among[c]]), 1.0
        for step in range(most):
            best, gain = -1, least * left[own]
            for c in range(count):
                if variances[c] > EXPLAINED and covariances[c] ** 2 > gain * variances[c]:
                    best, gain = c, covariances[c] ** 2 / variances[c]
            if best < 0 or left[own] < EXPLAINED:
                break
            out[own, step], root = among[best], np.sqrt(variances[best])
            left[own] -= gain
            slope = covariances[best] / root
            for c in range(count):
                entry = product(table[among[best]], table[among[c]])
                for earlier in range(step):
                    entry -= work[earlier, best] * work[earlier, c]
                work[step, c] = entry / root
                covariances[c] -= slope * work[step, c]
                variances[c] -= work[step, c] ** 2
