"""Which solvers work on a block, and in which order. No other module decides that."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from proxframe._penalty.penalty import Penalty, is_identity
from proxframe._runtime import memory
from proxframe._runtime.errors import RegularizerError
from proxframe._runtime.messages import either
from proxframe._solvers import budget
from proxframe._solvers.admm.admm import admm
from proxframe._solvers.block import Block
from proxframe._solvers.interface import Job, Problem, Solver
from proxframe._solvers.monitor import SETTLED, Monitor
from proxframe._solvers.options import Tuning
from proxframe._solvers.ppdna.algorithm2_proximal_point import ppdna
from proxframe._solvers.sweeps import effort
from proxframe._solvers.sweeps.descent import is_compiled
from proxframe._solvers.sweeps.hidden.sweeps import hidden_sweeps, trace_strengths
from proxframe._solvers.sweeps.sweeps import column_sweeps, diagonal_steps, starts_in_single

# With a second component, ADMM costs about this many times as much.
_SLOWER_WITH_HIDDEN = 3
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
# With a Jacobian on whole stacks, Newton's finish costs about this many iterations of ADMM.
_NEWTON_ON_STACKS = 30
# After this many iterations of ADMM, Newton pays even with a poor preconditioner.
_VERY_SLOW_ADMM = 600
# Variances within this factor of each other cost CG less than Newton gains.
_EVEN_SCALES = 1.5


def solvers_for(problem: Problem) -> Iterator[Solver]:
    """Yield the next solver, for as long as the problem is not done and one can still help."""
    job, monitor, method = problem.job, problem.monitor, problem.job.options.method
    has_edges = problem.size > 1 and not problem.task.block.diagonal
    if callable(method) and has_edges:
        yield Problem.start_dense
        yield method
        return

    # Sweeps come first, for as long as they are cheaper than the dense methods.
    dense_effort = math.inf
    if method == "ppdna" and problem.dense_fits:
        dense_effort = effort.of_dense_methods(len(job.weights), problem.size)
    if _sweeps_come_first(job) and not has_edges:
        yield diagonal_steps
    elif _sweeps_come_first(job) and _sweeps_may_pay(problem, dense_effort):
        if _may_be_unpenalized(problem):
            yield Problem.start_dense
        yield partial(column_sweeps, most_effort=dense_effort)
        if not problem.dense_fits and monitor.is_certified:
            return
        what = f"Column sweeps fail on a block of {problem.size} linked variables, and ADMM"
        memory.require_memory(problem.dense_bytes, what, memory.SMALLER_BLOCKS)
    elif has_edges and _hidden_sweeps_may_pay(problem, dense_effort):
        yield partial(hidden_sweeps, most_effort=_SLOWER_WITH_HIDDEN * dense_effort)

    yield Problem.start_dense
    if method in ("admm", "columns"):
        yield admm
        return

    # ADMM finds the support, and Newton the digits. If Newton stalls, they take turns.
    cost, warm_up = _cost_of_newton(problem), job.options.admm_iterations
    handover = partial(_handover_gap, monitor, cost)
    is_ready = monitor.best.gap <= SETTLED and cost <= _NEWTON_ON_STACKS
    if warm_up != 0 and not is_ready:
        yield partial(admm, most_iterations=warm_up or math.inf, target=handover)
    yield partial(ppdna, is_last=warm_up is not None)
    while warm_up is None:
        before = monitor.best.gap
        yield partial(admm, target=partial(handover, ceiling=before / _GAIN_OF_A_ROUND))
        if not monitor.best.gap < _WORTH_A_ROUND * before:
            return
        yield ppdna


def require_capable(penalty: Penalty, method: object, n_classes: int) -> None:
    """Refuse a method that cannot solve a penalty."""
    by_admm = either('method="admm"', "--method admm")
    if method not in ("admm", "columns"):
        penalty.require_value(f", or use {by_admm}, which takes the prox on trust")
    elif not penalty.is_homogeneous:
        penalty.require_value(": only homogeneity gives it from the prox")
    if method == "columns" and not penalty.is_edgewise:
        raise RegularizerError(
            either('method="columns"', "--method columns")
            + f" needs an edgewise regularizer, and {penalty.name} is not one. Leave the method "
            f"out, or use {by_admm}."
        )
    if callable(method) and not _has_one_prox(penalty, n_classes):
        raise RegularizerError(
            f"A solver of your own needs the prox of the whole penalty, and {penalty.name} has "
            "only those of its parts. Leave the method out, or write it as one regularizer."
        )


def bytes_by_size(job: Job, largest: Block) -> Callable[[int], float]:
    """Return the memory that the first solver needs for a block of some size."""
    n_classes = len(job.weights)
    if not _sweeps_come_first(job):
        return partial(budget.of_dense_methods, job.penalty, n_classes)
    # The radius and λ2, and λ1 once or for each class.
    is_uniform = largest.edges(job.penalty, job.weights).uniform
    n_tables = 0 if is_uniform else 2 + (job.penalty.n_classes or 1)
    n_tables += 2 * (job.penalty.stand_in is not None)  # which classes measured an edge
    single = starts_in_single(job.options)
    return partial(budget.of_sweeps, n_classes, single=single, n_tables=n_tables)


def _allows_sweeps(job: Job) -> bool:
    """An option that concerns PPDNA asks for PPDNA."""
    options, tuning = job.options, job.options.tuning or Tuning()
    is_plain = tuning == Tuning(single_precision=tuning.single_precision)
    is_free = is_plain and options.admm_iterations is None and not options.by_kkt
    return options.method == "columns" or (options.method == "ppdna" and is_free)


def _sweeps_come_first(job: Job) -> bool:
    return job.penalty.is_edgewise and _allows_sweeps(job)


def _sweeps_may_pay(problem: Problem, dense_effort: float) -> bool:
    """On a small block, the dense methods are done before sweeps with a prox in NumPy."""
    if problem.task.sweeps_gave_way and dense_effort < math.inf:
        return False
    return dense_effort >= effort.NUMPY_SOLVE or is_compiled(problem.edges)


def _hidden_sweeps_may_pay(problem: Problem, dense_effort: float) -> bool:
    job = problem.job
    if trace_strengths(job.penalty, len(job.weights)) is None or not _allows_sweeps(job):
        return False
    is_large = dense_effort >= effort.NUMPY_SOLVE
    return (is_large or is_compiled(problem.edges)) and not _may_be_unpenalized(problem)


def _may_be_unpenalized(problem: Problem) -> bool:
    """Whether equal values in all classes cost nothing on a chain of edges."""
    if problem.edges.uniform_radius:
        return False
    chain = np.arange(problem.size - 1)
    return not problem.edges.is_penalized(chain, chain + 1).any() and problem.dense_fits


def _has_one_prox(penalty: Penalty, n_classes: int) -> bool:
    active = penalty.active_terms(n_classes)
    is_plain = all(term.penalty.is_symmetric and is_identity(matrix) for term, matrix in active)
    return len(active) <= 1 and is_plain and not penalty.components


def _cost_of_newton(problem: Problem) -> float:
    """Return what Newton's finish costs, in iterations of ADMM. Infinite: only if ADMM stalls.

    Newton beats ADMM only with a preconditioner that gives every entry its own scale.
    """
    dense, penalty, n_classes = problem.dense, problem.job.penalty, len(problem.job.weights)
    active = [term.penalty for term, _ in penalty.active_terms(n_classes)]
    if not active or budget.suits_edge_matrices(penalty, n_classes):
        return 0
    if dense.splitting.is_split or not active[0].has_jacobian:
        return math.inf
    if active[0].entrywise_steps:
        return _NEWTON_ON_STACKS if active[0].nodes else 0
    logs = np.log(dense.covariance[:, : problem.size])
    is_even = np.exp(np.ptp(logs - dense.allowed_steps(logs))) <= _EVEN_SCALES
    return 0 if is_even else _VERY_SLOW_ADMM


def _handover_gap(
    monitor: Monitor, cost: float, iterations: int, *, ceiling: float = math.inf
) -> float:
    """Return the gap at which Newton should take over, after this many ADMM iterations.

    Newton is costly while the support still moves, but the slower ADMM is, the sooner that pays.
    """
    tol = monitor.options.tol
    if cost and (iterations < cost or _iterations_left(monitor, iterations // 2) < cost):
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
    return float(count * np.log(now / monitor.options.tol) / np.log(earlier / now))
