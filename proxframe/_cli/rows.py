"""From a file to numbered rows of cells."""

import csv
import datetime
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from proxframe._cli.cells import Cell, is_number, text
from proxframe._cli.decoding import content_of, is_zip, text_of
from proxframe._core.errors import InputError

Row: TypeAlias = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Reading:
    """The user's answers to what a file can leave ambiguous, and where guesses are reported."""

    note: Callable[[str], None]
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None


def read_rows(path: Path, reading: Reading) -> tuple[list[Row], str]:
    """Return the rows that are not blank, without empty cells at their ends, and the delimiter."""
    data = content_of(path)
    if is_zip(data):
        return _workbook_rows(path, data, reading), ""
    content = text_of(path, data, reading.encoding, reading.note)
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', content):
        delimiter, content = declared[1], content[declared.end() :]
    else:
        delimiter = max(",;\t| ", key=lambda each: _fitness(content[:2_000_000], each))
    rows: list[Row] = []
    try:
        rows.extend(_text_rows(content, delimiter))
    except csv.Error as error:
        after = rows[-1][0] if rows else 0
        raise InputError(
            f"{path}, after row {after}: {error}. Look for an unclosed quote."
        ) from error
    return rows, delimiter


def _text_rows(content: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(content, newline=""), delimiter=delimiter, skipinitialspace=True
    )
    return _trimmed(enumerate(reader, 1))


def _trimmed(rows: Iterator[tuple[int, list[Any]]]) -> Iterator[Row]:
    for index, cells in rows:
        while cells and not text(cells[-1]):
            cells.pop()
        if cells:
            yield index, cells


def _fitness(content: str, delimiter: str) -> float:
    """The right delimiter gives rows of one length, whose cells are numbers."""
    try:
        rows = [cells for _, cells in islice(_text_rows(content, delimiter), 60) if len(cells) > 1]
    except csv.Error:
        return -1
    if not rows:
        return -1
    width, count = Counter(map(len, rows)).most_common(1)[0]
    cells = [cell for row in rows if len(row) == width for cell in row[:50]]
    # Cutting "1,5;2,5" at the commas leaves the true delimiter inside the pieces.
    foreign = sum(bool(re.search(r"\d *[;\t|]", str(cell).strip())) for cell in cells)
    return count * (0.1 + (sum(map(is_number, cells)) - 2 * foreign) / len(cells))


def _workbook_rows(path: Path, data: bytes, reading: Reading) -> list[Row]:
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if reading.sheet == sheet.title or (
                    reading.sheet is None and sheet.sheet_state == "visible"
                ):
                    sheet.reset_dimensions()  # the stated ones are often wrong
                    rows = (
                        [_cell(value) for value in row] for row in sheet.iter_rows(values_only=True)
                    )
                    sheets[sheet.title] = list(_trimmed(enumerate(rows, 1)))
    except Exception as error:  # a damaged workbook can fail anywhere in its reader
        raise InputError(
            f"{path} is not a sound xlsx workbook ({error}). Save it again."
        ) from error
    if not sheets:
        raise InputError(f"{path} has no sheet {reading.sheet!r}. Choose from {book.sheetnames}.")
    tables = [
        name for name, rows in sheets.items() if sum(_has_numbers(row) for _, row in rows[:100]) > 2
    ]
    if len(tables) > 1:
        raise InputError(f"{path} has tables on the sheets {tables}. Choose one with --sheet.")
    if tables and len(sheets) > 1:
        reading.note(f"{path}: read the sheet {tables[0]!r}, the only one with a table of numbers.")
    return sheets[tables[0]] if tables else max(sheets.values(), key=len)


def _has_numbers(row: list[Cell]) -> bool:
    return sum(map(is_number, row[:50])) > 1


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return float(value)
    return value if isinstance(value, datetime.datetime) else "" if value is None else str(value)
