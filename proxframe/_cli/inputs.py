"""The user's files together: their sheets, and the class of each row."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from proxframe._cli.inspection import refuse_if_transposed
from proxframe._cli.roles import Choices, listed, named_in
from proxframe._data.ordering import natural_order, reordered
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.words import counted
from proxframe._tables.cells import text
from proxframe._tables.columns import Words, gaps
from proxframe._tables.sheet import Sheet
from proxframe._tables.steps import found_in, open_sheets

_ENDINGS = (
    r"(?i)(\.(csv|tsv|txt|xls[xb]?|ods|z?sav|por|dta|sas7bdat|xpt|parquet|feather|arrow|h5ad|biom|"
    r"gz|bz2|xz|zip))+$"
)
# How shells sort *.csv: by code points, or by a locale that skips punctuation or puts it first.
_COLLATIONS: tuple[Callable[[str], str], ...] = (
    str,
    lambda name: re.sub(r"[\W_]", "", _without_case_and_accents(name)),
    lambda name: re.sub(r"[\W_]", " ", _without_case_and_accents(name)),
)


@dataclass(frozen=True)
class Inputs:
    """The sheets, and the class of each of their rows. Without classes, all are in class 0."""

    sheets: list[Sheet]
    choices: Choices
    groups: "pd.Categorical"

    @property
    def has_classes(self) -> bool:
        """Whether the classes come from columns or from files."""
        return bool(self.choices.group_column) or len(self.sheets) > 1

    def found(self, flags: Sequence[str]) -> list[str]:
        """Return the columns that flags name."""
        return found_in(self.sheets, listed(flags, {n for s in self.sheets for n in s.columns}))


def open_inputs(
    paths: Sequence[Path], choices: Choices, note: Callable[[str], None], missing: str | None
) -> Inputs:
    """Open the files and find their classes. `missing` is the flag, if it was given."""
    sheets = open_sheets(paths, reading := choices.reading(note))
    sheet = sheets[0]
    try:
        roles = choices.roles_in(sheet)
    except InputError as error:
        refuse_if_transposed(sheet, choices)
        hint = " If another file holds it, give --sample-sheet." * (not choices.sample_sheet)
        raise InputError(f"{error}{hint}") from error
    sheet.require_one_each(roles)
    if not (choices.group_column or choices.windows is not None or len(paths) > 1):
        recoded = [sheet.find(name) for name in (*reading.labels, *reading.bands)]
        offered = [name for name in recoded if name not in roles] or list(sheet.borrowed)
        is_idle = len(offered) == 1 and offered[0] not in roles
        if is_idle and isinstance(sheet.columns[offered[0]], Words):
            note(f"Took the classes from {offered[0]!r}.")
            choices = replace(choices, group_column=offered)
    groups = pd.Categorical.from_codes(np.zeros(len(sheet), int), [0])
    if len(paths) > 1:
        groups = _classes_of_files(sheets, note if not reading.classes else None)
    elif names := named_in(sheet, choices.group_column):
        _drop_unclassed(sheet, names, missing)
        groups = _classes_of_rows(sheet, names)
    if reading.classes and choices.windows is None:
        order = reordered(dict.fromkeys(groups.categories), list(reading.classes))
        groups = groups.reorder_categories(list(order))
    return Inputs(sheets, choices, groups)


def combined(each: list[list[str]], variables: str | None, paths: Sequence[Path]) -> list[str]:
    """Return the variables of several files together."""
    names, sets = list(dict.fromkeys(n for own in each for n in own)), list(map(set, each))
    if variables == "intersection":
        names = [name for name in names if all(name in own for own in sets)]
    for own, path in zip(sets, paths, strict=True):
        if variables != "union" and (lacking := [repr(n) for n in names if n not in own]):
            raise InputError(
                f"{path} lacks {first_few(lacking)}. Give every file the same variables, or give "
                "--variables union or intersection."
            )
    if not names:
        raise InputError("No variable is left. Check the names of the columns.")
    return names


def _classes_of_files(
    sheets: Sequence[Sheet], note: Callable[[str], None] | None
) -> "pd.Categorical":
    """Name a class after each file. A shell lists t10 before t2; any other order was typed."""
    paths = [sheet.path for sheet in sheets]
    labels = [text(re.sub(_ENDINGS, "", path.name)) for path in paths]
    if len(set(labels)) < len(labels):
        labels = [
            text(f"{p.resolve().parent.name}/{n}") for p, n in zip(paths, labels, strict=True)
        ]
    if len(set(labels)) < len(labels):
        raise InputError("Two files have the same name. Each names a class, so give each one once.")
    keys = ([collated(str(path)) for path in paths] for collated in _COLLATIONS)
    order = natural_order(labels) if any(own == sorted(own) for own in keys) else labels
    if note and order != labels:
        note(f"Put the files in the order {first_few(order)}. --class-order gives another.")
    return pd.Categorical(labels, order).repeat(list(map(len, sheets)))


def _without_case_and_accents(name: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.casefold()))


def _drop_unclassed(sheet: Sheet, names: Sequence[str], missing: str | None) -> None:
    for name in names:
        column = sheet.columns[name]
        if isinstance(column, Words) and "NA" in {*column.entries} - {*sheet.reading.classes}:
            if missing in (None, "error"):
                remedy = "List it in --class-order, or in --missing-codes."
                row = column.first_row(column.entries.index("NA"))
                raise sheet.fault(row, name, f"'NA' may be a class, or a gap. {remedy}")
            sheet.columns[name] = column.without(["NA"])
    is_lacking = np.any([gaps(sheet.columns[name]) for name in names], axis=0)
    if is_lacking.all():
        raise InputError(f"{sheet.path}: the class is missing in every row. Fill it in.")
    if is_lacking.any() and missing != "error":
        sheet.note(f"left out {counted(int(is_lacking.sum()), 'row')} whose class is missing.")
        sheet.keep_rows(np.flatnonzero(~is_lacking))


def _classes_of_rows(sheet: Sheet, names: Sequence[str]) -> "pd.Categorical":
    """Several columns are joined, and ordered by the first, then by the second."""
    if len(names) == 1:
        return sheet.classes(names[0], sheet.reading.classes)
    columns = list(map(sheet.classes, names))
    found, places = np.unique([own.codes for own in columns], axis=1, return_inverse=True)
    parts = (own.categories[codes] for own, codes in zip(columns, found, strict=True))
    labels = [" / ".join(map(str, each)) for each in zip(*parts, strict=True)]
    if len(set(labels)) < len(labels):
        raise InputError(f"{sheet.path}: two classes would have one name. Remove ' / ' from them.")
    return pd.Categorical.from_codes(places.ravel(), labels)
