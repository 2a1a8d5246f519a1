"""The base class that turns a penalty on K-vectors into a full regularizer."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from proxframe._core.arrays import Array, Indices, Mask, Operator, nonnegative, real_array
from proxframe._core.compiled import CompiledEdges, CompiledProx
from proxframe._core.errors import InputError, InputTypeError
from proxframe._core.protocol import EdgeBatch
from proxframe._core.regularizer import Regularizer, store
from proxframe._core.stack_methods import StackMethods


@dataclass(frozen=True)
class EdgewiseRegularizer(Regularizer, StackMethods):
    """P(Θ) = Σ_{i≠j} φ(Θ[:, i, j]), with φ = λ1 φ1 + λ2 φ2 written by a subclass.

    The subclass defines `edge_value`, `edge_prox` and `edge_jacobian`. Each receives `x` of shape
    (n, K), one edge a row, and `step`, `lambda1` and `lambda2` as columns of shape (n, 1). Use
    these strengths, not the object's own: they carry the weights and the diagonal options, and
    may be 0. A subclass that sets `entrywise_steps = True` also accepts a step of shape (n, K).
    `edge_prox` may be a `CompiledProx` instead of a method.

    Args:
        lambda1: Strength of the first term, usually sparsity.
        lambda2: Strength of the second term, usually the coupling of classes.
        penalize_diagonal: Extend the first term to the diagonal.
        couple_diagonal: Extend the second term to the diagonal.
        weights1: Symmetric (p, p) multipliers of `lambda1`. Infinity forces an edge to zero.
        weights2: Symmetric (p, p) multipliers of `lambda2`.
        forced_zeros: Symmetric (p, p) mask of the edges that are zero in every class.
    """

    lambda1: float
    lambda2: float
    _: KW_ONLY
    penalize_diagonal: bool = False
    couple_diagonal: bool = False
    weights1: ArrayLike | None = None
    weights2: ArrayLike | None = None
    forced_zeros: ArrayLike | None = None

    def __post_init__(self) -> None:
        for name in ("lambda1", "lambda2"):
            store(self, name, nonnegative(getattr(self, name), name))
        for name in ("penalize_diagonal", "couple_diagonal"):
            if getattr(self, name) not in (True, False):
                raise InputTypeError(f"{name} is {getattr(self, name)!r}. Give True or False.")
            store(self, name, bool(getattr(self, name)))
        for name in ("weights1", "weights2", "forced_zeros"):
            if getattr(self, name) is not None:
                store(self, name, _edge_table(getattr(self, name), name))

    @abstractmethod
    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        """Return φ of each row, with shape (n,) or (n, 1)."""
        raise NotImplementedError(f"{type(self).__name__} has no method `edge_value`.")

    @abstractmethod
    def edge_prox(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Array:
        """Return, row by row, the minimiser of φ(θ) + ½ Σ (θ − x)² / step."""
        raise NotImplementedError(f"{type(self).__name__} has no method `edge_prox`.")

    @abstractmethod
    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        """Return a function that applies each row's Jacobian to that row of an (n, K) array."""
        raise NotImplementedError(f"{type(self).__name__} has no method `edge_jacobian`.")

    @property
    def n_variables(self) -> int | None:
        """The p that the weights or forced zeros were given for, if there are any."""
        return next((len(table) for table in self._tables().values()), None)

    def on_edges(self, rows: Indices, columns: Indices, n_variables: int) -> EdgeBatch:
        """Return the penalty of the edges (rows[e], columns[e])."""
        tables = self._tables()
        for name, table in tables.items():
            if len(table) != n_variables:
                raise InputError(
                    f"{name} has shape {table.shape}, but there are {n_variables} variables. "
                    "Give one row and one column per variable."
                )
        chosen = {name: table[rows, columns] for name, table in tables.items()}
        first, second = chosen.get("weights1", 1.0), chosen.get("weights2", 1.0)
        off_diagonal = rows != columns
        forced = off_diagonal & (np.isinf(first) | (chosen.get("forced_zeros", 0) != 0))
        first = np.where(np.isinf(first), 0.0, first) * (off_diagonal | self.penalize_diagonal)
        second = second * (off_diagonal | self.couple_diagonal)
        return _Batch(
            self,
            self.lambda1 * first[:, None],
            self.lambda2 * second[:, None],
            forced if forced.any() else None,
            uniform=not tables,
        )

    def _tables(self) -> dict[str, Array]:
        names = ("weights1", "weights2", "forced_zeros")
        return {name: table for name in names if (table := getattr(self, name)) is not None}


@dataclass(frozen=True)
class _Batch:
    """A regularizer's edge methods, bound to the strengths of chosen edges."""

    owner: EdgewiseRegularizer
    lambda1: Array
    lambda2: Array
    forced: Mask | None
    uniform: bool

    def value(self, x: Array) -> Array:
        values = np.reshape(self.owner.edge_value(x, self.lambda1, self.lambda2), len(x))
        return values if self.forced is None else np.where(self.forced & x.any(1), np.inf, values)

    def prox(self, x: Array, step: Array) -> Array:
        return self._masked(self.owner.edge_prox(x, step, self.lambda1, self.lambda2))

    def jacobian(self, x: Array, step: Array) -> Operator:
        apply = self.owner.edge_jacobian(x, step, self.lambda1, self.lambda2)
        return lambda direction: self._masked(apply(direction))

    def _masked(self, edges: Array) -> Array:
        return edges if self.forced is None else np.where(self.forced[:, None], 0.0, edges)


def compiled_form(batch: EdgeBatch, n_classes: int) -> CompiledEdges | None:
    """Return the compiled prox behind a batch, if there is one."""
    if not isinstance(batch, _Batch):
        return None
    prox = getattr(batch.owner.edge_prox, "__func__", None)
    if not isinstance(prox, CompiledProx):
        return None
    strengths = np.concatenate([batch.lambda1, batch.lambda2], axis=1)
    if batch.forced is not None:
        strengths[batch.forced, 0] = np.inf
    return prox.bind(batch.owner, strengths, n_classes)


def _edge_table(value: object, name: str) -> Array:
    """Check one of the (p, p) arguments, and return it exactly symmetric."""
    table = real_array(value, name)
    if table.ndim != 2 or table.shape[0] != table.shape[1]:
        raise InputError(f"{name} has shape {table.shape}. Give a square (p, p) array.")
    faults = {
        "Give non-negative numbers": ~(table >= 0),
        "Give a symmetric array": ~np.isclose(table, table.T, rtol=1e-6, atol=0),
        "Give finite numbers": np.isinf(table) & (name == "weights2"),
    }
    if name == "forced_zeros":
        faults["Give True or False for each edge"] = (table != 0) & (table != 1)
        faults["A precision has a positive diagonal, so clear it"] = np.diag(np.diag(table) != 0)
    for remedy, bad in faults.items():
        if bad.any():
            i, j = np.argwhere(bad)[0]
            raise InputError(f"{name}[{i}, {j}] is {table[i, j]}. {remedy}.")
    return (table + table.T) / 2
