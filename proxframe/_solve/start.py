"""The first iterate of a block, and the scales that suit it."""

from dataclasses import dataclass

import numpy as np

from proxframe._core.arrays import Array
from proxframe._engine.problem import Pair, Problem


@dataclass(frozen=True)
class Guess:
    """A packed precision and dual in the user's units. `term_duals` splits the dual by term."""

    theta: Array
    dual: Array
    term_duals: Array | None = None


def diagonal_guess(problem: Problem) -> Guess:
    """Return the network without edges, with the dual that would make it optimal."""
    size, weights = problem.packing.size, problem.log_det.weights
    variances = problem.covariance[:, :size]
    typical = variances.mean(0)
    typical = np.where(typical > 0, typical, typical.max() or 1.0)
    theta, dual = np.zeros_like(problem.covariance), -weights * problem.covariance
    # A penalty on the diagonal acts like a ridge, of about this size.
    theta[:, :size] = 1 / typical
    ridge = problem.penalty(theta) / theta.sum()
    dual[:, :size] = ridge if np.isfinite(ridge) else 0.0
    variances = variances + dual[:, :size] / weights
    theta[:, :size] = 1 / np.where(variances > 0, variances, typical)
    return Guess(theta, dual)


def starting_pair(problem: Problem, guess: Guess, *, rescale: bool) -> tuple[Problem, Pair]:
    """Balance the problem at a guess, and turn the guess into an exact pair."""
    size, splitting = problem.packing.size, problem.splitting
    precisions = guess.theta[:, :size]
    variances = problem.covariance[:, :size] + guess.dual[:, :size] / problem.log_det.weights
    if rescale:
        problem = problem.balanced(precisions, np.maximum(variances, 1 / precisions))
    primal = splitting.lift(guess.theta / problem.unit)
    dual: Array
    if guess.term_duals is not None and guess.term_duals.shape == primal.shape:
        dual = guess.term_duals / problem.dual_unit
    else:
        dual = splitting.lift(guess.dual / problem.dual_unit)
    if not guess.theta[:, size:].any() and guess.term_duals is None:
        # Project the dual first, so that the pair keeps the network empty and definite.
        dual = problem.prox(dual, 1.0).dual
    return problem, problem.prox(primal + dual, 1.0)
