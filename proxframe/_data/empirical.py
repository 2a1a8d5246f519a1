"""`empirical_covariances`."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances
from proxframe._data.draft import Draft
from proxframe._data.ordering import are_dates, is_alphabetical, reordered
from proxframe._data.preparation import OBJECTIONS, prepare
from proxframe._data.provenance import Provenance
from proxframe._data.recipe import Origin, Recipe
from proxframe._data.subjects import subject_numbers
from proxframe._data.tables import Roles, Table, table_of
from proxframe._runtime.arrays import Array, nonnegative, require_choice
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._runtime.warning import listening


def empirical_covariances(
    X: Any,
    groups: Any = None,
    *,
    windows: int | None = None,
    times: Any = None,
    subjects: object = None,
    between: bool | None = None,
    class_order: Sequence[Hashable] | None = None,
    variable_names: Iterable[Hashable] | None = None,
    center: Literal["class", "global", "none"] = "class",
    standardize: bool | Literal["pooled"] | None = None,
    robust: bool | None = None,
    rank: Literal["spearman", "kendall"] | None = None,
    ridge: float = 0.0,
    missing: Literal["error", "drop", "pairwise", "em"] = "error",
    ordinal: bool | Iterable[Hashable] = False,
    compositional: bool | Iterable[object] = False,
    covariates: Any = None,
    variables: Literal["same", "union", "intersection"] = "same",
    series: bool | None = None,
    covariance: Callable[[Array], ArrayLike] | None = None,
    repair: bool = False,
    drop_constant: bool = False,
    insist: str | Iterable[Hashable] = (),
) -> Covariances:
    """Return each class's covariance, divided by its number of samples.

    The result keeps the samples, so it serves cross-validation too, and with many variables
    `solve` reads it tile by tile without ever holding a p × p array. Folds and resamples are
    prepared anew from their own rows. Its `notes` say what was done, and its `sample_sizes` are
    the effective n that criteria use.

    `solve` takes these covariances as they are. Searches and tests decide each of `standardize`,
    `robust` and `series` that is None, and stop at any `DataWarning` that was given here.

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
        subjects: The subject of each row, or the name of its column. It decides the networks and
            the effective n, and a subject's rows stay together in folds and resamples.
        between: True gives the networks of the subjects' means, and False those of the changes
            within subjects. The default is within if they average over two rows in a class.
        class_order: All labels, in the order that you want.
        variable_names: Names for the columns. A table's own names in another order reorder it.
        center: Subtract each class's mean, the mean of all samples, or nothing.
        standardize: True gives each class's correlations. "pooled" divides all classes by one
            pooled standard deviation, and so keeps their differences in variance.
            False keeps the units even in a search.
        robust: Use normal scores, and weigh down outlying rows. The variances stay as they are.
        rank: Estimate correlations from ranks, as 2 sin(πρ/6) or sin(πτ/2). They resist outliers
            and monotone distortions. `center` and `standardize` then play no part.
        ridge: Added to every variance, after standardising.
        missing: What to do with NaN: refuse it, "drop" its row, use the rows that each pair has,
            or use Gaussian EM. Only "em" is right if other values decide what is missing.
        ordinal: The columns that are ordered categories; True for all with at most 12 values.
            This gives polychoric and polyserial correlations, whatever `center` and `standardize`.
        compositional: The rows are counts or proportions of a whole. Use centred log-ratios. A
            list names the parts, and a list of lists those of several wholes.
        covariates: What to regress out within each class: names of columns, or a table with one
            row per sample. Text and categoricals are categories.
        variables: If classes differ in their variables, keep the "union" or the "intersection".
            A column without any value in a class counts as absent there.
        series: Each class's rows follow each other in time. That brings an effective n, contiguous
            folds and block resampling. It holds for windows unless you say otherwise.
        covariance: Your own function from a class's (n, p) rows to their (p, p) covariance.
        repair: Make indefinite matrices positive definite, with the same variances.
        drop_constant: Leave out the variables that are constant in a class.
        insist: The objections to overrule, by the word that each names; or columns that are
            variables although they look like identifiers or codes.

    Raises:
        InputError: For missing values, mismatched columns, a table that is a covariance matrix, a
            variable that is constant in a class, or a class of one sample centred on itself.

    Warns:
        DataWarning: The table is not what it is taken for: it has codes for missing values,
            identifiers, duplicated rows, undeclared proportions or drifting series, for example.
    """
    require_choice("center", center, ("class", "global", "none"))
    require_choice("standardize", standardize, (None, False, True, "pooled"))
    require_choice("rank", rank, (None, "spearman", "kendall"))
    require_choice("missing", missing, ("error", "drop", "pairwise", "em"))
    require_choice("variables", variables, ("same", "union", "intersection"))
    for name, choice in (("series", series), ("robust", robust), ("between", between)):
        require_choice(name, choice, (None, False, True))
    for name, flag in (("repair", repair), ("drop_constant", drop_constant)):
        require_choice(name, flag, (False, True))
    if covariance is not None and not callable(covariance):
        raise InputTypeError("covariance must be a function from a class's rows to a matrix.")
    recipe = Recipe(
        center,
        standardize or False,
        rank,
        nonnegative(ridge, "ridge"),
        missing=missing,
        series=True if series is None and windows is not None else series,
        robust=robust,
        repair=repair,
        function=covariance,
    )
    allowed = bool(recipe.series), variables == "same", missing != "error"
    roles = Roles(groups, windows, times, covariates, subjects, variable_names, *allowed)
    with listening() as warnings:
        table = table_of(X, roles)
        if class_order is not None:
            table = replace(table, classes=reordered(table.classes, class_order))
        index = None if table.index is None else table.index.to_numpy()  # workers may lack pandas
        labels = list(table.classes)
        origin = Origin(len(table.values), list(table.classes.values()), index)
        numbers = None
        if table.subjects is not None:
            numbers = subject_numbers(table.subjects, origin, labels, "subjects")
        choices = ordinal, variables, drop_constant, compositional, numbers, between
        draft, record = prepare(Draft(table, recipe, *choices, _insisted(insist, table)))
    samples = draft.samples
    samples.origin, samples.notes = origin, tuple(done.note for done in record if done.note)
    is_ordered = windows is not None or class_order is not None or table.has_order
    samples.provenance = Provenance(
        n_rows=tuple(map(len, samples.rows)),
        steps=(*table.steps, *filter(None, (done.in_methods for done in record))),
        grouping=table.grouping,
        is_ordered=is_ordered or are_dates(labels),
        is_alphabetical=table.has_groups and not is_ordered and is_alphabetical(labels),
        keeps_units=standardize is not None,
        warnings=tuple(warnings),
        objections=tuple(warnings),
    )
    return samples


def _insisted(given: str | Iterable[Hashable], table: Table) -> frozenset[Hashable]:
    words = frozenset(
        [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    )
    if unknown := words - {*OBJECTIONS, *table.names}:
        raise InputError(
            f"insist has {min(unknown, key=str)!r}, which is no column. Give a column, or one of "
            f"{', '.join(OBJECTIONS)}."
        )
    return words
