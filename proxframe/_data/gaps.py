"""Arithmetic on tables in which NaN marks a missing value."""

from collections.abc import Iterator

import numpy as np

from proxframe._runtime.arrays import Array, Indices, Mask

_ENTRIES_AT_ONCE = 2**21


def observed_means(values: Array) -> Array:
    """Return the mean of each column's observed values, or 0."""
    means: Array = values.mean(0)
    if np.isnan(means).any():
        seen = ~np.isnan(values)
        means = np.where(seen, values, 0).sum(0) / np.maximum(seen.sum(0), 1)
    return means


def observed_variances(values: Array) -> Array:
    """Return the variance of each column's observed values, or 0."""
    return observed_means((values - observed_means(values)) ** 2)


def divisors(table: Array) -> Array:
    """Return each column's standard deviation; infinity for a constant one, which becomes 0."""
    variances = observed_variances(table)
    return np.where(variances > 0, np.sqrt(variances), np.inf)


def standardised(table: Array) -> Array:
    """Return the columns less their means, and divided by their standard deviations."""
    return (table - observed_means(table)) / divisors(table)


def means_by_subject(table: Array, owners: Indices) -> tuple[Array, Array]:
    """Return each subject's means, NaN without any value, and its numbers of values."""
    sums, counts = np.zeros((2, owners.max() + 1, table.shape[1]))
    np.add.at(sums, owners, np.nan_to_num(table))
    np.add.at(counts, owners, 1.0 - np.isnan(table))
    return sums / np.where(counts > 0, counts, np.nan), counts


def spans(values: Array) -> Array:
    """Return the range of each column; NaN if it has no value."""
    return np.asarray(np.fmax.reduce(values) - np.fmin.reduce(values))


def by_count(missing: Mask) -> Iterator[tuple[Indices, Indices]]:
    """Yield rows that lack equally many values, with the (rows, m) columns that they lack."""
    counts = missing.sum(1)
    for count in np.unique(counts[counts > 0]).tolist():
        rows = np.flatnonzero(counts == count)
        step = max(_ENTRIES_AT_ONCE // count**2, 1)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            yield some, np.nonzero(missing[some])[1].reshape(-1, count)


def pairwise_correlations(deviations: Array, *, recenter: bool) -> Array:
    """Return the correlation of each pair over the rows that have both, or 0 if too few do."""
    seen = (~np.isnan(deviations)).astype(float)
    x = np.where(seen, deviations, 0.0)
    x /= np.where(x.any(0), np.abs(x).max(0), 1.0)
    products, squares, counts = x.T @ x, (x**2).T @ seen, seen.T @ seen
    noise = 1e-12 * squares
    if recenter:
        sums = x.T @ seen
        products -= sums * sums.T / np.maximum(counts, 1)
        squares -= sums**2 / np.maximum(counts, 1)
    roots = np.sqrt(np.where((squares > noise) & (counts > 2), squares, np.inf))
    return np.asarray((products / (roots * roots.T)).clip(-1, 1))
