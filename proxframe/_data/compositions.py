"""Parts of a whole: centred log-ratios (Aitchison, 1982), and the direction that they lose."""

from functools import partial, reduce

import numpy as np

from proxframe._data.definite import as_correlations
from proxframe._runtime.arrays import Array

COMPLETED = (
    "Log-ratios sum to zero, so their covariance was completed to that of log amounts with a "
    "sparse network, which is no part of Aitchison's method."
)

_STEPS = 30
# No part's own variance is taken to be less than this share of its log-ratio's.
_LEAST_SHARE = 0.05
# Below this eigenvalue, copies of columns would decide the precision.
_SINGULAR = 1e-3
# The weight of the start, as if it were right to about half its size.
_ANCHOR = 4.0
# With a smaller share of the start's, all amounts would be nearly one variable.
_LEAST_PULL = 0.1
# The depth matters if some part is at the floor in this share of the rows.
_OFTEN_UNSEEN = 0.1


def log_ratios(parts: Array, *, are_counts: bool) -> Array:
    """Return the logarithms less their row's mean. NaN marks a part that a class lacks.

    A zero becomes half of the least amount that could have been seen: one count, or else the
    least positive value of its row. So no row depends on another.
    """
    logs = _log_counts(parts, are_counts)
    return np.asarray(logs - np.nanmean(logs, axis=1, keepdims=True))


def depths_of(parts: Array, *, are_counts: bool) -> Array:
    """Return three powers of each row's mean log count; zeros if no part is ever too rare to see.

    Such a part stays at the floor whatever the depth, so its log-ratio only mirrors that.
    """
    logs = _log_counts(parts, are_counts)
    depths = np.nanmean(logs, axis=1, keepdims=True)
    is_floor = parts <= (np.nanmin(parts) if are_counts else 0)
    matters = is_floor.mean(0).max() > _OFTEN_UNSEEN
    return np.asarray((depths - depths.mean()) ** np.arange(1, 4) * matters)


def _log_counts(parts: Array, are_counts: bool) -> Array:
    least = 1.0 if are_counts else np.where(parts > 0, parts, np.inf).min(1, keepdims=True)
    return np.asarray(np.log(np.where(parts == 0, 0.5, parts / least)))


def likely_amounts(ratios: Array, rng: np.random.Generator) -> Array:
    """Draw log amounts that have these centred log-ratios, as if the parts were independent."""
    varies = ratios.any(0)
    own = floor = ratios[:, varies].var(0)
    amounts, noise = np.zeros(ratios.shape), rng.standard_normal((len(ratios), 1))
    for _ in range(_STEPS if varies.any() else 0):
        common = 1 / np.sum(1 / own)
        logs = ratios[:, varies] - (ratios[:, varies] @ (common / own))[:, None]
        own = np.maximum(logs.var(0) + common, _LEAST_SHARE * floor)
        amounts[:, varies] = logs + np.sqrt(common) * noise
    return amounts


def completed(matrix: Array, directions: Array, n_samples: float) -> Array:
    """Return a covariance of the log amounts that has this covariance of log-ratios.

    Log-ratios sum to zero, so each follows from all the others, and a likelihood would reward
    the complete graph without bound. What the data cannot say is how the amounts move along
    the lost `directions`, one for each composition. That is chosen so that the network is sparse.
    """
    whole = reduce(_as_if_independent, directions, matrix)
    if n_samples < 2 * len(whole) or np.linalg.eigvalsh(as_correlations(whole)[0])[0] < _SINGULAR:
        return whole
    return reduce(partial(_as_if_sparse, n_samples), directions, whole)


def _as_if_sparse(n_samples: float, whole: Array, lost: Array) -> Array:
    precision, scale = as_correlations(np.linalg.inv(whole))
    lost = lost * np.sqrt(scale.diagonal())
    start = precision @ lost / np.sqrt(lost @ precision @ lost)
    # Any vector's outer product may be added to this, and the log-ratios stay as they are.
    known = precision - np.outer(start, start)
    found = _sparsest(known, start, n_samples)
    if found @ lost < _LEAST_PULL * (start @ lost):
        return whole
    inverse = np.linalg.inv(known + np.outer(found, found)) / scale
    return np.asarray((inverse + inverse.T) / 2)


def _as_if_independent(matrix: Array, lost: Array) -> Array:
    """Fill in the lost direction by EM. That errs in the precision by the order of 1 / p."""
    own = floor = matrix.diagonal()
    for _ in range(_STEPS):
        common = 1 / float(lost**2 @ (1 / own))
        weights = common * lost / own
        pull = matrix @ weights
        shift = (common + float(weights @ pull)) / 2 * lost - pull
        own = np.maximum(floor + 2 * shift * lost, _LEAST_SHARE * floor)
    return np.asarray(matrix + (np.outer(shift, lost) + np.outer(lost, shift)))


def _sparsest(known: Array, start: Array, n_samples: float) -> Array:
    """Return an a near `start` for which most entries of known + aaᵀ are zero, up to noise."""
    found, anchor = start, _ANCHOR * len(start) / n_samples
    # Larger entries than the start's error are edges from the first, or aaᵀ would cancel them.
    noise = 2 / np.sqrt(n_samples)
    for width in np.geomspace(max(1 / len(start), noise), noise, 2 * _STEPS):
        weights = (1 + ((known + np.outer(found, found)) / width) ** 2) ** -2
        np.fill_diagonal(weights, 0)
        best = (anchor * start - (weights * known) @ found) / (anchor + weights @ found**2)
        found = (found + best) / 2
    return found
