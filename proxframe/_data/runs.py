"""Rows that are sorted into a few batches or groups, which would otherwise look like a drift."""

import numpy as np

from proxframe._data.gaps import observed_means
from proxframe._data.moments import Moments
from proxframe._data.series import follows_itself
from proxframe._runtime.arrays import Array, Indices

_MOST_RUNS, _SHORTEST = 6, 10
# A break must explain this share of the variance.
_LEAST_GAIN = 0.03
# Within runs, at most this share of the likeness of neighbouring rows remains.
_REMAINING = 0.5
# A shorter memory costs so few rows that allowing for it as a series is enough.
_LONG_MEMORY = 5.0


def runs_of(moments: Moments) -> Indices:
    """Number the runs of rows with means of their own. All are 0 unless steps explain the drift."""
    runs = np.zeros(len(table := moments.table), np.intp)
    if not follows_itself(table) or moments.as_a_series.memory < _LONG_MEMORY:
        return runs
    x = np.nan_to_num(table - observed_means(table))
    x = x[:, x.any(0)] / np.linalg.norm(x[:, x.any(0)], axis=0) / np.sqrt(x.any(0).sum())
    left, starts = x.copy(), [0, len(x)]
    while len(starts) <= _MOST_RUNS:
        gain, cut, start, stop = max(map(_best_cut, [left] * len(starts), starts, starts[1:]))
        if gain < _LEAST_GAIN:
            break
        for run in (left[start:cut], left[cut:stop]):
            run -= run.mean(0)
        starts = sorted([*starts, cut])
    curves = np.linalg.qr(np.vander(np.linspace(-1, 1, len(x)), len(starts)))[0]
    is_smooth = np.square(curves.T @ x).sum() >= 1 - np.square(left).sum()
    if is_smooth or _likeness(left) > _REMAINING * _likeness(x):
        return runs
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _best_cut(x: Array, start: int, stop: int) -> tuple[float, int, int, int]:
    """Return what the best break in a centred run explains, and where it and the run are."""
    before = np.arange(1, stop - start)
    after = stop - start - before
    gains = np.square(x[start : stop - 1].cumsum(0)).sum(1) * (1 / before + 1 / after)
    gains = np.append(gains * (np.minimum(before, after) >= _SHORTEST), 0)
    return float(gains.max()), start + 1 + int(gains.argmax()), start, stop


def _likeness(x: Array) -> float:
    return float(np.sum(x[1:] * x[:-1]) / np.sum(x * x))
