"""Signs that a table is not what it is taken for, and the steps that warn of them."""

from collections.abc import Callable, Iterator

import numpy as np

from proxframe._data.draft import Done, Draft
from proxframe._data.gaps import spans
from proxframe._runtime.arrays import Array, Mask
from proxframe._runtime.messages import either

_LARGE_CODES = [
    int(digit * n + last)
    for digit, lasts in {"7": "7", "8": "8", "9": "789"}.items()
    for last in lasts
    for n in range(1, 7)
]
_CODES = np.array([8, 9, -1, -7, -8, -9, *_LARGE_CODES, *(-code for code in _LARGE_CODES)], float)
# A code lies further from the other values than so many times their range.
_APART = 3.0
_ROUNDED = 1e-3
# Rows have a constant sum if its deviation is this share of that of independent columns.
_STEADY = 0.05
# A series drifts if its effective n is below this, and below this share of its rows.
_FEW_ROWS, _SMALL_SHARE = 15, 0.2


def warn_of_codes(draft: Draft) -> Iterator[Done]:
    """Warn of values such as −99, by their place in the user's table."""
    values, names = draft.table.values, draft.table.names
    if not draft.recipe.compositional and (suspects := suspect_codes(values)).any():
        message = warning_about_codes(
            suspects,
            lambda i, j: f"{values[i, j]:g} in row {i}, variable {names[j]!r}",
            'Replace them by NaN, and pass missing="em" or "pairwise".',
        )
        yield Done(warning=message)


def warn_of_constant_sums(draft: Draft) -> Iterator[Done]:
    """Warn of a composition that was not declared."""
    pairs = zip(draft.rows, draft.measured, strict=True)
    tables = (rows.values[:, measured] for rows, measured in pairs)
    if not draft.recipe.compositional and all(map(has_constant_sum, tables)):
        yield Done(
            warning="The rows sum to a constant, as proportions do. That alone links all "
            "variables, and gives false edges. For counts or proportions of a whole, "
            + either("pass compositional=True.", "give --compositional.")
        )


def warn_of_unsettled_classes(draft: Draft) -> Iterator[Done]:
    """Warn where EM has not converged, up to the first class whose series drift."""
    samples = draft.samples
    for label, moments, n in zip(draft.labels, samples.moments, samples.effective_n, strict=True):
        if moments.filled and not moments.filled.converged:
            yield Done(
                warning=f"EM has not settled in class {label!r}, where too much is missing. "
                "Leave out the columns with most gaps, or use "
                + either('missing="pairwise".', "--missing pairwise.")
            )
        if n.n_rows / n.memory < min(_FEW_ROWS, _SMALL_SHARE * n.n_rows):
            yield Done(
                warning=f"The series of class {label!r} drift so slowly that its {n.n_rows} "
                f"rows are worth about {n.n_rows / n.memory:.0f}, and its edges may be trends. "
                "Use differences or returns, or longer windows."
            )
            return


def warning_about_codes(suspects: Mask, describe: Callable[[int, int], str], remedy: str) -> str:
    """Return the warning that names suspect cells."""
    cells = np.argwhere(suspects)
    named = "; ".join(describe(i, j) for i, j in cells[:12].tolist())
    rest = f"; and {len(cells) - 12:,} more" * (len(cells) > 12)
    return (
        f"Some values look like codes for missing answers, and were used as numbers: "
        f"{named}{rest}. If they are codes, the network is wrong. {remedy}"
    )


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


def has_constant_sum(values: Array) -> bool:
    """Whether the complete rows all add up to nearly the same."""
    rows = values[~np.isnan(values).any(1)]
    if len(rows) < 5 or values.shape[1] < 3 or not rows.any():
        return False
    rows = rows / np.abs(rows).max()
    return bool(rows.sum(1).std() < _STEADY * np.sqrt(rows.var(0).sum()))


def suspect_codes(values: Array) -> Mask:
    """Mark cells like −99 or 999 that lie far from all else in their column."""
    suspects = np.zeros(values.shape, bool)
    ends = np.fmin.reduce(values), np.fmax.reduce(values)
    columns = np.flatnonzero(np.isin(ends, _CODES).any(0))
    for j in columns:
        suspects[:, j] = _far_codes(values[:, j])
    # If some short scale reaches up to it, 8 or 9 is an answer.
    for code in (8, 9):
        if ((values == code - 1) & ~suspects)[:, ends[1] <= 10].any():
            suspects &= values != code
    # Among skewed counts, some largest value will be 9 or 99 by chance.
    is_high = (suspects & (values > 0)).any(0)
    if is_high.any():
        rest = np.where(values == ends[1], np.nan, values)
        gaps = ends[1] - np.fmax.reduce(rest)
        is_far = gaps > (_APART * spans(rest) if ends[1][is_high].min() > 9 else 2)
        is_alike = (ends[1] < 3 * ends[1][is_high].max()) & (spans(rest) > 0)
        if np.count_nonzero(is_far & is_alike & ~is_high) > is_high.sum() + 1:
            suspects &= values < 0
    return suspects


def _far_codes(column: Array) -> Mask:
    is_code = np.isin(column, _CODES)
    others = column[~is_code & ~np.isnan(column)]
    if len(others) < 4 or np.ptp(others) == 0:
        return np.zeros(len(column), bool)
    low, high = others.min(), others.max()
    is_far = np.maximum(column - high, low - column) > _APART * (high - low)
    # Negative among values that cannot be, or just beyond the answers of a short scale.
    is_far |= (low >= 0) & (column < -9)
    if low >= 0 and (others % 1 == 0).all():
        is_far |= (
            (column < -1) | ((column == -1) & (low >= 1)) | ((high + 2 <= column) & (column <= 9))
        )
    return np.asarray(is_code & is_far)
