"""Running the chosen solvers on one block, and auditing what they have found."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from proxframe._runtime.threads import Workers, blas_limit
from proxframe._solve.negligible import Diagnosis
from proxframe._solvers.audit.refusal import allowance, refusal
from proxframe._solvers.certificate.sparse import SparseCertificate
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
        if job.penalty.has_value and np.isfinite(best.gap):
            total_weight = len(task.names) * job.weights.sum()
            if fault := best.find_fault(allowance(max(best.gap, job.options.tol), total_weight)):
                names = zip(task.block.variables.tolist(), task.names, strict=True)
                raise refusal(fault, dict(names))
        estimate = replace(best.estimate(), inverse=problem.inverse)
        return Outcome(estimate, status, best.objective(), best.gap, monitor.history, cause)


def _without_edges(job: Job, best: Certificate) -> tuple[Estimate, float]:
    """Where no iterate was definite, the network without edges is, and is an honest answer."""
    if isinstance(best, SparseCertificate):
        edges, everyone = best.edges, np.arange(best.edges.size)
        estimate, variances = Estimate(edges.variables, *solve_diagonal(edges)), edges.variances
        theta = estimate.theta
        penalty = float(edges.value(edges.batch(everyone, everyone), theta).sum())
    else:
        theta, splitting = without_edges(best.problem).theta, best.problem.splitting
        estimate = replace(best, unknowns=splitting.unknowns_for(theta)).estimate()
        penalty, variances = splitting.penalty(theta), best.problem.covariance
    diagonal, variances = (each[:, : len(estimate.variables)] for each in (theta, variances))
    loss = float(np.sum(job.weights @ (diagonal * variances - np.log(diagonal))))
    return estimate, loss + penalty
