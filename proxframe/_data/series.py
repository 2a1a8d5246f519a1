"""The autocorrelations of a class whose rows follow each other in time."""

import numpy as np

from proxframe._data.gaps import observed_means
from proxframe._data.regression import Basis, slopes_of, without
from proxframe._runtime.arrays import Array, Indices

# The chance of finding a memory in independent rows.
_FALSE_ALARM = 1e-3
_SHORTEST, _LOOKED_AT = 8, 200


def autocorrelations(deviations: Array, steps: Indices) -> Array:
    """Return a (lags, p) array a, with no rows if the samples look independent.

    By Bartlett's formula, the variance of the correlation of unrelated series i and j is
    1 + 2 Σ a[:, i] a[:, j] times that of independent rows.
    """
    from scipy.special import chdtri

    n, x = len(deviations), np.nan_to_num(deviations)
    lengths = np.linalg.norm(x, axis=0)
    if n < _SHORTEST or not lengths.any():
        return np.empty((0, x.shape[1]))
    x /= np.where(lengths > 0, lengths, 1)
    pairs = _lagged_sums(np.ones((n, 1)), steps, n // 2)
    found = _lagged_sums(x, steps, n // 2) * np.sqrt(n / np.where(pairs > 0.5, pairs, np.inf))
    squares = np.square(found[: n // 4, lengths > 0]).mean(1)
    # What a lag would show if the memory ended just before it.
    noise = (1 + 2 * (np.cumsum(squares - 1 / n) - squares + 1 / n).clip(0)) / n
    count = _independent_columns(x[:, lengths > 0])
    # The first lag is the likeliest, so it gets half of the risk.
    lags = np.arange(1, len(squares) + 1)
    limits = chdtri(count, _FALSE_ALARM / (lags * (lags + 1))) / count
    last = int(lags[squares > limits * noise].max(initial=0))
    return np.asarray(found[: 3 * last])


def follows_itself(table: Array) -> bool:
    """Whether several columns correlate from row to row, as drifting ones must. This is quick."""
    x = np.nan_to_num(table - observed_means(table))
    products, squares = np.einsum("ij,ij->j", x[1:], x[:-1]), np.einsum("ij,ij->j", x, x)
    return bool(np.mean(products > 0.15 * squares) > 0.2)


def unsorted(deviations: Array) -> Array:
    """Take out the columns by which the rows are sorted. That is no series."""
    steps = np.diff(deviations, axis=0)
    is_key = ((steps >= 0).all(0) | (steps <= 0).all(0)) & steps.any(0)
    if len(deviations) < _SHORTEST or not 0 < is_key.sum() <= 2:
        return deviations
    keys = deviations[:, is_key]
    keys = Basis.of(keys).at(keys)
    return without(deviations, keys, slopes_of(deviations, keys))


def _lagged_sums(x: Array, steps: Indices, n_lags: int) -> Array:
    """Return Σ x[t] x[t + lag] for the lags from 1."""
    from scipy import fft

    length = fft.next_fast_len(int(steps[-1] - steps[0]) + 1 + n_lags, real=True)
    grid = np.zeros((x.shape[1], length))
    grid[:, steps - steps[0]] = x.T
    return np.asarray(fft.irfft(np.abs(fft.rfft(grid)) ** 2, length)[:, 1 : n_lags + 1].T)


def _independent_columns(x: Array) -> float:
    """Columns that move together also err together, so they count as fewer."""
    some = x[:, :: -(-x.shape[1] // _LOOKED_AT)]
    others = (np.sum((some.T @ some) ** 4) / some.shape[1] - 1) / max(some.shape[1] - 1, 1)
    return float(x.shape[1] / (1 + (x.shape[1] - 1) * others))
