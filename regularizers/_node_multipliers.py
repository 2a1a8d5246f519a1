"""Minimising the function G of `_perturbed_node` to rounding.

Coordinate sweeps find the active nodes and the size of their multipliers from any start; a
projected Newton step after each sweep makes the convergence quadratic.
"""

import numpy as np
from numpy.typing import NDArray

from proxframe import Array, kernel


def node_multipliers(x: Array, step: Array) -> Array:
    """Return μ, with shape (K, p), for symmetric stacks x and step."""
    size = x.shape[1]
    mu, work = np.zeros(x.shape[:2]), np.empty((size + 3, size))
    x, step = (np.require(stack, np.float64, ["C", "W"]) for stack in (x, step))
    _minimise(x, step, mu, work, np.empty(size, np.intp))
    return mu


@kernel
def _minimise(x: Array, step: Array, mu: Array, work: Array, free: NDArray[np.intp]) -> None:
    for k in range(len(x)):
        for sweep in range(300):
            error = _sweep(x[k], step[k], mu[k])
            if error < 1e-14:
                break
            if error < 0.05 or sweep > 4:
                _newton_step(x[k], step[k], mu[k], work, free)


@kernel
def _sweep(x: Array, step: Array, mu: Array) -> float:
    """Fit each μ_j in turn. Return the largest relative error found in a column's length."""
    worst = 0.0
    for j in range(len(mu)):
        for attempt in range(40):
            squares, slope = 0.0, 0.0
            for i in range(len(mu)):
                inverse = 1 / (step[j, i] + (mu[i] + mu[j]) / 2)
                squares += (x[j, i] * inverse) ** 2
                slope += (x[j, i] * inverse) ** 2 * inverse
            slope += x[j, j] ** 2 / (step[j, j] + mu[j]) ** 3
            error = 2 * np.sqrt(squares) - 1
            if error <= 0 and mu[j] == 0:
                break
            worst = max(worst, abs(error) if attempt == 0 else 0.0)
            # Newton on 1/length, which is concave and nearly linear in μ_j.
            mu[j] = max(mu[j] + 2 * squares * error / slope, 0.0)
            if abs(error) < 0.1:
                break
    return worst


@kernel
def _newton_step(x: Array, step: Array, mu: Array, work: Array, free: NDArray[np.intp]) -> None:
    size, n = len(mu), 0
    hessian, direction, trial = work, work[size], work[size + 1]
    for j in range(size):
        free[n] = j
        n += mu[j] > 0
    for a in range(n):
        j, squares, curvature = free[a], 0.0, 0.0
        for i in range(size):
            inverse = 1 / (step[j, i] + (mu[i] + mu[j]) / 2)
            squares += (x[j, i] * inverse) ** 2
            trial[i] = (x[j, i] * inverse) ** 2 * inverse
            curvature += trial[i]
        for b in range(a + 1):
            hessian[a, b] = trial[free[b]]
        # Without the margin it is singular where the changes form a bipartite graph.
        hessian[a, a] += curvature * (1 + 1e-12)
        direction[a] = squares - 0.25
    _solve_definite(hessian, direction, n)
    to_boundary, length = 1.0, 1.0
    for a in range(n):
        if direction[a] < 0:
            to_boundary = min(to_boundary, -mu[free[a]] / direction[a])
    for _ in range(8):
        for j in range(size):
            trial[j] = mu[j]
        for a in range(n):
            trial[free[a]] = max(mu[free[a]] + length * direction[a], 0.0)
        if _decreases(x, step, mu, trial):
            for j in range(size):
                mu[j] = trial[j]
            return
        length = to_boundary if length > to_boundary else length / 2


@kernel
def _decreases(x: Array, step: Array, mu: Array, trial: Array) -> bool:
    """Whether G(trial) ≤ G(mu), from a form of the difference that does not cancel."""
    change = 0.0
    for j in range(len(mu)):
        if trial[j] != mu[j]:
            products = 0.0
            for i in range(len(mu)):
                before = step[j, i] + (mu[i] + mu[j]) / 2
                products += x[j, i] ** 2 / (before * (step[j, i] + (trial[i] + trial[j]) / 2))
            change += (trial[j] - mu[j]) * (0.25 - products)
    return change <= 0


@kernel
def _solve_definite(lower: Array, rhs: Array, n: int) -> None:
    """Overwrite rhs with the solution of a system given by its lower triangle, by Cholesky."""
    for a in range(n):
        for b in range(a + 1):
            rest = lower[a, b]
            for c in range(b):
                rest -= lower[a, c] * lower[b, c]
            lower[a, b] = rest / lower[b, b] if b < a else np.sqrt(max(rest, 1e-14 * lower[a, a]))
        for b in range(a):
            rhs[a] -= lower[a, b] * rhs[b]
        rhs[a] /= lower[a, a]
    for a in range(n - 1, -1, -1):
        rhs[a] /= lower[a, a]
        for b in range(a):
            rhs[b] -= lower[a, b] * rhs[a]
