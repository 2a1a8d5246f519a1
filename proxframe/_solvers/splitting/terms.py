"""One simple regularizer as the engine sees it: on packed entries, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from proxframe._linalg.packing import Packing, unpack
from proxframe._penalty.abilities import on_nodes
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import EdgeBatch
from proxframe._runtime.arrays import Array, Indices, Operator
from proxframe._solvers.audit.claim import Fault
from proxframe._solvers.audit.edgewise import EdgeAudit
from proxframe._solvers.audit.stacks import StackAudit

Prox: TypeAlias = Callable[[Array, Array], Array]

# Small enough to stay in cache, and large enough to be worth a thread.
_ENTRIES_IN_A_PIECE = 32_000


class StepFreedom(IntEnum):
    """How finely a prox lets the step vary, and so how finely the problem can be rescaled."""

    ONE = 0
    PER_EDGE = 1
    PER_ENTRY = 2


class PackedTerm(Protocol):
    """Arrays have shape (K, m). A step has shape (1, 1), (1, m) or (K, m), as `steps` allows."""

    steps: StepFreedom
    products_only: bool  # the step of entry (i, j) must be s_i · s_j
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

    def find_fault(
        self, theta: Array, dual: Array, step: Array, unit: Array, allowed: float
    ) -> Fault | None:
        """Test against the value that `dual` is a subgradient at `theta`."""
        ...


@dataclass(frozen=True)
class Site:
    """A block of variables within the whole problem."""

    packing: Packing
    variables: Indices
    n_variables: int

    def ends(self, entries: Indices | slice = slice(None)) -> tuple[Indices, Indices]:
        """Return the variables of packed entries, in the numbers of the whole problem."""
        packing = self.packing
        return self.variables[packing.rows[entries]], self.variables[packing.columns[entries]]


def packed_term(penalty: Penalty, site: Site) -> PackedTerm:
    """Adapt a regularizer according to its capabilities."""
    return (_EdgeTerm if penalty.is_edgewise else _StackTerm)(penalty, site)


class ZeroTerm:
    """No penalty."""

    steps = StepFreedom.PER_ENTRY
    products_only = edgewise = False
    copies = 1

    def value(self, x: Array) -> float:
        return 0.0

    def proxes(self, n_rows: int) -> list[tuple[slice, Prox]]:
        return [(slice(None), lambda x, step: x)]

    def jacobian(self, x: Array, step: Array, entries: Indices) -> Operator:
        return lambda direction: direction

    def find_fault(
        self, theta: Array, dual: Array, step: Array, unit: Array, allowed: float
    ) -> Fault | None:
        return None


class _EdgeTerm:
    """An edgewise regularizer, which is given each edge once."""

    edgewise, products_only = True, False
    copies = 1

    def __init__(self, penalty: Penalty, site: Site) -> None:
        self.steps = StepFreedom.PER_ENTRY if penalty.entrywise_steps else StepFreedom.PER_EDGE
        self._penalty, self._site = penalty, site
        self._all = self._batch(slice(None))

    def value(self, x: Array) -> float:
        if not self._penalty.has_value:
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
        apply = self._penalty.edge_jacobian(self._batch(entries), x.T, _per_edge(step, x).T)
        return lambda direction: apply(direction.T).T

    def find_fault(
        self, theta: Array, dual: Array, step: Array, unit: Array, allowed: float
    ) -> Fault | None:
        audit = EdgeAudit(self._penalty, *self._site.ends(), self._site.n_variables)
        return audit.find_fault(theta, dual, _per_edge(step, theta), unit, allowed)

    def _prox(self, batch: EdgeBatch, x: Array, step: Array) -> Array:
        edges = batch.prox(x.T, _per_edge(step, x).T)
        return self._penalty.checked(edges, x.T.shape).T

    def _batch(self, entries: Indices | slice) -> EdgeBatch:
        return self._penalty.on_edges(*self._site.ends(entries), self._site.n_variables)


class _StackTerm:
    """Any regularizer, through its three methods on whole stacks."""

    edgewise = False

    def __init__(self, penalty: Penalty, site: Site) -> None:
        self.products_only = penalty.variable_steps and not penalty.entrywise_steps
        varies = penalty.entrywise_steps or penalty.variable_steps
        self.steps = StepFreedom.PER_ENTRY if varies else StepFreedom.ONE
        if penalty.nodes is not None:
            penalty = on_nodes(penalty, site.variables, site.n_variables)
        self._variables = site.variables
        self.copies = 1 if penalty.is_symmetric else 2
        self._penalty, self._packing = penalty, site.packing
        size, rows, columns = site.packing.size, site.packing.rows, site.packing.columns
        self._upper, self._lower = rows * size + columns, columns * size + rows
        self._sources = np.empty(size * size, np.intp)
        self._sources[self._lower] = np.arange(len(rows)) + len(rows)
        self._sources[self._upper] = np.arange(len(rows))

    def value(self, x: Array) -> float:
        return float(self._penalty.value(self._stack(x)))

    def proxes(self, n_rows: int) -> list[tuple[slice, Prox]]:
        return [(slice(None), self._prox)]

    def _prox(self, x: Array, step: Array) -> Array:
        stack = self._stack(x)
        theta = self._penalty.prox(stack, self._step(step))
        return self._packed(self._penalty.checked(theta, stack.shape))

    def jacobian(self, x: Array, step: Array, entries: Indices) -> Operator:
        apply = self._penalty.jacobian(self._stack(x), self._step(step))
        return lambda d: self._packed(np.asarray(apply(self._stack(d))))

    def find_fault(
        self, theta: Array, dual: Array, step: Array, unit: Array, allowed: float
    ) -> Fault | None:
        packing = self._packing
        ends = self._variables[packing.rows], self._variables[packing.columns]
        entries = *ends, packing.multiplicity / self.copies
        audit = StackAudit(self._penalty.name, self.value, self._prox, *entries)
        # Both triangles hold the diagonal, and the penalty sees its mean.
        return audit.find_fault(theta, self._packed(self._stack(dual)), step, unit, allowed)

    def _step(self, step: Array) -> float | Array:
        if step.size == 1:
            return float(step[0, 0])
        return unpack(step, self._packing.size) if len(step) == 1 else self._stack(step)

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
