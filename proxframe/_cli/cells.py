"""What a cell means: a name, a number or a date, however it is spelled."""

import datetime
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from dateutil import parser

from proxframe._runtime.arrays import Array

# Text from a text file; a workbook also knows numbers and dates.
Cell: TypeAlias = str | float | datetime.datetime
Row: TypeAlias = tuple[int, list[Cell]]
# An array has NaN for an empty cell.
Column: TypeAlias = Sequence[Cell] | Array

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{other} ']\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}
_NUMERIC_DATE = re.compile(r"(\d{1,4})[./-] ?(\d{1,2})[./-] ?(\d{1,4})\.?(?:[ T,]+(.+))?")
_LONGEST_DATE = 100
_YEAR_AND_MONTH = re.compile(r"\d{4}[/-]\d{1,2}|\d{1,2}/\d{4}")
_WITH_MONTH_NAME = re.compile(
    r"(?=.*\d).*(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I
)
MISSING = {"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL"}
# Among numbers these mean the same, though they could name a class.
MISSING_NUMBERS = MISSING | {"na", "n.a.", "<NA>", "NAN", "null", "#NULL!", "\\N", ".", "?"}


def text(cell: Cell) -> str:
    """Return a cell as a name: composed characters, and no stray or invisible ones."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if cell.isascii() and cell.isprintable() and "  " not in cell:
        return cell.strip()
    visible = re.sub(r"[\u200b\u200e\u200f\u2060\ufffe\uffff]", "", cell)
    return unicodedata.normalize("NFC", re.sub(r"[\s\x00-\x1f]+", " ", visible).strip())


def number(cell: Cell, mark: str) -> float | None:
    """Return a cell's value under one decimal mark, or None if it is no number."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) and not math.isnan(cell) else None
    spelled = re.sub(r"""^'|^="(.*)"$""", r"\1", text(cell).translate(_SIGNS))
    if not _NUMBERS[mark].fullmatch(spelled):
        return None
    return float(re.sub(rf"[^\deE+\-{mark}]", "", spelled).replace(",", "."))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def trimmed(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows that are not blank, without the empty cells at their ends."""
    for index, cells in rows:
        while cells and not text(cells[-1]):
            cells.pop()
        if cells:
            yield index, cells


def decimal_votes(cells: Iterable[Cell]) -> dict[str, int]:
    """Count, until the answer is plain, the cells that only one decimal mark can read."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            readers = [mark for mark in votes if number(cell, mark) is not None]
            if len(readers) == 1:
                votes[readers[0]] += 1
                if votes[readers[0]] > 200:
                    break
    return votes


def date(cell: Cell, order: str) -> datetime.datetime | None:
    """Return a cell's date, reading all-number ones in this order, or None if it is none."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, datetime.datetime) else None
    if len(spelled := text(cell)) > _LONGEST_DATE:
        return None
    if match := _NUMERIC_DATE.fullmatch(spelled):
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.groups(), strict=False))
        if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
            return None
        year = int(parts["y"]) + (
            0 if len(parts["y"]) == 4 else 1900 if parts["y"] > "68" else 2000
        )
        spelled = f"{year:04}-{parts['m']:0>2}-{parts['d']:0>2} {match[4] or ''}"
        if int(parts["m"]) > 12:
            return None
    elif not (_WITH_MONTH_NAME.match(spelled) or _YEAR_AND_MONTH.fullmatch(spelled)):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            found: datetime.datetime = parser.parse(spelled, default=datetime.datetime(2000, 1, 1))
        return found.astimezone(datetime.UTC).replace(tzinfo=None) if found.tzinfo else found
    except (ValueError, ArithmeticError):
        return None
