"""The statistics of one draw, on a scale that all pairs share.

There are too many pairs to keep for every draw. So a statistic is kept as its *code*: the number
of its bin on a logarithmic scale, in steps of at most 0.4%.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxframe._evidence.draws import Draw
from proxframe._evidence.partials import Estimates, Partials, contrast, scatter, scatter_of_all
from proxframe._evidence.strength import Strength
from proxframe._linalg.packing import packed_index
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import lean_kernel

# A code is the leading bits of a float32, between those of 2⁻¹² and 2²⁰.
_DROPPED_BITS, _FIRST_CODE, N_CODES = 15, (127 - 12) << 8, 32 << 8
# Beyond this, the time and the memory for all pairs would outgrow those of a search.
MOST_VARIABLES = 6000
# Beyond so many classes, each is compared only with the next.
_MOST_CLASSES = 50


class Statistics(NamedTuple):
    """`scatter` of the linked pairs, and of the upper triangle if the others are tested too."""

    linked: Array
    others: Array
    estimates: Estimates
    squares: Array  # of the residuals' correlations, summed for each class

    def divided(self, by: float) -> "Statistics":
        """Return those of classes that have so many times fewer rows."""
        own = self.estimates
        estimates = own._replace(weights=own.weights / by, other_weights=own.other_weights / by)
        return Statistics(self.linked / by, self.others / by, estimates, self.squares)


class Tally(NamedTuple):
    """What is kept of a draw."""

    counts: Indices  # of the codes, for the linked pairs and for the others
    by_variable: Array
    by_contrast: Array  # the sum and the largest statistic, for each two classes
    strength: Array


@dataclass(frozen=True)
class Scales:
    """What the statistics are multiplied by, so that chance makes them all alike."""

    linked: Array
    others: Array  # 0 at the places of the linked pairs
    head_start: float  # of a linked pair over the others, which are many more


class Tallier:
    """Turns draws into statistics, and those into tallies."""

    def __init__(self, partials: Partials, pooled: Array, n_classes: int) -> None:
        self.partials, size = partials, partials.size
        self.tests_all = size <= MOST_VARIABLES
        self._firsts = packed_index(size, np.arange(size), np.arange(size) + 1) - size
        self.places = packed_index(size, partials.rows, partials.columns) - size
        self.n_others = (size * (size - 1) // 2 - len(self.places)) * self.tests_all
        # The sums over both kinds of pair then vary equally.
        self._other_weight = min(np.sqrt(max(len(self.places), 1) / max(self.n_others, 1)), 1)
        self._strength = Strength(partials, pooled, self.n_others)
        self.contrasts = contrasts_of(n_classes)

    def statistics(self, draw: Draw) -> Statistics:
        """Return how far the classes of a draw lie apart, pair by pair."""
        found = self.partials.of(*draw)
        nothing = np.empty(0, np.float32)
        others, squares = scatter_of_all(found) if self.tests_all else (nothing, nothing)
        return Statistics(scatter(found.z, found.weights), others, found, squares)

    def tally(self, found: Statistics, scales: Scales) -> Tally:
        """Sum up the statistics, which are scaled in place."""
        (linked, others, estimates, _), partials = found, self.partials
        linked *= scales.linked
        others *= scales.others
        counts, by_variable = np.zeros((2, N_CODES), np.intp), np.zeros(partials.size)
        counts[0] = np.bincount(codes_of(linked), minlength=N_CODES)
        if self.tests_all:
            _count(others, others.view(np.int32), counts[1], by_variable)
            counts[1, 0] -= len(linked)
        by_variable *= self._other_weight
        for ends in (partials.rows, partials.columns):
            by_variable += np.bincount(ends, linked, partials.size)
        squares = contrast(estimates.z, estimates.weights * scales.linked, self.contrasts)
        by_contrast = np.array([squares.sum(1), scales.head_start * squares.max(1, initial=0)])
        if self.n_others:
            place = others.argmax(0, keepdims=True)
            z = partials.of_others(estimates, *self.pairs_at(place))
            squares = contrast(
                z, estimates.other_weights[:, None] * scales.others[place], self.contrasts
            )
            np.maximum(by_contrast[1], squares[:, 0], out=by_contrast[1])
        strength = self._strength.parts(estimates, found.squares)
        return Tally(counts, by_variable, by_contrast, strength)

    def pairs_at(self, places: Indices) -> tuple[Indices, Indices]:
        """Return the pairs at some places of the upper triangle."""
        rows = np.searchsorted(self._firsts, places, "right") - 1
        return rows, places - self._firsts[rows] + rows + 1


def contrasts_of(n_classes: int) -> tuple[Indices, Indices]:
    """Return the pairs of classes that are compared."""
    if n_classes > _MOST_CLASSES:
        return np.arange(n_classes - 1), np.arange(1, n_classes)
    first, second = np.triu_indices(n_classes, 1)
    return first, second


def codes_of(statistics: Array) -> NDArray[np.int32]:
    """Return the bin of each statistic."""
    codes = statistics.astype(np.float32).view(np.int32)
    codes >>= _DROPPED_BITS
    codes -= _FIRST_CODE
    return codes.clip(0, N_CODES - 1, out=codes)


def values_of_codes() -> Array:
    """Return the least statistic of each bin."""
    bits = (np.arange(N_CODES, dtype=np.int32) + _FIRST_CODE) << _DROPPED_BITS
    return np.append(0.0, bits.view(np.float32)[1:])


@lean_kernel
def _count(values: Array, bits: NDArray[np.int32], counts: Indices, by_variable: Array) -> None:
    """Count the codes of an upper triangle, and sum its values by variable."""
    end, size = 0, len(by_variable)
    for i in range(size):
        total = 0.0
        for j in range(size - i - 1):
            total += values[end + j]
            by_variable[i + 1 + j] += values[end + j]
        by_variable[i] += total
        end += size - i - 1
    for place in range(len(bits)):
        code = (bits[place] >> _DROPPED_BITS) - _FIRST_CODE
        counts[0 if code < 0 else code if code < N_CODES else N_CODES - 1] += 1
