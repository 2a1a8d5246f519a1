"""`solve`: check the input, screen it into blocks, run the engine, assemble the result."""

from collections.abc import Callable
from contextlib import closing
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances, as_covariances, names_of
from proxframe._data.names import per_class
from proxframe._penalty.abilities import describe
from proxframe._penalty.alignment import aligned, require_aligned
from proxframe._penalty.measured import on_measured
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.arrays import Array, nonnegative, require_choice, whole_number
from proxframe._runtime.compilation import require_compiler
from proxframe._runtime.errors import (
    ConvergenceWarning,
    InputError,
    InputTypeError,
    RegularizerError,
)
from proxframe._runtime.messages import either
from proxframe._runtime.stopwatch import Stopwatch
from proxframe._runtime.threads import Workers, blas_limit, job_count
from proxframe._runtime.warning import keeps_warnings, warn_the_user
from proxframe._solve.driver import Outcome
from proxframe._solve.existence import (
    require_definite_nodes,
    require_positive_diagonal,
    require_variance,
)
from proxframe._solve.parts import part_of
from proxframe._solve.progress import Iterate
from proxframe._solve.result import Result
from proxframe._solve.schedule import Plan, run_blocks
from proxframe._solve.screening.components import Screened
from proxframe._solve.screening.edgewise import screen
from proxframe._solve.screening.nodewise import screen_nodes
from proxframe._solve.screening.terms import Terms
from proxframe._solve.solution import Solution
from proxframe._solve.warm import PathStart, guesses
from proxframe._solvers.audit.refusal import allowance, refusal
from proxframe._solvers.block import Job, Part
from proxframe._solvers.monitor import Goal, Status
from proxframe._solvers.options import Tuning

# Searches report all their failures at once. A warnings filter would not be thread-safe.
_QUIET = ContextVar("quiet", default=False)


@keeps_warnings
def solve(
    covariances: Covariances | ArrayLike,
    regularizer: AnyRegularizer,
    *,
    class_weights: ArrayLike | Literal["equal", "root_sample_size", "sample_size"] | None = None,
    method: Literal["ppdna", "admm", "columns"] = "ppdna",
    tol: float = 1e-10,
    admm_iterations: int | None = None,
    stop_on: Literal["gap", "kkt"] = "gap",
    max_iterations: int = 20_000,
    time_limit: float | None = None,
    warm_start: Result | tuple[ArrayLike, ArrayLike] | None = None,
    screening: bool = True,
    n_jobs: int | None = None,
    callback: Callable[[Iterate], object] | None = None,
    progress: bool = False,
    tuning: Tuning | None = None,
) -> Result:
    """Minimise Σ_k w_k (⟨S_k, Θ_k⟩ − log det Θ_k) + P(Θ) over positive definite Θ_k.

    Args:
        covariances: The S_k: a stack of shape (K, p, p), a list of matrices, one matrix, or a
            `Covariances`.
        regularizer: P: any object with `value` and `prox`, and perhaps `jacobian`; a composite;
            or a decomposition.
        class_weights: The w_k, by default "equal" to 1. "sample_size" means n_k / Σ n.
            "root_sample_size" means √(n_k / mean n), which `select` uses.
        method: "ppdna" begins with column sweeps or with ADMM, whichever suits the problem, and
            leaves to Newton what converges slowly. "admm" is ADMM alone. "columns" is sweeps alone,
            for an edgewise regularizer; only where they cannot go on does ADMM take over. Both
            accept a homogeneous penalty's prox without a value, on trust.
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
        progress: Show a progress bar.
        tuning: Switches for studying the method.

    Returns:
        The best iterate. Unless it has converged or you asked for the stop, a
        `ConvergenceWarning` says why.

    Raises:
        InputError: An argument cannot be used, or the problem plainly has no solution.
        RegularizerError: The prox and the value disagree at the answer.
    """
    clock = Stopwatch()
    require_compiler()
    covariances = as_covariances(covariances)
    require_choice("method", method, ("ppdna", "admm", "columns"))
    require_choice("stop_on", stop_on, ("gap", "kkt"))
    if callback is not None and not callable(callback):
        raise InputTypeError("callback must be a function of one argument.")
    if not isinstance(tuning, Tuning | None):
        raise InputTypeError("tuning must be a proxframe.Tuning.")
    goal = Goal(
        nonnegative(tol, "tol", zero=False),
        stop_on == "kkt",
        whole_number(max_iterations, "max_iterations"),
        np.inf if time_limit in (None, np.inf) else nonnegative(time_limit, "time_limit"),
        clock,
        watched=callback is not None,
    )
    penalty = describe(aligned(regularizer, names := names_of(covariances)))
    require_aligned(penalty, names)
    penalty = on_measured(penalty, covariances.measured)
    _require_capable(penalty, method)
    job = Job(
        penalty,
        resolve_weights(class_weights, covariances),
        covariances.class_labels,
        goal,
        method,
        None if admm_iterations is None else whole_number(admm_iterations, "admm_iterations"),
        tuning or Tuning(),
        on_a_path=isinstance(warm_start, PathStart),
    )
    guess_for = guesses(warm_start, covariances)
    require_variance(covariances, penalty)
    require_positive_diagonal(covariances, penalty)
    require_definite_nodes(covariances, penalty)

    with blas_limit.hold() as allowed:
        n_jobs = job_count(n_jobs, allowed)
        whole = part_of(covariances, np.arange(covariances.shape[1]))
        terms = Terms.of(penalty, whole, job.weights)
        if terms and penalty.is_edgewise:
            with np.errstate(all="ignore"):
                job = replace(job, radius=terms.lead.uniform_radius)
        # The KKT residual is relative to the whole, so blocks could not each answer for it.
        found = None
        if screening and not goal.by_kkt:
            found = _screened(job, whole, terms, n_jobs)
        blocks, isolated, fault = found or ([whole.variables], np.arange(0), None)
        if fault:
            raise refusal(fault, dict(enumerate(covariances.variable_names)))
        plan = Plan(covariances, blocks, isolated, guess_for)
        outcomes = run_blocks(job, plan, n_jobs, callback, progress)

    result = _assemble(job, outcomes, covariances)
    if not (result.converged or _QUIET.get()) and (usual := _remedy(result.status)):
        what = "The problem is" if result.status is Status.UNBOUNDED else "The solve"
        message = f"{what} {result.status.value}, with gap {result.gap:.1e} (tol {tol:.1e})."
        remedy = next((each.cause for each in outcomes if each.cause), usual)
        warn_the_user(f"{message} {remedy}", ConvergenceWarning)
    return result


def solve_quietly(covariances: Covariances, regularizer: AnyRegularizer, **options: Any) -> Result:
    """Solve without the warning, for callers that report the status themselves."""
    token = _QUIET.set(True)
    try:
        return solve(covariances, regularizer, **options)
    finally:
        _QUIET.reset(token)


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


def _remedy(status: Status) -> str | None:
    resume = ", or continue with warm_start=result"
    return {
        Status.STALLED: "Rounding may forbid this tolerance: raise tol or lambda1, or standardise "
        "the data. Run check_regularizer on a regularizer of your own.",
        Status.ITERATION_LIMIT: f"Raise {either(f'max_iterations{resume}', '--max-iterations')}.",
        Status.TIME_LIMIT: f"Raise {either(f'time_limit{resume}', '--time-limit')}.",
        Status.UNBOUNDED: "It has no solution, because a covariance is singular or indefinite "
        f"where the penalty is too weak. Raise lambda1 or {either('add a ridge', 'give --ridge')}.",
    }.get(status)


def _screened(job: Job, whole: Part, terms: Terms | None, n_jobs: int) -> Screened | None:
    excess = allowance(job.goal.tol, whole.n_variables * job.weights.sum())
    if terms:
        with closing(Workers(n_jobs)) as workers:
            return screen(terms, workers, excess)
    if job.penalty.nodes is not None and not job.penalty.components:
        return screen_nodes(job.penalty, whole, job.weights, excess)
    return None


def _require_capable(penalty: Penalty, method: str) -> None:
    admm = either('method="admm"', "--method admm")
    if method == "ppdna":
        penalty.require_value(f", or use {admm}, which takes the prox on trust")
    elif not penalty.is_homogeneous:
        penalty.require_value(": only homogeneity gives it from the prox")
    if method == "columns" and not penalty.is_edgewise:
        raise RegularizerError(
            either('method="columns"', "--method columns")
            + f" needs an edgewise regularizer, and {penalty.name} is not one. Leave the method "
            f"out, or use {admm}."
        )


def _assemble(job: Job, outcomes: list[Outcome], source: Covariances) -> Result:
    sizes = np.array([len(outcome.block.variables) for outcome in outcomes])
    # Shares come first, so that a single block keeps its gap to the last digit.
    gap = float(sizes / sizes.sum() @ [outcome.gap for outcome in outcomes])
    # Statuses are declared from the best to the worst.
    status = max((outcome.status for outcome in outcomes), key=list(Status).index)
    if status is Status.CONVERGED:
        gap = min(gap, job.goal.tol)  # rounding in the mean of gaps that each meet it
    elif gap <= job.goal.tol and not job.goal.by_kkt:
        status = Status.CONVERGED
    blocks = tuple(outcome.block for outcome in outcomes)
    classes, absent = np.nonzero(~source.measured)
    stand_ins = float(job.weights[classes] @ (1 + np.log(source.variances[classes, absent])))
    return Result(
        status,
        sum(outcome.objective for outcome in outcomes) - stand_ins,
        gap,
        job.goal.clock.seconds,
        tuple(step for outcome in outcomes for step in outcome.history),
        job.penalty.regularizer,
        source,
        job.weights,
        solution=Solution(blocks, source, job.penalty, job.weights),
    )
