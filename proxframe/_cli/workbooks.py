"""The rows of a workbook: xlsx by openpyxl, and xls, xlsb and ods by calamine."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import dropwhile
from operator import is_
from pathlib import Path
from typing import Any

from proxframe._cli.cells import Cell, Row, is_number, trimmed
from proxframe._cli.decoding import is_zip
from proxframe._cli.formats import cells_of, read_with
from proxframe._runtime.errors import InputError

_Sheets = tuple[dict[str, list[Row]], list[str]]

# A sheet of Excel has no more rows.
_MOST_ROWS = 2**20
_CELLS, _CELLS_PER_BYTE = 10**6, 20


def is_workbook(data: bytes) -> bool:
    """Whether this is a ZIP archive, or the container of old Office files."""
    return is_zip(data) or data.startswith(b"\xd0\xcf\x11\xe0")


def workbook_rows(
    path: Path, data: bytes, wanted: str | None, note: Callable[[str], None]
) -> list[Row]:
    """Return the rows of the sheet that is wanted, or of the only one with a table."""
    kind = _other_kind(data)
    if kind:
        reader = partial(_by_calamine, wanted=wanted)
        sheets, names = read_with("python_calamine", path, kind, data, reader)
    else:
        sheets, names = _xlsx(path, data, wanted)
    if not sheets:
        raise InputError(f"{path} has no sheet {wanted!r}. Choose from {names}.")
    tables = [
        name for name, rows in sheets.items() if sum(_has_numbers(row) for _, row in rows[:100]) > 2
    ]
    if len(tables) > 1:
        raise InputError(f"{path} has tables on the sheets {tables}. Choose one with --sheet.")
    if tables and len(sheets) > 1:
        note(f"{path}: read the sheet {tables[0]!r}, the only one with a table of numbers.")
    return sheets[tables[0]] if tables else max(sheets.values(), key=len)


def _other_kind(data: bytes) -> str | None:
    if not is_zip(data):
        return "an old (.xls) or password-protected workbook"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.namelist()
    kinds = {"content.xml": "an OpenDocument (.ods) file", "xl/workbook.bin": "an xlsb workbook"}
    return next((kind for member, kind in kinds.items() if member in members), None)


def _xlsx(path: Path, data: bytes, wanted: str | None) -> _Sheets:
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if wanted == sheet.title or (wanted is None and sheet.sheet_state == "visible"):
                    sheet.reset_dimensions()  # the stated ones are often wrong
                    sheets[sheet.title] = _numbered(sheet.iter_rows(values_only=True), len(data))
    except Exception as error:  # a damaged workbook can fail anywhere in its reader
        raise InputError(
            f"{path} is not a sound xlsx workbook ({error}). Save it again."
        ) from error
    return sheets, book.sheetnames


def _by_calamine(library: Any, data: bytes, wanted: str | None) -> _Sheets:
    book = library.CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible = library.SheetVisibleEnum.Visible
    return {
        each.name: _numbered(
            book.get_sheet_by_name(each.name).to_python(skip_empty_area=False), len(data)
        )
        for each in book.sheets_metadata
        if wanted == each.name or (wanted is None and each.visible == visible)
    }, book.sheet_names


def _numbered(rows: Iterable[Sequence[object]], n_bytes: int) -> list[Row]:
    """A file names only the cells that it has, and its reader fills in all those before them."""
    found: list[Row] = []
    room = _CELLS + _CELLS_PER_BYTE * n_bytes
    for index, row in enumerate(rows, 1):
        if row.count(None) < len(row):
            filled = list(dropwhile(partial(is_, None), reversed(row)))[::-1]
            found += trimmed([(index, cells_of(filled))])
            room -= len(filled)
        if index > _MOST_ROWS or room < 0:
            raise ValueError(f"row {index} has cells far outside the table")
    return found


def _has_numbers(row: list[Cell]) -> bool:
    return sum(map(is_number, row[:50])) > 1
