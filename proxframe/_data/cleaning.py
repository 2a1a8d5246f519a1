"""The steps that choose the rows and variables, or refuse the table. See `preparation.STEPS`."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from proxframe._data.diagnostics import is_covariance_matrix
from proxframe._data.draft import Done, Draft
from proxframe._data.gaps import spans
from proxframe._data.recipe import Rows
from proxframe._data.tails import FEW_LEVELS, count_levels
from proxframe._runtime.arrays import Flags, Mask
from proxframe._runtime.errors import InputError, InputTypeError, first_few
from proxframe._runtime.messages import either
from proxframe._runtime.words import shown

# An ordinal item that the user lists may have so many values.
_MOST_LEVELS = 50
_MOST_NAMED = 100
# Fewer rows than this agree on an item by chance, which says nothing against that item.
_FEW_ROWS = 10


def split_into_classes(draft: Draft) -> Iterator[Done]:
    """Give each class its rows, and leave out those without a class."""
    table, rows, count = draft.table, [], 0
    for positions in table.classes.values():
        # Classes lie apart, so that no lag reaches from one into another.
        times = np.arange(len(positions)) + 2 * count
        values, covariates = table.values[positions], table.covariates.matrix[positions]
        subjects = positions if draft.subjects is None else draft.subjects[positions]
        rows.append(Rows(values, covariates, positions, times, subjects, values[:, :0]))
        count += len(positions)
    yield Done(draft=replace(draft, names=table.names, rows=rows))
    if unclassed := len(table.values) - count:
        yield _rows_left_out(unclassed, len(table.values), "their class is missing")


def refuse_matrices(draft: Draft) -> None:
    """Refuse what holds covariances already."""
    for label, rows, measured in zip(draft.labels, draft.rows, draft.measured, strict=True):
        values = rows.values[:, measured] if len(rows) == measured.sum() else rows.values
        if is_covariance_matrix(values):
            raise InputError(
                f"The table of class {shown(label)} is a correlation or covariance matrix, not "
                "samples. Pass Covariances(matrices, sample_sizes=[...]) instead, with the "
                "number of samples behind each."
            )


def find_ordinal_items(draft: Draft) -> Iterator[Done]:
    """Find the columns that the `ordinal` argument means."""
    ordinal = draft.ordinal
    items: list[Hashable] | None
    if isinstance(ordinal, bool | np.bool_):
        items = None if ordinal else []
    elif isinstance(ordinal, Iterable):
        items = [ordinal] if isinstance(ordinal, str) else list(ordinal)
    else:
        raise InputTypeError(f"ordinal is {ordinal!r}. Give True, or a list of columns.")
    if items == []:
        return
    values = np.concatenate([rows.values for rows in draft.rows])
    levels = dict(zip(draft.names, count_levels(values), strict=True))
    most = min(FEW_LEVELS, len(values) // 2)
    if not (items := items or [name for name, count in levels.items() if count <= most]):
        raise InputError(
            f"No column has at most {most} different values, so none looks ordinal. Leave "
            f"out {either('ordinal=True', '--ordinal')}."
        )
    for name in items:
        if name not in levels:
            known = draft.listed(np.ones(len(levels), bool))
            raise InputError(f"The ordinal item {name!r} is no variable. Choose from {known}.")
        if levels[name] > _MOST_LEVELS:
            raise InputError(
                f"The ordinal item {name!r} has {levels[name]} different values. Leave it out "
                "of the list, and it counts as continuous."
            )
    yield Done(draft=replace(draft, ordinal_items=frozenset(items)))


def require_one_estimator(draft: Draft) -> None:
    """Refuse options that exclude each other."""
    recipe = draft.recipe
    chosen = {
        "rank": recipe.rank,
        "ordinal": draft.ordinal_items,
        "covariance": recipe.function,
        "robust": recipe.robust,
    }
    given = [name for name, value in chosen.items() if value]
    if len(given) > 1 or (draft.ordinal_items and draft.parts):
        first, second = [*given, "compositional"][:2]
        raise InputError(f"{first} and {second} exclude each other. Leave one of them out.")
    if given and not recipe.robust and recipe.missing == "em":
        em = either('missing="em"', "--missing em")
        others = either('missing="pairwise" or missing="drop"', "--missing pairwise or drop")
        raise InputError(f"{em} is for Gaussian values. With {given[0]}, use {others}.")


def handle_missing_covariates(draft: Draft) -> Iterator[Done]:
    """Leave out the rows that lack a covariate, if that is allowed."""
    lacking = [np.isnan(rows.covariates).any(1) for rows in draft.rows]
    if (count := sum(map(np.count_nonzero, lacking))) and draft.recipe.missing == "error":
        raise InputError(
            f"A covariate is missing in {count} rows. Fill it in, or "
            + either('pass missing="drop", "pairwise" or "em"', "give any other --missing")
            + ", which will leave out those rows."
        )
    yield from _drop_rows(draft, lacking, "a covariate is missing")


def choose_variables(draft: Draft) -> Iterator[Done]:
    """Deal with the variables that some class has no value of."""
    measured = draft.measured
    if draft.variables == "intersection":
        yield from _drop_variables(draft, ~measured.all(0), "not every class has them")
    elif draft.variables == "union":
        yield from _drop_variables(draft, ~measured.any(0), "no class has them")
    elif not measured.all():
        k = int(np.argmin(measured.all(1)))
        remedy = either(
            'Pass variables="union" or "intersection"', "Give --variables union or intersection"
        )
        if draft.recipe.missing == "error":
            others = either('missing="em" or "pairwise"', "--missing em or pairwise")
            remedy += f". Other missing values need {others}"
        raise InputError(
            f"In class {shown(draft.labels[k])}, all values of {draft.listed(~measured[k])} are "
            f"missing. {remedy}."
        )


def handle_missing_values(draft: Draft) -> Iterator[Done]:
    """Refuse missing values, or leave out the rows that cannot be used."""
    if not any(gaps.any() for gaps in draft.gaps):
        return
    if draft.recipe.missing == "error":
        count, by_variable = draft.gaps_by_variable()
        row, column = min(
            (int(rows.positions[i]), int(gaps[i].argmax()))
            for rows, gaps in zip(draft.rows, draft.gaps, strict=True)
            for i in np.flatnonzero(gaps.any(1))
        )
        raise InputError(
            f"X has {count:,} missing values, the first in row {row}, variable "
            f"{draft.names[column]!r}. By variable: {first_few(by_variable, most=30)}. Pass "
            'missing="em" to use all observed values, or "pairwise" or "drop"; or impute them.'
        )
    if draft.recipe.missing == "drop":
        yield from _drop_rows(draft, [gaps.any(1) for gaps in draft.gaps], "a value is missing")
    else:
        empty = [np.isnan(rows.values).all(1) for rows in draft.rows]
        yield from _drop_rows(draft, empty, "they have no values")


def require_two_rows(draft: Draft) -> None:
    """Refuse a class that centring leaves nothing of."""
    recipe = draft.recipe
    for label, rows in zip(draft.labels, draft.rows, strict=True):
        if len(rows) == 1 and (recipe.center == "class" or recipe.rank):
            centers = either('center="global" or "none"', "--center global or none")
            otherwise = "" if recipe.rank else f", or use {centers}"
            raise InputError(
                f"Class {shown(label)} has one sample, which leaves nothing after centring per "
                f"class. Drop or merge the class{otherwise}."
            )


def handle_agreement_in_tiny_classes(draft: Draft) -> Iterator[Done]:
    """Let the other classes keep a variable on which a few rows happen to agree."""
    is_tiny = np.array([len(rows) < _FEW_ROWS for rows in draft.rows])
    if is_tiny.all() or not is_tiny.any() or draft.recipe.ridge or draft.recipe.center != "class":
        return
    constant = _has_one_value(draft) & draft.measured
    varies = draft.measured & ~constant
    constant &= is_tiny[:, None] & varies[~is_tiny].any(0) & ~draft.is_part
    constant &= varies.any(1, keepdims=True)
    if constant.any():
        note = f"{_where_constant(draft, constant)}. Only there, that counts as not measured."
        yield Done(note, draft=(draft := _unmeasured(draft, constant)))
        if draft.variables == "intersection":
            yield from choose_variables(draft)


def handle_constant_parts(draft: Draft) -> Iterator[Done]:
    """Deal with a part that never changes, whose log-ratio would only mirror all the others."""
    if draft.parts:
        yield from _drop_or_refuse_constant(draft, _has_one_value(draft) & draft.is_part)


def require_finite_squares(draft: Draft) -> None:
    """Refuse values whose sum of squares would overflow."""
    if draft.recipe.rank and not draft.table.covariates.matrix.size:
        return  # only their ranks are squared
    for label, rows in zip(draft.labels, draft.rows, strict=True):
        extremes = np.fmax.reduce(rows.values), np.fmin.reduce(rows.values)
        largest = np.nan_to_num(np.abs(extremes).max(0))
        if largest.max() > np.sqrt(np.finfo(float).max / len(rows)) / 2:
            raise InputError(
                f"In class {shown(label)}, variable {draft.names[largest.argmax()]!r} reaches "
                f"{largest.max():.3g}, so its variance overflows. Correct that value, or "
                "divide the variable by a large number."
            )


def require_degrees_of_freedom(draft: Draft) -> None:
    """Refuse covariates that leave nothing."""
    for label, n in zip(draft.labels, draft.samples.effective_n, strict=True):
        if n.n_covariates and n.n_rows - n.n_covariates < 3:
            raise InputError(
                f"In class {shown(label)}, the covariates take {n.n_covariates} degrees of freedom "
                f"of {n.n_rows} rows, and leave too few. Give fewer, or merge categories."
            )


def require_rows_for_pairs(draft: Draft) -> None:
    """Refuse a pair of variables that are hardly ever observed together."""
    for k, moments in enumerate(draft.samples.moments):
        if moments.is_pairwise and not draft.recipe.function:
            seen, varies = 1.0 - np.isnan(moments.table), ~draft.samples.constant[k]
            is_rare = np.triu(seen.T @ seen < 3, 1) & np.outer(varies, varies)
            if is_rare.any():
                first, second = (draft.names[j] for j in np.argwhere(is_rare)[0])
                raise InputError(
                    f"In class {shown(draft.labels[k])}, fewer than three rows have both {first!r} "
                    f"and {second!r}, so their correlation is unknown. Leave one out, "
                    + either('or use missing="em"', "or use --missing em")
                    + " without ranks or ordinal items."
                )


def handle_constant_variables(draft: Draft) -> Iterator[Done]:
    """Deal with the variables whose estimated variance is zero."""
    constant = draft.samples.constant & draft.measured
    is_adjusted = any(n.n_covariates for n in draft.samples.effective_n)
    is_explained = is_adjusted and (constant & ~_has_one_value(draft)).any()
    cause = ", given the covariates" if is_explained else ""
    cause += ", within each subject" * (draft.recipe.subjects == "within")
    yield from _drop_or_refuse_constant(draft, constant, cause)


def _has_one_value(draft: Draft) -> Mask:
    return np.array([spans(rows.values) == 0 for rows in draft.rows])


def _drop_or_refuse_constant(draft: Draft, constant: Mask, cause: str = "") -> Iterator[Done]:
    """Under a union, a variable is left out only where it is constant. A ridge lets it stay."""
    if not constant.any():
        return
    if draft.drop_constant and draft.variables == "union":
        draft, named = _unmeasured(draft, constant), draft.listed(constant.any(0), _MOST_NAMED)
        note = f"Variables were taken as not measured where they are constant: {named}."
        yield Done(note, draft=draft)
        nowhere = ~draft.measured.any(0)
        yield from _drop_variables(draft, nowhere, "they are constant in every class")
    elif draft.drop_constant:
        yield from _drop_variables(draft, constant.any(0), "they are constant in some class")
    elif draft.recipe.ridge == 0:
        raise InputError(
            f"{_where_constant(draft, constant)}{cause}. A variance of zero leaves the precision "
            "unbounded. "
            + either(
                'Pass drop_constant=True, with variables="union" if other classes shall keep it; '
                "or give a positive ridge.",
                "Give --drop-constant, with --variables union if other classes shall keep it; or "
                "give --ridge.",
            )
        )


def _unmeasured(draft: Draft, unwanted: Mask) -> Draft:
    pairs = zip(draft.rows, unwanted, strict=True)
    left = [replace(rows, values=np.where(mask, np.nan, rows.values)) for rows, mask in pairs]
    return replace(draft, rows=left)


def _where_constant(draft: Draft, constant: Mask) -> str:
    columns, by_place = np.flatnonzero(constant.any(0)), dict[tuple[int, ...], list[str]]()
    for j in columns[:_MOST_NAMED]:
        by_place.setdefault(tuple(np.flatnonzero(constant[:, j])), []).append(repr(draft.names[j]))
    parts = []
    for classes, names in by_place.items():
        counts = {shown(draft.labels[k]): len(draft.rows[k]) for k in classes}
        sized = [label + f" ({n} rows)" * (n < _FEW_ROWS) for label, n in counts.items()]
        some = f"class {first_few(sized)}"
        place = "every class" if len(classes) == len(constant) > 1 else some
        parts.append(f"{', '.join(names)} {'are' if len(names) > 1 else 'is'} constant in {place}")
    rest = f", and so are {len(columns) - _MOST_NAMED} more" * (len(columns) > _MOST_NAMED)
    return f"Variable{'s' * (len(columns) > 1)} {'; '.join(parts)}{rest}"


def _drop_rows(draft: Draft, unwanted: Sequence[Flags], reason: str) -> Iterator[Done]:
    if not (count := sum(map(np.count_nonzero, unwanted))):
        return
    left = [r.take(np.flatnonzero(~mask)) for r, mask in zip(draft.rows, unwanted, strict=True)]
    for label, before, after in zip(draft.labels, draft.rows, left, strict=True):
        if len(after) < min(2, len(before)):
            raise InputError(
                f"Class {shown(label)} has {len(after)} of {len(before)} rows left, because "
                f"{reason}. Fill in the gaps, or leave out the columns with most."
            )
    done = _rows_left_out(count, sum(map(len, draft.rows)), reason)
    yield replace(done, draft=replace(draft, rows=left))


def _rows_left_out(count: int, total: int, reason: str) -> Done:
    return Done(
        f"Rows left out because {reason}: {count:,} of {total:,}.",
        f"We left out {count:,} of {total:,} rows, because {reason}.",
    )


def _drop_variables(draft: Draft, unwanted: Flags, reason: str) -> Iterator[Done]:
    if not unwanted.any():
        return
    if unwanted.all():
        raise InputError(f"No variable is left, because {reason}. Check the columns' names.")
    names = tuple(draft.names[j] for j in np.flatnonzero(~unwanted))
    left = [replace(rows, values=rows.values[:, ~unwanted]) for rows in draft.rows]
    note = f"Variables left out because {reason}: {draft.listed(unwanted, _MOST_NAMED)}."
    step = (
        f"We left out {unwanted.sum():,} of {len(draft.names):,} variables "
        f"({draft.listed(unwanted)}), because {reason}."
    )
    yield Done(note, step, draft=replace(draft, names=names, rows=left))
