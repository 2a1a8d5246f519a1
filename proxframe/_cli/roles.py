"""The flags that say how files are read, and which columns play which part."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields

from proxframe._runtime.errors import InputError
from proxframe._tables.cells import Cell, text
from proxframe._tables.reading import FileOptions, Reading, folded
from proxframe._tables.sheet import Sheet


@dataclass(frozen=True)
class Choices(FileOptions):
    """Those flags, as they were typed."""

    group_column: Sequence[str] = ()
    time_column: str | None = None
    windows: int | None = None
    columns: Sequence[str] = ()
    drop: Sequence[str] = ()
    keep: Sequence[str] = ()
    class_order: Sequence[str] = ()
    subject_column: str | None = None
    covariates: Sequence[str] = ()
    categorical: Sequence[str] = ()
    ordinal_columns: Sequence[str] = ()
    sample_sizes: Sequence[str] = ()
    most_variable: int | None = None
    parts: Sequence[str] = ()
    insist: Sequence[str] = ()
    subject_groups: Sequence[str] = ()
    community: Sequence[str] = ()
    missing_codes: Sequence[str] = ()
    levels: Sequence[str] = ()
    labels: Sequence[str] = ()
    bands: Sequence[str] = ()

    def reading(self, note: Callable[[str], None]) -> Reading:
        """Return those that are options of `read_table`."""
        codes: dict[str, list[Cell]] = {}
        for name, _, own in (flag.rpartition("=") for flag in self.missing_codes):
            codes.setdefault(text(name), []).extend(own.split(","))
        labels = _by_column(self.labels, "--labels", "sex=1:men,2:women", ":")
        bands = _by_column(self.bands, "--bands", "age=30,50")
        naming = [*self.group_column, *self.categorical]
        naming += self.subject_groups if len(listed(self.subject_groups)) == 1 else ()
        naming += filter(None, [self.subject_column, self.time_column])
        return Reading(
            note,
            **{each.name: getattr(self, each.name) for each in fields(FileOptions)},
            drop={*self.drop, *listed(self.drop)},
            missing_codes=codes,
            levels=[flag.split(" < " if " < " in flag else ",") for flag in self.levels],
            labels={n: dict(each.split(":", 1) for each in own) for n, own in labels.items()},
            bands=bands,
            label_columns=frozenset(map(folded, [*naming, *listed(naming)])),
            classes=list(map(text, listed(self.class_order))),
        )

    def roles_in(self, sheet: Sheet) -> list[str]:
        """Return the columns that are no variables, because they play another part."""
        flags = [*self.group_column, *self.covariates, *self.categorical]
        flags += self.subject_groups if len(listed(self.subject_groups, sheet.columns)) == 1 else ()
        single = [sheet.find(name) for name in (self.time_column, self.subject_column) if name]
        return [*named_in(sheet, flags), *single]


def listed(given: Sequence[str], whole: Collection[str] = ()) -> list[str]:
    """Split repeated flags at commas, unless the whole is a known name."""
    return [
        part
        for each in given
        for part in ([each] if each in whole else each.split(","))
        if part.strip()
    ]


def named_in(sheet: Sheet, given: Sequence[str]) -> list[str]:
    """Return the columns that flags name."""
    return list(dict.fromkeys(sheet.find(name) for name in listed(given, sheet.columns)))


def _by_column(
    flags: Sequence[str], option: str, example: str, sign: str = ""
) -> dict[str, list[str]]:
    """Read flags like NAME=A,B, whose items must each hold a sign."""
    found: dict[str, list[str]] = {}
    for flag in flags:
        name, _, items = flag.partition("=")
        own = listed([items])
        if not (name and own and all(sign in each and each.strip()[-1] != ":" for each in own)):
            raise InputError(f"{option} is {flag!r}. Give it as in {option} {example}.")
        found.setdefault(name, []).extend(own)
    return found
