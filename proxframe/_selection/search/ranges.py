"""Default strengths, read off the data through the prox alone.

From the network without edges, a proximal gradient step leads to prox(−wS). So that prox tells
which strength empties the graph, and over which range a coupling goes from idle to saturated.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._penalty.nodes import numbered
from proxframe._runtime.arrays import Array, Indices, Mask, norm
from proxframe._selection.search.family import Family, Point

_EDGES_KEPT = 20_000
_SPAN = 1e15
# The share of its full effect that the weakest coupling has.
_SLIGHT = 0.1
# The least lambda1 is at most this share of the greatest.
_WEAKEST = 0.05
# In mixed units, the covariances of small variables lie this far below the largest.
_DEEPEST = 1e-9
# Hidden variables raise the typical covariance, so the noise lies below it.
_BELOW_NOISE = 0.25


class _Edges(NamedTuple):
    """Some edges, with their (K, n) weighted covariances."""

    rows: Indices
    columns: Indices
    covariances: Array

    def joined(self, other: "_Edges") -> "_Edges":
        ends = np.append(self.rows, other.rows), np.append(self.columns, other.columns)
        return _Edges(*ends, np.hstack([self.covariances, other.covariances]))

    def take(self, kept: Indices) -> "_Edges":
        return _Edges(self.rows[kept], self.columns[kept], self.covariances.take(kept, axis=1))


class Ranges:
    """The useful range of each strength of one family on one data set, by its place in a point."""

    def __init__(self, covariances: Covariances, family: Family, weights: Array) -> None:
        self._covariances, self._family = covariances, family
        self._weights = weights[:, None]
        self._unit = float(np.mean(self._weights * covariances.variances)) or 1.0
        # While one strength is probed the others are 0, unless 0 is not among their values.
        idle = {name: min(values or [0.0]) for name, values in family.strengths.items()}
        idle |= {} if "lambda2" in family.listed else {"lambda2": 0.0}
        idle |= dict.fromkeys(family.positive - family.listed, self._unit / _SPAN)
        self._idle = (0.0, *(idle.get(name, 0.0) for name in family.names[1:]))
        self._penalty = family.typical.leading
        self._strong: _Edges | None = None
        self._typical: _Edges | None = None
        # A decomposition scales its first component inside a sum, which is not edgewise.
        if self._penalty.is_edgewise and family.penalty(self._idle).leading.is_edgewise:
            self._strong, self._typical = self._edge_samples()

    def first(self, count: int, rest: Point | None = None, *, deep: bool = False) -> Array:
        """Return strengths from the one that empties the graph down to a dense graph.

        `rest` holds the other strengths, if they are fixed. With `deep`, the graph is dense among
        the small variables too.
        """
        idle = self._idle[1:]
        rest = rest or idle

        def survivors(strength: float, sample: _Edges | None, others: Point) -> int:
            return int(np.count_nonzero(self._shrunk((strength, *others), sample)))

        unpenalized = survivors(self._unit * _SPAN, self._strong, rest)
        if survivors(0.0, self._strong, rest) == unpenalized:
            if rest != idle:
                found = self.first(count, deep=deep)
                return found if found.any() else self._by_effect((0.0, *rest), 0, count)
            return self._by_effect(self._idle, 0, count)
        top = self._least_that_leaves(unpenalized, self._strong, rest)
        half = (survivors(0.0, self._typical, idle) + survivors(top, self._typical, idle)) / 2
        bottom = self._least_that_leaves(half, self._typical, idle)
        if deep:
            variances = self._covariances.variances.mean(0)
            small = np.median(variances[small_variables(self._covariances)]) / variances.max()
            bottom = min(bottom, _WEAKEST * top * small)
        return np.geomspace(top, np.clip(bottom, _DEEPEST * top, _WEAKEST * top), count)

    def other(self, place: int, count: int) -> Array:
        """Return values from nearly saturated down to slight; or 0, if it has no effect alone."""
        if self._family.names[place] in self._family.positive:
            return self._of_later_component(place, count)
        wasted = int(self.empties(place))  # then every graph of the first row would be empty
        return self._by_effect(self._idle, place, count + wasted)[-count:]

    def empties(self, place: int) -> bool:
        """Whether a strength alone can remove every edge, as that of the group term does."""
        name = self._family.names[place]
        if (
            name not in self._family.strengths
            or name in self._family.listed | self._family.positive
        ):
            return False
        return not self._shrunk(_moved(self._idle, place, self._unit * _SPAN), self._typical).any()

    def matters(self, place: int) -> bool:
        """Whether a strength changes the prox at all, when the first one is in use."""
        point = _moved(self._idle, 0, _WEAKEST * self._unit)
        without, within = (self._shrunk(_moved(point, place, x), self._typical) for x in (0.0, 1.0))
        return without.shape != within.shape or not np.allclose(without, within, 1e-9, 0)

    def _of_later_component(self, place: int, count: int) -> Array:
        """Return values from the one that keeps a component at zero, down to its noise.

        A typical covariance, which is mostly noise, stands for every entry there.
        """
        size, step = self._covariances.shape[1], self._unit**-2
        x = self._gradient_step(step)
        signs = np.triu(np.random.default_rng(0).choice((-1.0, 1.0), (size, size)), 1)
        scale = np.sqrt(self._covariances.variances)
        scale = scale[:, :, None] * scale[:, None]
        noise = (
            np.quantile(np.abs(x / np.where(scale > 0, scale, np.inf)), 0.5)
            * scale
            * (signs + signs.T)
        )

        def is_zero(given: Array, strength: float) -> bool:
            later = self._family.penalty(_moved(self._idle, place, strength)).components[1:]
            return not any(
                term.penalty.prox(each.sign * given, step * term.weight).any()
                for each in later
                for term, _ in each.penalty.active_terms(len(x))[:1]
            )

        top, bottom = (self._least(partial(is_zero, given), 12) for given in (x, noise))
        return np.geomspace(top, min(bottom, top) * _BELOW_NOISE, count) if x.any() else np.ones(1)

    def _by_effect(self, base: Point, place: int, count: int) -> Array:
        member = partial(_moved, base, place)
        free = self._shrunk(member(self._unit / _SPAN**2), self._typical)

        def change(strength: float) -> Array:
            return np.asarray(self._shrunk(member(strength), self._typical) - free)

        full = change(self._unit * _SPAN)
        if norm(full) <= 1e-9 * norm(free):  # one class has nothing to fuse with
            return np.zeros(1)
        moved = np.abs(full) > 1e-9 * np.abs(free)

        def is_felt(strength: float) -> bool:
            # In mixed units the norm sees the large variables alone, and the median the others.
            own = change(strength)
            typical = np.median(np.abs(own[moved] / full[moved]))
            return bool(norm(own) >= _SLIGHT * norm(full) or typical >= 2 * _SLIGHT)

        # A homogeneous penalty saturates at a finite strength; a quadratic one only creeps there.
        nearly_all = 0.999 if self._penalty.is_homogeneous else 0.97
        top = self._least(lambda strength: norm(change(strength)) >= nearly_all * norm(full))
        return np.geomspace(top, self._least(is_felt), count)

    def _least_that_leaves(self, count: float, sample: _Edges | None, rest: Point) -> float:
        """Return the least first strength that leaves at most so many entries non-zero."""

        def is_enough(strength: float) -> bool:
            nonlocal sample
            shrunk = self._shrunk((strength, *rest), sample)
            if np.count_nonzero(shrunk) <= count:
                return True
            if sample is not None:  # only larger strengths follow, which revive no edge
                sample = sample.take(np.flatnonzero(shrunk.any(1)))
            return False

        return self._least(is_enough)

    def _least(self, is_enough: Callable[[float], bool], halvings: int = 24) -> float:
        low, high = self._unit / _SPAN, self._unit * _SPAN
        for _ in range(halvings):
            middle = float(np.sqrt(low) * np.sqrt(high))
            low, high = (low, middle) if is_enough(middle) else (middle, high)
        return high

    @np.errstate(all="ignore")
    def _shrunk(self, point: Point, sample: _Edges | None) -> Array:
        """Return the entries off the diagonal after one proximal gradient step."""
        penalty = self._family.penalty(point).leading
        step, size = self._unit**-2, self._covariances.shape[1]
        if sample is not None:
            rows, columns, edges = sample
            steps = np.full((len(rows), 1), step)
            return np.asarray(penalty.on_edges(rows, columns, size).prox(-step * edges.T, steps))
        off, x = ~np.eye(size, dtype=bool), self._gradient_step(step)
        # Terms that the probe leaves idle are skipped, so that only the varied ones count.
        parts = [
            term.penalty.prox(np.tensordot(matrix, x, 1), step * term.weight)[:, off]
            for term, matrix in penalty.active_terms(len(x))
        ]
        return np.concatenate(parts) if parts else x[:, off]

    def _gradient_step(self, step: float) -> Array:
        nodes = numbered(self._penalty.nodes or range(self._covariances.shape[1]))[1]
        between = nodes[:, None] != nodes
        return np.asarray(-step * self._weights[:, :, None] * self._covariances.matrices * between)

    def _edge_samples(self) -> tuple[_Edges, _Edges]:
        """Return the strongest edges and a random sample, or all edges where that is cheap."""
        size, rng = self._covariances.shape[1], np.random.default_rng(0)
        first = np.zeros(1, np.intp)
        uniform = size == 1 or self._penalty.on_edges(first, first + 1, size).uniform
        strong = self._edges_among(np.arange(min(size, 2)), np.arange(min(size, 2)))
        for start in range(0, size, 256):
            tile = self._edges_among(
                np.arange(start, min(start + 256, size)), np.arange(start, size)
            )
            strong = strong.joined(tile)
            if uniform and len(strong.rows) > _EDGES_KEPT:
                kept = np.argpartition(-np.abs(strong.covariances).max(0), _EDGES_KEPT)[
                    :_EDGES_KEPT
                ]
                strong = strong.take(kept)
        chosen = np.sort(rng.permutation(size)[:100])
        return strong, self._edges_among(chosen, chosen)

    def _edges_among(self, rows: Indices, columns: Indices) -> _Edges:
        i, j = np.nonzero(rows[:, None] < columns)
        edges = self._weights * self._covariances.tile(rows, columns)[:, i, j]
        return _Edges(rows[i], columns[j], np.ascontiguousarray(edges))


def _moved(point: Point, place: int, value: float) -> Point:
    return (*point[:place], value, *point[place + 1 :])


def small_variables(covariances: Covariances) -> Mask:
    """Return the variables with at most 4 times the lower quartile of the variances."""
    variances = covariances.variances.mean(0)
    return np.asarray(variances <= 4 * np.quantile(variances, 0.25))
