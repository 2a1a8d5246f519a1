"""The `covariates` argument as a matrix, with a column for each level of a category."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxframe._data.frames import by_index, column_names, is_categorical, items_of, numbers_of
from proxframe._data.labels import plain
from proxframe._data.ordering import is_missing
from proxframe._runtime.arrays import Array, has_masked
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._runtime.memory import require_memory


@dataclass(frozen=True)
class Covariates:
    """The matrix has NaN where a covariate is missing. `described` is for the user."""

    matrix: Array
    described: tuple[str, ...] = ()


def columns_of(covariates: Any, index: object) -> dict[Hashable, Any]:
    """Return the columns of a table of covariates, in the order of the samples' index."""
    if isinstance(covariates, Mapping):
        return {name: by_index(each, index, "covariates") for name, each in covariates.items()}
    covariates = by_index(covariates, index, "covariates")
    covariates = items_of(covariates) if has_masked(covariates) else covariates
    if names := column_names(covariates, "covariates"):
        return {name: covariates[name] for name in names}
    if len(getattr(covariates, "shape", np.shape(covariates))) == 2:
        return dict(enumerate(np.array(covariates, object).T))
    return {getattr(covariates, "name", None) or 0: covariates}


def join_covariates(tables: Sequence[Mapping[Hashable, Any]], counts: Sequence[int]) -> Covariates:
    """Join the covariates of tables that have so many rows."""
    blocks: list[Array] = [np.empty((sum(counts), 0))]
    described = []
    if any(table.keys() != tables[0].keys() for table in tables):
        raise InputError("The classes have different covariates. Give all the same ones.")
    for name in tables[0]:
        pieces = [table[name] for table in tables]
        for piece, count in zip(pieces, counts, strict=True):
            if (found := len(piece) if hasattr(piece, "__len__") else 1) != count:
                raise InputError(
                    f"Covariate {name!r} has {found} entries for {count} rows. Give the names of "
                    "columns, or a table with one row per sample."
                )
        if (numbers := _numbers(pieces, name)) is not None:
            blocks.append(numbers[:, None])
            described.append(repr(name))
        else:
            labels = [plain(x) for piece in pieces for x in items_of(piece)]
            blocks.append(_indicators(labels, name))
            described.append(f"{name!r} ({blocks[-1].shape[1]} categories)")
    return Covariates(np.hstack(blocks), tuple(described))


def _numbers(pieces: list[Any], name: Hashable) -> Array | None:
    if any(map(is_categorical, pieces)):
        return None
    if any(isinstance(each, str) for piece in pieces for each in items_of(piece)):
        return None
    try:
        numbers = np.concatenate([numbers_of(piece, str(name)) for piece in pieces])
    except InputTypeError:
        return None
    if np.isinf(numbers).any():
        raise InputError(f"Covariate {name!r} has an infinite value. Correct it, or make it NaN.")
    return numbers


def _indicators(labels: list[Any], name: Hashable) -> Array:
    numbers: dict[object, int] = {}
    codes = np.array([-1 if is_missing(x) else numbers.setdefault(x, len(numbers)) for x in labels])
    if 2 * len(numbers) > len(labels):
        raise InputError(
            f"Covariate {name!r} has {len(numbers)} categories in {len(labels)} rows, which would "
            "explain nearly everything. Give it as numbers, or merge categories."
        )
    require_memory(32.0 * len(labels) * len(numbers), f"Covariate {name!r}", "Merge categories.")
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(max(len(numbers), 1)))
