"""A sheet as a DataFrame."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from proxframe._runtime.arrays import Array
from proxframe._tables.answers import code_answers
from proxframe._tables.cells import MOST_EXACT, is_number
from proxframe._tables.columns import Column, Words, as_words, gaps
from proxframe._tables.dates import is_date
from proxframe._tables.matrices import matrix_in
from proxframe._tables.sheet import Sheet
from proxframe._tables.steps import found_in

# Beyond this, pandas works slowly on columns that are not copied into one array.
_MOST_BLOCKS = 100


def frame_of(sheet: Sheet, chosen: Sequence[str]) -> "pd.DataFrame":
    """Return the chosen columns, or all that are not dropped."""
    dropped = sheet.with_repeats(found_in([sheet], sheet.reading.drop))
    matrix = matrix_in(sheet, np.arange(len(sheet)))
    names = [
        name
        for name in found_in([sheet], chosen) or sheet.columns
        if name in (sheet.columns if matrix is None else matrix) and name not in dropped
    ]
    if matrix is not None:
        return matrix.loc[names, names]
    sheet.require_whole_rows()
    code_answers([sheet], names, ())
    scales = Counter(_scale(sheet.columns[name]) for name in names)
    index = None if sheet.row_names is None else pd.Index(_as_it_is(sheet.row_names))
    columns = {name: _typed(sheet, name, scales) for name in names}
    frame = pd.DataFrame(columns, index, copy=len(names) > _MOST_BLOCKS)
    frame.attrs["descriptions"] = {n: t for n, t in sheet.descriptions.items() if t and n in frame}
    frame.attrs["annotations"] = [name for name in names if name in sheet.annotations]
    return frame


def _scale(column: Column) -> tuple[object, ...]:
    return tuple(column.entries) if isinstance(column, Words) and column.is_ordered else ()


def _typed(sheet: Sheet, name: str, scales: Counter[tuple[object, ...]]) -> object:
    """A column with words of its own keeps them, for it may hold the classes."""
    column = sheet.columns[name]
    if not isinstance(column, Words):
        return _whole_if_all_are(sheet.numbers(name))
    if column.values is not None:
        if scales[_scale(column)] == 1 and (categories := _categories(column)) is not None:
            return categories
        if not gaps(column).any():
            return _whole_if_all_are(column.values)[column.places]
    elif column.is_mostly(is_date):
        return sheet.dates(name).array
    elif sheet.holds_names(name) or not column.is_mostly(is_number):
        return _as_it_is(column)
    return _whole_if_all_are(sheet.numbers(name))


def _categories(column: Words) -> "pd.Categorical | None":
    """`empirical_covariances` numbers categories in steps of 1, so only such codes can be these."""
    for own in (column, column.only(column.is_used())):  # a code such as 9 may be in no row
        is_worded = as_words(own).entries == own.entries
        if is_worded and own.values is not None and (np.diff(own.values) == 1).all():
            return pd.Categorical.from_codes(own.places, own.entries, ordered=True)
    return None


def _as_it_is(column: Column) -> object:
    if isinstance(column, Words):
        words = as_words(column)
        entries = pd.Index(words.entries if words.stored is None else words.stored)
        return entries.array.take(words.places, allow_fill=True)
    return _whole_if_all_are(column)


def _whole_if_all_are(values: Array) -> NDArray[np.generic]:
    for some in (values[:100], values):  # the first few settle most columns
        if not ((some == np.trunc(some)).all() and np.abs(some).max() < MOST_EXACT):
            return values
    return values.astype(np.int64)
