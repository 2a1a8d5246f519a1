"""The paper's relative KKT residual η_P. It depends on units, so it is computed in the user's."""

from dataclasses import replace

import numpy as np

from proxframe._runtime.arrays import Array, inner
from proxframe._solvers.splitting.scaled import ScaledProblem


def kkt_squares(problem: ScaledProblem, unknowns: Array, term_duals: Array) -> Array:
    """Return the squares of the two residuals and of ‖Θ‖, which add up over blocks."""
    problem, splitting = replace(problem, scale=np.ones((1, 1))), problem.splitting
    omega, dual = splitting.precision(unknowns) / problem.unit, term_duals / problem.dual_unit
    lifted = splitting.embed(unknowns / problem.unit)
    shifted = omega - problem.cost - splitting.adjoint(dual)
    parts = (
        lifted - problem.prox(lifted + dual, 1.0).primal,
        omega - problem.log_det.prox(shifted, 1.0).omega,
        omega,
    )
    squares = np.array([inner(part, part) for part in parts])
    if (disagreement := splitting.free(dual)) is not None:
        squares[1] += inner(disagreement, disagreement)
    return squares


def kkt_residual(squares: Array) -> float:
    """Return η_P with Ω = Θ."""
    return float(np.sqrt(squares[:2].max()) / (1 + np.sqrt(squares[2])))
