"""Stepwise selection among a pattern's edges: keep the values that pay their charge."""

import numpy as np

from proxframe._refit.charges import Census, value_charge
from proxframe._refit.evidence import Evidence, Regressions
from proxframe._refit.lifted import Lifted
from proxframe._refit.pattern import ZERO, Pattern
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import inlined, inner_kernel, lean_kernel

# Two edges can each look idle beside the other, so a variable makes one move at a time. Only
# where it has many edges to drop does it drop a share of them at once.
_SHARE_AT_ONCE = 0.2
# The evidence is approximate, so moves could go round in circles.
_MOST_RETURNS = 3
# Rounding must not count as a gain.
_LEAST_GAIN = 1e-6


def pruned(lifted: Lifted, pattern: Pattern, fusible: Mask) -> Pattern:
    """Return the part of a pattern that the evidence favours, with more ties where `fusible`."""
    if len(pattern.rows) == pattern.size:
        return pattern
    return stepwise(pattern, Regressions(lifted, pattern), lifted.sizes, lifted.n_pairs, fusible)


def stepwise(
    pattern: Pattern, evidence: Evidence, sizes: Array, n_pairs: int, fusible: Mask
) -> Pattern:
    """Do that for any evidence."""
    steps = _Kept(pattern, evidence, sizes, fusible)
    # Edges get cheaper the more there are. So the first ones are bought at the prices of the whole
    # pattern, or many weak edges, which pay together, would never get in.
    census = Census.of(pattern, n_pairs)
    while True:
        steps.settle(census.prices())
        kept = pattern.with_leaders(steps.kept)
        if census == (census := Census.of(kept, n_pairs)):
            return kept


class _Kept:
    """The entries that are kept so far, at first only the diagonal."""

    def __init__(self, pattern: Pattern, evidence: Evidence, sizes: Array, fusible: Mask) -> None:
        self._pattern, self._evidence, self._sizes, self._fusible = (
            pattern,
            evidence,
            sizes,
            fusible,
        )
        self.kept = pattern.leaders.copy()
        self.kept[:, pattern.size :] = ZERO
        self._evidence.update(self.kept, np.ones((len(self._sizes), pattern.size), bool))
        self._proposed, self._gains = self.kept.copy(), np.zeros(len(pattern.rows))
        self._grows = np.zeros(len(pattern.rows), bool)
        self._returns = np.zeros(len(pattern.rows), np.intp)

    def settle(self, prices: Array) -> None:
        """Make moves until none gains anything at these prices."""
        pattern, evidence = self._pattern, self._evidence
        stale, work = np.ones(pattern.size, bool), np.empty((6, len(self._sizes) + 1))
        cheapest = float(value_charge(self._sizes).min() + prices[1:].min())
        while True:
            pairs = np.flatnonzero((stale[pattern.rows] | stale[pattern.columns])[pattern.size :])
            _propose(
                pairs, pattern.leaders, self.kept, evidence.ends, evidence.values, evidence.weights,
                self._sizes, prices, cheapest, self._fusible, self._proposed, self._gains,
                self._grows, work,
            )  # fmt: skip
            is_barred = self._grows & (self._returns >= _MOST_RETURNS)
            moving = np.flatnonzero((self._gains > _LEAST_GAIN) & ~is_barred)
            if not moving.size:
                return
            ends = pattern.rows[moving], pattern.columns[moving]
            moving = moving[_goes_first(*ends, self._gains[moving], self._grows[moving])]
            proposed = self._proposed[:, moving]
            classes, changed = np.nonzero((proposed == ZERO) != (self.kept[:, moving] == ZERO))
            self.kept[:, moving] = proposed
            self._returns[moving] += self._grows[moving]
            by_class, stale[:] = np.zeros((len(self._sizes), pattern.size), bool), False
            for variables in (pattern.rows[moving], pattern.columns[moving]):
                by_class[classes, variables[changed]] = stale[variables] = True
            evidence.update(self.kept, by_class)


def _goes_first(rows: Indices, columns: Indices, gains: Array, grows: Mask) -> Mask:
    """Choose the moves that are among the best of both their variables."""
    by_gain = np.argsort(-gains, kind="stable")
    ends = np.stack([rows[by_gain], columns[by_gain]], axis=1).ravel()
    counts, ranks, chosen = np.bincount(ends), np.empty_like(ends), np.empty(len(rows), bool)
    firsts = np.repeat(np.cumsum(counts) - counts, counts)
    ranks[np.argsort(ends, kind="stable")] = np.arange(len(ends)) - firsts
    is_early = (ranks == 0) | ((ranks < _SHARE_AT_ONCE * counts[ends]) & ~grows[by_gain].repeat(2))
    chosen[by_gain] = is_early[::2] & is_early[1::2]
    return chosen


@lean_kernel
def _propose(
    pairs: Indices,
    offered: Indices,
    kept: Indices,
    ends: Indices,
    values: Array,
    weights: Array,
    sizes: Array,
    prices: Array,
    cheapest: float,
    fusible: Mask,
    proposed: Indices,
    gains: Array,
    grows: Mask,
    work: Array,
) -> None:
    """Find each pair's best form: its strongest few values, apart or fused."""
    n_classes, net_gains, size = len(sizes), work[5], len(gains) - len(ends)
    for pair in pairs:
        e = size + pair
        # Most pairs are plainly idle, and this spares them the logarithms.
        seen, is_kept = 0.0, False
        for k in range(n_classes):
            is_kept |= kept[k, e] != ZERO
            for a in (ends[pair, 0], ends[pair, 1]):
                seen += weights[k, a] * values[k, a] ** 2 / 2
        if not is_kept and seen < cheapest:
            gains[e] = 0.0
            continue
        edges, distinct, total = _appraise(kept[:, e], ends[pair], values, weights, sizes, work)
        present, extent = total - prices[edges, 1 if distinct == 1 else 0], edges + distinct
        count = _appraise(offered[:, e], ends[pair], values, weights, sizes, work)[1]
        best, edges, total, last = 0.0, 0, 0.0, 0
        grows[e] = False
        for k in range(n_classes):
            proposed[k, e] = ZERO
        for distinct in range(1, count + 1):
            strongest = 0
            for k in range(n_classes):
                strongest = k if net_gains[k] > net_gains[strongest] else strongest
            total, net_gains[strongest] = total + net_gains[strongest], -np.inf
            for row in range(5):
                work[row, n_classes] += work[row, strongest]
            for k in range(n_classes):
                edges += offered[k, e] == strongest
            last = strongest if strongest > last else last
            apart = total - prices[edges, 1 if distinct == 1 else 0]
            fused = _net_gain(work, n_classes) - prices[edges, 1] if fusible[e] else -np.inf
            if apart > best or fused > best:
                best = fused if fused > apart else apart
                grows[e] = edges + (1 if fused > apart else distinct) >= extent
                for k in range(n_classes):
                    if offered[k, e] != ZERO and net_gains[offered[k, e]] == -np.inf:
                        proposed[k, e] = last if fused > apart else offered[k, e]
        gains[e] = best - present


@inner_kernel
def _appraise(
    leaders: Indices, ends: Indices, values: Array, weights: Array, sizes: Array, work: Array
) -> tuple[int, int, float]:
    """Return a pair's edges, values and their net gain. `work` gets sums and gains by leader."""
    n_classes, edges, distinct, total = len(sizes), 0, 0, 0.0
    for row in range(5):
        for k in range(n_classes + 1):
            work[row, k] = 0.0
    for k in range(n_classes):
        work[5, k] = -np.inf
        if leaders[k] != ZERO:
            edges += 1
            work[4, leaders[k]] += sizes[k]
            for end in range(2):
                work[end, leaders[k]] += weights[k, ends[end]] * values[k, ends[end]]
                work[2 + end, leaders[k]] += weights[k, ends[end]]
        if leaders[k] == k:
            work[5, k] = _net_gain(work, k)
            distinct, total = distinct + 1, total + work[5, k]
    return edges, distinct, total


@inlined
def _net_gain(sums: Array, column: int) -> float:
    """Return by how much one value lowers the deviance, less its charge."""
    seen = sums[0, column] ** 2 / sums[2, column] + sums[1, column] ** 2 / sums[3, column]
    return float(seen / 2 - value_charge(sums[4, column]))
