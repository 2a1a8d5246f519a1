"""The step of each entry: what the scales of the variables suggest, times a learnt factor.

An entry that a term holds, such as a zero or a tie, wants a short step, and one that it leaves
free wants a long one. How far Z and Y have moved of late tells which it is.
"""

import numpy as np

from proxframe._linalg.packing import Packing, unpack
from proxframe._runtime.arrays import Array
from proxframe._runtime.compilation import lean_kernel
from proxframe._solvers.splitting.summands import Summand
from proxframe._solvers.splitting.terms import StepFreedom

# The step of the loss, for balanced diagonals, is share · ratio^power, where the ratio makes Z and
# step · Y move alike.
_STEP_SHARE, _STEP_POWER, _WIDEST_RATIO = 0.7, 0.75, 1e6
# Rows that mix classes are the slower ones to settle, so their steps start this much shorter.
_MIXING_STIFFNESS = 12.0
# A step may become this much longer or shorter. Beyond it, an entry that changes sides is stuck.
_WIDEST_FACTOR = 2e3


class StepSizes:
    """The roots of the steps, for the loss and the summands below it."""

    def __init__(self, packing: Packing, summands: list[Summand], n_classes: int) -> None:
        self._packing, self._summands, self._loss = packing, summands, slice(0, n_classes)
        self._gains = np.ones((summands[-1].rows.stop, len(packing.rows)))
        self._step = _STEP_SHARE

    def roots(self, scale: Array) -> Array:
        """Return them in the user's units, given the (K, p) scale that balances the loss."""
        logs = [np.log(scale * self._step**0.25)]
        for summand in self._summands:
            squares = summand.matrix**2
            totals = squares.sum(1, keepdims=True)
            totals[totals == 0] = 1
            own = squares / totals @ np.tile(logs[0], (squares.shape[1] // len(scale), 1))
            mixes = np.count_nonzero(squares, axis=1, keepdims=True) > 1
            own += np.log(totals / _MIXING_STIFFNESS**mixes) / 4
            if summand.term.steps < StepFreedom.PER_ENTRY:
                own[:] = own.mean(0 if summand.term.steps == StepFreedom.PER_EDGE else None)
            logs.append(own)
        roots = self._packing.outer(np.exp(np.concatenate(logs)))
        return np.multiply(roots, self._gains, out=roots)

    def learn(self, primal_move: Array, dual_move: Array) -> None:
        """Adapt to recent moves, which are used up."""
        moved, pushed = (np.square(each, out=each) for each in (primal_move, dual_move))
        for summand in self._summands:
            self._learn_summand(summand, moved[summand.rows], pushed[summand.rows])
        sums = float(moved[self._loss].sum()), float(pushed[self._loss].sum())
        if min(sums) > 0 and np.isfinite(ratio := self._step * np.sqrt(sums[0] / sums[1])):
            self._step = (
                _STEP_SHARE * np.clip(ratio, 1 / _WIDEST_RATIO, _WIDEST_RATIO) ** _STEP_POWER
            )

    def _learn_summand(self, summand: Summand, moved: Array, pushed: Array) -> None:
        """Entries that must share a factor pool their moves."""
        term, gains, size = summand.term, self._gains[summand.rows], self._packing.size
        if term.products_only:
            by_variable = gains[:, :size].copy()
            _learn(unpack(moved, size).sum(2), unpack(pushed, size).sum(2), by_variable)
            gains[:] = self._packing.outer(np.sqrt(by_variable))
        elif term.steps == StepFreedom.PER_ENTRY:
            _learn(moved, pushed, gains)
        else:
            axis, shared = (
                0 if term.steps == StepFreedom.PER_EDGE else None,
                compact(summand, gains).copy(),
            )
            _learn(moved.sum(axis, keepdims=True), pushed.sum(axis, keepdims=True), shared)
            gains[:] = shared


def compact(summand: Summand, by_entry: Array) -> Array:
    """Return steps in the shape that a summand's term takes."""
    if summand.term.steps == StepFreedom.PER_ENTRY:
        return by_entry
    return by_entry[:1] if summand.term.steps == StepFreedom.PER_EDGE else by_entry[:1, :1]


@lean_kernel
def _learn(moved: Array, pushed: Array, gains: Array) -> None:
    """Go halfway to the unit in which Z and Y move alike, as far as that is within bounds."""
    widest = np.sqrt(_WIDEST_FACTOR)
    for r in range(len(gains)):
        for e in range(gains.shape[1]):
            gain, ratio = gains[r, e], (moved[r, e] + 1e-200) / (pushed[r, e] + 1e-200)
            wanted = min(max(gain * np.sqrt(np.sqrt(ratio)), 1 / widest), widest)
            gains[r, e] = np.sqrt(gain * wanted)
