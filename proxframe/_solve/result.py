"""What a solve returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from proxframe._data.covariances import Covariances
from proxframe._evidence.evidence import Evidence
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.memory import require_memory
from proxframe._solve.kkt import block_squares
from proxframe._solvers.block import block_of
from proxframe._solvers.certificate.completion import whole_dual
from proxframe._solvers.certificate.kkt import kkt_residual
from proxframe._solvers.estimate import Estimate, nonzeros_of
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
    estimates: tuple[Estimate, ...] = field(kw_only=True)  # one for each block
    penalty: Penalty = field(kw_only=True)
    # A file's regularizer may not be installed, so what only that could say is kept: the nodes, and
    # the KKT residual or else the squares that all but the sparse blocks add to it.
    nodes: tuple[Hashable, ...] | None = field(kw_only=True)
    saved_kkt: float | Array | None = field(default=None, kw_only=True)
    given_evidence: Evidence | None = field(default=None, kw_only=True)

    @cached_property
    def evidence(self) -> Evidence:
        # It is what `Networks` asks for differences and intervals, and is not for users.
        return self.given_evidence or Evidence(self.covariances)

    @property
    def converged(self) -> bool:
        """Whether `gap <= tol`, which proves that every precision is positive definite."""
        return self.status is Status.CONVERGED

    @property
    def last_step(self) -> AnyRegularizer | None:
        """If the regularizer is concave, the convex one that was solved last.

        `status`, `objective`, `gap`, `dual` and `history` then belong to this one alone.
        """
        return None if self.penalty.regularizer is self.regularizer else self.penalty.regularizer

    @cached_property
    def precision(self) -> Array:
        """The stack Θ, of shape (K, p, p): exactly symmetric, with exact zeros and ties."""
        self._require_dense("precision")
        stack, everyone = np.zeros(self.covariances.shape), np.arange(self.covariances.shape[1])
        for each in self.estimates:
            each.write(each.theta, everyone, stack)
        return stack

    @cached_property
    def components(self) -> dict[str, Array]:
        """The stacks of a decomposition by name, before their signs; empty for other penalties."""
        components, (n_classes, size, _) = self.estimates[0].components, self.covariances.shape
        self._require_dense("component", stacks=len(components))
        return {each.name: each.stack(n_classes, size) for each in components}

    @cached_property
    def dual(self) -> Array:
        """The subgradient Y of the penalty. At the optimum, S + Y/w is the inverse of Θ.

        A large sparse answer stores Y only near its edges. The rest takes dense work to fill in.
        """
        self._require_dense("dual", stacks=2)
        everyone, weights = np.arange(self.covariances.shape[1]), self.class_weights
        # Between blocks the inverse of Θ is zero.
        stack = -weights[:, None, None] * self.covariances.tile(everyone, everyone)
        for each in self.estimates:
            if each.is_sparse:
                edges = block_of(self.covariances, each.variables).edges(self.penalty, weights)
                stack[:, each.variables[:, None], each.variables] = whole_dual(each, edges)
            else:
                each.write(each.dual, everyone, stack)
        return stack

    @cached_property
    def kkt_residual(self) -> float:
        """The paper's relative KKT residual η_P. Unlike the gap, it depends on units."""
        if isinstance(self.saved_kkt, float):
            return self.saved_kkt
        return kkt_residual(self.dense_kkt_squares + self._kkt_squares(sparse=True))

    @cached_property
    def dense_kkt_squares(self) -> Array:
        """What all but the sparse blocks add to η_P."""
        saved = self.saved_kkt
        return saved if isinstance(saved, np.ndarray) else self._kkt_squares(sparse=False)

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
        return sparse_matrices(*nonzeros_of(self.estimates), self.covariances.shape[1])

    def _kkt_squares(self, *, sparse: bool) -> Array:
        problem = self.covariances, self.penalty, self.class_weights
        chosen = (each for each in self.estimates if each.is_sparse == sparse)
        return sum((block_squares(each, *problem) for each in chosen), np.zeros(3))

    def _require_dense(self, name: str, stacks: int = 1) -> None:
        n_bytes = 8 * stacks * np.prod(self.covariances.shape, dtype=float)
        remedy = "Use sparse_precision() or Networks(result) instead."
        require_memory(n_bytes, f"A dense {name}", remedy)

    def __repr__(self) -> str:
        n_classes, size, _ = self.covariances.shape
        blocks = [each.network for each in self.estimates]
        counts = sum(np.count_nonzero(b.theta[:, len(b.variables) :], axis=1) for b in blocks)
        counts = np.atleast_1d(counts)
        edges = ", ".join(map(str, counts)) if n_classes <= 8 else f"{min(counts)} to {max(counts)}"
        work = (
            f"{self.sweeps} sweeps, {self.admm_iterations} ADMM iterations, "
            f"{self.newton_steps} Newton steps"
        )
        if submitted := sum(step.phase == "user" for step in self.history):
            work = f"{submitted} iterations of your solver"
        scope = "" if self.last_step is None else ", for the last convex step alone"
        return (
            f"Result: {self.status.value}, gap {self.gap:.1e} per variable{scope}\n"
            f"  {self.regularizer!r} on {n_classes} × {size} × {size}\n"
            f"  objective {self.objective:.10g}; edges per class: {edges}\n"
            f"  {work}, {self.seconds:.2g} s"
        )


def sparse_matrices(rows: Indices, columns: Indices, values: Array, size: int) -> list[csr_array]:
    """Return symmetric sparse matrices from the (K, n) values of their entries with i ≤ j."""
    off = rows != columns
    rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
    return [
        csr_array((each[each != 0], (rows[each != 0], columns[each != 0])), shape=(size, size))
        for each in np.concatenate([values, values[:, off]], axis=1)
    ]
