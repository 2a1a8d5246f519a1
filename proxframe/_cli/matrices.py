"""Files that hold correlation or covariance matrices instead of samples."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from proxframe._cli import cells
from proxframe._cli.inputs import Inputs, combined
from proxframe._cli.roles import listed
from proxframe._cli.sheet import Sheet
from proxframe._data.covariances import Covariances
from proxframe._data.definite import as_correlations
from proxframe._data.diagnostics import is_covariance_matrix
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.errors import InputError, first_few

# Beside its variables, a matrix may have columns of names and classes.
_MOST_OTHERS = 3
_NEED_SAMPLES = (
    "rank", "ordinal", "ordinal_columns", "compositional", "covariates", "categorical", "series",
    "windows", "subject_column", "most_variable", "parts", "robust", "between",
)  # fmt: skip


@dataclass(frozen=True)
class Matrix:
    """A whole, symmetric matrix."""

    names: list[str]
    values: Array


def from_matrices(given: Inputs, recipe: dict[str, Any]) -> Covariances | None:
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
        if (matrix := _matrix_in(sheet, rows, choices.roles_in(sheet)))
    }
    if len(found) < len(parts) and (found or choices.sample_sizes):
        label = next(label for label in parts if label not in found)
        raise InputError(
            f"{parts[label][0].path}: class {label!r} is no symmetric matrix with a value for "
            "every pair. Give matrices for all classes, or samples without --sample-sizes."
        )
    if not found:
        return None
    sizes = _sample_sizes(listed(choices.sample_sizes), list(found), str(first.path))
    flags = recipe | vars(choices)
    for name in _NEED_SAMPLES:
        if flags.get(name):
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} needs samples, and these are matrices. Leave it out.")
    if given.order and sorted(map(str, given.order)) != sorted(map(str, found)):
        raise InputError(f"--class-order must list each of {list(found)} once.")
    chosen, dropped = (given.found(flag) for flag in (choices.columns, choices.drop))
    each = [
        [n for n in chosen or m.names if n in m.names and n not in dropped] for m in found.values()
    ]
    names = combined(each, recipe.get("variables"), [sheet.path for sheet, _ in parts.values()])
    given.reading.note(f"Read {'matrices' if len(found) > 1 else 'a matrix'}, not samples.")
    return _covariances_of(
        {label: found[label] for label in given.order or found},
        names,
        sizes,
        standardize=recipe.get("standardize"),
        ridge=recipe.get("ridge", 0.0),
        repair=bool(recipe.get("repair")),
    )


def _matrix_in(sheet: Sheet, rows: Indices, others: Sequence[str]) -> Matrix | None:
    """Return the matrix that some rows hold, whole or as one triangle, if they hold one."""
    names = [name for name in sheet.columns if name not in others and name not in sheet.annotations]
    if not len(rows) <= len(names) <= len(rows) + _MOST_OTHERS:
        return None
    words = [n for n in names if (own := sheet.entries(n)) and not any(map(cells.is_number, own))]
    if len(names := [name for name in names if name not in words]) != len(rows):
        return None
    labels = sheet.row_names or (list(map(cells.text, sheet.columns[words[0]])) if words else [])
    if labels and {labels[i] for i in rows} == set(names):
        rows = rows[np.argsort([names.index(labels[i]) for i in rows])]
    values = sheet.numbers(names)[rows]
    if not is_covariance_matrix(values):
        return None
    values = np.where(np.isnan(values), values.T, values)
    return Matrix(names, np.nan_to_num(values + values.T, nan=2.0) / 2)


def _sample_sizes(
    given: Sequence[str], labels: Sequence[Hashable], where: str
) -> dict[Hashable, float]:
    """Read --sample-sizes: one number, one for each class as they are read, or CLASS=N."""
    if not given:
        which = f"each matrix: {first_few(list(map(str, labels)))}" if len(labels) > 1 else "it"
        raise InputError(
            f"{where} holds a correlation or covariance matrix, not samples. Give --sample-sizes "
            f"with the number of samples behind {which}."
        )
    keys, _, numbers = zip(*(each.rpartition("=") for each in given), strict=True)
    by_name = {str(label): label for label in labels}
    order = [by_name.get(cells.text(key)) for key in keys] if any(keys) else labels
    sizes = [cells.number(each, ".") or 0.0 for each in numbers]
    sizes *= len(labels) if len(sizes) == 1 and not any(keys) else 1
    if set(order) != set(labels) or len(sizes) != len(labels) or min(sizes) < 2:
        raise InputError(
            f"--sample-sizes is {','.join(given)}. Give a number of at least 2 for each of "
            f"{first_few(list(map(str, labels)))}, in this order or as {labels[0]}=100."
        )
    return dict(zip(order, sizes, strict=True))


def _covariances_of(
    matrices: Mapping[Hashable, Matrix],
    names: Sequence[str],
    sizes: Mapping[Hashable, float],
    *,
    standardize: bool | None,
    ridge: float,
    repair: bool,
) -> Covariances:
    """Return the matrices on these variables. A class has not measured those that it lacks."""
    stack = np.zeros((len(matrices), len(names), len(names)))
    measured = np.array([np.isin(names, matrix.names) for matrix in matrices.values()])
    for out, known, matrix in zip(stack, measured, matrices.values(), strict=True):
        place = {name: index for index, name in enumerate(matrix.names)}
        own = [place[name] for name in names if name in place]
        values = as_correlations(matrix.values)[0] if standardize else matrix.values
        out[np.ix_(known, known)] = values[np.ix_(own, own)] + ridge * np.eye(len(own))
    data = Covariances(
        stack,
        sample_sizes=[sizes[label] for label in matrices],
        variable_names=names,
        class_labels=matrices,
        measured=measured,
        repair=repair,
        standardize=None if standardize is None else False,  # the ridge had to come after that
    )
    data.provenance = replace(data.provenance, steps=("standardised",) * bool(standardize))
    return data
