"""Algorithm 2 of the paper: the proximal point loop. It is `ppdna`."""

from functools import partial

import numpy as np

from proxframe._runtime.arrays import norm
from proxframe._solvers.certificate.dense import DenseCertificate
from proxframe._solvers.interface import Problem
from proxframe._solvers.monitor import SETTLED
from proxframe._solvers.ppdna.algorithm1_dual_newton import DualNewton
from proxframe._solvers.ppdna.subproblem import DualPoint, Subproblem

# The first σ is this many steps of ADMM, divided by the gap. Larger ones cost more CG iterations
# than they save.
_FIRST_SIGMA = 5
# It grows no further below this gap: with one term, and with several, whose dual is degenerate.
_CLOSEST_GAP, _CLOSEST_WITH_SEVERAL = 1e-6, 1e-2
# In steps of ADMM. Beyond it, rounding in the prox's argument reaches the answer.
_LARGEST_SIGMA = 1e8
# A larger σ speeds up the outer loop and slows down the inner one. So it grows by these factors
# after at most so many Newton steps.
_GROWTH = {3: 10.0, 6: 3.0, 12: 1.0, np.inf: 0.3}
# The summable tolerances of (A′) and (B′) start at the first number and fall by the second.
_FIRST_TOLERANCE, _TOLERANCE_RATE = 0.5, 0.9
# With several terms, the gradient must fall below this share of the proximal terms.
_RELATIVE_GRADIENT = 0.9


def ppdna(problem: Problem, *, is_last: bool = False) -> None:
    """Solve subproblems with a growing σ, until the problem is done or Newton stalls."""
    monitor, tuning, start = problem.monitor, problem.tuning, problem.monitor.best
    newton = DualNewton(monitor, tuning, is_last=is_last)
    scaled, pair, step = start.problem, start.pair, start.pair.step
    sigma = tuning.sigma or _first_sigma(start)
    for outer in range(1, monitor.options.max_iterations + 1):
        # Step 1: Algorithm 1, under the criteria (A′) and (B′).
        sub = Subproblem.around(scaled, pair, sigma, step, exact=tuning.textbook_newton)
        point, steps = newton.solve(sub, pair, outer, partial(_meets_criteria, sub, outer))
        if newton.is_over:
            return
        pair = point.pair
        # Step 2: the next σ.
        if tuning.sigma_growth is not None:
            sigma *= tuning.sigma_growth
            continue
        sigma = min(sigma * _growth(steps), _LARGEST_SIGMA * step)
        if tuning.rescale and monitor.best.gap > SETTLED:
            scaled = scaled.rebalanced(point.smooth.omega, point.inverse)
            pair = scaled.carry(pair, sub.problem, step)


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


def _first_sigma(start: DenseCertificate) -> float:
    """The closer the start, the fewer kinks lie ahead, and the larger the σ that Newton bears."""
    closest = _CLOSEST_WITH_SEVERAL if start.problem.splitting.is_split else _CLOSEST_GAP
    return _FIRST_SIGMA * start.pair.step / float(np.clip(start.gap, closest, 1))


def _growth(steps: int) -> float:
    return next(factor for most, factor in _GROWTH.items() if steps <= most)
