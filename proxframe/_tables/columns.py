"""The two forms of a column in every format: an array of numbers, or `Words`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import compress
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from proxframe._data.ordering import natural_order
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._tables.cells import MOST_EXACT, Cell, cell_of, text

# The kind of a column is judged by so many of its rows.
_LOOKED_AT = 500


@dataclass(frozen=True)
class Words:
    """A column as its different entries, so that each is interpreted once.

    Attributes:
        places: The entry of each row, or −1 for a gap.
        is_ordered: Whether the entries are in an order that the file or the user gave. Some may
            then be in no row.
        values: The number that each entry stands for, where that is known.
        stored: The entries as pandas gave them, which spares converting a million names back.
    """

    entries: list[Cell]
    places: Indices
    is_ordered: bool = False
    values: Array | None = None
    stored: "pd.Index | None" = None

    def __len__(self) -> int:
        return len(self.places)

    def by_row(self, each: ArrayLike, gap: object) -> NDArray[np.generic]:
        """Spread something that each entry has over the rows."""
        return np.append(each, np.array([gap]))[self.places]

    def moved(self, targets: ArrayLike) -> Indices:
        """Return the `places` once each entry has a new one, or −1."""
        return np.asarray(self.by_row(np.asarray(targets, np.intp), -1), np.intp)

    def first_row(self, entry: int) -> int:
        """Return where an entry first stands."""
        return int(np.argmax(self.places == entry))

    def used(self) -> list[str]:
        """Return the entries that some row has."""
        kept = compress(self.entries, self.is_used()) if self.is_ordered else self.entries
        return list(map(text, kept))

    def is_used(self) -> Mask:
        """Return which those are."""
        found = np.zeros(len(self.entries) + 1, bool)
        found[self.places] = True
        return found[:-1]

    def sample(self) -> list[Cell]:
        """Return the cells of some rows, evenly spread."""
        some = self.places[:: len(self) // _LOOKED_AT + 1]
        filled = some if (some >= 0).all() else self.places[self.places >= 0]
        return [self.entries[i] for i in filled[:: len(filled) // _LOOKED_AT + 1]]

    def is_mostly(self, test: Callable[[Cell], bool]) -> bool:
        """Whether most cells pass."""
        passing = set(filter(test, set(cells := self.sample())))
        return 2 * sum(cell in passing for cell in cells) > len(cells)

    def only(self, kept: Mask) -> "Words":
        """Turn the other entries into gaps."""
        if kept.all():
            return self
        places = self.moved(np.where(kept, kept.cumsum() - 1, -1))
        entries = [self.entries[i] for i in np.flatnonzero(kept)]
        values = None if self.values is None else self.values[kept]
        return Words(entries, places, self.is_ordered, values)

    def without(self, gone: Collection[Cell]) -> "Words":
        """Turn these entries into gaps."""
        if set(gone).isdisjoint(self.entries):
            return self
        return self.only(np.array([entry not in gone for entry in self.entries]))

    def renamed(self, entries: list[Cell]) -> "Words":
        """Give the entries other names. Equal ones merge, and empty ones become gaps."""
        merged, distinct = pd.factorize(np.array(entries, object))
        words = Words(list(distinct), self.moved(merged), self.is_ordered)
        return words.only(distinct != "")


# An array has NaN for a gap.
Column: TypeAlias = Array | Words


def column_of(values: "pd.Series | NDArray[np.generic]") -> Column:
    """Return a column of any library."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        listed = list(map(cell_of, (categories := pd.Categorical(values)).categories))
        are_numbers = not any(isinstance(each, str) for each in listed)
        if categories.ordered and not (are_numbers and listed == natural_order(listed)):
            return Words(list(map(text, listed)), categories.codes.astype(np.intp), True)
    elif values.dtype.kind in "iuf":
        numbers = np.asarray(values, float)
        if values.dtype.kind == "f" or not (np.abs(numbers) >= MOST_EXACT).any():
            return numbers
    places, distinct = pd.factorize(values)
    given = distinct.tolist()
    if not isinstance(distinct.dtype, pd.StringDtype):
        return _simplest(Words(given, places).renamed(list(map(cell_of, given))))
    # Mostly no entry needs cleaning, which all of them together show at once.
    is_clean = text(joined := " ".join(given)) == joined != ""
    words = Words(given, places, stored=distinct)
    return _simplest(words if is_clean else words.renamed(list(map(text, given))))


def _simplest(words: Words) -> Column:
    if words.is_ordered or any(isinstance(entry, str) for entry in words.entries):
        return words
    return np.asarray(words.by_row(words.entries, np.nan), float)


def take(column: Column, rows: Indices) -> Column:
    """Return some rows."""
    if not isinstance(column, Words):
        return column[rows]
    some = replace(column, places=column.places[rows])
    return some if some.is_ordered else _simplest(some.only(some.is_used()))


def gaps(column: Column) -> Mask:
    """Return which rows are empty."""
    return column.places < 0 if isinstance(column, Words) else np.isnan(column)


def cell_at(column: Column, row: int) -> Cell:
    """Return one cell, which is "" for a gap."""
    if isinstance(column, Words):
        return column.entries[column.places[row]] if column.places[row] >= 0 else ""
    return cell_of(column[row])


def cells_of(column: Column) -> NDArray[np.generic]:
    """Return the cell of each row, with None or NaN for a gap."""
    if isinstance(column, Words):
        return column.by_row(np.array(column.entries, object), None)
    return column


def as_words(column: Column) -> Words:
    """Return a column with its numbers as text."""
    if not isinstance(column, Words):
        places, distinct = pd.factorize(column)
        return Words(list(map(text, distinct.tolist())), places)
    if column.stored is not None:
        return column
    return column.renamed(list(map(text, column.entries)))


def texts(column: Column) -> list[str]:
    """Return the text of each row, which is "" for a gap."""
    words = as_words(column)
    return list(map(str, words.by_row(np.array(words.entries, object), "")))
