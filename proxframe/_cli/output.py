"""What a run writes: tables, GraphML and saved results."""

import warnings
from collections.abc import Mapping
from itertools import chain, compress
from numbers import Real
from pathlib import Path
from typing import Any

import networkx
import numpy as np
import pandas

from proxframe._comparison.comparison import Comparison
from proxframe._data.covariances import Covariances
from proxframe._data.samples import samples_of
from proxframe._inference.answers import DifferenceTest
from proxframe._inference.frequencies import Frequencies
from proxframe._io.files import save
from proxframe._models.choose import model_of
from proxframe._networks import Networks, measured_edges, partials_of
from proxframe._networks.centrality import Communities
from proxframe._runtime.errors import SelectionWarning
from proxframe._runtime.spreadsheets import encoding_for_excel, without_formulas
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result

# Up to so many variables, a table of all pairs is short enough for a spreadsheet.
_ALL_PAIRS = 300


def write_result(folder: Path, result: Result, networks: Networks, keep_rows: bool) -> None:
    """Write a solve, and the tables that are special to its model."""
    save(result, folder / "result.proxframe", keep_rows=keep_rows)
    for name, table in model_of(result).tables(networks).items():
        _write_table(table, folder / f"{name}.csv")


def write_networks(folder: Path, networks: Networks, communities: Communities) -> None:
    """Write the networks to interpret."""
    folder.mkdir(exist_ok=True)
    _write_table(networks.edges(), folder / "edges.csv")
    with warnings.catch_warnings(action="ignore", category=SelectionWarning):  # the summary says it
        _write_table(networks.differential_edges(), folder / "differing_edges.csv")
    _write_table(
        networks.differential_edges(by="value"),
        folder / "untested_differences.csv",
        marks_gaps=True,
    )
    _write_table(networks.degrees(communities), folder / "degrees.csv")
    networkx.write_graphml(_union_graph(networks), folder / "network.graphml")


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
    is_small = len(test.networks.variable_names) <= _ALL_PAIRS
    _write_table(test.edges(all_pairs=is_small), folder / "test.csv", marks_gaps=True)
    _write_table(test.variables(), folder / "test_variables.csv", marks_gaps=True)
    classes, strengths = test.classes(), test.global_strength()
    for n in "12":
        classes[f"strength_{n}"] = [strengths[label] for label in classes[f"class_{n}"]]
    _write_table(classes, folder / "test_classes.csv")


def write_frequencies(folder: Path, frequencies: Frequencies, communities: Communities) -> None:
    """Write how often each edge was found again, and how sure the centralities are."""
    save(frequencies, folder / "frequencies.proxframe")
    _write_table(frequencies.edges(), folder / "frequencies.csv")
    _write_table(frequencies.degrees(communities), folder / "degree_intervals.csv")
    _write_table(frequencies.stability(communities), folder / "stability.csv")


def _write_table(frame: Any, path: Path, *, marks_gaps: bool = False) -> None:
    rows = chain([frame.columns], frame.itertuples(index=False))
    content = "".join(",".join(_cell(each, marks_gaps) for each in row) + "\n" for row in rows)
    path.write_text(content, encoding_for_excel(content), newline="")


def _cell(value: object, marks_gaps: bool) -> str:
    if value is None or isinstance(value, Real):
        return "" if value is None else "NA" if value != value and marks_gaps else str(value)
    text = without_formulas(value)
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
