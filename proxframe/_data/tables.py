"""The forms in which samples arrive, brought to one: a matrix per class, with named columns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxframe._core.arrays import Array, Indices, real_array, whole_number
from proxframe._core.errors import InputError, InputTypeError, first_few
from proxframe._data.ordering import plain, plain_labels, rows_by_class, rows_by_window
from proxframe._solve.source import distinct_names

_TIMES = ("datetime64", "datetime", "date", "period")


@dataclass(frozen=True)
class Table:
    """Finite samples as rows, and the names of the columns if they had any."""

    values: Array
    names: tuple[Hashable, ...] | None


@dataclass(frozen=True)
class Classes:
    """Each class's samples, in class order, where they stood in the input, and the variables."""

    samples: dict[Hashable, Array]
    positions: dict[Hashable, Indices]
    names: tuple[Hashable, ...] | None


def split_classes(data: Any, groups: Any, windows: int | None, times: Any) -> Classes:
    """Return the classes of one table, or of one table each."""
    if groups is not None and windows is not None:
        raise InputError("Both groups and windows are given. Choose one way to form the classes.")
    if times is not None and windows is None:
        raise InputError("times is given without windows. Say how many, or pass it as groups.")
    if _is_collection(data):
        if groups is not None or windows is not None:
            raise InputError("X holds one table per class already. Leave out groups and windows.")
        return _aligned(dict(data) if isinstance(data, Mapping) else dict(enumerate(data)))
    data, groups = _take_column(data, groups, "groups")
    data, times = _take_column(data, times, "times")
    table = _table(data, "X")
    n_rows = len(table.values)
    if windows is None:
        rows = rows_by_class(np.zeros(n_rows, int) if groups is None else groups, n_rows)
    else:
        if times is None and getattr(getattr(data, "index", None), "inferred_type", "") in _TIMES:
            times = data.index.to_series()
        if times is not None:
            plain_labels(times, n_rows, "times")
        rows = rows_by_window(times, n_rows, whole_number(windows, "windows", least=1))
    return Classes({label: table.values[own] for label, own in rows.items()}, rows, table.names)


def _is_collection(data: Any) -> bool:
    if isinstance(data, list | tuple):
        first = data[0] if data else None
        nested = isinstance(first, list | tuple) and len(first) > 0 and np.ndim(first[0]) > 0
        return nested or getattr(first, "ndim", 0) == 2
    return isinstance(data, Mapping) or getattr(data, "ndim", 0) == 3


def _take_column(data: Any, given: Any, what: str) -> tuple[Any, Any]:
    """If `given` names a column of a DataFrame, return the rest of it and that column."""
    if not (hasattr(data, "columns") and isinstance(given, str | int)):
        return data, given
    names = list(data.columns)
    if given not in names:
        raise InputError(f"{what} is {given!r}, which is not a column. Choose from {_few(names)}.")
    return data[[name for name in names if name != given]], data[given]


def _table(data: Any, where: str) -> Table:
    names = None
    if hasattr(data, "columns"):
        names = distinct_names(data.columns, len(data.columns), f"the columns of {where}")
        data = _numbers(data, names, where)
    values = real_array(data, where)
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"{where} has shape {values.shape}. Give a table with one row per sample and one "
            "column per variable."
        )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        found = "a missing value (NaN)" if np.isnan(values[row, column]) else "an infinite value"
        name = names[column] if names else int(column)
        raise InputError(
            f"{where} has {found} in row {row}, variable {name!r}. Drop the row or the variable, "
            "or impute the value."
        )
    return Table(values, names)


def _numbers(frame: Any, names: Sequence[Hashable], where: str) -> Any:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes):
        return frame.to_numpy(np.float64)
    columns = []
    for name in names:
        column = frame[name]
        if hasattr(column, "isna") and column.isna().any():
            column = column.astype(object).where(column.notna(), np.nan)
        try:
            columns.append(real_array(column, str(name)))
        except InputTypeError as error:
            raise InputTypeError(
                f"In {where}, variable {name!r} is not numeric ({column.dtype}). Drop it, or pass "
                "its name as groups or times."
            ) from error
    return np.transpose(columns)


def _aligned(given: dict[Any, Any]) -> Classes:
    """Put the columns of all tables in the order of the first."""
    if not given:
        raise InputError("X holds no class. Give at least one table.")
    tables = {
        plain(label): _table(data, f"Class {plain(label)!r}") for label, data in given.items()
    }
    first_label, first = next(iter(tables.items()))
    for label, table in tables.items():
        if problem := _mismatch(table, first):
            raise InputError(
                f"Class {label!r} does not match class {first_label!r}: {problem}. Give every "
                "class the same variables."
            )
    samples = {label: _in_order(table, first.names) for label, table in tables.items()}
    ends = np.cumsum([len(rows) for rows in samples.values()])
    positions = dict(zip(samples, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    return Classes(samples, positions, first.names)


def _mismatch(table: Table, first: Table) -> str:
    if table.names is not None and first.names is not None:
        own, wanted = set(table.names), set(first.names)
        faults = {
            "lacks": [name for name in first.names if name not in own],
            "adds": [name for name in table.names if name not in wanted],
        }
        return " and ".join(f"it {verb} {_few(names)}" for verb, names in faults.items() if names)
    if table.names or first.names:
        return "only one of them has column names"
    found, expected = table.values.shape[1], first.values.shape[1]
    return "" if found == expected else f"it has {found} columns, not {expected}"


def _in_order(table: Table, names: Sequence[Hashable] | None) -> Array:
    if names is None or table.names is None:
        return table.values
    position = {name: index for index, name in enumerate(table.names)}
    return table.values[:, [position[name] for name in names]]


def _few(names: Sequence[Hashable]) -> str:
    return first_few(list(map(repr, names)))
