"""ADMM as a fixed-point iteration in V = Z + step · Y, with safeguarded Anderson mixing."""

from collections.abc import Callable

import numpy as np

from proxframe._core.arrays import Array, norm
from proxframe._engine.anderson import Anderson
from proxframe._engine.logdet import Spectrum
from proxframe._engine.monitor import Monitor, Status
from proxframe._engine.problem import Pair
from proxframe._engine.tuning import Tuning

_RELAXATION = 1.8
_MIXING_DEPTH = 6
# Residuals, relative to the matrix that is decomposed, at which each precision gives out.
_SINGLE_FLOOR, _DOUBLE_FLOOR = 3e-6, 3e-15
# Iterations without a smaller gap or residual after which more of them are pointless.
_PATIENCE = 500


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
        self._next_balance, self._last_balanced = 4, start.pair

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
            due = since >= max(10, self.iterations // 10) or monitor.limit_reached()
            if not (last or due or gap_per_square * self._residual**2 <= wanted):
                continue
            best = monitor.best.gap
            gap = monitor.observe(
                self._problem, self._pair, "admm", self._pair.step, self._residual, (since, 0, 0)
            ).gap
            if gap < 0.9 * best:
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
        return self.iterations - self._last_progress >= (10 if exhausted else _PATIENCE)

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
        if self._unmixed is not None and not residual <= 1.2 * self._residual:
            self._single &= residual > 30 * _SINGLE_FLOOR * magnitude
            self._restart(self._problem.prox(self._unmixed, self._pair.step))
            return False
        if not np.isfinite(residual):
            self._last_progress -= _PATIENCE // 4
            return False
        self._residual, self._magnitude = residual, magnitude
        if residual < 0.9 * self._least_residual:
            self._least_residual, self._last_progress = residual, self.iterations
        return True

    def _rebalance(self, spectrum: Spectrum, image: Array) -> bool:
        """Choose the scales and the step anew, unless they are nearly right already."""
        self._next_balance = self.iterations + min(self.iterations // 2, 60 + self.iterations // 20)
        old, pair = self._problem, self._problem.prox(image, self._pair.step)
        new = old
        if self._tuning.rescale:
            new = old.rebalanced(spectrum.omega, old.log_det.inverse_diagonal(spectrum))
        earlier, self._last_balanced = self._last_balanced, pair
        shifts = np.log(new.scale / old.scale)
        level = np.exp(-4 * shifts.mean())  # what an unchanged step is in the new units
        moved = norm(pair.primal - earlier.primal), norm(pair.dual - earlier.dual)
        neutral = 1.0 if self._tuning.rescale else pair.step
        ratio = np.clip(level * moved[0] / moved[1] / neutral, 1e-6, 1e6) if min(moved) > 0 else 1
        # The ratio makes Z and step · Y move alike, which is what counts with several terms. With
        # one, it is best to go only halfway there from the step that suits balanced diagonals.
        step = neutral * float(0.85 * np.sqrt(ratio) if old.splitting.is_simple else 0.6 * ratio)
        settled = np.abs(shifts - shifts.mean()).max() < 0.15
        if not np.isfinite(step) or (settled and abs(np.log(step / level / pair.step)) < 0.4):
            return False
        self._problem, self._least_residual = new, np.inf
        self._last_balanced = new.carry(pair, old, step)
        self._restart(self._last_balanced)
        return True

    def _restart(self, pair: Pair) -> None:
        self._pair, self._unmixed = pair, None
        self._mixer.reset()
