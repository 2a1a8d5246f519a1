"""The commands. They exit with 0 for a certified answer, 2 for bad input, 3 for no convergence.

Each imports its work only when it runs, so that the help appears at once.
"""

from typing import Any

import click

from proxframe._cli.options import ARGUMENTS, model_options, plot_options, shared_options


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
    SAS, Parquet, AnnData or BIOM.

    \b
      proxframe fit data.csv --group-column diagnosis --out results
      proxframe compare data.csv --group-column diagnosis --out compared
      proxframe test data.csv --group-column diagnosis --out tested

    Then open results/report.html in a browser. See also: proxframe fit --help
    """


@cli.command("regularizers")
def list_regularizers() -> None:
    """List the installed regularizers."""
    from proxframe._cli import actions

    actions.list_regularizers()


@cli.command()
@model_options
@shared_options
def fit(
    regularizer: str | None, lambda1: float | None, lambda2: float | None, **flags: Any
) -> None:
    """Estimate the networks, and write a report, tables, figures and the saved result.

    Give one table with --group-column or --windows, or one file per class. Strengths that you
    leave out are chosen from the data, by the joint criterion unless --criterion says otherwise.
    Without any, so is the regularizer.

    \b
      proxframe fit data.csv --group-column diagnosis --out results
      proxframe fit data.csv --group-column diagnosis --lambda1 0.1 --lambda2 0.05 --out results
      proxframe fit survey.sav --group-column gender --ordinal --covariates age --out results
      proxframe fit genes.tsv --transpose --sample-sheet samples.csv --most-variable 500 --out out
      proxframe fit healthy.xlsx ill.xlsx --standardize --out results
      proxframe fit returns.csv --time-column date --windows 8 --regularizer sequential --out out
      proxframe fit data.csv --group-column diagnosis --regularizer latent+pairwise --out results
    """
    from proxframe._cli import actions

    actions.fit(regularizer, lambda1, lambda2, flags)


@cli.command("test")
@model_options
@click.option(
    "--permutations",
    type=click.IntRange(min=19),
    default=999,
    help="With fewer than 19, no p-value can reach 0.05.",
)
@shared_options
def test_command(
    regularizer: str | None,
    lambda1: float | None,
    lambda2: float | None,
    permutations: int,
    **flags: Any,
) -> None:
    """Test whether the classes' networks differ, and in which edges.

    It does all that `fit` does, with more permutations. It also says which classes differ, which
    variables are rewired, and whether global strength differs. If the same subjects were measured
    in several classes, give --subject-column.

    \b
      proxframe test data.csv --group-column diagnosis --out results
      proxframe test visits.csv --group-column visit --subject-column patient --out results
      proxframe test scans.csv --group-column person --subject-groups diagnosis --out results
    """
    from proxframe._cli import actions

    actions.test(regularizer, lambda1, lambda2, permutations, flags)


@cli.command("compare")
@click.option(
    "--regularizers",
    metavar="A,B",
    help="See: proxframe regularizers. One of your own is module:Class.  [default: separate, "
    "group, pairwise; and sequential unless the classes' order is unknown]",
)
@click.option(
    "--nested", is_flag=True, help="Tune anew in each fold, so that tuning does not flatter."
)
@shared_options
def compare_command(regularizers: str | None, nested: bool, **flags: Any) -> None:
    """Tune several regularizers, and rank them by held-out log-likelihood.

    Each gets the networks that `fit` would give it. The best one's go into the folder itself, and
    the others' into a subfolder each.

    \b
      proxframe compare data.csv --group-column diagnosis --out results
    """
    from proxframe._cli import actions

    actions.rank(regularizers, nested, flags)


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
    from proxframe._cli import actions

    actions.draw(flags)
