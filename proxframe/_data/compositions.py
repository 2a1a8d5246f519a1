"""Parts of a whole: centred log-ratios (Aitchison, 1982), and the direction that they lose."""

import numpy as np

from proxframe._core.arrays import Array

_STEPS = 30
# No part's own variance is taken to be less than this share of its log-ratio's.
_LEAST_SHARE = 0.05


def log_ratios(parts: Array, *, are_counts: bool) -> Array:
    """Return the logarithms less their row's mean. NaN marks a part that a class lacks.

    A zero becomes half of the least amount that could have been seen: one count, or else the
    least positive value of its row. So no row depends on another.
    """
    least = 1.0 if are_counts else np.where(parts > 0, parts, np.inf).min(1, keepdims=True)
    logs = np.log(np.where(parts == 0, least / 2, parts))
    return np.asarray(logs - np.nanmean(logs, axis=1, keepdims=True))


def completed(matrix: Array, lost: Array) -> Array:
    """Return a covariance of the log amounts that has this covariance of log-ratios.

    Log-ratios sum to zero, so each follows from all the others, and a likelihood would reward
    the complete graph without bound. What the data cannot say is how the amounts move along
    `lost`, the ones in the units of `matrix`. That is filled in by EM as if the amounts were
    independent. The error in the precision is of the order 1 / p.
    """
    own = floor = matrix.diagonal()
    for _ in range(_STEPS):
        common = 1 / float(lost**2 @ (1 / own))
        weights = common * lost / own
        pull = matrix @ weights
        shift = (common + float(weights @ pull)) / 2 * lost - pull
        own = np.maximum(floor + 2 * shift * lost, _LEAST_SHARE * floor)
    return np.asarray(matrix + (np.outer(shift, lost) + np.outer(lost, shift)))
