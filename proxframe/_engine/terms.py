"""One simple regularizer as the engine sees it: on packed entries, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from proxframe._core.arrays import Array, Indices, Operator
from proxframe._core.errors import RegularizerError
from proxframe._core.packing import Packing, unpack
from proxframe._core.protocol import EdgeBatch, has_entrywise_steps, has_method, is_edgewise

Prox: TypeAlias = Callable[[Array, Array], Array]

# Small enough to stay in cache, and large enough to be worth a thread.
_ENTRIES_IN_A_PIECE = 32_000


class Steps(IntEnum):
    """How finely a prox lets the step vary, and so how finely the problem can be rescaled."""

    ONE = 0
    PER_EDGE = 1
    PER_ENTRY = 2


class PackedTerm(Protocol):
    """Arrays have shape (K, m). A step has shape (1, 1), (1, m) or (K, m), as `steps` allows."""

    steps: Steps
    edgewise: bool
    copies: int  # 2 if the lower triangles are stored too, below the upper ones

    def value(self, x: Array) -> float:
        """Return the penalty, or NaN if its author gave only a prox."""
        ...

    def proxes(self, n_rows: int) -> list[tuple[slice, Prox]]:
        """Return the prox in independent pieces, each with the entries that it acts on."""
        ...

    def jacobian(self, x: Array, step: Array, entries: Indices) -> Operator:
        """Return the Jacobian on some entries, which are all of them unless it is edgewise."""
        ...


@dataclass(frozen=True)
class Site:
    """A block of variables within the whole problem."""

    packing: Packing
    variables: Indices
    n_variables: int


def packed_term(regularizer: Any, site: Site) -> PackedTerm:
    """Adapt a regularizer according to its capabilities."""
    return (_EdgeTerm if is_edgewise(regularizer) else _StackTerm)(regularizer, site)


class ZeroTerm:
    """No penalty."""

    steps = Steps.PER_ENTRY
    edgewise = False
    copies = 1

    def value(self, x: Array) -> float:
        return 0.0

    def proxes(self, n_rows: int) -> list[tuple[slice, Prox]]:
        return [(slice(None), lambda x, step: x)]

    def jacobian(self, x: Array, step: Array, entries: Indices) -> Operator:
        return lambda direction: direction


class _EdgeTerm:
    """An edgewise regularizer, which is given each edge once."""

    edgewise = True
    copies = 1

    def __init__(self, regularizer: Any, site: Site) -> None:
        self.steps = Steps.PER_ENTRY if has_entrywise_steps(regularizer) else Steps.PER_EDGE
        self._regularizer, self._site = regularizer, site
        self._all = self._batch(slice(None))
        self._has_value = has_method(regularizer, "value")

    def value(self, x: Array) -> float:
        if not self._has_value:
            return np.nan
        return float(self._all.value(x.T) @ self._site.packing.multiplicity)

    def proxes(self, n_rows: int) -> list[tuple[slice, Prox]]:
        n_entries = len(self._site.packing.rows)
        count = min(n_entries, -(-n_rows * n_entries // _ENTRIES_IN_A_PIECE))
        if count == 1:
            return [(slice(None), partial(self._prox, self._all))]
        count += count % 2
        pieces = [slice(n_entries * i // count, n_entries * (i + 1) // count) for i in range(count)]
        return [(piece, partial(self._prox, self._batch(piece))) for piece in pieces]

    def jacobian(self, x: Array, step: Array, entries: Indices) -> Operator:
        apply = self._batch(entries).jacobian(x.T, _per_edge(step, x).T)
        return lambda direction: apply(direction.T).T

    def _prox(self, batch: EdgeBatch, x: Array, step: Array) -> Array:
        edges = batch.prox(x.T, _per_edge(step, x).T)
        return checked_prox(edges, x.T.shape, self._regularizer).T

    def _batch(self, entries: Indices | slice) -> EdgeBatch:
        packing, variables = self._site.packing, self._site.variables
        rows, columns = variables[packing.rows[entries]], variables[packing.columns[entries]]
        batch: EdgeBatch = self._regularizer.on_edges(rows, columns, self._site.n_variables)
        return batch


class _StackTerm:
    """Any regularizer, through its three methods on whole stacks."""

    edgewise = False

    def __init__(self, regularizer: Any, site: Site) -> None:
        self.steps = Steps.PER_ENTRY if has_entrywise_steps(regularizer) else Steps.ONE
        self.copies = 1 if getattr(regularizer, "symmetric", True) else 2
        self._regularizer, self._packing = regularizer, site.packing
        self._has_value = has_method(regularizer, "value")
        size, rows, columns = site.packing.size, site.packing.rows, site.packing.columns
        self._upper, self._lower = rows * size + columns, columns * size + rows
        self._sources = np.empty(size * size, np.intp)
        self._sources[self._lower] = np.arange(len(rows)) + len(rows)
        self._sources[self._upper] = np.arange(len(rows))

    def value(self, x: Array) -> float:
        return float(self._regularizer.value(self._stack(x))) if self._has_value else np.nan

    def proxes(self, n_rows: int) -> list[tuple[slice, Prox]]:
        return [(slice(None), self._prox)]

    def _prox(self, x: Array, step: Array) -> Array:
        stack = self._stack(x)
        theta = self._regularizer.prox(stack, self._step(step))
        return self._packed(checked_prox(theta, stack.shape, self._regularizer))

    def jacobian(self, x: Array, step: Array, entries: Indices) -> Operator:
        apply = self._regularizer.jacobian(self._stack(x), self._step(step))
        return lambda d: self._packed(np.asarray(apply(self._stack(d))))

    def _step(self, step: Array) -> float | Array:
        return float(step[0, 0]) if step.size == 1 else unpack(step, self._packing.size)

    def _stack(self, x: Array) -> Array:
        size = self._packing.size
        if self.copies == 1:
            return unpack(x, size)
        upper, lower = np.split(x, 2)
        both = np.concatenate([upper, lower], axis=1)
        both[:, :size] = (upper[:, :size] + lower[:, :size]) / 2
        return both.take(self._sources, axis=1).reshape(-1, size, size)

    def _packed(self, stack: Array) -> Array:
        flat = stack.reshape(len(stack), -1)
        triangles = (self._upper, self._lower)[: self.copies]
        return np.concatenate([flat.take(triangle, axis=1) for triangle in triangles])


def _per_edge(step: Array, x: Array) -> Array:
    return step if step.shape[1] == x.shape[1] else np.full((1, x.shape[1]), step[0, 0])


def checked_prox(result: object, shape: tuple[int, ...], regularizer: object) -> Array:
    """Return the result of a prox in double precision, if it has the shape of its input."""
    array = np.asarray(result)
    if array.shape != shape:
        raise RegularizerError(
            f"The prox of {type(regularizer).__name__} returned shape {array.shape} for an input "
            f"of shape {shape}. Run check_regularizer on it."
        )
    return array.astype(np.float64, order="K", copy=False)
