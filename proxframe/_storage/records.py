"""Each kind of result as a dict of plain values and arrays, and back."""

import dataclasses
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from proxframe._data.samples import Recipe, SampleCovariances
from proxframe._engine.monitor import Status, Step
from proxframe._networks import Networks
from proxframe._selection.compare import Comparison
from proxframe._selection.fit import fit_from_record, fit_record
from proxframe._selection.path import Path
from proxframe._selection.resample import Frequencies
from proxframe._selection.select import Selection
from proxframe._solve.covariances import Covariances
from proxframe._solve.result import Result, SolvedBlock

Record = dict[str, Any]

_STEP_FIELDS = [field.name for field in dataclasses.fields(Step)]


def _names(named: Any) -> Record:
    return {"variable_names": named.variable_names, "class_labels": named.class_labels}


def _covariances(covariances: Covariances) -> Record:
    record = _names(covariances) | {"sample_sizes": covariances.sample_sizes}
    if isinstance(covariances, SampleCovariances) and not covariances._is_whole:
        return record | {"samples": covariances._samples, "recipe": vars(covariances._recipe)}
    return record | {"matrices": covariances.matrices}


def _read_covariances(record: Record) -> Covariances:
    if "matrices" in record:
        return Covariances(**record)
    names = record["variable_names"], record["class_labels"]
    return SampleCovariances(record["samples"], Recipe(**record["recipe"]), *names)


def _result(result: Result) -> Record:
    blocks = [
        {"variables": block.variables, "precision": block.theta, "dual": block.dual}
        | ({} if block.term_duals is block.dual else {"term_duals": block.term_duals})
        for block in result._blocks
    ]
    return {
        "status": result.status.name,
        "objective": result.objective,
        "gap": result.gap,
        "kkt_residual": result.kkt_residual,
        "seconds": result.seconds,
        "regularizer": result.regularizer,
        "class_weights": result.class_weights,
        "covariances": _covariances(result.covariances),
        "history": {
            name: np.array([getattr(step, name) for step in result.history])
            for name in _STEP_FIELDS
        },
        "blocks": blocks,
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
        _blocks=tuple(
            SolvedBlock(b["variables"], b["precision"], b["dual"], b.get("term_duals", b["dual"]))
            for b in record["blocks"]
        ),
        _kkt_residual=record["kkt_residual"],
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
