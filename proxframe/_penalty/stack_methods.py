"""The three methods on whole stacks, for a penalty that is given edge by edge."""

from abc import abstractmethod

import numpy as np

from proxframe._penalty.protocol import EdgeBatch
from proxframe._runtime.arrays import Array, Indices, Operator, nonnegative
from proxframe._runtime.errors import InputError


class StackMethods:
    """Derives `value`, `prox` and `jacobian` from `on_edges`."""

    @abstractmethod
    def on_edges(self, rows: Indices, columns: Indices, n_variables: int) -> EdgeBatch:
        """Return the penalty of the edges (rows[e], columns[e])."""

    def value(self, theta: Array) -> float:
        """Return P(theta)."""
        return float(self._on_stack(theta).value(_as_edges(theta)).sum())

    def prox(self, x: Array, step: float | Array) -> Array:
        """Return the minimiser of step · P(θ) + ½ ‖θ − x‖²."""
        edges = self._on_stack(x).prox(_as_edges(x), _edge_steps(step, x))
        return edges.T.reshape(np.shape(x))

    def jacobian(self, x: Array, step: float | Array) -> Operator:
        """Return a function that applies one surrogate Jacobian of the prox to a stack."""
        apply = self._on_stack(x).jacobian(_as_edges(x), _edge_steps(step, x))
        return lambda direction: apply(_as_edges(direction)).T.reshape(np.shape(direction))

    def _on_stack(self, stack: Array) -> EdgeBatch:
        shape = np.shape(stack)
        if len(shape) != 3 or shape[1] != shape[2]:
            raise InputError(f"Got an array of shape {shape}. Give a stack of shape (K, p, p).")
        rows, columns = np.divmod(np.arange(shape[1] ** 2), shape[1])
        return self.on_edges(rows, columns, shape[1])


def _as_edges(stack: Array) -> Array:
    return np.ascontiguousarray(stack, dtype=np.float64).reshape(len(stack), -1).T


def _edge_steps(step: float | Array, stack: Array) -> Array:
    if np.ndim(step) == 0:
        return np.full((np.size(stack[0]), 1), nonnegative(step, "step", zero=False))
    return _as_edges(np.broadcast_to(step, np.shape(stack)).copy())
