"""The two ordinary reasons for a problem to have no solution, found before iterating."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from proxframe._core.arrays import Array
from proxframe._core.errors import InputError
from proxframe._core.packing import unpack
from proxframe._core.protocol import has_method, is_edgewise
from proxframe._engine.problem import Problem
from proxframe._native import lapack
from proxframe._solve.covariances import Covariances


def require_variance(covariances: Covariances, regularizer: Any) -> None:
    """Refuse a zero variance, unless the regularizer holds that diagonal entry down."""
    constant = covariances.variances == 0
    for i in np.flatnonzero(constant.any(0)):
        if not _diagonal_penalty(regularizer, constant[:, i], int(i), covariances.shape) > 0:
            label = covariances.class_labels[int(np.argmax(constant[:, i]))]
            raise InputError(
                f"In class {label!r}, variable {covariances.variable_names[i]!r} has zero "
                "variance, so its precision is unbounded. Drop the variable, add a ridge to the "
                "covariances, or set penalize_diagonal=True."
            )


def _diagonal_penalty(regularizer: Any, edge: Any, i: int, shape: tuple[int, int, int]) -> float:
    if not has_method(regularizer, "value"):
        return 0.0
    if is_edgewise(regularizer):
        batch = regularizer.on_edges(np.array([i]), np.array([i]), shape[1])
        return float(batch.value(edge[None].astype(float))[0])
    ray = np.zeros(shape)
    ray[:, i, i] = edge
    return float(regularizer.value(ray))


def unpenalized_solution(
    problem: Problem, names: Sequence[Hashable], labels: Sequence[Hashable]
) -> Array | None:
    """Return S⁻¹, packed, if there is no penalty. Refuse a singular S that nothing holds down.

    Pure fusion is free along rays that all classes share, so then the pooled S must be definite.
    """
    n_classes, n_entries = problem.covariance.shape
    shared = np.tile(2 + np.sin(np.arange(n_entries)), (n_classes, 1))
    if problem.packing.is_diagonal or problem.penalty(shared) != 0:
        return None
    stack = unpack(problem.covariance, problem.packing.size)
    if problem.penalty(shared * np.arange(1, n_classes + 1)[:, None]) > 0:
        pooled = np.tensordot(problem.log_det.weights[:, 0], stack, 1)
        _inverse(pooled, "Pooled over the classes", names)
        return None
    pairs = zip(stack, labels, strict=True)
    return problem.packing.entries(
        np.array([_inverse(s, f"In class {c!r}", names) for s, c in pairs])
    )


def _inverse(matrix: Array, where: str, names: Sequence[Hashable]) -> Array:
    scale = np.outer(*[np.diag(matrix) ** -0.5] * 2)
    basis = (matrix * scale)[None]
    values, vectors = lapack.eigendecompose(basis)[0], basis[0]
    if not values[0] > 1e-14 * values[-1] * np.sqrt(len(values)):
        first, second = np.argsort(-np.abs(vectors[0]))[:2]
        raise InputError(
            f"{where}, the covariance is singular or indefinite, and there is no penalty to make "
            f"up for it: variable {names[first]!r} depends on others, such as {names[second]!r}. "
            "The problem is unbounded. Use lambda1 > 0, drop variables, or add a ridge."
        )
    return np.asarray((vectors.T / values) @ vectors * scale)
