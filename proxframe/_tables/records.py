"""The records below a header, without the notes, totals and repeated headers among them."""

import re
from collections.abc import Sequence

import numpy as np

from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import InputError
from proxframe._tables.cells import GAPS, is_number, text
from proxframe._tables.columns import Column, Words, cell_at, gaps, take
from proxframe._tables.dates import is_date
from proxframe._tables.layout import COMMENT, Header, is_datum
from proxframe._tables.sheet import Sheet

_NO_NAME = re.compile(r"|Unnamed: 0|\.\.\.1")
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.I)


def fill_with_records(sheet: Sheet, header: Header, columns: list[Column]) -> None:
    """Give a sheet the columns of all rows from the first record on."""
    first_row, width = header.records[0][0], len(header.names)
    if not len(rows := _records(sheet, header, columns)):
        raise InputError(f"{sheet.path} has no records below its header.")
    if len(rows) < len(columns[0]):
        columns = [take(column, rows) for column in columns]
    sheet.rows, named = rows + first_row, list[int]()
    for place, column in enumerate(columns):
        if place < width and not _NO_NAME.fullmatch(header.names[place]):
            named.append(place)
        elif (is_filled := ~gaps(column)).any():
            where = f"{sheet.path}, row {sheet.rows[is_filled.argmax()]}, column {place + 1}"
            if named or sheet.row_names is not None:
                raise InputError(
                    f"{where}: the header gives this column no name. Name or delete it, or quote "
                    "cells that hold the delimiter."
                )
            sheet.row_names = column
            sheet.note("took the unnamed first column as row names.")
    sheet.repeats = sheet.fill([header.names[j] for j in named], (columns[j] for j in named))


def _records(sheet: Sheet, header: Header, columns: Sequence[Column]) -> Indices:
    def filled(row: int) -> list[str]:
        return [cell for column in columns if (cell := text(cell_at(column, row)))]

    names, counts = list(filter(None, header.names)), np.zeros(len(columns[0]), np.int32)
    for column in columns:
        counts += ~gaps(column)
    is_record = counts > 0
    # Files that were joined repeat their header.
    last = columns[len(header.names) - 1]
    if isinstance(last, Words) and header.names[-1] in last.entries:
        for row in np.flatnonzero(last.places == last.entries.index(header.names[-1])).tolist():
            is_record[row] = filled(row) != names
    if isinstance(first := columns[0], Words):
        for row in np.flatnonzero((counts < len(names)) & ~gaps(first)).tolist():
            if COMMENT.match(text(cell_at(first, row))) and not any(map(is_number, filled(row))):
                is_record[row] = False
    rows = np.flatnonzero(is_record)
    while len(rows) > 1 and _is_footer(filled(rows[-1]), filled(rows[-2]), rows[-2:], len(names)):
        sheet.note(f"left out row {rows[-1] + header.records[0][0]}, which is a note or a total.")
        rows = rows[:-1]
    return rows


def _is_footer(cells: list[str], before: list[str], rows: Indices, n_names: int) -> bool:
    if cells[0] in before or cells[0] in GAPS:
        return False
    # A lone word straight after the records may be a truncated one, which must not pass unseen.
    is_apart = rows[1] > rows[0] + 1 or " " in cells[0] or cells[0].startswith("#")
    is_short = len(cells) < n_names - 1 or len(cells) == 1 < n_names
    is_note = is_apart and is_short and not any(map(is_datum, cells)) and not is_date(cells[0])
    return bool(is_note or _TOTAL.fullmatch(cells[0]))
