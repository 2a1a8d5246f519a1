"""What the fused lassos share: the step from pure fusion to fusion plus ℓ1, and the Jacobian.

Whether θ_k exceeds a level depends only on the slopes of the separable terms at that level. So
the positive part of the prox is that of pure fusion at x − step λ1, and the negative part that of
pure fusion at x + step λ1. This holds with a step and a λ1 for each class, where
soft-thresholding fails.
"""

import numpy as np
from numpy.typing import NDArray

from proxframe import Array, Operator, kernel
from regularizers._layout import by_class, kernel_arguments


@kernel
def has_sparsity(lambda1: Array, n_classes: int) -> bool:
    """Whether any class has an ℓ1 term."""
    found = False
    for k in range(n_classes):
        found |= lambda1[k] > 0
    return found


@kernel
def load_side(
    x: Array, step: Array, sign: float, parameters: Array, is_sparse: bool, target: Array
) -> bool:
    """Set up pure fusion for the part of an edge with this sign. False if that part is zero."""
    needed = not is_sparse and sign > 0
    for k in range(len(x)):
        target[k] = sign * x[k] - step[k] * parameters[k]
        if parameters[k] == np.inf:  # a pull that all the other classes cannot overcome
            target[k] = -step[k] * 2 * len(x) * parameters[len(x)]
        needed |= is_sparse & (target[k] > 0)
    return needed


@kernel
def store_side(fused: Array, sign: float, is_sparse: bool, out: Array) -> None:
    """Write the part of an edge with this sign. Without the ℓ1 term one side is the whole."""
    for k in range(len(out)):
        if fused[k] > 0 or not is_sparse:
            out[k] = sign * fused[k]


def averaging_jacobian(
    theta: Array, order: NDArray[np.intp], step: Array, lambda1: Array, lambda2: Array
) -> Operator:
    """Return `group_means` for runs of equal values.

    `order` lists the classes of each edge so that those which can fuse are neighbours.
    """
    leaders = np.empty(theta.shape[::-1], np.intp)
    _find_runs(by_class(theta), by_class(lambda2)[0], order.T.copy(), leaders)
    return group_means(theta, leaders, step, lambda1, lambda2)


def group_means(
    theta: Array, leaders: NDArray[np.intp], step: Array, lambda1: Array, lambda2: Array
) -> Operator:
    """Average over the classes that share a leader, with weights 1/step; or drop them, if zero."""
    shares = np.empty(leaders.shape)
    _find_shares(*kernel_arguments(theta, step, lambda1, lambda2)[:3], leaders, shares)

    def apply(direction: Array) -> Array:
        means = np.zeros(shares.shape)
        _average(by_class(direction), leaders, shares, means)
        return means.T

    return apply


@kernel
def _find_runs(
    theta: Array, lambda2: Array, order: NDArray[np.intp], leaders: NDArray[np.intp]
) -> None:
    """Give each entry the first class of its run."""
    for position in range(len(theta)):
        for e in range(theta.shape[1]):
            k, before = order[position, e], order[position - 1, e]
            fused = position > 0 and lambda2[e] > 0 and theta[k, e] == theta[before, e]
            leaders[k, e] = leaders[before, e] if fused else k


@kernel
def _find_shares(
    theta: Array, step: Array, lambda1: Array, leaders: NDArray[np.intp], shares: Array
) -> None:
    totals = np.zeros(theta.shape)
    for k in range(len(theta)):
        for e in range(theta.shape[1]):
            is_held = theta[k, e] == 0 and lambda1[k, e] > 0
            totals[leaders[k, e], e] += np.inf if is_held else 1 / step[k, e]
    for k in range(len(theta)):
        for e in range(theta.shape[1]):
            shares[k, e] = 1 / (step[k, e] * totals[leaders[k, e], e])


@kernel
def _average(d: Array, leaders: NDArray[np.intp], shares: Array, means: Array) -> None:
    for k in range(len(d)):
        for e in range(d.shape[1]):
            means[np.uintp(leaders[k, e]), e] += shares[k, e] * d[k, e]
    for k in range(len(d)):
        for e in range(d.shape[1]):
            means[k, e] = means[np.uintp(leaders[k, e]), e]
