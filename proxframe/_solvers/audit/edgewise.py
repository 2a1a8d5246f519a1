"""The audit of an edgewise penalty: two moves on every edge, and many on as many as is cheap."""

from dataclasses import dataclass

import numpy as np

from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import EdgeBatch
from proxframe._runtime.arrays import Array, Indices
from proxframe._solvers.audit import directions
from proxframe._solvers.audit.claim import LONG, SHORT, Claim, Fault, Valuation

# The close look moves about this many numbers, and this many more for each that the audit is given.
_LEAST_NUMBERS, _NUMBERS_PER_NUMBER = 20_000, 2
# For one class of one edge: eleven directions at two lengths.
_MOVES = 22
# The length, as a share of the unit, at which zeros are ranked. It is well above any floor.
_RANKING = 1e-3


@dataclass(frozen=True)
class EdgeAudit:
    """Edges (rows[e], columns[e]), in the numbers of the whole problem."""

    penalty: Penalty
    rows: Indices
    columns: Indices
    n_variables: int

    def find_fault(
        self,
        theta: Array,
        dual: Array,
        step: Array,
        unit: Array,
        allowed: float,
        closely: bool = True,
    ) -> Fault | None:
        """Return the worst edge, if moves gain more than is allowed in all."""
        claim = Claim(theta, dual, step, unit, np.arange(len(self.rows)), self._bind, len(theta))
        gains = np.where(np.isfinite(claim.value), 0.0, np.inf)
        counts = np.where(self.rows == self.columns, 1.0, 2.0)
        is_scalar = len(theta) == 1  # then two directions are all there are
        both_ways = (sign + 0 * theta for sign in (1.0, -1.0))
        for direction in both_ways if is_scalar else directions.of_whole_edges(theta, dual):
            gains = np.maximum(gains, claim.gains(direction, LONG))
        if closely and is_scalar:
            support = theta[0].nonzero()[0]
            ones = np.ones((1, len(support)))
            _try(claim, support, [ones, -ones], [SHORT], gains)
        elif closely and not counts @ gains > allowed:
            self._look_at_classes(claim, gains, counts, allowed)
        if not (total := float(counts @ gains)) > allowed:
            return None
        worst = int(gains.argmax())
        ends = int(self.rows[worst]), int(self.columns[worst])
        return Fault(self.penalty.name, *ends, theta[:, worst], total)

    def _look_at_classes(self, claim: Claim, gains: Array, counts: Array, allowed: float) -> None:
        """Raise the gains by a close look at a sample; and at all, if that shows any fault."""
        size = claim.theta.size  # class k of edge e has the number e K + k
        at_once = (_LEAST_NUMBERS + _NUMBERS_PER_NUMBER * size) // (_MOVES * len(claim.theta)) + 1
        self._look_closely(claim, _sample(claim, at_once), gains)
        # A fault that is slight in the sample may add up.
        for start in range(0, size if gains.any() else 0, at_once):
            if counts @ gains > allowed:
                break
            self._look_closely(claim, np.arange(start, min(start + at_once, size)), gains)

    def _look_closely(self, whole: Claim, pairs: Indices, gains: Array) -> None:
        """Raise the gains of some edges by the moves around one of their classes each."""
        edges, classes = np.divmod(pairs, len(whole.theta))
        claim, batch = whole.select(edges), self._batch(edges)

        def prox(x: Array, step: Array) -> Array:
            return self.penalty.checked(batch.prox(x.T, step.T), x.T.shape).T

        pushes = np.take(directions.PUSHES, pairs % len(directions.PUSHES))
        moves = [
            *directions.around_a_class(claim.theta, claim.dual, classes),
            directions.by_the_prox(prox, claim.theta, claim.dual, claim.step, pushes),
        ]
        _try(whole, edges, moves, [SHORT, LONG], gains)

    def _batch(self, edges: Indices) -> EdgeBatch:
        return self.penalty.on_edges(self.rows[edges], self.columns[edges], self.n_variables)

    def _bind(self, edges: Indices) -> Valuation:
        batch = self._batch(edges)
        return lambda x: np.asarray(batch.value(x.T))


def _try(
    claim: Claim, edges: Indices, moves: list[Array], lengths: list[float], gains: Array
) -> None:
    """Raise the gains of some edges by each of their moves, at each length."""
    moves, each = len(lengths) * moves, np.array(lengths).repeat(len(moves) * len(edges))
    repeated = np.concatenate(len(moves) * [edges])
    found = claim.select(repeated).gains(np.concatenate(moves, axis=1), each)
    if found.any():
        np.maximum.at(gains, repeated, found)


def _sample(claim: Claim, count: int) -> Indices:
    """Choose pairs of an edge and a class: from the support, and from the zeros nearest to it."""
    n_classes, is_zero = len(claim.theta), ~claim.theta.any(0)
    if claim.theta.size <= count:
        return np.arange(claim.theta.size)
    edges, zeros = np.flatnonzero(~is_zero), np.flatnonzero(is_zero)
    n_zeros = min(len(zeros), max(count // (4 * n_classes), count // n_classes - len(edges), 1))
    if n_zeros:
        own = claim.select(zeros)
        zeros = zeros[np.argpartition(-tightness(own.valuation, own.dual, own.unit), n_zeros - 1)]
    nearest = (zeros[:n_zeros, None] * n_classes + np.arange(n_classes)).ravel()
    nearest = nearest[:: 1 + len(nearest) // (count + 1)]  # with many classes, one edge is too much
    size = len(edges) * n_classes
    drawn = np.random.default_rng(0).choice(size, min(size, max(count - len(nearest), 1)), False)
    return np.append(nearest, edges[drawn // n_classes] * n_classes + drawn % n_classes)


def tightness(valuation: Valuation, dual: Array, unit: Array) -> Array:
    """Return how near edges at zero are to leaving it, by the value alone. Above 1, they must."""
    zero = np.zeros_like(dual)
    ratios, at_zero = np.zeros(dual.shape[1]), valuation(zero)
    for direction in directions.of_whole_edges(zero, dual):
        move = direction * (_RANKING / np.maximum((np.abs(direction) / unit).max(0), 1e-300))
        rise = np.maximum(valuation(move) - at_zero, 1e-300)
        ratios = np.fmax(ratios, np.einsum("kn,kn->n", dual, move) / rise)
    return ratios
