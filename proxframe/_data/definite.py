"""Making an indefinite covariance matrix positive definite."""

from collections.abc import Hashable, Sequence

import numpy as np

from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import first_few
from proxframe._runtime.words import shown

# On the scale of correlations, a more negative eigenvalue is not the rounding of single precision.
NEGATIVE = -1e-5


def as_correlations(matrix: Array) -> tuple[Array, Array]:
    """Return the correlations, and what they must be multiplied by to give the matrix again."""
    variances = matrix.diagonal()
    deviations = np.sqrt(np.where(variances > 0, variances, 1.0))
    scale = np.outer(deviations, deviations)
    return matrix / scale, scale


def raised(matrix: Array) -> Array:
    """Raise each eigenvalue of the correlations to the size of the most negative one.

    That one proves errors of its size. Raising them only to 0 would leave directions without
    variance, which many false edges are needed to explain.
    """
    correlations, scale = as_correlations(matrix)
    values, vectors = np.linalg.eigh(correlations)
    return np.asarray((vectors * np.maximum(values, -values[0])) @ vectors.T * scale)


def repair_in_place(matrix: Array) -> float:
    """Make a matrix definite with the same variances. Return its least eigenvalue as it was."""
    least = float(np.linalg.eigvalsh(as_correlations(matrix)[0])[0])
    if least < NEGATIVE:
        variances, repaired = matrix.diagonal().copy(), as_correlations(raised(matrix))[0]
        matrix[:] = (repaired + repaired.T) / 2 * np.sqrt(np.outer(variances, variances))
        np.fill_diagonal(matrix, variances)
    return least


def repair_notes(labels: Sequence[Hashable], least: Sequence[float]) -> tuple[str, ...]:
    """Say which classes were repaired, given what `repair_in_place` returned."""
    pairs = zip(labels, least, strict=True)
    named = first_few(
        [f"{shown(label)} ({value:.2g})" for label, value in pairs if value < NEGATIVE]
    )
    if not named:
        return ()
    return (f"Indefinite matrices were repaired. Classes (least eigenvalue): {named}.",)
