"""What the composite penalties of Hallac, Park, Boyd and Leskovec (2017) share."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from proxframe import Array, CompositeRegularizer, Operator, Regularizer, Term, differences
from regularizers._citations import HALLAC, on_the_diagonal
from regularizers._group import GroupGraphicalLasso
from regularizers._separate import SeparateLasso


@dataclass(frozen=True)
class ChangeNorm(Regularizer):
    """A norm ψ of each matrix of a stack. A subclass writes it with the diagonal included."""

    with_diagonal: bool

    entrywise_steps: ClassVar[bool] = True

    @abstractmethod
    def norm(self, x: Array) -> float:
        """Return the sum of ψ over the stack."""

    @abstractmethod
    def shrink(self, x: Array, step: Array) -> Array:
        """Return the prox, for steps of the same shape as x."""

    @abstractmethod
    def derivative(self, x: Array, step: Array) -> Operator:
        """Return the Jacobian of `shrink`."""

    def value(self, theta: Array) -> float:
        return self.norm(theta * self._counted(theta))

    def prox(self, x: Array, step: float | Array) -> Array:
        counted = self._counted(x)
        return np.where(counted, self.shrink(x * counted, step + np.zeros_like(x)), x)

    def jacobian(self, x: Array, step: float | Array) -> Operator:
        counted = self._counted(x)
        apply = self.derivative(x * counted, step + np.zeros_like(x))
        return lambda direction: np.where(counted, apply(direction * counted), direction)

    def _counted(self, x: Array) -> Array:
        return np.asarray(~np.eye(x.shape[1], dtype=bool) | self.with_diagonal)


@dataclass(frozen=True)
class TimeVaryingLasso(CompositeRegularizer):
    """λ1 ‖Θ‖₁ + λ2 Σ_k ψ(Θ[k + 1] − Θ[k]). The options mean what they do for edgewise penalties."""

    lambda1: float
    lambda2: float
    _: KW_ONLY
    penalize_diagonal: bool = False
    couple_diagonal: bool = False
    weights1: ArrayLike | None = None
    forced_zeros: ArrayLike | None = None

    _change_norm: ClassVar[type[ChangeNorm]]
    citation: ClassVar[str] = HALLAC

    @property
    def departure(self) -> str:
        """How it differs from the model that it cites."""
        return on_the_diagonal(self, penalised=False, coupled=True)

    def __post_init__(self) -> None:
        # The arguments are those of the group penalty, so let it check and normalise them.
        checked = GroupGraphicalLasso(**self.get_params())
        for name in self.get_params():
            object.__setattr__(self, name, getattr(checked, name))

    def terms(self) -> list[Term]:
        """Return the sparsity term and the term on the differences."""
        options = {name: value for name, value in self.get_params().items() if name != "lambda2"}
        change = self._change_norm(self.couple_diagonal)
        return [Term(SeparateLasso(**options)), Term(change, differences, self.lambda2)]


def columns(stack: Array) -> Array:
    """Return the columns of all matrices as the rows of one batch."""
    return np.ascontiguousarray(stack.transpose(1, 0, 2)).reshape(stack.shape[1], -1).T


def from_columns(batch: Array) -> Array:
    """Undo `columns`."""
    size = batch.shape[1]
    return batch.T.reshape(size, -1, size).transpose(1, 0, 2)
