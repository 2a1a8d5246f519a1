"""Tables and columns of pandas, Polars and Arrow, read without importing any of them.

narwhals would not replace this: it refuses Categoricals, indices, nullable arrays and Arrow arrays.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from proxframe._data.labels import column_labels, index_of, is_numbering, plain
from proxframe._data.names import distinct_names
from proxframe._runtime.arrays import Array, has_masked, real_array
from proxframe._runtime.errors import DataWarning, InputError, InputTypeError
from proxframe._runtime.extras import optional
from proxframe._runtime.memory import require_memory
from proxframe._runtime.warning import warn_the_user
from proxframe._runtime.words import shown

# A table is held as it is given, by class, and as deviations and factors.
_COPIES = 5


def column_names(data: Any, where: str) -> tuple[Hashable, ...] | None:
    """Return the names of a table's columns, or None if it has none."""
    if hasattr(type(data), "collect"):
        raise InputTypeError(f"{where} is a lazy table. Call collect() on it first.")
    if not (names := column_labels(data)):
        return None
    return distinct_names(names, len(names), f"the columns of {where}")


def by_index(given: Any, wanted: Any, name: str) -> Any:
    """Match the rows of a pandas object with an index by their labels, if both have any."""
    if (own := index_of(given)) is None or wanted is None or own.equals(wanted):
        return given
    if own.is_unique and wanted.isin(own).all():
        return given.loc[wanted]
    if not (is_numbering(own) or is_numbering(wanted)):
        lacking = wanted[~wanted.isin(own)]
        fault = f"no row {shown(plain(lacking[0]))}" if len(lacking) else "repeated row labels"
        raise InputError(f"{name} has {fault}. Give it the index of X, or pass an array.")
    return given


def on_rows(given: Any, wanted: Any, name: str) -> Any:
    """Do the same for a label of each row, which may well have been made for the rows as they lie.

    So an index that only counts the rows is no label, and where it might be one there is a warning.
    """
    if (own := index_of(given)) is None or wanted is None:
        return given
    if isinstance(wanted, np.ndarray):
        wanted = optional("pandas", "tables").Index(wanted)
    if own.equals(wanted):
        return given
    if len(own) != len(wanted) or not (is_numbering(own) or is_numbering(wanted)):
        return by_index(given, wanted, name)
    if not own.isin(wanted).all() or not wanted.isin(own).all():
        return given
    how = "position" if is_numbering(own) else "index"
    message = (
        f"{name} has the index of X in another order, and one of the two only counts its rows. "
        f"They would be matched by {how}. To choose, pass {name}.loc[X.index] or {name}.to_numpy()."
    )
    warn_the_user(message, DataWarning)
    return given if how == "position" else given.loc[wanted]


def single_column(given: Any) -> Any:
    """Return the column of a table that has only one; anything else as it is."""
    if len(names := column_labels(given) or ()) == 1:
        return given[names[0]]
    return given[:, 0] if isinstance(given, np.ndarray) and given.shape[1:] == (1,) else given


def items_of(column: Any) -> list[Any]:
    """Return the entries of a column, with None for a masked one."""
    if hasattr(column, "to_pylist"):
        return list(column.to_pylist())
    if hasattr(column, "null_count"):
        return list(column.to_list())
    if isinstance(column, np.ma.MaskedArray):
        return list(column.tolist())
    if has_masked(column):
        return [_unmasked(each) if has_masked(each) else each for each in column]
    is_iterable = isinstance(column, list | tuple) or hasattr(column, "isna")
    return list(column if is_iterable else np.asarray(column))


def ordered_categories(column: Any) -> list[Any] | None:
    """Return the categories of a column, if they have an order."""
    dtype = getattr(column := single_column(column), "dtype", None)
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
        given = np.where(column.isna(), np.nan, column.astype(object))
    elif is_categorical(column) or has_masked(column):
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
    elif has_masked(data):
        data = items_of(data)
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


def _unmasked(item: Any) -> Any:
    return item.tolist() if isinstance(item, np.ma.MaskedArray) else items_of(item)


def _of_columns(frame: Any, names: Sequence[Hashable], where: str) -> Any:
    if index_of(frame) is not None:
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
                "categorical, or pass its name as groups, times, subjects or covariates."
            ) from error
    return np.transpose(columns)
