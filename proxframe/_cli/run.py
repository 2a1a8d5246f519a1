"""One run of a command: its flags, its results folder, its messages and its exit code."""

import dataclasses
import sys
import warnings
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

import click
import numpy as np

from proxframe._cli.catalogue import named_families, with_nodes
from proxframe._cli.dataset import read_dataset
from proxframe._cli.folder import results_folder
from proxframe._cli.options import ARGUMENTS
from proxframe._cli.privacy import command_line, inputs_of, without_folders
from proxframe._cli.roles import Choices
from proxframe._cli.stages import READING, REPORTING, WRITING, Stages
from proxframe._comparison.interpreted import as_networks
from proxframe._data.covariances import Covariances
from proxframe._data.ordering import are_dates, is_alphabetical
from proxframe._data.provenance import STANDARDISED
from proxframe._data.samples import require_samples
from proxframe._inference.frequencies import Frequencies
from proxframe._networks import Naming, Networks
from proxframe._networks.centrality import Communities
from proxframe._report.account import on_edges, on_shrinkage
from proxframe._report.differences import on_differences
from proxframe._report.findings import Findings
from proxframe._runtime.errors import (
    ConvergenceWarning,
    DataWarning,
    FontWarning,
    InputError,
    PlatformError,
    SelectionWarning,
)
from proxframe._runtime.messages import READER, Confidential, shareable
from proxframe._runtime.replacing import atomically
from proxframe._selection.search.family import Family
from proxframe._selection.selection import Selection, criterion_of, on_families
from proxframe._selection.study import UNEVEN_VARIANCES, variance_ratio
from proxframe._solve.result import Result
from proxframe.plot._layout import Layout
from proxframe.plot._style import class_names

Flags: TypeAlias = dict[str, Any]

_RECIPE = (
    "center", "rank", "ridge", "missing", "ordinal", "compositional", "variables", "series",
    "repair", "drop_constant", "robust", "between",
)  # fmt: skip
OF_NETWORKS = (
    "edges.csv", "differing_edges.csv", "untested_differences.csv", "degrees.csv", "network.graphml"
)  # fmt: skip
_TABLES = (*OF_NETWORKS, "variables.csv", "result.proxframe", "summary.txt")


class Run:
    """One command's flags, its staging folder, and the summary that it builds up."""

    def __init__(self, flags: Flags, folder: Path, output: Any, stages: Stages) -> None:
        from proxframe._cli.figures import Figures, formats_in

        self.flags, self.folder, self.output, self.stages = flags, folder, output, stages
        look = flags.get("dpi", Figures.dpi), flags.get("font")
        self.figures = Figures(formats_in(flags["figures"]), self.note, self.attempt, *look)
        self.findings: Findings | None = None
        self.lines: list[str] = []
        self.remarks: list[tuple[str, str]] = []
        self.command = command_line(click.get_current_context().meta[ARGUMENTS], flags)
        self.converged = True
        self.groups: dict[Hashable, Hashable] | None = None
        self.communities: Communities = None

    def note(self, message: str) -> None:
        self._remark("Note", message)

    def warn(self, message: Warning | str, *_: object, **__: object) -> None:
        text = next(iter(message.args), "") if isinstance(message, Warning) else message
        self._remark("Warning", text if isinstance(text, Confidential) else str(message))

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """Let a picture fail without costing the tables. `plot` has none, and stops."""
        self.stages.advance(0, what[0].lower() + what[1:])
        try:
            yield
        except Exception as error:  # fonts, styles and other libraries can fail in any way
            if "saved" in self.flags:
                raise
            outcome = "The tables are complete, and proxframe plot can draw from the saved result."
            cause = f"{type(error).__name__}: {error!s:.300}"  # it may hold a path
            told = f"{what} failed ({cause}). {outcome}", f"{what} failed. {outcome}"
            self.warn(Confidential(*told))

    def summary(self) -> str:
        """Return what it takes to understand the results later, and to repeat them."""
        origin = [f"Command: {self.command}", f"proxframe {version('proxframe')}"]
        remarks = [f"{kind}: {self._for_files(message)}" for kind, message in self.remarks]
        return "\n\n".join("\n".join(part) for part in (origin, self.lines, remarks) if part) + "\n"

    def write_report(self, findings: Findings) -> None:
        """Write the page, with this run's warnings and those that a saved result brought."""
        self.stages.begin(REPORTING)
        with self.attempt("The report"), atomically(self.folder / "report.html") as file:
            from proxframe._report.rendering import rendered

            saved = findings.warnings if "saved" in self.flags else ()
            given = list(dict.fromkeys([*saved, *self._remarked("Warning")]))
            file.write_text(rendered(findings, given, command=self.command), "utf-8")
            self.lines.append("To explore the networks, open report.html in a browser.")

    def families(self, *names: str) -> dict[str, Family]:
        flags = self._pick("penalize_diagonal", "couple_diagonal")
        return named_families(names, flags, self.flags["param"], bool(self.flags["node_separator"]))

    def for_columns(self, family: Family, data: Covariances) -> Family:
        """Complete a family with what the names of the columns say."""
        separator = self.flags["node_separator"]
        return with_nodes(family, data.variable_names, separator) if separator else family

    def read(self, *strengths: float | None) -> Covariances:
        """Read the files. `strengths` are those of the model, None where one is to be chosen."""
        roles = {field.name for field in dataclasses.fields(Choices)}
        choices = Choices(**self._pick(*roles & self.flags.keys()))
        # A strength that is given is meant in the data's units.
        is_searched = None in strengths
        by_default = self.flags["standardize"] is None and is_searched and not any(strengths)
        recipe = self._pick(*_RECIPE)
        recipe["standardize"] = by_default or self.flags["standardize"]
        dataset = read_dataset(self.flags["files"], choices, self.note, **recipe)
        data, self.groups = dataset.covariances, dataset.groups
        self.communities = data.provenance.communities or None
        self.figures = dataclasses.replace(self.figures, communities=self.communities)
        if self.flags["keep_rows"]:
            require_samples(data, "--keep-rows")
        self.output.write_variables(self.folder, data, dataset.descriptions)
        self._record(data, dataset.descriptions, is_banded=dataset.is_banded)
        if by_default and STANDARDISED in data.provenance.steps:
            self.lines.append(
                "The variables were standardised within each class, as by --standardize. "
                "--no-standardize keeps their units."
            )
        return data

    def describe(self, data: Covariances) -> None:
        """Begin the summary with the data, as the estimate has seen them."""
        counts = data.provenance.n_rows or np.asarray(data.sample_sizes)
        classes = [
            f"{c} ({n:.0f})" for c, n in zip(class_names(Naming.of(data)), counts, strict=True)
        ]
        self.lines[:0] = [
            f"{data.shape[1]} variables. Classes (samples): {_some(classes)}",
            *data.notes,
        ]

    def note_uneven_variances(self, data: Covariances) -> None:
        """Given strengths are meant in the data's units, so these are kept."""
        if variance_ratio(data) > UNEVEN_VARIANCES:
            self.note(
                "Variances differ more than a hundredfold, so large variables will dominate. "
                "Consider --standardize."
            )

    def solving(self) -> dict[str, Any]:
        chosen = self._pick("method", "tol", "max_iterations", "time_limit")
        return chosen | {
            "class_weights": self.flags["class_weights"],
            "progress": self.stages.advance,
        }

    def repeating(self, data: Covariances) -> dict[str, Any]:
        """Return the options of anything that takes many solves."""
        # Starting processes takes a few seconds, which only a larger job wins back.
        worth_processes = 20_000 < data.shape[0] * data.shape[1] ** 2 < 2e6
        jobs = self.flags["jobs"] or (-1 if worth_processes else None)
        return self.solving() | self._pick("seed", "checkpoint") | {"n_jobs": jobs}

    def searching(self, data: Covariances) -> dict[str, Any]:
        """Return the options of `select` and `compare`."""
        return self.repeating(data) | self._pick("criterion", "folds", "keep_dependent")

    def write(
        self,
        found: Result | Selection,
        folder: Path,
        layout: Layout | None = None,
        frequencies: Frequencies | None = None,
    ) -> None:
        """Write the tables and figures of an estimate."""
        result = found.result if isinstance(found, Selection) else found
        networks = as_networks(found)
        self.output.write_networks(folder, networks, self.communities)
        self.output.write_result(folder, result, networks, self.flags["keep_rows"])
        excerpt = dataclasses.replace(self.figures.excerpt, layout=layout)
        figures = dataclasses.replace(self.figures, excerpt=excerpt)
        is_ordered = result.covariances.provenance.is_ordered
        figures.of_networks(folder, networks, is_ordered=is_ordered, frequencies=frequencies)
        self.converged &= result.converged
        if isinstance(found, Selection):
            self.output.write_selection(folder, found, self.flags["keep_rows"])
            figures.of_selection(folder, found)
        if folder == self.folder:
            self.lines += _summary(found, result, networks, self.flags["tol"])

    def _record(self, data: Covariances, descriptions: dict[str, str], *, is_banded: bool) -> None:
        """Keep with the data what was said while they were read, for any later report."""
        names = map(str, data.variable_names)
        is_ordered = self.flags["windows"] is not None or bool(self.flags["class_order"])
        is_ordered |= are_dates(data.class_labels) or is_banded
        data.provenance = dataclasses.replace(
            data.provenance,
            is_ordered=is_ordered,
            is_alphabetical=not is_ordered and is_alphabetical(data.class_labels),
            files=tuple(path.name for path in self.flags["files"]),
            descriptions=tuple(descriptions.get(name, "") for name in names) * bool(descriptions),
            reading=self._remarked("Note"),
            warnings=self._remarked("Warning"),
        )

    def _remark(self, kind: str, message: str) -> None:
        if (kind, message) not in self.remarks:
            self.remarks.append((kind, message))
            self.stages.echo(f"{kind}: {message}")

    def _remarked(self, kind: str) -> tuple[str, ...]:
        return tuple(self._for_files(message) for each, message in self.remarks if each == kind)

    def _for_files(self, message: str) -> str:
        return without_folders(shareable(message), inputs_of(self.flags))

    def _pick(self, *names: str) -> dict[str, Any]:
        return {name: self.flags[name] for name in names}


def _summary(
    found: Result | Selection, result: Result, networks: Networks, tol: float
) -> Iterator[str]:
    yield f"Regularizer: {result.regularizer!r}"
    if len(set(result.class_weights)) > 1:
        yield f"Class weights: {_some([f'{weight:.3g}' for weight in result.class_weights])}"
    if isinstance(found, Selection):
        yield from on_families(found)
        how = f"{criterion_of(found).title} ({found.criterion})"
        yield f"Strengths chosen by {how} from {len(found.path)} candidates; see selection.csv."
        if found.refitted:
            yield on_shrinkage(found)
        if found.set_aside:
            names = _some(list(map(repr, found.set_aside)))
            yield f"Left without edges, because other variables determine them: {names}"
    yield from on_edges(result, networks)
    verdict = "Certificate" if result.converged else "NOT CONVERGED"
    verdict += "" if result.last_step is None else ", for the last convex step alone"
    yield f"{verdict}: {result.status.value}, gap {result.gap:.1e} per variable (--tol {tol:g})."
    yield from on_differences(networks)


@contextmanager
def running(flags: Flags, stages: Sequence[str], *tables: str) -> Iterator[Run]:
    """Turn errors and warnings into messages, and publish the results at the end.

    The command takes these `stages` between reading and writing. It will write `tables` beside the
    usual ones, and a file in their way stops it at once.
    """
    import matplotlib

    matplotlib.use("Agg")
    from proxframe._cli import figures, output

    is_new, READER.has_flags = "saved" not in flags, True
    try:
        formats = figures.formats_in(flags["figures"])
        expected = [*(*_TABLES, *tables) * is_new, "report.html"]
        expected += [f"{name}.{kind}" for name in ("networks", "heatmaps") for kind in formats]
        with (
            warnings.catch_warnings(),
            results_folder(flags["out"], flags["overwrite"], inputs_of(flags), expected) as folder,
            closing(Stages([READING, *stages, WRITING, REPORTING])) as shown,
        ):
            for category in (ConvergenceWarning, DataWarning, FontWarning, SelectionWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = (run := Run(flags, folder, output, shown)).warn
            yield run
            if run.findings:
                run.write_report(run.findings)
            if is_new:
                (folder / "summary.txt").write_text(run.summary(), "utf-8", "backslashreplace")
    except (InputError, OSError, MemoryError, PlatformError, BrokenExecutor) as error:
        click.echo(f"Error: {str(error) or 'Out of memory. Use fewer variables.'}", err=True)
        sys.exit(2)
    finally:
        READER.has_flags = False
    click.echo("\n".join([*run.lines, f"Results are in {flags['out']}"]))
    if not run.converged:
        sys.exit(3)


def _some(items: list[str]) -> str:
    return ", ".join(items if len(items) <= 12 else [*items[:8], "…", items[-1]])
