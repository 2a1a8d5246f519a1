"""What a test of differences has found, as arrays."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from proxframe._evidence.partials import scatter
from proxframe._linalg.packing import common_pairs, packed_index
from proxframe._runtime.arrays import Array, Indices, Mask

# The false discovery rate, and the p-value up to which a difference is called real.
LEVEL = 0.05
COLUMNS = ("p_value", "adjusted_p_value", "q_value", "statistic")


@dataclass(frozen=True)
class Confirmed:
    """The n pairs whose q-value is at most `LEVEL`, with the (K, n) estimates that say so."""

    rows: Indices
    columns: Indices
    p_values: Array
    q_values: Array
    z: Array  # Fisher's transform of each class's own partial correlation
    weights: Array  # the inverses of their variances

    def between(self, classes: Indices) -> "Confirmed":
        """Return those that also differ among some of the classes, at the same rate."""
        if len(own := np.unique(classes)) == len(self.z) or not len(self.rows):
            return self
        from scipy.special import chdtrc
        from scipy.stats import false_discovery_control

        p_values = chdtrc(max(len(own) - 1, 1), scatter(self.z[own], self.weights[own]))
        q_values = np.maximum(false_discovery_control(p_values), self.q_values)
        return replace(self, p_values=p_values, q_values=q_values).take(q_values <= LEVEL)

    def take(self, pairs: Indices | Mask) -> "Confirmed":
        """Return some of the pairs."""
        return Confirmed(*(each[..., pairs] for each in vars(self).values()))


@dataclass(frozen=True)
class PairNumbers:
    """The `COLUMNS` of every pair: exact for those that are listed, and by code for the others."""

    is_tested: Mask  # of each variable
    rows: Indices
    columns: Indices
    listed: Array  # (4, n)
    codes: NDArray[np.int16]  # the upper triangle of the tested variables, or nothing
    by_code: Array  # (4, codes)

    def of(self, rows: Indices, columns: Indices) -> Array:
        """Return the numbers of some pairs with i < j; NaN if they were not tested."""
        found, size = np.full((len(COLUMNS), len(rows)), np.nan), len(self.is_tested)
        if len(self.codes):
            known, places = self.is_tested[rows] & self.is_tested[columns], self.is_tested.cumsum()
            i, j, count = places[rows[known]] - 1, places[columns[known]] - 1, places[-1]
            found[:, known] = self.by_code[:, self.codes[packed_index(count, i, j) - count]]
        wanted, listed = common_pairs(size, (rows, columns), (self.rows, self.columns))
        found[:, wanted] = self.listed[:, listed]
        return found

    def only(self, rows: Indices, columns: Indices) -> "PairNumbers":
        """Return the numbers of some pairs, without those of any other."""
        listed = self.of(rows, columns)
        return replace(
            self,
            rows=rows,
            columns=columns,
            listed=listed,
            codes=self.codes[:0],
            by_code=self.by_code[:, :1],
        )


@dataclass(frozen=True)
class Differences:
    """What an estimate keeps of a test.

    Attributes:
        confirmed: The pairs.
        p_value: That of the whole network.
        n_draws: The number of permutations or normal draws; 0 if there was no test.
        traded: What was permuted, in words; nothing for normal draws.
        notes: What the reader must know about the test, or why there was none.
        seed: That of the draws. A test of release 0.1.0, which worked in another way, has none.
        preparation: The `Provenance.steps` of the data that it was given.
        pairs: The numbers of all pairs. A file keeps those of the estimate's edges.
    """

    confirmed: Confirmed
    p_value: float
    n_draws: int
    traded: str
    notes: tuple[str, ...]
    seed: int | None = None
    preparation: tuple[str, ...] = ()
    pairs: PairNumbers | None = None

    @classmethod
    def untested(cls, reason: str) -> Self:
        """Return no differences."""
        nobody, nothing = np.empty(0, np.intp), np.empty((0, 0))
        confirmed = Confirmed(nobody, nobody, np.empty(0), np.empty(0), nothing, nothing)
        return cls(confirmed, np.nan, 0, "", (reason,))

    @property
    def draws(self) -> str:
        """Their number and kind, in words."""
        return f"{self.n_draws:,} {'permutations' if self.traded else 'normal draws'}"


@dataclass(frozen=True)
class Summaries:
    """The answers about variables, pairs of classes and strength."""

    by_variable: Array  # the p-value and the q-value of each; NaN if it was not tested
    by_contrast: Array  # for each two classes: the p-value, the adjusted one, and that of strength
    strengths: Array  # of each class
    strength_p_value: float


@dataclass(frozen=True)
class Outcome:
    """All that a test finds."""

    differences: Differences
    pairs: PairNumbers
    summaries: Summaries
