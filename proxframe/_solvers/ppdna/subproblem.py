"""The proximal point subproblem, through its dual Υ (paper, section 4.1).

    minimise  f(Ω) + P(Z) + (‖Ω − AᵀC‖² + ‖Z − C‖²) / 2σ   subject to  Z = AΩ

C is the centre and X the multiplier. With several terms Υ need not be strongly concave, so
damping · ‖X − anchor‖² / 2 is subtracted from it: the proximal method of multipliers. The
components of a decomposition add to AΩ a free part, which has a proximal term too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from proxframe._runtime.arrays import Array, Indices, Operator, inner, norm
from proxframe._solvers.budget import suits_edge_matrices
from proxframe._solvers.ppdna.edge_matrices import EdgeMatrices
from proxframe._solvers.splitting.logdet import Minimiser
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.scaled import ScaledProblem
from proxframe._solvers.splitting.summands import repeated

# In units of step² / σ.
_DAMPING = 0.03


@dataclass(frozen=True)
class DualPoint:
    """A multiplier X, with the minimisers Ω and Z of the Lagrangian there."""

    multiplier: Array
    smooth: Minimiser
    inverse: Array  # Ω⁻¹
    pair: Pair
    gradient: Array
    value: float
    rounding: float  # differences of Υ below this are noise


@dataclass(frozen=True)
class Subproblem:
    """The data of one outer iteration."""

    problem: ScaledProblem
    center: Array
    anchor: Array
    sigma: float
    short_step: float  # ADMM's: the ratio of the units of Z and X
    damping: float
    exact: bool  # take no shortcut in the prox of h or in its derivative

    @classmethod
    def around(
        cls, problem: ScaledProblem, pair: Pair, sigma: float, step: float, *, exact: bool
    ) -> "Subproblem":
        """Return the subproblem centred at a pair."""
        damping = _DAMPING * step**2 / sigma if problem.splitting.is_split else 0.0
        return cls(problem, pair.primal, pair.dual, sigma, step, damping, exact)

    def at_multiplier(self, multiplier: Array) -> DualPoint:
        """Evaluate Υ and its gradient."""
        return self._evaluate(multiplier, self.penalty_prox(multiplier))

    def at_pair(self, pair: Pair) -> DualPoint:
        """Evaluate them at the multiplier for which the prox returns this pair."""
        return self._evaluate(pair.dual + (pair.primal - self.center) / self.sigma, pair)

    def penalty_prox(self, multiplier: Array) -> Pair:
        """Return Z = prox(C + σX)."""
        return self.problem.prox(self.center + self.sigma * multiplier, self.sigma)

    def smooth_hessian(self, at: DualPoint, *, single: bool, error: float) -> Operator:
        """Return ABAᵀ + damping, the part of −∇²Υ that does not come from the regularizer."""
        error = 0 if self.exact else error
        b = self.problem.log_det.derivative(at.smooth, self.sigma, single=single, error=error)
        return self.problem.splitting.lift_operator(b, self.damping, self.sigma)

    def penalty_hessian(self, at: DualPoint) -> tuple[Callable[[Array, Array], None], Operator]:
        """Return what adds σW[direction] to an array, and a preconditioner for the whole."""
        problem, live = self.problem, self.problem.live_entries(at.pair)
        step = self.sigma
        if self.exact or not suits_edge_matrices(problem.penalty, len(problem.covariance)):
            add = problem.jacobian(at.pair, live, step)
            return add, (lambda residual: residual) if self.exact else self.preconditioner(at, live)
        if not problem.penalty.has_jacobian:
            step = min(step, self.short_step)
        matrices = EdgeMatrices.of(problem.jacobian(at.pair, live, step), live[0], at.multiplier)
        if step < self.sigma:
            matrices = matrices.lengthened(step, self.sigma)
        return matrices.add, matrices.inverse_with(self._smooth_diagonal(at))

    def preconditioner(self, at: DualPoint, live: list[Indices]) -> Operator:
        """Return (c + σW)⁻¹, where the diagonal c stands in for the smooth Hessian.

        It equals 1/c − (1/c) τW′ (1/c), where W′ is the regularizer's own Jacobian for the step
        τ = 1 / (1/c + 1/σ). So it needs nothing more from a regularizer than the Hessian does.
        """
        problem = self.problem
        diagonal = problem.allowed_steps(self._smooth_diagonal(at))
        if any(summand.term.products_only for summand in problem.splitting.summands):
            diagonal = diagonal.mean(1, keepdims=True)
        inverse = 1 / (diagonal + self.damping)
        add_jacobian = problem.jacobian(at.pair, live, 1 / (inverse + 1 / self.sigma), inverse)
        by_row = repeated(inverse, len(at.multiplier))

        def apply(residual: Array) -> Array:
            result = residual * by_row
            add_jacobian(residual, result)
            return result

        return apply

    def error_bound(self, at: DualPoint) -> float:
        """Bound Φ(Z, Z) − Υ(X), the left side of the criteria (A′) and (B′).

        That is ‖Ω − Z‖²/2σ plus the Bregman divergence of h. Self-concordance bounds the latter
        without the cancellation of subtracting two objective values.
        """
        log_det = self.problem.log_det
        deltas = log_det.local_norms(at.inverse, at.gradient)
        if not deltas.max() < 1:
            return np.inf
        divergence = log_det.weights[:, 0] @ (deltas**2 / (2 * (1 - deltas)))
        return float(divergence + norm(at.gradient) ** 2 / (2 * self.sigma))

    def _smooth_diagonal(self, at: DualPoint) -> Array:
        packing = self.problem.packing
        products = packing.outer(at.smooth.omega[:, : packing.size])
        return np.asarray(1 / (1 / self.sigma + self.problem.log_det.weights / products))

    def _evaluate(self, multiplier: Array, pair: Pair) -> DualPoint:
        problem, splitting = self.problem, self.problem.splitting
        center, slope = splitting.adjoint(self.center), problem.cost + splitting.adjoint(multiplier)
        log_det, point = problem.log_det, center - self.sigma * slope
        if self.exact:
            smooth: Minimiser = log_det.prox(point, self.sigma)
        else:
            smooth = log_det.prox_near(point, self.sigma, splitting.adjoint(pair.primal))
        inverse = (smooth.omega - point) / (self.sigma * log_det.weights)
        gradient = splitting.lift(smooth.omega) - pair.primal
        distance = norm(smooth.omega - center) ** 2 + norm(pair.primal - self.center) ** 2
        parts = [
            inner(slope, smooth.omega),
            smooth.value,
            splitting.summand_penalty(pair.arguments),
            -inner(multiplier, pair.primal),
            distance / (2 * self.sigma),
        ]
        if (free := splitting.free(self.center - self.sigma * multiplier)) is not None:
            gradient += free
            parts.append(-inner(free, free) / (2 * self.sigma))  # up to a constant
        if self.damping:
            gradient -= self.damping * (multiplier - self.anchor)
            parts.append(-self.damping / 2 * norm(multiplier - self.anchor) ** 2)
        rounding = 1e-14 * (sum(map(abs, parts)) + norm(slope) * norm(smooth.omega))
        return DualPoint(multiplier, smooth, inverse, pair, gradient, sum(parts), rounding)
