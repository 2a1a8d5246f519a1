"""What both forms of ADMM share: safeguarded Anderson mixing, and when to certify or give up."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from proxframe._linalg.anderson import Anderson
from proxframe._runtime.arrays import Array
from proxframe._solvers.monitor import PROGRESS, Monitor
from proxframe._solvers.options import Tuning
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.scaled import ScaledProblem

# Over-relaxation converges below 2, and is fastest just short of it.
RELAXATION = 1.8
# Mixing more iterates than this costs more memory traffic than it saves.
MIXING_DEPTH = 6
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


class FixedPoint(ABC):
    """The state of an iteration, from the best iterate so far on."""

    def __init__(self, monitor: Monitor, tuning: Tuning, mixer: Anderson) -> None:
        self.iterations = 0
        self._monitor, self.tuning, self._mixer = monitor, tuning, mixer
        self.single = tuning.single_precision
        self._unmixed: Array | None = None  # where to go instead if the mixed point is bad
        self.residual = self._least_residual = np.inf
        self._magnitude = 0.0
        self._last_progress = 0

    def run(self, limit: float, target: Callable[[int], float]) -> None:
        """Iterate until the monitor ends the solve, or to `limit`, the gap `target` or a stall.

        A certificate costs a third of an iteration, so one is computed only when the residual
        predicts success, and often enough to keep that prediction and the history fresh.
        """
        monitor, certified_at = self._monitor, 0
        gap_per_square = 0.5 / monitor.best.problem.total_weight
        while self.iterations <= monitor.options.max_iterations:
            self.iterations += 1
            monitor.count_iteration()
            self.iterate()
            since, wanted = self.iterations - certified_at, target(self.iterations)
            last = self.iterations >= limit or self._is_stalled()
            interval = max(_LEAST_INTERVAL, int(_INTERVAL_SHARE * self.iterations))
            due = since >= interval or monitor.limit_reached()
            if not (last or due or gap_per_square * self.residual**2 <= wanted):
                continue
            best = monitor.best.gap
            problem, pair = self.candidate()
            gap = monitor.observe(
                problem, pair, "admm", pair.step, self.residual, (since, 0, 0)
            ).gap
            if gap < PROGRESS * best:
                self._last_progress = self.iterations
            handed_over = wanted > monitor.options.tol and gap <= wanted
            if monitor.status or self.iterations >= limit or handed_over or self._is_stalled():
                return
            certified_at = self.iterations
            measured = gap / max(self.residual**2, 1e-300)
            gap_per_square = measured if np.isfinite(measured) else 10 * gap_per_square

    def _is_stalled(self) -> bool:
        exhausted = not self.single and self.residual <= _DOUBLE_FLOOR * self._magnitude
        patience = _PATIENCE_AT_FLOOR if exhausted else _PATIENCE
        return self.iterations - self._last_progress >= patience

    @abstractmethod
    def iterate(self) -> None:
        """Take one step."""

    @abstractmethod
    def move_to(self, point: Array) -> None:
        """Apply the proxes at a point."""

    @abstractmethod
    def candidate(self) -> tuple[ScaledProblem, Pair]:
        """Return the iterate, for a certificate."""

    def advance(self, image: Array, residual: Array) -> None:
        point = self._mixer.mix(image, residual)
        self._unmixed = None if point is image else image
        self.move_to(point)

    def accept(self, residual: float, magnitude: float) -> bool:
        """The safeguard: a plain step never raises the residual, so undo a mixed one that did."""
        if not residual > _SINGLE_FLOOR * magnitude:
            self.single = False
        if self._unmixed is not None and not residual <= _TOLERATED_RISE * self.residual:
            self.single &= residual > _NEAR_FLOOR * _SINGLE_FLOOR * magnitude
            self.move_to(self._unmixed)
            self.forget()
            return False
        if not np.isfinite(residual):
            self._last_progress -= _PATIENCE // 4
            return False
        self.residual, self._magnitude = residual, magnitude
        if residual < PROGRESS * self._least_residual:
            self._least_residual, self._last_progress = residual, self.iterations
        return True

    def forget(self) -> None:
        self._unmixed = None
        self._mixer.reset()
