"""Strengths that have values: the user's, the author's, or for a path the data's."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from proxframe._runtime.arrays import nonnegative, real_array, whole_number
from proxframe._runtime.errors import InputError, InputTypeError, SelectionWarning
from proxframe._runtime.warning import warn_the_user
from proxframe._selection.search.family import Family, Point
from proxframe._selection.search.probe import Probe
from proxframe._selection.search.ranges import Ranges
from proxframe._selection.search.runner import SOLVE_OPTIONS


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


def has_strengths(given: Mapping[str, ArrayLike | None], options: Mapping[str, object]) -> bool:
    """Whether the user has given a value of any strength, other than 0."""
    values = [*given.values(), *(options[name] for name in options.keys() - SOLVE_OPTIONS)]
    return any(np.any(np.asarray(each, object)) for each in values)


def given_points(family: Family, idle: Point) -> list[Point]:
    """Return every choice of the strengths that have values, row by row, with the others idle."""
    listed = [family.strengths.get(name, (0.0,)) for name in family.names]
    each = [sorted(values or [own], reverse=True) for values, own in zip(listed, idle, strict=True)]
    return [point[::-1] for point in product(*each[::-1])]


def path_points(probe: Probe, n_lambda1: int, n_lambda2: int) -> list[Point]:
    """Return the points of a path. A strength without values takes so many from its range."""
    family, ranges = probe.family, Ranges(probe)
    if family.is_coupled and not family.strengths["lambda2"]:
        values = ranges.other(1, whole_number(n_lambda2, "n_lambda2", least=1))
        family = family.trying({"lambda2": values.tolist()})
    points = given_points(family, probe.idle)
    if family.strengths.get(name := family.names[0]):
        return points
    count = whole_number(n_lambda1, "n_lambda1", least=1)
    firsts = ranges.first(count, points[0][1:] if len(points) == 1 else None).tolist()
    if len(set(firsts)) == len(points) == 1 < count:
        warn_the_user(
            f"The grid collapses to one point, because {name} has no effect on the prox that "
            f"grows with it. Give values of {name}, or check that the prox uses it.",
            SelectionWarning,
        )
    return [(first, *point[1:]) for point in points for first in firsts]


def _strengths(values: object, name: str) -> tuple[float, ...]:
    array = np.atleast_1d(real_array(values, name))
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} has shape {array.shape}. Give one strength or a list of them.")
    return tuple(sorted({nonnegative(value, name) for value in array}))
