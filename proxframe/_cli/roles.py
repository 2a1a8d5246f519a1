"""The columns that are no variables: classes, subjects and covariates."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from proxframe._cli import cells
from proxframe._cli.rows import Reading
from proxframe._cli.sheet import Sheet
from proxframe._data.ordering import natural_order
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError

_ENDINGS = (
    r"(?i)(\.(csv|tsv|txt|xls[xb]?|ods|z?sav|por|dta|sas7bdat|xpt|parquet|feather|arrow|h5ad|"
    r"gz|bz2|xz|zip))+$"
)


@dataclass(frozen=True)
class Choices:
    """Which columns play which part."""

    group_column: str | Sequence[str] | None
    time_column: str | None
    windows: int | None
    columns: Sequence[str]
    drop: Sequence[str]
    keep: Sequence[str]
    class_order: Sequence[str]
    subject_column: str | None = None
    covariates: Sequence[str] = ()
    categorical: Sequence[str] = ()
    ordinal_columns: Sequence[str] = ()
    sample_sheet: Path | None = None
    sample_sizes: Sequence[str] = ()
    most_variable: int | None = None
    parts: Sequence[str] = ()
    insist: Sequence[str] = ()
    subject_groups: Sequence[str] = ()
    community: Sequence[str] = ()

    @property
    def groups(self) -> Sequence[str]:
        """The flags that name the columns of classes."""
        return (
            [self.group_column] if isinstance(self.group_column, str) else self.group_column or ()
        )

    def roles_in(self, sheet: Sheet) -> list[str]:
        """Return the columns that these flags take."""
        single = [sheet.find(name) for name in (self.time_column, self.subject_column) if name]
        if len(listed(self.subject_groups, sheet.columns)) == 1:
            single += found_in(sheet, self.subject_groups)
        return [*found_in(sheet, [*self.groups, *self.covariates, *self.categorical]), *single]


def listed(given: Sequence[str], whole: Collection[str] = ()) -> list[str]:
    """Split repeated flags at commas, unless the whole is a known name."""
    return [
        part
        for each in given
        for part in ([each] if each in whole else each.split(","))
        if part.strip()
    ]


def found_in(sheet: Sheet, given: Sequence[str]) -> list[str]:
    """Return the columns that flags name."""
    return list(dict.fromkeys(sheet.find(name) for name in listed(given, sheet.columns)))


def labels_of_files(paths: Sequence[Path]) -> list[str]:
    """Name a class after each file."""
    stems = [re.sub(_ENDINGS, "", path.name) for path in paths]
    if len(set(stems)) < len(stems):
        stems = [
            f"{path.resolve().parent.name}/{stem}" for path, stem in zip(paths, stems, strict=True)
        ]
    if len(set(stems)) < len(stems):
        raise InputError("Two files have the same name. Each names a class, so give each one once.")
    return [cells.text(stem) for stem in stems]


def drop_unclassed(
    sheet: Sheet, names: Sequence[str], order: Collection[str], reading: Reading, *, always: bool
) -> None:
    """Leave out the rows whose class is a declared code, or with `always` missing in any way."""
    is_lacking = np.zeros(len(sheet), bool)
    for name in names:
        for row, cell in enumerate(sheet.columns[name]):
            is_missing = sheet.is_missing(name, cell) if always else sheet.is_declared(name, cell)
            is_lacking[row] |= is_missing and cells.text(cell) not in order
    if is_lacking.all():
        raise InputError(f"{sheet.path}: the class is missing in every row. Fill it in.")
    if is_lacking.any():
        reading.note(f"{sheet.path}: left out {is_lacking.sum()} rows whose class is missing.")
        sheet.keep_rows(np.flatnonzero(~is_lacking).tolist())


def classes_of(
    sheet: Sheet, names: Sequence[str], order: Sequence[str]
) -> tuple[list[Hashable], list[Hashable]]:
    """Return the class of each row, and the order of the classes. Several columns are joined."""
    columns = [sheet.labels(name, order if len(names) == 1 else ()) for name in names]
    ranks = []
    for name, labels in zip(names, columns, strict=True):
        by_code = [label for _, label in sorted(sheet.value_labels.get(name, {}).items())]
        own = by_code if set(labels) <= set(by_code) else natural_order(set(labels))
        ranks.append({label: rank for rank, label in enumerate(own)})
    rows = list(zip(*columns, strict=True))
    found = sorted(set(rows), key=lambda row: [r[x] for r, x in zip(ranks, row, strict=True)])
    joined = {row: row[0] if len(row) == 1 else " / ".join(map(str, row)) for row in found}
    if len(set(joined.values())) < len(joined):
        raise InputError(
            f"{sheet.path}: two classes would have one name. Remove ' / ' from labels."
        )
    return [joined[row] for row in rows], list(order or joined.values())


def subjects_of(sheet: Sheet, column: str) -> list[str]:
    """Return the subject of each row."""
    for row, cell in enumerate(sheet.columns[column]):
        if sheet.is_missing(column, cell):
            raise sheet.fault(row, column, "the subject is missing. Fill it in, or delete the row.")
    return [cells.text(cell) for cell in sheet.columns[column]]


def covariates_of(
    sheets: Sequence[Sheet], choices: Choices
) -> list[dict[str, Array | list[str | None]]]:
    """Return each sheet's covariates: numbers, or categories with None for a missing one."""
    first, tables = sheets[0], [dict[str, Array | list[str | None]]() for _ in sheets]
    declared = found_in(first, choices.categorical)
    for name in found_in(first, [*choices.covariates, *choices.categorical]):
        pairs = [(sheet, sheet.find(name)) for sheet in sheets]
        is_categorical = name in declared or all(_holds_categories(*pair) for pair in pairs)
        for (sheet, own), table in zip(pairs, tables, strict=True):
            if is_categorical:
                column = sheet.columns[own]
                table[name] = [None if sheet.is_missing(own, c) else cells.text(c) for c in column]
            else:
                table[name] = sheet.numbers([own])[:, 0]
    return tables


def _holds_categories(sheet: Sheet, name: str) -> bool:
    entries, labelled = sheet.entries(name), set(map(cells.text, sheet.value_labels.get(name, ())))
    return labelled.issuperset(entries) or 2 * sum(map(cells.is_number, entries)) <= len(entries)
