"""The pairwise fused lasso of Danaher, Wang and Witten (2014)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from proxframe import Array, CompiledProx, EdgewiseRegularizer, Operator, kernel
from regularizers._citations import DANAHER, on_the_diagonal
from regularizers._fusion import averaging_jacobian, has_sparsity, load_side, store_side
from regularizers._layout import weighted_l1


def _prox(x: Array, step: Array, parameters: Array, out: Array, work: Array) -> None:
    lambda2, is_sparse = parameters[len(x)], has_sparsity(parameters, len(x))
    target, weight, key = work[0], work[1], work[2]
    order, ends, spare = work[3].view(np.int64), work[4].view(np.int64), work[5].view(np.int64)
    for k in range(len(x)):
        out[k], weight[k] = 0.0, 1 / step[k]
    for sign in (1.0, -1.0):
        if load_side(x, step, sign, parameters, is_sparse, target):
            if is_sparse and not _may_rise(target, weight, lambda2):
                continue
            if lambda2 > 0:
                _cluster(target, weight, lambda2, key, order, ends, spare)
            store_side(target, sign, is_sparse, out)


@dataclass(frozen=True)
class PairwiseFusedLasso(EdgewiseRegularizer):
    """Unordered classes, most of which agree on the value of an edge.

    φ(x) = λ1 ‖x‖₁ + λ2 Σ_{k<l} |x[k] − x[l]|. The options are those of `EdgewiseRegularizer`.
    """

    entrywise_steps: ClassVar[bool] = True
    lambda1_per_class: ClassVar[bool] = True
    has_degrees_of_freedom: ClassVar[bool] = True
    citation: ClassVar[str] = DANAHER

    @property
    def departure(self) -> str:
        """How it differs from the model that it cites."""
        return on_the_diagonal(self, penalised=False, coupled=True)

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        below = np.arange(1, x.shape[1])
        spread = np.diff(np.sort(x, axis=1), axis=1) @ (below * below[::-1])
        return np.asarray(weighted_l1(x, lambda1) + lambda2[:, 0] * spread)

    edge_prox = CompiledProx(_prox, lambda1_per_class=True, work=lambda n_classes: (6, n_classes))

    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        theta = self.edge_prox(x, step, lambda1, lambda2)
        return averaging_jacobian(theta, theta.argsort(axis=1), step, lambda1, lambda2)


@kernel
def _may_rise(y: Array, weight: Array, strength: float) -> bool:
    """A quick test for most zero edges. Unless all classes rise above zero, K − 1 pairs part."""
    gain, total = 0.0, 0.0
    for k in range(len(y)):
        gain += max(weight[k] * y[k], 0.0)
        total += weight[k] * y[k]
    return total > 0 or gain > strength * (len(y) - 1)


@kernel
def _cluster(
    y: Array,
    weight: Array,
    strength: float,
    key: Array,
    order: NDArray[np.int64],
    ends: NDArray[np.int64],
    spare: NDArray[np.int64],
) -> None:
    """Overwrite y with the minimiser of ½ Σ weight (θ − y)² + strength Σ_{k<l} |θ[k] − θ[l]|.

    In sorted order the penalty is linear, which leaves an isotonic regression. It is solved by
    partitioning: a run takes its common best value unless its lowest members gain by breaking
    away. Equal weights keep the first sort valid; unequal ones can reorder a run.
    """
    n = len(y)
    for k in range(n):
        order[k] = k
    start, ends[0] = 0, n
    while start < n:
        end = ends[start]
        outside = strength * (n - end - start)  # the pull of the classes above, less those below
        total, mass = 0.0, 0.0
        for i in range(start, end):
            total += weight[order[i]] * y[order[i]] + outside
            mass += weight[order[i]]
        mean = total / mass
        for i in range(start, end):
            key[order[i]] = weight[order[i]] * (y[order[i]] - mean) + outside
        _sort(order, start, end, key, spare)
        cut, best, running = start, 0.0, 0.0
        for i in range(start + 1, end):
            running += key[order[i - 1]]
            gain = -running - strength * (i - start) * (end - i)
            if gain > best:
                cut, best = i, gain
        if cut > start:
            ends[start], ends[cut] = cut, end
        else:
            for i in range(start, end):
                y[order[i]] = mean
            start = end


@kernel
def _sort(
    order: NDArray[np.int64], start: int, end: int, key: Array, spare: NDArray[np.int64]
) -> None:
    """Merge-sort order[start:end] by key, in linear time if it is sorted already."""
    width = 1
    while width < end - start:
        for left in range(start, end - width, 2 * width):
            middle, right = left + width, min(left + 2 * width, end)
            if key[order[middle - 1]] <= key[order[middle]]:
                continue
            for i in range(left, middle):
                spare[i] = order[i]
            i, j = left, middle
            while i < middle:
                if j < right and key[order[j]] < key[spare[i]]:
                    order[i + j - middle] = order[j]
                    j += 1
                else:
                    order[i + j - middle] = spare[i]
                    i += 1
        width *= 2
