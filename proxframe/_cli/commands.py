"""The commands. They exit with 0 for a certified answer, 2 for bad input, 3 for no convergence."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import click

from proxframe import plot
from proxframe._cli.catalogue import descriptions
from proxframe._cli.options import model_options, plot_options, shared_options
from proxframe._cli.run import ARGUMENTS, Run, running
from proxframe._data.covariances import Covariances
from proxframe._data.samples import require_samples
from proxframe._inference.difference import LEVEL, confirmed_pairs, difference_test
from proxframe._inference.resample import resample
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._report.findings import Findings
from proxframe._runtime.errors import InputError
from proxframe._selection.compare import compare
from proxframe._selection.search.family import Family
from proxframe._selection.search.grid import named_values, with_values
from proxframe._selection.select import select
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result
from proxframe._solve.solve import solve


class Interrupted(BaseException):
    """Carries Ctrl-C past click, which would turn it into an ordinary exit."""


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as error:
            raise Interrupted from error

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[ARGUMENTS] = list(map(str, args))
        return super().parse_args(ctx, args)


@click.group(
    cls=_Commands,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(package_name="proxframe")
def cli() -> None:
    """Estimate related networks, one per class, from a table of samples.

    The table has a header, one row per sample and one column per variable. One more column says
    which class each row belongs to. It may be a text file, a workbook, or a file of SPSS, Stata,
    SAS, Parquet or AnnData.

    \b
      proxframe fit data.csv --group-column diagnosis --out results
      proxframe compare data.csv --group-column diagnosis --out compared
      proxframe test data.csv --group-column diagnosis --out tested

    Then open results/report.html in a browser. See also: proxframe fit --help
    """


@cli.command("regularizers")
def list_regularizers() -> None:
    """List the installed regularizers."""
    lines = descriptions()
    for name, line in lines.items():
        click.echo(f"{name.ljust(max(map(len, lines)))}  {line}")


@cli.command()
@model_options
@shared_options
def fit(regularizer: str, lambda1: float | None, lambda2: float | None, **flags: Any) -> None:
    """Estimate the networks, and write a report, tables, figures and the saved result.

    Give one table with --group-column or --windows, or one file per class. Strengths that you
    leave out are chosen from the data, by the joint criterion unless --criterion says otherwise.

    \b
      proxframe fit data.csv --group-column diagnosis --out results
      proxframe fit data.csv --group-column diagnosis --lambda1 0.1 --lambda2 0.05 --out results
      proxframe fit survey.sav --group-column gender --ordinal --covariates age --out results
      proxframe fit genes.tsv --transpose --sample-sheet samples.csv --most-variable 500 --out out
      proxframe fit healthy.xlsx ill.xlsx --standardize --out results
      proxframe fit returns.csv --time-column date --windows 8 --regularizer sequential --out out
      proxframe fit data.csv --group-column diagnosis --regularizer latent+pairwise --out results
    """
    with running(flags, *_of_a_fit(flags, lambda1)) as run:
        _fit(run, regularizer, lambda1, lambda2)


def _of_a_fit(flags: Mapping[str, object], lambda1: float | None) -> list[str]:
    """Return the tables that these flags add to the usual ones."""
    return ["selection.csv"] * (lambda1 is None) + ["frequencies.csv"] * bool(flags["resamples"])


def _fit(run: Run, name: str, lambda1: float | None, lambda2: float | None) -> Findings:
    data, found = _estimate(run, name, lambda1, lambda2)
    run.write(found, run.folder)
    frequencies = None
    if count := run.flags["resamples"]:
        frequencies = resample(data, _model(found), n_resamples=count, **run.repeating(data))
        run.output.write_frequencies(run.folder, frequencies)
        run.lines.append(f"How often each edge is found in {count} halves: see frequencies.csv.")
    run.findings = Findings(found, frequencies)
    return run.findings


def _model(found: Result | Selection) -> AnyRegularizer | Selection:
    return found if isinstance(found, Selection) else found.regularizer


def _estimate(
    run: Run, name: str, lambda1: float | None, lambda2: float | None
) -> tuple[Covariances, Result | Selection]:
    family = run.families(name)[name]
    if lambda2 and not family.is_coupled:
        raise InputError(f"The regularizer {name!r} has no --lambda2. Leave it out.")
    (family,), _ = with_values([family], named_values(lambda1, lambda2, None), {})
    listed = [family.strengths.get(each, (0.0,)) for each in family.names]
    held = [values[0] if values and len(values) == 1 else None for values in listed]
    data, point = run.read(*held), tuple(each for each in held if each is not None)
    family = run.for_columns(family, data)
    if run.flags["resamples"]:
        require_samples(data, "--resamples")
    if len(point) == len(held):
        return data, solve(data, family.at(point), n_jobs=run.flags["jobs"], **run.solving())
    options = run.searching(data, family)
    return data, select(data, family.at(family.own), strengths=_listed([family]), **options)


def _listed(families: Iterable[Family]) -> dict[str, tuple[float, ...]]:
    """Return the strengths that flags have fixed."""
    pairs = (pair for family in families for pair in family.strengths.items())
    return {name: values for name, values in pairs if values and len(values) == 1}


@cli.command("test")
@model_options
@click.option("--permutations", type=click.IntRange(min=1), default=999, help="One solve each.")
@shared_options
def test_command(
    regularizer: str, lambda1: float | None, lambda2: float | None, permutations: int, **flags: Any
) -> None:
    """Test whether the classes' networks differ, and in which edges.

    It does all that `fit` does, and then permutes the rows between the classes. If the same
    subjects were measured in several classes, give --subject-column.

    \b
      proxframe test data.csv --group-column diagnosis --out results
      proxframe test visits.csv --group-column visit --subject-column patient --out results
    """
    with running(flags, "test.csv", *_of_a_fit(flags, lambda1)) as run:
        findings = _fit(run, regularizer, lambda1, lambda2)
        data, model = findings.result.covariances, _model(findings.estimate)
        test = difference_test(
            data, model, n_permutations=permutations, subjects=run.subjects, **run.repeating(data)
        )
        run.output.write_test(run.folder, test)
        run.findings, differing = replace(findings, test=test), confirmed_pairs(test).sum()
        run.lines += [
            f"Are the networks equal? p = {test.p_value:.3g}, from {permutations} permutations.",
            f"Edges that differ, with an adjusted p of at most {LEVEL}: {differing}; see test.csv.",
        ]


@cli.command("compare")
@click.option(
    "--regularizers",
    metavar="A,B",
    default="separate,group,pairwise,sequential",
    help="See: proxframe regularizers",
)
@click.option(
    "--nested", is_flag=True, help="Tune anew in each fold, so that tuning does not flatter."
)
@shared_options
def compare_command(regularizers: str, nested: bool, **flags: Any) -> None:
    """Tune several regularizers, and rank them by held-out log-likelihood.

    Each is tuned by cross-validation unless --criterion says otherwise. The best one's results
    go into the folder itself, and the others' into a subfolder each.

    \b
      proxframe compare data.csv --group-column diagnosis --out results
    """
    names = regularizers.replace(",", " ").split()
    tables = "comparison.csv", "selection.csv", *(f"{name}/edges.csv" for name in names)
    with running(flags, *tables) as run:
        families = run.families(*names)
        held = _listed(families.values())
        data = run.read(None, *(values[0] for values in held.values()))
        members = {name: run.for_columns(f, data).at(f.own) for name, f in families.items()}
        comparison = compare(data, members, nested=nested, strengths=held, **run.searching(data))
        run.output.write_comparison(run.folder, comparison, flags["keep_rows"])
        run.lines += ["", repr(comparison), "", f"Best: {comparison.best}"]
        run.figures.of_comparison(run.folder, comparison)
        run.findings, layout = Findings(comparison), None
        with run.attempt("The common layout"):
            layout = plot.layout(comparison)
        for name, selection in comparison.selections.items():
            run.write(
                selection, run.folder / name if name != comparison.best else run.folder, layout
            )


@cli.command("plot")
@plot_options
def plot_command(**flags: Any) -> None:
    """Draw the figures of a saved result again, and write its report.

    SAVED is a results folder, or a .proxframe file. Variables keep their places from one figure to
    the next. The report always shows the whole result.

    \b
      proxframe plot results --threshold 0.1 --width 7 --out figures
      proxframe plot results --variables TP53,MYC --neighbours --new-layout --out two-genes
    """
    with running(flags) as run:
        from proxframe._cli.redraw import redraw

        redraw(run)
