"""The claim that Y is a subgradient at T, and what a move away from T gains against it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from proxframe._penalty.penalty import FLOOR
from proxframe._runtime.arrays import Array, Indices

# The lengths of the first moves, as shares of an entry's unit. The shorter one stays inside the
# gaps that an inexact prox leaves between tied values. The longer one measures slopes better.
SHORT, LONG = 1e-10, 1e-6
_ALL_LENGTHS = np.geomspace(1e-11, 1, 23)
# A constraint that is this near counts as active: values allow for rounding at a boundary.
_BOUNDARY = 1e-5
_ROUNDING = 8 * float(np.finfo(float).eps)

Valuation: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class Fault:
    """An edge at which the claim fails, and by how much in all; infinite if T is not allowed."""

    regularizer: str
    row: int
    column: int
    theta: Array
    excess: float


@dataclass(frozen=True)
class Claim:
    """Independent claims, one in each column of its arrays.

    A move Δ costs the loss about ½ Σ (Δ / unit)². So an error δ in Y is worth ½ Σ (unit · δ)² of
    the objective, and a false gap hides about what the best move gains beyond that cost.
    """

    theta: Array
    dual: Array
    step: Array  # of the prox that gave them
    unit: Array
    members: Indices  # what `bind` knows each column by
    bind: Callable[[Indices], Valuation]
    n_terms: int = 1  # that a value may add one by one

    @cached_property
    def valuation(self) -> Valuation:
        """The penalty of each column."""
        return self.bind(self.members)

    @cached_property
    def value(self) -> Array:
        """The penalty at T."""
        return self.valuation(self.theta)

    def select(self, chosen: Indices) -> "Claim":
        """Return some columns, which may repeat."""
        theta, dual, step, unit = (
            each.take(chosen, axis=1) for each in (self.theta, self.dual, self.step, self.unit)
        )
        return Claim(theta, dual, step, unit, self.members[chosen], self.bind, self.n_terms)

    def gains(self, direction: Array, length: float | Array) -> Array:
        """Return what each column gains at best along a direction, if a first move gains at all."""
        direction = direction / np.maximum((np.abs(direction) / self.unit).max(0), 1e-300)
        gains = np.zeros(len(self.members))
        if len(suspects := (self.violations(length * direction) > 0).nonzero()[0]):
            gains[suspects] = _best_gains(self.select(suspects), direction.take(suspects, axis=1))
        return gains

    def violations(self, move: Array) -> Array:
        """Return ⟨Y, Δ⟩ − P(T + Δ) + P(T), less the rounding of P."""
        rival = self.theta + move
        value = self.valuation(rival)
        rival -= self.theta
        slope = np.einsum("kn,kn->n", self.dual, rival)
        return np.asarray(slope - (value - self.value) - _ROUNDING * np.abs(self.value))


def _best_gains(claim: Claim, direction: Array) -> Array:
    """Search along the direction, and allow for all that can be put down to rounding."""
    theta, unit = claim.theta, claim.unit
    uneven = 1 + np.arange(len(theta))[:, None] % 3
    # Terms of this size may have cancelled in the value, and their errors add up.
    large = np.abs(claim.valuation(theta * uneven)) * claim.n_terms**0.5
    noise = _ROUNDING * np.where(np.isfinite(large), large, 0)
    at_zero = claim.valuation(0 * theta)
    typical = np.minimum(*(claim.valuation(sign * unit * uneven) for sign in (1, -1)))
    noise += np.where((at_zero > 0) & (at_zero < FLOOR * typical) & (typical < np.inf), at_zero, 0)
    blur = _ROUNDING * (np.abs(theta) / claim.step + np.abs(claim.dual))
    slack, cost = np.sum(blur * np.abs(direction), 0), np.sum((direction / unit) ** 2, 0) / 2
    best = np.zeros(len(noise))
    for length in _ALL_LENGTHS:
        gain = claim.violations(length * direction) - noise - length * slack - length**2 * cost
        best = np.fmax(best, gain)
    return np.where(np.isfinite(claim.valuation(theta + _BOUNDARY * direction)), best, 0.0)
