"""The sequential fused lasso of Yang, Lu, Shen, Wonka and Ye (2015)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from proxframe import Array, CompiledProx, EdgewiseRegularizer, Operator, kernel
from regularizers._citations import YANG, on_the_diagonal
from regularizers._fusion import averaging_jacobian, has_sparsity, load_side, store_side
from regularizers._layout import weighted_l1


def _prox(x: Array, step: Array, parameters: Array, out: Array, work: Array) -> None:
    lambda2, is_sparse = parameters[len(x)], has_sparsity(parameters, len(x))
    target, weight = work[0], work[1]
    for k in range(len(x)):
        out[k], weight[k] = 0.0, 1 / step[k]
    for sign in (1.0, -1.0):
        if load_side(x, step, sign, parameters, is_sparse, target):
            if is_sparse and not _rises(target, weight, lambda2):
                continue
            if lambda2 > 0:
                _total_variation(target, weight, lambda2)
            store_side(target, sign, is_sparse, out)


@dataclass(frozen=True)
class SequentialFusedLasso(EdgewiseRegularizer):
    """Ordered classes, in which a few edges change from one to the next.

    φ(x) = λ1 ‖x‖₁ + λ2 Σ_k |x[k + 1] − x[k]|. The options are those of `EdgewiseRegularizer`.
    """

    entrywise_steps: ClassVar[bool] = True
    lambda1_per_class: ClassVar[bool] = True
    has_degrees_of_freedom: ClassVar[bool] = True
    citation: ClassVar[str] = YANG

    @property
    def departure(self) -> str:
        """How it differs from the model that it cites."""
        return on_the_diagonal(self, penalised=False, coupled=False)

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        variation = np.abs(np.diff(x, axis=1)).sum(1)
        return np.asarray(weighted_l1(x, lambda1) + lambda2[:, 0] * variation)

    edge_prox = CompiledProx(_prox, lambda1_per_class=True, work=lambda n_classes: (2, n_classes))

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
def _total_variation(y: Array, weight: Array, strength: float) -> None:
    """Overwrite y with the minimiser of ½ Σ weight (θ − y)² + strength Σ |θ[k + 1] − θ[k]|.

    This pulls a string taut, as Condat (2013) does for equal weights. The force Σ weight (y − θ)
    stays within ±strength and ends at 0, which confines the level of a run from below and above.
    When the next class leaves no level, the run ends where the bound that it breaks was set.
    Weights are only ever added, so classes of very different scales cost each other no digits.
    """
    n, start, carried = len(y), 0, 0.0
    while start < n:
        total, mass, low, high = carried, 0.0, 0.0, 0.0
        low_force, high_force, low_end, high_end = 0.0, 0.0, start, start
        for k in range(start, n):
            limit = strength if k < n - 1 else 0.0
            total, mass = total + weight[k] * y[k], mass + weight[k]
            low_force += weight[k] * (y[k] - low)
            high_force += weight[k] * (y[k] - high)
            if k > start and low_force < -limit:
                level, end, carried = low, low_end, strength
                break
            if k > start and high_force > limit:
                level, end, carried = high, high_end, -strength
                break
            if k == start or low_force >= limit:
                low, low_force, low_end = (total - limit) / mass, limit, k
            if k == start or high_force <= -limit:
                high, high_force, high_end = (total + limit) / mass, -limit, k
        else:
            level, end = total / mass, n - 1
        for k in range(start, end + 1):
            y[k] = level
        start = end + 1
