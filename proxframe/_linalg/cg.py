"""Preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from proxframe._runtime.arrays import Array, Operator, inner
from proxframe._runtime.compilation import kernel


def conjugate_gradient(
    apply: Operator,
    precondition: Operator,
    rhs: Array,
    *,
    tolerance: float,
    max_iterations: int,
    interrupted: Callable[[], bool],
) -> tuple[Array, int]:
    """Solve apply(x) = rhs, and return x with the number of iterations.

    `tolerance` is relative. Every iterate is an ascent direction, so stopping early is safe.
    """
    solution, residual = np.zeros_like(rhs), rhs.copy()
    direction = precondition(residual).copy()
    energy = inner(residual, direction)
    enough = tolerance**2 * inner(rhs, rhs)
    iteration = 0
    while iteration < max_iterations:
        iteration += 1
        image = apply(direction)
        curvature = inner(direction, image)
        if not (curvature > 0 and energy > 0):
            break
        _advance(solution, residual, direction, image, energy / curvature)
        if inner(residual, residual) <= enough or interrupted():
            break
        preconditioned = precondition(residual)
        previous, energy = energy, inner(residual, preconditioned)
        direction *= energy / previous
        direction += preconditioned
    return solution, iteration


@kernel
def _advance(solution: Array, residual: Array, direction: Array, image: Array, by: float) -> None:
    for k in range(len(solution)):
        for e in range(solution.shape[1]):
            solution[k, e] += by * direction[k, e]
            residual[k, e] -= by * image[k, e]
