"""Stepwise selection among a pattern's edges: keep the values that pay their charge."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from proxframe._refit.borrowing import without_borrowed
from proxframe._refit.charges import Census, value_charge
from proxframe._refit.evidence import Evidence, Regressions
from proxframe._refit.lifted import Lifted
from proxframe._refit.pattern import ZERO, Pattern
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import inner_kernel, lean_kernel
from proxframe._runtime.intrinsics import short_loops
from proxframe._runtime.threads import Workers, blas_limit, job_count

# Two edges can each look idle beside the other, so a variable makes one move at a time. Only
# where it has many edges to drop does it drop a share of them at once.
_SHARE_AT_ONCE = 0.2
# The evidence is approximate, so moves could go round in circles.
_MOST_RETURNS = 3
# Rounding must not count as a gain.
_LEAST_GAIN = 1e-6
# The rows of sums over a value's classes: four of evidence from the two ends, and these two.
_SAMPLES, _EDGES, _SUMS = 4, 5, 6
# The nanoseconds that a proposal takes for one class.
_PROPOSAL = 20.0


def pruned(
    lifted: Lifted,
    pattern: Pattern,
    fusible: Mask,
    n_jobs: int | None = 1,
    *,
    is_final: bool = False,
) -> Pattern:
    """Return the part of a pattern that the evidence favours, with more ties where `fusible`."""
    if len(pattern.rows) == pattern.size:
        return pattern
    with blas_limit.hold() as allowed, closing(Workers(job_count(n_jobs, allowed))) as workers:
        evidence = Regressions(lifted, pattern, workers)
        return stepwise(pattern, evidence, lifted.sizes, lifted.n_pairs, fusible, is_final=is_final)


def stepwise(
    pattern: Pattern,
    evidence: Evidence,
    sizes: Array,
    n_pairs: int,
    fusible: Mask,
    *,
    is_final: bool,
) -> Pattern:
    """Do that for any evidence.

    Only the final pattern loses its borrowed edges. In a search, the charge for naming them would
    count against every strength that couples the classes.
    """
    steps = _Kept(pattern, evidence, sizes, fusible)
    # Edges get cheaper the more there are. So the first ones are bought at the prices of the whole
    # pattern, or many weak edges, which pay together, would never get in.
    census = Census.of(pattern, n_pairs)
    while True:
        steps.settle(census.prices())
        kept = pattern.with_leaders(steps.kept)
        if census == (census := Census.of(kept, n_pairs)):
            break
    return (
        pattern.with_leaders(without_borrowed(steps.kept, pattern, evidence, sizes))
        if is_final
        else kept
    )


class _Moves(NamedTuple):
    """The state of each entry of a pattern, with its best move."""

    rows: Indices
    columns: Indices
    offered: Indices  # leaders, as are the next two
    kept: Indices
    proposed: Indices
    gains: Array
    grows: Mask
    returns: Indices  # how often it has grown
    fusible: Mask


class _Kept:
    """The entries that are kept so far, at first only the diagonal."""

    def __init__(self, pattern: Pattern, evidence: Evidence, sizes: Array, fusible: Mask) -> None:
        self._size, self._evidence, self._sizes = pattern.size, evidence, sizes
        self.kept, count = pattern.leaders.copy(), len(pattern.rows)
        self.kept[:, pattern.size :] = ZERO
        evidence.update(self.kept, np.ones((len(sizes), pattern.size), bool))
        entries = pattern.rows, pattern.columns, pattern.leaders, self.kept, self.kept.copy()
        best = np.zeros(count), np.zeros(count, bool), np.zeros(count, np.intp)
        self._moves = _Moves(*entries, *best, fusible)

    def settle(self, prices: Array) -> None:
        """Make moves until none gains anything at these prices."""
        moves, evidence, sizes = self._moves, self._evidence, self._sizes
        stale, shape = np.ones(self._size, bool), (len(sizes), self._size)
        cheapest = float(value_charge(sizes).min() + prices[1:].min())
        seen = evidence.ends, evidence.values, evidence.weights, sizes, prices, cheapest

        def propose(start: int, stop: int) -> None:
            scratch = np.empty((_SUMS + 1, len(sizes) + 1)), np.empty(len(sizes), np.intp)
            _propose(moves, stale, start, stop, *seen, *scratch)

        while True:
            work = _PROPOSAL * np.count_nonzero(stale) / self._size * moves.kept.size
            evidence.workers.over_range(propose, len(evidence.ends), work)
            if not (moving := (moves.gains > _LEAST_GAIN).nonzero()[0]).size:
                return
            by_gain = moving[(-moves.gains[moving]).argsort(kind="stable")]
            stale, by_class = np.zeros(self._size, bool), np.zeros(shape, bool)
            _move(moves, by_gain, np.zeros((2, self._size), np.intp), stale, by_class)
            evidence.update(self.kept, by_class)


@lean_kernel
def _move(moves: _Moves, by_gain: Indices, tally: Indices, stale: Mask, by_class: Mask) -> None:
    """Make the moves that are among the best of both their variables, and mark those."""
    short_loops()
    for t in range(len(by_gain)):
        tally[0, moves.rows[by_gain[t]]] += 1
        tally[0, moves.columns[by_gain[t]]] += 1
    for t in range(len(by_gain)):
        e = by_gain[t]
        i, j, share = moves.rows[e], moves.columns[e], 0.0 if moves.grows[e] else _SHARE_AT_ONCE
        is_early = (tally[1, i] == 0) | (tally[1, i] < share * tally[0, i])
        is_early &= (tally[1, j] == 0) | (tally[1, j] < share * tally[0, j])
        tally[1, i] += 1
        tally[1, j] += 1
        if is_early:
            stale[i] = stale[j] = True
            moves.returns[e] += moves.grows[e]
            for k in range(len(by_class)):
                if (moves.proposed[k, e] == ZERO) != (moves.kept[k, e] == ZERO):
                    by_class[k, i] = by_class[k, j] = True
                moves.kept[k, e] = moves.proposed[k, e]


@lean_kernel
def _propose(
    moves: _Moves,
    stale: Mask,
    start: int,
    stop: int,
    ends: Indices,
    values: Array,
    weights: Array,
    sizes: Array,
    prices: Array,
    cheapest: float,
    work: Array,
    order: Indices,
) -> None:
    """Find the best form of each pair at a stale variable: its strongest values, apart or fused."""
    short_loops()
    offered, kept, proposed, gains = moves.offered, moves.kept, moves.proposed, moves.gains
    n_classes, net_gains = len(sizes), work[_SUMS]
    for pair in range(start, stop):
        e = len(stale) + pair
        if not (stale[moves.rows[e]] or stale[moves.columns[e]]):
            continue
        # Most pairs are plainly idle, and this spares them the logarithms.
        seen, is_kept = 0.0, False
        for k in range(n_classes):
            is_kept |= kept[k, e] != ZERO
            for a in (ends[pair, 0], ends[pair, 1]):
                seen += weights[k, a] * values[k, a] ** 2 / 2
        if not is_kept and seen < cheapest:
            gains[e] = 0.0
            continue
        edges, distinct, total = _appraise(kept, e, ends[pair], values, weights, sizes, work)
        present, extent = total - prices[edges, 1 if distinct == 1 else 0], edges + distinct
        count = _appraise(offered, e, ends[pair], values, weights, sizes, work)[1]
        _sort_leaders(offered, e, net_gains, order)
        best, edges, total, last = 0.0, 0, 0.0, 0
        n_chosen, common_leader, grows = 0, ZERO, False
        for distinct in range(1, count + 1):
            strongest = order[distinct - 1]
            total, last = total + net_gains[strongest], strongest if strongest > last else last
            for row in range(_SUMS):
                work[row, n_classes] += work[row, strongest]
            edges = int(work[_EDGES, n_classes])
            apart = total - prices[edges, 1 if distinct == 1 else 0]
            fused = _net_gain(work, n_classes) - prices[edges, 1] if moves.fusible[e] else -np.inf
            if apart > best or fused > best:
                best, n_chosen = fused if fused > apart else apart, distinct
                common_leader = last if fused > apart else ZERO
                grows = edges + (1 if fused > apart else distinct) >= extent
        for t in range(n_chosen):
            net_gains[order[t]] = np.inf
        for k in range(n_classes):
            is_chosen = offered[k, e] != ZERO and net_gains[offered[k, e]] == np.inf
            leader = offered[k, e] if common_leader == ZERO else common_leader
            proposed[k, e] = leader if is_chosen else ZERO
        is_barred = grows and moves.returns[e] >= _MOST_RETURNS
        gains[e], moves.grows[e] = 0.0 if is_barred else best - present, grows


@inner_kernel
def _sort_leaders(leaders: Indices, e: int, gains: Array, order: Indices) -> None:
    """List the leaders of an entry by falling gain. Shell's sort is quick for many classes too."""
    short_loops()
    count = 0
    for k in range(len(leaders)):
        order[count] = k
        count += leaders[k, e] == k
    gap = count
    while gap > 1:
        gap = gap // 3 + 1
        for t in range(gap, count):
            own, place = order[t], t
            while place >= gap and gains[order[place - gap]] < gains[own]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = own


@inner_kernel
def _appraise(
    leaders: Indices,
    e: int,
    ends: Indices,
    values: Array,
    weights: Array,
    sizes: Array,
    work: Array,
) -> tuple[int, int, float]:
    """Return a pair's edges, values and their net gain. `work` gets sums and gains by leader."""
    short_loops()
    n_classes, edges, distinct, total = len(sizes), 0, 0, 0.0
    for row in range(_SUMS):
        for k in range(n_classes + 1):
            work[row, k] = 0.0
    for k in range(n_classes):
        leader = leaders[k, e]
        if leader != ZERO:
            edges += 1
            work[_SAMPLES, leader] += sizes[k]
            work[_EDGES, leader] += 1
            for end in range(2):
                work[end, leader] += weights[k, ends[end]] * values[k, ends[end]]
                work[2 + end, leader] += weights[k, ends[end]]
        if leader == k:
            work[_SUMS, k] = _net_gain(work, k)
            distinct, total = distinct + 1, total + work[_SUMS, k]
    return edges, distinct, total


@inner_kernel
def _net_gain(sums: Array, column: int) -> float:
    """Return by how much one value lowers the deviance, less its charge."""
    seen = sums[0, column] ** 2 / sums[2, column] + sums[1, column] ** 2 / sums[3, column]
    return float(seen / 2 - value_charge(sums[_SAMPLES, column]))
