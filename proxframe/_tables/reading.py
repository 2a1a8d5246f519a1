"""The user's answers to what a file can leave open."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from proxframe._tables.cells import Cell, meaning, text
from proxframe._tables.scales import Scale, given_scale


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """The options that a flag and an argument give in the same form."""

    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    transpose: bool = False
    sample_sheet: Path | None = None


@dataclass(frozen=True)
class Reading(FileOptions):
    """All options of `read_table`, in one form each, and where guesses are reported.

    Attributes:
        missing_codes: By column, or under "" for all.
        label_columns: The `folded` names of classes, subjects or the like, which stay as spelled.
        classes: Labels that are meant as they stand, even if they look like gaps.
        steps: What has been done to the values so far, as sentences for a paper.
    """

    note: Callable[[str], None]
    drop: Collection[str] = ()
    missing_codes: Mapping[str, Sequence[Cell]] = field(default_factory=dict)
    levels: Sequence[Sequence[str]] = ()
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    bands: Mapping[str, Sequence[Cell]] = field(default_factory=dict)
    label_columns: frozenset[str] = frozenset()
    classes: Collection[str] = ()
    steps: list[str] = field(default_factory=list)

    def record(self, step: str) -> None:
        """Add to `steps`. Results are passed on, so it must name no sample and no folder."""
        if step not in self.steps:
            self.steps.append(step)

    @cached_property
    def scales(self) -> list[Scale]:
        """Those that `levels` lists."""
        return list(map(given_scale, self.levels))

    def codes_for(self, column: str) -> set[Cell]:
        """Return the `meaning` of each code that is declared missing in a column."""
        own = (
            c for name, c in self.missing_codes.items() if folded(name) in ("", column.casefold())
        )
        return {meaning(code) for codes in own for code in codes}

    def drops(self, column: str) -> bool:
        """Whether the user has left a column out."""
        return column.casefold() in self._dropped

    def holds_labels(self, column: str) -> bool:
        """Whether a column is one of `label_columns`."""
        return column.casefold() in self.label_columns

    @cached_property
    def _dropped(self) -> set[str]:
        return set(map(folded, self.drop))


def folded(name: str) -> str:
    """Return a name as it is compared with those of a file."""
    return text(name).casefold()
