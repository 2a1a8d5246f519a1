"""Checks of arguments, for the regularizers that do not inherit them."""

from math import inf
from numbers import Real

from proxframe import InputError


def checked_strength(value: object, name: str) -> float:
    """Return a strength as a float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < inf:
        raise InputError(f"{name} is {value!r}. Give one finite, non-negative number.")
    return float(value)
