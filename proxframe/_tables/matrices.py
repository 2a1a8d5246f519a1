"""Tables that hold a correlation or covariance matrix instead of samples."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from proxframe._data.diagnostics import is_covariance_matrix
from proxframe._runtime.arrays import Indices
from proxframe._tables.cells import is_number
from proxframe._tables.columns import Words, take, texts
from proxframe._tables.sheet import Sheet

# Beside its variables, a matrix may have columns of names and classes.
_MOST_OTHERS = 3


def matrix_in(sheet: Sheet, rows: Indices, others: Collection[str] = ()) -> "pd.DataFrame | None":
    """Return the whole matrix that some rows hold, perhaps as one triangle, if they hold one."""
    own = {n: c for n, c in sheet.columns.items() if n not in others and n not in sheet.annotations}
    if not len(rows) <= len(own) <= len(rows) + _MOST_OTHERS:
        return None
    words = {
        name: column
        for name, column in own.items()
        if isinstance(column, Words) and not any(map(is_number, column.entries))
    }
    if len(names := [name for name in own if name not in words]) != len(rows):
        return None
    row_names = next(iter(words.values()), None) if sheet.row_names is None else sheet.row_names
    if row_names is not None and set(labels := texts(take(row_names, rows))) == set(names):
        rows = rows[pd.Index(labels).get_indexer(names)]
    values = np.transpose([sheet.numbers(name)[rows] for name in names])
    if not is_covariance_matrix(values):
        return None
    values = np.where(np.isnan(values), values.T, values)
    return pd.DataFrame(np.nan_to_num(values + values.T, nan=2.0) / 2, names, names)
