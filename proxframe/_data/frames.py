"""Tables and columns of pandas, Polars and Arrow, read without importing any of them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from proxframe._core.arrays import Array, real_array
from proxframe._core.errors import InputError, InputTypeError
from proxframe._solve.memory import require_memory
from proxframe._solve.source import distinct_names

# A table is held as it is given, by class, and as deviations and factors.
_COPIES = 4


def column_names(data: Any, where: str) -> tuple[Hashable, ...] | None:
    """Return the names of a table's columns, or None if it has none."""
    if hasattr(type(data), "collect"):
        raise InputTypeError(f"{where} is a lazy table. Call collect() on it first.")
    is_arrow = hasattr(type(data), "column_names")
    names = data.column_names if is_arrow else getattr(data, "columns", None)
    if names is None or not len(names):
        return None
    return distinct_names(names, len(names), f"the columns of {where}")


def items_of(column: Any) -> list[Any]:
    """Return the entries of a column, with None for a masked one."""
    if hasattr(column, "to_pylist"):
        return list(column.to_pylist())
    if hasattr(column, "null_count"):
        return list(column.to_list())
    if isinstance(column, np.ma.MaskedArray):
        return list(column.tolist())
    is_iterable = isinstance(column, list | tuple) or hasattr(column, "isna")
    return list(column if is_iterable else np.asarray(column))


def ordered_categories(column: Any) -> list[Any] | None:
    """Return the categories of a column, if they have an order."""
    dtype = getattr(column, "dtype", None)
    if getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum":
        return items_of(column.dtype.categories)
    if hasattr(dtype, "pyarrow_dtype"):
        column = getattr(column, "array", column).__arrow_array__()
    if not getattr(getattr(column, "type", None), "ordered", False):
        return None
    chunks = column.unify_dictionaries().chunks if hasattr(column, "chunks") else [column]
    return items_of(chunks[0].dictionary) if chunks else []


def is_categorical(column: Any) -> bool:
    """Whether its type says that a column holds categories, even if they are numbers."""
    kind = str(column.dtype if hasattr(column, "dtype") else getattr(column, "type", ""))
    return kind.lower().startswith(("categor", "enum", "dictionary"))


def numbers_of(column: Any, name: str) -> Array:
    """Return a column with NaN for what is missing. Ordered words are numbered from 1."""
    given = column
    if hasattr(column, "isna") and column.isna().any():
        given = column.astype(object).where(column.notna(), np.nan)
    elif is_categorical(column) or isinstance(column, np.ma.MaskedArray):
        given = np.array(items_of(column), object)
    try:
        return real_array(given, name)
    except InputTypeError:
        if (order := ordered_categories(column)) is None:
            raise
    numbers = {category: number for number, category in enumerate(order, 1)}
    return np.array([numbers.get(each, np.nan) for each in items_of(column)], float)


def matrix_of(data: Any, names: Sequence[Hashable] | None, where: str) -> Array:
    """Return some columns of a table, or all of an array, with NaN for what is missing."""
    if issparse(data):
        remedy = "Covariances need it dense, so keep fewer columns."
        require_memory(8.0 * _COPIES * np.prod(data.shape, dtype=float), where, remedy)
        data = data.toarray()
    elif isinstance(data, np.ma.MaskedArray):
        data = np.where(np.ma.getmaskarray(data), np.nan, real_array(np.ma.getdata(data), where))
    elif names is not None:
        data = _of_columns(data, names, where)
    values = real_array(data, where)
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"{where} has shape {values.shape}. Give a table with one row per sample and one "
            "column per variable."
        )
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"{where} has an infinite value in row {row}, variable "
            f"{names[column] if names else int(column)!r}. Correct it, or make it NaN if it is "
            "missing."
        )
    return values


def _of_columns(frame: Any, names: Sequence[Hashable], where: str) -> Any:
    if hasattr(frame, "iloc"):
        frame = frame if len(names) == frame.shape[1] else frame[list(names)]
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes):
            return frame.to_numpy(np.float64)
    columns = []
    for name in names:
        try:
            columns.append(numbers_of(frame[name], str(name)))
        except InputTypeError as error:
            raise InputTypeError(
                f"In {where}, variable {name!r} is not numeric. Drop it, make it an ordered "
                "categorical, or pass its name as groups, times or covariates."
            ) from error
    return np.transpose(columns)
