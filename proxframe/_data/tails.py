"""Heavy tails and wild rows: whether a table has them, and rows that are free of them.

Normal scores undo any distortion of a single variable. They leave rows that are extreme in many
variables at once, so those are then weighed down, as under a t distribution.
"""

from collections.abc import Sequence

import numpy as np

from proxframe._data.gaps import (
    divisors,
    means_by_subject,
    observed_means,
    observed_variances,
    spans,
    standardised,
)
from proxframe._data.ranks import normal_scores
from proxframe._data.regression import slopes_of, without
from proxframe._runtime.arrays import Array, Indices, Mask

# A column with at most so many values is an item on a scale, which has no tails.
FEW_LEVELS = 12
# The chance of finding a wild value among Gaussian ones.
_FALSE_ALARM = 1e-4
# This excess kurtosis raises the variance of a correlation by a tenth.
_HEAVY, _STANDARD_ERRORS = 0.3, 4.5
_DEGREES_OF_FREEDOM, _STEPS = 3.0, 6


def has_heavy_tails(classes: Sequence[Array], residuals: Sequence[Array]) -> bool:
    """Whether the residuals have too large a kurtosis on average, or any column a wild value."""
    from scipy.special import stdtrit

    excess, n_values, n_columns = 0.0, 0, 0
    for given, table in zip(classes, residuals, strict=True):
        x = table[:, (count_levels(given) > FEW_LEVELS) & (spans(table) > 0)]
        if not x.size:
            continue
        squares = np.square(standardised(x))
        n, chance = np.isfinite(x).sum(0), _FALSE_ALARM / len(classes) / x.size
        share = np.nanmax(squares, axis=0) / (n - 1)
        if (share * (n - 2) > (1 - share) * stdtrit(n - 2, chance / 2) ** 2).any():
            return True
        excess += float(np.nansum(squares**2) - np.sum(3 * n * (n - 1) / (n + 1)))
        n_values, n_columns = n_values + n.sum(), max(n_columns, len(n))
    # Correlated columns err together, so p of them count as √p.
    error = np.sqrt(24 * n_columns**0.5 / max(n_values, 1))
    return bool(excess / max(n_values, 1) > max(_HEAVY, _STANDARD_ERRORS * error))


def has_outlying_rows(scores: Array) -> bool:
    """Whether the lengths of standardised rows vary so much that weighing them gains precision."""
    distances = _distances(scores[:, scores.any(0)], np.ones(len(scores)))
    # The ratio to a normal's is Mardia's kurtosis, by which the variance of a correlation grows.
    kurtosis = np.mean(distances**2) / np.mean(distances) ** 2 / (1 + 2 / scores.shape[1])
    return bool(kurtosis > 1 + _HEAVY / 3)


def count_levels(table: Array) -> Array:
    """Return the number of different values in each column."""
    return np.asarray(1 + (np.diff(np.sort(table, axis=0), axis=0) > 0).sum(0))


class Tamed:
    """A class's rows with Gaussian tails, as `values`. Means and variances stay.

    Log-ratios must still sum to zero, so they are only weighed down. Rows that were centred within
    their `subjects` are so again, or the scores would bring back differences between those.
    """

    def __init__(
        self, values: Array, covariates: Array, log_ratios: list[int], subjects: Indices | None
    ) -> None:
        self._log_ratios = log_ratios
        self._slopes = _resistant_slopes(values, covariates)
        self._reference = own = values - covariates @ self._slopes
        self._means, self._spreads = observed_means(own), np.sqrt(observed_variances(own))
        scores = self._scored(own)
        self._scores, scores = (observed_means(scores), divisors(scores)), standardised(scores)
        left = without(scores, covariates, slopes_of(scores, covariates))
        shortened = weighed_down(standardised(left))
        if subjects is not None:
            owners = np.unique(subjects, return_inverse=True)[1]
            shortened -= means_by_subject(shortened, owners)[0][owners]
        weighted = standardised(shortened)
        weighted[:, log_ratios] = shortened[:, log_ratios]
        scores += weighted * np.sqrt(observed_variances(left)) - left
        self.values = self._in_units(scores, covariates)

    def of_new(self, values: Array, covariates: Array) -> Array:
        """Return other rows by their places among these. None is weighed down."""
        scores = self._scored(values - covariates @ self._slopes)
        return self._in_units((scores - self._scores[0]) / self._scores[1], covariates)

    def _scored(self, residuals: Array) -> Array:
        scores = normal_scores(self._reference, residuals)
        scores[:, self._log_ratios] = residuals[:, self._log_ratios]
        return scores

    def _in_units(self, scores: Array, covariates: Array) -> Array:
        return self._means + self._spreads * scores + covariates @ self._slopes


def with_wild_rows_shortened(table: Array) -> Array:
    """Return centred rows, none of them very long. That keeps every exact linear relation."""
    low, middle, high = np.quantile(table, [0.1, 0.5, 0.9], axis=0)
    reach = np.abs((table - middle) / np.where(high > low, high - low, np.inf)).max(1)
    return _centred(table, 1 / np.maximum(reach, 1))


def has_many_ties(values: Array) -> Mask:
    """Return the columns in which a tenth of the rows share a value."""
    ordered, most = np.sort(values, axis=0), max(len(values) // 10, 2)
    return np.asarray((ordered[most:] == ordered[:-most]).any(0))


def _resistant_slopes(values: Array, covariates: Array) -> Array:
    """Tied columns get none, or their ties would all be ranked by the covariates."""
    if not covariates.size:
        return np.zeros((covariates.shape[1], values.shape[1]))
    low, high = np.nanquantile(values, [0.1, 0.9], axis=0)
    slopes = slopes_of(values.clip(2 * low - high, 2 * high - low), covariates)
    return np.asarray(slopes * ~has_many_ties(values))


def weighed_down(scores: Array) -> Array:
    """Return standardised rows, centred and shortened as under a t distribution."""
    z, varies = np.nan_to_num(scores), observed_variances(scores) > 0
    weights, size = np.ones(len(z)), np.count_nonzero(varies)
    observed = np.maximum(np.isfinite(scores[:, varies]).sum(1), 1)
    for _ in range(_STEPS if size else 0):
        distances = _distances(z[:, varies], weights) / observed
        relative = size * distances / (np.median(distances) or distances.mean())
        weights = np.sqrt((_DEGREES_OF_FREEDOM + size) / (_DEGREES_OF_FREEDOM + relative))
    return np.where(np.isnan(scores), np.nan, _centred(z, weights))


def _distances(z: Array, weights: Array) -> Array:
    """Return Mahalanobis distances up to a factor, with p uncorrelated rows added to the n."""
    (n, size), y = z.shape, z * weights[:, None]
    scales = np.sqrt(np.square(y).mean(0))
    z, y = z / scales, y / scales
    if size <= n:
        return np.asarray(
            np.einsum("ij,ij->i", z @ np.linalg.inv(y.T @ y + size * np.eye(size)), z)
        )
    links = y @ z.T
    explained = np.einsum("ij,ij->j", links, np.linalg.solve(y @ y.T + size * np.eye(n), links))
    return np.asarray(np.square(z).sum(1) - explained)


def _centred(table: Array, weights: Array) -> Array:
    return np.asarray((table - np.average(table, 0, weights**2)) * weights[:, None])
