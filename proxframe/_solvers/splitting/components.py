"""A decomposition Θ = Σ ± X_c as a splitting.

Each component is split like a penalty of its own, and Z stacks them all. The gain makes the map
from Z to Θ the transpose of an isometry, so the prox of the loss only moves Z along its rows.
"""

from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from proxframe._penalty.penalty import DescribedComponent, Penalty, is_identity
from proxframe._runtime.arrays import Array, Operator
from proxframe._runtime.errors import RegularizerError
from proxframe._solvers.splitting.splitting import OneTerm, Splitting, splitting_of
from proxframe._solvers.splitting.summands import Summand
from proxframe._solvers.splitting.terms import Site, packed_term


@dataclass(frozen=True)
class PlacedComponent:
    """One component, and where it lies among the rows of X, the rows of Z and the summands."""

    addend: DescribedComponent
    splitting: Splitting
    source: slice
    rows: slice
    summands: slice

    @property
    def copies(self) -> int:
        """2 if both triangles are stored, and add up."""
        return 1 if self.addend.is_symmetric else 2

    def folded(self, own: Array) -> Array:
        """Return what a component adds to Θ."""
        whole = own if self.copies == 1 else np.add(*np.split(own, 2))
        return whole if self.addend.sign > 0 else -whole

    def unfolded(self, theta: Array) -> Array:
        """The transpose of `folded`."""
        return np.tile(self.addend.sign * theta, (self.copies, 1))


class Components(Splitting):
    """X stacks the components."""

    def __init__(self, penalty: Penalty, site: Site, n_classes: int) -> None:
        splittings = [_splitting_of(each, site, n_classes) for each in penalty.components]
        places = zip(
            _slices([each.mixing.shape[1] for each in splittings]),
            _slices([each.summands[-1].rows.stop for each in splittings]),
            _slices([len(each.summands) for each in splittings]),
            strict=True,
        )
        for addend, splitting in list(zip(penalty.components, splittings, strict=True))[1:]:
            if not any(is_identity(summand.matrix) for summand in splitting.summands):
                raise RegularizerError(
                    f"Every term of the component {addend.name!r} has a map, so its answer could "
                    "not be certified. Add a term without one, such as a weak SeparateLasso."
                )
        self.members = [
            PlacedComponent(addend, splitting, *place)
            for addend, splitting, place in zip(penalty.components, splittings, places, strict=True)
        ]
        self.mixing = np.hstack([each.unfolded(np.eye(n_classes)).T for each in self.members])
        self._gain = float(np.sqrt(sum(each.copies for each in self.members)))
        self.summands = [
            replace(
                summand,
                rows=slice(
                    summand.rows.start + each.rows.start, summand.rows.stop + each.rows.start
                ),
                gain=summand.gain * self._gain,
                source=each.source,
            )
            for each in self.members
            for summand in each.splitting.summands
        ]
        self.steps = min(each.steps for each in splittings)

    def lift(self, theta: Array) -> Array:
        share = theta / self._gain
        return np.concatenate([each.splitting.lift(each.unfolded(share)) for each in self.members])

    def adjoint(self, z: Array) -> Array:
        shares = [each.folded(each.splitting.adjoint(z[each.rows])) for each in self.members]
        return np.asarray(sum(shares[1:], shares[0]) / self._gain)

    def embed(self, unknowns: Array) -> Array:
        lifted = [each.splitting.lift(unknowns[each.source]) for each in self.members]
        return self._gain * np.concatenate(lifted)

    def free(self, z: Array) -> Array:
        kept = [each.splitting.lift(each.splitting.adjoint(z[each.rows])) for each in self.members]
        return np.concatenate(kept) - self.lift(self.adjoint(z))

    def lift_operator(self, apply: Operator, damping: float, sigma: float) -> Operator:
        on_theta = super().lift_operator(apply, damping, sigma)
        return lambda d: on_theta(d) + sigma * self.free(d)

    def precision(self, unknowns: Array) -> Array:
        shares = [each.folded(unknowns[each.source]) for each in self.members]
        return np.asarray(sum(shares[1:], shares[0]))

    def unknowns_for(self, theta: Array) -> Array:
        return np.pad(theta, ((0, self.mixing.shape[1] - len(theta)), (0, 0)))

    def estimate(self, arguments: list[Array]) -> Array:
        return np.concatenate([m.splitting.estimate(arguments[m.summands]) for m in self.members])


def _splitting_of(addend: DescribedComponent, site: Site, n_classes: int) -> Splitting:
    penalty, n_rows = addend.penalty, 2 * n_classes
    if addend.is_symmetric:
        return splitting_of(penalty, site, n_classes, is_semidefinite=addend.is_latent)
    weight = penalty.terms[0].weight if penalty.terms else 1.0
    summand = Summand(
        packed_term(penalty.parts[0], site), slice(0, n_rows), np.eye(n_rows), 1, weight
    )
    return OneTerm(summand)


def _slices(lengths: list[int]) -> list[slice]:
    ends = list(accumulate(lengths, initial=0))
    return list(map(slice, ends, ends[1:]))
