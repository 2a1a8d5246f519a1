"""Limits, history and the best iterate: everything that the methods' loops have in common."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from proxframe._engine.problem import Certificate, Pair, Problem
from proxframe._engine.recession import is_unbounded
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
        elif phase != "start" and self.best.gap > 0.01 and is_unbounded(found):
            self.status = Status.UNBOUNDED
        else:
            self.status = self.limit_reached()
        return found


def _kkt(found: Certificate) -> float:
    return kkt_residual(kkt_squares(found.problem, found.theta, found.term_duals()))
