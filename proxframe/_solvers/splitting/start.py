"""The first iterate of a block, and the scales that suit it."""

from dataclasses import replace

import numpy as np

from proxframe._penalty.nodes import numbered
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array
from proxframe._runtime.threads import Workers
from proxframe._solvers.estimate import Estimate
from proxframe._solvers.splitting.components import Components
from proxframe._solvers.splitting.logdet import log_det_for
from proxframe._solvers.splitting.node_basis import NodeBasis
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.scaled import ScaledProblem
from proxframe._solvers.splitting.splitting import splitting_of
from proxframe._solvers.splitting.summands import repeated
from proxframe._solvers.splitting.terms import Site


def unscaled_problem(
    penalty: Penalty, weights: Array, site: Site, covariance: Array, workers: Workers
) -> ScaledProblem:
    """Return a block as the dense methods' problem, in the user's units."""
    log_det = log_det_for(site.packing, weights[:, None], workers)
    splitting = (Components if penalty.components else splitting_of)(penalty, site, len(weights))
    return ScaledProblem(
        penalty, site.variables, covariance, site.packing, log_det, splitting, np.ones((1, 1))
    )


def in_node_basis(problem: ScaledProblem) -> ScaledProblem:
    """Return an unscaled problem in the principal components of its nodes, if those are free."""
    penalty = problem.penalty
    if penalty.nodes is None or not penalty.rotation_invariant or problem.packing.is_diagonal:
        return problem
    nodes = numbered([penalty.nodes[i] for i in problem.variables])[1]
    basis = NodeBasis.of(problem.covariance, problem.packing, nodes)
    return replace(problem, covariance=basis.inward(problem.covariance), basis=basis)


def into_basis(problem: ScaledProblem, estimate: Estimate) -> Estimate:
    """Return an estimate in the problem's basis."""
    if problem.basis is None:
        return estimate
    inward, term_duals = problem.basis.inward, estimate.term_duals
    return Estimate(
        estimate.variables,
        inward(estimate.theta),
        inward(estimate.dual),
        None if term_duals is None else inward(term_duals),
        components=tuple(replace(c, values=inward(c.values)) for c in estimate.components),
    )


def without_edges(problem: ScaledProblem) -> Estimate:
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
    return Estimate(problem.variables, theta, dual)


def starting_pair(
    problem: ScaledProblem, start: Estimate, *, rescale: bool
) -> tuple[ScaledProblem, Pair]:
    """Balance the problem at an estimate in its basis, and turn that into an exact pair."""
    size, splitting = problem.packing.size, problem.splitting
    precisions = start.theta[:, :size]
    variances = problem.covariance[:, :size] + start.dual[:, :size] / problem.log_det.weights
    if rescale:
        problem = problem.balanced(precisions, np.maximum(variances, 1 / precisions))
    unknowns = splitting.unknowns_for(start.theta)
    if start.unknowns.shape == unknowns.shape:
        unknowns = start.unknowns
    primal = splitting.embed(unknowns / repeated(problem.unit, len(unknowns)))
    dual: Array
    if start.term_duals is not None and start.term_duals.shape == primal.shape:
        dual = start.term_duals / repeated(problem.dual_unit, len(primal))
    else:
        dual = splitting.lift(start.dual / problem.dual_unit)
    if not start.theta[:, size:].any() and start.term_duals is None:
        # Project the dual first, so that the pair keeps the network empty and definite.
        dual = problem.prox(dual, 1.0).dual
    return problem, problem.prox(primal + dual, 1.0)
