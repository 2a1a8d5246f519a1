"""The proximal point loop (paper, Algorithm 2), and its warm start by ADMM."""

from functools import partial

import numpy as np

from proxframe._runtime.arrays import norm
from proxframe._solvers.admm.consensus import Consensus, suits
from proxframe._solvers.admm.fixed_point import FixedPoint
from proxframe._solvers.admm.plain import Admm
from proxframe._solvers.monitor import Monitor, Status
from proxframe._solvers.options import Tuning
from proxframe._solvers.ppdna.dual_newton import DualNewton
from proxframe._solvers.ppdna.subproblem import DualPoint, Subproblem
from proxframe._solvers.splitting.habits import SETTLED, Habits
from proxframe._solvers.splitting.scaled import Certificate

# When ADMM takes over again, it divides the gap by this.
_GAIN_OF_A_ROUND = 100
# If it stalls below this share of the gap that it was given, Newton tries again.
_WORTH_A_ROUND = 0.5
# Within this factor of the tolerance, a change of method never pays.
_NEARLY_THERE = 100
# The usual number of ADMM iterations. Beyond it, the gap of the hand-over grows with their square.
_USUAL_ADMM = 20
# Above this gap the support moves so much that Newton creeps, however slow ADMM is.
_LARGEST_HANDOVER = 0.1
# The first σ is this many steps of ADMM, divided by the gap. Larger ones cost more CG iterations
# than they save.
_FIRST_SIGMA = 5
# In steps of ADMM. Beyond it, rounding in the prox's argument reaches the answer.
_LARGEST_SIGMA = 1e8
# A larger σ speeds up the outer loop and slows down the inner one. So it grows by these factors
# after at most so many Newton steps.
_GROWTH = {3: 10.0, 6: 3.0, 12: 1.0, np.inf: 0.3}
# The summable tolerances of (A′) and (B′) start at the first number and fall by the second.
_FIRST_TOLERANCE, _TOLERANCE_RATE = 0.5, 0.9
# With several terms, the gradient must fall below this share of the proximal terms.
_RELATIVE_GRADIENT = 0.9


def admm_alone(monitor: Monitor, tuning: Tuning) -> None:
    """Run ADMM to the end. Like every method here, it starts from the monitor's best iterate."""
    _admm(monitor, tuning).run(np.inf, lambda _: monitor.goal.tol)


def ppdna(monitor: Monitor, tuning: Tuning, warm_up: int | None) -> None:
    """Run at most `warm_up` ADMM iterations, then Newton. With None, ADMM may take over again."""
    habits = monitor.best.problem.habits
    handover = partial(_handover_gap, monitor=monitor, habits=habits)
    patience = habits.newton_patience if warm_up is None else None
    if warm_up != 0 and monitor.best.gap > habits.ready_gap:
        _admm(monitor, tuning).run(warm_up or np.inf, handover)
    if monitor.status in (None, Status.STALLED):
        monitor.status = None
        proximal_point(monitor, tuning, patience)
    while warm_up is None and not monitor.status:
        before = monitor.best.gap
        _admm(monitor, tuning).run(np.inf, partial(handover, ceiling=before / _GAIN_OF_A_ROUND))
        if monitor.status is Status.STALLED and monitor.best.gap < _WORTH_A_ROUND * before:
            monitor.status = None
        if not monitor.status:
            proximal_point(monitor, tuning, patience)


def proximal_point(monitor: Monitor, tuning: Tuning, patience: int | None) -> None:
    """Solve subproblems with a growing σ, until the monitor ends the solve or Newton stalls."""
    newton = DualNewton(monitor, tuning, patience)
    problem, pair, step = monitor.best.problem, monitor.best.pair, monitor.best.pair.step
    sigma = tuning.sigma or _first_sigma(monitor.best)
    for outer in range(1, monitor.goal.max_iterations + 1):
        sub = Subproblem.around(problem, pair, sigma, step, exact=tuning.textbook_newton)
        point, steps = newton.solve(sub, pair, outer, partial(_meets_criteria, sub, outer))
        if newton.is_over:
            return
        pair = point.pair
        if tuning.sigma_growth is not None:
            sigma *= tuning.sigma_growth
            continue
        sigma = min(sigma * _growth(steps), _LARGEST_SIGMA * step)
        if tuning.rescale and monitor.best.gap > SETTLED:
            problem = problem.rebalanced(point.smooth.omega, point.inverse)
            pair = problem.carry(pair, sub.problem, step)


def _admm(monitor: Monitor, tuning: Tuning) -> FixedPoint:
    return (Consensus if suits(monitor.best.problem.splitting) else Admm)(monitor, tuning)


def _meets_criteria(sub: Subproblem, outer: int, point: DualPoint) -> bool:
    """(A′) and (B′), with summable tolerances. Outside the textbook, (A′) is free of units."""
    moved = norm(point.pair.primal - sub.center)
    if sub.damping:
        # Z is not feasible with several terms, so compare the gradient with the proximal terms.
        pull = sub.damping * norm(point.multiplier - sub.anchor)
        return bool(norm(point.gradient) <= _RELATIVE_GRADIENT * np.hypot(pull, moved / sub.sigma))
    gamma = _FIRST_TOLERANCE * _TOLERANCE_RATE ** (outer - 1)
    epsilon = gamma if sub.exact else gamma * norm(sub.center)
    return bool(2 * sub.sigma * sub.error_bound(point) <= min(epsilon**2, 2 * (gamma * moved) ** 2))


def _first_sigma(start: Certificate) -> float:
    """The closer the start, the fewer kinks lie ahead, and the larger the σ that Newton bears."""
    closest = start.problem.splitting.habits.closest_gap
    return _FIRST_SIGMA * start.pair.step / float(np.clip(start.gap, closest, 1))


def _growth(steps: int) -> float:
    return next(factor for most, factor in _GROWTH.items() if steps <= most)


def _handover_gap(
    iterations: int, *, monitor: Monitor, habits: Habits, ceiling: float = np.inf
) -> float:
    """The gap at which Newton should take over, after this many ADMM iterations.

    Newton is costly while the support still moves, but the slower ADMM is, the sooner that pays.
    """
    tol, least = monitor.goal.tol, habits.least_admm
    if least and (iterations < least or _iterations_left(monitor, iterations // 2) < least):
        return tol
    gap = min(SETTLED * max(1, iterations / _USUAL_ADMM) ** 2, _LARGEST_HANDOVER, ceiling)
    return gap if gap > _NEARLY_THERE * tol else tol


def _iterations_left(monitor: Monitor, window: int) -> float:
    """Return the iterations that ADMM still needs, at the rate of about so many recent ones."""
    count, now, earlier = 0, monitor.best.gap, np.inf
    for step in reversed(monitor.history):
        if count >= window:
            earlier = step.gap
            break
        count += step.admm_iterations
    if not now < earlier < np.inf:
        return np.inf
    return float(count * np.log(now / monitor.goal.tol) / np.log(earlier / now))
