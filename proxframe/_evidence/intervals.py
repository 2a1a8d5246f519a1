"""Intervals for partial correlations, each from its own class's covariances."""

from dataclasses import dataclass, replace
from math import comb
from typing import Self

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.definite import as_correlations
from proxframe._data.gaps import divisors, observed_means
from proxframe._data.samples import Samples, samples_of
from proxframe._evidence.items import attenuated, hermite_coefficients
from proxframe._evidence.neighbours import AMPLE, EXPLAINED, around, most_neighbours, strongest
from proxframe._evidence.outcome import LEVEL
from proxframe._evidence.partials import fisher_z
from proxframe._evidence.scores import own_scores
from proxframe._runtime.arrays import Array, Indices

# So many rows tell how much the estimates vary.
_ENOUGH_ROWS = 4000
# The whole price would cover even the few false edges, and up to 98% of all reported ones.
_SHARE_OF_PRICE = 2 / 3
_BISECTIONS = 40
_ENTRIES_AT_ONCE, _VARIABLES_AT_ONCE = 2**16, 600


@dataclass(frozen=True)
class Influence:
    """The rows of a class, by whose influence the variance of an estimate is found.

    Attributes:
        table: Standardised rows as its columns, with 0 in the gaps.
        firsts: Where each cell of rows begins. The cells are independent.
        seen: 1 for a value and 0 for a gap, if there are any.
        share: The table's share of all rows.
        coefficients: Those of Hermite, if there are ordinal items.
    """

    table: Array
    firsts: Indices
    seen: Array | None = None
    share: float = 1.0
    coefficients: Array | None = None

    @classmethod
    def of(cls, data: Samples, k: int) -> Self:
        """Return those of a class."""
        rows = own_scores(data, k) if data.recipe.is_copula else data.moments[k].table
        step = 1 if data.recipe.subjects == "within" else -(-len(rows) // _ENOUGH_ROWS)
        table = (rows[::step] - observed_means(rows)) / divisors(rows)
        firsts = np.flatnonzero(np.diff(data.rows[k].subjects[::step], prepend=-1))
        coefficients = hermite_coefficients(data, k) if data.recipe.ordinal else None
        seen = np.ascontiguousarray(1.0 - np.isnan(table.T)) if np.isnan(table).any() else None
        return cls(
            np.nan_to_num(table.T.copy()), firsts, seen, len(table) / len(rows), coefficients
        )

    def variances(self, sets: Indices, correlations: Array, gradients: Array) -> Array:
        """Return the sandwich variances of functions of the correlations within some sets."""
        table, slopes = self.table[sets], np.ones_like(correlations)
        if self.coefficients is not None:
            correlations, slopes = attenuated(correlations, self.coefficients[:, sets])
        seen = np.ones((*sets.shape, 1)) if self.seen is None else self.seen[sets]
        shares = seen @ seen.swapaxes(1, 2) / seen.shape[2]
        weights = gradients / np.maximum(slopes * shares, EXPLAINED) * (1 - np.eye(sets.shape[1]))
        # A row moves a correlation r by xy − r (x² + y²) / 2.
        pulls = weights @ table
        pulls -= table * ((weights * correlations) @ seen)
        moves = np.einsum("nit,nit->nt", table, pulls)
        cells = np.add.reduceat(moves - moves.mean(1, keepdims=True), self.firsts, axis=1)
        count = len(self.firsts)
        squares = np.square(cells).sum(1) * count / max(count - 1, 1)
        return np.asarray(squares * self.share / table.shape[2] ** 2)


def intervals_of(
    data: Covariances,
    rows: Indices,
    columns: Indices,
    partials: Array,
    influences: list[Influence] | None = None,
) -> Array:
    """Return the lower and upper ends for an estimate's (K, n) edges, and NaN where it has none."""
    samples, is_edge = samples_of(data), partials != 0
    z, errors = np.zeros(partials.shape), np.full(partials.shape, np.inf)
    # A class also holds fixed what most others link, which it may have missed.
    usual = EXPLAINED * np.abs(partials).mean(0) * (2 * is_edge.sum(0) >= len(partials))
    for k, own in enumerate(is_edge):
        most = most_neighbours(np.asarray(data.sample_sizes)[k] / 2)
        neighbours = strongest(data.shape[1], rows, columns, np.abs(partials[k]) + usual, most)
        influence = influences[k] if influences else Influence.of(samples, k) if samples else None
        sets = around(neighbours, rows[own], columns[own])
        z[k, own], errors[k, own] = _estimates(data, k, sets, influence)
    # A search asks of a pair a price for its value, and one for naming it among all pairs.
    odds = max(comb(data.shape[1], 2) / max(len(rows), 1), 1)
    price = _SHARE_OF_PRICE * (np.log1p(np.asarray(data.sample_sizes).mean()) + 2 * np.log(odds))
    lower, upper = np.tanh(_ends(z, errors, price))
    bounds = np.array([np.minimum(lower, partials), np.maximum(upper, partials)])
    return np.where(is_edge, bounds, np.nan)


def _ends(z: Array, errors: Array, price: float) -> Array:
    """Return the ends for Fisher's z. The one nearer to 0 allows for the edge having been chosen.

    An edge that only just paid the price was probably lucky. So that end is the conditional one,
    given that the class had to bring what the others left to pay.
    """
    from scipy.special import ndtr, ndtri

    seen, quantile = np.abs(z) / errors, -ndtri(LEVEL / 2)
    brought = np.maximum(seen**2 - 1, 0)
    needed = np.sqrt(np.clip(price - brought.sum(0) + brought, 0, seen**2))
    low, high = np.full(z.shape, -quantile), seen
    for _ in range(_BISECTIONS):
        mean = (low + high) / 2
        reverse = ndtr(-mean - needed)
        chosen = ndtr(mean - needed) + reverse
        # The far end cannot miss by an estimate too weak to be chosen. This end gets that risk.
        far = np.maximum(LEVEL / 2 - ndtr(needed - mean), 0) + reverse
        is_too_low = ndtr(mean - seen) < np.maximum(LEVEL * chosen - far, LEVEL / 2 * chosen)
        low, high = np.where(is_too_low, mean, low), np.where(is_too_low, high, mean)
    near = np.minimum(high, seen - quantile)
    return np.sort(np.array([near, seen + quantile]) * np.copysign(errors, z), axis=0)


def _estimates(
    data: Covariances, k: int, sets: Indices, influence: Influence | None
) -> tuple[Array, Array]:
    """Return Fisher's z of the last two of each set, and its standard error."""
    from scipy.special import ndtri, stdtrit

    found, variances, counts = *np.zeros((2, len(sets))), (sets >= 0).sum(1)
    n_rows = influence.table.shape[1] if influence else 1
    for count in np.unique(counts).tolist():
        chosen = np.flatnonzero(counts == count)
        step = max(min(_ENTRIES_AT_ONCE // n_rows, _VARIABLES_AT_ONCE) // count, 1)
        for some in np.split(chosen, range(step, len(chosen), step)):
            correlations = _blocks(data, k, own := sets[some, -count:])
            found[some], gradients = _last_partials(correlations)
            if influence:
                variances[some] = influence.variances(own, correlations, gradients)
    first, second = sets[:, -2:].T
    size, sizes, repeats = _sizes(data, k, first, second)
    if size >= AMPLE * len(every := np.setdiff1d(np.flatnonzero(data.measured[k]), data.isolated)):
        inverse = np.zeros(data.shape[1:])
        inverse[np.ix_(every, every)] = np.linalg.inv(_blocks(data, k, every[None])[0])
        found, counts = -as_correlations(inverse)[0][first, second], 0 * counts + len(every)
    # An indefinite matrix can give a partial correlation of any size, which says nothing.
    is_known = (np.abs(found) < 1) & (sizes > counts + 1)
    found, freedom = np.where(is_known, found, 0), np.maximum(sizes - counts - 1, EXPLAINED)
    variances *= repeats * sizes / freedom / (1 - found**2) ** 2
    if influence:  # few cells tell the variance only roughly
        variances *= (stdtrit(max(len(influence.firsts) - 1, 1), LEVEL / 2) / ndtri(LEVEL / 2)) ** 2
    # The sandwich is noisy, and too small for rows that were weighed down.
    errors = np.sqrt(np.fmax(variances, 1 / freedom))
    return fisher_z(found), np.where(is_known, errors, np.inf)


def _sizes(
    data: Covariances, k: int, first: Indices, second: Indices
) -> tuple[float, Array, Array]:
    """Return the n of a class and of some pairs, and how often a series repeats their rows."""
    if (samples := samples_of(data)) is None:
        size = float(np.asarray(data.sample_sizes)[k])
        return size, np.full(len(first), size), np.ones(1)
    # That its subjects are in other classes too takes nothing from a class's own estimate.
    own = replace(samples.effective_n[k], overlap=1.0)
    repeats = np.ones(1) if samples.recipe.subjects else own.inflation(first, second)
    return own.size, own.of_pairs(first, second), repeats


def _blocks(data: Covariances, k: int, sets: Indices) -> Array:
    """Return the correlations within some sets, made invertible."""
    variables, places = np.unique(sets, return_inverse=True)
    matrix = as_correlations(data.tile(variables, variables, slice(k, k + 1))[0])[0]
    np.fill_diagonal(matrix, 1 + EXPLAINED)
    places = places.reshape(sets.shape)
    return np.asarray(matrix[places[:, :, None], places[:, None]])


def _last_partials(correlations: Array) -> tuple[Array, Array]:
    """Return the partial correlation of each block's last two, and its gradient in the block."""
    last = np.linalg.inv(correlations)[:, -2:]
    pivots = np.einsum("nii->ni", last[:, :, -2:])
    a, b = (last / np.sqrt(np.where(pivots > 0, pivots, np.nan))[:, :, None]).swapaxes(0, 1)
    found = -a[:, -1] / b[:, -1]
    across = a[:, :, None] * b[:, None]
    within = a[:, :, None] * a[:, None] + b[:, :, None] * b[:, None]
    return found, (across + across.swapaxes(1, 2) + found[:, None, None] * within) / 2
