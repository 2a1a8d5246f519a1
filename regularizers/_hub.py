"""The hub graphical lasso of Tan, London, Mohan, Lee, Fazel and Witten (2014)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from proxframe import (
    Array,
    Component,
    DecomposedRegularizer,
    InputError,
    Operator,
    Regularizer,
    strength,
)
from regularizers._checks import checked_strength
from regularizers._citations import TAN
from regularizers._group import GroupGraphicalLasso
from regularizers._separate import SeparateLasso
from regularizers._time_varying import columns, from_columns


@dataclass(frozen=True)
class _SparseColumns(Regularizer):
    """The group penalty with each column for an edge, on matrices whose diagonal is zero."""

    group: GroupGraphicalLasso

    symmetric: ClassVar[bool] = False
    entrywise_steps: ClassVar[bool] = True

    def value(self, theta: Array) -> float:
        if np.einsum("kii->ki", theta).any():
            return np.inf
        return float(self.group.edge_value(columns(theta), *self._strengths(theta)).sum())

    def prox(self, x: Array, step: float | Array) -> Array:
        return from_columns(self.group.edge_prox(*self._arguments(x, step)))

    def jacobian(self, x: Array, step: float | Array) -> Operator:
        apply = self.group.edge_jacobian(*self._arguments(x, step))
        return lambda d: _off_diagonal(from_columns(apply(columns(_off_diagonal(d)))))

    def _arguments(self, x: Array, step: float | Array) -> tuple[Array, Array, Array, Array]:
        return columns(_off_diagonal(x)), columns(step + np.zeros_like(x)), *self._strengths(x)

    def _strengths(self, x: Array) -> tuple[Array, Array]:
        ones = np.ones((len(x) * x.shape[1], 1))
        return ones * self.group.lambda1, ones * self.group.lambda2


def _off_diagonal(stack: Array) -> Array:
    return np.asarray(stack * (1 - np.eye(stack.shape[1])))


@dataclass(frozen=True)
class HubGraphicalLasso(DecomposedRegularizer):
    """A few variables have very many neighbours.

    The precision is Z + V + Vᵀ, with the components "sparse" for Z and "hubs" for V. The penalty
    is λ1 ‖Z‖₁ + λ2 ‖V‖₁ + λ3 Σ_j ‖V[:, j]‖₂, off the diagonal and for each class on its own. The
    hubs are the columns of V that are not zero.

    Args:
        lambda1: Sparsity of the edges between other variables.
        lambda2: Sparsity of the edges of hubs.
        lambda3: Larger gives fewer hubs.
    """

    lambda1: float
    lambda2: float
    lambda3: float | None = strength(None)

    has_degrees_of_freedom: ClassVar[bool] = True
    citation: ClassVar[str] = TAN

    def __post_init__(self) -> None:
        for name in ("lambda1", "lambda2", "lambda3"):
            if not (name == "lambda3" and self.lambda3 is None):
                object.__setattr__(self, name, checked_strength(getattr(self, name), name))

    def components(self) -> list[Component]:
        """Return the sparse component and that of the hubs."""
        if self.lambda3 is None:
            raise InputError("HubGraphicalLasso needs a lambda3 here. Only a search finds one.")
        hubs = _SparseColumns(GroupGraphicalLasso(self.lambda2, self.lambda3))
        return [Component("sparse", SeparateLasso(self.lambda1)), Component("hubs", hubs)]
