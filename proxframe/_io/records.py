"""Each kind of result as a dict of plain values and arrays, and back."""

import dataclasses
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from proxframe._comparison.comparison import Comparison
from proxframe._data.covariances import Covariances
from proxframe._evidence.evidence import Evidence
from proxframe._evidence.outcome import PairNumbers, Summaries
from proxframe._inference.answers import DifferenceTest
from proxframe._inference.frequencies import Frequencies
from proxframe._io.covariances import (
    Record,
    covariances_record,
    names_record,
    read_covariances,
)
from proxframe._io.evidence import evidence_record, read_evidence
from proxframe._io.values import ForClasses
from proxframe._linalg.packing import sparse_packing
from proxframe._networks import Naming, Networks
from proxframe._networks.hidden import joined, parted
from proxframe._penalty.abilities import describe
from proxframe._penalty.measured import on_measured
from proxframe._runtime.errors import RegularizerError
from proxframe._selection.fit import fit_from_record, fit_record
from proxframe._selection.path import Path
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result
from proxframe._solvers.estimate import ComponentValues, Estimate
from proxframe._solvers.monitor import Status, Step

_STEP_FIELDS = [field.name for field in dataclasses.fields(Step)]


def _block(block: Estimate) -> Record:
    record: Record = {"variables": block.variables, "precision": block.theta, "dual": block.dual}
    if block.term_duals is not None:
        record["term_duals"] = block.term_duals
    if block.pattern is not None:
        record |= {"rows": block.pattern.rows, "columns": block.pattern.columns}
    if block.components:
        record["components"] = [vars(share) for share in block.components]
    return record


def _read_block(record: Record) -> Estimate:
    variables, theta, dual = record["variables"], record["precision"], record["dual"]
    pattern = None
    if "rows" in record:
        rows, columns = record["rows"], record["columns"]
        in_range = (rows >= 0) & (rows <= columns) & (columns < len(variables))
        if not in_range.all() or in_range.shape != theta.shape[1:] or dual.shape != theta.shape:
            raise ValueError("the entries of a block do not match its variables")
        pattern = sparse_packing(len(variables), rows.astype(np.intp), columns.astype(np.intp))
    term_duals = record.get("term_duals")
    shares = tuple(ComponentValues(**each) for each in record.get("components", []))
    if any(
        each.values.shape not in (theta.shape, (2 * len(theta), *theta.shape[1:]))
        for each in shares
    ):
        raise ValueError("the components of a block do not match its precision")
    return Estimate(variables, theta, dual, term_duals, pattern, components=shares)


def _result(result: Result, keep_rows: bool = False) -> Record:
    # For a sparse block the residual costs far more than the solve, and needs no regularizer.
    is_deferred = any(block.is_sparse for block in result.estimates)
    further = {"nodes": result.nodes, "last_step": result.last_step}
    return {
        "status": result.status.name,
        "objective": result.objective,
        "gap": result.gap,
        "kkt_residual": result.dense_kkt_squares if is_deferred else result.kkt_residual,
        "seconds": result.seconds,
        "regularizer": ForClasses(result.regularizer, len(result.class_labels)),
        "class_weights": result.class_weights,
        "covariances": covariances_record(result.covariances, keep_rows),
        "history": {
            name: np.array([getattr(step, name) for step in result.history])
            for name in _STEP_FIELDS
        },
        "warnings": result.warnings,
        "blocks": [_block(block) for block in result.estimates],
        "evidence": evidence_record(Networks(result)),
    } | {name: value for name, value in further.items() if value}


def _read_result(record: Record) -> Result:
    steps = zip(*(record["history"][name].tolist() for name in _STEP_FIELDS), strict=True)
    covariances, weights = read_covariances(record["covariances"]), record["class_weights"]
    blocks = tuple(_read_block(block) for block in record["blocks"])
    penalty = describe(record.get("last_step", record["regularizer"]))
    with suppress(RegularizerError):  # one that is not installed is never called
        penalty = on_measured(penalty, covariances.measured)
    return Result(
        Status[record["status"]],
        record["objective"],
        record["gap"],
        record["seconds"],
        tuple(Step(*step) for step in steps),
        record["regularizer"],
        covariances,
        weights,
        warnings=record["warnings"],
        estimates=blocks,
        penalty=penalty,
        nodes=record.get("nodes"),
        saved_kkt=record["kkt_residual"],
        given_evidence=read_evidence(record.get("evidence")),
    )


def _path(path: Path) -> Record:
    names = next((names_record(fit.networks.naming) for fit in path if fit.networks), {})
    return {"names": names, "fits": [fit_record(fit) for fit in path]}


def _read_path(record: Record) -> Path:
    naming = Naming(**record["names"]) if record["names"] else Naming((), ())
    return Path(tuple(fit_from_record(fit, naming) for fit in record["fits"]))


def _selection(selection: Selection, keep_rows: bool = False) -> Record:
    return {
        "result": _result(selection.result, keep_rows),
        "criterion": selection.criterion,
        "path": _path(selection.path),
        "scores": selection.scores,
        "best": selection.best,
        "families": selection.families,
        "set_aside": selection.set_aside,
        "refitted": selection.refitted,
        "completed": selection.completed,
        "folding": selection.folding,
        "settings": selection.settings,
        "warnings": selection.warnings,
        "networks": _estimate(selection.networks),
    }


def _read_selection(record: Record) -> Selection:
    return Selection(
        result := _read_result(record["result"]),
        record["criterion"],
        _read_path(record["path"]),
        record["scores"],
        record["best"],
        families=record["families"],
        set_aside=record["set_aside"],
        refitted=record["refitted"],
        completed=record.get("completed", False),
        folding=record.get("folding", ""),
        settings=record["settings"],
        warnings=record["warnings"],
        networks=_read_estimate(record["networks"], result.covariances),
    )


def _difference_test(test: DifferenceTest) -> Record:
    return {
        "regularizer": ForClasses(test.regularizer, len(test.groups or test.networks.class_labels)),
        "networks": _estimate(test.networks),
        "pairs": vars(test.pairs),
        "summaries": test.summaries and vars(test.summaries),
        "groups": tuple(test.groups.items()),
        "remedies": test.remedies,
        "warnings": test.warnings,
    }


def _read_difference_test(record: Record) -> DifferenceTest:
    return DifferenceTest(
        _read_estimate(record["networks"]),
        record["regularizer"],
        PairNumbers(**record["pairs"]),
        None if record["summaries"] is None else Summaries(**record["summaries"]),
        groups=dict(record["groups"]),
        remedies=record.get("remedies", ()),
        warnings=record["warnings"],
    )


def _comparison(comparison: Comparison, keep_rows: bool = False) -> Record:
    return {
        "selections": {name: _selection(s, keep_rows) for name, s in comparison.selections.items()},
        "rows": comparison.rows,
        "outside": {name: _estimate(each) for name, each in comparison.outside.items()},
        "curves": comparison.curves,
        "folding": comparison.folding,
        "settings": comparison.settings,
        "warnings": comparison.warnings,
    }


def _read_comparison(record: Record) -> Comparison:
    return Comparison(
        {name: _read_selection(s) for name, s in record["selections"].items()},
        record["rows"],
        outside={name: _read_estimate(each) for name, each in record.get("outside", {}).items()},
        curves=record.get("curves", {}),
        folding=record.get("folding", ""),
        settings=record["settings"],
        warnings=record["warnings"],
    )


def _networks(many: Sequence[Networks]) -> Record:
    units, many = many[0].units, [each.standardised for each in many]
    record: Record = {
        "names": names_record(many[0].naming),
        "entries": [each.entries() for each in many],
    }
    record |= {} if units is None else {"units": units}
    return record | ({"hidden": [joined(n.factors) for n in many]} if many[0].factors else {})


def _read_networks(record: Record) -> tuple[Networks, ...]:
    naming, entries = Naming(**record["names"]), record["entries"]
    hidden = [parted(**each) for each in record.get("hidden", [])] or [()] * len(entries)
    return tuple(
        Networks.from_entries(rows, columns, values, naming, factors).in_units(record.get("units"))
        for (rows, columns, values), factors in zip(entries, hidden, strict=True)
    )


def _estimate(networks: Networks) -> Record:
    return _networks([networks]) | {"evidence": evidence_record(networks)}


def _read_estimate(record: Record, data: Covariances | None = None) -> Networks:
    evidence = read_evidence(record.get("evidence")) or Evidence(data)
    return _read_networks(record)[0].with_evidence(evidence)


def _frequencies(found: Frequencies) -> Record:
    return _networks(found.networks) | {
        "estimate": found.estimate and _networks([found.estimate]),
        "dropped": tuple((share, _networks(own)) for share, own in found.dropped.items()),
        "regularizer": found.regularizer
        and ForClasses(found.regularizer, len(found.networks[0].class_labels)),
        "drawn": found.drawn,
        "settings": found.settings,
        "warnings": found.warnings,
    }


def _read_frequencies(record: Record) -> Frequencies:
    return Frequencies(
        _read_networks(record),
        estimate=None if record["estimate"] is None else _read_estimate(record["estimate"]),
        dropped={share: _read_networks(own) for share, own in record["dropped"]},
        regularizer=record.get("regularizer"),
        drawn=record.get("drawn", "rows"),
        settings=record["settings"],
        warnings=record["warnings"],
    )


KINDS: dict[str, tuple[type, Callable[..., Record], Callable[[Record], Any]]] = {
    "result": (Result, _result, _read_result),
    "path": (Path, _path, _read_path),
    "selection": (Selection, _selection, _read_selection),
    "comparison": (Comparison, _comparison, _read_comparison),
    "frequencies": (Frequencies, _frequencies, _read_frequencies),
    "difference_test": (DifferenceTest, _difference_test, _read_difference_test),
    "networks": (Networks, _estimate, _read_estimate),
}
