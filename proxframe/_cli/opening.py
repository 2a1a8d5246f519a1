"""From a file of any format to a `Sheet` with one row per sample."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from proxframe._cli.cells import Cell, Column, is_number, text
from proxframe._cli.decoding import content_of
from proxframe._cli.formats import Typed, read_typed
from proxframe._cli.layout import extra_header_rows, header_and_records
from proxframe._cli.rows import FilledRows, Reading, read_rows
from proxframe._cli.sheet import Sheet
from proxframe._data.labels import numbered_repeats
from proxframe._data.nominal import is_identifier_name
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.messages import Confidential

_NO_NAME = re.compile(r"|Unnamed: 0|\.\.\.1")


def open_sheet(path: Path, reading: Reading, key: str | None, drop: Sequence[str] = ()) -> Sheet:
    """Read a file. `key` is a column that its header has; `drop` are none of its samples."""
    data = content_of(path)
    if (typed := read_typed(path, data, reading.encoding)) is not None:
        sheet = _of_typed(path, typed, reading)
    else:
        grid = read_rows(path, data, reading)
        del data
        sheet = _of_grid(path, grid, reading, None if reading.transpose else key)
    return _transposed(sheet, reading, drop) if reading.transpose else sheet


def _of_typed(path: Path, typed: Typed, reading: Reading) -> Sheet:
    if not typed.columns or not len(typed.columns[0][1]):
        raise InputError(f"{path} has no records. Give a table with one row per sample.")
    names, columns = zip(*typed.columns, strict=True)
    sheet = Sheet(path, reading, range(1, len(columns[0]) + 1))
    sheet.columns = dict(zip(_distinct(names, path, reading), columns, strict=True))
    sheet.row_names, sheet.annotations = typed.row_names, typed.annotations
    sheet.descriptions, sheet.value_labels = typed.descriptions, typed.value_labels
    return sheet


def _of_grid(path: Path, grid: FilledRows, reading: Reading, key: str | None) -> Sheet:
    (header_row, names), records = header_and_records(path, grid.rows, reading, key)
    count = 0 if reading.transpose else extra_header_rows(records, reading)
    extra, records = records[:count], records[count:]
    sheet = Sheet(path, reading, [index for index, _ in records], header_row, grid.delimiter)
    sheet.short_rows = [i for i, _ in records if grid.widths.get(i, len(names)) < len(names)]
    padded = (row + [""] * (len(names) - len(row)) for _, row in records)
    for position, (name, column) in enumerate(zip(names, zip(*padded, strict=True), strict=True)):
        where = f"{path}, row {header_row}, column {position + 1}"
        if name in sheet.columns:
            raise InputError(
                f"{where}: {name!r} also names column {names.index(name) + 1}. Rename one."
            )
        if not _NO_NAME.fullmatch(name):
            sheet.columns[name] = column
        elif any(map(text, column)):
            if sheet.columns:
                raise InputError(f"{where}: the column has values but no name. Name or delete it.")
            sheet.row_names = list(map(text, column))
            reading.note(f"{path}: took the unnamed first column as row names.")
    for index, row in extra:
        reading.note(f"{path}: left out row {index}, which holds units or a further header.")
        for name, cell in zip(names, map(text, row), strict=False):
            if not cell.startswith('{"ImportId"'):
                sheet.descriptions.setdefault(name, cell)
            elif "QID" not in cell:  # what a survey's software records beside the answers
                sheet.annotations.add(name)
    if sheet.annotations:
        named = first_few([repr(name) for name in names if name in sheet.annotations])
        reading.note(f"{path}: {named} are no questions. --keep makes one a variable.")
    return sheet


def _transposed(sheet: Sheet, reading: Reading, drop: Sequence[str]) -> Sheet:
    """The first column of text names the variables, and each column of numbers is a sample."""
    columns = {name: column for name, column in sheet.columns.items() if name not in drop}
    others = [
        name
        for name, column in columns.items()
        if name in sheet.annotations or _is_annotation(name, column)
    ]
    if sheet.row_names:
        names = sheet.row_names
    elif columns:
        key = others.pop(0) if others else next(iter(columns))
        names = list(map(text, columns.pop(key)))
        if (np.abs(np.modf(sheet.rough_numbers(key))[0]) > 0).all():
            raise InputError(
                f"{sheet.path} has no column with the names of the variables. Add one."
            )
    else:
        raise InputError(f"{sheet.path} has no column left to use as a sample.")
    for index in (index for index, name in enumerate(names) if not name):
        row = sheet.row_numbers[index]
        if any(is_number(column[index]) for column in columns.values()):
            raise InputError(
                f"{sheet.path}, row {row}: the variable has no name. Name or delete it."
            )
    names = [name or f"row {row}" for name, row in zip(names, sheet.row_numbers, strict=True)]
    if others:
        # An empty sample would be among them.
        named = f"{sheet.path}: {first_few(list(map(repr, others)))} are not samples."
        reading.note(Confidential(named, f"{sheet.path}: left out columns that are not samples."))
    samples = {name: column for name, column in columns.items() if name not in others}
    if not samples:
        raise InputError(f"{sheet.path} has no column of numbers. Leave out --transpose.")
    names = _distinct(names, sheet.path, reading)
    turned = Sheet(sheet.path, reading, range(1, len(samples) + 1), None, sheet.delimiter)
    rows: Iterable[Column] = zip(*samples.values(), strict=True)
    if all(isinstance(column, np.ndarray) for column in samples.values()):
        rows = np.column_stack([np.asarray(column, float) for column in samples.values()])
    turned.columns, turned.row_names = dict(zip(names, rows, strict=True)), list(samples)
    turned.rows_in_file = dict(zip(names, sheet.row_numbers, strict=True))
    turned.short_rows, turned.dropped = sheet.short_rows, sheet.columns.keys() & drop
    return turned


def _is_annotation(name: str, column: Column) -> bool:
    some: Sequence[Cell] = list(column[:: len(column) // 200 + 1])
    return is_identifier_name(name) or not any(map(is_number, some))


def _distinct(names: Sequence[str], path: Path, reading: Reading) -> list[str]:
    """Number the repeats. Gene symbols have many, which nobody wants to rename by hand."""
    if repeated := [repr(name) for name, count in Counter(names).items() if count > 1]:
        reading.note(f"{path}: numbered the repeats of the names {first_few(repeated)}.")
    return list(map(str, numbered_repeats(names)))
