"""The proximal point loop (paper, Algorithm 2), and its warm start by ADMM."""

from functools import partial

import numpy as np

from proxframe._core.arrays import norm
from proxframe._engine.admm import Admm
from proxframe._engine.monitor import Monitor, Status
from proxframe._engine.newton import DualNewton
from proxframe._engine.problem import Certificate
from proxframe._engine.subproblem import DualPoint, Subproblem
from proxframe._engine.tuning import Tuning

# Near this gap the support has mostly settled, and Newton takes full steps.
_SETTLED = 5e-5
# With several terms the dual is degenerate, and Newton only pays where ADMM needs longer than this.
_SLOW_ADMM = 600
_LARGEST_SIGMA = 1e8


def admm_alone(monitor: Monitor, tuning: Tuning) -> None:
    """Run ADMM to the end. Like every method here, it starts from the monitor's best iterate."""
    Admm(monitor, tuning).run(np.inf, lambda _: monitor.goal.tol)


def ppdna(monitor: Monitor, tuning: Tuning, warm_up: int | None) -> None:
    """Run at most `warm_up` ADMM iterations, then Newton. With None, ADMM may take over again."""
    simple = monitor.best.problem.splitting.is_simple
    handover = partial(_handover_gap, tol=monitor.goal.tol, simple=simple)
    patience = 100 if warm_up is not None else 6 if simple else 25
    if warm_up != 0 and (monitor.best.gap > _SETTLED or not simple):
        Admm(monitor, tuning).run(warm_up or np.inf, handover)
    if monitor.status in (None, Status.STALLED):
        monitor.status = None
        proximal_point(monitor, tuning, patience)
    # Each round gains two digits or ends the solve.
    while warm_up is None and not monitor.status:
        Admm(monitor, tuning).run(np.inf, partial(handover, ceiling=monitor.best.gap / 100))
        if not monitor.status:
            proximal_point(monitor, tuning, patience)


def proximal_point(monitor: Monitor, tuning: Tuning, patience: int) -> None:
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
        if tuning.rescale and monitor.best.gap > _SETTLED:
            problem = problem.rebalanced(point.smooth.omega, point.inverse)
            pair = problem.carry(pair, sub.problem, step)


def _meets_criteria(sub: Subproblem, outer: int, point: DualPoint) -> bool:
    """(A′) and (B′), with summable tolerances. Outside the textbook, (A′) is free of units."""
    moved = norm(point.pair.primal - sub.center)
    if sub.damping:
        # Z is not feasible with several terms, so compare the gradient with the proximal terms.
        pull = sub.damping * norm(point.multiplier - sub.anchor)
        return bool(norm(point.gradient) <= 0.9 * np.hypot(pull, moved / sub.sigma))
    gamma = 0.5 * 0.9 ** (outer - 1)
    epsilon = gamma if sub.exact else gamma * norm(sub.center)
    return bool(2 * sub.sigma * sub.error_bound(point) <= min(epsilon**2, 2 * (gamma * moved) ** 2))


def _first_sigma(start: Certificate) -> float:
    """The closer the start, the fewer kinks lie ahead, and the larger the σ that Newton bears."""
    closest = 1e-6 if start.problem.splitting.is_simple else 1e-2
    return 5 * start.pair.step / float(np.clip(start.gap, closest, 1))


def _growth(steps: int) -> float:
    """A larger σ speeds up the outer loop and slows down the inner one."""
    return 10 if steps <= 3 else 3 if steps <= 6 else 1 if steps <= 12 else 0.3


def _handover_gap(iterations: int, *, tol: float, simple: bool, ceiling: float = np.inf) -> float:
    """The gap at which Newton should take over, after this many ADMM iterations.

    Newton is costly while the support still moves, but the slower ADMM is, the sooner that pays.
    The last two digits are never worth the change of method.
    """
    gap = min(_SETTLED * max(1, iterations / 20) ** 2, 0.1, ceiling)
    return gap if gap > 100 * tol and (simple or iterations >= _SLOW_ADMM) else tol
