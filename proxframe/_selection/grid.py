"""Default strengths, read off the data through the prox alone.

From the network without edges, a proximal gradient step leads to prox(−wS). So that prox tells
which strength empties the graph, and over which range a coupling goes from idle to saturated.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from proxframe._core.arrays import Array, Indices, Mask, norm
from proxframe._core.composite import CompositeRegularizer, active_terms
from proxframe._core.protocol import is_edgewise
from proxframe._selection.family import Family
from proxframe._solve.covariances import Covariances, source_of

_EDGES_KEPT = 20_000
_SPAN = 1e15
# The share of its full effect that the weakest coupling has.
_SLIGHT = 0.1
# The least lambda1 is at most this share of the greatest.
_WEAKEST = 0.05
# In mixed units, the covariances of small variables lie this far below the largest.
_DEEPEST = 1e-9


class Ranges:
    """The useful range of each strength of one family on one data set."""

    def __init__(self, covariances: Covariances, family: Family, weights: Array) -> None:
        self._covariances, self._family = covariances, family
        self._weights = weights[:, None]
        self._unit = float(np.mean(self._weights * covariances.variances)) or 1.0
        if is_edgewise(family.at(0.0, 0.0)):
            self._strong, self._typical = self._edge_samples()
        else:
            self._strong = self._typical = None

    def lambda1(self, count: int, lambda2: float = 0.0, *, deep: bool = False) -> Array:
        """Return strengths from the one that empties the graph down to a dense graph.

        With `deep`, it is dense among the small variables too.
        """

        def survivors(strength: float, sample: Any, coupling: float) -> int:
            return int(np.count_nonzero(self._shrunk(self._family.at(strength, coupling), sample)))

        unpenalized = survivors(self._unit * _SPAN, self._strong, lambda2)
        if survivors(0.0, self._strong, lambda2) == unpenalized:
            if lambda2 > 0:
                return self.lambda1(count, deep=deep)
            return self._by_effect(lambda strength: self._family.at(strength, 0.0), count)
        top = self._least_that_leaves(unpenalized, self._strong, lambda2)
        half = (survivors(0.0, self._typical, 0.0) + survivors(top, self._typical, 0.0)) / 2
        bottom = self._least_that_leaves(half, self._typical, 0.0)
        if deep:
            variances = self._covariances.variances.mean(0)
            small = np.median(variances[small_variables(self._covariances)]) / variances.max()
            bottom = min(bottom, _WEAKEST * top * small)
        return np.geomspace(top, np.clip(bottom, _DEEPEST * top, _WEAKEST * top), count)

    def lambda2(self, count: int) -> Array:
        """Return couplings from nearly saturated down to slight."""
        wasted = int(self.coupling_empties())  # then every graph of the first row would be empty
        couplings = self._by_effect(lambda strength: self._family.at(0.0, strength), count + wasted)
        return couplings[-count:]

    def coupling_empties(self) -> bool:
        """Whether lambda2 alone can remove every edge, as the group term does."""
        member = self._family.at(0.0, self._unit * _SPAN)
        return self._family.is_coupled and not self._shrunk(member, self._typical).any()

    def _by_effect(self, member: Callable[[float], Any], count: int) -> Array:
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
        nearly_all = 0.999 if getattr(member(1.0), "positively_homogeneous", True) else 0.97
        top = self._least(lambda strength: norm(change(strength)) >= nearly_all * norm(full))
        return np.geomspace(top, self._least(is_felt), count)

    def _least_that_leaves(self, count: float, sample: Any, lambda2: float) -> float:
        """Return the least lambda1 that leaves at most so many entries non-zero."""

        def is_enough(strength: float) -> bool:
            nonlocal sample
            shrunk = self._shrunk(self._family.at(strength, lambda2), sample)
            if np.count_nonzero(shrunk) <= count:
                return True
            if sample is not None:  # only larger strengths follow, which revive no edge
                sample = tuple(part.compress(shrunk.any(1), axis=-1) for part in sample)
            return False

        return self._least(is_enough)

    def _least(self, is_enough: Callable[[float], bool]) -> float:
        low, high = self._unit / _SPAN, self._unit * _SPAN
        for _ in range(24):
            middle = float(np.sqrt(low) * np.sqrt(high))
            low, high = (low, middle) if is_enough(middle) else (middle, high)
        return high

    def _shrunk(self, regularizer: Any, sample: Any) -> Array:
        """Return the entries off the diagonal after one proximal gradient step."""
        step, size = self._unit**-2, self._covariances.shape[1]
        if sample is not None:
            rows, columns, edges = sample
            steps = np.full((len(rows), 1), step)
            return np.asarray(
                regularizer.on_edges(rows, columns, size).prox(-step * edges.T, steps)
            )
        off = ~np.eye(size, dtype=bool)
        x = -step * self._weights[:, :, None] * self._covariances.matrices * off
        if not isinstance(regularizer, CompositeRegularizer):
            return np.asarray(regularizer.prox(x, step)[:, off])
        # Terms that the probe leaves idle are skipped, so that only the varied ones count.
        parts = [
            term.regularizer.prox(np.tensordot(matrix, x, 1), step * term.weight)[:, off]
            for term, matrix in active_terms(regularizer, len(x))
        ]
        return np.concatenate(parts) if parts else x[:, off]

    def _edge_samples(self) -> tuple[Any, Any]:
        """Return the strongest edges and a random sample, or all edges where that is cheap."""
        size, rng = self._covariances.shape[1], np.random.default_rng(0)
        first = np.zeros(1, np.intp)
        uniform = size == 1 or self._family.at(0.0, 0.0).on_edges(first, first + 1, size).uniform
        strong = self._edges_among(np.arange(min(size, 2)), np.arange(min(size, 2)))
        for start in range(0, size, 256):
            tile = self._edges_among(
                np.arange(start, min(start + 256, size)), np.arange(start, size)
            )
            strong = tuple(np.concatenate(pair, axis=-1) for pair in zip(strong, tile, strict=True))
            if uniform and len(strong[0]) > _EDGES_KEPT:
                kept = np.argpartition(-np.abs(strong[2]).max(0), _EDGES_KEPT)[:_EDGES_KEPT]
                strong = tuple(part.take(kept, axis=-1) for part in strong)
        chosen = np.sort(rng.permutation(size)[:100])
        return strong, self._edges_among(chosen, chosen)

    def _edges_among(self, rows: Indices, columns: Indices) -> tuple[Any, ...]:
        i, j = np.nonzero(rows[:, None] < columns)
        edges = self._weights * source_of(self._covariances).tile(rows, columns)[:, i, j]
        return rows[i], columns[j], np.ascontiguousarray(edges)


def small_variables(covariances: Covariances) -> Mask:
    """Return the variables with at most 4 times the lower quartile of the variances."""
    variances = covariances.variances.mean(0)
    return np.asarray(variances <= 4 * np.quantile(variances, 0.25))


def neighbours(value: float, known: Array, *, ceiling: float = np.inf) -> list[float]:
    """Return a value with the points halfway to the next known ones, or a step beyond the last."""
    positive = np.unique(known[known > 0])
    if value == 0 or len(positive) < 2:
        return [value]
    above, below = positive[positive > value], positive[positive < value]
    stride = float(np.max(positive[1:] / positive[:-1]))
    higher = np.sqrt(value * above[0]) if len(above) else value * stride
    lower = np.sqrt(value * below[-1]) if len(below) else value / stride
    return [float(each) for each in (higher, value, lower) if each <= ceiling]
