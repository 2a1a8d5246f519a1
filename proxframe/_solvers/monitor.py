"""Limits, history and the best iterate: everything that the solvers' loops have in common."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np

from proxframe._runtime.stopwatch import Stopwatch
from proxframe._solvers.certificate.dense import DenseCertificate, certify
from proxframe._solvers.certificate.edgewise import EdgeCertificate
from proxframe._solvers.certificate.kkt import kkt_residual, kkt_squares
from proxframe._solvers.certificate.unbounded import is_unbounded
from proxframe._solvers.options import Options
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.scaled import ScaledProblem

logger = logging.getLogger("proxframe")

# A gap or residual counts as progress if it is below this share of the least so far.
PROGRESS = 0.9
# Near this gap the support has mostly settled, and Newton takes full steps.
SETTLED = 5e-5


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
    """One column sweep, a few ADMM iterations, one Newton step, or one iterate of your solver.

    Attributes:
        phase: "start", "columns", "admm" or "newton"; "user" for a solver of your own.
        gap: The certified gap of the block, per variable; infinite while there is none. Without
            a callback, a sweep is certified only if it may be the last.
        sigma: ADMM's step or the proximal parameter σ, in rescaled units; NaN for a sweep.
        admm_iterations: ADMM iterations in this step.
        cg_iterations: Conjugate gradient iterations in this step.
        outer_iteration: The proximal point iteration that a Newton step belongs to, from 1.
        residual: The norm of ADMM's residual or of the Newton gradient, in rescaled units. For a
            sweep, an estimate of the root of the gap, which certifies nothing.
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


Certificate: TypeAlias = DenseCertificate | EdgeCertificate
Listener: TypeAlias = Callable[[Step, Certificate | None], object]


class Monitor:
    """Certifies iterates, keeps the best one, and sets `status` once the method should end."""

    def __init__(
        self,
        options: Options,
        clock: Stopwatch,
        block: int,
        listener: Listener | None,
        is_hopeless: Callable[[int], bool] = lambda iterations: False,
    ) -> None:
        """`is_hopeless` is asked as long as no iteration has given a certificate."""
        self.options, self._clock = options, clock
        self.status: Status | None = None
        self.history: list[Step] = []
        self.answer: Certificate | None = None
        self._best: DenseCertificate | None = None
        self._block, self._listener, self._is_hopeless = block, listener, is_hopeless
        self._iterations = 0

    @property
    def best(self) -> DenseCertificate:
        """The best iterate that ADMM and Newton can go on from."""
        if self._best is None:
            raise RuntimeError("No starting point has been observed.")
        return self._best

    @property
    def is_certified(self) -> bool:
        """Whether some iterate has a finite gap."""
        return self.answer is not None and bool(np.isfinite(self.answer.gap))

    def count_iteration(self) -> None:
        """Count one sweep, ADMM iteration or Newton step."""
        self._iterations += 1

    def limit_reached(self) -> Status | None:
        """Return the limit that has run out, if any."""
        if self._iterations >= self.options.max_iterations:
            return Status.ITERATION_LIMIT
        if self.answer and np.isinf(self.answer.gap) and self._is_hopeless(self._iterations):
            return Status.STALLED
        return Status.TIME_LIMIT if self.out_of_time() else None

    def out_of_time(self) -> bool:
        """Whether the time limit has passed."""
        limit = self.options.time_limit
        return self._clock.seconds >= (np.inf if limit is None else limit)

    def observe(
        self,
        problem: ScaledProblem,
        pair: Pair,
        phase: str,
        sigma: float,
        residual: float = np.nan,
        counts: tuple[int, int, int] = (0, 0, 0),
    ) -> DenseCertificate:
        """Certify a pair and record the step. `counts` are those of `Step`, in its order."""
        found = certify(problem, pair)
        self.record(found, phase, sigma, residual, counts)
        return found

    def record(
        self,
        found: Certificate | None,
        phase: str,
        sigma: float = np.nan,
        residual: float = np.nan,
        counts: tuple[int, int, int] = (0, 0, 0),
        *,
        for_show: bool = False,
    ) -> None:
        """Record a step, with its certificate if it has one, and decide whether to go on.

        A certificate that is only for show counts only if the listener stops there, so that
        watching a solve does not change its answer.
        """
        gap, seconds = np.inf if found is None else found.gap, self._clock.seconds
        step = Step(phase, gap, sigma, *counts, residual, seconds, self._block)
        self.history.append(step)
        logger.debug("%s", step)
        stop = self._listener is not None and self._listener(step, found)
        if found is None or (for_show and not stop):
            return
        if self.answer is None or is_better(found, self.answer):
            self.answer = found
        dense = found if isinstance(found, DenseCertificate) else None
        if dense is not None and (self._best is None or is_better(dense, self._best)):
            self._best = dense
        if (
            dense
            and self.options.by_kkt
            and np.isfinite(dense.loss)
            and _kkt(dense) <= self.options.tol
        ):
            self.answer = dense
            self.status = Status.CONVERGED if gap <= self.options.tol else Status.KKT_TOLERANCE
        elif gap <= self.options.tol and not self.options.by_kkt:
            self.status = Status.CONVERGED
        elif stop:
            self.status = Status.STOPPED
        elif dense and phase != "start" and self.best.gap > 0.01 and is_unbounded(dense):
            self.status = Status.UNBOUNDED
        else:
            self.status = self.limit_reached()


def is_better(one: Certificate, other: Certificate) -> bool:
    """Compare by gap, or by objective while neither has a gap."""
    if np.isfinite(min(one.gap, other.gap)):
        return one.gap < other.gap
    return bool(np.isfinite(one.loss)) and one.objective() < other.objective()


def _kkt(found: DenseCertificate) -> float:
    return kkt_residual(kkt_squares(found.problem, found.unknowns, found.term_duals()))
