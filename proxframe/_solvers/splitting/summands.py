"""The rows of the engine's array that belong to one term, and the prox of all terms at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from proxframe._runtime.arrays import Array
from proxframe._runtime.threads import Workers
from proxframe._solvers.splitting.terms import PackedTerm, Prox

# Below this many entries, a second thread costs more than it saves.
_WORTH_THREADS = 30_000


@dataclass(frozen=True)
class Summand:
    """The rows of Z that hold gain · matrix · X[source], and the penalty weight · term on them."""

    term: PackedTerm
    rows: slice
    matrix: Array
    gain: float = 1.0
    weight: float = 1.0
    source: slice = field(default_factory=lambda: slice(None))
    is_slack: bool = False  # it has no penalty, and only completes an isometry

    @cached_property
    def proxes(self) -> list[tuple[slice, Prox]]:
        """The pieces of the term's prox."""
        return self.term.proxes(len(self.matrix))

    def value(self, argument: Array) -> float:
        """Return the penalty, in the user's units."""
        return self.weight * self.term.value(argument)

    def scaled(self, unit: Array, entry_scale: Array) -> "ScaledSummand":
        """Return the summand in coordinates where X has this unit."""
        unit, entry_scale = (repeated(each, len(self.matrix)) for each in (unit, entry_scale))
        if self.gain != 1:
            unit, entry_scale = unit / self.gain, entry_scale / self.gain
        return ScaledSummand(self, unit, self.weight / self.term.copies * entry_scale**2)


@dataclass(frozen=True)
class ScaledSummand:
    """A summand with the unit of its argument and the multiplier of its step."""

    summand: Summand
    unit: Array
    steps: Array

    def write_prox(
        self, piece: tuple[slice, Prox], point: Array, step: float, primal: Array, argument: Array
    ) -> None:
        """Write one piece of the prox of the summand's rows: rescaled, and in the user's units."""
        at, prox = piece
        unit, steps = self.unit[:, at], self.steps if self.steps.size == 1 else self.steps[:, at]
        argument[:, at] = prox(point[:, at] * unit, steps if step == 1 else step * steps)
        np.divide(argument[:, at], unit, out=primal[:, at])


def write_proxes(
    summands: Sequence[ScaledSummand], point: Array, step: float, primal: Array, workers: Workers
) -> list[Array]:
    """Write the prox of some summands to their rows of `primal`. Return it in the user's units."""
    unscaled = np.empty_like(point)

    def task(item: tuple[ScaledSummand, tuple[slice, Prox]]) -> None:
        rows = item[0].summand.rows
        item[0].write_prox(item[1], point[rows], step, primal[rows], unscaled[rows])

    items = [(each, piece) for each in summands for piece in each.summand.proxes]
    n_threads = workers.n_threads if point.size > _WORTH_THREADS else 1
    workers.run(task, [item for item in items if item[0].summand.term.edgewise], n_threads)
    with workers.lent():
        workers.run(task, [item for item in items if not item[0].summand.term.edgewise], 1)
    return [unscaled[each.summand.rows] for each in summands]


def repeated(by_class: Array, n_rows: int) -> Array:
    """Repeat an array with one row for each class, for an array with several."""
    if len(by_class) in (1, n_rows):
        return by_class
    return np.tile(by_class, (n_rows // len(by_class), 1))
