"""A table with one row per sample, and each column as numbers, labels or times."""

import datetime
import difflib
import re
from collections.abc import Collection, Sequence
from itertools import chain, compress
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._cli import cells
from proxframe._cli.cells import MISSING_NUMBERS, Cell, Column, is_number, text
from proxframe._cli.options import DATE_ORDERS
from proxframe._cli.rows import Reading
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError

_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\-\n{mark}]") for mark in ".,"}


class Sheet:
    """Columns of cells by name. Every error names the file, the row and the column.

    Attributes:
        annotations: Columns about the rows, which are variables only on request.
        value_labels: By column, what its numbers stand for.
        codes: By column, the numbers that stand for its words.
        rows_in_file: The row of each column, if the file was transposed.
        dropped: The columns of such a file that were left out beforehand.
        borrowed: For a column of a sample sheet: that sheet, and its row by the number of ours.
        short_rows: The rows of a text file that have fewer cells than its header.
    """

    def __init__(
        self,
        path: Path,
        reading: Reading,
        row_numbers: Sequence[int],
        header_row: int | None = None,
        delimiter: str = "",
    ) -> None:
        self.path, self.row_numbers, self.delimiter = path, row_numbers, delimiter
        self._reading, self._header_row = reading, header_row
        self.columns: dict[str, Column] = {}
        self.row_names: list[str] | None = None
        self.annotations: set[str] = set()
        self.descriptions: dict[str, str] = {}
        self.value_labels: dict[str, dict[float, str]] = {}
        self.codes: dict[str, dict[str, float]] = {}
        self.rows_in_file: dict[str, int] = {}
        self.borrowed: dict[str, tuple[Sheet, dict[int, int]]] = {}
        self.short_rows: list[int] = []
        self.dropped: set[str] = set()
        self._plain: dict[str, Array | None] = {}
        # By column, or "" for all.
        self._declared: dict[str, set[str | float]] = {}
        for flag in reading.missing_codes:
            name, _, codes = flag.rpartition("=")
            found = {_meaning(code) for code in codes.split(",")}
            self._declared.setdefault(text(name).casefold(), set()).update(found)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def keep_rows(self, rows: Sequence[int]) -> None:
        """Leave out all other rows."""
        if len(rows) == len(self):
            return
        for name, own in self.columns.items():
            self.columns[name] = (
                own[rows] if isinstance(own, np.ndarray) else [own[i] for i in rows]
            )
        self.row_numbers, self._plain = [self.row_numbers[i] for i in rows], {}
        self.row_names = self.row_names and [self.row_names[i] for i in rows]

    def find(self, name: str) -> str:
        """Return the column that the user means."""
        if text(name) in self.columns:
            return text(name)
        alike = [each for each in self.columns if each.casefold() == text(name).casefold()]
        if len(alike) == 1:
            return alike[0]
        close = difflib.get_close_matches(name, self.columns, 3) or list(self.columns)[:8]
        header = f", row {self._header_row}," if self._header_row else ""
        raise InputError(
            f"{self.path}{header} has no column {name!r}. It has {', '.join(map(repr, close))}."
        )

    def place(self, index: int, name: str) -> str:
        """Say where a cell stands in the file."""
        if self.row_names and name in self.rows_in_file:
            return f"row {self.rows_in_file[name]}, column {self.row_names[index]!r}"
        return f"row {self.row_numbers[index]}, column {name!r}"

    def fault(self, index: int, name: str, message: str) -> InputError:
        """Return the error for one cell."""
        if name in self.borrowed:
            lender, rows = self.borrowed[name]
            return lender.fault(rows[self.row_numbers[index]], name, message)
        return InputError(f"{self.path}, {self.place(index, name)}: {message}")

    def is_declared(self, name: str, cell: Cell) -> bool:
        """Whether the user has named a cell's value as a code for missing ones."""
        return bool(self._declared) and _meaning(cell) in self._codes_for(name)

    def is_missing(self, name: str, cell: Cell) -> bool:
        """Whether a cell is empty, or says so."""
        return text(cell) in MISSING_NUMBERS or self.is_declared(name, cell)

    def entries(self, name: str) -> list[str]:
        """Return the different entries of a column, without the missing ones."""
        found = dict.fromkeys(map(text, dict.fromkeys(self.columns[name])))
        return [entry for entry in found if not self.is_missing(name, entry)]

    def is_plain(self, name: str) -> bool:
        """Whether a column holds only gaps, and numbers without separators or other decoration."""
        return self._plain_numbers(name) is not None

    def rough_numbers(self, name: str) -> Array:
        """Return a column with NaN for all that is no number. Its decimal mark is a guess."""
        values = self._plain_numbers(name)
        if values is None:
            values = np.array([cells.number(cell, ".") for cell in self.columns[name]], float)
        return values

    def numbers(self, names: Sequence[str]) -> Array:
        """Return these columns as a matrix, with NaN for what is missing."""
        mark = self._decimal_mark([name for name in names if name not in self.codes])
        table = np.empty((len(names), len(self)))
        for out, name in zip(table, names, strict=True):
            out[:] = self._numbers(name, mark)
        return table.T

    def labels(self, name: str, allowed: Collection[str]) -> list[Any]:
        """Return a column as class labels: text, or dates if all are."""
        meanings = {text(code): label for code, label in self.value_labels.get(name, {}).items()}
        labels = [meanings.get(label, label) for label in map(text, self.columns[name])]
        seen: dict[object, int] = {}
        for index, label in enumerate(labels):
            if not label or (label in cells.MISSING and label not in allowed):
                remedy = ", list it in --class-order if it is a class" if label else ""
                remedy += ", or give --missing to leave out such rows"
                raise self.fault(
                    index, name, f"the class is missing ({label!r}). Fill it in{remedy}."
                )
            value = cells.number(label, ".")
            is_text = value is None or abs(value) >= 2**53  # such numbers would be rounded
            first = seen.setdefault(label.casefold() if is_text else value, index)
            if labels[first] != label and not {label, labels[first]} <= set(allowed):
                raise self.fault(
                    index, name,
                    f"{label!r} differs only in case or spelling from {labels[first]!r} in row "
                    f"{self._row_of(first, name)}. Spell them alike, or list both in "
                    "--class-order.",
                )  # fmt: skip
        return labels if allowed else self._dates(name) or labels

    def times(self, name: str) -> list[Any]:
        """Return a column as dates or numbers, or as text that ends in a number, like t10."""
        if dates := self._dates(name):
            return dates
        column = self.columns[name]
        if sum(map(is_number, column)) > len(column) / 2:
            if np.isnan(times := self.numbers([name])[:, 0]).any():
                raise self.fault(
                    int(np.isnan(times).argmax()), name, "the time is missing. Fill it in."
                )
            return [int(time) if time.is_integer() else time for time in times.tolist()]
        labels = [text(cell) for cell in column]
        if (
            all(labels)
            and len({re.sub(r"\d+", "0", label) for label in labels}) == 1
            and re.fullmatch(r"\D+\d+|\d\d?(:\d\d){1,2}|\d{4}\W?[QW]\d+", labels[0])
        ):
            return labels
        order = max(DATE_ORDERS, key=lambda o: sum(cells.date(c, o) is not None for c in column))
        index = next(
            i
            for i, cell in enumerate(column)
            if not cells.date(cell, self._reading.date_order or order)
        )
        raise self.fault(
            index, name, f"{labels[index]!r} is no date or number. Write dates as 2024-01-31."
        )

    def _row_of(self, index: int, name: str) -> int:
        lender, rows = self.borrowed.get(name, (self, {}))
        return lender.row_numbers[rows.get(self.row_numbers[index], index)]

    def _codes_for(self, name: str) -> set[str | float]:
        return self._declared.get("", set()) | self._declared.get(name.casefold(), set())

    def _plain_numbers(self, name: str) -> Array | None:
        if name not in self._plain:
            values = _plain_numbers(self.columns[name], ".")
            self._plain[name] = (
                _plain_numbers(self.columns[name], ",") if values is None else values
            )
        return self._plain[name]

    def _decimal_mark(self, names: Sequence[str]) -> str:
        if self._reading.decimal:
            return self._reading.decimal
        names = [name for name in names if _has_marks(self.columns[name])]
        votes = cells.decimal_votes(chain.from_iterable(self.columns[name] for name in names))
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        # Only cells like 1,234 are left. A point is a decimal point, except between semicolons.
        doubtful = ",." if self.delimiter == ";" else ","
        for name in names:
            for index, cell in enumerate(self.columns[name]):
                if isinstance(cell, str) and any(m in cell for m in doubtful) and is_number(cell):
                    message = f"{text(cell)!r} may have decimals or thousands. Give --decimal."
                    raise self.fault(index, name, message)
        return "."

    def _numbers(self, name: str, mark: str) -> Array:
        column = self.columns[name]
        if name in self.codes:
            numbers = {cell: self.codes[name].get(text(cell), np.nan) for cell in set(column)}
            return np.array([numbers[cell] for cell in column])
        values = self._plain_numbers(name)
        if (
            values is None
            or _has_marks(column, "." if mark == "," else ",")
            or np.isinf(values).any()
        ):
            values = np.array([cells.number(cell, mark) for cell in column], float)
            for index in np.flatnonzero(~np.isfinite(values)).tolist():
                if not self.is_missing(name, column[index]):
                    raise self._no_number(index, name, mark)
        codes = [code for code in self._codes_for(name) if isinstance(code, float)]
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

    def _no_number(self, index: int, name: str, mark: str) -> InputError:
        found = text(self.columns[name][index])
        spelling = f" with the decimal mark {mark!r}" if is_number(found) else ""
        return self.fault(
            index,
            name,
            f"{found[:40]!r} is not a number{spelling}. Correct it, name it in --missing-codes, "
            "or --drop the column.",
        )

    def _dates(self, name: str) -> list[Any] | None:
        """Return the column as dates, or None if some cell is no date."""
        column, readings = self.columns[name], {}
        for order in [self._reading.date_order] if self._reading.date_order else DATE_ORDERS:
            if cells.date(column[0], order):
                parsed = {cell: cells.date(cell, order) for cell in set(column)}
                if all(parsed.values()):
                    readings[order] = [parsed[cell] for cell in column]
        if len(readings) > 1:
            readings.pop("ymd", None)  # a year of two digits comes first only if nothing else fits
        if not readings:
            return None
        first, *others = readings.values()
        for index, pair in enumerate(zip(first, *others, strict=True)):
            if len(set(pair)) > 1:
                message = f"{text(column[index])!r} may be d/m or m/d. Give --date-order."
                raise self.fault(index, name, message)
        if all(each and each.time() == datetime.time() for each in first):
            return [each.date() for each in first if each]
        return first


def _meaning(cell: Cell) -> str | float:
    value = cells.number(cell, ".")
    value = cells.number(cell, ",") if value is None else value
    return text(cell).casefold() if value is None else float(value)


def _has_marks(column: Column, marks: str = ".,") -> bool:
    if isinstance(column, np.ndarray):
        return False
    try:
        joined = "".join(column)  # type: ignore[arg-type]
    except TypeError:
        joined = "".join(cell for cell in column if isinstance(cell, str))
    return any(mark in joined for mark in marks)


def _plain_numbers(column: Column, mark: str) -> Array | None:
    """The fast way, for a column without separators or other decoration."""
    if isinstance(column, np.ndarray):
        return column
    if not MISSING_NUMBERS.isdisjoint(column):
        is_there = np.array([cell not in MISSING_NUMBERS for cell in column])
        values, found = np.full(len(column), np.nan), list(compress(column, is_there))
        if (own := _plain_numbers(found, mark) if found else np.empty(0)) is None:
            return None
        values[is_there] = own
        return values
    kinds = set(map(type, column))
    if kinds == {float}:
        return np.array(column)
    if kinds != {str} or _NOT_PLAIN[mark].search(joined := "\n".join(map(str, column))):
        return None
    try:
        values = np.array(column if mark == "." else joined.replace(",", ".").split("\n"), float)
    except ValueError:
        return None
    return values if len(values) == len(column) else None
