"""Completing the pooled rows as if there were one network: gaps, and amounts behind ratios."""

from collections.abc import Sequence

import numpy as np

from proxframe._data.compositions import likely_amounts
from proxframe._data.gaps import divisors
from proxframe._evidence.neighbours import AMPLE, most_neighbours, neighbours_in
from proxframe._runtime.arrays import Array, Indices, Mask

# Gaps are drawn until their start keeps this share of its influence, or so many times.
_FORGOTTEN, _MOST_SWEEPS = 0.01, 40
# Afterwards, so many sweeps replace the draws by their means.
_CALM_SWEEPS = 3
# The chance of taking gaps that fall at random for uneven ones.
_FALSE_ALARM = 0.01
_ROUNDS_OF_AMOUNTS = 10
# It keeps copies of columns invertible.
_RIDGE = 1e-6


def without_gaps(pooled: Array, n_rows: Indices, rng: np.random.Generator) -> Array:
    """Fill each gap from its variable's regression on the others, by stochastic EM.

    Expected values are more precise than draws, but vary less than real values. So a variable that
    one class lacks more often than another keeps its draws.
    """
    gaps, table = np.isnan(pooled).T, np.nan_to_num(pooled).T.copy()
    (size, count), is_uneven = table.shape, _is_uneven(gaps, n_rows)
    if count >= AMPLE * size:
        neighbours = np.where(np.eye(size), -1, np.arange(size))
    else:
        neighbours = neighbours_in(table, count, most_neighbours(count))[0]
    n_sweeps = int(min(1 + np.log(_FORGOTTEN) / np.log(gaps.mean(1).max()), _MOST_SWEEPS)) + 1
    sets = {j: np.append(neighbours[j][neighbours[j] >= 0], j) for j in np.flatnonzero(gaps.any(1))}
    lacking = {j: np.flatnonzero(gaps[j]) for j in sets}
    for sweep in range(n_sweeps + _CALM_SWEEPS):
        if sweep <= n_sweeps:
            columns = _last_columns(table, list(sets.values()))
        for (j, own), column in zip(sets.items(), columns, strict=True):
            spread = np.sqrt(column[-1] / (count - len(own) + 1)) * (
                sweep < n_sweeps or is_uneven[j]
            )
            pull = column[:-1] @ table[own[:-1, None], lacking[j]]
            table[j, lacking[j]] = (spread * rng.standard_normal(len(pull)) - pull) / column[-1]
    return table.T


def _last_columns(table: Array, sets: Sequence[Indices]) -> list[Array]:
    """Return the last column of the inverse of each set's products."""
    if min(map(len, sets)) == len(table):
        inverse = np.linalg.inv(table @ table.T + _RIDGE * np.eye(len(table)))
        return [inverse[own[-1], own] for own in sets]
    blocks = (table[own] @ table[own].T + _RIDGE * np.eye(len(own)) for own in sets)
    return [np.linalg.inv(block)[-1] for block in blocks]


def _is_uneven(gaps: Mask, n_rows: Indices) -> Mask:
    """Pearson's test of each variable's number of gaps in the classes."""
    from scipy.special import chdtri

    counts, shares = np.add.reduceat(gaps, n_rows.cumsum() - n_rows, 1, int), gaps.mean(1)
    squares = np.sum((counts - np.outer(shares, n_rows)) ** 2 / n_rows, axis=1)
    return np.asarray(squares > chdtri(len(n_rows) - 1, _FALSE_ALARM) * shares * (1 - shares))


def amounts_behind(classes: Sequence[Array], rng: np.random.Generator) -> Array:
    """Draw standardised log amounts that have each class's centred log-ratios.

    Log-ratios mix the spreads of all parts, which may differ between classes. What they lack is
    each row's level. It is drawn as for independent parts, and then by the pooled correlations.
    """
    amounts = [likely_amounts(ratios, rng) for ratios in classes]
    size = classes[0].shape[1]
    for _ in range(_ROUNDS_OF_AMOUNTS * (sum(map(len, classes)) > 2 * size)):
        spreads = list(map(divisors, amounts))
        pooled = np.concatenate(list(map(np.divide, amounts, spreads)))
        precision = np.linalg.inv(pooled.T @ pooled / len(pooled) + _RIDGE * np.eye(size))
        for own, spread in zip(amounts, spreads, strict=True):
            pull = precision @ (1 / spread) / spread
            noise = rng.standard_normal(len(own)) * np.sqrt(pull.sum())
            own += np.outer((noise - own @ pull) / pull.sum(), own.any(0))
    return np.concatenate([own / divisors(own) for own in amounts])
