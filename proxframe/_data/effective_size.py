"""The effective sample size: the number of independent, complete, continuous rows as precise."""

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

    @property
    def is_even(self) -> bool:
        """Whether all pairs have one n."""
        return self.seen is None and self.reliability is None and not len(self.autocorrelations)

    @cached_property
    def size(self) -> float:
        """The mean over the pairs: the n that criteria use."""
        if self.is_even or len(self.variables) < 2:
            return float(max(self.n_rows - self.n_covariates, 1))
        return float(self.of_pairs(*self._some_pairs).mean())

    @cached_property
    def memory(self) -> float:
        """The number of consecutive rows that count as one, for the slower pairs."""
        if not len(self.autocorrelations) or len(self.variables) < 2:
            return 1.0
        return float(np.quantile(self._inflation(*self._some_pairs), 0.9))

    def of_pairs(self, first: Indices, second: Indices) -> Array:
        """Return the n of some pairs."""
        sizes = np.empty(len(first))
        step = max(_BYTES_AT_ONCE // max(self.n_rows // 8, 8 * len(self.autocorrelations), 1), 1)
        for start in range(0, len(first), step):
            batch = slice(start, start + step)
            i, j = first[batch], second[batch]
            counts = self.n_rows if self.seen is None else _BITS[self.seen[i] & self.seen[j]].sum(1)
            sizes[batch] = counts / self._inflation(i, j)
        if self.reliability is not None:
            sizes *= self.reliability[first] * self.reliability[second]
        # Whatever the losses, three rows leave one degree of freedom.
        return np.asarray(np.maximum(sizes - self.n_covariates, min(self.n_rows, 3)))

    def _inflation(self, first: Indices, second: Indices) -> Array:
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
