"""A block with an edgewise penalty, read tile by tile and edge by edge instead of as a whole."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import product

import numpy as np

from proxframe._linalg.packing import Packing
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import EdgeBatch
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import lean_kernel
from proxframe._solvers.audit.edgewise import EdgeAudit, tightness

_ENTRIES_IN_A_TILE = 300_000
# Up to this many classes all corners of a cube are tested, and beyond it a sample of them.
_ALL_CORNERS, _SAMPLED_CORNERS = 9, 16
# The shares of a penalty's reach at which a cube is tried.
_SHARES = (0.999, 0.95, 0.85, 0.7, 0.5, 0.3, 0.1, 0.01)
# The directions in which the value is asked about a cube, and a length as a share of a precision.
_MOST_SIGNS, _SHORT_MOVE = 250, 1e-4


@dataclass(frozen=True)
class EdgeProblem:
    """The covariances and the penalty of some variables, which are numbered from 0 here."""

    penalty: Penalty
    weights: Array
    variables: Indices  # their numbers for the regularizer
    n_variables: int
    variances: Array  # (K, p)
    read: Callable[[Indices, Indices], Array]  # the covariances between two sets of `variables`
    known_radius: float | None = None  # the `uniform_radius`, if another block has found it

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.variables)

    @property
    def total_weight(self) -> float:
        """p Σ w, the divisor of the gap."""
        return self.size * float(self.weights.sum())

    @property
    def entrywise(self) -> bool:
        """Whether each class may have its own step."""
        return self.penalty.entrywise_steps

    @cached_property
    def uniform(self) -> bool:
        """Whether all edges off the diagonal have one penalty."""
        return self.size < 2 or self.first_edge.uniform

    @cached_property
    def first_edge(self) -> EdgeBatch:
        """The penalty between the first variable and the last."""
        return self.batch(np.zeros(1, np.intp), np.array([self.size - 1]))

    @cached_property
    def diagonal(self) -> EdgeBatch:
        """The penalty of the diagonal."""
        return self.penalty.on_edges(self.variables, self.variables, self.n_variables)

    def reordered(self, order: Indices) -> "EdgeProblem":
        """Return the same block with its variables in another order."""
        return replace(self, variables=self.variables[order], variances=self.variances[:, order])

    def corners(self) -> list[tuple[slice, slice]]:
        """Return the rows and columns of tiles that cover the upper triangle."""
        widest = max(32, int(np.sqrt(_ENTRIES_IN_A_TILE / len(self.weights))))
        count = -(-self.size // widest)
        spans = [slice(self.size * i // count, self.size * (i + 1) // count) for i in range(count)]
        return [(a, b) for index, a in enumerate(spans) for b in spans[index:]]

    def tile(self, rows: slice, columns: slice) -> Array:
        """Return covariances, with shape (K, rows, columns)."""
        return self.read(self.variables[rows], self.variables[columns])

    def entries(self, packing: Packing) -> Array:
        """Return the covariances of some entries on or above the diagonal, with shape (K, n)."""
        found, i, j = (
            np.empty((len(self.weights), len(packing.rows))),
            packing.rows,
            packing.columns,
        )
        for down, across in self.corners():
            at = (down.start <= i) & (i < down.stop) & (across.start <= j) & (j < across.stop)
            found[:, at] = self.tile(down, across)[:, i[at] - down.start, j[at] - across.start]
        return found

    def batch(self, rows: Indices, columns: Indices) -> EdgeBatch:
        """Return the penalty of some edges. The regularizer sees each above the diagonal."""
        return self.penalty.on_edges(*self._ends(rows, columns), self.n_variables)

    def audit(self, rows: Indices, columns: Indices) -> EdgeAudit:
        """Return what tests subgradients of some edges."""
        return EdgeAudit(self.penalty, *self._ends(rows, columns), self.n_variables)

    def tightness(self, batch: EdgeBatch, dual: Array, unit: Array) -> Array:
        """Return how near edges at zero are to leaving it, by the value. Above 1, they must."""
        if not (self.penalty.has_value and dual.size):
            return np.zeros(dual.shape[1])
        return tightness(partial(self.value, batch), dual, unit)

    def prox(self, batch: EdgeBatch, x: Array, step: Array) -> Array:
        """Apply a batch's prox to arrays that hold one class a row."""
        if not x.size:
            return x
        return self.penalty.checked(batch.prox(x.T, step.T), x.T.shape).T

    def allowed(self, steps: Array) -> Array:
        """Shorten (K, n) steps to one per edge, unless each class may have its own."""
        return steps if self.entrywise else np.asarray(steps.min(0, keepdims=True))

    def value(self, batch: EdgeBatch, x: Array) -> Array:
        """Return the penalty of each edge, or NaN if the author gave only a prox."""
        if not self.penalty.has_value:
            return np.full(x.shape[1], np.nan)
        return batch.value(x.T)

    def is_penalized(self, rows: Indices, columns: Indices) -> Mask:
        """Return for each edge whether equal values in all classes cost anything."""
        ones = np.ones((len(self.weights), len(rows)))
        return np.asarray(self.value(self.batch(rows, columns), ones) != 0)

    def reach(self, rows: Indices, columns: Indices) -> Array:
        """Return for each edge the largest Y that leaves it zero, if Y is alike in all classes."""
        signs, far = np.array([1.0, -1.0]).repeat(len(rows)), self._far
        step = np.full((1, len(signs)), 1e-6 / far / far)
        x = (signs * far * step).repeat(len(self.weights), axis=0)
        both = self.batch(np.concatenate([rows, rows]), np.concatenate([columns, columns]))
        reaches = ((x - self.prox(both, x, step)) * signs).min(0) / step[0]
        least = reaches.reshape(2, -1).min(0)
        return np.where(least > 0, least, 0.0)  # never −0.0: it is a divisor

    @cached_property
    def dead_share(self) -> float:
        """The share of its reach up to which an edge stays zero whatever the signs, or 0.

        The set of such Y is convex, so the corners of a cube decide. They are tested on a few
        edges, which proves it only for `proven_radius`.
        """
        if (n_classes := len(self.weights)) == 1:
            return _SHARES[0]
        signs = _corners(n_classes)
        rows, reaches = self._probes
        x = (signs[:, None] * reaches[:, None]).reshape(n_classes, -1)
        rows = rows.repeat(signs.shape[1])
        batch, step = self.batch(rows, rows + 1), np.ones((1, len(rows)))
        return next((s for s in _SHARES if not self.prox(batch, s * x, step).any()), 0.0)

    @cached_property
    def uniform_radius(self) -> float:
        """The half-width of that cube, if all edges have the same; else 0."""
        if self.known_radius is not None:
            return self.known_radius
        if self.size < 2 or not self.uniform:
            return 0.0
        return self.dead_share * float(self._probes[1][0])

    @cached_property
    def proven_radius(self) -> float:
        """The half-width of a cube of Y on which the prox of every edge vanishes, or 0."""
        radius = self.uniform_radius if len(self.weights) <= _ALL_CORNERS else 0.0
        return radius if radius and self._value_confirms(radius) else 0.0

    def _value_confirms(self, radius: float) -> bool:
        """Whether the value rises from zero at least as fast as the cube needs.

        Edges within the cube are never looked at again, so the prox alone must not vouch for it.
        """
        signs = _ternary_signs(len(self.weights))
        first, length = np.zeros(signs.shape[1], np.intp), _SHORT_MOVE / self._far
        values = self.value(self.batch(first, first + 1), length * signs)
        return not (values - values[0] < radius * length * np.abs(signs).sum(0)).any()

    def _ends(self, rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
        ends = self.variables[rows], self.variables[columns]
        return np.minimum(*ends), np.maximum(*ends)

    @cached_property
    def _probes(self) -> tuple[Indices, Array]:
        """The rows of a few edges next to the diagonal, and their reaches."""
        count = 1 if self.uniform else min(16, self.size - 1)
        rows = np.arange(count) * (self.size - 1) // count
        return rows, self.reach(rows, rows + 1)

    @cached_property
    def _far(self) -> float:
        """A Y that is larger than any which the data can call for."""
        return 4 * float((self.weights[:, None] * self.variances).max()) or 1.0


@cache
def _corners(n_classes: int) -> Array:
    """Return corners of a cube: all of them, or else some with one change of sign and a sample."""
    if n_classes <= _ALL_CORNERS:
        return np.array(list(product((-1.0, 1.0), repeat=n_classes))).T
    changes = np.unique(np.linspace(0, n_classes - 1, _SAMPLED_CORNERS).round())
    random = np.random.default_rng(0).choice((-1.0, 1.0), (n_classes, _SAMPLED_CORNERS))
    return np.asarray(np.c_[random, np.where(np.arange(n_classes)[:, None] < changes, -1.0, 1.0)])


@cache
def _ternary_signs(n_classes: int) -> Array:
    """Return vectors of −1, 0 and 1, zero first: all of them, or else all runs and a sample."""
    if 3**n_classes <= _MOST_SIGNS:
        return np.array(list(product((0.0, -1.0, 1.0), repeat=n_classes))).T
    steps = np.tri(n_classes + 1, n_classes, -1)
    runs = (steps[:, None] - steps).reshape(-1, n_classes)
    sample = np.random.default_rng(0).integers(-1, 2, (_MOST_SIGNS, n_classes))
    return np.asarray(np.r_[runs, sample].T)


def outside(tile: Array, bounds: Array, *, upper_only: bool) -> Mask:
    """Flag the edges of a tile that reach the bound of some class."""
    flags = np.zeros(tile.shape[1:], bool)
    _flag_outside(np.require(tile, requirements=["C", "W"]), bounds, upper_only, flags)
    return flags


@lean_kernel
def _flag_outside(tile: Array, bounds: Array, upper_only: bool, flags: Mask) -> None:
    for k in range(len(tile)):
        bound = bounds[k]
        for i in range(tile.shape[1]):
            start = i + 1 if upper_only else 0
            source, target = tile[k, i, start:], flags[i, start:]
            for j in range(len(source)):
                target[j] |= not abs(source[j]) < bound
