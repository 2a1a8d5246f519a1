"""From the user's files and flags to covariances."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._cli import cells, matrices, roles
from proxframe._cli.answers import code_answers
from proxframe._cli.inspection import inspect_values, warn_if_transposed
from proxframe._cli.opening import open_sheet
from proxframe._cli.roles import Choices, found_in, listed
from proxframe._cli.rows import Reading
from proxframe._cli.sample_sheet import join, read_sample_sheet
from proxframe._cli.sheet import Sheet
from proxframe._cli.variables import most_variable, without_bystanders
from proxframe._core.arrays import Array
from proxframe._core.errors import InputError, first_few
from proxframe._data.empirical import empirical_covariances
from proxframe._data.ordering import natural_order
from proxframe._solve.covariances import Covariances

MOST_VARIABLES = 50_000


@dataclass(frozen=True)
class Dataset:
    """The covariances, the subject of each row if a column says so, and what names stand for."""

    covariances: Covariances
    subjects: list[str] | None
    descriptions: dict[str, str]


@dataclass(frozen=True)
class _Input:
    """The sheets with their classes: a label for each file, or for each row of the only one."""

    sheets: list[Sheet]
    choices: Choices
    reading: Reading
    labels: Sequence[Hashable] | None
    order: Sequence[Hashable] | None


def read_dataset(
    paths: Sequence[Path], choices: Choices, reading: Reading, **recipe: Any
) -> Dataset:
    """Read one table with classes or times, or one file per class.

    `recipe` holds arguments of `empirical_covariances`.
    """
    _require_one_way(paths, choices, bool(recipe.get("series")))
    given = _opened(
        paths, choices, reading, drops_rows=recipe.get("missing") not in (None, "error")
    )
    data, subjects = _of_matrices(given, recipe) or _of_samples(given, recipe), None
    if name := choices.subject_column:
        subjects = [each for s in given.sheets for each in roles.subjects_of(s, s.find(name))]
    descriptions = {name: text for s in given.sheets for name, text in s.descriptions.items()}
    return Dataset(data, subjects, descriptions)


def _require_one_way(paths: Sequence[Path], choices: Choices, is_series: bool) -> None:
    if choices.time_column and choices.windows is None and not is_series:
        raise InputError(
            "--time-column needs --windows, the number of windows to cut it into, or --series."
        )
    if bool(choices.groups) + (choices.windows is not None) + (len(paths) > 1) > 1:
        raise InputError(
            "Form the classes in one way: --group-column, --windows, or one file each."
        )


def _opened(
    paths: Sequence[Path], choices: Choices, reading: Reading, *, drops_rows: bool
) -> _Input:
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
            warn_if_transposed(sheets[0])
            raise
        roles.drop_unclassed(sheets[0], names, words, reading, always=drops_rows)
        labels, order = roles.classes_of(sheets[0], names, words)
    return _Input(sheets, choices, reading, labels, order or None)


def _require_covariates(sheet: Sheet, choices: Choices) -> None:
    try:
        found_in(sheet, [*choices.covariates, *choices.categorical])
    except InputError as error:
        raise InputError(f"{error} If another file holds it, give --sample-sheet.") from error


def _of_matrices(given: _Input, recipe: dict[str, Any]) -> Covariances | None:
    """Return the covariances if the files hold matrices."""
    first, choices, labels = given.sheets[0], given.choices, given.labels
    if len(given.sheets) > 1:
        parts = {c: (s, np.arange(len(s))) for c, s in zip(labels or (), given.sheets, strict=True)}
    else:
        own = np.array(labels or [0] * len(first), object)
        parts = {label: (first, np.flatnonzero(own == label)) for label in dict.fromkeys(own)}
    found = {
        label: matrix
        for label, (sheet, rows) in parts.items()
        if (matrix := matrices.matrix_in(sheet, rows, choices.roles_in(sheet)))
    }
    if len(found) < len(parts) and (found or choices.sample_sizes):
        label = next(label for label in parts if label not in found)
        raise InputError(
            f"{parts[label][0].path}: class {label!r} is no symmetric matrix with a value for "
            "every pair. Give matrices for all classes, or samples without --sample-sizes."
        )
    if not found:
        return None
    sizes = matrices.sample_sizes(listed(choices.sample_sizes), list(found), str(first.path))
    flags = recipe | vars(choices)
    for name in _NEED_SAMPLES:
        if flags.get(name):
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} needs samples, and these are matrices. Leave it out.")
    if given.order and sorted(map(str, given.order)) != sorted(map(str, found)):
        raise InputError(f"--class-order must list each of {list(found)} once.")
    chosen, dropped = (_found_anywhere(given, flag) for flag in (choices.columns, choices.drop))
    each = [
        [n for n in chosen or m.names if n in m.names and n not in dropped] for m in found.values()
    ]
    names = _combined(each, recipe.get("variables"), [sheet.path for sheet, _ in parts.values()])
    given.reading.note(f"Read {'matrices' if len(found) > 1 else 'a matrix'}, not samples.")
    return matrices.covariances_of(
        {label: found[label] for label in given.order or found},
        names,
        sizes,
        standardize=bool(recipe.get("standardize")),
        ridge=recipe.get("ridge", 0.0),
        repair=bool(recipe.get("repair")),
    )


_NEED_SAMPLES = (
    "rank", "ordinal", "ordinal_columns", "compositional", "covariates", "categorical", "series",
    "windows", "subject_column", "most_variable",
)  # fmt: skip


def _found_anywhere(given: _Input, flags: Sequence[str]) -> list[str]:
    """Return the columns that flags name. One file may lack a column that another has."""
    known, names = {name for sheet in given.sheets for name in sheet.columns}, []
    for name in listed(flags, known):
        if given.reading.transpose and flags is given.choices.drop and name not in known:
            continue  # a column of the file, which is gone already
        names.append(name if name in known else given.sheets[0].find(name))
    return list(dict.fromkeys(names))


def _combined(each: list[list[str]], variables: str | None, paths: Sequence[Path]) -> list[str]:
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


def _variables(given: _Input) -> list[list[str]]:
    """Return the variables of each sheet."""
    choices, flags = given.choices, (given.choices.columns, given.choices.drop, given.choices.keep)
    chosen, dropped, kept = (_found_anywhere(given, flag) for flag in flags)
    insisted, each = {*chosen, *kept, *_found_anywhere(given, choices.ordinal_columns)}, []
    for sheet in given.sheets:
        taken = {*dropped, *choices.roles_in(sheet), *(sheet.annotations - insisted)}
        each.append([n for n in chosen or sheet.columns if n in sheet.columns and n not in taken])
    everywhere = list(dict.fromkeys(name for own in each for name in own))
    code_answers(given.sheets, everywhere, insisted, given.reading)
    pairs = zip(given.sheets, each, strict=True)
    return [without_bystanders(sheet, own, insisted, given.reading) for sheet, own in pairs]


def _of_samples(given: _Input, recipe: dict[str, Any]) -> Covariances:
    sheets, choices, each = given.sheets, given.choices, _variables(given)
    how = "union" if recipe.get("variables") == "intersection" else recipe.get("variables")
    names, tables = _combined(each, how, [sheet.path for sheet in sheets]), []
    if choices.most_variable is None:
        _require_few(len(names))
    for sheet, own in zip(sheets, each, strict=True):
        if not choices.groups and choices.windows is None:
            warn_if_transposed(sheet)
        tables.append(_on(names, own, sheet.numbers(own)))
    if choices.most_variable is not None and choices.most_variable < len(names):
        names, tables = _most_variable(given, names, tables, recipe)
    for sheet, table in zip(sheets, tables, strict=True):
        inspect_values(
            sheet, names, table, recipe.get("missing"), bool(recipe.get("compositional"))
        )
    if len(sheets) == 1 and not choices.groups and choices.windows is None:
        _require_one_class(given, each[0])
    ordinal = _found_anywhere(given, choices.ordinal_columns) or recipe.get("ordinal", False)
    usual = "drop" if recipe.get("compositional") else "em"
    usual = "pairwise" if usual == "em" and (ordinal or recipe.get("rank")) else usual
    options = recipe | {"ordinal": ordinal, "missing": recipe.get("missing") or usual}
    return _covariances(given, names, tables, options)


def _covariances(
    given: _Input, names: list[str], tables: list[Array], options: dict[str, Any]
) -> Covariances:
    sheets, choices, groups = given.sheets, given.choices, given.labels
    order, own = given.order, roles.covariates_of(sheets, choices)
    if len(sheets) > 1:
        groups = [
            label for label, s in zip(groups or (), sheets, strict=True) for _ in range(len(s))
        ]
        order = order or given.labels
    times = None
    if choices.time_column:
        times = [time for sheet in sheets for time in sheet.times(sheet.find(choices.time_column))]
    covariates = {name: [value for table in own for value in table[name]] for name in own[0]}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Some values look like codes")  # named by their rows
            return empirical_covariances(
                tables[0] if len(tables) == 1 else np.concatenate(tables),
                groups,
                windows=choices.windows,
                times=times,
                variable_names=names,
                class_order=order,
                covariates=covariates or None,
                **options,
            )
    except InputError as error:
        raise InputError(f"{first_few([str(s.path) for s in sheets], most=3)}: {error}") from error


def _on(names: list[str], own: list[str], values: Array) -> Array:
    """Put a sheet's columns among those of all sheets."""
    if own == names:
        return values
    table, place = np.full((len(values), len(names)), np.nan), {n: j for j, n in enumerate(names)}
    table[:, [place[name] for name in own]] = values
    return table


def _most_variable(
    given: _Input, names: list[str], tables: list[Array], recipe: dict[str, Any]
) -> tuple[list[str], list[Array]]:
    count, is_parts = given.choices.most_variable or 0, bool(recipe.get("compositional"))
    _require_few(count)
    eligible = np.arange(len(names))
    if recipe.get("variables") == "intersection":
        eligible = np.flatnonzero(~np.any([np.isnan(table).all(0) for table in tables], axis=0))
        tables = [table[:, eligible] for table in tables]
    kept = most_variable(tables, count, compositional=is_parts)
    given.reading.note(
        f"Kept the {len(kept):,} of {len(names):,} variables whose "
        f"{'log-ratios' if is_parts else 'values'} vary most over all rows."
    )
    return [names[j] for j in eligible[kept]], [table[:, kept] for table in tables]


def _require_few(count: int) -> None:
    if count > MOST_VARIABLES:
        raise InputError(
            f"There are {count} variables; the limit is {MOST_VARIABLES}. Keep fewer, as with "
            "--most-variable 1000."
        )


def _require_one_class(given: _Input, names: list[str]) -> None:
    """Without classes, a column of words is more likely the classes than a column of remarks."""
    sheet, choices = given.sheets[0], given.choices
    known = {*names, *choices.roles_in(sheet), *_found_anywhere(given, choices.drop)}
    for name in () if choices.columns else sheet.columns:
        is_idle = name not in known and name not in sheet.annotations
        if is_idle and 1 < len(sheet.entries(name)) <= len(sheet) / 2:
            raise sheet.fault(0, name, "these look like classes. Give --group-column or --drop.")
    given.reading.note("There is no --group-column or --windows, so all rows form one class.")
