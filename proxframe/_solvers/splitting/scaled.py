"""One block of the problem in rescaled coordinates, and its certificate.

The substitution Θ = DΘ'D with D diagonal changes log det by a constant and gives each entry its
own step in the prox. Regularizers are always called in the user's units, so their zeros and ties
reach the result untouched.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from proxframe._linalg.packing import Packing
from proxframe._runtime.arrays import Array, Indices, inner
from proxframe._runtime.compilation import kernel
from proxframe._solvers.audit.claim import Fault
from proxframe._solvers.certificate.reconcile import reconcile
from proxframe._solvers.splitting.components import Components
from proxframe._solvers.splitting.habits import Habits
from proxframe._solvers.splitting.logdet import LogDet
from proxframe._solvers.splitting.node_basis import NodeBasis
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.split_terms import ScaledBlock, repeated, write_proxes
from proxframe._solvers.splitting.splitting import Splitting
from proxframe._solvers.splitting.terms import Steps

# Of an entry of S, as a share of the two deviations.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Certificate:
    """A candidate Θ in the user's units, and a bound on its distance from the optimal value."""

    problem: "Problem"
    pair: Pair
    theta: Array
    unknowns: Array  # the components of a decomposition; otherwise Θ again
    gap: float  # per variable
    loss: float  # the objective without the penalty; infinite unless Θ is positive definite
    reconciled: Array | None = None  # the Y of a decomposition, rescaled
    audit: Callable[[float], Fault | None] | None = None  # where less than all rests on a prox

    def term_duals(self) -> Array:
        """Return Y in the user's units, term by term."""
        return self.pair.dual * repeated(self.problem.dual_unit, len(self.pair.dual))

    def objective(self) -> float:
        """Return the objective at Θ."""
        splitting = self.problem.splitting
        penalty = splitting.block_penalty(splitting.arguments(self.unknowns))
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
        for scaled, theta in zip(problem.scaled_blocks, pair.arguments, strict=True):
            block, step = scaled.block, pair.step * scaled.steps
            if pair.known_dual is None:
                dual = (pair.point[block.rows] * scaled.unit - theta) / step
            else:
                dual = pair.known_dual[block.rows] * scaled.unit / scaled.steps
            mixed = block.matrix**2 @ np.tile(squares, (block.matrix.shape[1] // len(squares), 1))
            units = np.sqrt(block.weight * mixed)
            if fault := block.term.find_fault(theta, dual, step, units, allowed / block.weight):
                return fault
        return None


@dataclass(frozen=True)
class Problem:
    """Minimise ⟨cost, Ω⟩ + h(Ω) + P(Z) subject to Z = AΩ."""

    covariance: Array  # packed entries, in the user's units
    packing: Packing
    log_det: LogDet
    splitting: Splitting
    scale: Array  # the diagonal of D, with shape (K, p), (1, p) or (1, 1)
    basis: NodeBasis | None = None  # that of all the above, unless it is the user's

    @cached_property
    def unit(self) -> Array:
        """The entry of Θ that corresponds to 1 in the rescaled, packed coordinates."""
        return self.entry_scale / np.sqrt(self.packing.multiplicity)

    @property
    def dual_unit(self) -> Array:
        """The same for an entry of S or Y."""
        return 1 / (self.unit * self.packing.multiplicity)

    @cached_property
    def cost(self) -> Array:
        """w S, rescaled."""
        return self.log_det.weights * self.covariance / self.dual_unit

    @property
    def total_weight(self) -> float:
        """p Σ w, the divisor of the gap."""
        return self.packing.size * float(self.log_det.weights.sum())

    @property
    def habits(self) -> Habits:
        """The tuned numbers for this penalty and these variances."""
        logs = np.log(self.covariance[:, : self.packing.size])
        return self.splitting.habits.for_scales(np.exp(np.ptp(logs - self.allowed_steps(logs))))

    @cached_property
    def scaled_blocks(self) -> list[ScaledBlock]:
        """The blocks in these coordinates."""
        return [block.scaled(self.unit, self.entry_scale) for block in self.splitting.blocks]

    def prox(self, point: Array, step: float) -> Pair:
        """Apply the prox of step · P."""
        primal = np.empty_like(point)
        arguments = write_proxes(self.scaled_blocks, point, step, primal, self.log_det.workers)
        return Pair(primal, point, step, arguments)

    def live_entries(self, pair: Pair) -> list[Indices]:
        """Return, for each block, the entries on which the Jacobian can be non-zero.

        A zero prox does not prove that an edge's Jacobian is zero. One at a point nearby does.
        """
        generic = np.sqrt(np.arange(2.0, len(pair.point) + 2))[:, None]
        nearby = pair.point + generic * (1e-13 * np.abs(pair.point).max(0) + 1e-100)
        proxes = zip(self.splitting.blocks, self.prox(nearby, pair.step).arguments, strict=True)
        return [np.flatnonzero(x.any(0) | (not block.term.edgewise)) for block, x in proxes]

    def jacobian(
        self,
        pair: Pair,
        entries: list[Indices],
        step: float | Array,
        sides: float | Array | None = None,
    ) -> Callable[[Array, Array], None]:
        """Return a function that adds step · W[direction] to an array, touching live edges only.

        W is the Jacobian of the prox with this step, at the point where it returns `pair`. Given
        `sides`, the function subtracts sides · step · W[sides · direction] instead.
        """
        actions = []
        for scaled, live in zip(self.scaled_blocks, entries, strict=True):
            if not live.size:
                continue
            block = scaled.block
            own = pair.primal[block.rows], pair.dual[block.rows], scaled.unit, scaled.steps
            primal, dual, unit, steps = (_columns(x, live) for x in own)
            here = repeated(_columns(step, live), len(primal))
            apply = block.term.jacobian((primal + here * dual) * unit, here * steps, live)
            before, after = here * unit, 1 / unit
            if sides is not None:
                side = repeated(_columns(sides, live), len(primal))
                before, after = before * side, after * -side
            actions.append((block.rows, live, before, after, apply))

        def add(direction: Array, out: Array) -> None:
            for rows, live, before, after, apply in actions:
                image = apply(_gather(direction[rows], live, before))
                _scatter(np.ascontiguousarray(image, np.float64), live, after, out[rows])

        return add

    def allowed_steps(self, steps: Array) -> Array:
        """Average (K, m) steps over whatever the regularizer does not let them vary over."""
        if self.splitting.steps == Steps.PER_ENTRY:
            return steps
        axis = 0 if self.splitting.steps == Steps.PER_EDGE else None
        return np.asarray(steps.mean(axis, keepdims=True))

    def certify(self, pair: Pair) -> Certificate:
        """Bound the error of the precision that a pair stands for, by the duality gap."""
        splitting, weights, reconciled = self.splitting, self.log_det.weights, None
        unknowns = splitting.estimate(pair.arguments)
        theta = splitting.precision(unknowns)
        primal = splitting.rescaled(theta, self.unit, pair)
        gap, loss = self.log_det.gap(primal, (self.cost + splitting.adjoint(pair.dual)) / weights)
        if np.isfinite(gap) and isinstance(splitting, Components):
            reconciled, gap = self._reconciled(splitting, pair, unknowns, primal, gap)
        elif np.isfinite(gap):
            gap += splitting.remainder(unknowns, primal, pair)
        gap, loss = self._finished(gap, loss, primal)
        return Certificate(self, pair, theta, unknowns, gap, loss, reconciled)

    def certify_proven(self, unknowns: Array, dual: Array, remainder: float) -> Certificate:
        """The same for components and a Y in the user's units, which is a subgradient of the first.

        The caller has proven that the others allow Y, and that they add `remainder` to the gap.
        """
        splitting, dual = self.splitting, dual / self.dual_unit
        theta, shares = splitting.precision(unknowns), splitting.lift(dual)
        z, primal = (
            splitting.embed(unknowns / repeated(self.unit, len(unknowns))),
            theta / self.unit,
        )
        pair = Pair(z, z + shares, 1.0, splitting.arguments(unknowns), shares)
        gap, loss = self.log_det.gap(primal, (self.cost + dual) / self.log_det.weights)
        gap, loss = self._finished(gap + remainder, loss, primal)
        return Certificate(self, pair, theta, unknowns, gap, loss, dual)

    def _finished(self, gap: float, log_det: float, primal: Array) -> tuple[float, float]:
        """Return the gap per variable, and the loss in the user's units."""
        log_scale = 2 * self.packing.size * np.log(self.scale).mean(1, keepdims=True)
        loss = log_det + (
            inner(self.cost, primal) - float(np.sum(self.log_det.weights * log_scale))
        )
        gap, loss = (np.inf if np.isnan(number) else number for number in (gap, loss))
        return gap / self.total_weight, loss

    def _reconciled(
        self, splitting: Components, pair: Pair, unknowns: Array, primal: Array, rough_gap: float
    ) -> tuple[Array, float]:
        """Return a Y that is feasible for all components, and its gap."""
        noise = _ROUNDING * self.packing.outer(np.sqrt(self.cost[:, : self.packing.size]))
        with self.log_det.workers.lent():
            dual, conjugates = reconcile(splitting, self.scaled_blocks, pair, noise, rough_gap)
            penalty = splitting.block_penalty(splitting.arguments(unknowns))
        gap = self.log_det.gap(primal, (self.cost + dual) / self.log_det.weights)[0]
        return dual, gap + max(penalty + conjugates - inner(dual, primal), 0.0)

    def balanced(self, precisions: Array, variances: Array) -> "Problem":
        """Rescale so that Θ' and w S' get equal diagonals, given those in the user's units."""
        logs = np.log(precisions / (self.log_det.weights * variances)) / 4
        return replace(self, scale=np.exp(self.allowed_steps(logs)))

    def rebalanced(self, omega: Array, inverse: Array) -> "Problem":
        """Balance at an iterate Ω, whose inverse stands in for S + Y/w. Only diagonals are read."""
        size = self.packing.size
        unit = self.unit[:, :size]
        return self.balanced(omega[:, :size] * unit, inverse[:, :size] / unit)

    def carry(self, pair: Pair, source: "Problem", step: float) -> Pair:
        """Return the same Z and Y as a pair of this problem, with another step."""
        ratio = repeated(source.unit / self.unit, len(pair.point))
        return self.prox(pair.primal * ratio + step * pair.dual / ratio, step)

    @property
    def entry_scale(self) -> Array:
        """D_ii D_jj for every entry."""
        return self.scale**2 if self.scale.size == 1 else self.packing.outer(self.scale)


def _columns(array: float | Array, entries: Indices) -> Array:
    """Select entries from an array that may be constant over them."""
    array = np.atleast_2d(array)
    return array if array.shape[1] == 1 else array.take(entries, axis=1)


def _gather(source: Array, live: Indices, factor: Array) -> Array:
    out = np.empty((len(source), len(live)))
    _gather_into(source, live, factor, out)
    return out


@kernel
def _gather_into(source: Array, live: Indices, factor: Array, out: Array) -> None:
    for k in range(len(out)):
        factors = factor[k % len(factor)]
        for e in range(len(live)):
            out[k, e] = factors[e] * source[k, np.uintp(live[e])]


@kernel
def _scatter(image: Array, live: Indices, factor: Array, out: Array) -> None:
    for k in range(len(out)):
        factors = factor[k % len(factor)]
        for e in range(len(live)):
            out[k, np.uintp(live[e])] += factors[e] * image[k, e]
