"""The user's files together: their sheets, their classes, and the columns that flags name."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from proxframe._cli import cells, roles
from proxframe._cli.inspection import refuse_if_transposed
from proxframe._cli.opening import open_sheet
from proxframe._cli.roles import Choices, found_in, listed
from proxframe._cli.rows import Reading
from proxframe._cli.sample_sheet import join, read_sample_sheet
from proxframe._cli.sheet import Sheet
from proxframe._data.ordering import natural_order
from proxframe._runtime.errors import InputError, first_few


@dataclass(frozen=True)
class Inputs:
    """The sheets with their classes: a label for each file, or for each row of the only one."""

    sheets: list[Sheet]
    choices: Choices
    reading: Reading
    labels: Sequence[Hashable] | None
    order: Sequence[Hashable] | None

    def found(self, flags: Sequence[str]) -> list[str]:
        """Return the columns that flags name. One file may lack a column that another has."""
        known = {name for sheet in self.sheets for name in (*sheet.columns, *sheet.dropped)}
        names = listed(flags, known)
        return list(dict.fromkeys(n if n in known else self.sheets[0].find(n) for n in names))


def open_inputs(
    paths: Sequence[Path], choices: Choices, reading: Reading, *, drops_rows: bool
) -> Inputs:
    """Open the files and find their classes. `drops_rows` allows rows that have none."""
    key = next(iter(choices.groups), choices.time_column)
    sheets = [open_sheet(path, reading, key, listed(choices.drop)) for path in paths]
    if choices.sample_sheet:
        samples = read_sample_sheet(choices.sample_sheet, reading, key)
        added, *_ = (join(sheet, samples, reading) for sheet in sheets)
        has_classes = bool(choices.groups) or choices.windows is not None or len(paths) > 1
        is_idle = len(added) == 1 and added[0] not in choices.roles_in(sheets[0])
        if is_idle and not has_classes and not sheets[0].is_plain(added[0]):
            reading.note(f"Took the classes from {added[0]!r} in {choices.sample_sheet}.")
            choices = replace(choices, group_column=added[0])
    else:
        _require_covariates(sheets[0], choices)
    _require_coded_columns(sheets, reading.missing_codes)
    order: list[Hashable] = [cells.text(label) for label in listed(choices.class_order)]
    labels: Sequence[Hashable] | None = None
    if len(paths) > 1:
        labels = roles.labels_of_files(paths)
        # A shell lists t10 before t2. Any other order is one that the user typed.
        if not order and list(map(str, paths)) == sorted(map(str, paths)):
            order = natural_order(labels)
    elif choices.groups:
        try:
            names, words = found_in(sheets[0], choices.groups), list(map(str, order))
        except InputError:
            refuse_if_transposed(sheets[0], choices)
            raise
        roles.drop_unclassed(sheets[0], names, words, reading, always=drops_rows)
        labels, order = roles.classes_of(sheets[0], names, words)
    return Inputs(sheets, choices, reading, labels, order or None)


def _require_covariates(sheet: Sheet, choices: Choices) -> None:
    try:
        found_in(sheet, [*choices.covariates, *choices.categorical])
    except InputError as error:
        raise InputError(f"{error} If another file holds it, give --sample-sheet.") from error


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


def _require_coded_columns(sheets: Sequence[Sheet], flags: Sequence[str]) -> None:
    """A code for a column that does not exist would silently stay a number."""
    known = {name.casefold() for sheet in sheets for name in (*sheet.columns, *sheet.dropped)}
    for flag in flags:
        if (name := cells.text(flag.rpartition("=")[0])) and name.casefold() not in known:
            raise InputError(
                f"--missing-codes names {name!r}, which is no column. Give the flag once for each "
                "column, as in --missing-codes age=999."
            )
