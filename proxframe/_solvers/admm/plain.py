"""ADMM as a fixed-point iteration in V = Z + step · Y."""

import numpy as np

from proxframe._linalg.anderson import Anderson
from proxframe._runtime.arrays import Array, norm
from proxframe._solvers.admm.fixed_point import MIXING_DEPTH, RELAXATION, FixedPoint
from proxframe._solvers.monitor import Monitor
from proxframe._solvers.options import Tuning
from proxframe._solvers.splitting.logdet import Spectrum
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.scaled import ScaledProblem

# A rebalancing discards the mixer's memory, so it comes ever more rarely: first after this many
# iterations, then after half as many again, until that exceeds the second number plus a twentieth.
_FIRST_BALANCE, _LONG_INTERVAL = 4, 60
_EARLY_GROWTH, _LATE_GROWTH = 1 / 2, 1 / 20
# Nor is it worth that loss while the logarithms of the scales and of the step are this near right.
_SCALES_SETTLED, _STEP_SETTLED = 0.15, 0.4
# Where Z or Y stands still, the ratio of their moves is noise. It is kept within this factor of 1.
_WIDEST_RATIO = 1e6
# The step is share · ratio^power, where the ratio makes Z and step · Y move alike. With one term it
# is best to go only halfway to that ratio, from the step that suits balanced diagonals.
_STEP, _STEP_WITH_SEVERAL = (0.85, 0.5), (0.6, 1.0)


class PlainAdmm(FixedPoint):
    """The prox of the loss and that of the penalty, in turns."""

    def __init__(self, monitor: Monitor, tuning: Tuning) -> None:
        start = monitor.best
        super().__init__(monitor, tuning, Anderson(MIXING_DEPTH, start.pair.point.shape))
        self._problem, self._pair = start.problem, start.pair
        self._next_balance, self._last_balanced = _FIRST_BALANCE, start.pair

    def iterate(self) -> None:
        problem, pair, splitting = self._problem, self._pair, self._problem.splitting
        reflected: Array = 2 * pair.primal - pair.point
        free, reflected = splitting.free(reflected), splitting.adjoint(reflected)
        reflected -= pair.step * problem.cost
        spectrum = problem.log_det.prox(reflected, pair.step, single=self.single)
        residual = splitting.lift(spectrum.omega) - pair.primal
        if free is not None:
            residual += free
        if not self.accept(norm(residual), norm(reflected)):
            return
        del reflected, free
        image = pair.point + RELAXATION * residual
        if not (self.iterations >= self._next_balance and self._rebalance(spectrum, image)):
            self.advance(image, residual)

    def move_to(self, point: Array) -> None:
        self._pair = self._problem.prox(point, self._pair.step)

    def candidate(self) -> tuple[ScaledProblem, Pair]:
        return self._problem, self._pair

    def _rebalance(self, spectrum: Spectrum, image: Array) -> bool:
        """Choose the scales and the step anew, unless they are nearly right already."""
        done = self.iterations
        interval = min(_EARLY_GROWTH * done, _LONG_INTERVAL + _LATE_GROWTH * done)
        self._next_balance = done + int(interval)
        old, pair = self._problem, self._problem.prox(image, self._pair.step)
        new = old
        if self.tuning.rescale:
            new = old.rebalanced(spectrum.omega, old.log_det.inverse_diagonal(spectrum))
        earlier, self._last_balanced = self._last_balanced, pair
        shifts = np.log(new.scale / old.scale)
        level = np.exp(-4 * shifts.mean())  # what an unchanged step is in the new units
        moved = norm(pair.primal - earlier.primal), norm(pair.dual - earlier.dual)
        neutral = 1.0 if self.tuning.rescale else pair.step
        ratio = level * moved[0] / moved[1] / neutral if min(moved) > 0 else 1.0
        ratio = np.clip(ratio, 1 / _WIDEST_RATIO, _WIDEST_RATIO)
        share, power = _STEP_WITH_SEVERAL if old.splitting.is_split else _STEP
        step = neutral * float(share * ratio**power)
        scales_settled = np.abs(shifts - shifts.mean()).max() < _SCALES_SETTLED
        step_settled = abs(np.log(step / level / pair.step)) < _STEP_SETTLED
        if not np.isfinite(step) or (scales_settled and step_settled):
            return False
        self._problem, self._least_residual = new, np.inf
        self._pair = self._last_balanced = new.carry(pair, old, step)
        self.forget()
        return True
