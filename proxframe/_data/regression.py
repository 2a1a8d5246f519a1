"""Regressing covariates out of one class."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from proxframe._data.gaps import spans
from proxframe._runtime.arrays import Array

# A smaller share of a column's length is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Basis:
    """Orthonormal, centred combinations of the covariates, without the redundant ones."""

    means: Array
    weights: Array  # (q, rank)

    @classmethod
    def of(cls, covariates: Array) -> Self:
        """Return the basis of some rows' covariates."""
        means = covariates.mean(0)
        if not covariates.size:
            return cls(means, np.empty((len(means), 0)))
        centred = covariates - means
        lengths = np.where(np.ptp(covariates, axis=0) > 0, np.linalg.norm(centred, axis=0), np.inf)
        _, values, vectors = np.linalg.svd(centred / lengths, full_matrices=False)
        kept = values > _ROUNDING
        return cls(means, vectors[kept].T / values[kept] / lengths[:, None])

    @property
    def rank(self) -> int:
        """The degrees of freedom that a regression takes."""
        return int(self.weights.shape[1])

    def at(self, covariates: Array) -> Array:
        """Return the combinations for any rows."""
        return np.asarray((covariates - self.means) @ self.weights)


def slopes_of(values: Array, covariates: Array) -> Array:
    """Regress each column on orthonormal, centred covariates, over the rows that it has."""
    slopes = covariates.T @ values
    for j in np.flatnonzero(np.isnan(slopes).any(0)):
        seen = ~np.isnan(values[:, j])
        slopes[:, j] = 0
        if seen.any():
            own, column = covariates[seen], values[seen, j]
            inverse = np.linalg.pinv(own - own.mean(0), _ROUNDING)
            slopes[:, j] = inverse @ (column - column.mean()) * (np.ptp(own, axis=0) > _ROUNDING)
    return np.asarray(slopes)


def without(values: Array, covariates: Array, slopes: Array) -> Array:
    """Subtract what the covariates explain. If that is all of a column, it becomes constant."""
    if not covariates.size:
        return values
    left = values - covariates @ slopes
    is_explained = spans(left) <= _ROUNDING * spans(values)
    return np.where(is_explained & ~np.isnan(left), np.fmax.reduce(left), left)
