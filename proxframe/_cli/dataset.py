"""From the user's files and flags to covariances."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from proxframe._cli.classes import subjects_in, times_in
from proxframe._cli.inputs import Inputs, combined, open_inputs
from proxframe._cli.inspection import inspect_values, refuse_if_transposed, refuse_repeated_people
from proxframe._cli.matrices import from_matrices
from proxframe._cli.memberships import communities_in, groups_of_subjects, matching
from proxframe._cli.roles import Choices, listed, named_in
from proxframe._cli.variables import variables_of
from proxframe._data.compositions import log_ratios
from proxframe._data.covariances import Covariances
from proxframe._data.empirical import empirical_covariances
from proxframe._data.gaps import observed_variances
from proxframe._data.remedies import require_no_objection
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.errors import DataWarning, InputError, first_few
from proxframe._tables.cells import is_number
from proxframe._tables.columns import Column, Words, texts
from proxframe._tables.dates import is_date

MOST_VARIABLES = 50_000


@dataclass(frozen=True)
class Dataset:
    """The covariances, what names stand for, and any groups of classes."""

    covariances: Covariances
    descriptions: dict[str, str]
    groups: dict[Hashable, Hashable] | None
    is_banded: bool  # the classes are the bands of one column


@np.errstate(over="ignore", invalid="ignore")  # extreme values are refused later, by name
def read_dataset(
    paths: Sequence[Path], choices: Choices, note: Callable[[str], None], **recipe: Any
) -> Dataset:
    """Read one table with classes or times, or one file per class.

    `recipe` holds arguments of `empirical_covariances`.
    """
    _require_one_way(paths, choices, bool(recipe.get("series")))
    given = open_inputs(paths, choices, note, recipe.get("missing"))
    data = from_matrices(given, recipe) or _of_samples(given, recipe)
    descriptions = {name: text for s in given.sheets for name, text in s.descriptions.items()}
    classes, banded = given.found(given.choices.group_column), given.sheets[0].reading.bands
    is_banded = len(classes) == 1 and classes[0] in given.found(list(banded))
    data.provenance = replace(
        about := data.provenance,
        steps=(*_steps_of_reading(given), *about.steps),
        grouping=about.grouping if choices.windows else tuple(classes),
        communities=communities_in(choices.community, data.variable_names),
    )
    return Dataset(data, descriptions, groups_of_subjects(given), is_banded)


def _steps_of_reading(given: Inputs) -> Iterator[str]:
    # In a transposed file, what is dropped may be a sample, whose name must not be passed on.
    known = {name for sheet in given.sheets for name in sheet.columns}
    for flag, step in (("columns", "We kept only"), ("drop", "We left out")):
        names = [repr(n) for n in given.found(getattr(given.choices, flag)) if n in known]
        if names:
            yield f"{step} the column{'s' * (len(names) > 1)} {first_few(names)}."
    yield from given.sheets[0].reading.steps


def _require_one_way(paths: Sequence[Path], choices: Choices, is_series: bool) -> None:
    if choices.time_column and choices.windows is None and not is_series:
        raise InputError(
            "--time-column needs --windows, the number of windows to cut it into, or --series."
        )
    if bool(choices.group_column) + (choices.windows is not None) + (len(paths) > 1) > 1:
        raise InputError(
            "Form the classes in one way: --group-column, --windows, or one file each."
        )


def _of_samples(given: Inputs, recipe: dict[str, Any]) -> Covariances:
    sheets, choices, each = given.sheets, given.choices, variables_of(given)
    names, values = _values(given, each, recipe.get("variables"), bool(recipe.get("compositional")))
    parts = [matching(flag, names, "--parts") for flag in choices.parts]
    is_part = np.isin(names, list(chain(*parts)) or names * bool(recipe.get("compositional")))
    for sheet, table in zip(sheets, given.by_sheet(values), strict=True):
        inspect_values(sheet, names, table, recipe.get("missing"), is_part, choices)
    refuse_repeated_people(sheets, chain(*each), values, choices, given.found(choices.drop))
    if not given.has_classes and choices.windows is None:
        _require_one_class(given, each[0])
    ordinal = given.found(choices.ordinal_columns) or recipe.get("ordinal", False)
    usual = "drop" if is_part.any() else "em"
    usual = "pairwise" if usual == "em" and (ordinal or recipe.get("rank")) else usual
    options: dict[str, Any] = recipe | _roles(given)
    options["ordinal"], options["missing"] = ordinal, recipe.get("missing") or usual
    options["compositional"] = parts or recipe.get("compositional", False)
    options["insist"] = [*listed(choices.insist), *set(given.found(choices.keep)) & set(names)]
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # each is an error
            data = empirical_covariances(values, variable_names=names, **options)
        require_no_objection(data)
    except InputError as error:
        raise InputError(f"{first_few([str(s.path) for s in sheets], most=3)}: {error}") from error
    return data


def _values(
    given: Inputs, each: list[list[str]], variables: str | None, are_parts: bool
) -> tuple[list[str], Array]:
    """Return the variables of all files, and their rows one below the other."""
    sheets, choices = given.sheets, given.choices
    how = "union" if variables == "intersection" else variables
    names = combined(each, how, [sheet.path for sheet in sheets])
    if (count := min(len(names), choices.most_variable or len(names))) > MOST_VARIABLES:
        raise InputError(
            f"There are {count} variables; the limit is {MOST_VARIABLES}. Keep fewer, as with "
            "--most-variable 1000."
        )
    values = np.full((len(given.groups), len(names)), np.nan, order="F")
    for sheet, own, table in zip(sheets, map(set, each), given.by_sheet(values), strict=True):
        if not choices.group_column and choices.windows is None:
            refuse_if_transposed(sheet, choices)
        for j in (j for j, name in enumerate(names) if name in own):
            table[:, j] = sheet.numbers(names[j])
        sheet.require_whole_rows()
    if count == len(names):
        return names, values
    eligible = np.arange(len(names))
    if variables == "intersection":
        is_absent = np.any([np.isnan(table).all(0) for table in given.by_sheet(values)], axis=0)
        eligible, values = eligible[~is_absent], values[:, ~is_absent]
    kept = _most_variable(values, count, are_parts)
    which = (
        f"the {len(kept):,} of {len(names):,} variables whose "
        f"{'log-ratios' if are_parts else 'values'} vary most over all rows"
    )
    sheets[0].reading.note(f"Kept {which}.")
    sheets[0].reading.record(f"We kept {which}.")
    return [names[j] for j in eligible[kept]], values[:, kept]


def _most_variable(values: Array, count: int, are_parts: bool) -> Indices:
    """Return, in their order, the columns with the largest variance."""
    if are_parts:
        values = values[np.nansum(values, axis=1) > 0]
        values = log_ratios(values, are_counts=not (values % 1 > 0).any())
    return np.sort(np.argsort(-observed_variances(values), kind="stable")[:count])


def _roles(given: Inputs) -> dict[str, object]:
    """Return the arguments of `empirical_covariances` that say what the rows are."""
    sheets, choices = given.sheets, given.choices
    found: dict[str, object] = {"windows": choices.windows}
    if given.has_classes:
        found["groups"] = given.groups.as_ordered()
    elif choices.class_order:
        found["class_order"] = sheets[0].reading.classes
    if name := choices.time_column:
        times = [time for sheet in sheets for time in times_in(sheet, sheet.find(name))]
        found["times"] = pd.Series(times, dtype=object, name=name)
    if name := choices.subject_column:
        found["subjects"] = [each for s in sheets for each in subjects_in(s, s.find(name))]
    covariates: dict[str, object] = {}
    for name in named_in(sheets[0], [*choices.covariates, *choices.categorical]):
        columns = [sheet.columns[sheet.find(name)] for sheet in sheets]
        if name in named_in(sheets[0], choices.categorical) or all(map(_has_categories, columns)):
            covariates[name] = [each or None for column in columns for each in texts(column)]
        else:
            covariates[name] = np.concatenate([s.numbers(s.find(name)) for s in sheets])
    return found | {"covariates": covariates or None}


def _has_categories(column: Column) -> bool:
    if not isinstance(column, Words):
        return False
    if column.is_ordered:
        return not any(isinstance(cell, float) for cell in column.sample())
    return not column.is_mostly(is_number)


def _require_one_class(given: Inputs, names: list[str]) -> None:
    """Without classes, a column of words is more likely the classes than a column of remarks."""
    sheet, choices = given.sheets[0], given.choices
    known = {*names, *choices.roles_in(sheet), *given.found(choices.drop), *sheet.annotations}
    for name, column in () if choices.columns else sheet.columns.items():
        if name in known or not isinstance(column, Words) or column.is_mostly(is_date):
            continue
        if 1 < len(column.entries) <= len(sheet) / 2:
            raise sheet.fault(0, name, "these look like classes. Give --group-column or --drop.")
    sheet.reading.note("There is no --group-column or --windows, so all rows form one class.")
