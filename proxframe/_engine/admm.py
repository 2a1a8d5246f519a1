"""ADMM as a fixed-point iteration in V = Z + step · Y, with safeguarded Anderson mixing."""

from collections.abc import Callable

import numpy as np

from proxframe._core.arrays import Array, norm
from proxframe._engine.anderson import Anderson
from proxframe._engine.habits import PROGRESS
from proxframe._engine.logdet import Spectrum
from proxframe._engine.monitor import Monitor, Status
from proxframe._engine.pair import Pair
from proxframe._engine.tuning import Tuning

# Over-relaxation converges below 2, and is fastest just short of it.
_RELAXATION = 1.8
# Mixing more iterates than this costs more memory traffic than it saves.
_MIXING_DEPTH = 6
# A mixed step may raise the residual by this factor. Undoing slighter rises wastes good steps.
_TOLERATED_RISE = 1.2
# Residuals, relative to the matrix that is decomposed, at which each precision gives out.
_SINGLE_FLOOR, _DOUBLE_FLOOR = 3e-6, 3e-15
# Within this factor of its floor, single precision is the likely cause of a bad step.
_NEAR_FLOOR = 30
# Iterations without progress after which more are pointless: at all, and at the floor.
_PATIENCE, _PATIENCE_AT_FLOOR = 500, 10
# A certificate is due after this many iterations, or after this share of all so far.
_LEAST_INTERVAL, _INTERVAL_SHARE = 10, 0.1

# A rebalancing discards the mixer's memory, so it comes ever more rarely: first after this many
# iterations, then after half as many again, until that exceeds the second number plus a twentieth.
_FIRST_BALANCE, _LONG_INTERVAL = 4, 60
_EARLY_GROWTH, _LATE_GROWTH = 1 / 2, 1 / 20
# Nor is it worth that loss while the logarithms of the scales and of the step are this near right.
_SCALES_SETTLED, _STEP_SETTLED = 0.15, 0.4
# Where Z or Y stands still, the ratio of their moves is noise. It is kept within this factor of 1.
_WIDEST_RATIO = 1e6


class Admm:
    """The state of the iteration, from the best iterate so far on."""

    def __init__(self, monitor: Monitor, tuning: Tuning) -> None:
        start = monitor.best
        self.iterations = 0
        self._problem, self._pair = start.problem, start.pair
        self._monitor, self._tuning = monitor, tuning
        self._mixer = Anderson(_MIXING_DEPTH, start.pair.point.shape)
        self._single = tuning.single_precision
        self._unmixed: Array | None = None  # where to go instead if the mixed point is bad
        self._residual = self._least_residual = np.inf
        self._magnitude = 0.0
        self._last_progress = 0
        self._next_balance, self._last_balanced = _FIRST_BALANCE, start.pair

    def run(self, limit: float, target: Callable[[int], float]) -> None:
        """Iterate until the monitor ends the solve, or up to `limit`, or to the gap `target`.

        A certificate costs a third of an iteration, so one is computed only when the residual
        predicts success, and often enough to keep that prediction and the history fresh.
        """
        monitor, certified_at = self._monitor, 0
        gap_per_square = 0.5 / self._problem.total_weight
        while self.iterations <= monitor.goal.max_iterations:
            self._iterate()
            since, wanted = self.iterations - certified_at, target(self.iterations)
            last = self.iterations >= limit or self._is_stalled()
            interval = max(_LEAST_INTERVAL, int(_INTERVAL_SHARE * self.iterations))
            due = since >= interval or monitor.limit_reached()
            if not (last or due or gap_per_square * self._residual**2 <= wanted):
                continue
            best = monitor.best.gap
            gap = monitor.observe(
                self._problem, self._pair, "admm", self._pair.step, self._residual, (since, 0, 0)
            ).gap
            if gap < PROGRESS * best:
                self._last_progress = self.iterations
            if not monitor.status and self._is_stalled():
                monitor.status = Status.STALLED
            handed_over = wanted > monitor.goal.tol and gap <= wanted
            if monitor.status or self.iterations >= limit or handed_over:
                return
            certified_at = self.iterations
            measured = gap / max(self._residual**2, 1e-300)
            gap_per_square = measured if np.isfinite(measured) else 10 * gap_per_square

    def _is_stalled(self) -> bool:
        exhausted = not self._single and self._residual <= _DOUBLE_FLOOR * self._magnitude
        patience = _PATIENCE_AT_FLOOR if exhausted else _PATIENCE
        return self.iterations - self._last_progress >= patience

    def _iterate(self) -> None:
        problem, pair = self._problem, self._pair
        self.iterations += 1
        self._monitor.count_iteration()
        reflected = problem.splitting.adjoint(2 * pair.primal - pair.point)
        reflected -= pair.step * problem.cost
        spectrum = problem.log_det.prox(reflected, pair.step, single=self._single)
        residual = problem.splitting.lift(spectrum.omega) - pair.primal
        if not self._accept(norm(residual), norm(reflected)):
            return
        del reflected
        image = pair.point + _RELAXATION * residual
        if self.iterations >= self._next_balance and self._rebalance(spectrum, image):
            return
        point = self._mixer.mix(image, residual)
        self._unmixed = None if point is image else image
        self._pair = problem.prox(point, pair.step)

    def _accept(self, residual: float, magnitude: float) -> bool:
        """The safeguard: a plain step never raises the residual, so undo a mixed one that did."""
        if not residual > _SINGLE_FLOOR * magnitude:
            self._single = False
        if self._unmixed is not None and not residual <= _TOLERATED_RISE * self._residual:
            self._single &= residual > _NEAR_FLOOR * _SINGLE_FLOOR * magnitude
            self._restart(self._problem.prox(self._unmixed, self._pair.step))
            return False
        if not np.isfinite(residual):
            self._last_progress -= _PATIENCE // 4
            return False
        self._residual, self._magnitude = residual, magnitude
        if residual < PROGRESS * self._least_residual:
            self._least_residual, self._last_progress = residual, self.iterations
        return True

    def _rebalance(self, spectrum: Spectrum, image: Array) -> bool:
        """Choose the scales and the step anew, unless they are nearly right already."""
        done = self.iterations
        interval = min(_EARLY_GROWTH * done, _LONG_INTERVAL + _LATE_GROWTH * done)
        self._next_balance = done + int(interval)
        old, pair = self._problem, self._problem.prox(image, self._pair.step)
        new = old
        if self._tuning.rescale:
            new = old.rebalanced(spectrum.omega, old.log_det.inverse_diagonal(spectrum))
        earlier, self._last_balanced = self._last_balanced, pair
        shifts = np.log(new.scale / old.scale)
        level = np.exp(-4 * shifts.mean())  # what an unchanged step is in the new units
        moved = norm(pair.primal - earlier.primal), norm(pair.dual - earlier.dual)
        neutral = 1.0 if self._tuning.rescale else pair.step
        ratio = level * moved[0] / moved[1] / neutral if min(moved) > 0 else 1.0
        ratio, habits = np.clip(ratio, 1 / _WIDEST_RATIO, _WIDEST_RATIO), old.splitting.habits
        step = neutral * float(habits.step_share * ratio**habits.step_power)
        scales_settled = np.abs(shifts - shifts.mean()).max() < _SCALES_SETTLED
        step_settled = abs(np.log(step / level / pair.step)) < _STEP_SETTLED
        if not np.isfinite(step) or (scales_settled and step_settled):
            return False
        self._problem, self._least_residual = new, np.inf
        self._last_balanced = new.carry(pair, old, step)
        self._restart(self._last_balanced)
        return True

    def _restart(self, pair: Pair) -> None:
        self._pair, self._unmixed = pair, None
        self._mixer.reset()
