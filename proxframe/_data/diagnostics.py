"""Signs that a table is not what it is taken for. Each stops a search; see `preparation.STEPS`."""

from collections.abc import Iterator

import numpy as np

from proxframe._data.codes import about_codes, suspect_codes
from proxframe._data.draft import Done, Draft
from proxframe._data.orientation import TRANSPOSED, looks_transposed
from proxframe._data.runs import runs_of
from proxframe._data.series import follows_itself
from proxframe._data.tails import has_many_ties
from proxframe._runtime.arrays import Array
from proxframe._runtime.messages import either
from proxframe._runtime.words import shown

_ROUNDED = 1e-3
# A series drifts if its effective n is below this, and below this share of its rows.
_FEW_ROWS, _SMALL_SHARE = 15, 0.2
# Fewer repeats than this share of the rows hardly change the evidence.
_REPEATED = 0.1
# So many different rows do not all recur by chance.
_MANY_PATTERNS = 15


def object_to_codes(draft: Draft) -> Iterator[Done]:
    """Name values such as −99, by their place in the user's table."""
    values, names = draft.given[:, ~draft.is_part], np.array(draft.names, object)[~draft.is_part]
    if (suspects := suspect_codes(values)).any():
        sign = about_codes(
            suspects, lambda i, j: f"{values[i, j]:g} in row {i}, variable {names[j]!r}"
        )
        remedy = either(
            'Replace them by NaN, and pass missing="em" or "pairwise".', "Give --missing-codes."
        )
        yield Done(objection=f"{sign} {remedy}", insist="codes")


def object_to_variables_in_rows(draft: Draft) -> Iterator[Done]:
    """Rows that have classes are samples, unless each class came as a table."""
    index, names = draft.table.index, list(map(str, draft.names))
    rows = next(iter(draft.table.classes.values()))
    labels = [] if index is None else [each for each in index[rows] if isinstance(each, str)]
    if not draft.table.has_groups and looks_transposed(labels, names, draft.given[rows]):
        remedy = either("Pass X.T.", "Give --transpose.")
        yield Done(objection=f"The table {TRANSPOSED} {remedy}", insist="orientation")


def object_to_repeated_rows(draft: Draft) -> Iterator[Done]:
    """A copy of a row adds no evidence. Averaging a subject's rows has dealt with that."""
    if draft.recipe.subjects == "between":
        return
    for label, rows in draft.table.classes.items():
        if count := _count_copies(table := draft.given[rows]):
            yield Done(
                objection=f"In class {shown(label)}, {count:,} of {len(table):,} rows are "
                "duplicates of others. They would count as further evidence, and give false "
                f"edges. Remove the copies{either(', as with drop_duplicates()', '')}.",
                insist="duplicates",
            )
            return


def object_to_broken_ties(draft: Draft) -> Iterator[Done]:
    """Residuals of equal values are ranked by the covariates, and so alike in all variables."""
    if draft.recipe.rank and any(n.n_covariates for n in draft.samples.effective_n):
        # In few rows, rounding gives ties too. So small classes are judged together.
        tables = [rows.values for rows in draft.rows]
        tied = np.any([has_many_ties(x) for x in (*tables, np.vstack(tables)) if len(x) > 50], 0)
        if np.count_nonzero(tied) > 1:
            others = either("ordinal=True or robust=True", "--ordinal or --robust")
            yield Done(
                objection=f"{draft.listed(tied)} have many equal values, which ranks after a "
                f"regression would all order by the covariates. Use {others} in place of ranks.",
                insist="ties",
            )


def object_to_unsettled_em(draft: Draft) -> Iterator[Done]:
    """The covariances of such a class are those of an arbitrary iteration."""
    for label, moments in zip(draft.labels, draft.samples.moments, strict=True):
        if moments.filled and not moments.filled.converged:
            yield Done(
                objection=f"EM has not settled in class {shown(label)}, where too much is missing. "
                "Leave out the columns with most gaps, or use "
                + either('missing="pairwise".', "--missing pairwise."),
                insist="em",
            )
            return


def object_to_drift(draft: Draft) -> Iterator[Done]:
    """No effective n can make up for series that never return to their means."""
    samples = draft.samples
    for label, moments in zip(draft.labels, samples.moments, strict=True):
        if samples.recipe.series is False or not follows_itself(moments.table):
            continue
        if samples.recipe.series is None and runs_of(moments).any():
            continue
        n = moments.as_a_series
        if n.n_rows / n.memory < min(_FEW_ROWS, _SMALL_SHARE * n.n_rows):
            otherwise = either("pass series=False", "give --no-series")
            yield Done(
                objection=f"The rows of class {shown(label)} drift so slowly that {n.n_rows} of "
                f"them are worth about {n.n_rows / n.memory:.0f}, and its edges would be trends. "
                "For a time series, use differences or returns, or longer windows. If the rows "
                f"are sorted by batch, regress that out; if by anything else, {otherwise}.",
                insist="drift",
            )
            return


def is_covariance_matrix(values: Array) -> bool:
    """Whether a table is symmetric or one triangle, with a diagonal that bounds the rest."""
    size = len(values)
    if values.shape != (size, size) or size < 2:
        return False
    variances = values.diagonal()
    variances = np.ones(size) if np.isnan(variances).all() else variances
    if not (variances > 0).all():
        return False
    scaled = values / np.outer(np.sqrt(variances), np.sqrt(variances))
    is_given = ~np.isnan(scaled) | ~np.isnan(scaled.T) | np.eye(size, dtype=bool)
    is_faulty = (np.abs(scaled - scaled.T) > _ROUNDED) | (np.abs(scaled) > 1 + _ROUNDED)
    return bool(is_given.all() and not is_faulty.any())


def _count_copies(table: Array) -> int:
    """Return the number of rows that repeat another, or 0 if they are few or chance explains it."""
    table = np.ascontiguousarray(np.nan_to_num(table, nan=np.inf) + 0.0)
    if len(np.unique(table[:, 0])) > (1 - _REPEATED / 2) * len(table):
        return 0
    keys = table.view(f"V{table[0].nbytes}").ravel()
    _, first, repeats = np.unique(keys, return_index=True, return_counts=True)
    if (count := len(table) - len(first)) < _REPEATED / 2 * len(table):
        return 0
    if len(first) >= _MANY_PATTERNS and np.gcd.reduce(repeats) > 1:
        return count
    surprise = np.zeros(len(table))
    for column in table.T:
        _, levels, counts = np.unique(column, return_inverse=True, return_counts=True)
        surprise -= np.log(counts[levels] / len(table))
    # Correlated answers agree more often than independent ones, so half of the surprise counts.
    is_rare = surprise[first] / 2 > np.log(10 * len(table))
    recurring = np.count_nonzero(repeats[is_rare] > 1)
    return count if recurring >= max(_REPEATED * len(first), 5) else 0
