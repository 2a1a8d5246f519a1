"""What a cell means: a name, a number or a gap, however it is spelled."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import TypeAlias

from proxframe._data.labels import plain
from proxframe._data.ordering import is_missing

# A float is a number that the file or its parser knows as one.
Cell: TypeAlias = str | float
# Larger whole numbers would be rounded. They are identifiers, and stay text.
MOST_EXACT = 2**53
GAPS = frozenset(
    ("", "NA", "na", "N/A", "n/a", "#N/A", "n.a.", "<NA>", "NaN", "nan", "NAN", "NULL", "null",
     "#NULL!", "\\N", ".", "?")
)  # fmt: skip

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{other} ']\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_ENOUGH_VOTES = 200


def cell_of(value: object) -> Cell:
    """Return any value of a library as a cell. A date becomes ISO text."""
    if isinstance(value := plain(value), str):
        return text(value)
    if is_missing(value):
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float | Decimal) or (isinstance(value, int) and abs(value) <= MOST_EXACT):
        return float(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return text(value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value))


def text(cell: Cell) -> str:
    """Return a cell as a name: composed characters, and no stray or invisible ones."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if cell.isascii() and cell.isprintable() and "  " not in cell:
        return cell.strip()
    visible = re.sub(r"[\u200b\u200e\u200f\u2060\ufeff\ufffe\uffff]", "", cell)
    return unicodedata.normalize("NFC", re.sub(r"[\s\x00-\x1f]+", " ", visible).strip())


def number(cell: Cell, mark: str) -> float | None:
    """Return a cell's value under one decimal mark, or None if it is no number."""
    if not isinstance(cell, str):
        return cell
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    spelled = re.sub(r"""^'|^="(.*)"$""", r"\1", text(cell).translate(_SIGNS))
    if not _NUMBERS[mark].fullmatch(spelled):
        return None
    return float(re.sub(rf"[^\deE+\-{mark}]", "", spelled).replace(",", "."))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    is_word = isinstance(cell, str) and cell[:1].isalpha()
    return not is_word and (number(cell, ".") is not None or number(cell, ",") is not None)


def meaning(cell: Cell) -> Cell:
    """Return what the spellings of one code or label have in common."""
    value = number(cell, ".")
    value = number(cell, ",") if value is None else value
    return text(cell).casefold() if value is None or abs(value) >= MOST_EXACT else value


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """Return the mark of most of the cells that only one mark can read, if there are any."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            readers = [mark for mark in votes if number(cell, mark) is not None]
            if len(readers) == 1:
                votes[readers[0]] += 1
                if votes[readers[0]] > _ENOUGH_VOTES:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
