"""A table with one row per sample, and each column as numbers or dates."""

import difflib
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from proxframe._data.labels import numbered_repeats
from proxframe._data.nominal import is_identifier_name
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.errors import DataWarning, InputError, first_few
from proxframe._runtime.messages import Confidential, option
from proxframe._runtime.warning import warn_the_user
from proxframe._tables.cells import MOST_EXACT, Cell, decimal_mark, is_number, number, text
from proxframe._tables.columns import Column, Words, as_words, cell_at, gaps, take
from proxframe._tables.dates import dates_of
from proxframe._tables.reading import Reading, folded


@dataclass
class Sheet:
    """Columns by name, whatever the format. Every error names the file, the row and the column.

    Attributes:
        rows: The number of each row in the file.
        header_row: That of the header. It is 0 if there is none, and None if the format has names.
        parsed_mark: The decimal mark by which a text file was parsed.
        annotations: Columns about the rows, which are variables only on request.
        unsorted: Columns of answers whose order the file has lost.
        repeats: For a column whose name the header has several times, that name.
        rows_in_file: The row of each column, if the file was transposed.
        borrowed: For a column of a sample sheet: that file, and the rows there.
        left_out: Columns that were dropped on reading.
        short_rows: The rows of a text file that have fewer cells than its header.
    """

    path: Path
    reading: Reading
    columns: dict[str, Column] = field(default_factory=dict)
    rows: Indices = field(default_factory=lambda: np.arange(0))
    row_names: Column | None = None
    header_row: int | None = None
    delimiter: str = ""
    parsed_mark: str | None = None
    descriptions: dict[str, str] = field(default_factory=dict)
    annotations: set[str] = field(default_factory=set)
    unsorted: set[str] = field(default_factory=set)
    repeats: dict[str, str] = field(default_factory=dict)
    rows_in_file: dict[str, int] = field(default_factory=dict)
    borrowed: dict[str, tuple[Path, Indices]] = field(default_factory=dict)
    left_out: set[str] = field(default_factory=set)
    short_rows: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def note(self, message: str) -> None:
        """Tell the user of a guess about this file."""
        self.reading.note(f"{self.path}: {message}")

    def fill(self, names: Sequence[str], columns: Iterable[Column]) -> dict[str, str]:
        """Set the columns, and number repeated names. Return the first name of each such column."""
        counts, distinct = Counter(names), list(map(str, numbered_repeats(names)))
        self.columns = dict(zip(distinct, columns, strict=True))
        if not len(self.rows) and self.columns:
            self.rows = np.arange(len(self.columns[distinct[0]])) + 1
        repeats = {new: old for new, old in zip(distinct, names, strict=True) if counts[old] > 1}
        if repeats:
            named = first_few(list(map(repr, dict.fromkeys(repeats.values()))))
            told = f"{self.path}: numbered the repeats of"
            are_samples = self.reading.transpose and self.header_row is not None
            shared = "some names" if are_samples else f"the names {named}"
            self.reading.note(Confidential(f"{told} the names {named}.", f"{told} {shared}."))
        return repeats

    def keep_rows(self, rows: Indices) -> None:
        """Leave out all other rows."""
        if len(rows) < len(self):
            self.columns = {name: take(column, rows) for name, column in self.columns.items()}
            self.borrowed = {name: (path, at[rows]) for name, (path, at) in self.borrowed.items()}
            self.row_names = None if self.row_names is None else take(self.row_names, rows)
            self.rows = self.rows[rows]

    def find(self, name: str) -> str:
        """Return the column that the user means."""
        if text(name) in self.columns:
            return text(name)
        alike = [each for each in self.columns if each.casefold() == folded(name)]
        if len(alike) == 1:
            return alike[0]
        close = difflib.get_close_matches(name, self.columns, 3) or list(self.columns)[:8]
        header = f", row {self.header_row}," if self.header_row else ""
        raise InputError(
            f"{self.path}{header} has no column {name!r}. It has {', '.join(map(repr, close))}."
        )

    def with_repeats(self, names: Collection[str]) -> set[str]:
        """Return some columns, and those that repeat their names."""
        return {*names, *(name for name, first in self.repeats.items() if first in names)}

    def holds_names(self, name: str) -> bool:
        """Whether the digits in a column are no quantities, and must stay as they are spelled."""
        column = self.columns[name]
        is_long = isinstance(column, Words) and column.is_mostly(_is_too_long)
        return is_long or is_identifier_name(name) or self.reading.holds_labels(name)

    def place(self, row: int, name: str) -> str:
        """Say where a cell stands in its file."""
        if self.row_names is not None and name in self.rows_in_file:
            return f"row {self.rows_in_file[name]}, column {cell_at(self.row_names, row)!r}"
        return f"row {self._origin(name)[1][row]}, column {name!r}"

    def fault(self, row: int, name: str, message: str) -> InputError:
        """Return the error for one cell."""
        return InputError(f"{self._origin(name)[0]}, {self.place(row, name)}: {message}")

    def numbers_or_nan(self, name: str) -> Array:
        """Return a column with NaN for all that is no number."""
        if not isinstance(column := self.columns[name], Words):
            return column
        if (values := column.values) is None:
            self._require_clear_mark(name, column)
            values = np.array([number(entry, self._mark or ".") for entry in column.entries], float)
        return np.asarray(column.by_row(values, np.nan), float)

    def numbers(self, name: str) -> Array:
        """Return a column with NaN for its gaps, and refuse all else that is no number."""
        column, values = self.columns[name], self.numbers_or_nan(name)
        is_wrong = np.isinf(values) if values is column else ~(np.isfinite(values) | gaps(column))
        if is_wrong.any():
            found = text(cell_at(column, row := int(is_wrong.argmax())))
            is_misspelled = is_number(found) and np.isnan(values[row])
            mark = f" with the decimal mark {self._mark or '.'!r}" * bool(is_misspelled)
            remedy = f"Correct it, name it in {option('missing_codes')}, or drop the column with"
            message = f"{found[:40]!r} is not a number{mark}. {remedy} {option('drop')}."
            raise self.fault(row, name, message)
        return values

    def dates(self, name: str) -> "pd.DatetimeIndex":
        """Return a column as dates, with NaT for what is missing."""
        words = as_words(self.columns[name])
        entries = cast("list[str]", words.entries)

        def blame(entry: int, message: str) -> InputError:
            return self.fault(words.first_row(entry), name, f"{entries[entry][:40]!r} {message}")

        found = dates_of(entries, self.reading.date_order, blame)
        return found.take(words.places, allow_fill=True, fill_value=pd.NaT)

    def require_filled(self, name: str, what: str) -> None:
        """Refuse a gap."""
        if (lacking := gaps(self.columns[name])).any():
            message = f"the {what} is missing. Fill it in, or delete the row."
            raise self.fault(int(lacking.argmax()), name, message)

    def require_one_each(self, names: Iterable[str]) -> None:
        """Refuse to use a column whose name the header has twice."""
        for name in filter(self.repeats.__contains__, names):
            first = self.repeats[name]
            places = [j for j, n in enumerate(self.columns, 1) if self.repeats.get(n) == first]
            raise InputError(
                f"{self.path}, row {self.header_row}: {first!r} names the columns {places[0]} and "
                f"{places[1]}. Rename one, or name it in {option('drop')}."
            )

    def require_whole_rows(self) -> None:
        """Warn of rows that end early. Between spaces, nothing shows which cells they lack."""
        rows = f"{self.path}, row {first_few(list(map(str, self.short_rows)))}: fewer cells than"
        if self.short_rows and self.delimiter == " ":
            raise InputError(f"{rows} the header, and spaces do not show which. Write NA for gaps.")
        if self.short_rows:
            rest = "The last ones count as missing; check that none was cut off."
            warn_the_user(f"{rows} the header. {rest}", DataWarning)

    def _origin(self, name: str) -> tuple[Path, Indices]:
        return self.borrowed.get(name, (self.path, self.rows))

    @cached_property
    def _mark(self) -> str | None:
        own = (c for name, c in self.columns.items() if not self.reading.drops(name))
        entries = (c.entries for c in own if isinstance(c, Words) and c.is_mostly(is_number))
        given = self.reading.decimal or self.parsed_mark
        return given or decimal_mark(chain.from_iterable(entries))

    def _require_clear_mark(self, name: str, column: Words) -> None:
        # Without a mark, only cells like 1,234 are left. Between semicolons, 1.234 is doubtful too.
        doubtful = "" if self._mark else ",." if self.delimiter == ";" else ","
        for entry, cell in enumerate(column.entries if doubtful else ()):
            if isinstance(cell, str) and any(mark in cell for mark in doubtful) and is_number(cell):
                message = f"{cell!r} may have decimals or thousands. Give {option('decimal')}."
                raise self.fault(column.first_row(entry), name, message)


def _is_too_long(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.isdecimal() and float(cell) >= MOST_EXACT
