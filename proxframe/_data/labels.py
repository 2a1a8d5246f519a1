"""Arguments that name their classes or variables, such as a Series, a DataFrame or a dict."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np

from proxframe._runtime.arrays import require_unmasked
from proxframe._runtime.errors import DataWarning, InputError, first_few
from proxframe._runtime.warning import warn_the_user
from proxframe._runtime.words import shown

Axis: TypeAlias = Literal["classes", "variables"]
Names: TypeAlias = Mapping[Axis, Sequence[Hashable]]
Checked = TypeVar("Checked")


@dataclass(frozen=True)
class Labels:
    """What the last axes of an argument run over, and their labels as far as it has any."""

    name: str
    axes: tuple[Axis | None, ...]
    of: tuple[tuple[Axis, tuple[Hashable, ...]], ...]


class LabelledArray(np.ndarray[Any, Any]):
    """An array that keeps its labels through copies and arithmetic. A part of it has none."""

    labels: Labels | None = None

    def __array_finalize__(self, source: object) -> None:
        self.labels = labels_of(source) if getattr(source, "shape", None) == self.shape else None

    def __array_wrap__(self, array: Any, *context: object) -> Any:
        result = np.asarray(array)
        return with_labels(result, self.labels) if result.shape == self.shape else result[()]

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __reduce__(self) -> tuple[object, ...]:
        return with_labels, (np.asarray(self), self.labels)


class LabelledTuple(tuple[object, ...]):
    """A tuple with labels."""

    labels: Labels | None = None


def labelled(
    value: object,
    name: str,
    axes: Sequence[Axis | None],
    check: Callable[[object], Checked],
) -> Checked:
    """Check a regularizer's argument, and keep any labels that it has.

    Store the result in the argument's field. A solve then builds the regularizer again, with the
    entries in the order of its own classes and variables.

    Args:
        value: A Series, a DataFrame, a dict, a list of DataFrames, or anything without labels.
        name: The argument's name, for messages.
        axes: What each axis runs over: "classes", "variables" or None. The first may be absent.
        check: Turns the value, less its labels, into an array or a tuple.
    """
    require_unmasked(value, name)
    found: dict[Axis, tuple[Hashable, ...]] = {}
    checked = check(_stripped(value, tuple(axes), found, name))
    return with_labels(checked, Labels(name, tuple(axes), tuple(sorted(found.items()))))


def with_labels(value: Checked, labels: Labels | None) -> Checked:
    """Attach labels to an array or a tuple."""
    if not (labels and labels.of and isinstance(value, np.ndarray | tuple)):
        return value
    kept = LabelledTuple(value) if isinstance(value, tuple) else value.view(LabelledArray)
    kept.labels = labels
    return cast("Checked", kept)


def labels_of(value: object) -> Labels | None:
    """Return the labels that `labelled` has kept."""
    return value.labels if isinstance(value, LabelledArray | LabelledTuple) else None


def without_labels(value: Checked) -> Checked:
    """Return a plain array or tuple."""
    if isinstance(value, LabelledArray | LabelledTuple):
        return cast("Checked", tuple(value) if isinstance(value, tuple) else np.asarray(value))
    return value


def in_order(value: Checked, names: Names) -> Checked:
    """Put what `labelled` has returned into the order of some data. It may be returned as it is."""
    if (labels := labels_of(value)) is None:
        return value
    if all(own == tuple(map(plain, names[axis])) for axis, own in labels.of):
        return value
    ordered, kept = without_labels(value), []
    for axis, own in labels.of:
        if (order := positions(own, names[axis], labels.name, axis)) is not None:
            for place in range(-min(len(labels.axes), _depth(ordered)), 0):
                ordered = _taken(ordered, order, place) if labels.axes[place] == axis else ordered
            kept.append((axis, tuple(own[i] for i in order)))
    return with_labels(ordered, Labels(labels.name, labels.axes, tuple(kept)))


def arranged(value: object, name: str, axes: Sequence[Axis], names: Names) -> object:
    """Return an argument without its labels, in the order of some data."""

    def as_sequence(given: object) -> object:
        if len(axes) == 1 and isinstance(given, list | np.ndarray) and np.iterable(given):
            return tuple(given)
        return np.array(given, object) if isinstance(given, list) else given

    return without_labels(in_order(labelled(value, name, axes, as_sequence), names))


def positions(
    own: Sequence[Hashable], names: Sequence[Hashable], name: str, axis: Axis
) -> list[int] | None:
    """Return where each name is among an argument's labels; None if only positions can count."""
    own, wanted = tuple(map(plain, own)), tuple(map(plain, names))
    if len(own) == len(wanted) and set(own) != set(wanted):
        if is_numbering(own):
            return None
        if is_numbering(wanted) and not set(own) & set(wanted):
            warn_the_user(
                f"{name} has labels, but the {axis} have no names to match them with, so it could "
                f"only be read in its own order: {_few(own)}. Name the {axis}, or give a plain "
                "array.",
                DataWarning,
            )
            return None
    return _matched(own, wanted, name, axis)


def shuffle_of(own: Sequence[Hashable], names: Sequence[Hashable]) -> list[int]:
    """Return where new names lie among the old ones, if they are only those in another order."""
    place = {label: i for i, label in enumerate(own)}
    is_shuffle = not is_numbering(own) and len(names) == len(own) and set(names) == set(own)
    return [place[name] for name in names] if is_shuffle else list(range(len(own)))


def is_numbering(labels: Sequence[Hashable]) -> bool:
    """Whether labels only count, as those do that pandas and Polars make up."""
    return all(
        type(label) in (int, str) and label in (i, f"column_{i}") for i, label in enumerate(labels)
    )


def plain(label: Any) -> Any:
    """Turn NumPy scalars into Python ones, which print, compare and store better."""
    if is_in_nanoseconds(label):  # Python's types end at microseconds
        coarse = label.astype(f"{label.dtype.char}8[us]")
        return label if label > coarse else coarse.item()
    return label.item() if isinstance(label, np.generic) else label


def is_in_nanoseconds(label: object) -> bool:
    """Whether this is a NumPy time of that unit."""
    is_time = isinstance(label, np.generic) and label.dtype.kind in "Mm"
    return is_time and np.datetime_data(np.asarray(label).dtype)[0] == "ns"


def column_labels(table: Any) -> tuple[Hashable, ...] | None:
    """Return the names of the columns of a table of pandas, Polars or Arrow."""
    is_arrow = hasattr(type(table), "column_names")
    names = table.column_names if is_arrow else getattr(table, "columns", None)
    return None if names is None else tuple(map(plain, names))


def index_of(data: Any) -> Any:
    """Return the labels of the rows of a pandas object, or None for anything else."""
    return data.index if hasattr(data, "iloc") else None


def _stripped(
    value: object,
    axes: tuple[Axis | None, ...],
    found: dict[Axis, tuple[Hashable, ...]],
    name: str,
) -> object:
    """Return a value without labels. All axes of one kind get the order that is `found` first."""
    if isinstance(value, Mapping):
        given = {axes[0]: tuple(map(plain, value))}
        items = [_inner(each, axes, found, name) for each in value.values()]
        return _sorted(items, axes[:1], given, found, name)
    if labels := labels_of(value):
        return _sorted(without_labels(value), axes, dict(labels.of), found, name)
    if index_of(value) is not None or column_labels(value) is not None:
        return _stripped_table(value, axes, found, name)
    if isinstance(value, list | tuple) and len(axes) > 1:
        return [_inner(each, axes, found, name) for each in value]
    return value


def _inner(
    item: object, axes: tuple[Axis | None, ...], found: dict[Axis, tuple[Hashable, ...]], name: str
) -> object:
    is_simple = len(axes) == 1 or isinstance(item, float | int)
    return item if is_simple else _stripped(item, axes[1:], found, name)


def _stripped_table(
    table: Any, axes: tuple[Axis | None, ...], found: dict[Axis, tuple[Hashable, ...]], name: str
) -> object:
    rows = None if (index := index_of(table)) is None else tuple(map(plain, index))
    if (columns := column_labels(table)) is None:
        return _sorted(table.tolist(), axes, {axes[-1]: rows}, found, name)
    array = np.asarray(table)
    if len(axes) < 2 or (axes[-2] == axes[-1] and len(array) != len(columns)):
        return array  # its shape is refused later
    if axes[-2] == axes[-1] and rows and is_numbering(columns) and set(rows) != set(columns):
        columns = rows
    # Programs rename columns, as R does "IL-6". Then the rows are in the order of the columns.
    elif axes[-2] == axes[-1] and rows and _has_moved(rows, columns):
        array = array[_matched(rows, columns, f"The index of {name}", "columns")]
    return _sorted(array, axes, {axes[-2]: rows, axes[-1]: columns}, found, name)


def _sorted(
    value: Checked,
    axes: tuple[Axis | None, ...],
    given: Mapping[Axis | None, tuple[Hashable, ...] | None],
    found: dict[Axis, tuple[Hashable, ...]],
    name: str,
) -> Checked:
    for place in range(-min(len(axes), _depth(value)), 0):
        own = given.get(axis := axes[place])
        if axis and own and found.setdefault(axis, own) != own:
            value = _taken(value, _matched(own, found[axis], name, axis), place)
    return value


def _matched(
    own: Sequence[Hashable], wanted: Sequence[Hashable], name: str, axis: str
) -> list[int]:
    place, known = {label: i for i, label in enumerate(own)}, set(wanted)
    faults = {
        "repeats": [label for label, count in Counter(own).items() if count > 1],
        "lacks": [label for label in wanted if label not in place],
        "adds": [label for label in place if label not in known],
    }
    if fault := " and ".join(f"{verb} {_few(each)}" for verb, each in faults.items() if each):
        raise InputError(
            f"{name} does not match the {axis}: it {fault}. Use the labels {_few(wanted)}, or give "
            "a plain array in their order."
        )
    return [place[label] for label in wanted]


def _taken(value: Checked, order: list[int], axis: int) -> Checked:
    if isinstance(value, np.ndarray):
        return cast("Checked", value.take(order, axis))
    return cast("Checked", tuple(cast("Sequence[object]", value)[i] for i in order))


def _depth(value: object) -> int:
    return value.ndim if isinstance(value, np.ndarray) else 1


def _has_moved(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> bool:
    known = set(columns)
    if is_numbering(rows) and set(rows) != known:
        return False
    return any(row != column and row in known for row, column in zip(rows, columns, strict=True))


def _few(labels: Iterable[Hashable]) -> str:
    return first_few(list(map(shown, labels)))


def numbered_repeats(names: Sequence[Hashable]) -> list[Hashable]:
    """Make names distinct: a repeat becomes text such as "x (2)", which no other name is."""
    counts, taken, found = Counter[Hashable](), set(names), list[Hashable]()
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name} ({counts[name]})" in taken:
            counts[name] += 1
        found.append(f"{name} ({counts[name]})" if counts[name] > 1 else name)
    return found
