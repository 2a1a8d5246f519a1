"""One graphical lasso per class."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from proxframe import Array, CompiledProx, EdgewiseRegularizer, Operator
from regularizers._citations import FRIEDMAN, on_the_diagonal
from regularizers._layout import weighted_l1


def _prox(x: Array, step: Array, parameters: Array, out: Array, work: Array) -> None:
    for k in range(len(x)):
        threshold = step[k] * parameters[k]
        out[k] = x[k] - min(max(x[k], -threshold), threshold)


@dataclass(frozen=True)
class SeparateLasso(EdgewiseRegularizer):
    """No coupling: each class gets its own graphical lasso.

    φ(x) = λ1 ‖x‖₁. The options are those of `EdgewiseRegularizer`.
    """

    lambda2: float = field(default=0.0, init=False)
    entrywise_steps: ClassVar[bool] = True
    lambda1_per_class: ClassVar[bool] = True
    has_degrees_of_freedom: ClassVar[bool] = True
    citation: ClassVar[str] = FRIEDMAN

    @property
    def departure(self) -> str:
        """How it differs from the model that it cites."""
        return on_the_diagonal(self, penalised=True)

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        return weighted_l1(x, lambda1)

    edge_prox = CompiledProx(_prox, lambda1_per_class=True)

    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        kept = np.abs(x) >= step * lambda1
        return lambda direction: kept * direction
