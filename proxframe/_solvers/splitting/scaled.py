"""One block of the problem in rescaled coordinates.

The substitution Θ = DΘ'D with D diagonal changes log det by a constant and gives each entry its
own step in the prox. Regularizers are always called in the user's units, so their zeros and ties
reach the result untouched.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from proxframe._linalg.packing import Packing
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import lean_kernel
from proxframe._solvers.splitting.logdet import LogDet
from proxframe._solvers.splitting.node_basis import NodeBasis
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.splitting import Splitting
from proxframe._solvers.splitting.summands import ScaledSummand, repeated, write_proxes
from proxframe._solvers.splitting.terms import StepFreedom


@dataclass(frozen=True)
class ScaledProblem:
    """Minimise ⟨cost, Ω⟩ + h(Ω) + P(Z) subject to Z = AΩ."""

    penalty: Penalty
    variables: Indices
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

    @cached_property
    def scaled_summands(self) -> list[ScaledSummand]:
        """The summands in these coordinates."""
        return [summand.scaled(self.unit, self.entry_scale) for summand in self.splitting.summands]

    def prox(self, point: Array, step: float) -> Pair:
        """Apply the prox of step · P."""
        primal = np.empty_like(point)
        arguments = write_proxes(self.scaled_summands, point, step, primal, self.log_det.workers)
        return Pair(primal, point, step, arguments)

    def live_entries(self, pair: Pair) -> list[Indices]:
        """Return, for each summand, the entries on which the Jacobian can be non-zero.

        A zero prox does not prove that an edge's Jacobian is zero. One at a point nearby does.
        """
        generic = np.sqrt(np.arange(2.0, len(pair.point) + 2))[:, None]
        nearby = pair.point + generic * (1e-13 * np.abs(pair.point).max(0) + 1e-100)
        proxes = zip(self.splitting.summands, self.prox(nearby, pair.step).arguments, strict=True)
        return [np.flatnonzero(x.any(0) | (not summand.term.edgewise)) for summand, x in proxes]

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
        for scaled, live in zip(self.scaled_summands, entries, strict=True):
            if not live.size:
                continue
            summand = scaled.summand
            own = pair.primal[summand.rows], pair.dual[summand.rows], scaled.unit, scaled.steps
            primal, dual, unit, steps = (_columns(x, live) for x in own)
            here = repeated(_columns(step, live), len(primal))
            apply = summand.term.jacobian((primal + here * dual) * unit, here * steps, live)
            before, after = here * unit, 1 / unit
            if sides is not None:
                side = repeated(_columns(sides, live), len(primal))
                before, after = before * side, after * -side
            actions.append((summand.rows, live, before, after, apply))

        def add(direction: Array, out: Array) -> None:
            for rows, live, before, after, apply in actions:
                image = apply(_gather(direction[rows], live, before))
                _scatter(np.ascontiguousarray(image, np.float64), live, after, out[rows])

        return add

    def allowed_steps(self, steps: Array) -> Array:
        """Average (K, m) steps over whatever the regularizer does not let them vary over."""
        if self.splitting.steps == StepFreedom.PER_ENTRY:
            return steps
        axis = 0 if self.splitting.steps == StepFreedom.PER_EDGE else None
        return np.asarray(steps.mean(axis, keepdims=True))

    def balanced(self, precisions: Array, variances: Array) -> "ScaledProblem":
        """Rescale so that Θ' and w S' get equal diagonals, given those in the user's units."""
        logs = np.log(precisions / (self.log_det.weights * variances)) / 4
        return replace(self, scale=np.exp(self.allowed_steps(logs)))

    def rebalanced(self, omega: Array, inverse: Array) -> "ScaledProblem":
        """Balance at an iterate Ω, whose inverse stands in for S + Y/w. Only diagonals are read."""
        size = self.packing.size
        unit = self.unit[:, :size]
        return self.balanced(omega[:, :size] * unit, inverse[:, :size] / unit)

    def carry(self, pair: Pair, source: "ScaledProblem", step: float) -> Pair:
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


@lean_kernel
def _gather_into(source: Array, live: Indices, factor: Array, out: Array) -> None:
    for k in range(len(out)):
        factors = factor[k % len(factor)]
        for e in range(len(live)):
            out[k, e] = factors[e] * source[k, live[e]]


@lean_kernel
def _scatter(image: Array, live: Indices, factor: Array, out: Array) -> None:
    for k in range(len(out)):
        factors = factor[k % len(factor)]
        for e in range(len(live)):
            out[k, live[e]] += factors[e] * image[k, e]
