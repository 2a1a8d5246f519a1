"""Checks of the arguments that give a name or a number for each class or variable."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.labels import arranged, plain
from proxframe._runtime.arrays import Array, real_array
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._runtime.words import shown


def per_class(values: ArrayLike, labels: Sequence[Hashable], name: str) -> Array:
    """Return one positive number per class, given in class order or by label."""
    if isinstance(values, Mapping) and set(map(plain, values)) != set(map(plain, labels)):
        raise InputError(
            f"{name} has the keys {list(values)}. Use the labels {shown(list(labels))}."
        )
    array = np.atleast_1d(
        real_array(arranged(values, name, ["classes"], {"classes": labels}), name)
    )
    if array.shape != (len(labels),):
        raise InputError(
            f"{name} has shape {array.shape}. Give one number per class: {len(labels)}."
        )
    for label, number in zip(labels, array, strict=True):
        if not 0 < number < np.inf:
            raise InputError(
                f"{name} is {number} for class {shown(label)}. Give a positive, finite number, or "
                "leave the class out."
            )
    return array


def distinct_names(given: Iterable[Hashable] | None, count: int, what: str) -> tuple[Hashable, ...]:
    """Return `count` distinct names as plain Python values; by default 0, 1, …."""
    if given is None:
        return tuple(range(count))
    if isinstance(given, str):
        raise InputTypeError(f"{what} is one string. Give a list of {count}.")
    names = tuple(
        name.item() if isinstance(name, np.generic) and name.dtype.kind not in "Mm" else name
        for name in given
    )
    if len(names) != count:
        raise InputError(f"{what} has {len(names)} entries. Give {count}.")
    name, occurrences = Counter(names).most_common(1)[0]
    if occurrences > 1:
        raise InputError(f"{name!r} occurs {occurrences} times in {what}. Rename or drop one.")
    return names
