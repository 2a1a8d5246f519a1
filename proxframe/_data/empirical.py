"""`empirical_covariances`."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances
from proxframe._data.draft import Draft
from proxframe._data.ordering import reordered
from proxframe._data.preparation import prepare
from proxframe._data.provenance import Provenance
from proxframe._data.recipe import Origin, Recipe
from proxframe._data.tables import Roles, table_of
from proxframe._runtime.arrays import Array, nonnegative, require_choice
from proxframe._runtime.errors import InputTypeError
from proxframe._runtime.warning import listening


def empirical_covariances(
    X: Any,
    groups: Any = None,
    *,
    windows: int | None = None,
    times: Any = None,
    class_order: Sequence[Hashable] | None = None,
    variable_names: Iterable[Hashable] | None = None,
    center: Literal["class", "global", "none"] = "class",
    standardize: bool | Literal["pooled"] = False,
    rank: Literal["spearman", "kendall"] | None = None,
    ridge: float = 0.0,
    missing: Literal["error", "drop", "pairwise", "em"] = "error",
    ordinal: bool | Iterable[Hashable] = False,
    compositional: bool = False,
    covariates: Any = None,
    variables: Literal["same", "union", "intersection"] = "same",
    series: bool | None = None,
    covariance: Callable[[Array], ArrayLike] | None = None,
    repair: bool = False,
    drop_constant: bool = False,
) -> Covariances:
    """Return each class's covariance, divided by its number of samples.

    The result keeps the samples, so it serves cross-validation too, and with many variables
    `solve` reads it tile by tile without ever holding a p × p array. Folds and resamples are
    prepared anew from their own rows. Its `notes` say what was done, and its `sample_sizes` are
    the effective n that criteria use.

    Classes follow an ordered categorical, or else their natural order: numbers and dates by
    value, and "t2" before "t10". A list or dict of tables keeps its own order.

    Args:
        X: An array, a sparse matrix, or a table of pandas, Polars or Arrow, with one row per
            sample; or a list or dict with one per class. Tables are aligned by column name.
        groups: The class of each row, or the name of the column that holds it. Several columns,
            by name or as a table, give a class for each combination, labelled by a tuple. A
            Series is matched with a DataFrame's rows by its index, as are `times` and `covariates`.
        windows: Instead of groups, cut a time series into this many consecutive windows.
        times: The time of each row, or the name of its column. Rows are sorted by it, and a
            window is labelled by its first time. The default is a date index, or the row order.
        class_order: All labels, in the order that you want.
        variable_names: Names for the columns. A table's own names in another order reorder it.
        center: Subtract each class's mean, the mean of all samples, or nothing.
        standardize: True gives each class's correlations. "pooled" divides all classes by one
            pooled standard deviation, and so keeps their differences in variance.
        rank: Estimate correlations from ranks, as 2 sin(πρ/6) or sin(πτ/2). They resist outliers
            and monotone distortions. `center` and `standardize` then play no part.
        ridge: Added to every variance, after standardising.
        missing: What to do with NaN: refuse it, "drop" its row, use the rows that each pair has,
            or use Gaussian EM. Only "em" is right if other values decide what is missing.
        ordinal: The columns that are ordered categories; True for all with at most 12 values.
            This gives polychoric and polyserial correlations, whatever `center` and `standardize`.
        compositional: The rows are counts or proportions of a whole. Use centred log-ratios.
        covariates: What to regress out within each class: names of columns, or a table with one
            row per sample. Text and categoricals are categories.
        variables: If classes differ in their variables, keep the "union" or the "intersection".
            A column without any value in a class counts as absent there.
        series: Each class's rows follow each other in time. That brings an effective n, contiguous
            folds and block resampling. By default it holds for windows.
        covariance: Your own function from a class's (n, p) rows to their (p, p) covariance.
        repair: Make indefinite matrices positive definite, with the same variances.
        drop_constant: Leave out the variables that are constant in a class.

    Raises:
        InputError: For missing values, mismatched columns, a table that is a covariance matrix, a
            variable that is constant in a class, or a class of one sample centred on itself.

    Warns:
        DataWarning: The rows sum to a constant, values look like codes for missing ones, or a
            series drifts.
    """
    require_choice("center", center, ("class", "global", "none"))
    require_choice("standardize", standardize, (False, True, "pooled"))
    require_choice("rank", rank, (None, "spearman", "kendall"))
    require_choice("missing", missing, ("error", "drop", "pairwise", "em"))
    require_choice("variables", variables, ("same", "union", "intersection"))
    require_choice("series", series, (None, False, True))
    for name, flag in (
        ("compositional", compositional), ("repair", repair), ("drop_constant", drop_constant)
    ):  # fmt: skip
        require_choice(name, flag, (False, True))
    if covariance is not None and not callable(covariance):
        raise InputTypeError("covariance must be a function from a class's rows to a matrix.")
    recipe = Recipe(
        center,
        standardize,
        rank,
        nonnegative(ridge, "ridge"),
        missing=missing,
        compositional=compositional,
        series=windows is not None if series is None else series,
        repair=repair,
        function=covariance,
    )
    allowed = recipe.series, variables == "same", missing != "error"
    roles = Roles(groups, windows, times, covariates, variable_names, *allowed)
    with listening() as warnings:
        table = table_of(X, roles)
        if class_order is not None:
            table = replace(table, classes=reordered(table.classes, class_order))
        draft, record = prepare(Draft(table, recipe, ordinal, variables, drop_constant))
    samples = draft.samples
    index = None if table.index is None else table.index.to_numpy()  # workers may lack pandas
    samples.origin = Origin(len(table.values), list(table.classes.values()), index)
    samples.notes = tuple(done.note for done in record if done.note)
    samples.provenance = Provenance(
        n_rows=tuple(map(len, samples.rows)),
        steps=tuple(done.word for done in record if done.word),
        is_ordered=windows is not None or class_order is not None,
        warnings=tuple(warnings),
    )
    return samples
