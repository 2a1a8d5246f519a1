"""Solving one block of variables with the engine."""

from collections.abc import Callable, Hashable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxframe._core.arrays import Array, inner
from proxframe._core.errors import RegularizerError
from proxframe._engine.logdet import log_det_for
from proxframe._engine.monitor import Goal, Monitor, Status, Step
from proxframe._engine.ppdna import admm_alone, ppdna
from proxframe._engine.problem import Certificate, Pair, Problem
from proxframe._engine.splitting import Splitting
from proxframe._engine.terms import Site
from proxframe._engine.threads import Workers, blas_limit
from proxframe._engine.tuning import Tuning
from proxframe._solve.existence import unpenalized_solution
from proxframe._solve.result import SolvedBlock
from proxframe._solve.start import Guess, diagonal_guess, starting_pair


@dataclass(frozen=True)
class Job:
    """What all blocks of a solve have in common."""

    regularizer: Any
    weights: Array
    labels: tuple[Hashable, ...]
    goal: Goal
    method: str
    admm_iterations: int | None
    tuning: Tuning


@dataclass(frozen=True)
class Task:
    """The data of one block. It holds nothing of the others, so it is cheap to send."""

    index: int
    site: Site
    covariance: Array
    names: list[Hashable]
    guess: Guess | None


@dataclass(frozen=True)
class Outcome:
    """The best iterate of one block."""

    block: SolvedBlock
    status: Status
    objective: float
    gap: float
    history: list[Step]


def unscaled_problem(
    regularizer: Any, weights: Array, site: Site, covariance: Array, workers: Workers
) -> Problem:
    """Return a block as the engine's problem, in the user's units."""
    log_det = log_det_for(site.packing, weights[:, None], workers)
    splitting = Splitting(regularizer, site, len(weights))
    return Problem(covariance, site.packing, log_det, splitting, np.ones((1, 1)))


def solve_block(
    job: Job,
    task: Task,
    n_threads: int = 1,
    listener: Callable[[Step, Certificate], object] | None = None,
) -> Outcome:
    """Run the chosen method on one block."""
    # Overflow in a trial point shows up as an infinite gap, and ends in a status.
    with blas_limit.hold(), closing(Workers(n_threads)) as workers, np.errstate(all="ignore"):
        monitor = Monitor(job.goal, task.index, listener)
        monitor.observe(*_start(job, task, workers), "start", 1.0)
        if not monitor.status and job.method == "admm":
            admm_alone(monitor, job.tuning)
        elif not monitor.status:
            ppdna(monitor, job.tuning, job.admm_iterations)
        return _outcome(job, task, monitor)


def _start(job: Job, task: Task, workers: Workers) -> tuple[Problem, Pair]:
    problem = unscaled_problem(job.regularizer, job.weights, task.site, task.covariance, workers)
    inverse = unpenalized_solution(problem, task.names, job.labels)
    guess = task.guess if inverse is None else Guess(inverse, np.zeros_like(inverse))
    return starting_pair(problem, guess or diagonal_guess(problem), rescale=job.tuning.rescale)


def solved_block(found: Certificate, site: Site) -> SolvedBlock:
    """Return an iterate in the user's units."""
    term_duals = found.term_duals()
    # Adding zero turns −0.0 into 0.0.
    theta, dual = found.theta + 0.0, found.problem.splitting.adjoint(term_duals)
    return SolvedBlock(site.variables, theta, dual, term_duals)


def _outcome(job: Job, task: Task, monitor: Monitor) -> Outcome:
    best, status = monitor.best, monitor.status or Status.STALLED
    block = solved_block(best, task.site)
    if np.isinf(best.loss):
        # No iterate was definite. The network without edges is, and is an honest answer.
        theta = diagonal_guess(best.problem).theta
        diagonal = theta[:, : len(block.variables)]
        loss = job.weights @ (diagonal * task.covariance[:, : diagonal.shape[1]] - np.log(diagonal))
        block = SolvedBlock(block.variables, theta, block.dual, block.term_duals)
        objective = float(loss.sum()) + best.problem.penalty(theta)
        return Outcome(block, status, objective, np.inf, monitor.history)
    if status is Status.CONVERGED:
        _require_subgradient(best, job.regularizer)
    return Outcome(block, status, best.objective(), best.gap, monitor.history)


def _require_subgradient(found: Certificate, regularizer: Any) -> None:
    """The certificate trusts the prox. Catch the common slips by testing Y along the ray of Z."""
    problem, pair = found.problem, found.pair
    slope, value = inner(pair.dual, pair.primal), problem.block_penalty(pair.arguments)
    for change in (-1e-3, 1e-3):
        moved = problem.block_penalty([(1 + change) * x for x in pair.arguments])
        if moved - value - change * slope < -1e-8 * (problem.total_weight + abs(value)):
            raise RegularizerError(
                f"The prox of {type(regularizer).__name__} does not belong to its value, so the "
                "answer cannot be certified. Run check_regularizer on it to see where they differ."
            )
