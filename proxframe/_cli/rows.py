"""From a text file or a workbook to numbered rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from proxframe._cli.cells import Cell, Row, is_number, trimmed
from proxframe._cli.decoding import text_of
from proxframe._cli.workbooks import is_workbook, workbook_rows
from proxframe._runtime.errors import InputError
from proxframe._runtime.memory import require_memory

_BYTES_OF_A_CELL, _BYTES_OF_A_ROW = 100, 300


@dataclass(frozen=True)
class Reading:
    """The user's answers to what a file can leave ambiguous, and where guesses are reported."""

    note: Callable[[str], None]
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    transpose: bool = False
    missing_codes: Sequence[str] = ()
    levels: Sequence[str] = ()


@dataclass(frozen=True)
class FilledRows:
    """The rows that are not blank, without empty cells at their ends."""

    rows: list[Row]
    delimiter: str
    widths: dict[int, int]  # of the rows of a text file, with those cells


def read_rows(path: Path, data: bytes, reading: Reading) -> FilledRows:
    """Return the cells of a file's content."""
    if is_workbook(data):
        return FilledRows(workbook_rows(path, data, reading.sheet, reading.note), "", {})
    content = text_of(path, data, reading.encoding, reading.note)
    if declared := re.match(r'"?sep=([^"\r\n])"?[ \t]*(?=[\r\n])', content):
        delimiter, content = declared[1], content[declared.end() :]
    else:
        delimiter = max(",;\t| ", key=lambda each: _fitness(content[:2_000_000], each))
    n_lines = max(content.count("\n"), content.count("\r"))
    needed = _BYTES_OF_A_CELL * content.count(delimiter) + _BYTES_OF_A_ROW * n_lines
    require_memory(needed, f"Reading {path}", "Keep fewer rows or columns, or save it as Parquet.")
    grid = FilledRows([], delimiter, {})
    try:
        grid.rows.extend(_text_rows(content, delimiter, grid.widths))
    except csv.Error as error:
        after = grid.rows[-1][0] if grid.rows else 0
        raise InputError(
            f"{path}, after row {after}: {error}. Look for an unclosed quote."
        ) from error
    return grid


def _text_rows(content: str, delimiter: str, widths: dict[int, int]) -> Iterator[Row]:
    lines = io.StringIO(content, newline="")
    for index, fields in enumerate(
        csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    ):
        for row in trimmed([(index, list[Cell](fields))]) if fields else ():
            widths[index] = len(fields)
            yield row


def _fitness(content: str, delimiter: str) -> float:
    """The right delimiter gives rows of one length, whose cells are numbers."""
    widths: dict[int, int] = {}
    try:
        rows = [
            row for row in islice(_text_rows(content, delimiter, widths), 60) if len(row[1]) > 1
        ]
    except csv.Error:
        return -1
    if not rows:
        return -1
    # A row that ends in gaps is as wide as the others.
    width, count = max(
        (Counter(len(row) for _, row in rows) | Counter(widths[i] for i, _ in rows)).items(),
        key=lambda pair: pair[1],
    )
    cells = [cell for i, row in rows if width in (len(row), widths[i]) for cell in row[:50]]
    # Cutting "1,5;2,5" at the commas leaves the true delimiter inside the pieces.
    foreign = sum(bool(re.search(r"\d *[;\t|]", str(cell).strip())) for cell in cells)
    return count * (0.1 + (sum(map(is_number, cells)) - 2 * foreign) / len(cells))
