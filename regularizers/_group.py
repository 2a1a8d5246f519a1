"""The group graphical lasso of Danaher, Wang and Witten (2014)."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from proxframe import Array, CompiledProx, EdgewiseRegularizer, InputError, Operator
from regularizers._citations import DANAHER, on_the_diagonal
from regularizers._layout import by_class, weighted_l1


def _prox(x: Array, step: Array, parameters: Array, out: Array, work: Array) -> None:
    """Soft-threshold to v, then θ = v r / (r + step λ2), where r = ‖θ‖ solves a scalar equation."""
    lambda2 = parameters[len(x)]  # after each class's lambda1
    squares, narrowest, widest = 0.0, np.inf, 0.0
    for k in range(len(x)):
        threshold = step[k] * parameters[k]
        out[k] = x[k] - min(max(x[k], -threshold), threshold)
        squares += out[k] ** 2
        narrowest = min(narrowest, step[k] if out[k] != 0 else np.inf)
        widest = max(widest, step[k] if out[k] != 0 else 0.0)
    if widest == 0 or lambda2 == 0:
        return
    # 1/‖v / (r + step λ2)‖ is concave in r, so Newton rises to the root from this lower bound
    # and reaches it to rounding in a few steps. With equal steps the bound is the root.
    r = max(np.sqrt(squares) - widest * lambda2, 0.0)
    for _ in range(60 if narrowest < widest else 0):
        total, slope = 0.0, 0.0
        for k in range(len(x)):
            inverse = 1 / (r + step[k] * lambda2)
            total += (out[k] * inverse) ** 2
            slope += (out[k] * inverse) ** 2 * inverse
        change = total * (np.sqrt(total) - 1) / slope
        r = max(r + change, 0.0)
        if change <= 1e-8 * r:
            break
    for k in range(len(x)):
        out[k] = out[k] * (r / (r + step[k] * lambda2)) if r > 0 else 0.0


@dataclass(frozen=True)
class GroupGraphicalLasso(EdgewiseRegularizer):
    """Classes share which edges exist, but not their values.

    φ(x) = λ1 ‖x‖₁ + λ2 ‖x‖₂. The options are those of `EdgewiseRegularizer`.
    """

    entrywise_steps: ClassVar[bool] = True
    lambda1_per_class: ClassVar[bool] = True
    has_degrees_of_freedom: ClassVar[bool] = True
    citation: ClassVar[str] = DANAHER

    @property
    def departure(self) -> str:
        """How it differs from the model that it cites."""
        return on_the_diagonal(self, penalised=False, coupled=False)

    @classmethod
    def from_sparsity(cls, w1: float, w2: float, **options: Any) -> Self:
        """Build from sparsity w1 = λ1 + λ2/√2 and similarity w2 = λ2 / (√2 w1), in [0, 1]."""
        if not (w1 >= 0 and 0 <= w2 <= 1):
            raise InputError(f"w1 is {w1} and w2 is {w2}. Give w1 ≥ 0, and w2 between 0 and 1.")
        return cls(w1 * (1 - w2), np.sqrt(2) * w1 * w2, **options)

    def on_classes(self, classes: NDArray[np.intp], n_classes: int) -> Self:
        """Weigh a group by the root of its size, so that each of its classes is charged alike."""
        share = len(classes) / n_classes
        return super().on_classes(classes, n_classes).replace(lambda2=self.lambda2 * share**0.5)

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        lengths = np.sqrt(np.einsum("ek,ek->e", x, x))
        return np.asarray(weighted_l1(x, lambda1) + lambda2[:, 0] * lengths)

    edge_prox = CompiledProx(_prox, lambda1_per_class=True)

    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        # On the support, J⁻¹ = I + c (I − uuᵀ) with u = θ/‖θ‖ and c = step λ2/‖θ‖, entry by
        # entry. By Sherman and Morrison, J is diagonal plus rank one.
        theta = self.edge_prox(x, step, lambda1, lambda2)
        lengths = np.sqrt(np.einsum("ek,ek->e", theta, theta))[:, None]
        alive = (lengths > 0) | (lambda2 == 0)
        lengths[lengths == 0] = 1
        u, c = theta / lengths, step * lambda2 / lengths
        diagonal = (alive & (np.abs(x) >= step * lambda1)) / (1 + c)
        right = diagonal * u
        overlap = np.einsum("ek,ek->e", right, u)[:, None]
        left = c * right / np.where(overlap > 0, overlap, 1)
        diagonal, left, right = by_class(diagonal), by_class(left), by_class(right)

        def apply(direction: Array) -> Array:
            d = by_class(direction)
            return np.transpose(diagonal * d + left * np.einsum("ke,ke->e", right, d))

        return apply
