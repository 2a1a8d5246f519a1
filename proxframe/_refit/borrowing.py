"""Edges that a class has only because the others do.

Edge by edge, it is cheaper to give a class a value near zero than to name the exception. But all
its edges together show which share of the others' it lacks.
"""

import numpy as np

from proxframe._refit.evidence import Evidence
from proxframe._refit.pattern import ZERO, Pattern
from proxframe._runtime.arrays import Array, Indices

_SHARES_LACKING = np.array([0.25, 0.5, 0.75, 0.98])
# The logarithm of the likelihood ratio at which one class of any number does lack some.
_CONVINCING = 4.0
# Among the classes that have an edge, its size varies by this share.
_VARIATION = 0.3


@np.errstate(invalid="ignore")
def without_borrowed(kept: Indices, pattern: Pattern, evidence: Evidence, sizes: Array) -> Indices:
    """Return the leaders of the entries that stay."""
    pairs = np.flatnonzero((kept[:, pattern.size :] != ZERO).any(0))
    entries, ends = pairs + pattern.size, evidence.ends[pairs]
    squares = (evidence.weights[:, ends] * evidence.values[:, ends] ** 2).mean(2)
    # What the penalty has removed has no estimate, and counts as noise.
    squares[pattern.leaders[:, entries] == ZERO] = 1
    # Each edge was estimated given about so many other variables.
    freedom = np.maximum(sizes - 3 - 4 * len(pairs) / pattern.size, 1)
    odds = _log_odds_of_lacking(squares, kept[:, entries] != ZERO, freedom)
    share = _SHARES_LACKING[:, None, None]
    support = np.nansum(np.logaddexp(np.log(1 - share), np.log(share) + odds), axis=2)
    is_apart = support.max(0) > _CONVINCING + np.log(len(sizes))
    if not is_apart.any():
        return kept
    lacking = _SHARES_LACKING[support.argmax(0), None]
    values = kept + 1.0
    values[:, entries] *= ~(is_apart[:, None] & (odds > np.log(1 / lacking - 1)))
    return Pattern.of(pattern.rows, pattern.columns, values, np.ones(kept.shape[1], bool)).leaders


def _log_odds_of_lacking(squares: Array, present: Array, sizes: Array) -> Array:
    """Compare each z² with noise, and with the size that the edge has in the other classes."""
    effects, samples = present * np.maximum(squares - 1, 0), present * sizes[:, None]
    others = samples.sum(0) - samples
    ratios = sizes[:, None] / np.where(others > 0, others, np.inf)
    z, mean = np.sqrt(squares.clip(0)), np.sqrt(ratios * (effects.sum(0) - effects).clip(0))
    variance = 1 + ratios + (_VARIATION * mean) ** 2
    either_sign = np.logaddexp(*(-((z + sign * mean) ** 2) / (2 * variance) for sign in (1, -1)))
    odds = np.log(2 * np.sqrt(variance)) - z**2 / 2 - either_sign
    # An edge that few other classes have is no rule to depart from.
    return np.where(2 * (present.sum(0) - present) > len(sizes) - 1, odds, np.nan)
