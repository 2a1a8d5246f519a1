"""Each kind of result as a dict of plain values and arrays, and back."""

import dataclasses
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from proxframe._core.packing import sparse_packing, unpack
from proxframe._data.samples import Recipe, SampleCovariances
from proxframe._engine.monitor import Status, Step
from proxframe._networks import Networks
from proxframe._selection.compare import Comparison
from proxframe._selection.fit import fit_from_record, fit_record
from proxframe._selection.path import Path
from proxframe._selection.resample import Frequencies
from proxframe._selection.select import Selection
from proxframe._solve.covariances import Covariances
from proxframe._solve.result import Result
from proxframe._solve.solved import SolvedBlock

Record = dict[str, Any]

_STEP_FIELDS = [field.name for field in dataclasses.fields(Step)]


def _names(named: Any) -> Record:
    return {"variable_names": named.variable_names, "class_labels": named.class_labels}


def _covariances(covariances: Covariances) -> Record:
    record = _names(covariances) | {"sample_sizes": covariances.sample_sizes}
    if isinstance(covariances, SampleCovariances) and not covariances._is_whole:
        return record | {"samples": covariances._samples, "recipe": vars(covariances._recipe)}
    matrices, size = covariances.matrices, covariances.shape[1]
    rows = [matrices[:, i, i + 1 :] for i in range(size)]
    return record | {"triangles": np.hstack([np.einsum("kii->ki", matrices), *rows])}


def _read_covariances(record: Record) -> Covariances:
    if "triangles" in record:
        triangles, size = record.pop("triangles"), len(record["variable_names"])
        if triangles.shape[1:] != (size * (size + 1) // 2,):
            raise ValueError("the covariances do not match the variables")
        return Covariances(unpack(triangles, size), **record)
    if "matrices" in record:
        return Covariances(**record)
    names = record["variable_names"], record["class_labels"]
    return SampleCovariances(record["samples"], Recipe(**record["recipe"]), *names)


def _block(block: SolvedBlock) -> Record:
    record = {"variables": block.variables, "precision": block.theta, "dual": block.dual}
    if block.term_duals is not block.dual:
        record["term_duals"] = block.term_duals
    if block.pattern is not None:
        record |= {"rows": block.pattern.rows, "columns": block.pattern.columns}
    return record


def _read_block(record: Record) -> SolvedBlock:
    variables, theta, dual = record["variables"], record["precision"], record["dual"]
    pattern = None
    if "rows" in record:
        rows, columns = record["rows"], record["columns"]
        in_range = (rows >= 0) & (rows <= columns) & (columns < len(variables))
        if not in_range.all() or in_range.shape != theta.shape[1:] or dual.shape != theta.shape:
            raise ValueError("the entries of a block do not match its variables")
        pattern = sparse_packing(len(variables), rows.astype(np.intp), columns.astype(np.intp))
    term_duals = record["term_duals" if "term_duals" in record else "dual"]
    return SolvedBlock(variables, theta, dual, term_duals, pattern)


def _result(result: Result) -> Record:
    # For a sparse block the residual costs far more than the solve, and needs no regularizer.
    is_deferred = any(block.is_sparse for block in result._blocks)
    return {
        "status": result.status.name,
        "objective": result.objective,
        "gap": result.gap,
        "kkt_residual": result._dense_kkt_squares if is_deferred else result.kkt_residual,
        "seconds": result.seconds,
        "regularizer": result.regularizer,
        "class_weights": result.class_weights,
        "covariances": _covariances(result.covariances),
        "history": {
            name: np.array([getattr(step, name) for step in result.history])
            for name in _STEP_FIELDS
        },
        "blocks": [_block(block) for block in result._blocks],
    }


def _read_result(record: Record) -> Result:
    steps = zip(*(record["history"][name].tolist() for name in _STEP_FIELDS), strict=True)
    return Result(
        Status[record["status"]],
        record["objective"],
        record["gap"],
        record["seconds"],
        tuple(Step(*step) for step in steps),
        record["regularizer"],
        _read_covariances(record["covariances"]),
        record["class_weights"],
        _blocks=tuple(_read_block(block) for block in record["blocks"]),
        _saved_kkt=record["kkt_residual"],
    )


def _path(path: Path) -> Record:
    named = next((fit.networks for fit in path if fit.networks), None)
    return {"names": _names(named) if named else {}, "fits": [fit_record(fit) for fit in path]}


def _read_path(record: Record) -> Path:
    return Path(
        tuple(fit_from_record(fit, SimpleNamespace(**record["names"])) for fit in record["fits"])
    )


def _selection(selection: Selection) -> Record:
    return vars(selection) | {"result": _result(selection.result), "path": _path(selection.path)}


def _read_selection(record: Record) -> Selection:
    parts: Record = {"result": _read_result(record["result"]), "path": _read_path(record["path"])}
    return Selection(**record | parts)


def _comparison(comparison: Comparison) -> Record:
    return {
        "selections": {name: _selection(s) for name, s in comparison.selections.items()},
        "rows": comparison.rows,
    }


def _read_comparison(record: Record) -> Comparison:
    return Comparison(
        {name: _read_selection(s) for name, s in record["selections"].items()}, record["rows"]
    )


def _networks(many: Sequence[Networks]) -> Record:
    return {"names": _names(many[0]), "entries": [each._entries() for each in many]}


def _read_networks(record: Record) -> tuple[Networks, ...]:
    named = SimpleNamespace(**record["names"])
    return tuple(
        Networks._from_entries(rows, columns, values, named)
        for rows, columns, values in record["entries"]
    )


KINDS: dict[str, tuple[type, Callable[[Any], Record], Callable[[Record], Any]]] = {
    "result": (Result, _result, _read_result),
    "path": (Path, _path, _read_path),
    "selection": (Selection, _selection, _read_selection),
    "comparison": (Comparison, _comparison, _read_comparison),
    "frequencies": (
        Frequencies,
        lambda f: _networks(f.networks),
        lambda r: Frequencies(_read_networks(r)),
    ),
    "networks": (Networks, lambda n: _networks([n]), lambda r: _read_networks(r)[0]),
}
