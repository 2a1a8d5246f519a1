"""Running the chosen solvers on one block, and auditing what they have found."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from proxframe._runtime.threads import Workers, blas_limit
from proxframe._solve.negligible import Diagnosis
from proxframe._solvers.audit.claim import Fault
from proxframe._solvers.audit.refusal import allowance, refusal
from proxframe._solvers.certificate.edgewise import EdgeCertificate
from proxframe._solvers.choose import solvers_for
from proxframe._solvers.estimate import Estimate
from proxframe._solvers.interface import Job, Problem, SolverOverrun, Task
from proxframe._solvers.monitor import Certificate, Listener, Monitor, Status, Step
from proxframe._solvers.splitting.start import without_edges
from proxframe._solvers.sweeps.diagonal import solve_diagonal


@dataclass(frozen=True)
class Outcome:
    """The best iterate of one block."""

    estimate: Estimate
    status: Status
    objective: float
    gap: float
    history: list[Step]
    cause: str  # of a failure, if it is known


def solve_block(
    job: Job, task: Task, n_threads: int = 1, listener: Listener | None = None
) -> Outcome:
    """Return the best iterate that any solver has reached."""
    # Overflow in a trial point shows up as an infinite gap, and ends in a status.
    with blas_limit.hold(), closing(Workers(n_threads)) as workers, np.errstate(all="ignore"):
        diagnosis = Diagnosis(job, task)
        monitor = Monitor(job.options, job.clock, task.index, listener, diagnosis.is_hopeless)
        problem = Problem(job, task, monitor, workers)
        for solver in solvers_for(problem):
            with suppress(SolverOverrun):
                solver(problem)
            if problem.is_done:
                break
        best, status = monitor.answer or monitor.best, monitor.status or Status.STALLED
        cause = diagnosis.explain(status, monitor.history)
        if cause and status is Status.UNBOUNDED:  # it only looks so, to working precision
            status = Status.STALLED
        if np.isinf(best.loss):
            estimate, objective = _without_edges(job, best)
            return Outcome(estimate, status, objective, np.inf, monitor.history, cause)
        if fault := _audit(job, best, len(task.names)):
            raise refusal(fault, dict(zip(task.block.variables.tolist(), task.names, strict=True)))
        estimate = best.estimate()
        estimate = replace(estimate, inverse=problem.inverse) if problem.inverse else estimate
        return Outcome(estimate, status, best.objective(), best.gap, monitor.history, cause)


def _audit(job: Job, best: Certificate, size: int) -> Fault | None:
    if not (job.penalty.has_value and np.isfinite(best.gap)):
        return None
    allowed = allowance(max(best.gap, job.options.tol), size * job.weights.sum())
    if isinstance(best, EdgeCertificate):  # only beside sweeps does a close look cost much
        return best.find_fault(allowed, closely=not job.is_trial)
    return best.find_fault(allowed)


def _without_edges(job: Job, best: Certificate) -> tuple[Estimate, float]:
    """Where no iterate was definite, the network without edges is, and is an honest answer."""
    if isinstance(best, EdgeCertificate):
        edges = best.edges
        estimate, variances = Estimate(edges.variables, *solve_diagonal(edges)), edges.variances
        theta = estimate.theta
        penalty = float(edges.value(edges.diagonal, theta).sum())
    else:
        theta, splitting = without_edges(best.problem).theta, best.problem.splitting
        estimate = replace(best, unknowns=splitting.unknowns_for(theta)).estimate()
        penalty, variances = splitting.penalty(theta), best.problem.covariance
    diagonal, variances = (each[:, : len(estimate.variables)] for each in (theta, variances))
    loss = float(np.sum(job.weights @ (diagonal * variances - np.log(diagonal))))
    return estimate, loss + penalty
