"""The points of a path or a search: the user's values, the author's, or else the data's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from proxframe._runtime.arrays import Array, nonnegative, real_array, whole_number
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._selection.probes import same_model
from proxframe._selection.search.family import Family, Point
from proxframe._selection.search.ranges import Ranges
from proxframe._selection.search.runner import SOLVE_OPTIONS, Runner
from proxframe._solve.solve import resolve_weights

# For each choice of the other strengths, the values of the first.
Rows: TypeAlias = dict[Point, list[float]]

# Rows multiply, so a third strength starts with this many values, and refinement does the rest.
_FURTHER_VALUES = 2


@dataclass(frozen=True)
class Grid:
    """Rows, which strengths came from the data, and what the user should know about those."""

    rows: Rows
    free: tuple[bool, ...]
    warnings: list[str]

    @property
    def points(self) -> list[Point]:
        """All points, row by row."""
        return [(first, *rest) for rest, firsts in self.rows.items() for first in firsts]


def with_values(
    families: Sequence[Family], given: Mapping[str, ArrayLike | None], options: Mapping[str, object]
) -> tuple[list[Family], dict[str, object]]:
    """Give each family the values that concern it. Return the options that name no strength."""
    names = [n for n in options.keys() - SOLVE_OPTIONS if any(f.takes(n) for f in families)]
    wanted = {**given, **{name: options[name] for name in sorted(names)}}
    listed = {name: _strengths(each, name) for name, each in wanted.items() if each is not None}
    if listed.get("lambda2") == (0.0,) and not any(f.is_coupled for f in families):
        del listed["lambda2"]
    # Among several regularizers, lambda2 may be meant for none. Anything else is a mistake.
    unknown = [n for n in listed if not any(f.takes(n) for f in families)]
    unknown = [n for n in unknown if n != "lambda2" or len(families) == 1]
    varied = [
        family.trying(
            {n: values for n, values in listed.items() if family.takes(n) or n in unknown}
        )
        for family in families
    ]
    return varied, {name: value for name, value in options.items() if name not in names}


def named_values(
    lambda1: ArrayLike | None, lambda2: ArrayLike | None, strengths: Mapping[str, ArrayLike] | None
) -> dict[str, ArrayLike | None]:
    """Join the three arguments that give values."""
    if not isinstance(strengths, Mapping | None):
        raise InputTypeError("strengths must be a dict from the name of a strength to its values.")
    return {"lambda1": lambda1, "lambda2": lambda2, **(strengths or {})}


def grid_of(runner: Runner, n_lambda1: int, n_lambda2: int, *, for_search: bool) -> Grid:
    """Return the grid of a runner's family, whose strengths have values or are free.

    `for_search` reaches deeper in mixed units, and adds the models that the family contains: those
    without each further term, and the one with coupling alone if that is sparse too.
    """
    return _Builder(runner, n_lambda1, n_lambda2, for_search).grid()


@dataclass(frozen=True)
class _Builder:
    runner: Runner
    n_lambda1: int
    n_lambda2: int
    for_search: bool
    warnings: list[str] = field(default_factory=list)

    def grid(self) -> Grid:
        family = self.runner.family
        listed = [family.strengths.get(name, (0.0,)) for name in family.names]
        others = [
            sorted(values, reverse=True) if values else self._default(place, listed)
            for place, values in enumerate(listed)
            if place > 0
        ]
        rests = [rest[::-1] for rest in product(*others[::-1])]
        free = tuple(not values for values in listed)
        if not listed[0]:
            return Grid(self._default_rows(rests), free, self.warnings)
        firsts, is_asked = sorted(listed[0], reverse=True), not any(free) or len(rests) == 1
        # Nobody asked for the point without any penalty, which need not exist.
        rows = {rest: [a for a in firsts if a > 0 or any(rest) or is_asked] for rest in rests}
        return Grid({rest: row for rest, row in rows.items() if row}, free, self.warnings)

    def _default_rows(self, rests: list[Point]) -> Rows:
        count, ranges = whole_number(self.n_lambda1, "n_lambda1", least=1), self._ranges
        only = rests[0] if len(rests) == 1 else None
        firsts = ranges.first(count, only, deep=self.for_search).tolist()
        if len(set(firsts)) == len(rests) == 1 < count:
            name = self.runner.family.names[0]
            self.warnings.append(
                f"The grid collapses to one point, because {name} has no effect on the prox that "
                f"grows with it. Give values of {name}, or check that the prox uses it."
            )
        ends = [0.0] if self.for_search and firsts[-1] > 0 and ranges.empties(1) else []
        return {rest: firsts + (ends if rest[0] > 0 else []) for rest in rests}

    def _default(self, place: int, listed: list[tuple[float, ...] | None]) -> list[float]:
        family, count = self.runner.family, whole_number(self.n_lambda2, "n_lambda2", least=1)
        if family.names[place] in family.positive:
            return list(map(float, self._ranges.other(place, count)))
        if not all(listed[1:place]):
            count = min(count, _FURTHER_VALUES)
        values = self._ranges.other(place, count)
        if not values.any() and (place > 1 or self._ranges.matters(place)):
            name, own = family.names[place], family.own[place]
            self.warnings.append(
                f"The values of {name} collapse to one, because no range for it can be read off "
                f"the prox. It stays at {own:g}. Give the values to try."
            )
            return [own]
        if self.for_search and place == 1 and not listed[0] and self._only_repeats():
            return [0.0]
        return list(map(float, np.union1d(values, [0] if self.for_search else [])[::-1]))

    def _only_repeats(self) -> bool:
        """Whether lambda2 adds nothing to a search, as the group term does for one class."""
        family, shape = self.runner.family, self.runner.covariances.shape
        rest = family.example[2:]
        first, second = (family.penalty((*own, *rest)).leading for own in ((1.0, 0.0), (0.0, 1.0)))
        return shape[0] == 1 and same_model(first, second, shape)

    @cached_property
    def _ranges(self) -> Ranges:
        runner = self.runner
        weights = resolve_weights(runner.options.get("class_weights"), runner.covariances)
        return Ranges(runner.covariances, runner.family, weights)


def neighbours(value: float, known: Array, *, ceiling: float = np.inf) -> list[float]:
    """Return a value with the points halfway to the next known ones, or a step beyond the last."""
    positive = np.unique(known[known > 0])
    if value == 0 or len(positive) < 2:
        return [value]
    above, below = positive[positive > value], positive[positive < value]
    stride = float(np.max(positive[1:] / positive[:-1]))
    higher = np.sqrt(value * above[0]) if len(above) else value * stride
    lower = np.sqrt(value * below[-1]) if len(below) else value / stride
    return [float(each) for each in (higher, value, lower) if each <= ceiling]


def _strengths(values: object, name: str) -> tuple[float, ...]:
    array = np.atleast_1d(real_array(values, name))
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} has shape {array.shape}. Give one strength or a list of them.")
    return tuple(sorted({nonnegative(value, name) for value in array}))
