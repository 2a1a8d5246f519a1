"""The base that makes a regularizer an immutable value."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np

from proxframe._data.labels import labels_of, without_labels
from proxframe._runtime.arrays import nonnegative
from proxframe._runtime.errors import InputError

# The key that marks a field as a strength.
STRENGTH_VALUES = "proxframe.strength"
_MOST_SHOWN = 24


def strength(default: float | None = 0.0, *, values: Sequence[float] | None = None) -> float:
    """Declare a field of a regularizer's dataclass as a strength, which searches then vary.

    `lambda1` and `lambda2` are strengths without this.

    Args:
        default: Its value if none is given. None leaves it to a search, but an
            `EdgewiseRegularizer` needs a number.
        values: The values for a search to try. Without them, a range is read off the prox, which
            needs a strength that does nothing at 0 and more as it grows.
    """
    listed = None if values is None else tuple({nonnegative(each, "values") for each in values})
    return cast("float", dataclasses.field(default=default, metadata={STRENGTH_VALUES: listed}))


@dataclass(frozen=True, eq=False, repr=False)
class Regularizer:
    """An immutable value that prints, compares, hashes, pickles and clones by its fields."""

    positively_homogeneous: ClassVar[bool] = True
    has_degrees_of_freedom: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        # A subclass's own @dataclass would replace these with versions that fail on arrays.
        for name in ("__eq__", "__hash__", "__repr__"):
            if name not in vars(cls):
                setattr(cls, name, getattr(cls, name))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments by name, as scikit-learn expects."""
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed."""
        known = self.get_params()
        for name in changes:
            if name not in known:
                raise InputError(
                    f"{type(self).__name__} has no parameter {name!r}. "
                    f"Choose from {', '.join(known)}."
                )
        return dataclasses.replace(self, **changes)

    def __sklearn_clone__(self) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _identity(self) == _identity(other)

    def __hash__(self) -> int:
        return hash((type(self), _identity(self)))

    def __repr__(self) -> str:
        shown = []
        for field in dataclasses.fields(self):
            if not field.init:
                continue
            value = getattr(self, field.name)
            if getattr(value, "ndim", 0):
                shown.append(f"{field.name}=<array of shape {value.shape}>")
            elif isinstance(value, tuple) and len(value) > _MOST_SHOWN:
                shown.append(f"{field.name}=<{len(value)} entries>")
            elif isinstance(value, tuple) and (labels := labels_of(value)):
                shown.append(f"{field.name}={dict(zip(labels.of[0][1], value, strict=False))}")
            elif value != field.default:
                shown.append(f"{field.name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"


def store(regularizer: Regularizer, name: str, value: object) -> None:
    """Set a field to its checked form, during construction."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    object.__setattr__(regularizer, name, value)


def _identity(regularizer: Regularizer) -> object:
    return _comparable(list(regularizer.get_params().values()))


def _comparable(value: object) -> object:
    if labels := labels_of(value):
        return labels.of, _comparable(without_labels(value))
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, list | tuple):
        return tuple(_comparable(each) for each in value)
    return value
