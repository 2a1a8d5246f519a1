"""The functional graphical lasso of Qiao, Guo and James (2019), for any number of classes."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from proxframe import Array, InputError, Operator, Regularizer, kernel, labelled
from regularizers._checks import checked_strength
from regularizers._citations import QIAO
from regularizers._functional_prox import block_multipliers


@dataclass(frozen=True)
class FunctionalGraphicalLasso(Regularizer):
    """Each node is several variables, such as the basis coefficients of a curve.

    With B_k the block of an ordered pair of different nodes in class k, the penalty sums
    λ1 Σ_k ‖B_k‖_F + λ2 (Σ_k ‖B_k‖²_F)^½. Blocks within a node are free. `Networks.by_node` reads
    the answer.

    Args:
        lambda1: Sparsity within each class.
        lambda2: Sparsity that the classes share.
        nodes: The node of each variable: any labels, in any order, for nodes of any sizes. A
            Series or a dict gives them by the variables' names.
    """

    lambda1: float
    lambda2: float = 0.0
    _: KW_ONLY
    nodes: Sequence[Hashable]
    _node_numbers: NDArray[np.intp] = field(init=False, repr=False)

    entrywise_steps: ClassVar[bool] = True
    rotation_invariant: ClassVar[bool] = True
    has_degrees_of_freedom: ClassVar[bool] = True
    citation: ClassVar[str] = QIAO

    @property
    def departure(self) -> str:
        """How it differs from the model that it cites."""
        return "the term of λ2 couples several classes" * bool(self.lambda2)

    def __post_init__(self) -> None:
        for name in ("lambda1", "lambda2"):
            object.__setattr__(self, name, checked_strength(getattr(self, name), name))
        object.__setattr__(self, "nodes", labelled(self.nodes, "nodes", ["variables"], _checked))
        numbers = {node: number for number, node in enumerate(dict.fromkeys(self.nodes))}
        object.__setattr__(
            self, "_node_numbers", np.array([numbers[n] for n in self.nodes], np.intp)
        )

    @property
    def n_variables(self) -> int:
        """The p that `nodes` was given for."""
        return len(self.nodes)

    def on_variables(self, variables: NDArray[np.intp]) -> Self:
        """Return the same penalty for some whole nodes."""
        return self.replace(nodes=[self.nodes[i] for i in variables])

    def value(self, theta: Array) -> float:
        """Return P(theta)."""
        squares = _block_products(theta, theta, self._numbers(theta))
        np.einsum("kaa->ka", squares)[:] = 0
        lengths = np.sqrt(squares).sum(), np.sqrt(squares.sum(0)).sum()
        return float(self.lambda1 * lengths[0] + self.lambda2 * lengths[1])

    def prox(self, x: Array, step: float | Array) -> Array:
        """Return the minimiser of P(θ) + ½ Σ (θ − x)² / step."""
        shares = self._shrinkage(x, step)[1]
        return np.multiply(shares, x, out=shares)

    def jacobian(self, x: Array, step: float | Array) -> Operator:
        """Return a function that applies one surrogate Jacobian of the prox to a stack."""
        # A block's Hessian is diagonal, less one rank for each class and one for all. This is
        # Sherman and Morrison's formula twice, arranged so that nothing cancels at a long step.
        nodes, (u, shares) = self._numbers(x), self._shrinkage(x, step)
        theta, is_curved = shares * x, (u > 0) & (u < np.inf)
        right = shares * theta
        squares = np.where(is_curved, _block_products(theta, theta, nodes), 0.0)
        whole = np.where(is_curved.any(0), squares.sum(0), 1.0)
        own = np.where(is_curved, squares, 1.0)
        kept = np.where(is_curved, _block_products(theta, right, nodes) / own, 1.0)
        shared = self.lambda2 * np.where(is_curved, u, 0.0) / np.sqrt(whole)
        gains = is_curved / (shared + kept - shared * kept)
        rest = np.where(is_curved.any(0), (squares / whole * kept * gains).sum(0), 1.0)
        by_class, by_block = self.lambda1 / own**1.5, self.lambda2 / whole**1.5 / rest
        left = step * right

        def apply(direction: Array) -> Array:
            overlaps = _block_products(right, direction, nodes)
            amounts = gains * (by_class * overlaps + by_block * (gains * overlaps).sum(0))
            return np.asarray(shares * direction + left * amounts[:, nodes[:, None], nodes])

        return apply

    def _shrinkage(self, x: Array, step: float | Array) -> tuple[Array, Array]:
        """Return the u of each block, and the share of each entry that is left."""
        nodes, shares = self._numbers(x), np.empty(np.shape(x))
        x, step = _plain(x), _plain(step if np.shape(step) == shares.shape else step + 0 * x)
        u = block_multipliers(x, step, nodes, self.lambda1, self.lambda2)
        _find_shares(u, step, nodes, shares)
        return u, shares

    def _numbers(self, stack: Array) -> NDArray[np.intp]:
        if np.ndim(stack) != 3 or np.shape(stack)[1:] != (self.n_variables,) * 2:
            raise InputError(
                f"nodes has {self.n_variables} entries, but the stack has shape {np.shape(stack)}. "
                "Give the node of each variable."
            )
        return self._node_numbers


def _checked(nodes: object) -> tuple[Hashable, ...]:
    is_listed = isinstance(nodes, Iterable) and not isinstance(nodes, str | set)
    given = list(nodes) if is_listed and isinstance(nodes, Iterable) else []
    labels = tuple(each.item() if isinstance(each, np.generic) else each for each in given)
    if not labels or not all(isinstance(each, Hashable) for each in labels):
        raise InputError("nodes must list the node of each variable, such as [0, 0, 1, 1, 1].")
    if missing := [
        i for i, each in enumerate(labels) if each is None or str(each) in ("nan", "<NA>")
    ]:
        raise InputError(f"nodes[{missing[0]}] is missing. Give every variable a node.")
    return labels


def _plain(stack: float | Array) -> Array:
    return np.require(stack, np.float64, ["C", "W"])


def _block_products(a: Array, b: Array, nodes: NDArray[np.intp]) -> Array:
    """Return the inner products of two stacks, block by block."""
    sums = np.zeros((len(a), *[nodes.max() + 1] * 2))
    _add_products(_plain(a), _plain(b), nodes, sums)
    return sums


@kernel
def _add_products(a: Array, b: Array, nodes: NDArray[np.intp], sums: Array) -> None:
    for k in range(len(a)):
        for i in range(len(nodes)):
            row = sums[k, nodes[i]]
            for j in range(len(nodes)):
                row[np.uintp(nodes[j])] += a[k, i, j] * b[k, i, j]


@kernel
def _find_shares(u: Array, step: Array, nodes: NDArray[np.intp], shares: Array) -> None:
    for k in range(len(u)):
        for i in range(len(nodes)):
            row = u[k, nodes[i]]
            for j in range(len(nodes)):
                shares[k, i, j] = 1 / (1 + step[k, i, j] / row[np.uintp(nodes[j])])
