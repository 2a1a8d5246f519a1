"""One class on its own: covariates out, gaps filled, and then its variances and correlations."""

from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from proxframe._data.definite import as_correlations
from proxframe._data.effective_size import EffectiveSize, share_by_events
from proxframe._data.em import filled_in
from proxframe._data.gaps import observed_means, pairwise_correlations, spans
from proxframe._data.ordinal import OrdinalModel
from proxframe._data.ranks import centred_ranks, pairwise_rank_correlations
from proxframe._data.recipe import Recipe, Rows
from proxframe._data.regression import Basis, slopes_of, without
from proxframe._data.series import autocorrelations, unsorted
from proxframe._data.tails import Tamed
from proxframe._runtime.arrays import Array, Mask, real_array
from proxframe._runtime.errors import InputError

# Among fewer rows, most can share a value by chance.
_FEWEST_TIES = 10


class Moments:
    """All that is estimated from the rows of one class, and from no others.

    Attributes:
        table: The values less the effects of covariates. It keeps the class's mean. It is 0 for
            variables that were not measured, and NaN in gaps that EM has not filled.
        freedom: The divisor of a variance.
    """

    def __init__(self, rows: Rows, measured: Mask, recipe: Recipe) -> None:
        self._rows, self._measured, self._recipe = rows, measured, recipe
        values = rows.values if measured.all() else np.where(measured, rows.values, 0.0)
        self._gaps, self.basis = np.isnan(values), Basis.of(self._regressors(rows))
        self.has_gaps, covariates = bool(self._gaps.any()), self.basis.at(self._regressors(rows))
        self._within = rows.subjects if recipe.subjects == "within" else None
        log_ratios = list(chain(*recipe.parts))
        self.tamed = Tamed(values, covariates, log_ratios, self._within) if recipe.robust else None
        values = self.tamed.values if self.tamed else values
        self.freedom = max(len(rows) - self.basis.rank, 1)
        self.filled = (
            filled_in(values, covariates) if self.has_gaps and recipe.missing == "em" else None
        )
        self.ordinal = OrdinalModel(values, recipe.ordinal, covariates) if recipe.ordinal else None
        values = self.filled.values if self.filled else values
        self._slopes = slopes_of(values, covariates)
        self.table = without(values, covariates, self._slopes)
        self.means = observed_means(self.table)

    @property
    def is_pairwise(self) -> bool:
        """Whether the pairs of variables have different rows."""
        return self.has_gaps and self.filled is None

    @property
    def is_of_rows(self) -> bool:
        """Whether the covariances off the diagonal follow from complete rows, tile by tile."""
        is_wide = self.filled is None or self.filled.spread.ndim == 1
        return is_wide and not (self.is_pairwise or self.ordinal or self._recipe.function)

    def adjusted(self, rows: Rows) -> Array:
        """Return other rows less the effects of their covariates, and NaN if not measured."""
        covariates = self.basis.at(self._regressors(rows))
        values = self.tamed.of_new(rows.values, covariates) if self.tamed else rows.values
        return np.where(self._measured, values - covariates @ self._slopes, np.nan)

    def responses(self, composition: int) -> Array:
        """Return how much each log count rises with the depth of a composition: rare ones less."""
        ones = np.ones(len(self.means))
        depths = self._rows.depths[:, 3 * composition] if self._recipe.by_depth else ones[:1]
        if not np.ptp(depths):
            return ones
        depths = depths - depths.mean()
        return np.asarray(ones + depths @ np.nan_to_num(self._rows.values) / (depths @ depths))

    def deviations(self, location: Array) -> Array:
        """Return the centred values or ranks."""
        if self._recipe.rank is not None:
            return centred_ranks(self.table, self.table)
        deviations: Array = self.table - location
        # What is left of a constant after centring is rounding, not variance.
        is_constant = np.fmax.reduce(np.abs(deviations)) <= 1e-15 * np.fmax.reduce(abs(self.table))
        if self._recipe.center == "class":
            is_constant |= spans(self.table) == 0
        deviations[:, is_constant | ~self._measured] = 0
        return deviations

    def mean_squares(self, deviations: Array) -> Array:
        """Return the variances around the location."""
        if self.is_pairwise:
            counts = np.maximum((~self._gaps).sum(0) - self.basis.rank, 1)
            return np.asarray(np.nansum(deviations**2, axis=0) / counts)
        squares = np.einsum("ij,ij->j", deviations, deviations)
        if self.filled:
            spread = self.filled.spread
            squares += (squares > 0) * (spread if spread.ndim == 1 else spread.diagonal())
        return np.asarray(squares / self.freedom)

    def factor(self, deviations: Array, scales: Array) -> Array:
        """Return F, with one variable a row, such that FFᵀ is the covariance of scaled rows."""
        factor: Array = np.divide(deviations.T, scales[:, None] * np.sqrt(self.freedom), order="C")
        return np.nan_to_num(factor, copy=False) if self.is_pairwise else factor

    def correlations(self, deviations: Array) -> Array:
        """Return the whole matrix, where it does not follow from complete rows."""
        if self.ordinal:
            return self.ordinal.correlations
        if self._recipe.function:
            return as_correlations(self.by_function)[0]
        if self._recipe.rank:
            return pairwise_rank_correlations(deviations, self._recipe.rank)
        if self.filled:
            return as_correlations(deviations.T @ deviations + self.filled.spread)[0]
        return pairwise_correlations(deviations, recenter=self._recipe.center == "class")

    @cached_property
    def by_function(self) -> Array:
        """What the user's function makes of the rows."""
        function, measured = self._recipe.function, np.flatnonzero(self._measured)
        with np.errstate(all="ignore"):
            given = function and function(self.table[:, measured])
        own = real_array(given, "What `covariance` returns")
        if own.shape != (len(measured),) * 2:
            raise InputError(
                f"covariance returned shape {own.shape} for {len(self.table)} rows. Return a row "
                f"and a column for each of the {len(measured)} variables, as np.cov(rows.T) does."
            )
        varies = spans(self.table[:, measured]) > 0
        own[~np.outer(varies, varies)] = 0
        if not (np.isfinite(own).all() and (own.diagonal() >= 0).all()):
            raise InputError("covariance returned NaN, infinity or a negative variance. Mend it.")
        correlations = as_correlations(own)[0]
        if not np.allclose(correlations, correlations.T, rtol=0, atol=1e-5):
            raise InputError("covariance returned a matrix that is not symmetric. Mend it.")
        matrix = np.zeros((len(self._measured),) * 2)
        matrix[np.ix_(measured, measured)] = (own + own.T) / 2
        return matrix

    def effective_size(self, deviations: Array) -> EffectiveSize:
        """Return the effective sample size of the rows."""
        recipe = self._recipe
        counts = None if self._within is None else np.unique(self._within, return_counts=True)[1]
        return EffectiveSize(
            len(self.table),
            self.basis.rank,
            np.flatnonzero(self._measured),
            np.ascontiguousarray(np.packbits(~self._gaps.T, axis=1)) if self.has_gaps else None,
            self.ordinal.reliability if self.ordinal else None,
            self._lags(deviations) if recipe.series else np.empty((0, len(self.means))),
            self._skews(deviations) if recipe.by_events else None,
            1.0 if counts is None else np.sum(counts**2 / np.maximum(counts - 1, 1)) / counts.sum(),
        )

    @cached_property
    def as_a_series(self) -> EffectiveSize:
        """The same if the rows follow each other in time, which they may not."""
        deviations = self.deviations(self.means)
        lags = self._lags(deviations if self._recipe.series else unsorted(deviations))
        return replace(self.effective_size(deviations), autocorrelations=lags)

    def least_share_by_events(self) -> float:
        """Return what rare events leave of the n of the worst pair."""
        worst = np.sort(self._skews(self.deviations(self.means)))[-2:]
        return float(share_by_events(worst.prod(keepdims=True), len(self.table))[0])

    def _regressors(self, rows: Rows) -> Array:
        return np.c_[rows.covariates, rows.depths] if self._recipe.by_depth else rows.covariates

    def _lags(self, deviations: Array) -> Array:
        centred = np.where(self._gaps, 0.0, deviations - observed_means(deviations))
        return autocorrelations(centred * (spans(deviations) > 0), self._rows.steps)

    def _skews(self, deviations: Array) -> Array:
        """Only those of variables with one value in most rows, or of rare parts, count."""
        x, values = np.nan_to_num(deviations - observed_means(deviations)), self._rows.values
        ties = np.max(
            [(values == u).sum(0) for u in (0, np.fmin.reduce(values), np.fmax.reduce(values))], 0
        )
        is_rare = (2 * ties > (~self._gaps).sum(0)) & (ties > _FEWEST_TIES) | self._recipe.by_depth
        x = x[:, is_rare := is_rare & x.any(0)]
        x /= np.abs(x).max(0)
        skews = np.zeros(len(is_rare))
        skews[is_rare] = np.abs((x * x * x).mean(0)) / (x * x).mean(0) ** 1.5
        return skews
