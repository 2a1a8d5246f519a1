"""The duality gap of a pair (T, Y) with Y ∈ ∂P(T), from two Cholesky factors per class."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from proxframe._runtime.arrays import Array, inner
from proxframe._solvers.audit.claim import Fault
from proxframe._solvers.certificate.reconcile import reconcile
from proxframe._solvers.estimate import Estimate, components_of
from proxframe._solvers.splitting.components import Components
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.scaled import ScaledProblem
from proxframe._solvers.splitting.summands import repeated

# Of an entry of S, as a share of the two deviations.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class DenseCertificate:
    """A candidate Θ in the user's units, and a bound on its distance from the optimal value."""

    problem: ScaledProblem
    pair: Pair
    theta: Array
    unknowns: Array  # the components of a decomposition; otherwise Θ again
    gap: float  # per variable
    loss: float  # the objective without the penalty; infinite unless Θ is positive definite
    reconciled: Array | None = None  # the Y of a decomposition, rescaled
    audit: Callable[[float], Fault | None] | None = None  # where less than all rests on a prox

    def estimate(self) -> Estimate:
        """Return the candidate in the user's basis."""
        problem, unknowns, term_duals = self.problem, self.unknowns, self.term_duals()
        dual = problem.splitting.adjoint(term_duals)
        if self.reconciled is not None:
            dual = self.reconciled * problem.dual_unit
        if problem.basis:
            unknowns, dual, term_duals = map(problem.basis.outward, (unknowns, dual, term_duals))
        unknowns = unknowns + 0.0  # adding zero turns −0.0 into 0.0
        return Estimate(
            problem.variables,
            problem.splitting.precision(unknowns),
            dual,
            term_duals if problem.splitting.is_split else None,
            components=components_of(problem.penalty, unknowns, len(dual)),
        )

    def term_duals(self) -> Array:
        """Return Y in the user's units, term by term."""
        return self.pair.dual * repeated(self.problem.dual_unit, len(self.pair.dual))

    def objective(self) -> float:
        """Return the objective at Θ."""
        splitting = self.problem.splitting
        penalty = splitting.summand_penalty(splitting.arguments(self.unknowns))
        # Without a value method, homogeneity gives P(Z) = ⟨Y, Z⟩.
        return self.loss + (
            inner(self.pair.dual, self.pair.primal) if np.isnan(penalty) else penalty
        )

    def find_fault(self, allowed: float) -> Fault | None:
        """Test each term's subgradient against its value."""
        if self.audit:
            return self.audit(allowed)
        problem, pair = self.problem, self.pair
        size, weights = problem.packing.size, problem.log_det.weights
        squares = problem.packing.outer(self.theta[:, :size]) / weights
        for scaled, theta in zip(problem.scaled_summands, pair.arguments, strict=True):
            summand, step = scaled.summand, pair.step * scaled.steps
            if pair.known_dual is None:
                dual = (pair.point[summand.rows] * scaled.unit - theta) / step
            else:
                dual = pair.known_dual[summand.rows] * scaled.unit / scaled.steps
            mixed = summand.matrix**2 @ np.tile(
                squares, (summand.matrix.shape[1] // len(squares), 1)
            )
            units = np.sqrt(summand.weight * mixed)
            if fault := summand.term.find_fault(theta, dual, step, units, allowed / summand.weight):
                return fault
        return None


def certify(problem: ScaledProblem, pair: Pair) -> DenseCertificate:
    """Bound the error of the precision that a pair stands for, by the duality gap."""
    splitting, reconciled = problem.splitting, None
    unknowns = splitting.estimate(pair.arguments)
    theta = splitting.precision(unknowns)
    primal = splitting.rescaled(theta, problem.unit, pair)
    gap, log_det = _gap_of_the_loss(problem, primal, splitting.adjoint(pair.dual))
    if np.isfinite(gap) and isinstance(splitting, Components):
        noise = _ROUNDING * problem.packing.outer(np.sqrt(problem.cost[:, : problem.packing.size]))
        with problem.log_det.workers.lent():
            reconciled, conjugates = reconcile(splitting, problem.scaled_summands, pair, noise, gap)
            penalty = splitting.summand_penalty(splitting.arguments(unknowns))
        gap = _gap_of_the_loss(problem, primal, reconciled)[0]
        gap += max(penalty + conjugates - inner(reconciled, primal), 0.0)
    elif np.isfinite(gap):
        gap += splitting.remainder(unknowns, primal, pair)
    gap, loss = _in_users_units(problem, gap, log_det, primal)
    return DenseCertificate(problem, pair, theta, unknowns, gap, loss, reconciled)


def certify_proven(
    problem: ScaledProblem, unknowns: Array, dual: Array, remainder: float
) -> DenseCertificate:
    """The same for components and a Y in the user's units, which is a subgradient of the first.

    The caller has proven that the others allow Y, and that they add `remainder` to the gap.
    """
    splitting, dual = problem.splitting, dual / problem.dual_unit
    theta, shares = splitting.precision(unknowns), splitting.lift(dual)
    z = splitting.embed(unknowns / repeated(problem.unit, len(unknowns)))
    pair = Pair(z, z + shares, 1.0, splitting.arguments(unknowns), shares)
    gap, log_det = _gap_of_the_loss(problem, primal := theta / problem.unit, dual)
    gap, loss = _in_users_units(problem, gap + remainder, log_det, primal)
    return DenseCertificate(problem, pair, theta, unknowns, gap, loss, dual)


def _gap_of_the_loss(problem: ScaledProblem, primal: Array, dual: Array) -> tuple[float, float]:
    return problem.log_det.gap(primal, (problem.cost + dual) / problem.log_det.weights)


def _in_users_units(
    problem: ScaledProblem, gap: float, log_det: float, primal: Array
) -> tuple[float, float]:
    """Return the gap per variable, and the loss."""
    log_scale = 2 * problem.packing.size * np.log(problem.scale).mean(1, keepdims=True)
    shift = float(np.sum(problem.log_det.weights * log_scale))
    loss = log_det + (inner(problem.cost, primal) - shift)
    gap, loss = (np.inf if np.isnan(number) else number for number in (gap, loss))
    return gap / problem.total_weight, loss
