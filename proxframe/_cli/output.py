"""What a run writes: tables, GraphML and saved results."""

import re
from collections.abc import Mapping
from itertools import chain, compress
from numbers import Real
from pathlib import Path
from typing import Any

import networkx
import numpy as np
import pandas

from proxframe._data.covariances import Covariances
from proxframe._data.samples import samples_of
from proxframe._inference.difference import DifferenceTest
from proxframe._inference.resample import Frequencies
from proxframe._io.files import save
from proxframe._models.choose import model_of
from proxframe._networks import Networks, measured_edges, partials_of
from proxframe._selection.compare import Comparison
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result

# A spreadsheet that splits at semicolons or tabs heeds no quotes that follow a comma.
_BEFORE_A_FORMULA = re.compile(r'(?<![^;\t\r\n])(?=[ "]*(?:[=@]|[+-](?!\d+\.?\d*(?:;|\Z))))')


def write_result(folder: Path, result: Result, networks: Networks, keep_rows: bool) -> None:
    """Write a solve, and the networks to interpret."""
    folder.mkdir(exist_ok=True)
    save(result, folder / "result.proxframe", keep_rows=keep_rows)
    _write_table(networks.edges(), folder / "edges.csv")
    differing = networks.differential_edges().astype(object)
    _write_table(differing.where(differing.notna(), "NA"), folder / "differing_edges.csv")
    _write_table(networks.degrees(), folder / "degrees.csv")
    networkx.write_graphml(_union_graph(networks), folder / "network.graphml")
    for name, table in model_of(result).tables(networks).items():
        _write_table(table, folder / f"{name}.csv")


def write_variables(folder: Path, data: Covariances, descriptions: Mapping[str, str]) -> None:
    """Write each variable's description, and its number of values in each class."""
    samples, columns = samples_of(data), dict[str, object](variable=data.variable_names)
    if any(descriptions.values()):
        columns["description"] = [descriptions.get(str(name), "") for name in data.variable_names]
    for k, (label, measured) in enumerate(zip(data.class_labels, data.measured, strict=True)):
        size = np.asarray(data.sample_sizes)[k]
        counts = (~np.isnan(samples.tables[k])).sum(0) if samples else np.full(len(measured), size)
        pairs = zip(counts, measured, strict=True)
        columns[f"values_{label}"] = [f"{n:.0f}" if known else "not measured" for n, known in pairs]
    _write_table(pandas.DataFrame(columns), folder / "variables.csv")


def write_selection(folder: Path, selection: Selection, keep_rows: bool) -> None:
    """Write the scores of a search."""
    save(selection, folder / "selection.proxframe", keep_rows=keep_rows)
    _write_table(selection.to_pandas(), folder / "selection.csv")


def write_comparison(folder: Path, comparison: Comparison, keep_rows: bool) -> None:
    """Write the table of a comparison."""
    save(comparison, folder / "comparison.proxframe", keep_rows=keep_rows)
    _write_table(comparison.to_pandas().reset_index(), folder / "comparison.csv")


def write_test(folder: Path, test: DifferenceTest) -> None:
    """Write the p-values of a test."""
    save(test, folder / "test.proxframe")
    _write_table(test.edges(all_pairs=False), folder / "test.csv")


def write_frequencies(folder: Path, frequencies: Frequencies) -> None:
    """Write how often each edge was found in subsamples."""
    save(frequencies, folder / "frequencies.proxframe")
    _write_table(frequencies.edges(), folder / "frequencies.csv")


def _write_table(frame: Any, path: Path) -> None:
    rows = chain([frame.columns], frame.itertuples(index=False))
    content = "".join(",".join(map(_cell, row)) + "\n" for row in rows)
    # Excel needs the mark to read anything beyond ASCII.
    path.write_text(content, "ascii" if content.isascii() else "utf-8-sig", newline="")


def _cell(value: object) -> str:
    """An apostrophe stops a spreadsheet from running a name, or a part of it, as a formula."""
    if value is None or isinstance(value, Real):
        return "" if value is None else str(value)
    text = _BEFORE_A_FORMULA.sub("'", str(value))
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',;\t\r\n"') else text


def _union_graph(networks: Networks) -> Any:
    """One graph for all classes, so that a viewer lays it out once and filters by class."""
    graph, names = networkx.Graph(), [str(name) for name in networks.variable_names]
    graph.add_nodes_from((name, {"label": name}) for name in names)
    for label, measured in zip(networks.class_labels, networks.measured.tolist(), strict=True):
        if not all(measured):
            flags = dict(zip(names, measured, strict=True))
            networkx.set_node_attributes(graph, flags, f"measured_{label}")
    columns = [f"partial_correlation_{label}" for label in networks.class_labels]
    edges = networks.rows, networks.columns, partials_of(networks).T, measured_edges(networks).T
    for i, j, partials, known in zip(*edges, strict=True):
        summary = {
            "weight": float(np.abs(partials).max()),
            "classes": int(np.count_nonzero(partials)),
        }
        by_class = dict(compress(zip(columns, partials.tolist(), strict=True), known))
        graph.add_edges_from([(names[i], names[j], summary | by_class)])
    return graph
