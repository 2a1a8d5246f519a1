"""One graphical lasso per class."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from proxframe import Array, EdgewiseRegularizer, Operator


@dataclass(frozen=True)
class SeparateLasso(EdgewiseRegularizer):
    """No coupling: each class gets its own graphical lasso.

    φ(x) = λ1 ‖x‖₁. The options are those of `EdgewiseRegularizer`.
    """

    lambda2: float = field(default=0.0, init=False)
    entrywise_steps: ClassVar[bool] = True

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        return np.asarray(lambda1[:, 0] * np.abs(x).sum(1))

    def edge_prox(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Array:
        threshold = step * lambda1
        return np.asarray(x - np.minimum(np.maximum(x, -threshold), threshold))

    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        kept = np.abs(x) >= step * lambda1
        return lambda direction: kept * direction
