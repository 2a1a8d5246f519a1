"""What the fused lassos share: the step from pure fusion to fusion plus ℓ1, and the Jacobian.

Whether θ_k exceeds a level depends only on the slopes of the separable terms at that level. So
the positive part of the prox is that of pure fusion at x − step λ1, and the negative part that of
pure fusion at x + step λ1. This holds with one step per entry, where soft-thresholding fails.
"""

import numpy as np
from numpy.typing import NDArray

from proxframe import Array, Operator, kernel
from regularizers._layout import by_class


@kernel
def load_side(
    x: Array, step: Array, edge: int, sign: float, lambda1: float, target: Array, weight: Array
) -> bool:
    """Set up pure fusion for the part of an edge with this sign. False if that part is zero."""
    needed = lambda1 == 0 and sign > 0
    for k in range(len(target)):
        target[k] = sign * x[k, edge] - step[k, edge] * lambda1
        needed |= lambda1 > 0 and target[k] > 0
    if needed:
        for k in range(len(target)):
            weight[k] = 1 / step[k, edge]
    return needed


@kernel
def store_side(fused: Array, edge: int, sign: float, lambda1: float, out: Array) -> None:
    """Write the part of an edge with this sign. Without the ℓ1 term one side is the whole."""
    for k in range(len(fused)):
        if fused[k] > 0 or lambda1 == 0:
            out[k, edge] = sign * fused[k]


def averaging_jacobian(
    theta: Array, order: NDArray[np.intp], step: Array, lambda1: Array, lambda2: Array
) -> Operator:
    """Average over runs of equal values, with weights 1/step, and drop the runs held at zero.

    `order` lists the classes of each edge so that those which can fuse are neighbours.
    """
    values = np.take_along_axis(theta, order, axis=1)
    starts = np.ones(theta.shape, bool)
    starts[:, 1:] = (values[:, 1:] != values[:, :-1]) | (lambda2 == 0)
    runs = np.empty(theta.shape, np.intp)
    np.put_along_axis(runs, order, starts.cumsum().reshape(theta.shape) - 1, axis=1)
    runs = np.ascontiguousarray(runs.T)
    weights = by_class(np.broadcast_to(1 / step, theta.shape))
    totals = np.bincount(runs.ravel(), weights.ravel())
    shares = weights / totals[runs] * ((theta != 0) | (lambda1 == 0)).T

    def apply(direction: Array) -> Array:
        means = np.bincount(runs.ravel(), (shares * direction.T).ravel())
        return np.asarray(means.take(runs).T, np.float64)

    return apply
