"""The effective sample size: the number of independent, complete, continuous rows as precise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from proxframe._runtime.arrays import Array, Indices

_MOST_PAIRS, _BYTES_AT_ONCE = 20_000, 2**22
_BITS = np.array([number.bit_count() for number in range(256)], np.uint8)


@dataclass(frozen=True)
class EffectiveSize:
    """What lowers the n of a pair of variables. None stands for no loss."""

    n_rows: int
    n_covariates: int
    variables: Indices  # those that the class has measured
    seen: NDArray[np.uint8] | None  # the bits of the rows, one variable a row
    reliability: Array | None
    autocorrelations: Array
    skews: Array | None  # of the variables that rarely leave one value, and 0 for the others
    centring: float  # the loss from subtracting the means of subjects, as a divisor
    overlap: float = 1.0  # the loss from subjects who are in other classes too

    @property
    def is_even(self) -> bool:
        """Whether all pairs have one n."""
        losses = self.seen, self.reliability, self.skews
        return all(each is None for each in losses) and not len(self.autocorrelations)

    @cached_property
    def size(self) -> float:
        """The mean over the pairs: the n that criteria use."""
        if self.is_even or len(self.variables) < 2:
            return float(max(self.n_rows / self.centring / self.overlap - self.n_covariates, 1))
        return float(self.of_pairs(*self._some_pairs).mean())

    @cached_property
    def memory(self) -> float:
        """The number of consecutive rows that count as one, for the slower pairs."""
        if not len(self.autocorrelations) or len(self.variables) < 2:
            return 1.0
        return float(np.quantile(self.inflation(*self._some_pairs), 0.9))

    def of_pairs(self, first: Indices, second: Indices) -> Array:
        """Return the n of some pairs."""
        sizes = np.empty(len(first))
        step = max(_BYTES_AT_ONCE // max(self.n_rows // 8, 8 * len(self.autocorrelations), 1), 1)
        for start in range(0, len(first), step):
            batch = slice(start, start + step)
            i, j = first[batch], second[batch]
            counts = self.n_rows if self.seen is None else _BITS[self.seen[i] & self.seen[j]].sum(1)
            sizes[batch] = counts / np.maximum(self.inflation(i, j), self.centring)
        if self.skews is not None:
            sizes *= share_by_events(self.skews[first] * self.skews[second], self.n_rows)
        if self.reliability is not None:
            sizes *= self.reliability[first] * self.reliability[second]
        # Whatever the losses, three rows leave one degree of freedom.
        return np.asarray(np.maximum(sizes / self.overlap - self.n_covariates, min(self.n_rows, 3)))

    def inflation(self, first: Indices, second: Indices) -> Array:
        """Return how many consecutive rows count as one, for some pairs."""
        a = self.autocorrelations
        return np.asarray(1 + 2 * np.einsum("hn,hn->n", a[:, first], a[:, second]).clip(0))

    @cached_property
    def _some_pairs(self) -> tuple[Indices, Indices]:
        """All pairs, or else those at a few distances in the order of the columns."""
        count = len(self.variables)
        if count * (count - 1) // 2 <= _MOST_PAIRS:
            first, second = np.triu_indices(count, 1)
        else:
            distances = np.random.default_rng(0).integers(1, count, -(-_MOST_PAIRS // count))
            first = np.tile(np.arange(count), len(distances))
            second = (first + distances.repeat(count)) % count
        return self.variables[first], self.variables[second]


def share_by_events(skews: Array, n_rows: int) -> Array:
    """Return the share of n at which a pair is as significant as it really is, at about z = 4.

    `skews` is the product of theirs, which makes their correlation skewed. This is the first term
    of Cornish and Fisher's expansion of its quantile.
    """
    return np.asarray((1 + 2 * skews / (3 * np.sqrt(n_rows))) ** -2)


def overlaps(subjects: Sequence[Indices], deviations: Sequence[Array]) -> Array:
    """Return, for each class, how many classes repeat its sampling errors, itself included."""
    known, counts = np.unique(np.concatenate(subjects), return_counts=True)
    shared = known[counts > 1]
    is_in = np.array([np.isin(shared, own) for own in subjects], float)
    scores = np.zeros((*is_in.shape, deviations[0].shape[1]))
    for out, own, x in zip(scores, subjects, map(np.nan_to_num, deviations), strict=True):
        is_shared = np.isin(own, shared)
        lengths = np.where(x.any(0), np.linalg.norm(x, axis=0), np.inf)
        out[np.searchsorted(shared, own[is_shared])] = x[is_shared] / lengths
    flat, sizes = scores.reshape(len(scores), -1), np.sqrt(list(map(len, subjects)))
    # The errors of two correlations go together as the square of the variables themselves do.
    alike = (flat @ flat.T / scores.shape[2]) ** 2 * np.outer(sizes, sizes)
    alike /= np.maximum(is_in @ is_in.T, 1)
    return np.asarray(1 + alike.sum(1) - alike.diagonal())
