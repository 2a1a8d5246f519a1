"""A regularizer whose labelled arguments are in the order of the data."""

from collections.abc import Iterator
from typing import TypeVar, cast

from proxframe._data.labels import Labels, Names, in_order, labels_of, positions
from proxframe._penalty.abilities import constructor_arguments, is_regularizer
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.errors import RegularizerError

Value = TypeVar("Value")

_PLAIN = type | str | float | int | None


def aligned(value: Value, names: Names) -> Value:
    """Build a regularizer again, and those inside it, if an argument is in another order."""
    if labels_of(value):
        return in_order(value, names)
    if not any(_labels_within(value)):
        return value
    if isinstance(value, list | tuple):
        items = [aligned(each, names) for each in value]
        is_same = all(new is old for new, old in zip(items, value, strict=True))
        return value if is_same else cast("Value", items)
    given = constructor_arguments(value) or {}
    ordered = {name: aligned(each, names) for name, each in given.items()}
    return value if all(ordered[n] is given[n] for n in given) else type(value)(**ordered)


def require_aligned(penalty: Penalty, names: Names) -> None:
    """Refuse labels that `aligned` could not reach, unless they are in order already."""
    for labels in _labels_within(list(_members(penalty))):
        for axis, own in labels.of:
            if (order := positions(own, names[axis], labels.name, axis)) and order != sorted(order):
                raise RegularizerError(
                    f"{penalty.name} uses {labels.name} in another order than the {axis} have. "
                    "Reorder it, or keep that argument in a field by `proxframe.labelled`."
                )


def _members(penalty: Penalty) -> Iterator[object]:
    yield penalty.regularizer
    for component in penalty.components:
        yield from _members(component.penalty)
    for term in penalty.terms or ():
        yield from (term.linear_map, term.penalty.regularizer)


def _labels_within(value: object, enclosing: tuple[int, ...] = ()) -> Iterator[Labels]:
    if labels := labels_of(value):
        yield labels
    elif id(value) not in enclosing and not isinstance(value, _PLAIN):
        inner = value if isinstance(value, list | tuple) else ()
        for each in getattr(value, "__dict__", {}).values() if is_regularizer(value) else inner:
            if not isinstance(each, _PLAIN):
                yield from _labels_within(each, (*enclosing, id(value)))
