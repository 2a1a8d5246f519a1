"""The flags that the commands share, in the order of their help."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

Command = Callable[..., None]

# The key of the arguments as they were typed, in Click's context.
ARGUMENTS = "proxframe.arguments"
STRENGTH = click.FloatRange(min=0)
_COUNT = click.IntRange(min=1)
_NAMES: dict[str, Any] = {"multiple": True, "metavar": "A,B"}

_OUTPUT = (
    click.option(
        "--out",
        required=True,
        type=click.Path(file_okay=False, path_type=Path),
        help="The folder for the results.",
    ),
    click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder."),
    click.option(
        "--figures", metavar="A,B", default="png,pdf,svg", help="The formats of figures, or none."
    ),
)

_COMMUNITY = click.option(
    "--community",
    multiple=True,
    metavar="NAME=A,B",
    help="The variables of one scale, or all like 'A*', for colours and bridge strength. Repeat it "
    "for each.  [default: found in the network]",
)

_SHARED = (
    click.argument(
        "files",
        nargs=-1,
        required=True,
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
    ),
    *_OUTPUT,
    click.option(
        "--keep-rows",
        is_flag=True,
        help="Put every sample's values and covariates in the saved result, to resample it later.",
    ),
    click.option(
        "--group-column",
        multiple=True,
        metavar="NAME",
        help="The column that says which class a row belongs to. Several give a class for each "
        "combination.",
    ),
    click.option(
        "--windows", type=_COUNT, help="Instead, cut the rows into this many time windows."
    ),
    click.option(
        "--time-column", metavar="NAME", help="The dates or times to sort by before cutting."
    ),
    click.option(
        "--class-order", **_NAMES, help="The order of the classes, if it is not the natural one."
    ),
    click.option(
        "--labels",
        multiple=True,
        metavar="NAME=1:A,2:B",
        help="Names for the codes in a column, in the order that you want: sex=1:men,2:women.",
    ),
    click.option(
        "--bands",
        multiple=True,
        metavar="NAME=X,Y",
        help="Cut a column into bands, at numbers or at percentiles: age=30,50 or age=50%.",
    ),
    click.option(
        "--subject-column",
        metavar="NAME",
        help="The column that says whose row it is, if people have several rows.",
    ),
    click.option(
        "--between/--within",
        default=None,
        help="Networks of the subjects' means, or of the changes within subjects.  [default: "
        "within, from more than two rows each]",
    ),
    _COMMUNITY,
    click.option("--columns", **_NAMES, help="Use only these columns as variables."),
    click.option("--drop", **_NAMES, help="Leave these columns out."),
    click.option(
        "--keep", **_NAMES, help="Use these columns although they look like identifiers or text."
    ),
    click.option(
        "--insist", **_NAMES, help="Overrule objections to the data, by the word that each names."
    ),
    click.option(
        "--most-variable", type=_COUNT, metavar="N", help="Keep the N variables that vary most."
    ),
    click.option(
        "--drop-constant", is_flag=True, help="Leave out variables that are constant in a class."
    ),
    click.option(
        "--variables",
        type=click.Choice(["same", "union", "intersection"]),
        default="same",
        help="What to keep if the classes have measured different variables.",
    ),
    click.option(
        "--transpose", is_flag=True, help="The variables are in rows, as genes often are."
    ),
    click.option(
        "--sample-sheet",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="A table with the samples' names, and their classes or covariates.",
    ),
    click.option(
        "--sample-sizes",
        multiple=True,
        metavar="N,M",
        help="If the files hold correlation or covariance matrices: the samples behind each.",
    ),
    click.option(
        "--missing",
        type=click.Choice(["em", "pairwise", "drop", "error"]),
        help="How to treat missing values.  [default: em; pairwise for ranks and ordinal items; "
        "drop for compositions]",
    ),
    click.option(
        "--missing-codes",
        multiple=True,
        metavar="A,B",
        help="Values that mean missing, such as -99,999. For one column: age=999.",
    ),
    click.option(
        "--levels", **_NAMES, help="Answers in words, the lowest first. Repeat it for more scales."
    ),
    click.option(
        "--ordinal",
        is_flag=True,
        help="Use polychoric correlations for columns of up to 12 values.",
    ),
    click.option("--ordinal-columns", **_NAMES, help="The same, for these columns."),
    click.option(
        "--compositional",
        is_flag=True,
        help="Rows are counts or proportions of a whole: use log-ratios.",
    ),
    click.option(
        "--parts",
        **_NAMES,
        help="The same for these columns, or for all like 'bac*'. Repeat it for each whole.",
    ),
    click.option(
        "--covariates", **_NAMES, help="Regress out these columns. Text holds categories."
    ),
    click.option(
        "--categorical", **_NAMES, help="The same, for categories that are written as numbers."
    ),
    click.option(
        "--series/--no-series",
        default=None,
        help="Each class's rows follow each other in time.  [default: if it looks so]",
    ),
    click.option("--repair", is_flag=True, help="Make indefinite matrices positive definite."),
    click.option(
        "--standardize/--no-standardize",
        default=None,
        help="Use correlations, or keep the units.  [default: correlations without strengths]",
    ),
    click.option(
        "--robust/--no-robust",
        default=None,
        help="Use normal scores, and weigh down outlying rows.  [default: in a search or test, "
        "for heavy tails]",
    ),
    click.option(
        "--rank",
        type=click.Choice(["spearman", "kendall"]),
        help="Use rank correlations, which resist outliers.",
    ),
    click.option(
        "--center",
        type=click.Choice(["class", "global", "none"]),
        default="class",
        help="Which mean to subtract.",
    ),
    click.option("--ridge", type=STRENGTH, default=0.0, help="Add this to every variance."),
    click.option(
        "--keep-dependent", is_flag=True, help="Give edges to copies of columns and total scores."
    ),
    click.option(
        "--class-weights",
        type=click.Choice(["equal", "root_sample_size", "sample_size"]),
        help="[default: root_sample_size if strengths are chosen, else equal]",
    ),
    click.option(
        "--penalize-diagonal", is_flag=True, help="Extend the sparsity term to the diagonal."
    ),
    click.option(
        "--couple-diagonal", is_flag=True, help="Extend the coupling term to the diagonal."
    ),
    click.option(
        "--param",
        multiple=True,
        metavar="NAME=VALUE",
        help="A further field of the regularizer, such as times=0,1,3. Repeat it for more.",
    ),
    click.option(
        "--node-separator",
        metavar="TEXT",
        help="For nodes of several columns: with _, the columns Fz_1 and Fz_2 form the node Fz.",
    ),
    click.option(
        "--method",
        type=click.Choice(["ppdna", "admm", "columns"]),
        default="ppdna",
        help="How to solve. The default suits all that have a value and a prox.",
    ),
    click.option(
        "--criterion",
        type=click.Choice(["joint", "ebic", "bic", "aic", "cv", "stars"]),
        help="How to choose strengths.",
    ),
    click.option(
        "--folds", type=click.IntRange(min=2), default=5, help="Folds of cross-validation."
    ),
    click.option(
        "--seed", type=click.IntRange(min=0), default=0, help="Seed of folds and all other draws."
    ),
    click.option(
        "--tol",
        type=click.FloatRange(min=0, min_open=True),
        default=1e-10,
        help="The certified gap to reach.",
    ),
    click.option(
        "--max-iterations", type=click.IntRange(min=0), default=20_000, help="Limit for each solve."
    ),
    click.option("--time-limit", type=STRENGTH, metavar="SECONDS", help="Limit for each solve."),
    click.option(
        "--jobs", type=_COUNT, help="Processes for a search.  [default: all cores, if that pays]"
    ),
    click.option(
        "--checkpoint",
        type=click.Path(file_okay=False, path_type=Path),
        help="A folder from which an interrupted search resumes.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--header-row",
        type=click.IntRange(min=0),
        help="The row of column names, if it is not found; 0 if there are none.",
    ),
    click.option(
        "--encoding", metavar="NAME", help="Such as cp1250, if it is neither Unicode nor cp1252."
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it is ambiguous."
    ),
    click.option(
        "--date-order",
        type=click.Choice(["ymd", "dmy", "mdy", "my"]),
        help="The order within dates, if it is ambiguous. my is for months like Jan-05.",
    ),
)


_MODEL = (
    click.option(
        "--regularizer",
        metavar="NAME",
        help="See: proxframe regularizers. One of your own is module:Class.  [default: the better "
        "of group and fused; group if you give a strength]",
    ),
    click.option("--lambda1", type=STRENGTH, help="Sparsity: larger gives fewer edges."),
    click.option("--lambda2", type=STRENGTH, help="Coupling: larger makes the classes more alike."),
    click.option(
        "--resamples",
        type=click.IntRange(min=2),
        metavar="N",
        help="Bootstrap so many times, to see how sure the edges and the centralities are.",
    ),
    click.option(
        "--subject-groups",
        multiple=True,
        metavar="NAME",
        help="If each class is one subject: the column of their groups, or a label for each class "
        "or file. The groups are then compared.",
    ),
)

_PLOT = (
    click.argument("saved", type=click.Path(exists=True, path_type=Path)),
    *_OUTPUT,
    click.option(
        "--threshold", type=STRENGTH, default=0.0, help="Leave out smaller partial correlations."
    ),
    click.option(
        "--max-edges",
        type=_COUNT,
        help="Draw the strongest so many of each class.  [default: 300, or 3 per variable]",
    ),
    click.option("--variables", **_NAMES, help="Draw only these variables."),
    click.option("--neighbours", is_flag=True, help="Add the neighbours of those variables."),
    click.option(
        "--new-layout", is_flag=True, help="Arrange those variables anew, to fill the figure."
    ),
    click.option(
        "--classes", **_NAMES, help="Draw only these. The difference is the last against the first."
    ),
    _COMMUNITY,
    click.option("--regularizer", metavar="NAME", help="Of a comparison.  [default: the best]"),
    click.option(
        "--width",
        type=float,
        metavar="INCHES",
        help="The width of the figures, which then fit a page.  [default: until the names fit]",
    ),
    click.option("--font", metavar="NAME", help="An installed font, such as Arial."),
    click.option("--dpi", type=click.IntRange(30, 1200), default=300, help="The PNGs' resolution."),
)


def _add(options: Sequence[Callable[[Command], Command]], command: Command) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


shared_options, model_options = partial(_add, _SHARED), partial(_add, _MODEL)
plot_options = partial(_add, _PLOT)
