"""Finding the header and the records among titles, notes and totals."""

import re
from collections import Counter
from pathlib import Path

from proxframe._cli.cells import MISSING_NUMBERS, Cell, Row, is_number, text
from proxframe._cli.rows import Reading
from proxframe._cli.scales import (
    given_scales,
    is_no_answer,
    is_on_a_usual_scale,
    is_usual_answer,
    spelling,
)
from proxframe._runtime.errors import InputError

_MOST_TITLE_ROWS, _MOST_EXTRA_ROWS = 200, 4
# The rows and columns by which the kind of a row is judged.
_LOOKED_AT = 60
# Short rows are padded. A large table may grow by this factor at most.
_SMALL, _SPARSEST = 10**6, 20
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.I)


def header_and_records(
    path: Path, rows: list[Row], reading: Reading, key_column: str | None
) -> tuple[tuple[int, list[str]], list[Row]]:
    """Return the header's row number and names, and the records, none longer than the header."""
    if len(rows) < 2:
        raise InputError(f"{path} has no records. Give a header row, then one row per sample.")
    start = _header_index(path, rows, reading.header_row, key_column)
    number, names = rows[start][0], [text(cell) for cell in rows[start][1]]
    if len(names) * len(rows) > _SMALL + _SPARSEST * sum(len(row) for _, row in rows):
        raise InputError(
            f"{path}: nearly all rows end long before the {len(names):,} columns of row {number}. "
            "Delete the stray cells there, or give --header-row."
        )
    if start:
        reading.note(f"{path}: took row {number} as the header, and left out what is above it.")
    # Files that were joined repeat their header.
    records = [
        row
        for row in rows[start + 1 :]
        if row[1] != rows[start][1] and not _is_comment(row[1], names)
    ]
    while len(records) > 1 and _is_footer(records[-1], records[-2], names):
        reading.note(f"{path}: left out row {records.pop()[0]}, which is a note or a total.")
    if not records:
        raise InputError(f"{path} has no rows below its header in row {number}.")
    if all(len(row) == len(names) + 1 for _, row in records) and len(
        {row[0] for _, row in records}
    ) == len(records):
        names.insert(0, "")  # R writes no header cell above its row names
    for index, row in records:
        if len(row) > len(names):
            raise InputError(
                f"{path}, row {index}, column {len(row)}: the header in row {number} has only "
                f"{len(names)} columns. Name the column, or quote cells that hold the delimiter."
            )
    return (number, names), records


def extra_header_rows(records: list[Row], reading: Reading) -> int:
    """Count the first records that are none: units, or the questions of a survey."""
    given = {word for scale in given_scales(reading.levels) for word in scale}
    declared = {code for flag in reading.missing_codes for code in re.split("[,=]", flag)}
    gaps = MISSING_NUMBERS | declared
    rows = [[text(cell) for cell in row[:_LOOKED_AT]] for _, row in records[:_LOOKED_AT]]

    def is_value(cell: str) -> bool:
        return is_number(cell) or is_usual_answer(cell) or spelling(cell) in given

    for count, row in enumerate(rows[: min(_MOST_EXTRA_ROWS, len(records) - 1)], 1):
        if any(cell.startswith('{"ImportId"') for cell in row):
            return count
    for count, row in enumerate(rows[:_MOST_EXTRA_ROWS]):
        below = [
            (cell, [own[j] for own in rows[count + 1 :] if j < len(own) and own[j] not in gaps])
            for j, cell in enumerate(row)
            if cell not in gaps and not is_no_answer(cell)
        ]
        above_values = [cell for cell, own in below if 2 * sum(map(is_value, own)) > len(own)]
        # A row that shares its class with others is a record, however badly it is filled in.
        is_record = any(own.count(cell) > len(own) / 10 for cell, own in below)
        if is_record or not above_values or any(map(is_value, above_values)):
            return count
    return 0


def _header_index(path: Path, rows: list[Row], header_row: int | None, key: str | None) -> int:
    if header_row is not None:
        for index, (number, _) in enumerate(rows):
            if number == header_row:
                return index
        raise InputError(f"{path} has nothing in row {header_row}. Correct --header-row.")
    width = Counter(
        len(_filled(row))
        for _, row in rows[1 : 2 * _MOST_TITLE_ROWS]
        if any(map(is_number, row[:50]))
    )
    usual = width.most_common(1)[0][0] if width else len(rows[-1][1])
    candidates = []
    for index, (_, row) in enumerate(rows[:_MOST_TITLE_ROWS]):
        filled = _filled(row)
        has_key = key is not None and text(key).casefold() in map(str.casefold, filled)
        is_record = len(filled) >= usual - 1 and 2 * sum(map(_is_datum, filled)) >= len(filled)
        if is_record and not has_key and not _is_numbered_header(row, rows[index + 1 : index + 9]):
            break
        has_corner = len(row) == usual == len(filled) + 1 and not text(row[0])  # above row names
        count = min(len(filled) + has_corner, usual)
        candidates.append((has_key and len(filled) >= usual - 1, count, -index))
    if not candidates:
        raise InputError(
            f"{path}, row {rows[0][0]}, holds numbers where column names are expected. Add a "
            f"header, or give --header-row {rows[0][0]} if these are the names."
        )
    return -max(candidates)[2]


def _is_datum(cell: str) -> bool:
    """Whether a cell is a number, or stands for one. A numbered question does not."""
    return is_number(cell) or cell in MISSING_NUMBERS or is_on_a_usual_scale(cell)


def _is_numbered_header(row: list[Cell], below: list[Row]) -> bool:
    """Whether the columns are named by whole numbers, beside the empty corner above row names."""
    corner, *names = map(text, row)
    if corner or not below or not all(text(cells[0]) for _, cells in below):
        return False
    return len(set(names)) == len(names) and all(n.isdigit() or not is_number(n) for n in names)


def _filled(row: list[Cell]) -> list[str]:
    return [name for cell in row if (name := text(cell))]


def _is_comment(row: list[Cell], names: list[str]) -> bool:
    return text(row[0]).startswith("# ") and len(row) < len(names) and not any(map(is_number, row))


def _is_footer(row: Row, before: Row, names: list[str]) -> bool:
    filled = _filled(row[1])
    if _TOTAL.fullmatch(filled[0]) and filled[0] not in _filled(before[1]):
        return True
    # A lone word straight after the records may be a truncated one, which must not pass unseen.
    set_apart = row[0] > before[0] + 1 or " " in filled[0] or filled[0].startswith("#")
    is_short = len(filled) < len(_filled(list(names))) - 1 or len(filled) == 1 < len(names)
    return (
        set_apart
        and is_short
        and not any(map(is_number, filled))
        and filled[0] not in _filled(before[1])
    )
