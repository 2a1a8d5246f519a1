"""Numbers such as −99 that stand for missing values."""

from collections.abc import Callable

import numpy as np

from proxframe._data.gaps import spans
from proxframe._data.tails import FEW_LEVELS
from proxframe._runtime.arrays import Array, Mask

_LARGE_CODES = [
    float(digit * n + last + decimals)
    for digit, lasts in {"7": "7", "8": "8", "9": "789"}.items()
    for last in lasts
    for n in range(1, 7)
    for decimals in (["", ".9", ".99", ".999"] if last == "9" else [""])
]
_CODES = np.array([8, 9, -1, -7, -8, -9, *_LARGE_CODES, *(-code for code in _LARGE_CODES)])
# A code lies further from the other values than so many times their range.
_APART = 3.0
# One that recurs so often need not lie as far. Or it can be any number.
_OFTEN, _APART_IF_OFTEN = 3, 0.5


def about_codes(suspects: Mask, describe: Callable[[int, int], str]) -> str:
    """Return the sentence that names suspect cells."""
    cells = np.argwhere(suspects)
    named = "; ".join(describe(i, j) for i, j in cells[:12].tolist())
    rest = f"; and {len(cells) - 12:,} more" * (len(cells) > 12)
    return f"Some values look like codes for missing answers, not like numbers: {named}{rest}."


def suspect_codes(values: Array) -> Mask:
    """Mark cells like −99 or 999 that lie far from all else in their column."""
    suspects = np.zeros(values.shape, bool)
    ends = np.fmin.reduce(values), np.fmax.reduce(values)
    for j in np.flatnonzero(_is_code(np.array(ends)).any(0)):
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
    for end in ends:
        for j in np.flatnonzero((values == end).sum(0) >= _OFTEN):
            suspects[:, j] |= _far_repeats(values[:, j], end[j])
    return suspects


def _is_code(values: Array) -> Mask:
    """Single precision, in which many files are kept, changes −99.99 slightly."""
    return np.isin(values.astype(np.float32), _CODES.astype(np.float32))


def _far_codes(column: Array) -> Mask:
    is_code = _is_code(column)
    others = column[~is_code & ~np.isnan(column)]
    if len(others) < 4 or np.ptp(others) == 0:
        return np.zeros(len(column), bool)
    low, high = others.min(), others.max()
    gaps = np.maximum(column - high, low - column) / (high - low)
    is_far = gaps > _APART
    is_large = is_code & (np.abs(column) > 9) & (gaps > _APART_IF_OFTEN)
    is_far |= is_large & (is_large.sum() >= _OFTEN)
    # Negative among values that cannot be, or just beyond the answers of a short scale.
    is_far |= (low >= 0) & (column < -9)
    if low >= 0 and (others % 1 == 0).all():
        is_far |= (
            (column < -1) | ((column == -1) & (low >= 1)) | ((high + 2 <= column) & (column <= 9))
        )
    return np.asarray(is_code & is_far)


def _far_repeats(column: Array, end: float) -> Mask:
    others = np.unique(column[(column != end) & ~np.isnan(column)])
    is_far = len(others) > FEW_LEVELS and np.abs(others - end).min() > _APART * np.ptp(others)
    return np.asarray((column == end) & is_far)
