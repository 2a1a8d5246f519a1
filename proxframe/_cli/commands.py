"""The commands. They exit with 0 for a certified answer, 2 for bad input, 3 for no convergence."""

import dataclasses
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from proxframe._cli.catalogue import descriptions, named_family
from proxframe._cli.dataset import Choices, read_covariances
from proxframe._cli.options import STRENGTH, shared_options
from proxframe._cli.rows import Reading
from proxframe._core.errors import ConvergenceWarning, InputError, SelectionWarning
from proxframe._data.samples import require_samples
from proxframe._networks import Networks
from proxframe._selection.compare import compare
from proxframe._selection.family import Family
from proxframe._selection.select import Selection, select
from proxframe._solve.covariances import Covariances
from proxframe._solve.result import Result
from proxframe._solve.solve import solve
from proxframe._storage.files import save

_CRITERIA = {
    "ebic": "the extended BIC",
    "bic": "BIC",
    "aic": "AIC",
    "cv": "cross-validation",
    "stars": "stability selection (StARS)",
}
# The library's remedies name arguments; here they must name flags.
_AS_FLAGS = {
    r'criterion="(\w+)"': r"--criterion \1",
    r'center="(\w+)" or "none"': r"--center \1 or none",
    r"penalize_diagonal=True\b(?![,)])": "--penalize-diagonal",
    r", or continue with warm_start=result": "",
    r"\b(max|time|class)_(iterations|limit|order)\b": r"--\1-\2",
    r"give a positive ridge|add a ridge( to the covariances)?": "give --ridge",
}


@click.group(
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    }
)
@click.version_option(package_name="proxframe")
def cli() -> None:
    """Estimate related networks, one per class, from a table of samples.

    The table is a CSV, TSV or xlsx file with a header, one row per sample and one column per
    variable. One more column says which class each row belongs to.

    \b
      proxframe fit data.csv --group-column diagnosis --out results
      proxframe compare data.csv --group-column diagnosis --out compared

    Then open results/edges.csv and results/networks.png. See also: proxframe fit --help
    """


@cli.command("regularizers")
def list_regularizers() -> None:
    """List the installed regularizers."""
    lines = descriptions()
    for name, line in lines.items():
        click.echo(f"{name.ljust(max(map(len, lines)))}  {line}")


@cli.command()
@click.option("--regularizer", metavar="NAME", default="group", help="See: proxframe regularizers")
@click.option("--lambda1", type=STRENGTH, help="Sparsity: larger gives fewer edges.")
@click.option("--lambda2", type=STRENGTH, help="Coupling: larger makes the classes more alike.")
@shared_options
def fit(regularizer: str, lambda1: float | None, lambda2: float | None, **flags: Any) -> None:
    """Estimate the networks, and write edges, figures and the saved result.

    Give one table with --group-column or --windows, or one file per class. Strengths that you
    leave out are chosen from the data, by the extended BIC unless --criterion says otherwise.

    \b
      proxframe fit data.csv --group-column diagnosis --out results
      proxframe fit data.csv --group-column diagnosis --lambda1 0.1 --lambda2 0.05 --out results
      proxframe fit healthy.xlsx ill.xlsx --standardize --out results
      proxframe fit returns.csv --time-column date --windows 8 --regularizer sequential --out out
    """
    with _run(flags) as run:
        family = run.family(regularizer)
        if lambda2 and not family.is_coupled:
            raise InputError(f"The regularizer {regularizer!r} has no --lambda2. Leave it out.")
        data = run.read()
        if lambda1 is not None and (lambda2 is not None or not family.is_coupled):
            member = family.at(lambda1, lambda2 or 0.0)
            run.report(solve(data, member, n_jobs=flags["jobs"], **run.solving()), run.folder)
        else:
            selection = select(
                data, family.at(1.0, 1.0), lambda1=lambda1, lambda2=lambda2, **run.searching(data)
            )
            save(selection, run.folder / "selection.proxframe")
            run.report(selection, run.folder)


@cli.command("compare")
@click.option(
    "--regularizers",
    metavar="A,B",
    default="separate,group,pairwise,sequential",
    help="See: proxframe regularizers",
)
@shared_options
def compare_command(regularizers: str, **flags: Any) -> None:
    """Tune several regularizers, and rank them by held-out log-likelihood.

    Each is tuned by cross-validation unless --criterion says otherwise. The best one's results
    go into the folder itself, and the others' into a subfolder each.

    \b
      proxframe compare data.csv --group-column diagnosis --out results
    """
    with _run(flags) as run:
        members = {
            name: run.family(name).at(1.0, 1.0) for name in regularizers.replace(",", " ").split()
        }
        data = run.read()
        comparison = compare(data, members, **run.searching(data))
        run.output.write_comparison(run.folder, comparison)
        run.lines += ["", repr(comparison), "", f"Best: {comparison.best}"]
        for name, selection in comparison.selections.items():
            run.report(selection, run.folder if name == comparison.best else run.folder / name)


class _Run:
    """One command's flags, its staging folder, and the summary that it builds up."""

    def __init__(self, flags: dict[str, Any], folder: Path, output: Any) -> None:
        self.flags, self.folder, self.output = flags, folder, output
        self.lines: list[str] = []
        self.converged = True

    def family(self, name: str) -> Family:
        return named_family(name, **self._pick("penalize_diagonal", "couple_diagonal"))

    def read(self) -> Covariances:
        choices = Choices(**self._pick(*(field.name for field in dataclasses.fields(Choices))))
        reading = Reading(
            _note, **self._pick("encoding", "sheet", "header_row", "decimal", "date_order")
        )
        recipe = self._pick("center", "standardize", "rank", "ridge")
        data = read_covariances(self.flags["files"], choices, reading, **recipe)
        variances = data.variances.mean(0)
        if variances.max() > 1000 * variances.min():
            _note(
                "Variances differ more than a thousandfold, so large variables will dominate. "
                "Consider --standardize."
            )
        samples = require_samples(data, "The summary")._samples
        classes = [f"{c} ({len(rows)})" for c, rows in zip(data.class_labels, samples, strict=True)]
        self.lines.append(f"{data.shape[1]} variables. Classes (samples): {_some(classes)}")
        return data

    def solving(self) -> dict[str, Any]:
        weights = "sample_size" if self.flags["weight_by_size"] else None
        return self._pick("tol", "max_iterations", "time_limit") | {
            "class_weights": weights,
            "progress": sys.stderr.isatty(),
        }

    def searching(self, data: Covariances) -> dict[str, Any]:
        # Starting processes takes a few seconds, which only a larger search wins back.
        worth_processes = 20_000 < data.shape[0] * data.shape[1] ** 2 < 2e6
        jobs = self.flags["jobs"] or (-1 if worth_processes else None)
        return (
            self.solving()
            | self._pick("criterion", "folds", "seed", "checkpoint")
            | {"n_jobs": jobs}
        )

    def report(self, found: Result | Selection, folder: Path) -> None:
        result = found.result if isinstance(found, Selection) else found
        self.output.write_result(
            folder,
            result,
            ordered=self.flags["windows"] is not None or bool(self.flags["class_order"]),
        )
        self.converged &= result.converged
        if isinstance(found, Selection):
            self.output.write_selection(folder, found)
        if folder == self.folder:
            self.lines += _summary(found, result, self.flags["tol"])

    def _pick(self, *names: str) -> dict[str, Any]:
        return {name: self.flags[name] for name in names}


def _summary(found: Result | Selection, result: Result, tol: float) -> Iterator[str]:
    yield f"Regularizer: {result.regularizer!r}"
    if isinstance(found, Selection):
        how = f"{_CRITERIA[found.criterion]} ({found.criterion})"
        yield f"Strengths chosen by {how} from {len(found.path)} candidates; see selection.csv."
    networks = Networks(result)
    shared = int(networks.values.all(0).sum())
    yield (
        f"Edges per class: {_some(list(map(str, networks.edge_counts)))}. {shared} are in every "
        f"class, {len(networks.rows) - shared} only in some."
    )
    verdict = "Certificate" if result.converged else "NOT CONVERGED"
    yield f"{verdict}: {result.status.value}, gap {result.gap:.1e} per variable (--tol {tol:g})."


@contextmanager
def _run(flags: dict[str, Any]) -> Iterator[_Run]:
    """Turn errors and warnings into messages, and publish the results at the end."""
    import matplotlib

    matplotlib.use("Agg")
    from proxframe._cli import output

    try:
        with (
            warnings.catch_warnings(),
            output.results_folder(flags["out"], flags["overwrite"], flags["files"]) as folder,
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing")
            for category in (ConvergenceWarning, SelectionWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = _show_warning
            yield (run := _Run(flags, folder, output))
            (folder / "summary.txt").write_text("\n".join(run.lines) + "\n", "utf-8")
    except (InputError, OSError, MemoryError) as error:
        click.echo(
            f"Error: {_with_flags(str(error)) or 'Out of memory. Use fewer variables.'}", err=True
        )
        sys.exit(2)
    click.echo("\n".join([*run.lines, f"Results are in {flags['out']}"]))
    if not run.converged:
        sys.exit(3)


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {_with_flags(str(message))}", err=True)


def _note(message: str) -> None:
    click.echo(f"Note: {message}", err=True)


def _with_flags(message: str) -> str:
    for pattern, replacement in _AS_FLAGS.items():
        message = re.sub(pattern, replacement, message)
    return message


def _some(items: list[str]) -> str:
    return ", ".join(items if len(items) <= 12 else [*items[:8], "…", items[-1]])
