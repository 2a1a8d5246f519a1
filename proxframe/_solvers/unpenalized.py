"""The closed form of a problem without a penalty."""

from collections.abc import Hashable, Sequence

import numpy as np

from proxframe._linalg import lapack
from proxframe._linalg.packing import unpack
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import either
from proxframe._runtime.words import shown
from proxframe._solvers.splitting.scaled import ScaledProblem

# A power of two, so that a multiple is exact.
FAR = 2.0**100
# Relative to the largest, an eigenvalue of a correlation matrix below this is rounding.
SINGULAR = 1e-14


def unpenalized_solution(
    problem: ScaledProblem, names: Sequence[Hashable], labels: Sequence[Hashable]
) -> Array | None:
    """Return S⁻¹, packed, if there is no penalty. Refuse a singular S that nothing holds down.

    Pure fusion is free along rays that all classes share, so then the pooled S must be definite.
    """
    n_classes, n_entries = problem.covariance.shape
    shared = np.tile(2 + np.sin(np.arange(n_entries)), (n_classes, 1))
    penalty = problem.splitting.penalty
    # A constraint may show on one side alone, or only far out.
    if problem.packing.is_diagonal or any(penalty(far * shared) != 0 for far in (FAR, -FAR)):
        return None
    stack = unpack(problem.covariance, problem.packing.size)
    if penalty(FAR * shared * (2 + np.sin(np.arange(n_classes)))[:, None]) > 0:
        pooled = np.tensordot(problem.log_det.weights[:, 0], stack, 1)
        _inverse(pooled, "Pooled over the classes", names)
        return None
    pairs = zip(stack, labels, strict=True)
    return problem.packing.entries(
        np.array([_inverse(s, f"In class {shown(c)}", names) for s, c in pairs])
    )


def _inverse(matrix: Array, where: str, names: Sequence[Hashable]) -> Array:
    scale = np.outer(*[np.diag(matrix) ** -0.5] * 2)
    basis = (matrix * scale)[None]
    values, vectors = lapack.eigendecompose(basis)[0], basis[0]
    if not values[0] > SINGULAR * values[-1] * np.sqrt(len(values)):
        first, second = np.argsort(-np.abs(vectors[0]))[:2]
        raise InputError(
            f"{where}, the covariance is singular or indefinite, and there is no penalty to make "
            f"up for it: variable {names[first]!r} depends on others, such as {names[second]!r}. "
            "The problem is unbounded. Use lambda1 > 0, drop variables, or "
            + either("add a ridge.", "give --ridge.")
        )
    return np.asarray((vectors.T / values) @ vectors * scale)
