"""What a solve returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from proxframe._data.covariances import Covariances
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.memory import require_memory
from proxframe._solve.solution import Solution
from proxframe._solvers.monitor import Status, Step


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The estimate of a solve, with its certificate. Dense arrays are built when first used.

    Attributes:
        status: Why the solve ended.
        objective: The objective at `precision`.
        gap: A bound on (objective − optimum) / (p Σ w), from a feasible dual point.
        seconds: The time that the solve took.
        history: One `Step` per sweep or certificate, block after block.
        regularizer: The regularizer that was used.
        covariances: The input.
        class_weights: The weights w.
        warnings: The messages of all warnings that were given on the way.
    """

    status: Status
    objective: float
    gap: float
    seconds: float
    history: tuple[Step, ...]
    regularizer: AnyRegularizer
    covariances: Covariances
    class_weights: Array
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    solution: Solution = field(kw_only=True)

    @property
    def converged(self) -> bool:
        """Whether `gap <= tol`, which proves that every precision is positive definite."""
        return self.status is Status.CONVERGED

    @cached_property
    def precision(self) -> Array:
        """The stack Θ, of shape (K, p, p): exactly symmetric, with exact zeros and ties."""
        self._require_dense("precision")
        return self.solution.precision(np.arange(self.covariances.shape[1]))

    @cached_property
    def components(self) -> dict[str, Array]:
        """The stacks of a decomposition by name, before their signs; empty for other penalties."""
        shares, (n_classes, size, _) = self.solution.blocks[0].shares, self.covariances.shape
        self._require_dense("component", stacks=len(shares))
        return {share.name: share.stack(n_classes, size) for share in shares}

    @cached_property
    def dual(self) -> Array:
        """The subgradient Y of the penalty. At the optimum, S + Y/w is the inverse of Θ.

        A large sparse answer stores Y only near its edges. The rest takes dense work to fill in.
        """
        self._require_dense("dual", stacks=2)
        return self.solution.whole_dual()

    @cached_property
    def kkt_residual(self) -> float:
        """The paper's relative KKT residual η_P. Unlike the gap, it depends on units."""
        return self.solution.kkt_residual()

    @property
    def sweeps(self) -> int:
        """The number of column sweeps, over all blocks."""
        return sum(step.phase == "columns" for step in self.history)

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
        return sparse_matrices(*self.solution.entries(), self.covariances.shape[1])

    def _require_dense(self, name: str, stacks: int = 1) -> None:
        n_bytes = 8 * stacks * np.prod(self.covariances.shape, dtype=float)
        remedy = "Use sparse_precision() or Networks(result) instead."
        require_memory(n_bytes, f"A dense {name}", remedy)

    def __repr__(self) -> str:
        n_classes, size, _ = self.covariances.shape
        blocks = [block.network for block in self.solution.blocks]
        counts = sum(np.count_nonzero(b.theta[:, len(b.variables) :], axis=1) for b in blocks)
        counts = np.atleast_1d(counts)
        edges = ", ".join(map(str, counts)) if n_classes <= 8 else f"{min(counts)} to {max(counts)}"
        return (
            f"Result: {self.status.value}, gap {self.gap:.1e} per variable\n"
            f"  {self.regularizer!r} on {n_classes} × {size} × {size}\n"
            f"  objective {self.objective:.10g}; edges per class: {edges}\n"
            f"  {self.sweeps} sweeps, {self.admm_iterations} ADMM iterations, "
            f"{self.newton_steps} Newton steps, {self.seconds:.2g} s"
        )


def hubs_of(result: Result, penalty: Penalty) -> dict[str, Mask]:
    """Return, for each component that is not symmetric, which variables have a column in it."""
    names = (each.name for each in penalty.components if not each.is_symmetric)
    return {name: np.asarray(result.components[name].any((0, 1))) for name in names}


def sparse_matrices(rows: Indices, columns: Indices, values: Array, size: int) -> list[csr_array]:
    """Return symmetric sparse matrices from the (K, n) values of their entries with i ≤ j."""
    off = rows != columns
    rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
    return [
        csr_array((each[each != 0], (rows[each != 0], columns[each != 0])), shape=(size, size))
        for each in np.concatenate([values, values[:, off]], axis=1)
    ]
