"""Ordinal items as normal variables cut at thresholds: polychoric and polyserial correlations."""

from collections.abc import Iterator, Sequence

import numpy as np

from proxframe._data.gaps import observed_means, observed_variances, pairwise_correlations, spans
from proxframe._data.polychoric import FAR, LARGEST, Crossed, cross
from proxframe._runtime.arrays import Array, Indices

_CELLS_AT_ONCE = 2**18
# In held-out rows, one answer that the model all but forbids must not outweigh the rest.
_RAREST_HELD_OUT = 1e-3


class OrdinalModel:
    """The correlations behind one class's columns, given orthonormal, centred covariates.

    Attributes:
        correlations: The (p, p) estimate.
        reliability: The squared correlation of each column with what lies behind it. The
            effective n of a weakly related pair is its rows times the reliability of both.
    """

    def __init__(self, values: Array, items: Sequence[int], covariates: Array) -> None:
        from scipy.special import ndtri

        self._items, size = np.array(items, np.intp), values.shape[1]
        self._levels = [np.unique(column[~np.isnan(column)]) for column in values[:, items].T]
        codes, width = self._codes(values), max(*map(len, self._levels), 2)
        counts = np.array([np.bincount(own[own >= 0], minlength=width) for own in codes])
        shares = np.c_[0 * self._items, counts.cumsum(1) / np.maximum(counts.sum(1), 1)[:, None]]
        self._thresholds = ndtri(shares).clip(-FAR, FAR)
        table = self._table(values, codes, covariates)
        self._means = observed_means(table)
        deviations, varies = np.sqrt(observed_variances(table)), spans(table) > 0
        self._deviations = np.where(varies, deviations, np.inf)
        # The polyserial correlation of Olsson, Drasgow and Dorans (1982) divides by this.
        heights = np.exp(-(self._thresholds**2) / 2).sum(1) / np.sqrt(2 * np.pi)
        self._closeness = np.ones(table.shape[1])
        self._closeness[self._items] = np.where(varies[items], heights / self._deviations[items], 1)
        self.reliability = self._closeness[:size] ** 2
        joint = pairwise_correlations(table - self._means, recenter=True) * np.outer(varies, varies)
        joint = (joint / np.outer(self._closeness, self._closeness)).clip(-LARGEST, LARGEST)
        for i, j, crossed in self._pairs(codes):
            joint[i, j] = joint[j, i] = crossed.correlations(joint[i, j])
        np.fill_diagonal(joint, 1)
        self._joint, self._slopes = joint, joint[:size, size:]
        left = 1 - np.square(self._slopes).sum(1)
        self._slopes = self._slopes / np.sqrt(np.maximum((1 - left) / LARGEST, 1))[:, None]
        self._roots = np.sqrt(np.maximum(left, 1 - LARGEST))
        self.correlations = self._given_covariates(joint).clip(-LARGEST, LARGEST)

    def of_new(self, values: Array, covariates: Array) -> Array:
        """Return the second moments of other rows, however few: unbiased to first order."""
        codes = self._codes(values)
        z = self._table(values, codes, covariates) - self._means
        z = z / self._deviations / self._closeness
        seen = 1.0 - np.isnan(z)
        counts, z = seen.T @ seen, np.nan_to_num(z)
        joint = np.where(counts > 0, z.T @ z / np.maximum(counts, 1), self._joint)
        for i, j, crossed in self._pairs(codes):
            known = self._joint[i, j]
            joint[i, j] = joint[j, i] = known + crossed.step(known, _RAREST_HELD_OUT)
        joint[self._items, self._items] = 1
        return self._given_covariates(joint)

    def _given_covariates(self, joint: Array) -> Array:
        size, slopes = len(self._slopes), self._slopes
        across = joint[:size, size:] @ slopes.T
        left = joint[:size, :size] - across - across.T + slopes @ joint[size:, size:] @ slopes.T
        return np.asarray(left / np.outer(self._roots, self._roots))

    def _codes(self, values: Array) -> Indices:
        """Number the answers, one item a row. One that was never seen joins its neighbour."""
        columns = values[:, self._items].T
        codes = [
            np.searchsorted(levels[:-1], column)
            for levels, column in zip(self._levels, columns, strict=True)
        ]
        return np.ascontiguousarray(np.where(np.isnan(columns), -1, codes))

    def _table(self, values: Array, codes: Indices, covariates: Array) -> Array:
        table = np.c_[values, covariates]
        table[:, self._items] = np.where(codes < 0, np.nan, codes).T
        return np.asarray(table)

    def _pairs(self, codes: Indices) -> Iterator[tuple[Indices, Indices, Crossed]]:
        """Yield the tables of all pairs of items that vary, with their columns."""
        varying = np.flatnonzero([len(levels) > 1 for levels in self._levels])
        first, second = (varying[each] for each in np.triu_indices(len(varying), 1))
        step = max(_CELLS_AT_ONCE // self._thresholds.shape[1] ** 2, 1)
        for start in range(0, len(first), step):
            a, b = first[start : start + step], second[start : start + step]
            yield self._items[a], self._items[b], cross(codes, self._thresholds, a, b)
