"""Kernels take batches class by class, (K, n), which is how the engine stores them."""

import numpy as np

from proxframe import Array


def by_class(batch: Array) -> Array:
    """Return an (n, K) batch as a (K, n) array. For the engine's arrays this is no copy."""
    return np.require(batch.T, np.float64, ["C", "W"])


def kernel_arguments(
    x: Array, step: Array, lambda1: Array, lambda2: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the points and steps with shape (K, n), and the strengths with shape (n,)."""
    steps = step if step.shape == x.shape else np.broadcast_to(step, x.shape)
    return by_class(x), by_class(steps), by_class(lambda1)[0], by_class(lambda2)[0]
