"""Files that hold correlation or covariance matrices instead of samples."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from proxframe._cli import cells
from proxframe._cli.sheet import Sheet
from proxframe._core.arrays import Array, Indices
from proxframe._core.errors import InputError, first_few
from proxframe._data.suspicions import is_covariance_matrix
from proxframe._solve.covariances import Covariances
from proxframe._solve.definite import as_correlations

# Beside its variables, a matrix may have columns of names and classes.
_MOST_OTHERS = 3


@dataclass(frozen=True)
class Matrix:
    """A whole, symmetric matrix."""

    names: list[str]
    values: Array


def matrix_in(sheet: Sheet, rows: Indices, others: Sequence[str]) -> Matrix | None:
    """Return the matrix that some rows hold, whole or as one triangle, if they hold one."""
    names = [name for name in sheet.columns if name not in others and name not in sheet.annotations]
    if not len(rows) <= len(names) <= len(rows) + _MOST_OTHERS:
        return None
    words = [n for n in names if (own := sheet.entries(n)) and not any(map(cells.is_number, own))]
    if len(names := [name for name in names if name not in words]) != len(rows):
        return None
    listed = sheet.row_names or (list(map(cells.text, sheet.columns[words[0]])) if words else [])
    if listed and {listed[i] for i in rows} == set(names):
        rows = rows[np.argsort([names.index(listed[i]) for i in rows])]
    values = sheet.numbers(names)[rows]
    if not is_covariance_matrix(values):
        return None
    values = np.where(np.isnan(values), values.T, values)
    return Matrix(names, np.nan_to_num(values + values.T, nan=2.0) / 2)


def sample_sizes(
    given: Sequence[str], labels: Sequence[Hashable], where: str
) -> dict[Hashable, float]:
    """Read --sample-sizes: one number, one for each class in their order, or CLASS=N."""
    if not given:
        raise InputError(
            f"{where} holds a correlation or covariance matrix, not samples. Give --sample-sizes "
            f"with the number of samples behind each matrix: {first_few(list(map(str, labels)))}."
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


def covariances_of(
    matrices: Mapping[Hashable, Matrix],
    names: Sequence[str],
    sizes: Mapping[Hashable, float],
    *,
    standardize: bool,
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
    return Covariances(
        stack,
        sample_sizes=[sizes[label] for label in matrices],
        variable_names=names,
        class_labels=matrices,
        measured=measured,
        repair=repair,
    )
