"""The paper's three methods with its settings (sections 5.1 and 5.2), on the public protocol."""

import time
import warnings
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from threadpoolctl import threadpool_limits

from proxframe import Array, Iterate, PositivelyHomogeneousRegularizer, Result, Tuning, solve

EPSILON = 1e-6
# The paper starts from σ = 1 and leaves the factor open. Tripling gives about its outer iterations.
_TEXTBOOK = Tuning(
    rescale=False, single_precision=False, sigma=1.0, sigma_growth=3.0, textbook_newton=True
)


@dataclass(frozen=True)
class Outcome:
    """One method's cell of a table."""

    iterations: str
    seconds: float
    error: float

    def __str__(self) -> str:
        return f"{self.iterations}, {self.seconds:.2g} s, {self.error:.0e}"


@dataclass(frozen=True)
class WarmStart:
    """ADMM's iterate at 100 ε, or after 3000 iterations."""

    theta: Array
    dual: Array
    seconds: float


def _log_det_prox(stack: Array, beta: float, pool: ThreadPoolExecutor) -> Array:
    def one(matrix: Array) -> Array:
        d, q = np.linalg.eigh(matrix)
        larger = (np.sqrt(d**2 + 4 * beta) + np.abs(d)) / 2
        half = q * np.sqrt(np.where(d > 0, larger, beta / larger))
        return half @ half.T

    return np.array(list(pool.map(one, stack)))


def dual_admm(
    s: Array, regularizer: PositivelyHomogeneousRegularizer, cap: float
) -> tuple[Outcome, WarmStart]:
    """ADMM on the dual with step length 1.618, from identities, until η_A ≤ ε."""
    start, sigma, warm = time.perf_counter(), 1.0, None
    z = theta = np.tile(np.eye(s.shape[1]), (len(s), 1, 1))
    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        for iteration in range(1, 20_001):
            v = z + theta / sigma - s
            x = v - regularizer.prox(v, 1.0)
            z = _log_det_prox(x + s - theta / sigma, 1 / sigma, pool)
            theta = theta + 1.618 * sigma * (z - x - s)
            if iteration % 10:
                continue
            dual_error = norm(z - x - s) / (1 + norm(s))
            primal_error = max(
                norm(theta - regularizer.prox(theta + x, 1.0)) / (1 + norm(theta)),
                norm(z - _log_det_prox(z - theta, 1.0, pool)) / (1 + norm(z)),
            )
            error, seconds = max(primal_error, dual_error), time.perf_counter() - start
            if warm is None and (error <= 100 * EPSILON or iteration == 3000 or seconds > cap):
                warm = WarmStart(theta, x, seconds)
            if error <= EPSILON or seconds > cap:
                break
            if not 0.5 < dual_error / primal_error < 2:
                sigma *= (2 if iteration <= 200 else 1.25) ** np.sign(dual_error - primal_error)
    assert warm is not None
    return Outcome(str(iteration), seconds, error), warm


def textbook_ppdna(
    s: Array, regularizer: PositivelyHomogeneousRegularizer, warm: WarmStart, cap: float
) -> tuple[Outcome, Outcome]:
    """Algorithm 2 from ADMM's warm start, whose time counts: until η_P ≤ ε, and until η_A ≤ ε.

    Its iterates (Θ, X) are exact pairs of the prox. With Ω = Θ and Z = S + X, each criterion has
    one term left.
    """
    by_p: list[Outcome] = []
    by_a: list[Outcome] = []

    def record(step: Iterate) -> bool:
        theta, z = step.precision, s + step.dual
        counts, seconds = f"{step.outer_iteration}({len(by_a)})", warm.seconds + step.seconds
        # By Moreau's identity the two terms have one numerator.
        residual = norm(z - _log_det_prox(z - theta, 1.0, pool))
        by_p.append(Outcome(counts, seconds, residual / (1 + norm(theta))))
        by_a.append(Outcome(counts, seconds, residual / (1 + norm(z))))
        return max(by_p[-1].error, by_a[-1].error) <= EPSILON

    # A run that the cap ends shows in its error.
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(2) as pool:
        solve(
            s, regularizer, warm_start=(warm.theta, warm.dual), admm_iterations=0, tol=1e-30,
            screening=False, time_limit=max(cap - warm.seconds, 0), tuning=_TEXTBOOK,
            callback=record,
        )  # fmt: skip
    return _first_within(by_p), _first_within(by_a)


def _first_within(outcomes: list[Outcome]) -> Outcome:
    return next((each for each in outcomes if each.error <= EPSILON), outcomes[-1])


def _objective(s: Array, theta: Array, regularizer: PositivelyHomogeneousRegularizer) -> float:
    try:
        log_det = 2 * np.log(np.einsum("kii->ki", np.linalg.cholesky(theta))).sum()
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.vdot(s, theta) - log_det + regularizer.value(theta))


def proximal_newton(
    s: Array, regularizer: PositivelyHomogeneousRegularizer, best: Result, cap: float
) -> Outcome:
    """The baseline that the paper calls MGL (Yang et al., 2015), until Δ_M < ε."""
    start = time.perf_counter()
    theta = np.eye(s.shape[1]) / np.einsum("kii->ki", s)[:, None]
    value, iteration = _objective(s, theta, regularizer), 0
    while True:
        error = (value - best.objective) / (1 + abs(value) + abs(best.objective))
        if error < EPSILON or time.perf_counter() - start > cap or iteration == 1000:
            return Outcome(str(iteration), time.perf_counter() - start, error)
        iteration += 1
        inverse = np.linalg.inv(theta)
        inverse = (inverse + inverse.transpose(0, 2, 1)) / 2
        gradient = s - inverse
        # An edge stays out if it is zero and its gradient is a subgradient there.
        active = theta.any(0) | regularizer.prox(-gradient, 1.0).any(0)
        target = _spectral_gradient(theta, inverse, gradient, active, regularizer, start + cap)
        decrease = (
            np.vdot(gradient, target - theta) + regularizer.value(target) - regularizer.value(theta)
        )
        for length in 0.5 ** np.arange(40):
            trial = theta + length * (target - theta)
            if (found := _objective(s, trial, regularizer)) <= value + 1e-3 * length * decrease:
                theta, value = trial, found
                break


def _spectral_gradient(
    theta: Array,
    inverse: Array,
    gradient: Array,
    active: Array,
    regularizer: PositivelyHomogeneousRegularizer,
    deadline: float,
) -> Array:
    """Minimise the quadratic model on the active set by non-monotone spectral proximal gradient."""
    x, slope, step = theta, gradient, 1 / float(np.einsum("kii->ki", inverse).max()) ** 2
    recent, first = deque([regularizer.value(theta)], maxlen=5), None
    for _ in range(500):
        trial = regularizer.prox((x - step * slope) * active, step)
        curved = inverse @ (trial - theta) @ inverse
        curved = (curved + curved.transpose(0, 2, 1)) / 2
        model = np.vdot(gradient + curved / 2, trial - theta) + regularizer.value(trial)
        moved = float(np.vdot(trial - x, trial - x))
        if model > max(recent) - 1e-4 * moved / step:
            step /= 2
            continue
        residual, curvature = np.sqrt(moved) / step, np.vdot(trial - x, gradient + curved - slope)
        x, slope, first = trial, gradient + curved, first or residual
        recent.append(model)
        if residual <= 0.05 * first or curvature <= 0 or time.perf_counter() > deadline:
            break
        step = moved / curvature
    return x
