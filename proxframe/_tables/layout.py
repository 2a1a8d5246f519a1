"""Finding the header among titles and units, by the first rows of a text file or a workbook."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

import numpy as np

from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.messages import either, option
from proxframe._tables.cells import GAPS, Cell, is_number, meaning, text
from proxframe._tables.dates import is_date
from proxframe._tables.scales import is_no_answer, is_on_a_usual_scale, is_usual_answer, spelling
from proxframe._tables.sheet import Sheet

# The number of a row in its file, and its cells without the empty ones at its end.
Row: TypeAlias = tuple[int, list[str]]

# A comment, or one of the descriptions in a series matrix of GEO.
COMMENT = re.compile(r"# |![Ss](eries|ample)_")
_MOST_TITLE_ROWS, _MOST_EXTRA_ROWS = 200, 4
# The first rows end with so many rows, or after some rows with so many cells.
_HEAD_ROWS, _FEWEST_ROWS, _HEAD_CELLS = 2 * _MOST_TITLE_ROWS, 12, 10**6
# The rows and columns by which the kind of a row is judged.
_LOOKED_AT = 60
# Short rows are padded. A table of many columns may grow by this factor at most.
_MANY_COLUMNS, _SPARSEST = 1000, 20


@dataclass(frozen=True)
class Header:
    """The name of each column or "", and the first records."""

    names: list[str]
    records: list[Row]


def head_of(rows: Iterable[Sequence[Cell]], header_row: int | None = None) -> list[Row]:
    """Return the first rows that are not blank. They begin one row above a header that is known."""
    head, n_cells = list[Row](), 0
    for number, row in islice(enumerate(rows, 1), max((header_row or 0) - 2, 0), None):
        cells = list(map(text, row))
        while cells and not cells[-1]:
            cells.pop()
        head += [(number, cells)] * bool(cells)
        n_cells += len(cells)
        if len(head) == _HEAD_ROWS or (len(head) >= _FEWEST_ROWS and n_cells > _HEAD_CELLS):
            break
    return head


def is_datum(cell: str) -> bool:
    """Whether a cell is a number, or stands for one. A numbered question does not."""
    return is_number(cell) or cell in GAPS or is_on_a_usual_scale(cell)


def find_header(sheet: Sheet, head: list[Row]) -> Header:
    """Return the header, and tell the sheet what its further rows say."""
    if len(head) < 2:
        raise InputError(f"{sheet.path} has no records. Give a header, then one row per sample.")
    start, has_names = _first_row(sheet, head)
    (number, names), records = head[start], head[start + has_names :]
    sheet.header_row = number * has_names
    if not has_names:
        names = [f"V{j + 1}" for j in range(max(len(row) for _, row in records))]
        sheet.note(
            f"row {number} holds values and no names, so the columns were numbered from V1 to "
            f"{names[-1]}. If it has the names after all, give {option('header_row')}."
        )
    elif start:
        sheet.note(f"took row {number} as the header, and left out what is above it.")
    if has_names and records:
        names, records = _with_two_levels(sheet, head, start)
    if records and names[0] == "#" and len(names) == len(records[0][1]) + 1:  # as NumPy writes it
        names = names[1:]
    if not records:
        raise InputError(f"{sheet.path} has no rows below its header in row {number}.")
    if len(names) > max(_MANY_COLUMNS, _SPARSEST * np.median([len(row) for _, row in records])):
        raise InputError(
            f"{sheet.path}: nearly all rows end long before the {len(names):,} columns of row "
            f"{number}. Delete the stray cells there, or give {option('header_row')}."
        )
    if _have_row_names(records, len(names)):
        names = ["", *names]
    count = _count_extra_rows(sheet, records) if has_names and not sheet.reading.transpose else 0
    _describe(sheet, names, records[:count])
    return Header(names, records[count:])


def _first_row(sheet: Sheet, head: list[Row]) -> tuple[int, bool]:
    """Return where the table starts, and whether that is a header."""
    if wanted := sheet.reading.header_row:
        if wanted not in (numbers := [number for number, _ in head]):
            raise InputError(
                f"{sheet.path} has no header in row {wanted}. Correct {option('header_row')}."
            )
        return numbers.index(wanted), True
    with_numbers = [row for _, row in head[1:] if any(map(is_number, row[:_LOOKED_AT]))]
    widths = Counter(len(_filled(row)) for row in with_numbers)
    usual = widths.most_common(1)[0][0] if widths else len(head[-1][1])
    keys = frozenset() if sheet.reading.transpose else sheet.reading.label_columns
    candidates, first_record = [], 0
    for index, (_, row) in enumerate(head[:_MOST_TITLE_ROWS]):
        if _is_comment(row, usual):
            continue
        filled = _filled(row)
        is_whole, some = len(filled) >= usual - 1, filled[:: len(filled) // _LOOKED_AT + 1]
        has_key = is_whole and not keys.isdisjoint(map(str.casefold, filled))
        is_record = is_whole and 2 * sum(map(is_datum, some)) >= len(some)
        if is_record and not has_key and not _is_numbered_header(row, head[index + 1 : index + 9]):
            first_record = index
            break
        has_corner = len(row) == usual == len(filled) + 1 and not row[0]  # above row names
        # The header is the first of the fullest rows, unless another has a name that the user gave.
        candidates.append((has_key, min(len(filled) + has_corner, usual), -index))
    if wanted == 0:
        return first_record, False
    if candidates and (max(candidates)[1] > 1 or usual <= 2):  # a lone cell is a title
        return -max(candidates)[2], True
    (number, row), *below = head[first_record:]
    if _may_be_names(row, below):
        raise InputError(
            f"{sheet.path}, row {number}, may hold values, or the names of the columns. If these "
            f"are names, set {option('header_row')} to {number}. If there are none, set it to 0."
        )
    return first_record, False


def _is_comment(row: list[str], usual_width: int) -> bool:
    """A header may begin with # too. Between spaces, that is a cell of its own."""
    if row[0] == "#":
        return len(_filled(row)) - usual_width not in (0, 1)
    return bool(COMMENT.match(row[0])) and (row[0][0] == "!" or len(_filled(row)) < usual_width)


def _may_be_names(row: list[str], below: list[Row]) -> bool:
    """Whether numbers differ from those below as years, wavelengths or the ids of genes would."""
    for j, cell in enumerate(row[:_LOOKED_AT]):  # a word that no other row has may be a name too
        if not (is_number(cell) or cell in GAPS or any([cell] == r[j : j + 1] for _, r in below)):
            return True
    own, others = _numbers([row]), _numbers(cells for _, cells in below[:_LOOKED_AT])
    if len(set(own)) < len(own) or len(own) < 2 or not len(others):
        return not len(others)
    steps, is_whole = np.diff(own), not (own % 1).any()
    is_in_order = bool((steps > 0).all() or (steps < 0).all())
    under = _numbers([below[0][1]])
    is_in_order &= len(under) != len(own) or bool((np.diff(under) * steps <= 0).any())
    return bool(
        (is_in_order and (len(own) > 4 or (steps == 1).all()))
        or (is_whole and (others % 1 > 0).mean() > 0.5)
        or np.median(own) > others.max()
    )


def _numbers(rows: Iterable[list[str]]) -> Array:
    meanings = (meaning(cell) for row in rows for cell in row[:_LOOKED_AT])
    return np.array([each for each in meanings if isinstance(each, float)])


def _is_numbered_header(row: list[str], below: list[Row]) -> bool:
    """Whether the columns are named by numbers, beside the empty corner above row names."""
    corner, *names = row
    if corner or not below or not all(cells[0] for _, cells in below):
        return False
    has_row_names = not any(is_number(cells[0]) for _, cells in below)
    are_whole = all(name.isdigit() or not is_number(name) for name in names)
    return len(set(names)) == len(names) and (has_row_names or are_whole)


def _with_two_levels(sheet: Sheet, head: list[Row], start: int) -> tuple[list[str], list[Row]]:
    """Return the names and the records. Names can have two rows, as pandas writes them."""
    for first in (start, start - 1)[: 1 + (start > 0)]:
        (_, above), (number, lower), *rest = head[first:]
        upper = [*above, *[""] * len(lower)][: len(lower)]
        for j in range(1, len(upper)):  # a merged cell has its name in the first of its columns
            upper[j] = upper[j] or upper[j - 1]
        counts, has_index = Counter(lower), bool(rest) and len(rest[0][1]) == 1
        names = [
            text(f"{a} {b}") if b and counts[b] > 1 else b
            for a, b in zip(upper, lower, strict=True)
        ]
        is_grouped = len(above) <= len(lower) > 2 * len(set(upper[1:])) and len(_filled(above)) > 1
        is_grouped &= any(is_datum(cell) for _, row in rest[:2] for cell in _filled(row))
        is_needed = first == start or has_index or names != lower
        are_names = all(names[1:]) and not any(map(is_datum, _filled(lower[:_LOOKED_AT])))
        if is_grouped and is_needed and are_names and len(set(names)) == len(names):
            sheet.note(f"took the names from row {number}, and from the row above if they repeat.")
            return (rest[0][1] + names[1:], rest[1:]) if has_index else (names, rest)
    return head[start][1], head[start + 1 :]


def _have_row_names(records: list[Row], n_names: int) -> bool:
    """R writes no header cell above its row names."""
    rows = [row for _, row in records if len(row) > 1]
    return 0 < len(rows) == len({row[0] for row in rows if len(row) == n_names + 1})


def _count_extra_rows(sheet: Sheet, records: list[Row]) -> int:
    """Count the first records that are none: units, or the questions of a survey."""
    given = {word for scale in sheet.reading.scales for word in scale}
    gaps = GAPS | {text(code) for codes in sheet.reading.missing_codes.values() for code in codes}
    rows = [row[:_LOOKED_AT] for _, row in records[:_LOOKED_AT]]

    def is_value(cell: str) -> bool:
        return is_number(cell) or is_usual_answer(cell) or spelling(cell) in given or is_date(cell)

    for count, row in enumerate(rows[: min(_MOST_EXTRA_ROWS, len(records) - 1)], 1):
        if any(cell.startswith('{"ImportId"') for cell in row):
            return count
    for count, row in enumerate(rows[:_MOST_EXTRA_ROWS]):
        below = [
            (cell, [own[j] for own in rows[count + 1 :] if j < len(own) and own[j] not in gaps])
            for j, cell in enumerate(row)
            if cell not in gaps and not is_no_answer(cell)
        ]
        above_values = (cell for cell, own in below if 2 * sum(map(is_value, own)) > len(own))
        # A row that shares its class with others is a record, however badly it is filled in.
        is_record = any(own.count(cell) > len(own) / 10 for cell, own in below)
        if is_record or set(map(is_value, above_values)) != {False}:
            return count
    return 0


def _describe(sheet: Sheet, names: list[str], extra: list[Row]) -> None:
    for number, row in extra:
        sheet.note(f"left out row {number}, which holds units or a further header.")
        for name, cell in zip(names, row, strict=False):
            if not cell.startswith('{"ImportId"'):
                sheet.descriptions.setdefault(name, cell)
            elif "QID" not in cell:  # what a survey's software records beside the answers
                sheet.annotations.add(name)
    if named := first_few([repr(name) for name in names if name in sheet.annotations]):
        sheet.note(f"{named} are no questions.{either('', ' --keep makes one a variable.')}")


def _filled(row: list[str]) -> list[str]:
    return list(filter(None, row))
