"""The edge methods of an `EdgewiseRegularizer`, bound to the strengths of chosen edges."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from proxframe._penalty.abilities import compiled_prox, is_written
from proxframe._penalty.compiled import CompiledEdges
from proxframe._penalty.derivative import edge_derivative
from proxframe._penalty.protocol import EdgeBatch
from proxframe._penalty.strengths import edge_calls
from proxframe._runtime.arrays import Array, Mask, Operator
from proxframe._runtime.errors import InputError, RegularizerError

Returned = TypeVar("Returned")


class EdgeMethods(Protocol):
    """Each takes what `edge_calls` has found."""

    @property
    def edge_value(self) -> Callable[..., Array]: ...
    @property
    def edge_prox(self) -> Callable[..., Array]: ...
    @property
    def edge_jacobian(self) -> Callable[..., Operator]: ...


class Compilable(ABC):
    """A batch whose prox may be compiled."""

    @abstractmethod
    def compiled(self, n_classes: int) -> CompiledEdges | None:
        """Return the compiled prox with its arguments, if there is one."""


@dataclass(frozen=True)
class Batch(Compilable):
    """Arrays have one edge a row, and one column; λ1 and `forced` may have one for each class."""

    owner: EdgeMethods
    given: dict[str, Array | Mask]  # the strengths, and `diagonal`
    forced: Mask | None
    n_classes: int | None
    uniform: bool

    def value(self, x: Array) -> Array:
        values = self._call(self.owner.edge_value, "edge_value", self.given, x=x)
        if (values := np.asarray(values)).size != len(x):
            raise RegularizerError(
                f"{type(self.owner).__name__}.edge_value returned shape {np.shape(values)} for "
                f"{len(x)} edges. Return one number for each row."
            )
        values = values.reshape(len(x))
        if self.forced is None:
            return values
        return np.where((self.forced & (x != 0)).any(1), np.inf, values)

    def prox(self, x: Array, step: Array) -> Array:
        theta = self._call(self.owner.edge_prox, "edge_prox", self._held(), x=x, step=step)
        return self._masked(theta)

    def jacobian(self, x: Array, step: Array) -> Operator:
        if not is_written(self.owner, "edge_jacobian"):
            return edge_derivative(self.prox, x, step)
        apply = self._call(self.owner.edge_jacobian, "edge_jacobian", self._held(), x=x, step=step)
        return lambda direction: self._masked(apply(direction))

    def compiled(self, n_classes: int) -> CompiledEdges | None:
        if (prox := compiled_prox(self.owner)) is None:
            return None
        self._require_classes(n_classes)
        given, names = self._held(), edge_calls(type(self.owner))["edge_prox"].names
        edges = prox.bind(self.owner, [given[name] for name in names if name in given], n_classes)
        if self.forced is not None:
            edges.strengths[self.forced.all(1), 0] = -1
        return edges

    def _held(self) -> dict[str, Array | Mask]:
        """A zero in some classes alone moves the others, so the prox must know: λ1 is infinite."""
        if self.forced is None or self.forced.shape[1] == 1:
            return self.given
        return self.given | {"lambda1": np.where(self.forced, np.inf, self.given["lambda1"])}

    def _call(
        self,
        method: Callable[..., Returned],
        name: str,
        given: dict[str, Array | Mask],
        **leading: Array,
    ) -> Returned:
        self._require_classes(leading["x"].shape[1])
        call, given = edge_calls(type(self.owner))[name], given | leading
        keywords = {each: given[each] for each in call.keywords}
        return method(*(given[each] for each in call.positional), **keywords)

    def _require_classes(self, n_classes: int) -> None:
        if self.n_classes not in (None, n_classes):
            raise InputError(
                f"{type(self.owner).__name__} has lambda1, weights1 or forced_zeros for "
                f"{self.n_classes} classes, but there are {n_classes}. Give one for each class."
            )

    def _masked(self, edges: Array) -> Array:
        return edges if self.forced is None else np.where(self.forced, 0.0, edges)


def compiled_form(batch: EdgeBatch, n_classes: int) -> CompiledEdges | None:
    """Return the compiled prox behind any batch, if there is one."""
    return batch.compiled(n_classes) if isinstance(batch, Compilable) else None
