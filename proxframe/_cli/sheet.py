"""A table within a file: its header, its records, and each column as numbers, labels or times."""

import datetime
import difflib
import re
from collections.abc import Collection, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._cli import cells
from proxframe._cli.cells import Cell, is_number, text
from proxframe._cli.layout import header_and_records
from proxframe._cli.rows import Reading, read_rows
from proxframe._core.arrays import Array
from proxframe._core.errors import InputError


class Sheet:
    """Columns of cells by name. Every error names the file, the row and the column."""

    def __init__(self, path: Path, reading: Reading, key_column: str | None) -> None:
        self.path, self._reading = path, reading
        rows, self._delimiter = read_rows(path, reading)
        (self._header_row, names), records = header_and_records(path, rows, reading, key_column)
        self._row_numbers = [index for index, _ in records]
        self.columns: dict[str, Sequence[Cell]] = {}
        padded = (row + [""] * (len(names) - len(row)) for _, row in records)
        for position, (name, column) in enumerate(
            zip(names, zip(*padded, strict=True), strict=True)
        ):
            self._add(position, name, column, names)

    def find(self, name: str) -> str:
        """Return the column that the user means."""
        if text(name) in self.columns:
            return text(name)
        alike = [each for each in self.columns if each.casefold() == text(name).casefold()]
        if len(alike) == 1:
            return alike[0]
        close = difflib.get_close_matches(name, self.columns, 3) or list(self.columns)[:8]
        raise InputError(
            f"{self.path}, row {self._header_row}, has no column {name!r}. It has "
            f"{', '.join(map(repr, close))}."
        )

    def fault(self, index: int, name: str, message: str) -> InputError:
        """Return the error for one cell."""
        return InputError(
            f"{self.path}, row {self._row_numbers[index]}, column {name!r}: {message}"
        )

    def numbers(self, names: Sequence[str]) -> Array:
        """Return these columns as a matrix."""
        mark = self._decimal_mark(names)
        return np.column_stack([self._numbers(name, mark) for name in names])

    def labels(self, name: str, allowed: Collection[str]) -> list[Any]:
        """Return a column as class labels: text, or dates if all are."""
        labels = [text(cell) for cell in self.columns[name]]
        seen: dict[object, int] = {}
        for index, label in enumerate(labels):
            if not label or (label in cells.MISSING and label not in allowed):
                remedy = ", or list it in --class-order if it is a class" if label else ""
                raise self.fault(
                    index, name, f"the class is missing ({label!r}). Fill it in{remedy}."
                )
            value = cells.number(label, ".")
            first = seen.setdefault(label.casefold() if value is None else value, index)
            if labels[first] != label and not {label, labels[first]} <= set(allowed):
                raise self.fault(
                    index, name,
                    f"{label!r} differs only in case or spelling from {labels[first]!r} in row "
                    f"{self._row_numbers[first]}. Spell them alike, or list both in --class-order.",
                )  # fmt: skip
        return labels if allowed else self._dates(name) or labels

    def times(self, name: str) -> list[Any]:
        """Return a column as dates or numbers, or as text that ends in a number, like t10."""
        if dates := self._dates(name):
            return dates
        column = self.columns[name]
        if sum(map(is_number, column)) > len(column) / 2:
            return [int(t) if t.is_integer() else t for t in self.numbers([name])[:, 0].tolist()]
        labels = [text(cell) for cell in column]
        if (
            all(labels)
            and len({re.sub(r"\d+", "0", label) for label in labels}) == 1
            and re.fullmatch(r"\D+\d+|\d\d?(:\d\d){1,2}|\d{4}\W?[QW]\d+", labels[0])
        ):
            return labels
        order = max(
            cells.DATE_ORDERS, key=lambda o: sum(cells.date(c, o) is not None for c in column)
        )
        index = next(
            i
            for i, cell in enumerate(column)
            if not cells.date(cell, self._reading.date_order or order)
        )
        raise self.fault(
            index, name, f"{labels[index]!r} is no date or number. Write dates as 2024-01-31."
        )

    def _add(self, position: int, name: str, column: Sequence[Cell], names: list[str]) -> None:
        where = f"{self.path}, row {self._header_row}, column {position + 1}"
        if name and name in self.columns:
            raise InputError(
                f"{where}: {name!r} also names column {names.index(name) + 1}. Rename one."
            )
        if name and not re.fullmatch(r"Unnamed: 0|\.\.\.1", name):
            self.columns[name] = column
        elif any(map(text, column)):
            if self.columns:
                raise InputError(f"{where}: the column has values but no name. Name or delete it.")
            self._reading.note(f"{self.path}: left out the unnamed first column, as row names.")

    def _decimal_mark(self, names: Sequence[str]) -> str:
        if self._reading.decimal:
            return self._reading.decimal
        votes = cells.decimal_votes(chain.from_iterable(self.columns[name] for name in names))
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        # Only cells like 1,234 are left. A point is a decimal point, except between semicolons.
        doubtful = ",." if self._delimiter == ";" else ","
        for name in names:
            for index, cell in enumerate(self.columns[name]):
                if isinstance(cell, str) and any(m in cell for m in doubtful) and is_number(cell):
                    message = f"{text(cell)!r} may have decimals or thousands. Give --decimal."
                    raise self.fault(index, name, message)
        return "."

    def _numbers(self, name: str, mark: str) -> Array:
        column = self.columns[name]
        values = _plain_numbers(column, mark)
        if values is None:
            values = np.array([cells.number(cell, mark) for cell in column], float)
        if np.isfinite(values).all():
            return values
        index = int(np.argmin(np.isfinite(values)))
        found = text(column[index])
        if not found:
            raise self.fault(
                index, name, "the cell is empty. Fill it in, delete the row, or --drop the column."
            )
        spelling = f" with the decimal mark {mark!r}" if is_number(found) else ""
        raise self.fault(
            index,
            name,
            f"{found[:40]!r} is not a number{spelling}. Correct it, delete the row, or --drop "
            "the column.",
        )

    def _dates(self, name: str) -> list[Any] | None:
        """Return the column as dates, or None if some cell is no date."""
        column, readings = self.columns[name], {}
        for order in [self._reading.date_order] if self._reading.date_order else cells.DATE_ORDERS:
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


def _plain_numbers(column: Sequence[Cell], mark: str) -> Array | None:
    """The fast way, for a column without separators or other decoration."""
    kinds = set(map(type, column))
    if kinds == {float}:
        return np.array(column)
    joined = "\n".join(map(str, column))
    if kinds != {str} or re.search(rf"[^0-9eE+\-\n{mark}]", joined):
        return None
    try:
        values = np.array(joined.replace(",", ".").split("\n"), float)
    except ValueError:
        return None
    return values if len(values) == len(column) else None
