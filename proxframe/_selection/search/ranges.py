"""The default strengths of a path: from those that empty or fuse the graph, to slight ones."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from proxframe._runtime.arrays import Array, Indices, norm
from proxframe._selection.search.family import Point
from proxframe._selection.search.probe import SPAN, Edges, Probe, Sample, least, moved

_EDGES_KEPT = 20_000
# The share of its full effect that the weakest coupling has.
_SLIGHT = 0.1
# The least lambda1 is at most this share of the greatest.
WEAKEST = 0.05
# In mixed units, the covariances of small variables lie this far below the largest.
_DEEPEST = 1e-9


class Ranges:
    """The useful range of each strength of one family on one data set, by its place in a point."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self._largest = probe, probe.unit * SPAN

    def first(self, count: int, rest: Point | None = None) -> Array:
        """Return strengths from the one that empties the graph down to a dense graph.

        `rest` holds the other strengths, if they are fixed.
        """
        idle, (strong, typical) = self._probe.idle[1:], self._samples
        rest = rest or idle

        def survivors(strength: float, sample: Sample, others: Point) -> int:
            return int(np.count_nonzero(self._probe.shrunk((strength, *others), sample)))

        unpenalized = survivors(self._largest, strong, rest)
        if survivors(0.0, strong, rest) == unpenalized:
            found = self.first(count) if rest != idle else np.zeros(1)
            return found if found.any() else self._by_effect((0.0, *rest), 0, count)
        top = self._least_that_leaves(unpenalized, strong, rest)
        half = (survivors(0.0, typical, idle) + survivors(top, typical, idle)) / 2
        bottom = self._least_that_leaves(half, typical, idle)
        return np.geomspace(top, np.clip(bottom, _DEEPEST * top, WEAKEST * top), count)

    def other(self, place: int, count: int) -> Array:
        """Return values from nearly saturated down to slight; or 0, if it has no effect alone."""
        probe, name = self._probe, self._probe.family.names[place]
        if name in probe.family.positive:
            at = partial(moved, probe.idle, place)
            top = self._least(lambda x: not probe.later_components(at(x), self._stack).any())
            return np.geomspace(top, WEAKEST * top, count)
        # If it can empty the graph alone, every graph of its first row would be empty.
        wasted = not probe.shrunk(moved(probe.idle, place, self._largest), self._samples[1]).any()
        return self._by_effect(probe.idle, place, count + wasted)[-count:]

    def _by_effect(self, base: Point, place: int, count: int) -> Array:
        probe, member, typical = self._probe, partial(moved, base, place), self._samples[1]
        free = probe.shrunk(member(probe.unit / SPAN**2), typical)

        def change(strength: float) -> Array:
            return np.asarray(probe.shrunk(member(strength), typical) - free)

        full = change(self._largest)
        if norm(full) <= 1e-9 * norm(free):  # one class has nothing to fuse with
            return np.zeros(1)
        changed = np.abs(full) > 1e-9 * np.abs(free)

        def is_felt(strength: float) -> bool:
            # In mixed units the norm sees the large variables alone, and the median the others.
            own = change(strength)
            median = np.median(np.abs(own[changed] / full[changed]))
            return bool(norm(own) >= _SLIGHT * norm(full) or median >= 2 * _SLIGHT)

        # A homogeneous penalty saturates at a finite strength; a quadratic one only creeps there.
        nearly_all = 0.999 if probe.penalty.is_homogeneous else 0.97
        top = self._least(lambda strength: norm(change(strength)) >= nearly_all * norm(full))
        return np.geomspace(top, self._least(is_felt), count)

    def _least_that_leaves(self, count: float, sample: Sample, rest: Point) -> float:
        """Return the least first strength that leaves at most so many entries non-zero."""

        def is_enough(strength: float) -> bool:
            nonlocal sample
            shrunk = self._probe.shrunk((strength, *rest), sample)
            if np.count_nonzero(shrunk) <= count:
                return True
            if isinstance(sample, Edges):  # only larger strengths follow, which revive no edge
                sample = sample.take(np.flatnonzero(shrunk.any(1)))
            return False

        return self._least(is_enough)

    def _least(self, is_enough: Callable[[float], bool]) -> float:
        return least(is_enough, self._probe.unit / SPAN, self._largest, 24)

    @cached_property
    def _stack(self) -> Array:
        probe = self._probe
        return probe.between_nodes(probe.weights[:, :, None] * probe.covariances.matrices)

    @cached_property
    def _samples(self) -> tuple[Sample, Sample]:
        """The strongest edges and a random sample, or all edges where that is cheap."""
        if not self._probe.is_edgewise:
            return self._stack, self._stack
        size, rng = self._probe.covariances.shape[1], np.random.default_rng(0)
        first = np.zeros(1, np.intp)
        uniform = size == 1 or self._probe.penalty.on_edges(first, first + 1, size).uniform
        strong = self._edges_among(np.arange(min(size, 2)), np.arange(min(size, 2)))
        for start in range(0, size, 256):
            rows = np.arange(start, min(start + 256, size))
            strong = strong.joined(self._edges_among(rows, np.arange(start, size)))
            if uniform and len(strong.rows) > _EDGES_KEPT:
                largest = np.abs(strong.covariances).max(0)
                strong = strong.take(np.argpartition(-largest, _EDGES_KEPT)[:_EDGES_KEPT])
        chosen = np.sort(rng.permutation(size)[:100])
        return strong, self._edges_among(chosen, chosen)

    def _edges_among(self, rows: Indices, columns: Indices) -> Edges:
        i, j = np.nonzero(rows[:, None] < columns)
        edges = self._probe.weights * self._probe.covariances.tile(rows, columns)[:, i, j]
        return Edges(rows[i], columns[j], np.ascontiguousarray(edges))
