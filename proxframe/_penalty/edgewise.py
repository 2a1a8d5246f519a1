"""The base class that turns a penalty on K-vectors into a full regularizer."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from proxframe._penalty.abilities import classes_given, takes_lambda1_per_class
from proxframe._penalty.batch import Batch
from proxframe._penalty.protocol import EdgeBatch
from proxframe._penalty.regularizer import Regularizer, store
from proxframe._penalty.stack_methods import StackMethods
from proxframe._penalty.strengths import marked_strengths, takes_lambda2
from proxframe._penalty.tables import edge_table, one_or_per_class
from proxframe._runtime.arrays import Array, Indices, Mask, Operator, nonnegative
from proxframe._runtime.errors import InputError, InputTypeError

Returned = TypeVar("Returned")

_TABLES = ("weights1", "weights2", "forced_zeros")


def _placeholder(method: Callable[..., Returned]) -> Callable[..., Returned]:
    """Mark a method as unwritten. To a type checker, an override may take any strengths."""
    return abstractmethod(method)


@dataclass(frozen=True)
class EdgewiseRegularizer(Regularizer, StackMethods):
    """P(Θ) = Σ_{i≠j} φ(Θ[:, i, j]), with a convex φ written by a subclass.

    The subclass defines `edge_value` and `edge_prox`, and may define `edge_jacobian`. Each receives
    `x` of shape (n, K), one edge a row, and `step` as a column of shape (n, 1). After these it
    names what it needs, in any order, and gets that as columns too. No other name is allowed:

    - `lambda1` and `lambda2`. Use these, not the object's own: they carry the weights and the
      diagonal options, and may be 0. A class whose `edge_value` takes no `lambda2` has none.
    - Any field made by `strength`, under its name. It is 0 on the diagonal.
    - `diagonal`, which is true for the rows that lie on the diagonal.

    A subclass that sets `entrywise_steps = True` also accepts a step of shape (n, K). One that sets
    `lambda1_per_class = True` accepts such a `lambda1`; outside `edge_value`, that is infinite
    where one class is forced to zero. `edge_prox` may be a `CompiledProx` instead of a method.

    A Series, a DataFrame or a dict is matched with the classes and variables by its labels.

    Args:
        lambda1: Strength of the first term, usually sparsity: one number, or one for each class.
        lambda2: Strength of the second term, usually the coupling of classes.
        penalize_diagonal: Extend the first term to the diagonal.
        couple_diagonal: Extend the second term to the diagonal.
        weights1: Symmetric multipliers of `lambda1`, of shape (p, p) or (K, p, p). Infinity forces
            an edge to zero.
        weights2: Symmetric (p, p) multipliers of `lambda2`.
        forced_zeros: Symmetric mask of the edges that are zero, of shape (p, p) or (K, p, p).
    """

    lambda1: float | Sequence[float] | Array
    lambda2: float = 0.0
    _: KW_ONLY
    penalize_diagonal: bool = False
    couple_diagonal: bool = False
    weights1: ArrayLike | None = None
    weights2: ArrayLike | None = None
    forced_zeros: ArrayLike | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A subclass's own @dataclass may add fields without a default, so none may precede them:
        # there lambda2 is required or no argument, unless an author has declared it otherwise.
        inherited, usual = (c.__dataclass_fields__["lambda2"] for c in (cls, EdgewiseRegularizer))
        is_used = takes_lambda2(cls)
        if not is_used or (inherited is usual and "lambda2" not in vars(cls)):
            cls.__annotations__ = {"lambda2": float} | inspect.get_annotations(cls)
            cls.lambda2 = field() if is_used else field(default=0.0, init=False, repr=False)

    def __post_init__(self) -> None:
        name = type(self).__name__
        store(self, "lambda1", one_or_per_class(self.lambda1, "lambda1"))
        for each in sorted({"lambda2", *marked_strengths(type(self))} - {"lambda1"}):
            store(self, each, nonnegative(getattr(self, each), each))
        if self.lambda2 and not takes_lambda2(type(self)):
            raise InputError(f"The edge methods of {name} take no lambda2. Leave it out.")
        for each in ("penalize_diagonal", "couple_diagonal"):
            if (flag := getattr(self, each)) not in (True, False):
                raise InputTypeError(f"{each} is {flag!r}. Give True or False.")
            store(self, each, bool(flag))
        for each in _TABLES:
            if (table := getattr(self, each)) is not None:
                store(self, each, edge_table(table, each))
        counts = {each: len(table) for each, table in self._tables().items() if table.ndim == 3}
        counts |= {"lambda1": len(self.lambda1)} if isinstance(self.lambda1, tuple) else {}
        if counts and not takes_lambda1_per_class(self):
            raise InputTypeError(
                f"{name} cannot take {next(iter(counts))} class by class. Give one for all, or "
                "set lambda1_per_class = True if its edge methods accept a lambda1 of shape (n, K)."
            )
        if len(set(counts.values())) > 1:
            raise InputError(f"The numbers of classes differ: {counts}. Give one for each class.")

    @_placeholder
    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        """Return φ of each row, with shape (n,) or (n, 1). It is infinite off its constraints."""
        raise NotImplementedError(f"{type(self).__name__} has no method `edge_value`.")

    @_placeholder
    def edge_prox(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Array:
        """Return, row by row, the minimiser of φ(θ) + ½ Σ (θ − x)² / step."""
        raise NotImplementedError(f"{type(self).__name__} has no method `edge_prox`.")

    @_placeholder
    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        """Return a function that applies each row's Jacobian to that row of an (n, K) array.

        If a subclass leaves it out, `jacobian` is derived from the prox.
        """
        raise NotImplementedError(f"{type(self).__name__} has no method `edge_jacobian`.")

    @property
    def n_variables(self) -> int | None:
        """The p that the weights or forced zeros were given for, if there are any."""
        return next((table.shape[-1] for table in self._tables().values()), None)

    def on_edges(self, rows: Indices, columns: Indices, n_variables: int) -> EdgeBatch:
        """Return the penalty of the edges (rows[e], columns[e])."""
        diagonal, n_classes = (rows == columns)[:, None], classes_given(self)
        off_diagonal = 1.0 - diagonal
        first = off_diagonal + diagonal if self.penalize_diagonal else off_diagonal
        second = off_diagonal + diagonal if self.couple_diagonal else off_diagonal
        chosen, forced = self._tables_at(rows, columns, n_variables), None
        if chosen:
            weights = chosen.get("weights1", 1.0)
            zeros = ~diagonal & (np.isinf(weights) | (chosen.get("forced_zeros", 0) != 0))
            forced = zeros if zeros.any() else None
            first = first * np.where(np.isinf(weights), 0.0, weights)
            second = second * chosen.get("weights2", 1.0)
        first = first * (np.broadcast_to(self.lambda1, n_classes) if n_classes else self.lambda1)
        further = marked_strengths(type(self))
        given: dict[str, Array | Mask] = {
            name: getattr(self, name) * off_diagonal for name in further
        }
        given |= {"lambda1": first, "lambda2": self.lambda2 * second, "diagonal": diagonal}
        return Batch(self, given, forced, n_classes, uniform=not chosen)

    def on_classes(self, classes: Indices, n_classes: int) -> Self:
        """Return the penalty of an edge that only some of the classes have measured.

        By default it is the same φ on a shorter vector. Extend this if a field has an entry for
        each class.

        Args:
            classes: Their sorted numbers.
            n_classes: The number of all classes.
        """
        changes: dict[str, object] = {
            name: table[classes] for name, table in self._tables().items() if table.ndim == 3
        }
        if isinstance(self.lambda1, tuple):
            changes["lambda1"] = np.take(self.lambda1, classes)
        return self.replace(**changes) if changes else self

    def _tables(self) -> dict[str, Array]:
        return {
            name: np.asarray(table)
            for name in _TABLES
            if (table := getattr(self, name)) is not None
        }

    def _tables_at(self, rows: Indices, columns: Indices, n_variables: int) -> dict[str, Array]:
        """Return the entries of each table that was given, with one edge a row."""
        chosen = {}
        for name, table in self._tables().items():
            if table.shape[-1] != n_variables:
                raise InputError(
                    f"{name} has shape {table.shape}, but there are {n_variables} variables. "
                    "Give one row and one column per variable."
                )
            chosen[name] = np.atleast_2d(table[..., rows, columns]).T
        return chosen
