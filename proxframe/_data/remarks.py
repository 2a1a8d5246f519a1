"""What the user is told of the preparation: notes on what was done, and warnings."""

from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from proxframe._data.definite import repair_notes
from proxframe._data.diagnostics import has_constant_sum, suspect_codes
from proxframe._data.samples import Samples
from proxframe._runtime.arrays import Array, Flags, Mask
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.messages import either

_HOW = {
    "em": "All observed values were used, by Gaussian EM, which takes the others to be missing at "
    "random.",
    "pairwise": "Each pair of variables used the rows that have both, which takes the others to "
    "be missing completely at random.",
}
# A series that is worth fewer rows than this, and less than this share of its own, drifts.
_FEW_ROWS, _SMALL_SHARE = 15, 0.2


def notes_on(data: Samples, covariates: Sequence[str]) -> Iterator[str]:
    """Yield a sentence or two for each step that has changed the covariances or their n."""
    recipe, names, labels = data.recipe, data.variable_names, data.class_labels
    if not data.measured.all():
        lacking = [
            f"class {label!r} lacks {listed_names(names, ~own)}"
            for label, own in zip(labels, data.measured, strict=True)
            if not own.all()
        ]
        yield f"Not measured, and so without edges there: {first_few(lacking, '; ')}."
    pairs = list(zip(data.tables, data.measured, strict=True))
    if (counts := np.sum([np.isnan(table).sum(0) * own for table, own in pairs], axis=0)).any():
        share = counts.sum() / sum(len(table) * own.sum() for table, own in pairs)
        most = [
            f"{names[j]!r} ({counts[j]:,})"
            for j in np.argsort(-counts, kind="stable")[:3]
            if counts[j]
        ]
        yield (
            f"Missing values: {counts.sum():,} ({100 * share:.2g}%), most in {', '.join(most)}. "
            f"{_HOW[recipe.missing]}"
        )
    if covariates:
        yield f"Regressed out within each class: {first_few(list(covariates), most=20)}."
    if recipe.ordinal:
        is_other = ~np.isin(np.arange(len(names)), recipe.ordinal)
        named = listed_names(names, is_other)
        others = f", and polyserial ones with {named}" if named else ""
        yield f"Polychoric correlations for {len(recipe.ordinal)} ordinal items{others}."
    if recipe.function:
        yield f"Covariances by {getattr(recipe.function, '__name__', 'a function of yours')}."
    if recipe.ridge:
        yield f"A ridge of {recipe.ridge:g} was added to every variance."
    if recipe.repair:
        yield from repair_notes(labels, data.least_eigenvalues)
    if recipe.series:
        found = any(len(own.autocorrelations) for own in data.effective_n)
        yield (
            "Each class is a time series, so folds are contiguous and resamples are blocks. "
            + ("Autocorrelation lowers the effective n." if found else "No autocorrelation shows.")
        )
    sizes = [
        f"{round(own.size, 1):.10g} of {own.n_rows} rows in class {label!r}"
        for own, label in zip(data.effective_n, labels, strict=True)
    ]
    if any(own.size != own.n_rows for own in data.effective_n):
        yield f"Criteria use an effective n of {first_few(sizes)}."


def steps_of(data: Samples) -> tuple[str, ...]:
    """Return the steps of the recipe, after those for any gaps and covariates."""
    pairs = zip(data.tables, data.measured, strict=True)
    has_gaps = data.recipe.missing in _HOW and any((np.isnan(t) & own).any() for t, own in pairs)
    is_adjusted = any(own.n_covariates for own in data.effective_n)
    return (data.recipe.missing,) * has_gaps + ("covariates",) * is_adjusted + data.recipe.steps


def doubts_about(data: Samples) -> Iterator[str]:
    """Yield the warnings that the prepared data call for."""
    tables = (table[:, own] for table, own in zip(data.tables, data.measured, strict=True))
    if not data.recipe.compositional and all(map(has_constant_sum, tables)):
        yield (
            "The rows sum to a constant, as proportions do. That alone links all variables, and "
            "gives false edges. For counts or proportions of a whole, "
            + either("pass compositional=True.", "give --compositional.")
        )
    for label, moments, own in zip(data.class_labels, data.moments, data.effective_n, strict=True):
        if moments.filled and not moments.filled.converged:
            yield (
                f"EM has not settled in class {label!r}, where too much is missing. Leave out "
                "the columns with most gaps, or use "
                + either('missing="pairwise".', "--missing pairwise.")
            )
        if own.n_rows / own.memory < min(_FEW_ROWS, _SMALL_SHARE * own.n_rows):
            yield (
                f"The series of class {label!r} drift so slowly that its {own.n_rows} rows are "
                f"worth about {own.n_rows / own.memory:.0f}, and its edges may be trends. Use "
                "differences or returns, or longer windows."
            )
            return


def doubt_about_codes(suspects: Mask, describe: Callable[[int, int], str], remedy: str) -> str:
    """Return the warning that names suspect cells."""
    cells = np.argwhere(suspects)
    named = "; ".join(describe(i, j) for i, j in cells[:12].tolist())
    rest = f"; and {len(cells) - 12:,} more" * (len(cells) > 12)
    return (
        f"Some values look like codes for missing answers, and were used as numbers: "
        f"{named}{rest}. If they are codes, the network is wrong. {remedy}"
    )


def doubts_about_values(values: Array, names: Sequence[Hashable]) -> Iterator[str]:
    """Yield that warning for a table in memory."""
    if (suspects := suspect_codes(values)).any():
        yield doubt_about_codes(
            suspects,
            lambda i, j: f"{values[i, j]:g} in row {i}, variable {names[j]!r}",
            'Replace them by NaN, and pass missing="em" or "pairwise".',
        )


def require_estimable(data: Samples) -> None:
    """Refuse covariates that leave nothing, and pairs that no row has."""
    for label, own in zip(data.class_labels, data.effective_n, strict=True):
        if own.n_covariates and own.n_rows - own.n_covariates < 3:
            raise InputError(
                f"In class {label!r}, the covariates take {own.n_covariates} degrees of freedom "
                f"of {own.n_rows} rows, and leave too few. Give fewer, or merge categories."
            )
    for k, moments in enumerate(data.moments):
        if moments.is_pairwise and not data.recipe.function:
            seen = 1.0 - np.isnan(moments.table)
            counts = np.triu(seen.T @ seen < 3, 1) & np.outer(*[~data.constant[k]] * 2)
            if counts.any():
                first, second = (data.variable_names[j] for j in np.argwhere(counts)[0])
                raise InputError(
                    f"In class {data.class_labels[k]!r}, fewer than three rows have both "
                    f"{first!r} and {second!r}, so their correlation is unknown. Leave one out, "
                    + either('or use missing="em"', "or use --missing em")
                    + " without ranks or ordinal items."
                )


def listed_names(names: Sequence[Hashable], chosen: Flags, most: int = 8) -> str:
    """List the first of the chosen variables for a message."""
    return first_few([repr(names[j]) for j in np.flatnonzero(chosen).tolist()], most=most)
