"""The forms in which samples arrive, brought to one: a matrix with named columns, and classes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import issparse

from proxframe._data.covariates import Covariates, columns_of, join_covariates
from proxframe._data.frames import column_names, matrix_of, on_rows, ordered_categories
from proxframe._data.labels import index_of, plain, shuffle_of
from proxframe._data.names import distinct_names
from proxframe._data.ordering import (
    plain_labels,
    rows_by_class,
    rows_by_classes,
    rows_by_window,
)
from proxframe._runtime.arrays import Array, Indices, whole_number
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.words import counted, shown

if TYPE_CHECKING:
    from pandas import Index

_TIMES = ("datetime64", "datetime", "date", "period")


@dataclass(frozen=True)
class Roles:
    """The arguments of `empirical_covariances` that say what rows and columns are."""

    groups: Any
    windows: int | None
    times: Any
    covariates: Any
    subjects: object
    variable_names: Iterable[Hashable] | None
    series: bool
    same_variables: bool
    may_lack_class: bool


@dataclass(frozen=True)
class Table:
    """All rows, with NaN for what is missing, and the rows of each class in their order."""

    values: Array
    names: tuple[Hashable, ...]
    covariates: Covariates
    classes: dict[Hashable, Indices]
    index: "Index | None" = None
    subjects: object = None  # as the user gave them, but taken out of the table
    has_groups: bool = False  # the classes come from labels of the rows
    has_order: bool = False  # and those are ordered categories
    annotations: frozenset[Hashable] = frozenset()  # as `read_table` marks them
    steps: tuple[str, ...] = ()  # what that did to the rows, and how they were cut or sorted
    grouping: tuple[str, ...] = ()  # what the labels of the classes are values of


@dataclass(frozen=True)
class _Piece:
    values: Array
    names: tuple[Hashable, ...] | None
    covariates: dict[Hashable, Any]


def table_of(data: Any, roles: Roles) -> Table:
    """Read one table with classes or windows, or one table for each class."""
    if roles.groups is not None and roles.windows is not None:
        raise InputError("Both groups and windows are given. Choose one way to form the classes.")
    if roles.times is not None and roles.windows is None and not roles.series:
        raise InputError(
            "times is given without windows. Say how many, pass series=True, or pass it as groups."
        )
    if roles.variable_names is not None and not isinstance(roles.variable_names, str):
        roles = replace(roles, variable_names=list(roles.variable_names))
    if not _is_collection(data):
        return _with_history(_of_one(data, roles), [data], roles)
    if roles.groups is not None or roles.windows is not None:
        raise InputError("X holds one table per class already. Leave out groups and windows.")
    given = dict(data) if isinstance(data, Mapping) else dict(enumerate(data))
    return _with_history(_of_many(given, roles), list(given.values()), roles)


def _with_history(table: Table, sources: list[object], roles: Roles) -> Table:
    marks = [getattr(each, "attrs", {}) for each in sources if index_of(each) is not None]
    marks = [attrs for attrs in marks if attrs.get("reader") == "proxframe"]  # others use attrs too
    steps = list(dict.fromkeys(step for attrs in marks for step in attrs.get("steps", ())))
    if roles.times is not None:
        name = roles.times if isinstance(roles.times, str) else _name_of(roles.times)
        steps.append(f"The rows were sorted by {repr(name) if name else 'time'}.")
    if roles.windows is not None:
        steps.append(f"The classes are {counted(roles.windows, 'consecutive window')} of time.")
    annotations = frozenset(name for attrs in marks for name in attrs.get("annotations", ()))
    return replace(table, annotations=annotations, steps=tuple(steps))


def _name_of(column: object) -> str:
    return name if isinstance(name := getattr(column, "name", ""), str) else ""


def _is_collection(data: Any) -> bool:
    if isinstance(data, list | tuple):
        first = data[0] if data else None
        nested = isinstance(first, list | tuple) and len(first) > 0 and np.ndim(first[0]) > 0
        return nested or len(getattr(first, "shape", ())) == 2
    return not issparse(data) and (isinstance(data, Mapping) or getattr(data, "ndim", 0) == 3)


def _of_one(data: Any, roles: Roles) -> Table:
    columns = column_names(data, "X")
    grouping = _named(roles.groups, columns, data, "groups")
    part = _part(data, "X", roles, roles.covariates, grouping)
    n_rows, times = len(part.values), _times(data, roles, len(part.values))
    keys = []
    if roles.windows is not None:
        classes = rows_by_window(times, n_rows, whole_number(roles.windows, "windows", least=1))
    else:
        groups = on_rows(roles.groups, index_of(data), "groups")
        keys = [data[name] for name in grouping] or _group_columns(groups, n_rows)
        classes = rows_by_classes(keys, n_rows, may_lack=roles.may_lack_class)
        if times is not None:
            order = _by_time(times, n_rows)
            classes = {label: order[np.isin(order, rows)] for label, rows in classes.items()}
    values, names = _renamed(part, roles)
    covariates = join_covariates([part.covariates], [n_rows])
    has_order = len(keys) == 1 and ordered_categories(keys[0]) is not None
    roles_found = _subjects(data, roles), roles.groups is not None, has_order
    of_windows = "window" if times is None else "start"
    labelled_by = tuple(map(str, grouping) if grouping else map(_name_of, keys)) or (of_windows,)
    return Table(
        values, names, covariates, classes, index_of(data), *roles_found, grouping=labelled_by
    )


def _of_many(given: dict[Any, Any], roles: Roles) -> Table:
    if not given:
        raise InputError("X holds no class. Give at least one table.")
    if not isinstance(roles.times, str | int | None):
        raise InputError("X holds one table per class, so give times as the name of a column.")
    by_class = _by_class(roles.covariates, given)
    is_shared = by_class is None and not _is_names(roles.covariates)
    parts, classes, start = {}, {}, 0
    for key, data in given.items():
        label, own = plain(key), by_class[key] if by_class else roles.covariates
        parts[label] = part = _part(
            data, f"Class {shown(label)}", roles, None if is_shared else own, []
        )
        count = len(part.values)
        classes[label] = start + _by_time(_times(data, roles, count), count)
        start += count
    joined = _joined(parts, roles.same_variables)
    first, *later = indexes = [index_of(data) for data in given.values()]
    index = None if any(each is None for each in indexes) else first.append(later)
    if is_shared and roles.covariates is not None:
        rows = index if index is not None and index.is_unique else None
        covariates = join_covariates([columns_of(roles.covariates, rows)], [start])
    else:
        counts = list(map(len, classes.values()))
        covariates = join_covariates([part.covariates for part in parts.values()], counts)
    subjects = roles.subjects
    if isinstance(subjects, str | int):
        subjects = [_subjects(data, roles) for data in given.values()]
    return Table(*_renamed(joined, roles), covariates, classes, index, subjects)


def _subjects(data: Any, roles: Roles) -> object:
    named = _subject_column(data, roles)
    return data[named[0]] if named else roles.subjects


def _subject_column(data: Any, roles: Roles) -> list[Hashable]:
    name = roles.subjects if isinstance(roles.subjects, str | int) else None
    return _named(name, column_names(data, "X"), data, "subjects")


def _by_class(covariates: Any, given: dict[Any, Any]) -> dict[Any, Any] | None:
    """Return the covariates of each class, if they are given so."""
    if isinstance(covariates, Mapping):
        return dict(covariates) if covariates.keys() == given.keys() else None
    is_list = isinstance(covariates, list | tuple) and len(covariates) == len(given)
    if is_list and not _is_names(covariates):
        return dict(zip(given, covariates, strict=True))
    return None


def _is_names(given: Any) -> bool:
    each = given if isinstance(given, list | tuple) else [given]
    return all(isinstance(name, str) for name in each)


def _named(given: Any, columns: Sequence[Hashable] | None, data: Any, what: str) -> list[Hashable]:
    """Return the columns that an argument names; none if it holds values itself."""
    if columns is None or not isinstance(given, str | int | list | tuple):
        return []
    if isinstance(given, list | tuple):
        if len(given) == (data.shape[0] if hasattr(data, "shape") else len(data)):
            return []
        if not all(isinstance(name, str | int) for name in given) or len(given) >= len(columns):
            return []
        if len(set(given)) < len(given):
            return []
    names = list(given) if isinstance(given, list | tuple) else [given]
    for name in names:
        if name not in columns:
            raise InputError(
                f"{what} is {name!r}, which is not a column. Choose from {_few(columns)}."
            )
    return list(names)


def _part(data: Any, where: str, roles: Roles, covariates: Any, taken: list[Hashable]) -> _Piece:
    """Take the columns that play another part out of one table."""
    if (columns := column_names(data, where)) is not None:
        named = _named(covariates, columns, data, "covariates")
        gone = {*taken, *named, *_named(roles.times, columns, data, "times")}
        gone.update(_subject_column(data, roles))
        names = tuple(name for name in columns if name not in gone)
        part = _Piece(matrix_of(data, names, where), names, {name: data[name] for name in named})
    else:
        part = _Piece(matrix_of(data, None, where), None, {})
        if covariates is not None:
            columns = _final_names(part, roles)
            if named := _named(covariates, columns, part.values, "covariates"):
                others = [j for j, name in enumerate(columns) if name not in named]
                own = {name: part.values[:, columns.index(name)] for name in named}
                return _Piece(part.values[:, others], tuple(columns[j] for j in others), own)
    is_none = covariates is None or (isinstance(covariates, list | tuple) and not covariates)
    if part.covariates or is_none:
        return part
    return replace(part, covariates=columns_of(covariates, index_of(data)))


def _renamed(part: _Piece, roles: Roles) -> tuple[Array, tuple[Hashable, ...]]:
    names = _final_names(part, roles)
    if part.names is None or names == part.names:
        return part.values, names
    return part.values.take(shuffle_of(part.names, names), axis=1), names


def _final_names(part: _Piece, roles: Roles) -> tuple[Hashable, ...]:
    given, size = roles.variable_names, part.values.shape[1]
    if part.names is not None and (given is None or part.covariates.keys() & set(given)):
        return part.names
    return distinct_names(given, size, "variable_names")


def _group_columns(groups: Any, n_rows: int) -> list[Any]:
    if groups is None:
        return [np.zeros(n_rows, int)]
    if names := column_names(groups, "groups"):
        return [groups[name] for name in names]
    is_table = isinstance(groups, np.ndarray) and groups.ndim == 2 and len(groups) == n_rows
    return list(groups.T) if is_table else [groups]


def _times(data: Any, roles: Roles, n_rows: int) -> Any:
    times = on_rows(roles.times, index_of(data), "times")
    if len(named := _named(times, column_names(data, "X"), data, "times")) == 1:
        times = data[named[0]]
    is_dated = (index := index_of(data)) is not None and index.inferred_type in _TIMES
    if times is None and is_dated and (roles.windows is not None or roles.series):
        times = index.to_series()
    if times is not None:
        plain_labels(times, n_rows, "times")
    return times


def _by_time(times: Any, n_rows: int) -> Indices:
    if times is None:
        return np.arange(n_rows)
    return np.concatenate(list(rows_by_class(times, n_rows).values()))


def _joined(parts: dict[Hashable, _Piece], same_variables: bool) -> _Piece:
    """Stack the tables, with the columns in the order in which they first appear."""
    first_label, first = next(iter(parts.items()))
    for label, part in parts.items():
        is_named = part.names is not None and first.names is not None
        if (same_variables or not is_named) and (problem := _mismatch(part, first)):
            remedy = 'pass variables="union" or "intersection"' if is_named else "name the columns"
            raise InputError(
                f"Class {shown(label)} does not match class {shown(first_label)}: {problem}. Give "
                f"every class the same variables, or {remedy}."
            )
    if first.names is None:
        return replace(first, values=np.concatenate([part.values for part in parts.values()]))
    names = tuple(dict.fromkeys(name for part in parts.values() for name in part.names or ()))
    place, start = {name: j for j, name in enumerate(names)}, 0
    values = np.full((sum(len(part.values) for part in parts.values()), len(names)), np.nan)
    for part in parts.values():
        values[start : start + len(part.values), [place[n] for n in part.names or ()]] = part.values
        start += len(part.values)
    return replace(first, values=values, names=names)


def _mismatch(part: _Piece, first: _Piece) -> str:
    if part.names is not None and first.names is not None:
        own, wanted = set(part.names), set(first.names)
        faults = {
            "lacks": [name for name in first.names if name not in own],
            "adds": [name for name in part.names if name not in wanted],
        }
        return " and ".join(f"it {verb} {_few(names)}" for verb, names in faults.items() if names)
    if part.names or first.names:
        return "only one of them has column names"
    found, expected = part.values.shape[1], first.values.shape[1]
    return "" if found == expected else f"it has {found} columns, not {expected}"


def _few(names: Sequence[Hashable]) -> str:
    return first_few(list(map(repr, names)))
