"""Finding the header and the records among titles, notes and totals."""

import re
from collections import Counter
from pathlib import Path

from proxframe._cli.cells import Cell, is_number, text
from proxframe._cli.rows import Reading, Row
from proxframe._core.errors import InputError

_MOST_TITLE_ROWS = 200
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.I)


def header_and_records(
    path: Path, rows: list[Row], reading: Reading, key_column: str | None
) -> tuple[tuple[int, list[str]], list[Row]]:
    """Return the header's row number and names, and the records, none longer than the header."""
    if len(rows) < 2:
        raise InputError(f"{path} has no records. Give a header row, then one row per sample.")
    start = _header_index(path, rows, reading.header_row, key_column)
    number, names = rows[start][0], [text(cell) for cell in rows[start][1]]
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
        is_record = len(filled) >= usual - 1 and 2 * sum(map(is_number, filled)) >= len(filled)
        if is_record and not has_key:
            break
        candidates.append((has_key and len(filled) >= usual - 1, min(len(filled), usual), -index))
    if not candidates:
        raise InputError(
            f"{path}, row {rows[0][0]}, holds numbers where column names are expected. Add a "
            f"header, or give --header-row {rows[0][0]} if these are the names."
        )
    return -max(candidates)[2]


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
