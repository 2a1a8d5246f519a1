"""Limits, history and the best iterate: everything that the methods' loops have in common."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from proxframe._core.arrays import inner
from proxframe._engine.problem import Certificate, Pair, Problem
from proxframe._engine.residual import kkt_residual, kkt_squares

logger = logging.getLogger("proxframe")


class Status(Enum):
    """Why a solve ended. Only `CONVERGED` certifies the tolerance."""

    CONVERGED = "converged"
    KKT_TOLERANCE = "reached the KKT tolerance"
    STALLED = "stalled"
    ITERATION_LIMIT = "reached the iteration limit"
    TIME_LIMIT = "reached the time limit"
    STOPPED = "stopped by the callback"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True)
class Step:
    """The work between one certificate and the next.

    Attributes:
        phase: "start", "admm" (a few iterations) or "newton" (one step).
        gap: The certified gap of the block, per variable; infinite while there is none.
        sigma: ADMM's step or the proximal parameter σ, in rescaled units.
        admm_iterations: ADMM iterations in this step.
        cg_iterations: Conjugate gradient iterations in this step.
        outer_iteration: The proximal point iteration that a Newton step belongs to, from 1.
        residual: The norm of ADMM's residual or of the Newton gradient, in rescaled units.
        seconds: Time since the solve began.
        block: The block of variables that the step worked on.
    """

    phase: str
    gap: float
    sigma: float
    admm_iterations: int
    cg_iterations: int
    outer_iteration: int
    residual: float
    seconds: float
    block: int


@dataclass(frozen=True)
class Goal:
    """When to stop."""

    tol: float
    by_kkt: bool
    max_iterations: int
    time_limit: float
    started: float  # wall-clock time, which means the same on every machine of a cluster


class Monitor:
    """Certifies iterates, keeps the best one, and sets `status` once the method should end."""

    def __init__(
        self, goal: Goal, block: int, listener: Callable[[Step, Certificate], object] | None
    ) -> None:
        self.goal = goal
        self.status: Status | None = None
        self.history: list[Step] = []
        self.best: Certificate
        self._block, self._listener = block, listener
        self._iterations = 0

    def count_iteration(self) -> None:
        """Count one ADMM iteration or Newton step."""
        self._iterations += 1

    def limit_reached(self) -> Status | None:
        """Return the limit that has run out, if any."""
        if self._iterations >= self.goal.max_iterations:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.out_of_time() else None

    def out_of_time(self) -> bool:
        """Whether the time limit has passed."""
        return time.time() - self.goal.started >= self.goal.time_limit

    def observe(
        self,
        problem: Problem,
        pair: Pair,
        phase: str,
        sigma: float,
        residual: float = np.nan,
        counts: tuple[int, int, int] = (0, 0, 0),
    ) -> Certificate:
        """Certify a pair and record the step. `counts` are those of `Step`, in its order."""
        found = problem.certify(pair)
        seconds = time.time() - self.goal.started
        step = Step(phase, found.gap, sigma, *counts, residual, seconds, self._block)
        if not self.history or found.is_better_than(self.best):
            self.best = found
        self.history.append(step)
        logger.debug("%s", step)
        stop = self._listener is not None and self._listener(step, found)
        if self.goal.by_kkt and np.isfinite(found.loss) and _kkt(found) <= self.goal.tol:
            self.best = found
            self.status = Status.CONVERGED if found.gap <= self.goal.tol else Status.KKT_TOLERANCE
        elif found.gap <= self.goal.tol and not self.goal.by_kkt:
            self.status = Status.CONVERGED
        elif stop:
            self.status = Status.STOPPED
        elif phase != "start" and np.isinf(self.best.gap) and _runs_away(found):
            self.status = Status.UNBOUNDED
        else:
            self.status = self.limit_reached()
        return found


def _kkt(found: Certificate) -> float:
    return kkt_residual(kkt_squares(found.problem, found.theta, found.term_duals()))


def _runs_away(found: Certificate) -> bool:
    """Whether the iterate points along a ray on which the objective falls without bound.

    That holds for a semidefinite Θ with ⟨wS, Θ⟩ + P(cΘ)/c ≤ 0 as c grows. At a solution the
    same sum is p Σ w, so only a matrix singular to working precision comes near the threshold.
    """
    problem = found.problem
    ray = found.theta / problem.unit

    def descends() -> bool:
        far = 1e12
        penalty = problem.penalty(far * ray * problem.unit) / far
        if np.isnan(penalty):
            penalty = inner(found.pair.dual, found.pair.primal)
        return inner(problem.cost, ray) + penalty <= 1e-13 * inner(abs(problem.cost), abs(ray))

    if not (ray.any() and np.isfinite(ray).all() and descends()):
        return False
    if np.isinf(found.loss):
        ray[:, : problem.packing.size] += problem.log_det.negative_part(ray)
    return descends()
