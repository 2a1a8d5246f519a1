"""`solve`: check the input, screen it into blocks, run the engine, assemble the result."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances, as_covariances, names_of
from proxframe._data.names import per_class
from proxframe._penalty.abilities import describe
from proxframe._penalty.alignment import aligned, require_aligned
from proxframe._penalty.convexity import require_convex
from proxframe._penalty.measured import on_measured
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._penalty.reweighted import ReweightedRegularizer, first_step, reweighted
from proxframe._runtime.arrays import Array, require_choice
from proxframe._runtime.compilation import require_compiler
from proxframe._runtime.errors import (
    ConvergenceWarning,
    InputError,
)
from proxframe._runtime.messages import either
from proxframe._runtime.progress import Progress
from proxframe._runtime.stopwatch import Stopwatch
from proxframe._runtime.threads import Workers, blas_limit, job_count
from proxframe._runtime.warning import keeps_warnings, warn_the_user
from proxframe._solve.driver import Outcome
from proxframe._solve.existence import (
    require_definite_nodes,
    require_positive_diagonal,
    require_variance,
)
from proxframe._solve.progress import Iterate
from proxframe._solve.result import Result
from proxframe._solve.schedule import Plan, run_blocks
from proxframe._solve.screening.components import Screened
from proxframe._solve.screening.edgewise import screen
from proxframe._solve.screening.nodewise import screen_nodes
from proxframe._solve.screening.terms import Terms
from proxframe._solve.warm import WarmStart, as_warm_start
from proxframe._solvers.audit.refusal import allowance, refusal
from proxframe._solvers.block import block_of
from proxframe._solvers.choose import require_capable
from proxframe._solvers.estimate import nonzeros_of
from proxframe._solvers.interface import Job, Solver
from proxframe._solvers.monitor import Status
from proxframe._solvers.options import Options, Tuning

# Solving so many more entries takes about as long as screening, or as setting up another block.
_NOT_WORTH_A_BLOCK = 2048


@keeps_warnings
def solve(
    covariances: Covariances | ArrayLike,
    regularizer: AnyRegularizer,
    *,
    class_weights: ArrayLike | Literal["equal", "root_sample_size", "sample_size"] | None = None,
    method: Literal["ppdna", "admm", "columns"] | Solver = "ppdna",
    tol: float = 1e-10,
    admm_iterations: int | None = None,
    stop_on: Literal["gap", "kkt"] = "gap",
    max_iterations: int = 20_000,
    time_limit: float | None = None,
    warm_start: Result | tuple[ArrayLike, ArrayLike] | None = None,
    screening: bool = True,
    n_jobs: int | None = None,
    callback: Callable[[Iterate], object] | None = None,
    progress: Progress = False,
    tuning: Tuning | None = None,
) -> Result:
    """Minimise Σ_k w_k (⟨S_k, Θ_k⟩ − log det Θ_k) + P(Θ) over positive definite Θ_k.

    Args:
        covariances: The S_k: a stack of shape (K, p, p), a list of matrices, one matrix, or a
            `Covariances`.
        regularizer: P: any object with `value` and `prox`, and perhaps `jacobian`; a composite;
            or a decomposition. A `ReweightedRegularizer` takes several solves.
        class_weights: The w_k, by default "equal" to 1. "sample_size" means n_k / Σ n.
            "root_sample_size" means √(n_k / mean n), which `select` uses.
        method: "ppdna" begins with column sweeps or with ADMM, whichever suits the problem, and
            leaves to Newton what converges slowly. "admm" is ADMM alone. "columns" is sweeps alone,
            for an edgewise regularizer; only where they cannot go on does ADMM take over. Both
            accept a homogeneous penalty's prox without a value, on trust. A function of a
            `Problem` is a solver of your own, and is certified like the others.
        tol: The bound on `Result.gap`.
        admm_iterations: Make "ppdna" run at most this many ADMM iterations and then Newton,
            without sweeps. 0 is Newton alone.
        stop_on: "kkt" makes `tol` bound the paper's residual instead, which certifies nothing.
        max_iterations: A cap on sweeps plus ADMM iterations plus Newton steps, for each block.
        time_limit: A cap on the time, in seconds. It is checked between iterations.
        warm_start: An earlier result of the same shape, or stacks (precision, dual).
        screening: Split the problem into independent blocks, if the regularizer is edgewise,
            nodewise, or a sum of edgewise terms.
        n_jobs: The number of threads, or of joblib workers for blocks. None follows the limit on
            BLAS threads, which is normally all cores; -1 is all cores. Both keep to a CPU quota.
        callback: Called with an `Iterate` after each step. A true return value ends the solve.
            Every sweep is then certified, which can double its cost.
        progress: Show a progress bar. A function instead gets the share done, and a few words.
        tuning: Switches for studying the method.

    Returns:
        The best iterate. Unless it has converged or you asked for the stop, a
        `ConvergenceWarning` says why.

    Raises:
        InputError: An argument cannot be used, or the problem plainly has no solution.
        RegularizerError: The value is not convex, or disagrees with the prox at the answer.
    """
    covariances = as_covariances(covariances)
    options = Options(
        method=method,
        tol=tol,
        admm_iterations=admm_iterations,
        stop_on=stop_on,
        max_iterations=max_iterations,
        time_limit=time_limit,
        screening=screening,
        callback=callback,
        tuning=tuning,
    )
    weights, warm = (
        resolve_weights(class_weights, covariances),
        as_warm_start(warm_start, covariances),
    )
    result, warning = solve_checked(
        covariances, regularizer, weights, options, warm, n_jobs, progress
    )
    if warning:
        warn_the_user(warning, ConvergenceWarning)
    return result


def solve_checked(
    covariances: Covariances,
    regularizer: AnyRegularizer,
    weights: Array,
    options: Options,
    warm: WarmStart | None,
    n_jobs: int | None,
    progress: Progress = False,
    *,
    is_trial: bool = False,
) -> tuple[Result, str]:
    """Return the result, and the warning that it calls for. A search gives one for all points.

    A trial is audited lightly, and its family has passed `penalty_for` already.
    """
    step = partial(_solve_convex, covariances, weights, options, n_jobs, progress, is_trial)
    if not isinstance(regularizer, ReweightedRegularizer):
        return step(regularizer, warm)
    concave = aligned(regularizer, names_of(covariances))
    result, warning = step(first_step(concave), warm)
    for _ in range(concave.steps):
        if result.converged:
            convex = reweighted(concave, nonzeros_of(result.estimates), covariances, weights)
            later, warning = step(convex, WarmStart(result.estimates))
            result = replace(later, seconds=result.seconds + later.seconds)
    return replace(result, regularizer=concave), warning


def _solve_convex(
    covariances: Covariances,
    weights: Array,
    options: Options,
    n_jobs: int | None,
    progress: Progress,
    is_trial: bool,
    regularizer: AnyRegularizer,
    warm: WarmStart | None,
) -> tuple[Result, str]:
    clock = Stopwatch()
    require_compiler()
    if is_trial:
        penalty = on_measured(describe(regularizer), covariances.measured)
    else:
        penalty = penalty_for(covariances, regularizer, options)
    require_variance(covariances, penalty)
    require_definite_nodes(covariances, penalty)
    job = Job(penalty, weights, covariances.class_labels, options, clock, is_trial)
    with blas_limit.hold() as allowed:
        n_jobs = job_count(n_jobs, allowed)
        job, (blocks, isolated, fault) = _screened(job, covariances, n_jobs)
        if fault:
            raise refusal(fault, dict(enumerate(covariances.variable_names)))
        outcomes = run_blocks(job, Plan(covariances, blocks, isolated, warm), n_jobs, progress)
    result = _assemble(job, outcomes, covariances)
    return result, _warning(result, outcomes, options)


def resolve_weights(class_weights: ArrayLike | None, covariances: Covariances) -> Array:
    """Return the `class_weights` argument as K positive numbers."""
    if class_weights is None:
        return np.ones(covariances.shape[0])
    if not isinstance(class_weights, str):
        return per_class(class_weights, covariances.class_labels, "class_weights")
    require_choice("class_weights", class_weights, ("equal", "root_sample_size", "sample_size"))
    if class_weights == "equal":
        return np.ones(covariances.shape[0])
    if (sizes := covariances.sample_sizes) is None:
        raise InputError(
            f'class_weights="{class_weights}" needs Covariances(..., sample_sizes=...).'
        )
    if class_weights == "root_sample_size":
        return np.asarray(np.sqrt(sizes / sizes.mean()))
    return np.asarray(sizes / sizes.sum())


def penalty_for(covariances: Covariances, regularizer: AnyRegularizer, options: Options) -> Penalty:
    """Read a regularizer, and refuse one that suits neither the data nor the method."""
    penalty = describe(aligned(first_step(regularizer), names := names_of(covariances)))
    require_aligned(penalty, names)
    penalty = on_measured(penalty, covariances.measured)
    require_capable(penalty, options.method, covariances.shape[0])
    require_convex(penalty, covariances)
    require_positive_diagonal(covariances, penalty)
    return penalty


def _screened(job: Job, covariances: Covariances, n_jobs: int) -> tuple[Job, Screened]:
    """Return the blocks, and the job with what screening has learned of the penalty."""
    n_classes, size, _ = covariances.shape
    unsplit = Screened([np.arange(size)], np.arange(0), None)
    # The KKT residual is relative to the whole, so blocks could not each answer for it.
    if not job.options.screening or job.options.by_kkt or n_classes * size**2 <= _NOT_WORTH_A_BLOCK:
        return job, unsplit
    whole, found = block_of(covariances, np.arange(size)), unsplit
    excess = allowance(job.options.tol, size * job.weights.sum())
    if terms := Terms.of(job.penalty, whole, job.weights):
        with closing(Workers(n_jobs)) as workers, np.errstate(all="ignore"):
            found = screen(terms, workers, excess)
            job = replace(job, radius=terms.lead.uniform_radius) if job.penalty.is_edgewise else job
    elif job.penalty.nodes is not None and not job.penalty.components:
        found = screen_nodes(job.penalty, whole, job.weights, excess)
    largest = len(found.blocks[0]) if found.blocks else 0
    is_nearly_all = largest and 2 * n_classes * largest * (size - largest) <= _NOT_WORTH_A_BLOCK
    return job, unsplit if is_nearly_all and not found.fault else found


def _warning(result: Result, outcomes: list[Outcome], options: Options) -> str:
    resume = ", or continue with warm_start=result"
    remedy = {
        Status.STALLED: "Rounding may forbid this tolerance: raise tol or lambda1, or standardise "
        "the data. Run check_regularizer on a regularizer of your own.",
        Status.ITERATION_LIMIT: f"Raise {either(f'max_iterations{resume}', '--max-iterations')}.",
        Status.TIME_LIMIT: f"Raise {either(f'time_limit{resume}', '--time-limit')}.",
        Status.UNBOUNDED: "It has no solution, because a covariance is singular or indefinite "
        f"where the penalty is too weak. Raise lambda1 or {either('add a ridge', 'give --ridge')}.",
    }.get(result.status)
    if remedy is None:
        return ""
    remedy = next((each.cause for each in outcomes if each.cause), remedy)
    if callable(options.method) and result.status is Status.STALLED:
        remedy = "Your solver returned early. Let it submit iterates until problem.is_done."
    what = "The problem is" if result.status is Status.UNBOUNDED else "The solve"
    return (
        f"{what} {result.status.value}, with gap {result.gap:.1e} (tol {options.tol:.1e}). {remedy}"
    )


def _assemble(job: Job, outcomes: list[Outcome], source: Covariances) -> Result:
    sizes = np.array([len(outcome.estimate.variables) for outcome in outcomes])
    # Shares come first, so that a single block keeps its gap to the last digit.
    gap = float(sizes / sizes.sum() @ [outcome.gap for outcome in outcomes])
    # Statuses are declared from the best to the worst.
    status = max((outcome.status for outcome in outcomes), key=list(Status).index)
    if status is Status.CONVERGED:
        gap = min(gap, job.options.tol)  # rounding in the mean of gaps that each meet it
    elif gap <= job.options.tol and not job.options.by_kkt:
        status = Status.CONVERGED
    classes, absent = (~source.measured).nonzero()
    stand_ins = float(job.weights[classes] @ (1 + np.log(source.variances[classes, absent])))
    return Result(
        status,
        sum(outcome.objective for outcome in outcomes) - stand_ins,
        gap,
        job.clock.seconds,
        tuple(step for outcome in outcomes for step in outcome.history),
        job.penalty.regularizer,
        source,
        job.weights,
        estimates=tuple(outcome.estimate for outcome in outcomes),
        penalty=job.penalty,
        nodes=job.penalty.nodes,
    )
