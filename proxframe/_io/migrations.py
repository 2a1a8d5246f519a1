"""Records of earlier releases, brought up to date in place, so that readers know one version.

A step works on plain values and arrays, and spells out all that it adds. It must not ask today's
classes for a name or a default: they change, and stored files do not.
"""

import re
from collections.abc import Callable, Iterator
from math import comb
from pathlib import PureWindowsPath

import numpy as np

from proxframe._io.covariances import Record
from proxframe._linalg.packing import packing_of


def migrate(kind: str, record: Record, version: int) -> None:
    """Turn a record of a released version into one of today's."""
    for start, step in STEPS.items():
        if version <= start:
            for part_kind, part in _parts(kind, record):
                step(part_kind, part)


def _parts(kind: str, record: Record) -> Iterator[tuple[str, Record]]:
    """Yield the records within a record, and then itself, each with its kind."""
    if kind == "comparison":
        for selection in record["selections"].values():
            yield from _parts("selection", selection)
    elif kind == "selection":
        yield from (("result", record["result"]), ("path", record["path"]))
    yield kind, record


def _from_1_to_8(kind: str, record: Record) -> None:
    if kind in ("result", "selection", "comparison", "frequencies"):
        record["warnings"] = (
            "This result was saved by a release that kept no warnings, so none can be listed.",
        )
    if kind in ("selection", "comparison", "frequencies"):
        record["settings"] = {}
    if kind in ("path", "networks", "frequencies") and record["names"]:
        record["names"]["sample_sizes"] = None
    if kind == "result":
        _complete_covariances(record["covariances"])
    elif kind == "selection":
        record.update(set_aside=(), refitted=False, networks=_penalised_networks(record["result"]))
    elif kind == "path":
        for fit in record["fits"]:
            fit.update(joint=np.nan, degrees_of_freedom=np.nan, edge_values=np.nan, shrunken=False)
            fit["strengths"] = {name: fit[name] for name in ("lambda1", "lambda2")}


def _complete_covariances(record: Record) -> None:
    unknown = dict.fromkeys(("n_rows", "steps", "files", "descriptions", "reading", "warnings"), ())
    record.update(notes=(), provenance=unknown | {"is_ordered": False})
    if "matrices" in record:
        matrices = record.pop("matrices")
        upper = [matrices[:, i, i + 1 :] for i in range(matrices.shape[1])]
        record["triangles"] = np.hstack([np.einsum("kii->ki", matrices), *upper])
        return
    ends = np.cumsum([len(table) for table in record["samples"]])
    consecutive = np.split(np.arange(ends[-1]), ends[:-1])
    record.update(
        covariates=[table[:, :0] for table in record["samples"]],
        positions=consecutive,
        steps=consecutive,
        origin={"n_rows": int(ends[-1]), "positions": consecutive},
    )
    record["recipe"] |= {"missing": "error", "ordinal": (), "function": None}
    record["recipe"] |= dict.fromkeys(("compositional", "completes", "series", "repair"), False)


def _penalised_networks(result: Record) -> Record:
    """Return the non-zero entries of a result's blocks, each of which is dense or diagonal."""
    rows, columns, values = [], [], []
    for block in result["blocks"]:
        variables, precision = block["variables"], block["precision"]
        size, kept = len(variables), precision.any(0)
        packing = packing_of(size, diagonal=len(kept) < size * (size + 1) // 2)
        rows.append(variables[packing.rows[kept]])
        columns.append(variables[packing.columns[kept]])
        values.append(precision[:, kept])
    data = result["covariances"]
    names = {key: data[key] for key in ("variable_names", "class_labels", "sample_sizes")}
    if names["sample_sizes"] is None:
        names["sample_sizes"] = np.zeros(len(names["class_labels"]))
    return {"names": names, "entries": [tuple(map(np.hstack, (rows, columns, values)))]}


def _from_8_to_9(kind: str, record: Record) -> None:
    if kind in ("selection", "comparison"):
        count = record["settings"].get("folds")
        record["folding"] = "cross-validation" + (f" on {count:g} splits" if count else "")
    if kind == "selection":
        data = record["result"]["covariances"]
        is_whole = len(data["variable_names"]) <= max(
            1000, min(data["provenance"]["n_rows"] or [0])
        )
        has_parts = _STEPS_OF_8["compositional"] in data["provenance"]["steps"]
        record.update(families={}, completed=has_parts and is_whole)
    elif kind == "difference_test":
        _test_to_9(record)
    elif kind == "frequencies":
        record.update(estimate=None, dropped=())
    elif kind == "comparison":
        for row in record["rows"].values():
            row["unshared"] = row["differing"]
    elif kind == "result":
        data = record["covariances"]
        variables, provenance = set(map(repr, data["variable_names"])), data["provenance"]
        # New files and reports must not name folders and samples.
        for key in ("reading", "warnings"):
            provenance[key] = tuple(_redacted(message, variables) for message in provenance[key])
        keeps_units = "pooled" in provenance["steps"]
        provenance.update(is_alphabetical=False, keeps_units=keeps_units, objections=())
        # Rows and variables that were left out, covariates and the ridge are only in the notes.
        notes = (note for note in data["notes"] if not note.startswith("Criteria use"))
        steps = (_STEPS_OF_8[word] for word in provenance["steps"] if word in _STEPS_OF_8)
        read = (note for note in provenance["reading"] if re.search(_OF_VALUES, note))
        provenance.update(steps=(*read, *notes, *steps), release="0.1.0")
        if "samples" in data:
            recipe, everything = data["recipe"], list(range(len(data["variable_names"])))
            recipe["parts"] = [everything] if recipe.pop("compositional") else ()
            recipe.update(robust=False, subjects=None, by_depth=False, by_events=False)
            data.update(subjects=data["positions"], depths=[t[:, :0] for t in data["samples"]])


def _test_to_9(record: Record) -> None:
    """Its adjusted p-values bound the false discovery rate too. Other pairs have p = 1."""
    names, ((rows, columns, values),) = record["networks"]["names"], record["networks"]["entries"]
    size, (statistics, p_values, adjusted) = len(names["variable_names"]), record.pop("by_pair")
    rows, columns, roots = rows[size:], columns[size:], np.sqrt(values[:, :size])
    z = np.arctanh(-values[:, size:] / roots[:, rows] / roots[:, columns])
    weights = np.maximum(names["sample_sizes"] - 3, 0.5)[:, None] + 0 * z
    confirmed = {"rows": rows, "columns": columns, "p_values": p_values, "q_values": adjusted}
    confirmed |= {"z": z, "weights": weights}
    record["networks"]["evidence"] = {
        "confirmed": {name: each[..., adjusted <= 0.05] for name, each in confirmed.items()},
        "p_value": record.pop("p_value"),
        "n_draws": record.pop("n_permutations"),
        "traded": "rows",
        "notes": (
            "This test was saved by proxframe 0.1.0. It compared penalised fits, and its q-values "
            "are its adjusted p-values.",
        ),
        "bounds": None,
    }
    is_tested = names.get("measured", np.ones((1, size), bool)).all(0)
    listed = np.array([p_values, adjusted, adjusted, statistics])
    listed[:, ~(is_tested[rows] & is_tested[columns])] = np.nan
    pairs = {"is_tested": is_tested, "rows": rows, "columns": columns, "listed": listed}
    pairs["codes"] = np.zeros(comb(int(is_tested.sum()), 2), np.int16)
    record.update(pairs=pairs | {"by_code": np.c_[[1.0, 1, 1, 0]]}, summaries=None, groups=())


# Version 8 recorded each step as a word. These are the ones that no note describes in full.
_STEPS_OF_8 = {
    "compositional": "The covariances are those of the log-ratios (Aitchison, 1982).",
    "global": "The mean of all rows was subtracted, not that of each class.",
    "uncentred": "No mean was subtracted.",
    "standardised": "Each variable was standardised within its class.",
    "pooled": "Each variable was divided by its pooled standard deviation.",
    "spearman": "Correlations came from Spearman's ρ (Liu et al., 2012).",
    "kendall": "Correlations came from Kendall's τ (Liu et al., 2012).",
}
_OF_VALUES = r"^Kept the |^Read the answers |whose class is missing| lacks\.$| as missing in "
# All the sentences of version 8 in which a path stands.
_PATHS = (
    r"^().+?(?=: (?:took |left out |used the |read the |numbered |Some values |['\"])|, row \d"
    r"| is not UTF-8| seems to have its)",
    r"^(Took the classes from .+?['\"] in ).+(?=\.$)",
    r"(, which ).+(?= lacks\.$)",
)
# The column of a suspect cell. In a transposed file it is a sample.
_COLUMN = r"(?<=\d), column (.+?)(?=; -?\d|; and |\. If they are codes)"
_SAMPLES = {
    r"(?<=: left out ).+(?=, which .+ lacks\.$)": "samples",
    r"(?<=which is a guess\.) It gives .+": "",
    r"(?<=: )['\"].+(?= are not samples\.$)": "some columns",
}


def _redacted(message: str, variables: set[str]) -> str:
    message = re.sub(_COLUMN, lambda found: found[0] * (found[1] in variables), message)
    for pattern in _PATHS:
        # This kind of path knows both kinds of separator.
        message = re.sub(pattern, lambda m: m[1] + PureWindowsPath(m[0][len(m[1]) :]).name, message)
    for pattern, instead in _SAMPLES.items():
        message = re.sub(pattern, instead, message)
    return message


# By the version that each starts from, the oldest first. No release wrote those between.
STEPS: dict[int, Callable[[str, Record], None]] = {1: _from_1_to_8, 8: _from_8_to_9}
