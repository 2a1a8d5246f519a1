"""How strongly the data speak for each edge of a pattern, given the edges that are kept."""

from abc import ABC, abstractmethod

import numpy as np

from proxframe._refit.lifted import Lifted
from proxframe._refit.pattern import Pattern
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import inner_kernel, lean_kernel
from proxframe._runtime.intrinsics import long_loops, short_loops
from proxframe._runtime.memory import SMALLER_BLOCKS, require_memory
from proxframe._runtime.threads import Workers

# The nanoseconds that a regression takes for each of the neighbours on offer.
_PER_NEIGHBOUR = 50.0


class Evidence(ABC):
    """Two estimates of every pair of a pattern, one from each end.

    An entry that is not kept is estimated as if it alone were added.

    Attributes:
        ends: For each pair, its two places in the pattern's adjacency.
        values: By class and place, the estimate of the precision.
        weights: Their inverse variances: weight · value² is what an edge takes off the deviance.
    """

    def __init__(self, pattern: Pattern, workers: Workers | None = None) -> None:
        self.workers = workers or Workers(1)
        self.links, self.offered = pattern.adjacency, pattern.leaders
        self.ends = np.argsort(self.links.entries, kind="stable")[pattern.size :].reshape(-1, 2)
        self.values, self.weights = np.zeros((2, len(pattern.leaders), len(self.links.entries)))

    @abstractmethod
    def update(self, kept: Indices, stale: Mask) -> None:
        """Estimate the (K, p) `stale` ones anew, given the leaders of the entries that are kept."""


class Regressions(Evidence):
    """Each variable regressed on its kept neighbours, at a small share of the cost of a refit."""

    def __init__(self, lifted: Lifted, pattern: Pattern, workers: Workers | None = None) -> None:
        super().__init__(pattern, workers)
        self._sizes = lifted.sizes
        areas = [len(block) ** 2 for block in pattern.blocks]
        require_memory(16.0 * len(self._sizes) * sum(areas), "Pruning", SMALLER_BLOCKS)
        # Blocks lie one after another: S[i, j] is at row_starts[i] + positions[j].
        stacks = [lifted.block(block).reshape(len(self._sizes), -1) for block in pattern.blocks]
        self._s = stacks[0] if len(stacks) == 1 else np.hstack(stacks)
        self._row_starts, self._positions = np.empty((2, pattern.size), np.intp)
        for block, start in zip(pattern.blocks, np.cumsum([0, *areas]), strict=False):
            self._positions[block] = np.arange(len(block))
            self._row_starts[block] = start + len(block) * np.arange(len(block))
        self._degrees = np.diff(self.links.starts)
        self._width = int(self._degrees.max())
        self._shares, self._even_weights = (
            lifted.shares(pattern.rows, pattern.columns),
            self.weights,
        )
        if self._shares is not None:
            self._shares, self.weights = self._shares[:, self.links.entries], self.weights.copy()

    def update(self, kept: Indices, stale: Mask) -> None:
        links, width = self.links, self._width

        def regress(start: int, stop: int) -> None:
            _regress(
                self._s, self._row_starts, self._positions, self._sizes, links.starts, links.others,
                links.entries, self.offered, kept, stale, start, stop, self.values,
                self._even_weights, np.empty(width, np.intp), np.empty((width + 2, width)),
            )  # fmt: skip

        work = _PER_NEIGHBOUR * float((stale @ self._degrees).sum())
        self.workers.over_range(regress, len(self._degrees), work)
        if self._shares is not None:
            np.multiply(self._even_weights, self._shares, out=self.weights)


@lean_kernel
def _regress(
    s: Array,
    row_starts: Indices,
    positions: Indices,
    sizes: Array,
    starts: Indices,
    others: Indices,
    entries: Indices,
    offered: Indices,
    kept: Indices,
    stale: Mask,
    start: int,
    stop: int,
    values: Array,
    weights: Array,
    members: Indices,
    inverse: Array,
) -> None:
    short_loops()
    slopes = inverse[-1]
    for k in range(len(s)):
        for j in range(start, stop):
            if not stale[k, j]:
                continue
            # The inverse grows by one variable at a time, and j comes last.
            count = 0
            for a in range(starts[j], starts[j + 1]):
                if kept[k, entries[a]] >= 0:
                    row, own = s[k, row_starts[others[a]] :], positions[others[a]]
                    _border(inverse, count, _project(row, own, members, count, inverse))
                    members[count] = own
                    count += 1
            last, member = inverse[count - 1], 0
            for a in range(starts[j], starts[j + 1] - 1):
                if kept[k, entries[a]] >= 0:
                    value, product = last[member], inverse[member, member] * last[count - 1]
                    freedom, member = sizes[k] - count, member + 1
                elif offered[k, entries[a]] >= 0:
                    row, own = s[k, row_starts[others[a]] :], positions[others[a]]
                    residual = _project(row, own, members, count, inverse)
                    value, freedom = -slopes[count - 1] / residual, sizes[k] - count - 1
                    product = last[count - 1] / residual + value * value
                else:
                    continue
                # The likelihood ratio of a partial correlation, with Bartlett's correction.
                squared = value * value / product
                ratio = -np.log(1 - squared) / squared if squared > 0.02 else 1 + squared / 2
                values[k, a] = value
                weights[k, a] = (freedom - 0.5 if freedom > 1 else 0.5) * ratio / product


@inner_kernel
def _project(row: Array, own: int, members: Indices, count: int, inverse: Array) -> float:
    """Regress a variable on the members: return its residual variance, and leave the slopes."""
    long_loops()
    links, slopes, residual = inverse[-2], inverse[-1], row[own]
    for a in range(count):
        links[a] = row[members[a]]
    for a in range(count):
        total = 0.0
        for b in range(count):
            total += inverse[a, b] * links[b]
        slopes[a] = total
        residual -= total * links[a]
    return residual  # type: ignore[no-any-return]


@inner_kernel
def _border(inverse: Array, count: int, residual: float) -> None:
    """Extend the inverse by the variable that was just projected."""
    slopes = inverse[-1]
    for a in range(count):
        factor = slopes[a] / residual
        for b in range(count):
            inverse[a, b] += factor * slopes[b]
        inverse[a, count] = inverse[count, a] = -factor
    inverse[count, count] = 1 / residual
