"""The order of classes, which the sequential penalties depend on."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from string import ascii_lowercase
from typing import Any

import numpy as np

from proxframe._data.frames import items_of, ordered_categories, single_column
from proxframe._data.labels import is_in_nanoseconds, plain
from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._runtime.messages import either
from proxframe._runtime.words import shown


def plain_labels(labels: Any, n_rows: int, name: str, *, may_lack: bool = False) -> list[Any]:
    """Return one label per row as a Python value. A missing one is refused, or else None."""
    if isinstance(labels, str) or not hasattr(labels, "__len__"):
        raise InputTypeError(f"{name} is {labels!r}. Give one value per row, or a column's name.")
    if len(shape := getattr(labels := single_column(labels), "shape", (0,))) != 1:
        raise InputError(f"{name} has shape {shape}. Give one value per row.")
    values = [None if is_missing(value := plain(each)) else value for each in items_of(labels)]
    if len(values) != n_rows:
        raise InputError(f"{name} has {len(values)} entries for {n_rows} rows. Give one per row.")
    if not may_lack and (lacking := [row for row, value in enumerate(values) if value is None]):
        raise InputError(f"{name} is missing in row {lacking[0]}. Fill it in, or drop the row.")
    return values


def rows_by_class(groups: Any, n_rows: int, *, may_lack: bool = False) -> dict[Hashable, Indices]:
    """Return the rows of each class, with the classes in their natural order."""
    if hasattr(groups, "factorize") and groups.shape == (n_rows,) and not groups.isna().any():
        places, distinct = groups.factorize()  # many times faster than a loop over the rows
        labels = list(map(plain, items_of(distinct)))
    else:
        seen: dict[Hashable, int] = {}
        given = plain_labels(groups, n_rows, "groups", may_lack=may_lack)
        places = np.array([seen.setdefault(label, len(seen)) for label in given], np.intp)
        labels = list(seen)
    by_label = np.split(np.argsort(places, kind="stable"), np.bincount(places).cumsum())
    rows = {label: own for label, own in zip(labels, by_label, strict=False) if label is not None}
    if (categories := ordered_categories(groups)) is None:
        order = natural_order(rows)
    else:
        order = [label for label in map(plain, categories) if label in rows]
    return {label: rows[label] for label in order}


def rows_by_classes(columns: list[Any], n_rows: int, *, may_lack: bool) -> dict[Hashable, Indices]:
    """Return the rows of each combination of labels, ordered by the first column, and so on."""
    first, *others = (rows_by_class(each, n_rows, may_lack=may_lack) for each in columns)
    found: dict[tuple[Hashable, ...], Indices] = {(label,): rows for label, rows in first.items()}
    for classes in others:
        numbers, labels = np.full(n_rows, -1), list(classes)
        for number, rows in enumerate(classes.values()):
            numbers[rows] = number
        found = {
            (*key, labels[number]): rows[numbers[rows] == number]
            for key, rows in found.items()
            for number in np.unique(numbers[rows])
            if number >= 0
        }
    if not found:
        raise InputError("groups is missing in every row. Give the class of each.")
    return {key if others else key[0]: rows for key, rows in found.items()}


def rows_by_window(times: Any, n_rows: int, n_windows: int) -> dict[Hashable, Indices]:
    """Cut the distinct times into equal runs, each labelled by its first time."""
    by_time = rows_by_class(np.arange(n_rows) if times is None else times, n_rows)
    if n_windows > len(by_time):
        raise InputError(
            f"{len(by_time)} distinct times cannot fill {n_windows} windows. Use fewer."
        )
    labels, rows = list(by_time), list(by_time.values())
    return {
        index if times is None else labels[run[0]]: np.concatenate([rows[i] for i in run])
        for index, run in enumerate(np.array_split(np.arange(len(labels)), n_windows))
    }


def natural_order(labels: Iterable[Any]) -> list[Any]:
    """Sort numbers and dates by value, and text so that "t2" comes before "t10"."""
    labels = list(labels)
    try:
        numbers = {label: float(label) for label in labels if isinstance(label, str)}
        if len(numbers) == len(labels) and all(map(math.isfinite, numbers.values())):
            return sorted(labels, key=lambda label: (numbers[label], label))
    except ValueError:
        pass
    try:
        return sorted(labels, key=_sort_key)
    except TypeError as error:
        raise InputTypeError(
            f"Class labels such as {labels[:3]} cannot be ordered. Give labels of one type."
        ) from error


def places_by_name(names: Sequence[Hashable]) -> Indices:
    """Rank names so that a derived column tends to come last: its name is odd, or longer."""
    texts = list(map(str, names))
    stems = [re.sub(r"\d+", "", text) for text in texts]
    counts = Counter(stems)
    keys = [(-counts[stem], len(text), text) for stem, text in zip(stems, texts, strict=True)]
    return np.argsort(sorted(range(len(names)), key=keys.__getitem__))


def is_alphabetical(labels: Sequence[Hashable]) -> bool:
    """Whether three or more labels are words in that order, and not like t1, t2 or A, B, C."""
    words = [re.sub(r"[\W\d_]+", "", str(label)).casefold() for label in labels]
    are_letters = words == list(ascii_lowercase[: len(words)])
    are_words = len(labels) > 2 and len(set(words)) > 1 and not (are_letters or are_dates(labels))
    return are_words and list(labels) == sorted(labels, key=lambda label: _sort_key(str(label)))


def are_dates(labels: Sequence[Hashable]) -> bool:
    """Whether labels are times, whose order is that of the classes."""
    kinds = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
    return all(isinstance(label, kinds) or type(label).__name__ == "Period" for label in labels)


def reordered(classes: dict[Hashable, Any], order: Sequence[Hashable]) -> dict[Hashable, Any]:
    """Return the classes in the order that the user gave."""
    order = [plain(label) for label in order]
    if len(order) != len(classes) or set(order) != set(classes):
        option = either("class_order", "--class-order")
        raise InputError(f"{option} is {shown(order)}. List each of {shown(list(classes))} once.")
    return {label: classes[label] for label in order}


def _sort_key(label: Any) -> tuple[int, Any]:
    if isinstance(label, str):
        # A point between digits is a decimal point, unless there are more, as in 1.2.10.
        parts = re.split(r"((?<![\d.])\d+\.\d+(?![\d.])|\d+)", label.casefold())
        return 2, ([float(part) if i % 2 else part for i, part in enumerate(parts)], label)
    if isinstance(label, tuple):
        return 3, [_sort_key(part) for part in label]
    if is_in_nanoseconds(label):
        return 0, (label.astype(f"{label.dtype.char}8[us]").item(), int(label.astype(int)) % 1000)
    return (
        (0, (label, 0))
        if isinstance(label, Real | datetime.date | datetime.timedelta)
        else (1, label)
    )


def is_missing(value: Any) -> bool:
    """Whether a label is None, NaN or the like."""
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA has no truth value
        return True
