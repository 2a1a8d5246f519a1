"""Hubs: the variables that have a column in a component that is not symmetric."""

from collections.abc import Iterator
from math import comb

import numpy as np

from proxframe._models.model import Candidate, Model
from proxframe._networks import Networks
from proxframe._refit.charges import log_choices, log_few
from proxframe._refit.lifted import Lifted
from proxframe._refit.likelihood import Refit
from proxframe._refit.pattern import Pattern
from proxframe._runtime.arrays import Mask
from proxframe._runtime.words import listed
from proxframe._solve.result import Result


class Hubs(Model):
    """Their edges are ordinary parameters, but cheaper to name."""

    @classmethod
    def applies_to(cls, result: Result) -> bool:
        return bool(_unsymmetric(result))

    def surcharge(
        self, offered: Candidate, kept: Candidate, fitted: Refit, lifted: Lifted
    ) -> float:
        hubs = np.asarray(np.any([self._hubs(name) for name in _unsymmetric(self.result)], axis=0))
        return super().surcharge(offered, kept, fitted, lifted) + hub_charge(
            kept.pattern, lifted, hubs
        )

    def summary(self, networks: Networks) -> Iterator[str]:
        yield from super().summary(networks)
        for name in _unsymmetric(self.result):
            used = [str(networks.variable_names[j]) for j in np.flatnonzero(self._hubs(name))]
            yield f"Variables with a column in the component “{name}”: {listed(used) or 'none'}."

    def _hubs(self, component: str) -> Mask:
        return np.asarray(self.result.components[component].any((0, 1)))


def _unsymmetric(result: Result) -> list[str]:
    first = result.estimates[0]
    return [each.name for each in first.components if len(each.values) > len(first.theta)]


def hub_charge(pattern: Pattern, lifted: Lifted, hubs: Mask) -> float:
    """Return what it adds to name the hubs, and then their pairs apart from the others.

    That is a saving if they have many more neighbours than other variables.
    """
    if not (n_hubs := int(hubs.sum())):
        return 0.0
    is_linked = pattern.present.any(0) & (pattern.rows != pattern.columns)
    at_hubs = int(np.count_nonzero(is_linked & (hubs[pattern.rows] | hubs[pattern.columns])))
    linked, other_pairs = int(is_linked.sum()), comb(lifted.n_linkable - n_hubs, 2)
    apart = (
        log_few(lifted.n_linkable, n_hubs)
        + log_choices(lifted.n_pairs - other_pairs, at_hubs)
        + log_few(other_pairs, linked - at_hubs)
    )
    return 2 * (apart - log_few(lifted.n_pairs, linked))
