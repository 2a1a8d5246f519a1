"""The sequential fused lasso of Yang, Lu, Shen, Wonka and Ye (2015)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from proxframe import Array, CompiledProx, EdgewiseRegularizer, Operator, kernel
from regularizers._fusion import averaging_jacobian, load_side, store_side


def _prox(x: Array, step: Array, parameters: Array, out: Array, work: Array) -> None:
    lambda1, lambda2 = parameters[0], parameters[1]
    target, weight = work[0, : len(x)], work[1]
    for k in range(len(x)):
        out[k], weight[k] = 0.0, 1 / step[k]
    for sign in (1.0, -1.0):
        if load_side(x, step, sign, lambda1, target):
            if lambda1 > 0 and not _rises(target, weight, lambda2):
                continue
            if lambda2 > 0:
                _total_variation(target, weight, lambda2, work[2], work[3], work[4], work[5])
            store_side(target, sign, lambda1, out)


@dataclass(frozen=True)
class SequentialFusedLasso(EdgewiseRegularizer):
    """Ordered classes, in which a few edges change from one to the next.

    φ(x) = λ1 ‖x‖₁ + λ2 Σ_k |x[k + 1] − x[k]|. The options are those of `EdgewiseRegularizer`.
    """

    entrywise_steps: ClassVar[bool] = True

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        variation = np.abs(np.diff(x, axis=1)).sum(1)
        return np.asarray(lambda1[:, 0] * np.abs(x).sum(1) + lambda2[:, 0] * variation)

    edge_prox = CompiledProx(_prox, work=lambda n_classes: (6, 2 * n_classes))

    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        theta = self.edge_prox(x, step, lambda1, lambda2)
        order = np.broadcast_to(np.arange(x.shape[1]), x.shape)
        return averaging_jacobian(theta, order, step, lambda1, lambda2)


@kernel
def _rises(y: Array, weight: Array, strength: float) -> bool:
    """Whether some run of classes gains more by rising above zero than its two ends cost."""
    gain, best = 0.0, 0.0
    for k in range(len(y)):
        gain = max(gain, -strength) + weight[k] * y[k]
        best = max(best, gain - strength)
    return max(best, gain) > 0


@kernel
def _total_variation(
    y: Array, weight: Array, strength: float, low: Array, high: Array, knot: Array, jump: Array
) -> None:
    """Overwrite y with the minimiser of ½ Σ weight (θ − y)² + strength Σ |θ[k + 1] − θ[k]|.

    Dynamic programming in linear time (Johnson, 2013). The derivative of the best cost up to k is
    increasing and piecewise linear: its slope changes by jump[i] at knot[i]. Passing to k + 1
    clips it to ±strength, at low[k] and high[k].
    """
    n = len(y)
    # Beyond the strength that fuses everything nothing changes, and knots would only lose digits.
    smallest, largest, total = y[0], y[0], 0.0
    for k in range(n):
        smallest, largest, total = min(smallest, y[k]), max(largest, y[k]), total + weight[k]
    strength = min(strength, (largest - smallest) * total)
    if strength == 0:
        return
    first, last, outside = n, n - 1, 0.0
    for k in range(n):
        level = -strength if k < n - 1 else 0.0
        slope, at, height = weight[k], y[k], -outside
        while first <= last and height + slope * (knot[first] - at) < level:
            height += slope * (knot[first] - at)
            at, slope = knot[first], max(slope + jump[first], weight[k])
            first += 1
        low[k] = at + (level - height) / slope
        if k == n - 1:
            break
        first -= 1
        knot[first], jump[first] = low[k], slope
        slope, at, height = weight[k], y[k], outside
        while first < last and height + slope * (knot[last] - at) > strength:
            height += slope * (knot[last] - at)
            at, slope = knot[last], max(slope - jump[last], weight[k])
            last -= 1
        high[k] = at + (strength - height) / slope
        last += 1
        knot[last], jump[last] = high[k], -slope
        outside = strength
    y[n - 1] = low[n - 1]
    for k in range(n - 2, -1, -1):
        y[k] = min(max(y[k + 1], low[k]), high[k])
