"""The user's answers to what a file can leave open."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from proxframe._tables.cells import Cell, meaning, text
from proxframe._tables.scales import Scale, given_scale


@dataclass(frozen=True)
class Reading:
    """The options of `read_table`, in one form each, and where guesses are reported.

    Attributes:
        missing_codes: By column, or under "" for all.
        label_columns: Those known to name classes, subjects or the like. They keep their spelling.
        classes: Labels that are meant as they stand, even if they look like gaps.
    """

    note: Callable[[str], None]
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    transpose: bool = False
    sample_sheet: Path | None = None
    drop: Collection[str] = ()
    missing_codes: Mapping[str, Sequence[Cell]] = field(default_factory=dict)
    levels: Sequence[Sequence[str]] = ()
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    bands: Mapping[str, Sequence[Cell]] = field(default_factory=dict)
    label_columns: Collection[str] = ()
    classes: Collection[str] = ()

    @cached_property
    def scales(self) -> list[Scale]:
        """Those that `levels` lists."""
        return list(map(given_scale, self.levels))

    def codes_for(self, column: str) -> set[Cell]:
        """Return the `meaning` of each code that is declared missing in a column."""
        own = (c for name, c in self.missing_codes.items() if not name or _is_among(column, [name]))
        return {meaning(code) for codes in own for code in codes}

    def drops(self, column: str) -> bool:
        """Whether the user has left a column out."""
        return _is_among(column, self.drop)

    def holds_labels(self, column: str) -> bool:
        """Whether a column is one of `label_columns`."""
        return _is_among(column, self.label_columns)


def _is_among(column: str, names: Collection[str]) -> bool:
    return any(text(name).casefold() == column.casefold() for name in names)
