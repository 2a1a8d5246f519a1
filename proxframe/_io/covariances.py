"""`Covariances` as a dict of plain values and arrays, and back."""

from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.factors import Factored, Factors, require_room, rotated_factors
from proxframe._data.provenance import Provenance
from proxframe._data.recipe import Origin, Recipe, Rows
from proxframe._data.samples import Samples, require_samples
from proxframe._linalg.packing import unpack
from proxframe._networks import Naming
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError

Record = dict[str, Any]

_ROWS_AT_ONCE = 256


def names_record(naming: Naming) -> Record:
    """Return the names, without what is as usual."""
    usual: Record = {"nodes": None, "measured": None, "is_signed": True, "grouping": ()}
    return {
        k: value for k, value in vars(naming).items() if k not in usual or value is not usual[k]
    }


def covariances_record(covariances: Covariances, keep_rows: bool) -> Record:
    """Return the covariances. Only with `keep_rows` is there anything about a single sample."""
    source, about = covariances, covariances.provenance
    record = names_record(replace(Naming.of(source), grouping=()))
    about = replace(about, release=about.release or version("proxframe"))
    record |= {
        "sample_sizes": source.sample_sizes,
        "notes": source.notes,
        "provenance": vars(about),
    }
    if keep_rows:
        return record | _rows(require_samples(covariances, "Keeping the rows"))
    if isinstance(source, Samples) and not source.is_whole:
        if factors := rotated_factors(source.factors, source.rank):
            return record | _factors(source, factors)
        require_room(4.0 * np.prod(source.shape, dtype=float))
    elif isinstance(source, Factors):
        return record | _factors(source, source.factors)
    return record | {"triangles": _triangles(source)}


def read_covariances(record: Record) -> Covariances:
    """Undo `covariances_record`."""
    notes, provenance = tuple(record.pop("notes")), Provenance(**record.pop("provenance"))
    if "triangles" in record:
        triangles, size = record.pop("triangles"), len(record["variable_names"])
        if triangles.shape[1:] != (size * (size + 1) // 2,):
            raise ValueError("the covariances do not match the variables")
        found = Covariances(unpack(triangles, size), **record)
    else:
        found = Factors(**record) if "factors" in record else _read_rows(record)
    found.notes, found.provenance = notes, provenance
    return found


def _factors(source: Factored, factors: list[Array]) -> Record:
    return {"factors": factors, "variances": source.variances, "rank": source.rank}


def _triangles(source: Covariances) -> Array:
    n_classes, size, _ = source.shape
    triangles, end = np.empty((n_classes, size * (size + 1) // 2)), size
    triangles[:, :size] = source.variances
    for start in range(0, size, _ROWS_AT_ONCE):
        strip = source.tile(slice(start, start + _ROWS_AT_ONCE), slice(start, None))
        upper = strip[:, np.triu(np.ones(strip.shape[1:], bool), 1)]
        triangles[:, end : (end := end + upper.shape[1])] = upper
    return triangles


def _rows(data: Samples) -> Record:
    if data.recipe.function:
        raise InputError(
            "The rows cannot be kept, since a file cannot hold your covariance function. Leave "
            "out keep_rows, and build the data again when you need them."
        )
    return {
        "samples": data.tables,
        "positions": data.positions,
        "covariates": [rows.covariates for rows in data.rows],
        "steps": [rows.steps for rows in data.rows],
        "subjects": [rows.subjects for rows in data.rows],
        "depths": [rows.depths for rows in data.rows],
        "origin": {"n_rows": data.origin.n_rows, "positions": data.origin.positions},
        "recipe": vars(data.recipe),
    }


def _read_rows(record: Record) -> Samples:
    columns = (
        record[key] for key in ("samples", "covariates", "positions", "steps", "subjects", "depths")
    )
    rows = [Rows(*each) for each in zip(*columns, strict=True)]
    data = Samples(
        rows, Recipe(**record["recipe"]), record["variable_names"], record["class_labels"]
    )
    data.origin = Origin(**record["origin"])
    return data
