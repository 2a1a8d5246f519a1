"""From the user's files and flags to covariances."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._cli import cells
from proxframe._cli.rows import Reading
from proxframe._cli.sheet import Sheet
from proxframe._core.errors import InputError
from proxframe._data.empirical import empirical_covariances
from proxframe._data.ordering import natural_order
from proxframe._solve.covariances import Covariances

MOST_VARIABLES = 50_000

_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|uid|identifier)|id[\W_].*|index|idx|name|#|"
    r"(subject|subj|patient|participant|sample|case|record|row)[\W_]*(id|no|nr|num|number|name|names)?\.?)"
    r"|.*[a-z](ID|Id)"
)


@dataclass(frozen=True)
class Choices:
    """Which columns play which part."""

    group_column: str | None
    time_column: str | None
    windows: int | None
    columns: Sequence[str]
    drop: Sequence[str]
    keep: Sequence[str]
    class_order: Sequence[str]
    subject_column: str | None = None


@dataclass(frozen=True)
class Dataset:
    """The covariances, and the subject of each row if a column says so."""

    covariances: Covariances
    subjects: list[str] | None


def read_dataset(
    paths: Sequence[Path], choices: Choices, reading: Reading, **recipe: Any
) -> Dataset:
    """Read one table with classes or times, or one file per class."""
    key = choices.group_column or choices.time_column
    _require_one_way(paths, choices)
    sheets = [Sheet(path, reading, key) for path in paths]
    subjects = None
    if name := choices.subject_column:
        subjects = [each for sheet in sheets for each in _subjects(sheet, sheet.find(name))]
    return Dataset(_covariances(sheets, paths, choices, reading, recipe), subjects)


def _subjects(sheet: Sheet, column: str) -> list[str]:
    names = [cells.text(cell) for cell in sheet.columns[column]]
    for row, name in enumerate(names):
        if not name or name in cells.MISSING:
            raise sheet.fault(row, column, "the subject is missing. Fill it in, or delete the row.")
    return names


def _covariances(
    sheets: list[Sheet],
    paths: Sequence[Path],
    choices: Choices,
    reading: Reading,
    recipe: dict[str, Any],
) -> Covariances:
    order = [cells.text(label) for label in _listed(choices.class_order)]
    if len(sheets) > 1:
        import pandas

        tables = {}
        for label, sheet in zip(_labels_of(paths), sheets, strict=True):
            names = _variables(sheet, choices, reading)
            tables[label] = pandas.DataFrame(sheet.numbers(names), columns=names)
        # A shell lists t10 before t2. Any other order is one that the user typed.
        if not order and list(map(str, paths)) == sorted(map(str, paths)):
            order = natural_order(tables)
        return empirical_covariances(tables, class_order=order or None, **recipe)
    sheet = sheets[0]
    groups = sheet.labels(sheet.find(choices.group_column), order) if choices.group_column else None
    times = sheet.times(sheet.find(choices.time_column)) if choices.time_column else None
    names = _variables(sheet, choices, reading)
    values = sheet.numbers(names)
    if not choices.group_column and choices.windows is None:
        # A column of words is then more likely the classes than a column of remarks.
        known = {*names, choices.subject_column and sheet.find(choices.subject_column)}
        for name in sheet.columns.keys() - _listed(choices.drop) - known:
            if not choices.columns and len(set(sheet.columns[name])) <= len(values) / 2:
                raise sheet.fault(
                    0, name, "these look like classes. Give --group-column or --drop."
                )
        reading.note("There is no --group-column or --windows, so all rows form one class.")
    try:
        return empirical_covariances(
            values,
            groups,
            windows=choices.windows,
            times=times,
            variable_names=names,
            class_order=order or None,
            **recipe,
        )
    except InputError as error:
        raise InputError(f"{sheet.path}: {error}") from error


def _require_one_way(paths: Sequence[Path], choices: Choices) -> None:
    if choices.time_column and choices.windows is None:
        raise InputError("--time-column needs --windows, the number of windows to cut it into.")
    if bool(choices.group_column) + (choices.windows is not None) + (len(paths) > 1) > 1:
        raise InputError(
            "Form the classes in one way: --group-column, --windows, or one file each."
        )


def _labels_of(paths: Sequence[Path]) -> list[str]:
    stems = [re.sub(r"(?i)(\.(csv|tsv|txt|xlsx|gz|bz2|xz|zip))+$", "", path.name) for path in paths]
    if len(set(stems)) < len(stems):
        stems = [
            f"{path.resolve().parent.name}/{stem}" for path, stem in zip(paths, stems, strict=True)
        ]
    if len(set(stems)) < len(stems):
        raise InputError("Two files have the same name. Each names a class, so give each one once.")
    return [cells.text(stem) for stem in stems]


def _listed(given: Sequence[str], whole: Any = ()) -> list[str]:
    """Split repeated flags at commas, unless the whole is a known name."""
    return [
        part
        for each in given
        for part in ([each] if each in whole else each.split(","))
        if part.strip()
    ]


def _variables(sheet: Sheet, choices: Choices, reading: Reading) -> list[str]:
    chosen, dropped, kept = (
        list(dict.fromkeys(sheet.find(name) for name in _listed(given, sheet.columns)))
        for given in (choices.columns, choices.drop, choices.keep)
    )
    roles = choices.group_column, choices.time_column, choices.subject_column
    dropped += [sheet.find(name) for name in roles if name]
    names = [name for name in chosen or sheet.columns if name not in dropped]
    if len(names) > MOST_VARIABLES:
        raise InputError(
            f"{sheet.path} has {len(names)} variables; the limit is {MOST_VARIABLES}. Keep fewer."
        )
    if not chosen:
        left_out = {n: "because it holds only text" for n in names if _is_words(sheet.columns[n])}
        for name in names:
            if name not in kept and _is_identifier(sheet, name):
                left_out[name] = "as an identifier. --keep makes it a variable"
        for name, reason in left_out.items():
            reading.note(f"{sheet.path}: left out {name!r} {reason}.")
        names = [name for name in names if name not in left_out]
    if not names:
        raise InputError(f"{sheet.path} has no column left to use as a variable.")
    return names


def _is_words(column: Sequence[cells.Cell]) -> bool:
    """Whether a column holds remarks or categories, and not numbers that are badly written."""
    if any(map(cells.is_number, column)):
        return False
    filled = [name for name in map(cells.text, column) if name and name not in cells.MISSING]
    return 2 * sum(not re.search(r"\d", name) for name in filled) > len(filled)


def _is_identifier(sheet: Sheet, name: str) -> bool:
    """Whether a column plainly names the rows. One that merely looks so is an error."""
    column = sheet.columns[name]
    first = cells.number(column[0], ".")
    if first is not None and not first.is_integer():
        return False
    if first is None and cells.is_number(column[0]):
        return False
    values = np.array([cells.number(cell, ".") for cell in column], float)
    if np.isnan(values).all():
        is_dates = any(cells.date(column[0], order) for order in cells.DATE_ORDERS)
        leads = name == next(iter(sheet.columns)) and cells.text(column[0])[:1].isalpha()
        return bool(
            is_dates or _IDENTIFIER.fullmatch(name) or (leads and len(set(column)) == len(column))
        )
    if not np.all(np.isnan(values) | (values == np.round(values))):
        return False
    if _IDENTIFIER.fullmatch(name):
        return True
    steps, in_order = np.diff(values), np.diff(np.sort(values))
    counts_up = (
        np.all(in_order == 1) or np.all(steps > 0) or np.mean(steps == 1) > 0.8
        if len(steps)
        else False
    )
    if len(values) >= 8 and counts_up:
        raise sheet.fault(
            0, name, "the column counts upwards, like an identifier. Give --drop or --keep for it."
        )
    return False
