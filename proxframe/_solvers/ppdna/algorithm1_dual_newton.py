"""Algorithm 1 of the paper: the dual semismooth Newton method. It is `DualNewton.solve`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from proxframe._linalg.cg import conjugate_gradient
from proxframe._runtime.arrays import Array, Operator, inner, norm
from proxframe._solvers.monitor import PROGRESS, Monitor
from proxframe._solvers.options import Tuning
from proxframe._solvers.ppdna.subproblem import DualPoint, Subproblem
from proxframe._solvers.splitting.pair import Pair

# Steps without a smaller gap after which it gives up: with one term, with several, whose dual is
# degenerate, and if no solver follows.
_PATIENCE, _PATIENCE_WITH_SEVERAL, _PATIENCE_ALONE = 6, 25, 100
_ARMIJO = 1e-4
_MAX_STEPS = 30
_MAX_CG_ITERATIONS = 500
_MAX_HALVINGS = 50
_ARC_LENGTHS = 0.4 ** np.arange(1, 10)


@dataclass(frozen=True)
class _Direction:
    multiplier: Array  # D
    primal: Array  # σWD, the change in Z to first order
    smooth_hessian: Operator
    cg_iterations: int


class DualNewton:
    """Solves one subproblem after another, certifying every step on the way."""

    def __init__(self, monitor: Monitor, tuning: Tuning, *, is_last: bool) -> None:
        self._monitor, self._tuning, self._is_alone = monitor, tuning, is_last
        usual = _PATIENCE_WITH_SEVERAL if monitor.best.problem.splitting.is_split else _PATIENCE
        self._patience = _PATIENCE_ALONE if is_last else usual
        self._gap = self._least_gap = monitor.best.gap
        self._idle_steps = 0

    @property
    def is_over(self) -> bool:
        """Whether the monitor has ended the solve, or the gap has stopped falling."""
        return self._monitor.status is not None or self._idle_steps >= self._patience

    def solve(
        self, sub: Subproblem, start: Pair, outer: int, is_accurate: Callable[[DualPoint], bool]
    ) -> tuple[DualPoint, int]:
        """Maximise Υ until `is_accurate` holds. Return the last point and the number of steps."""
        point, steps = sub.at_pair(start), 0
        while steps < _MAX_STEPS:
            steps += 1
            direction = self._direction(sub, point)
            full_step = self._along_arc(sub, point, direction, 1.0)
            self._certify(sub, full_step, norm(point.gradient), direction.cg_iterations, outer)
            if self.is_over:
                break
            point = self._line_search(sub, point, direction, full_step)
            if is_accurate(point):
                break
        return point, steps

    def _direction(self, sub: Subproblem, point: DualPoint) -> _Direction:
        """Solve (B + σW) D = ∇Υ by conjugate gradients."""
        forcing = self._forcing(norm(point.gradient))
        smooth = sub.smooth_hessian(point, single=self._tuning.single_precision, error=forcing)
        add_jacobian, precondition = sub.penalty_hessian(point)

        def hessian(d: Array) -> Array:
            image = smooth(d)
            add_jacobian(d, image)
            return image

        d, iterations = conjugate_gradient(
            hessian,
            precondition,
            point.gradient,
            tolerance=forcing,
            max_iterations=_MAX_CG_ITERATIONS,
            interrupted=self._monitor.out_of_time,
        )
        change = np.zeros_like(d)
        add_jacobian(d, change)
        return _Direction(d, change, smooth, iterations)

    def _forcing(self, gradient: float) -> float:
        """The relative tolerance of CG. It falls with the error, which makes Newton superlinear."""
        if self._tuning.textbook_newton:
            return min(0.1 / max(gradient, 1e-300), float(gradient**0.2), 0.5)
        forcing = min(0.05, float(self._gap**0.25))
        # The gap is quadratic in the error. Aim just past the tolerance once that is in reach.
        enough = 0.3 * float(np.sqrt(self._monitor.options.tol / max(self._gap, 1e-300)))
        return min(enough, 0.3) if enough > 0.1 * forcing else max(forcing, 1e-5)

    def _along_arc(self, sub: Subproblem, at: DualPoint, step: _Direction, length: float) -> Pair:
        """Take a step, and return to the graph of ∂P by a prox with a short step in place of σ.

        With σ, an entry that crosses a kink by δ would move Z by σδ, and the line search would
        creep from kink to kink. Where no kink is crossed, the two agree to second order.
        """
        primal = at.pair.primal + length * step.primal
        dual = at.multiplier + length * step.multiplier - (primal - sub.center) / sub.sigma
        return sub.problem.prox(primal + sub.short_step * dual, sub.short_step)

    def _line_search(
        self, sub: Subproblem, point: DualPoint, direction: _Direction, full_step: Pair
    ) -> DualPoint:
        """Return the first trial that passes Armijo's test: on the arc, or else along D itself."""

        def trials() -> Iterator[tuple[float, DualPoint]]:
            length = 1.0
            if not self._tuning.textbook_newton:
                yield length, sub.at_pair(full_step)
                for length in _ARC_LENGTHS:
                    yield length, sub.at_pair(self._along_arc(sub, point, direction, length))
                length = _promising_length(sub, point, direction)
            for _ in range(_MAX_HALVINGS):
                yield length, sub.at_multiplier(point.multiplier + length * direction.multiplier)
                length /= 2

        slope = inner(point.gradient, direction.multiplier)
        for length, trial in trials():
            if trial.value >= point.value + _ARMIJO * length * slope - point.rounding:
                return trial
            if self._monitor.out_of_time():
                break
        self._idle_steps += self._patience // 3
        return point

    def _certify(self, sub: Subproblem, pair: Pair, gradient: float, cg: int, outer: int) -> None:
        self._monitor.count_iteration()
        found = self._monitor.observe(
            sub.problem, pair, "newton", sub.sigma, gradient, (0, cg, outer)
        )
        self._gap, self._idle_steps = found.gap, self._idle_steps + 1
        if self._gap < PROGRESS * self._least_gap:
            self._least_gap, self._idle_steps = self._gap, 0
        elif cg == _MAX_CG_ITERATIONS and not self._is_alone:
            self._idle_steps = self._patience  # the next steps would be as costly, and as futile


def _promising_length(sub: Subproblem, point: DualPoint, direction: _Direction) -> float:
    """Bisect for the maximum of a model of Υ that is exact in P and needs no factorisation.

    Ending just past the maximum matters: short of the kink there, the next step would be the same.
    """
    d, low, high, length = direction.multiplier, 0.0, 1.0, 1.0
    slope, curvature = inner(point.gradient, d), inner(d, direction.smooth_hessian(d))
    for _ in range(_MAX_HALVINGS):
        primal = sub.penalty_prox(point.multiplier + length * d).primal
        ahead = slope - inner(primal - point.pair.primal, d) - length * curvature
        if -slope <= ahead <= slope / 10 or (ahead > 0 and length == 1):
            break
        low, high = (length, high) if ahead > 0 else (low, length)
        length = (low + high) / 2
    return length
