"""From the user's files and flags to covariances."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._cli import roles
from proxframe._cli.answers import code_answers
from proxframe._cli.inputs import Inputs, combined, open_inputs
from proxframe._cli.inspection import inspect_values, refuse_if_transposed, refuse_repeated_people
from proxframe._cli.matrices import from_matrices
from proxframe._cli.memberships import communities_in, groups_of_subjects, matching
from proxframe._cli.roles import Choices
from proxframe._cli.rows import Reading
from proxframe._cli.variables import most_variable, without_bystanders
from proxframe._data.covariances import Covariances
from proxframe._data.empirical import empirical_covariances
from proxframe._data.remedies import require_no_objection
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import DataWarning, InputError, first_few

MOST_VARIABLES = 50_000


@dataclass(frozen=True)
class Dataset:
    """The covariances, what names stand for, and any groups of classes and of variables."""

    covariances: Covariances
    descriptions: dict[str, str]
    groups: dict[Hashable, Hashable] | None
    communities: dict[Hashable, list[Hashable]] | None


@np.errstate(over="ignore", invalid="ignore")  # extreme values are refused later, by name
def read_dataset(
    paths: Sequence[Path], choices: Choices, reading: Reading, **recipe: Any
) -> Dataset:
    """Read one table with classes or times, or one file per class.

    `recipe` holds arguments of `empirical_covariances`.
    """
    _require_one_way(paths, choices, bool(recipe.get("series")))
    given = open_inputs(
        paths, choices, reading, drops_rows=recipe.get("missing") not in (None, "error")
    )
    data = from_matrices(given, recipe) or _of_samples(given, recipe)
    descriptions = {name: text for s in given.sheets for name, text in s.descriptions.items()}
    communities = communities_in(choices.community, data.variable_names)
    return Dataset(data, descriptions, groups_of_subjects(given), communities)


def _require_one_way(paths: Sequence[Path], choices: Choices, is_series: bool) -> None:
    if choices.time_column and choices.windows is None and not is_series:
        raise InputError(
            "--time-column needs --windows, the number of windows to cut it into, or --series."
        )
    if bool(choices.groups) + (choices.windows is not None) + (len(paths) > 1) > 1:
        raise InputError(
            "Form the classes in one way: --group-column, --windows, or one file each."
        )


def _variables(given: Inputs) -> list[list[str]]:
    """Return the variables of each sheet."""
    choices, flags = given.choices, (given.choices.columns, given.choices.drop, given.choices.keep)
    chosen, dropped, kept = (given.found(flag) for flag in flags)
    insisted, each = {*chosen, *kept, *given.found(choices.ordinal_columns)}, []
    for sheet in given.sheets:
        taken = {*dropped, *choices.roles_in(sheet), *(sheet.annotations - insisted)}
        each.append([n for n in chosen or sheet.columns if n in sheet.columns and n not in taken])
    everywhere = list(dict.fromkeys(name for own in each for name in own))
    code_answers(given.sheets, everywhere, insisted, given.reading)
    pairs = zip(given.sheets, each, strict=True)
    return [without_bystanders(sheet, own, insisted, given.reading) for sheet, own in pairs]


def _of_samples(given: Inputs, recipe: dict[str, Any]) -> Covariances:
    sheets, choices, each = given.sheets, given.choices, _variables(given)
    how = "union" if recipe.get("variables") == "intersection" else recipe.get("variables")
    names, tables = combined(each, how, [sheet.path for sheet in sheets]), []
    if choices.most_variable is None:
        _require_few(len(names))
    for sheet, own in zip(sheets, each, strict=True):
        if not choices.groups and choices.windows is None:
            refuse_if_transposed(sheet, choices)
        tables.append(_on(names, own, sheet.numbers(own)))
    if choices.most_variable is not None and choices.most_variable < len(names):
        names, tables = _most_variable(given, names, tables, recipe)
    parts = [matching(flag, names, "--parts") for flag in choices.parts]
    is_part = np.isin(names, list(chain(*parts)) or names * bool(recipe.get("compositional")))
    for sheet, table in zip(sheets, tables, strict=True):
        inspect_values(sheet, names, table, recipe.get("missing"), is_part, choices)
    refuse_repeated_people(sheets, names, tables, choices, given.found(choices.drop))
    if len(sheets) == 1 and not choices.groups and choices.windows is None:
        _require_one_class(given, each[0])
    ordinal = given.found(choices.ordinal_columns) or recipe.get("ordinal", False)
    usual = "drop" if is_part.any() else "em"
    usual = "pairwise" if usual == "em" and (ordinal or recipe.get("rank")) else usual
    options = recipe | {"ordinal": ordinal, "missing": recipe.get("missing") or usual}
    options["compositional"] = parts or recipe.get("compositional", False)
    kept = set(given.found(choices.keep)) & set(names)
    options["insist"] = [*roles.listed(choices.insist), *kept]
    return _covariances(given, names, tables, options)


def _covariances(
    given: Inputs, names: list[str], tables: list[Array], options: dict[str, Any]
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
    if name := choices.subject_column:
        options["subjects"] = [each for s in sheets for each in roles.subjects_of(s, s.find(name))]
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # each is an error
            data = empirical_covariances(
                tables[0] if len(tables) == 1 else np.concatenate(tables),
                groups,
                windows=choices.windows,
                times=times,
                variable_names=names,
                class_order=order,
                covariates=covariates or None,
                **options,
            )
        require_no_objection(data)
    except InputError as error:
        raise InputError(f"{first_few([str(s.path) for s in sheets], most=3)}: {error}") from error
    return data


def _on(names: list[str], own: list[str], values: Array) -> Array:
    """Put a sheet's columns among those of all sheets."""
    if own == names:
        return values
    table, place = np.full((len(values), len(names)), np.nan), {n: j for j, n in enumerate(names)}
    table[:, [place[name] for name in own]] = values
    return table


def _most_variable(
    given: Inputs, names: list[str], tables: list[Array], recipe: dict[str, Any]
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


def _require_one_class(given: Inputs, names: list[str]) -> None:
    """Without classes, a column of words is more likely the classes than a column of remarks."""
    sheet, choices = given.sheets[0], given.choices
    known = {*names, *choices.roles_in(sheet), *given.found(choices.drop)}
    for name in () if choices.columns else sheet.columns:
        is_idle = name not in known and name not in sheet.annotations
        if is_idle and 1 < len(sheet.entries(name)) <= len(sheet) / 2:
            raise sheet.fault(0, name, "these look like classes. Give --group-column or --drop.")
    given.reading.note("There is no --group-column or --windows, so all rows form one class.")
