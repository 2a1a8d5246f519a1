"""What a strength does, asked of the prox alone.

From the network without edges, a proximal gradient step leads to prox(−wS). So that prox tells
which covariances a strength removes, and which it fuses, without any solve.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._penalty.nodes import numbered
from proxframe._runtime.arrays import Array, Indices
from proxframe._selection.search.family import Family, Point

# Strengths this far from the variances stand for zero and for infinity.
SPAN = 1e15


class Edges(NamedTuple):
    """Some edges, with their (K, n) weighted covariances."""

    rows: Indices
    columns: Indices
    covariances: Array

    def joined(self, other: "Edges") -> "Edges":
        """Return these and then the others."""
        ends = np.append(self.rows, other.rows), np.append(self.columns, other.columns)
        return Edges(*ends, np.hstack([self.covariances, other.covariances]))

    def take(self, kept: Indices) -> "Edges":
        """Return some of them."""
        return Edges(self.rows[kept], self.columns[kept], self.covariances.take(kept, axis=1))


# Some edges for an edgewise penalty, and for any other a whole stack of weighted covariances.
Sample: TypeAlias = Edges | Array


class Probe:
    """One proximal gradient step with the members of a family.

    Attributes:
        unit: The mean weighted variance.
        idle: The point at which every strength is as weak as it may be.
        is_edgewise: Whether a sample of edges will do.
    """

    def __init__(self, covariances: Covariances, family: Family, weights: Array) -> None:
        self.covariances, self.family, self.weights = covariances, family, weights[:, None]
        self.unit = float(np.mean(self.weights * covariances.variances)) or 1.0
        idle = {name: min(values or [0.0]) for name, values in family.strengths.items()}
        idle |= {} if "lambda2" in family.listed else {"lambda2": 0.0}
        idle |= dict.fromkeys(family.positive - family.listed, self.unit / SPAN)
        self.idle = (0.0, *(idle.get(name, 0.0) for name in family.names[1:]))
        self.penalty = family.typical.leading
        # A decomposition scales its first component inside a sum, which is not edgewise.
        self.is_edgewise = (
            self.penalty.is_edgewise and family.penalty(self.idle).leading.is_edgewise
        )

    @property
    def step(self) -> float:
        """The length of the step, which suits the units."""
        return self.unit**-2

    def between_nodes(self, stack: Array) -> Array:
        """Return a stack without the entries that are no edges."""
        nodes = numbered(self.penalty.nodes or range(self.covariances.shape[1]))[1]
        return np.asarray(stack * (nodes[:, None] != nodes))

    @np.errstate(all="ignore")
    def shrunk(self, point: Point, sample: Sample) -> Array:
        """Return the entries off the diagonal after the step."""
        penalty, size = self.family.penalty(point).leading, self.covariances.shape[1]
        if isinstance(sample, Edges):
            steps = np.full((len(sample.rows), 1), self.step)
            batch = penalty.on_edges(sample.rows, sample.columns, size)
            return np.asarray(batch.prox(-self.step * sample.covariances.T, steps))
        off, x = ~np.eye(size, dtype=bool), -self.step * sample
        # Terms that the point leaves idle are skipped, so that only the varied ones count.
        parts = [
            term.penalty.prox(np.tensordot(matrix, x, 1), self.step * term.weight)[:, off]
            for term, matrix in penalty.active_terms(len(x))
        ]
        return np.concatenate(parts) if parts else x[:, off]

    @np.errstate(all="ignore")
    def later_components(self, point: Point, stack: Array) -> Array:
        """Return what the step makes of a decomposition's components after the first."""
        return np.array(
            [
                term.penalty.prox(-self.step * each.sign * stack, self.step * term.weight)
                for each in self.family.penalty(point).components[1:]
                for term, _ in each.penalty.active_terms(len(stack))[:1]
            ]
        )


def least(is_enough: Callable[[float], bool], low: float, high: float, halvings: int) -> float:
    """Return the least strength that is enough, by bisection of the logarithm."""
    for _ in range(halvings):
        middle = float(np.sqrt(low) * np.sqrt(high))
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def moved(point: Point, place: int, value: float) -> Point:
    """Return a point with one strength changed."""
    return (*point[:place], value, *point[place + 1 :])
