"""What a solve returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from proxframe._core.arrays import Array, Indices
from proxframe._core.packing import Packing, packing_of, unpack
from proxframe._engine.monitor import Status, Step
from proxframe._solve.covariances import Covariances
from proxframe._solve.memory import require_memory


@dataclass(frozen=True, eq=False)
class SolvedBlock:
    """The packed precision and dual of some variables that are independent of all others."""

    variables: Indices
    theta: Array
    dual: Array
    term_duals: Array  # the dual split over the terms of a composite; otherwise `dual` again

    @property
    def packing(self) -> Packing:
        """Where the entries lie within the block."""
        return packing_of(len(self.variables), diagonal=self.theta.shape[1] == len(self.variables))

    def write(self, packed: Array, variables: Indices, out: Array) -> None:
        """Copy what this block knows of the sorted `variables` into their stack `out`."""
        _, here, there = np.intersect1d(self.variables, variables, True, return_indices=True)
        if packed.shape[1] == len(self.variables):
            out[:, there, there] = packed[:, here]
        elif len(here) == len(self.variables) == len(variables):
            out[:] = unpack(packed, len(here))
        elif len(here):
            whole = unpack(packed, len(self.variables))
            out[:, there[:, None], there] = whole[:, here[:, None], here]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The estimate of a solve, with its certificate. Dense arrays are built when first used.

    Attributes:
        status: Why the solve ended.
        objective: The objective at `precision`.
        gap: A bound on (objective − optimum) / (p Σ w), from a feasible dual point.
        seconds: The time that the solve took.
        history: One `Step` per certificate, block after block.
        regularizer: The regularizer that was used.
        covariances: The input.
        class_weights: The weights w.
    """

    status: Status
    objective: float
    gap: float
    seconds: float
    history: tuple[Step, ...]
    regularizer: Any
    covariances: Covariances
    class_weights: Array
    _blocks: tuple[SolvedBlock, ...] = field(kw_only=True)
    _kkt_residual: Any = field(kw_only=True)  # a number, or a function of this result

    @property
    def converged(self) -> bool:
        """Whether `gap <= tol`, which proves that every precision is positive definite."""
        return self.status is Status.CONVERGED

    @cached_property
    def precision(self) -> Array:
        """The stack Θ, of shape (K, p, p): exactly symmetric, with exact zeros and ties."""
        self._require_dense("precision")
        return self._precision_of(np.arange(self.covariances.shape[1]))

    @cached_property
    def dual(self) -> Array:
        """The subgradient Y of the penalty. At the optimum, S + Y/w is the inverse of Θ."""
        self._require_dense("dual")
        return self._dual_of(np.arange(self.covariances.shape[1]))

    @cached_property
    def kkt_residual(self) -> float:
        """The paper's relative KKT residual η_P. Unlike the gap, it depends on units."""
        known = self._kkt_residual
        return float(known(self) if callable(known) else known)

    @property
    def newton_steps(self) -> int:
        """The number of Newton steps, over all blocks."""
        return sum(step.phase == "newton" for step in self.history)

    @property
    def admm_iterations(self) -> int:
        """The number of ADMM iterations, over all blocks."""
        return sum(step.admm_iterations for step in self.history)

    @property
    def variable_names(self) -> tuple[Hashable, ...]:
        """The names of the p variables."""
        return self.covariances.variable_names

    @property
    def class_labels(self) -> tuple[Hashable, ...]:
        """The labels of the K classes."""
        return self.covariances.class_labels

    def sparse_precision(self) -> list[csr_array]:
        """Return each class's precision as a SciPy sparse matrix, without a dense one."""
        return sparse_matrices(*self._entries(), self.covariances.shape[1])

    def _entries(self) -> tuple[Indices, Indices, Array]:
        """Return the rows, columns and (K, n) values of the non-zero entries with i ≤ j."""
        rows, columns, values = [], [], []
        for block in self._blocks:
            kept, packing = block.theta.any(0), block.packing
            rows.append(block.variables[packing.rows[kept]])
            columns.append(block.variables[packing.columns[kept]])
            values.append(block.theta[:, kept])
        return np.concatenate(rows), np.concatenate(columns), np.concatenate(values, axis=1)

    def _precision_of(self, variables: Indices) -> Array:
        stack = np.zeros((self.covariances.shape[0], len(variables), len(variables)))
        for block in self._blocks:
            block.write(block.theta, variables, stack)
        return stack

    def _dual_of(self, variables: Indices) -> Array:
        # Between blocks the inverse of Θ is zero.
        stack = -self.class_weights[:, None, None] * self.covariances._tile(variables, variables)
        for block in self._blocks:
            block.write(block.dual, variables, stack)
        return np.ascontiguousarray(stack)

    def _require_dense(self, name: str) -> None:
        remedy = "Use sparse_precision() or Networks(result) instead."
        require_memory(8 * np.prod(self.covariances.shape, dtype=float), f"A dense {name}", remedy)

    def __repr__(self) -> str:
        n_classes, size, _ = self.covariances.shape
        counts = sum(np.count_nonzero(b.theta[:, len(b.variables) :], axis=1) for b in self._blocks)
        counts = np.atleast_1d(counts)
        edges = ", ".join(map(str, counts)) if n_classes <= 8 else f"{min(counts)} to {max(counts)}"
        return (
            f"Result: {self.status.value}, gap {self.gap:.1e} per variable\n"
            f"  {self.regularizer!r} on {n_classes} × {size} × {size}\n"
            f"  objective {self.objective:.10g}; edges per class: {edges}\n"
            f"  {self.admm_iterations} ADMM iterations, {self.newton_steps} Newton steps, "
            f"{self.seconds:.2g} s"
        )


def sparse_matrices(rows: Indices, columns: Indices, values: Array, size: int) -> list[csr_array]:
    """Return symmetric sparse matrices from the (K, n) values of their entries with i ≤ j."""
    off = rows != columns
    rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
    return [
        csr_array((each[each != 0], (rows[each != 0], columns[each != 0])), shape=(size, size))
        for each in np.concatenate([values, values[:, off]], axis=1)
    ]
