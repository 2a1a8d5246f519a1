"""`empirical_covariances`."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal

from proxframe._core.arrays import nonnegative, require_choice
from proxframe._data.ordering import reordered
from proxframe._data.samples import Recipe, Samples
from proxframe._data.tables import split_classes
from proxframe._solve.covariances import Covariances, covariances_from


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
) -> Covariances:
    """Return each class's covariance, divided by its number of samples.

    The result keeps the samples, so it serves cross-validation too, and with many variables
    `solve` reads it tile by tile without ever holding a p × p array.

    Classes follow an ordered categorical, or else their natural order: numbers and dates by
    value, and "t2" before "t10". A list or dict of tables keeps its own order.

    Args:
        X: An array or DataFrame with one row per sample, or a list or dict with one such table
            per class. DataFrames are aligned by column name.
        groups: The class of each row, or the name of the column that holds it.
        windows: Instead of groups, cut a time series into this many consecutive windows.
        times: The time of each row, or the name of its column. Rows are sorted by it, and a
            window is labelled by its first time. The default is a date index, or the row order.
        class_order: All labels, in the order that you want.
        variable_names: Names for the columns of an array.
        center: Subtract each class's mean, the mean of all samples, or nothing.
        standardize: True gives each class's correlations. "pooled" divides all classes by one
            pooled standard deviation, and so keeps their differences in variance.
        rank: Estimate correlations from ranks, as 2 sin(πρ/6) or sin(πτ/2). They resist outliers
            and monotone distortions. `center` and `standardize` then play no part.
        ridge: Added to every variance, after standardising.

    Raises:
        InputError: For missing values, mismatched columns, a variable that is constant in a
            class, or a class of one sample that is centred on itself.
    """
    require_choice("center", center, ("class", "global", "none", None))
    require_choice("standardize", standardize, (False, True, "pooled"))
    require_choice("rank", rank, (None, "spearman", "kendall"))
    recipe = Recipe(center or "none", standardize, rank, nonnegative(ridge, "ridge"))
    classes = split_classes(X, groups, windows, times)
    samples = classes.samples if class_order is None else reordered(classes.samples, class_order)
    names = classes.names if variable_names is None else variable_names
    positions = [classes.positions[label] for label in samples]
    source = Samples(list(samples.values()), recipe, names, samples, positions=positions)
    return covariances_from(source)
