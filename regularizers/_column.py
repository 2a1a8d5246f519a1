"""The column-wise ℓ2 penalty on changes."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from proxframe import Array, Operator
from regularizers._group import GroupGraphicalLasso
from regularizers._time_varying import ChangeNorm, TimeVaryingLasso, columns, from_columns

# A column is shrunk just as the group penalty shrinks an edge.
_GROUP = GroupGraphicalLasso(0, 1)


@dataclass(frozen=True)
class _ColumnLengths(ChangeNorm):
    symmetric: ClassVar[bool] = False

    def norm(self, x: Array) -> float:
        return float(np.sqrt(np.einsum("kij,kij->kj", x, x)).sum())

    def shrink(self, x: Array, step: Array) -> Array:
        return from_columns(_GROUP.edge_prox(*_arguments(x, step)))

    def derivative(self, x: Array, step: Array) -> Operator:
        apply = _GROUP.edge_jacobian(*_arguments(x, step))
        return lambda direction: from_columns(apply(columns(direction)))


def _arguments(x: Array, step: Array) -> tuple[Array, Array, Array, Array]:
    ones = np.ones((len(x) * x.shape[1], 1))
    return columns(x), columns(step), 0 * ones, ones


@dataclass(frozen=True)
class ColumnFusedLasso(TimeVaryingLasso):
    """Ordered classes, in which the whole network changes at a few times.

    P(Θ) = λ1 ‖Θ‖₁ + λ2 Σ_k ψ(Θ[k + 1] − Θ[k]), with ψ(X) = Σ_j ‖X[:, j]‖₂. It takes the options of
    `EdgewiseRegularizer`, except `weights2`.
    """

    _change_norm: ClassVar[type[ChangeNorm]] = _ColumnLengths
