"""The commands. They exit with 0 for a certified answer, 2 for bad input, 3 for no convergence."""

from typing import Any

import click

from proxframe._cli.catalogue import descriptions
from proxframe._cli.options import STRENGTH, shared_options
from proxframe._cli.run import running
from proxframe._core.errors import InputError
from proxframe._selection.compare import compare
from proxframe._selection.select import select
from proxframe._solve.solve import solve
from proxframe._storage.files import save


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
    with running(flags) as run:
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
    with running(flags) as run:
        members = {
            name: run.family(name).at(1.0, 1.0) for name in regularizers.replace(",", " ").split()
        }
        data = run.read()
        comparison = compare(data, members, **run.searching(data))
        run.output.write_comparison(run.folder, comparison)
        run.lines += ["", repr(comparison), "", f"Best: {comparison.best}"]
        for name, selection in comparison.selections.items():
            run.report(selection, run.folder if name == comparison.best else run.folder / name)
