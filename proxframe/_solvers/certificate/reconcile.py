"""One dual point for all components of a decomposition, as a true duality gap needs it.

The proxes give each component a Y of its own, and these agree only in the limit. Shrinking one of
them towards zero makes it feasible for all, at a cost that is of the first order in their
distance. So a few rounds of alternating projections come first, which leave the second order.
"""

from dataclasses import dataclass

import numpy as np

from proxframe._penalty.penalty import is_identity
from proxframe._runtime.arrays import Array, inner, norm
from proxframe._solvers.splitting.components import Components, PlacedComponent
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.summands import ScaledSummand, repeated

# A prox with this step projects its Y on the domain of the conjugate, to rounding.
_FAR = 2.0**60
# In a round, the step times the distance of the duals is this share of the component. A longer
# step loses the component's zeros or rank, and a shorter one holds more of Y in place than needed.
_REACH = 0.03
_MOST_ROUNDS, _SLOWEST_RATE = 12, 0.8
# Y is shrunk this many times as far as one direction proves necessary, and further at each try.
_MARGIN, _MOST_TRIES = 2.0, 8


@dataclass(frozen=True)
class _Subgradient:
    """A Y of one summand, with the Z at which it is a subgradient: rescaled, and as the user's."""

    scaled: ScaledSummand
    dual: Array
    primal: Array
    argument: Array

    @classmethod
    def by_prox(cls, scaled: ScaledSummand, point: Array, step: float) -> "_Subgradient":
        primal, argument = np.empty_like(point), np.empty_like(point)
        for piece in scaled.summand.proxes:
            scaled.write_prox(piece, point, step, primal, argument)
        return cls(scaled, (point - primal) / step, primal, argument)

    def conjugate(self, share: float = 1.0) -> float:
        """Bound the conjugate of the penalty at share · Y, by convexity."""
        whole = inner(self.dual, self.primal) - self.scaled.summand.value(self.argument)
        if share == 1:
            return whole
        return (
            share * whole + (1 - share) * self.by_prox(self.scaled, 0 * self.dual, _FAR).conjugate()
        )


class _Side:
    """One component. Its `lead`, a term without a map, takes up any change in Y."""

    def __init__(self, member: PlacedComponent, summands: list[ScaledSummand], pair: Pair) -> None:
        self._member = member
        self.others = [
            _Subgradient(
                each, pair.dual[each.summand.rows], pair.primal[each.summand.rows], argument
            )
            for each, argument in zip(
                summands[member.summands], pair.arguments[member.summands], strict=True
            )
        ]
        leads = [i for i, each in enumerate(self.others) if is_identity(each.scaled.summand.matrix)]
        self.lead = self.others.pop(leads[0]) if leads else None
        self._rest = sum(
            each.scaled.summand.gain * each.scaled.summand.matrix.T @ each.dual
            for each in self.others
        )

    def total(self, lead: _Subgradient | None) -> Array:
        """Return the Y of Θ that goes with this one of the lead."""
        own = self._rest + (lead.scaled.summand.gain * lead.dual if lead else 0)
        return self._member.folded(np.asarray(own)) / self._member.copies

    def wanted(self, lead: _Subgradient, dual: Array) -> Array:
        """Undo `total`."""
        return np.asarray((self._member.unfolded(dual) - self._rest) / lead.scaled.summand.gain)


def reconcile(
    splitting: Components, summands: list[ScaledSummand], pair: Pair, noise: Array, enough: float
) -> tuple[Array, float]:
    """Return Y, and a bound on the sum of all terms' conjugates there.

    Y may miss a domain by `noise`, the rounding of each entry of S. The rounds end once shrinking
    would add less than `enough` to the gap.
    """
    first, *rest = (_Side(member, summands, pair) for member in splitting.members)
    lead = _alternate(first, rest, enough)
    dual, share = first.total(lead), 1.0
    leads = [(side.lead, side.wanted(side.lead, dual)) for side in rest if side.lead]
    for attempt in range(_MOST_TRIES):
        found = [_Subgradient.by_prox(own.scaled, _FAR * share * y, _FAR) for own, y in leads]
        outside = [
            f for f in found if (np.abs(f.primal) > _FAR * repeated(noise, len(f.primal))).any()
        ]
        if not outside:
            shrunk = [*first.others, *filter(None, [lead]), *(o for s in rest for o in s.others)]
            conjugates = [each.conjugate(share) for each in shrunk] + [f.conjugate() for f in found]
            return share * dual, sum(conjugates)
        share *= max(1 - _MARGIN ** (1 + attempt) * max(map(_excess, outside)), 0.0)
    return dual, np.inf


def _alternate(first: _Side, rest: list[_Side], enough: float) -> _Subgradient | None:
    """Return a subgradient of the first component's lead that suits the others better."""
    lead, last = first.lead, np.inf
    if first.lead is None or not rest:
        return lead
    dual = first.total(lead)
    distance = max(norm(side.total(side.lead) - dual) for side in rest)
    size = float(np.sqrt(sum(norm(side.lead.primal) ** 2 for side in rest if side.lead)))
    step = float(np.clip(_REACH * size / max(distance, 1e-300), 1, 1e6))
    for count in range(_MOST_ROUNDS):
        if not enough < distance * size < _SLOWEST_RATE * last * size:
            break
        for side in [*rest, first]:
            if (own := side.lead) is not None:
                lead = _Subgradient.by_prox(
                    own.scaled, own.primal + step * side.wanted(own, dual), step
                )
                before, dual = dual, side.total(lead)
        last, distance = distance if count else np.inf, norm(dual - before)
    return lead


def _excess(found: _Subgradient) -> float:
    """Return the share of Y that must go at least, as the direction in which it escapes shows."""
    direction = found.primal / _FAR
    slope = inner(found.dual + direction, direction)
    share = 1 - found.scaled.summand.value(found.argument) / _FAR / slope if slope > 0 else 1.0
    return share if share > 1e-15 else 1e-15
