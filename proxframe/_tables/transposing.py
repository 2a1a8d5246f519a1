"""Turning a table whose variables are in rows."""

from collections.abc import Mapping, Sequence

import numpy as np

from proxframe._data.nominal import is_identifier_name
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.messages import Confidential, option
from proxframe._runtime.words import counted
from proxframe._tables.cells import is_number
from proxframe._tables.columns import Column, Words, cell_at, column_of, gaps, texts
from proxframe._tables.sheet import Sheet


def transposed(sheet: Sheet) -> Sheet:
    """The first column of text names the variables, and each column of numbers is a sample."""
    path, reading = sheet.path, sheet.reading
    left_out = sheet.with_repeats(set(filter(reading.drops, sheet.columns)))
    samples = {name: column for name, column in sheet.columns.items() if name not in left_out}
    if count := sum(not _is_annotation(name, sheet.columns[name]) for name in left_out):
        reading.record(f"We left out {counted(count, 'sample')} by name.")
    others = [n for n, c in samples.items() if n in sheet.annotations or _is_annotation(n, c)]
    if sheet.row_names is not None:
        names = texts(sheet.row_names)
    elif not samples or (sheet.header_row == 0 and not others):
        names = [f"V{row + 1}" for row in range(len(sheet))]
    else:
        names = texts(samples.pop(others.pop(0) if others else next(iter(samples))))
        if all(is_number(name) and not name.isdigit() for name in names):
            raise InputError(f"{path} has no column with the names of the variables. Add one.")
    if others:  # an empty sample would be among them
        named = f"{path}: {first_few(list(map(repr, others)))} are not samples."
        reading.note(Confidential(named, f"{path}: left out columns that are not samples."))
    if not (samples := {name: column for name, column in samples.items() if name not in others}):
        raise InputError(f"{path} has no column of numbers. Leave out {option('transpose')}.")
    sheet.require_one_each(samples)
    for row in (row for row, name in enumerate(names) if not name):
        names[row] = f"row {sheet.rows[row]}"
        if any(is_number(cell_at(column, row)) for column in samples.values()):
            raise InputError(f"{path}, {names[row]}: the variable has no name. Name or delete it.")
    turned = Sheet(path, reading, delimiter=sheet.delimiter, parsed_mark=sheet.parsed_mark)
    turned.fill(names, _rows(sheet, samples, names))
    turned.row_names = Words(list(samples), np.arange(len(samples)))
    turned.rows_in_file = dict(zip(turned.columns, sheet.rows.tolist(), strict=True))
    turned.short_rows, turned.left_out = sheet.short_rows, left_out | sheet.left_out
    return turned


def _rows(sheet: Sheet, samples: Mapping[str, Column], names: Sequence[str]) -> list[Column]:
    """Only the rows with words or labels in them are taken cell by cell."""
    values = np.column_stack(list(map(sheet.numbers_or_nan, samples)))
    has_words = (np.isnan(values) & ~np.column_stack(list(map(gaps, samples.values())))).any(1)
    rows: list[Column] = list(values)
    has_labels = np.array(list(map(sheet.reading.holds_labels, names)))
    for row in np.flatnonzero(has_words | has_labels).tolist():
        rows[row] = column_of(np.array([cell_at(own, row) for own in samples.values()], object))
    return rows


def _is_annotation(name: str, column: Column) -> bool:
    if isinstance(column, Words):
        return is_identifier_name(name) or not any(map(is_number, column.sample()))
    return is_identifier_name(name) or bool(np.isnan(column).all())
