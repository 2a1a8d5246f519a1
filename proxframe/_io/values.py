"""Names, labels and regularizers as JSON values. Nothing that a file names is ever imported."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxframe._data.labels import (
    Labels,
    labels_of,
    numbered_repeats,
    plain,
    with_labels,
    without_labels,
)
from proxframe._io.times import TIME_TAGS, decoded_time, encoded_time
from proxframe._penalty.abilities import constructor_arguments, is_regularizer
from proxframe._penalty.composite import Sum, Term, differences
from proxframe._penalty.decomposition import Component, Decomposition
from proxframe._penalty.low_rank import LowRank
from proxframe._penalty.penalty import matrix_of
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.errors import RegularizerError
from proxframe._runtime.registry import offered

# Stored under names that do not depend on where the code keeps them.
_OWN: dict[str, Any] = {
    "Sum": Sum,
    "Term": Term,
    "differences": differences,
    "Component": Component,
    "Decomposition": Decomposition,
    "LowRank": LowRank,
}


@dataclass(frozen=True)
class StoredRegularizer:
    """Stands in for a regularizer that a loaded file names, but that cannot be built here.

    Attributes:
        name: Its class's name.
        package: The package that defined it.
        parameters: The arguments that it was made with, as far as they could be stored.
    """

    name: str
    package: str
    parameters: dict[str, Any]

    def prox(self, *arguments: Any) -> Any:
        """Refuse to be solved with."""
        if lost := [name for name, value in self.parameters.items() if isinstance(value, _Opaque)]:
            raise RegularizerError(
                f"The {lost[0]} of {self.name} was saved only as text: {self.parameters[lost[0]]}. "
                "Build the regularizer again from its `parameters`."
            )
        raise RegularizerError(
            f"{self.name} is not installed. Install or import {self.package}, and load again."
        )

    value = jacobian = prox


class _Opaque(str):
    """The printed form of a value that has no stored form."""


@dataclass(frozen=True)
class ForClasses:
    """A regularizer with the K that it was used for. A map that is a function is stored for it."""

    regularizer: AnyRegularizer
    n_classes: int


def encode(value: Any, arrays: dict[str, Any], n_classes: int | None = None) -> Any:
    """Return a JSON value. Arrays are added to `arrays` and referred to by name."""
    if isinstance(value, ForClasses):
        return encode(value.regularizer, arrays, value.n_classes)
    is_code = isinstance(value, Term) and callable(value.linear_map)
    if is_code and n_classes and value.linear_map is not differences:
        value = value.replace(linear_map=matrix_of(value.linear_map, n_classes))
    if labels := labels_of(value):
        parts = without_labels(value), labels.name, labels.axes, labels.of
        return {"labelled": encode(list(parts), arrays, n_classes)}
    if (time := encoded_time(value := plain(value))) is not None:
        return time
    if isinstance(value, _Opaque):
        return {"text": str(value)}
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, list):
        return [encode(each, arrays, n_classes) for each in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value), arrays, n_classes)}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {str(key): encode(each, arrays, n_classes) for key, each in value.items()}}
    if value is differences:
        return {"function": "differences"}
    if is_regularizer(value) and not isinstance(value, type):
        return {"regularizer": _describe(value, arrays, n_classes)}
    return {"text": str(value)}


def decode(stored: Any, arrays: dict[str, Any]) -> Any:
    """Undo `encode`."""
    if isinstance(stored, list):
        return [decode(each, arrays) for each in stored]
    if not isinstance(stored, dict):
        return stored
    ((tag, content),) = stored.items()
    if tag in TIME_TAGS:
        return decoded_time(tag, content)
    readers: dict[str, Callable[[], Any]] = {
        "text": lambda: _Opaque(content),
        "float": lambda: float(content),
        "array": lambda: arrays.pop(content),  # named twice, it could multiply a file's size
        "tuple": lambda: tuple(decode(content, arrays)),
        "dict": lambda: {key: _entry(key, decode(each, arrays)) for key, each in content.items()},
        "labelled": lambda: _relabelled(*decode(content, arrays)),
        "function": lambda: _OWN[content],
        "regularizer": lambda: _rebuild(content, arrays),
    }
    return readers[tag]()


def _entry(key: str, value: Any) -> Any:
    """Number the names that came back as one text, though they had differed."""
    if key not in ("variable_names", "class_labels") or len(set(value)) == len(value):
        return value
    pairs = zip(value, numbered_repeats(value), strict=True)
    return tuple(old if old is new else _Opaque(new) for old, new in pairs)


def _relabelled(value: object, *labels: Any) -> object:
    return with_labels(value, Labels(*labels))


def _describe(regularizer: object, arrays: dict[str, Any], n_classes: int | None) -> dict[str, Any]:
    kind = type(regularizer)
    name, package = kind.__qualname__, kind.__module__.partition(".")[0]
    parameters = constructor_arguments(regularizer)
    if isinstance(regularizer, StoredRegularizer):
        name, package, parameters = regularizer.name, regularizer.package, regularizer.parameters
    elif parameters is None:
        parameters = {"description": _Opaque(repr(regularizer))}
    return {
        "name": name,
        "package": package,
        "parameters": {k: encode(v, arrays, n_classes) for k, v in parameters.items()},
    }


def _rebuild(record: dict[str, Any], arrays: dict[str, Any]) -> Any:
    parameters = {name: decode(value, arrays) for name, value in record["parameters"].items()}
    stand_in = StoredRegularizer(record["name"], record["package"], parameters)
    if any(isinstance(value, _Opaque) for value in parameters.values()):
        return stand_in
    try:
        kind = _known_class(record["name"], record["package"])
        return stand_in if kind is None else kind(**parameters)
    except Exception:  # another package's code; whatever it does, the numbers must still open
        return stand_in


def _known_class(name: str, package: str) -> Any:
    """Find a regularizer among our own, the entry points, and the modules already imported."""
    if package == "proxframe":
        return _OWN.get(name)
    for entry in offered().values():
        if entry.attr == name and entry.module.partition(".")[0] == package:
            return entry.load()
    for module_name, module in list(sys.modules.items()):
        kind = vars(module).get(name) if module_name.partition(".")[0] == package else None
        if isinstance(kind, type) and is_regularizer(kind):
            return kind
    return None
