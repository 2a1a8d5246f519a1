"""Files that hold correlation or covariance matrices instead of samples."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from proxframe._cli.inputs import Inputs, combined
from proxframe._cli.roles import listed
from proxframe._data.covariances import Covariances
from proxframe._data.definite import as_correlations
from proxframe._data.provenance import STANDARDISED
from proxframe._data.remarks import on_ridge
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.messages import option
from proxframe._runtime.words import shown
from proxframe._tables import cells
from proxframe._tables.matrices import matrix_in

_NEED_SAMPLES = (
    "rank", "ordinal", "ordinal_columns", "compositional", "covariates", "categorical", "series",
    "windows", "subject_column", "most_variable", "parts", "robust", "between",
)  # fmt: skip


def from_matrices(given: Inputs, recipe: dict[str, Any]) -> Covariances | None:
    """Return the covariances if the files hold matrices."""
    first, choices, labels = given.sheets[0], given.choices, given.groups.unique()
    if len(given.sheets) > 1:
        parts = {c: (s, np.arange(len(s))) for c, s in zip(labels, given.sheets, strict=True)}
    else:
        parts = {label: (first, np.flatnonzero(given.groups == label)) for label in labels}
    found = {
        label: matrix
        for label, (sheet, rows) in parts.items()
        if (matrix := matrix_in(sheet, rows, choices.roles_in(sheet))) is not None
    }
    if len(found) < len(parts) and (found or choices.sample_sizes):
        label = next(label for label in parts if label not in found)
        raise InputError(
            f"{parts[label][0].path}: class {shown(label)} is no symmetric matrix with a value for "
            "every pair. Give matrices for all classes, or samples without --sample-sizes."
        )
    if not found:
        return None
    sizes = _sample_sizes(listed(choices.sample_sizes), list(found), str(first.path))
    flags = recipe | vars(choices)
    for name in _NEED_SAMPLES:
        if flags.get(name):
            raise InputError(f"{option(name)} needs samples, and these are matrices. Leave it out.")
    chosen, dropped = (given.found(flag) for flag in (choices.columns, choices.drop))
    each = [[n for n in chosen or m if n in m and n not in dropped] for m in found.values()]
    names = combined(each, recipe.get("variables"), [sheet.path for sheet, _ in parts.values()])
    if lacking := [repr(n) for n in dict.fromkeys(chain(*each)) if n not in names]:
        first.reading.record(f"We left out {first_few(lacking)}, which not every class has.")
    first.reading.note(f"Read {'matrices' if len(found) > 1 else 'a matrix'}, not samples.")
    return _covariances_of(
        {label: found[label] for label in given.groups.categories},
        names,
        sizes,
        standardize=recipe.get("standardize"),
        ridge=recipe.get("ridge", 0.0),
        repair=bool(recipe.get("repair")),
    )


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
    matrices: Mapping[Hashable, "pd.DataFrame"],
    names: Sequence[str],
    sizes: Mapping[Hashable, float],
    *,
    standardize: bool | None,
    ridge: float,
    repair: bool,
) -> Covariances:
    """Return the matrices on these variables. A class has not measured those that it lacks."""
    stack = np.zeros((len(matrices), len(names), len(names)))
    measured = np.array([np.isin(names, list(matrix)) for matrix in matrices.values()])
    for out, known, matrix in zip(stack, measured, matrices.values(), strict=True):
        own = [name for name in names if name in matrix]
        values = matrix.loc[own, own].to_numpy()
        values = as_correlations(values)[0] if standardize else values
        out[np.ix_(known, known)] = values + ridge * np.eye(len(own))
    data = Covariances(
        stack,
        sample_sizes=[sizes[label] for label in matrices],
        variable_names=names,
        class_labels=matrices,
        measured=measured,
        repair=repair,
        standardize=None if standardize is None else False,  # the ridge had to come after that
    )
    steps = (STANDARDISED,) * bool(standardize) + (on_ridge(ridge),) * bool(ridge)
    data.provenance = replace(data.provenance, steps=steps + data.provenance.steps)
    return data
