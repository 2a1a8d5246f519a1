"""Kernels take batches class by class, (K, n), which is how the engine stores them."""

import numpy as np

from proxframe import Array


def by_class(batch: Array) -> Array:
    """Return an (n, K) batch as a (K, n) array. For the engine's arrays this is no copy."""
    return np.require(batch.T, np.float64, ["C", "W"])


def kernel_arguments(
    x: Array, step: Array, lambda1: Array, lambda2: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the points, steps and λ1 with shape (K, n), and λ2 with shape (n,)."""
    steps, first = (
        by_class(each if each.shape == x.shape else np.broadcast_to(each, x.shape))
        for each in (step, lambda1)
    )
    return by_class(x), steps, first, by_class(lambda2)[0]


def weighted_l1(x: Array, lambda1: Array) -> Array:
    """Return Σ_k λ1_k |x_k| of each edge, for a λ1 of one column or of K."""
    if lambda1.shape[1] == 1:
        return np.asarray(lambda1[:, 0] * np.abs(x).sum(1))
    return np.asarray((lambda1 * np.abs(x)).sum(1))
