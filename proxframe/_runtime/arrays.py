"""Array types, and the conversion of user input to them.

A *stack* has shape (K, p, p) and is symmetric in its last two axes. An *edge* is the K-vector
``stack[:, i, j]``. Penalties sum over i ≠ j, so each edge counts twice.
"""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from proxframe._runtime.errors import InputError, InputTypeError

Array: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
# What `any` or `all` along an axis returns, as far as a type checker knows.
Flags: TypeAlias = Mask | np.bool_
Operator: TypeAlias = Callable[[Array], Array]


def real_array(value: object, name: str) -> Array:
    """Return a float64 copy of `value`, refusing anything that would lose information."""
    require_unmasked(value, name)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is ragged. Give rows of one length.") from error
    if array.dtype.kind in "biufO" and value is not None:
        try:
            return np.array(array, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            pass
    found = array.dtype if array.ndim else type(value).__name__
    raise InputTypeError(f"{name} must be a dense array of real numbers, not {found}.")


def require_unmasked(value: object, name: str) -> None:
    """Refuse masked entries, which `np.asarray` would silently uncover."""
    if has_masked(value):
        raise InputError(f"{name} has masked entries. Fill or remove them first.")


def has_masked(value: object) -> bool:
    """Whether an array, or one within lists, has a masked entry."""
    if isinstance(value, list | tuple):
        return not set(map(type, value)) <= {float, int, str} and any(map(has_masked, value))
    return isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value)


def nonnegative(value: object, name: str, *, zero: bool = True) -> float:
    """Return `value` as a finite float that is at least 0, or above 0 if `zero` is false."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be one real number, not {type(value).__name__}.")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        wanted = "non-negative" if zero else "positive"
        raise InputError(f"{name} is {number}. Give a finite, {wanted} number.")
    return number


def whole_number(value: object, name: str, *, least: int = 0) -> int:
    """Return `value` as an int that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputTypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least:
        raise InputError(f"{name} is {value}. Give a whole number of at least {least}.")
    return int(value)


def inner(a: Array, b: Array) -> float:
    """The sum of the entrywise products."""
    return float(np.vdot(a, b))


def norm(a: Array) -> float:
    """The Frobenius norm."""
    return math.sqrt(np.vdot(a, a))


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a value that is not among the choices."""
    if not any(value is each or (isinstance(value, str) and value == each) for each in choices):
        raise InputError(f"{name} is {value!r}. Choose {' or '.join(map(repr, choices))}.")
