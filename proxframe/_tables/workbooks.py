"""Workbooks of all kinds, by calamine."""

from typing import TYPE_CHECKING

import numpy as np

from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.messages import option
from proxframe._tables.archives import Content
from proxframe._tables.cells import Cell, cell_of
from proxframe._tables.columns import column_of
from proxframe._tables.layout import find_header, head_of, is_datum
from proxframe._tables.records import fill_with_records
from proxframe._tables.sheet import Sheet

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

# A file names only the cells that it has, and its reader fills in all those before them.
_CELLS, _CELLS_PER_BYTE = 10**6, 20
_ROWS_LOOKED_AT = 100


def read_workbook(sheet: Sheet, content: Content) -> None:
    """Fill a sheet from the one that is wanted, or from the only one with a table."""
    calamine, wanted = optional("python_calamine", "tables"), sheet.reading.sheet
    with content.open() as file:
        book = calamine.load_workbook(file)
    shown = calamine.SheetVisibleEnum.Visible, calamine.SheetTypeEnum.WorkSheet
    pages = {
        each.name: book.get_sheet_by_name(each.name, load_merged_cells=False)
        for each in book.sheets_metadata
        if wanted == each.name or (wanted is None and (each.visible, each.typ) == shown)
    }
    if not pages:
        raise InputError(f"{sheet.path} has no sheet {wanted!r}. Choose from {book.sheet_names}.")
    tables = [name for name, page in pages.items() if _has_a_table(page)]
    if len(tables) > 1:
        raise InputError(
            f"{sheet.path} has tables on the sheets {tables}. Choose one with {option('sheet')}."
        )
    name = tables[0] if tables else max(pages, key=lambda each: pages[each].height)
    if len(pages) > 1:
        sheet.note(f"read the sheet {name!r}, as the others hold no table.")
    height, width = np.add(pages[name].end or (0, 0), 1)
    if height * width > _CELLS + _CELLS_PER_BYTE * content.size:
        raise InputError(
            f"{sheet.path} has cells far outside the table, up to row {height:,} and column "
            f"{width:,}. Delete them."
        )
    rows = _rows(pages[name], None)
    header = find_header(sheet, head_of(rows, sheet.reading.header_row))
    cells = np.array(rows[header.records[0][0] - 1 :], object)
    fill_with_records(sheet, header, list(map(column_of, cells.T)))


def _rows(page: "CalamineSheet", most: int | None) -> list[list[Cell]]:
    """An error such as #DIV/0! is read as that text. Without a limit, rows have their places."""
    rows = page.to_python(skip_empty_area=bool(most), nrows=most, preserve_errors=True)
    return [[c if type(c) is float else cell_of(getattr(c, "value", c)) for c in r] for r in rows]


def _has_a_table(page: "CalamineSheet") -> bool:
    head = (row for _, row in head_of(_rows(page, _ROWS_LOOKED_AT)))
    return sum(sum(is_datum(cell) for cell in row[:50] if cell) > 1 for row in head) > 2
