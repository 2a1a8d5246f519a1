"""Solving one block of variables with the engine."""

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from proxframe._runtime.arrays import Array
from proxframe._runtime.threads import Workers, blas_limit
from proxframe._solve.negligible import Diagnosis
from proxframe._solvers.audit.refusal import allowance, refusal
from proxframe._solvers.block import Job, Part, Task
from proxframe._solvers.choose import Phases
from proxframe._solvers.estimate import Share, SolvedBlock
from proxframe._solvers.monitor import Candidate, Listener, Monitor, Status, Step
from proxframe._solvers.splitting.components import Components
from proxframe._solvers.splitting.splitting import Splitting
from proxframe._solvers.splitting.start import diagonal_guess
from proxframe._solvers.sweeps.certify import SparseCertificate
from proxframe._solvers.sweeps.diagonal import solve_diagonal


@dataclass(frozen=True)
class Outcome:
    """The best iterate of one block."""

    block: SolvedBlock
    status: Status
    objective: float
    gap: float
    history: list[Step]
    cause: str  # of a failure, if it is known


def solve_block(
    job: Job, task: Task, n_threads: int = 1, listener: Listener | None = None
) -> Outcome:
    """Run the chosen method on one block."""
    # Overflow in a trial point shows up as an infinite gap, and ends in a status.
    with blas_limit.hold(), closing(Workers(n_threads)) as workers, np.errstate(all="ignore"):
        diagnosis = Diagnosis(job, task)
        monitor = Monitor(job.goal, task.index, listener, diagnosis.is_hopeless)
        phases = Phases(job, task, monitor, workers)
        phases.run()
        best, status = monitor.answer or monitor.best, monitor.status or Status.STALLED
        cause = diagnosis.explain(status, monitor.history)
        if cause and status is Status.UNBOUNDED:  # it only looks so, to working precision
            status = Status.STALLED
        if np.isinf(best.loss):
            block, objective = _without_edges(job, task.part, best)
            return Outcome(block, status, objective, np.inf, monitor.history, cause)
        if job.penalty.has_value and np.isfinite(best.gap):
            total_weight = len(task.names) * job.weights.sum()
            if fault := best.find_fault(allowance(max(best.gap, job.goal.tol), total_weight)):
                names = zip(task.part.variables.tolist(), task.names, strict=True)
                raise refusal(fault, dict(names))
        block = replace(solved_block(best, task.part), inverse=phases.inverse)
        return Outcome(block, status, best.objective(), best.gap, monitor.history, cause)


def solved_block(found: Candidate, part: Part) -> SolvedBlock:
    """Return an iterate in the user's units."""
    if isinstance(found, SparseCertificate):
        theta = found.theta + 0.0  # adding zero turns −0.0 into 0.0
        return SolvedBlock(part.variables, theta, found.dual, found.dual, found.packing)
    problem, unknowns, term_duals = found.problem, found.unknowns, found.term_duals()
    dual = problem.splitting.adjoint(term_duals)
    if found.reconciled is not None:
        dual = found.reconciled * problem.dual_unit
    if problem.basis:
        unknowns, dual, term_duals = map(problem.basis.outward, (unknowns, dual, term_duals))
    unknowns = unknowns + 0.0
    theta, shares = problem.splitting.precision(unknowns), _shares(problem.splitting, unknowns)
    return SolvedBlock(part.variables, theta, dual, term_duals, shares=shares)


def _shares(splitting: Splitting, unknowns: Array) -> tuple[Share, ...]:
    members = splitting.members if isinstance(splitting, Components) else []
    return tuple(
        Share(m.addend.name, m.addend.sign, m.addend.is_latent, unknowns[m.source]) for m in members
    )


def _without_edges(job: Job, part: Part, best: Candidate) -> tuple[SolvedBlock, float]:
    """Where no iterate was definite, the network without edges is, and is an honest answer."""
    if isinstance(best, SparseCertificate):
        (theta, dual), everyone = solve_diagonal(best.edges), np.arange(best.edges.size)
        block = SolvedBlock(part.variables, theta, dual, dual)
        penalty = float(best.edges.value(best.edges.batch(everyone, everyone), theta).sum())
        variances = part.variances
    else:
        theta, splitting = diagonal_guess(best.problem).theta, best.problem.splitting
        block = solved_block(replace(best, unknowns=splitting.unknowns_for(theta)), part)
        penalty, variances = splitting.penalty(theta), best.problem.covariance
    diagonal, variances = (each[:, : len(part.variables)] for each in (theta, variances))
    return block, float(np.sum(job.weights @ (diagonal * variances - np.log(diagonal)))) + penalty
