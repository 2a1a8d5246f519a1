"""The user's files together: their sheets, and the class of each row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from proxframe._cli.classes import classes_of_files, classes_of_rows
from proxframe._cli.inspection import refuse_if_transposed
from proxframe._cli.roles import Choices, listed, named_in
from proxframe._data.ordering import reordered
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError, first_few
from proxframe._tables.columns import Words
from proxframe._tables.sheet import Sheet
from proxframe._tables.steps import found_in, open_sheets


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

    def by_sheet(self, values: Array) -> list[Array]:
        """Cut a table of all rows into those of each sheet, without copying."""
        return np.split(values, np.cumsum(list(map(len, self.sheets[:-1])), dtype=int))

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
        choices = replace(choices, group_column=_offered_classes(sheet, choices, roles))
    if len(paths) > 1:
        groups = classes_of_files(sheets)
    elif names := named_in(sheet, choices.group_column):
        groups = classes_of_rows(sheet, names, missing)
    else:
        groups = pd.Categorical.from_codes(np.zeros(len(sheet), int), [0])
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


def _offered_classes(sheet: Sheet, choices: Choices, roles: Sequence[str]) -> list[str]:
    """Return the only column that was given names or bands, or the only one of a sample sheet."""
    flags = listed([*choices.columns, *choices.keep, *choices.drop], sheet.columns)
    taken = {*roles, *found_in([sheet], flags)}
    recoded = set(map(sheet.find, [*sheet.reading.labels, *sheet.reading.bands]))
    name, *others = recoded - taken or sheet.borrowed or [""]
    if others or name in taken or not isinstance(sheet.columns.get(name), Words):
        return []
    sheet.reading.note(f"Took the classes from {name!r}.")
    return [name]
