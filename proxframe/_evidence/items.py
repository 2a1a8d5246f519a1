"""How cutting a normal variable into categories weakens its correlations.

By Mehler's formula, the scores of two items whose latent correlation is ρ correlate at
Σ a_m b_m ρ^m, where a and b are the Hermite coefficients of the scores.
"""

from collections.abc import Sequence

import numpy as np

from proxframe._data.samples import Samples
from proxframe._runtime.arrays import Array, Indices

_TERMS = 24
# No direction is stretched as if it had less variance than this.
_LEAST_EIGENVALUE = 0.05


def hermite_coefficients(data: Samples, k: int) -> Array:
    """Return the (terms, p) coefficients of a class's standardised normal scores, from m = 1."""
    from scipy.special import ndtri

    # The scores of an item are a staircase in its latent variable.
    items, cuts, steps = list[int](), list[float](), list[float]()
    for j in data.recipe.ordinal:
        column = data.tables[k][:, j]
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
        if len(counts) > 1:
            n, below = counts.sum(), counts.cumsum()
            scores = ndtri((below - (counts - 1) / 2) / (n + 1))
            spread = np.sqrt(counts @ (scores - counts @ scores / n) ** 2 / n)
            items += [j] * (len(counts) - 1)
            cuts.extend(ndtri(below[:-1] / n))
            steps.extend(np.diff(scores) / spread)
    at, found = np.array(cuts), np.zeros((_TERMS, data.shape[1]))
    before, current = 0 * at, steps * np.exp(-(at**2) / 2) / np.sqrt(2 * np.pi)
    for m, own in enumerate(found):
        np.add.at(own, items, current / np.sqrt(m + 1))
        before, current = current, (at * current - np.sqrt(m) * before) / np.sqrt(m + 1)
    found[0, ~found.any(0)] = 1
    return found


def attenuated(latent: Array, coefficients: Array) -> tuple[Array, Array]:
    """Return the correlation matrices of the scores, and their slopes in the latent ones."""
    found, slopes = np.zeros((2, *latent.shape))
    for own in coefficients[::-1]:
        inner = found + own[..., None] * own[..., None, :]
        found, slopes = latent * inner, inner + latent * slopes
    np.einsum("...ii->...i", found)[:] = 1
    return found, slopes


def equally_attenuated(classes: Sequence[Array], data: Samples, variables: Indices) -> list[Array]:
    """Map each class's scores to those that the mean of all classes' thresholds would give.

    Otherwise a class whose answers crowd at one end would seem to have a weaker network.
    """
    sizes = list(map(len, classes))
    latent = np.average(
        [each.ordinal.correlations for each in data.moments if each.ordinal], 0, sizes
    )
    latent = latent[np.ix_(variables, variables)]
    expected = [
        attenuated(latent, hermite_coefficients(data, k)[:, variables])[0]
        for k in range(len(sizes))
    ]
    common = _power(np.average(expected, 0, sizes), 0.5)
    return [own @ (_power(e, -0.5) @ common) for own, e in zip(classes, expected, strict=True)]


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, _LEAST_EIGENVALUE) ** exponent) @ vectors.T)
