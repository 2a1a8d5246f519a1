"""The first iterate of a block, and the scales that suit it."""

from dataclasses import dataclass, replace

import numpy as np

from proxframe._penalty.nodes import numbered
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.threads import Workers
from proxframe._solvers.splitting.components import Components
from proxframe._solvers.splitting.logdet import log_det_for
from proxframe._solvers.splitting.node_basis import NodeBasis
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.scaled import Problem
from proxframe._solvers.splitting.split_terms import repeated
from proxframe._solvers.splitting.splitting import splitting_of
from proxframe._solvers.splitting.terms import Site
from proxframe._solvers.sweeps.start import Start


@dataclass(frozen=True)
class Guess:
    """A packed precision and dual in the user's units. `term_duals` splits the dual by term."""

    theta: Array
    dual: Array
    term_duals: Array | None = None
    unknowns: Array | None = None  # the components of a decomposition

    def turned(self, basis: NodeBasis) -> "Guess":
        """Return the same in a basis."""
        theta, dual = basis.inward(self.theta), basis.inward(self.dual)
        rest = (
            None if each is None else basis.inward(each)
            for each in (self.term_duals, self.unknowns)
        )
        return Guess(theta, dual, *rest)


def unscaled_problem(
    penalty: Penalty, weights: Array, site: Site, covariance: Array, workers: Workers
) -> Problem:
    """Return a block as the engine's problem, in the user's units."""
    log_det = log_det_for(site.packing, weights[:, None], workers)
    splitting = (Components if penalty.components else splitting_of)(penalty, site, len(weights))
    return Problem(covariance, site.packing, log_det, splitting, np.ones((1, 1)))


def in_node_basis(problem: Problem, penalty: Penalty, variables: Indices) -> Problem:
    """Return an unscaled problem in the principal components of its nodes, if those are free."""
    if penalty.nodes is None or not penalty.rotation_invariant or problem.packing.is_diagonal:
        return problem
    nodes = numbered([penalty.nodes[i] for i in variables])[1]
    basis = NodeBasis.of(problem.covariance, problem.packing, nodes)
    return replace(problem, covariance=basis.inward(problem.covariance), basis=basis)


def dense_guess(problem: Problem, variables: Indices, start: Start) -> Guess:
    """Return a start for sweeps as one for the dense methods."""
    inverse = np.empty((len(start.diagonal), len(variables), len(variables)))
    start.write_inverse(variables, np.ones_like(start.diagonal), inverse)
    excess = problem.packing.entries(inverse) - problem.covariance
    return Guess(start.theta.packed(), problem.log_det.weights * excess)


def diagonal_guess(problem: Problem) -> Guess:
    """Return the network without edges, with the dual that would make it optimal."""
    size, weights = problem.packing.size, problem.log_det.weights
    variances = problem.covariance[:, :size]
    typical = variances.mean(0)
    typical = np.where(typical > 0, typical, typical.max() or 1.0)
    theta, dual = np.zeros_like(problem.covariance), -weights * problem.covariance
    # A penalty on the diagonal acts like a ridge, of about this size.
    theta[:, :size] = 1 / typical
    ridge = problem.splitting.penalty(theta) / theta.sum()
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
    unknowns = splitting.unknowns_for(guess.theta)
    if guess.unknowns is not None and guess.unknowns.shape == unknowns.shape:
        unknowns = guess.unknowns
    primal = splitting.embed(unknowns / repeated(problem.unit, len(unknowns)))
    dual: Array
    if guess.term_duals is not None and guess.term_duals.shape == primal.shape:
        dual = guess.term_duals / repeated(problem.dual_unit, len(primal))
    else:
        dual = splitting.lift(guess.dual / problem.dual_unit)
    if not guess.theta[:, size:].any() and guess.term_duals is None:
        # Project the dual first, so that the pair keeps the network empty and definite.
        dual = problem.prox(dual, 1.0).dual
    return problem, problem.prox(primal + dual, 1.0)
