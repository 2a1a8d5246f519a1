"""Covariates whose effect is no straight line. What a line leaves would link the variables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proxframe._data.gaps import observed_means
from proxframe._data.regression import Basis
from proxframe._runtime.arrays import Array

# As quantiles. Each spline has the first few, and so contains the simpler ones.
_KNOTS = np.array([0, 8, 4, 12, 2, 6, 10, 14, *range(1, 16, 2)]) / 16
_COUNTS = (0, 1, 2, 4, 8, 16)
# The chance that one spline seems better than another, if all effects are linear.
_FALSE_ALARM = 1e-4


class _Fit(NamedTuple):
    covariates: list[Array]  # of each class
    squares: Array  # each variable's residuals in all classes
    freedom: int


def with_splines(covariates: Sequence[Array], residuals: Sequence[Array]) -> list[Array]:
    """Append for each covariate the simplest spline that no finer one beats, for any variable."""
    found, tables = list(covariates), list(map(_standardised, residuals))
    for j, levels in enumerate(map(np.unique, np.concatenate(covariates).T)):
        if len(levels) <= 2:
            continue
        splines = [_spline(own, j, levels) for own in found]
        fits = [
            _fit([np.c_[own, s[:, :count]] for own, s in zip(found, splines, strict=True)], tables)
            for count in _COUNTS
        ]
        found = next(fit for fit in fits if not any(_beats(each, fit) for each in fits)).covariates
    return found


def _spline(covariates: Array, j: int, levels: Array) -> Array:
    """Return a parabola from each knot on, as many as leave room in a subsample of half."""
    beyond = (covariates[:, [j]] - np.quantile(levels, _KNOTS)).clip(0) / np.ptp(levels)
    room = len(covariates) // 4 - Basis.of(covariates).rank
    return np.asarray(beyond**2 * (np.arange(len(_KNOTS)) < room))


def _standardised(table: Array) -> Array:
    """Wild values are clipped, since they would hide any curve."""
    x = np.nan_to_num(table - observed_means(table))
    low, high = np.quantile(x, [0.02, 0.98], axis=0)
    x = x.clip(2 * low - high, 2 * high - low)
    return np.asarray((x - x.mean(0)) / np.where(high > low, x.std(0), np.inf))


def _fit(covariates: list[Array], tables: list[Array]) -> _Fit:
    bases = [Basis.of(own).at(own) for own in covariates]
    squares = [np.square(x - b @ (b.T @ x)).sum(0) for b, x in zip(bases, tables, strict=True)]
    return _Fit(covariates, np.sum(squares, 0), sum(len(b) - 1 - b.shape[1] for b in bases))


def _beats(finer: _Fit, fit: _Fit) -> bool:
    """The F test, with Bonferroni's correction for the number of variables."""
    from scipy.special import betaincinv

    if (spent := fit.freedom - finer.freedom) <= 0:
        return False
    share = betaincinv(finer.freedom / 2, spent / 2, _FALSE_ALARM / len(fit.squares))
    return bool((finer.squares < share * fit.squares).any())
