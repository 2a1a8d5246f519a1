"""The interface of solvers. A solver is a function that works on a `Problem` until it is done."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from proxframe._linalg import lapack
from proxframe._linalg.packing import unpack
from proxframe._linalg.sparse import SparseStack
from proxframe._penalty.penalty import Penalty
from proxframe._runtime import memory
from proxframe._runtime.arrays import Array, nonnegative, real_array
from proxframe._runtime.errors import InputError
from proxframe._runtime.stopwatch import Stopwatch
from proxframe._runtime.threads import Workers
from proxframe._solvers import budget
from proxframe._solvers.block import Block
from proxframe._solvers.certificate.dense import DenseCertificate, certify
from proxframe._solvers.certificate.edgewise import certify_whole
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.estimate import Estimate
from proxframe._solvers.extrapolated import Inverse
from proxframe._solvers.monitor import Certificate, Monitor
from proxframe._solvers.options import Options, Tuning
from proxframe._solvers.splitting.scaled import ScaledProblem
from proxframe._solvers.splitting.start import (
    in_node_basis,
    into_basis,
    starting_pair,
    unscaled_problem,
    without_edges,
)
from proxframe._solvers.unpenalized import unpenalized_solution

Solver: TypeAlias = Callable[["Problem"], object]
# A dense start brings its dual. That of a sparse precision follows from its inverse.
Start: TypeAlias = Estimate | SparseStack | None


@dataclass(frozen=True)
class Job:
    """What all blocks of a solve have in common."""

    penalty: Penalty
    weights: Array
    labels: tuple[Hashable, ...]
    options: Options
    clock: Stopwatch
    is_trial: bool = False  # a point of a search, whose winner is solved again and audited in full
    radius: float | None = None  # `EdgeProblem.uniform_radius`, found once for all blocks


@dataclass(frozen=True)
class Task:
    """One block, with its warm start."""

    index: int
    block: Block
    names: list[Hashable]
    start: Start = None
    sweeps_gave_way: bool = False  # at a stronger penalty, and a weaker one is no easier
    is_on_a_path: bool = False


class SolverOverrun(BaseException):
    """Ends a solver that goes on although its problem is done."""


class Problem:
    """What a solver is given: minimise Σ_k w_k (⟨S_k, Θ_k⟩ − log det Θ_k) + P(Θ) on one block.

    A solver is a function of a `Problem`. It calls `submit` with its iterates until `is_done`.
    Stacks have shape (K, m, m) for the m variables of the block, and are in the data's units.
    """

    def __init__(self, job: Job, task: Task, monitor: Monitor, workers: Workers) -> None:
        self.job, self.task, self.monitor, self.workers = job, task, monitor, workers
        self.size, self.tuning = len(task.names), job.options.tuning or Tuning()
        self.next_start = task.start  # a solver that gives way leaves its iterate here
        self.inverse: Inverse | None = None  # sweeps leave their W here, for the next strength

    @cached_property
    def covariances(self) -> Array:
        """The stack S."""
        return unpack(self.packed_covariances, self.size)

    @property
    def class_weights(self) -> Array:
        """The K weights w."""
        return self.job.weights.copy()

    @property
    def start(self) -> Array:
        """A positive definite stack: from the warm start, or else without edges."""
        best = self.monitor.best
        if np.isfinite(best.loss):
            return unpack(best.estimate().theta, self.size)
        return unpack(without_edges(self._unscaled).theta, self.size)

    @property
    def is_done(self) -> bool:
        """Whether an iterate is certified, or a limit or the callback has ended the solve."""
        return self.monitor.status is not None

    def value(self, theta: ArrayLike) -> float:
        """Return P(theta)."""
        return self._unscaled.splitting.penalty(self._packed(theta, "theta"))

    def prox(self, x: ArrayLike, step: float) -> Array:
        """Return the minimiser of step · P(θ) + ½ ‖θ − x‖²."""
        point = self._packed(x, "x") / self._unscaled.unit
        pair = self._unscaled.prox(point, nonnegative(step, "step", zero=False))
        return unpack(pair.arguments[0], self.size)

    def submit(self, theta: ArrayLike) -> float:
        """Count an iteration, certify the iterate, and return its gap per variable.

        What is certified, and kept if it is the best so far, is one proximal gradient step from
        `theta`, which has exact zeros and ties. The gap is infinite unless `theta` is definite.
        """
        if self.is_done:
            raise SolverOverrun
        self.monitor.count_iteration()
        estimate = self._with_dual(self._packed(theta, "theta"))
        self.monitor.record(self.certify(estimate) if estimate else None, "user")
        self.monitor.status = self.monitor.status or self.monitor.limit_reached()
        return self.monitor.history[-1].gap

    # The built-in solvers also use the following, which spare them whole stacks.

    @cached_property
    def packed_covariances(self) -> Array:
        """The triangles of S, or the diagonals of a block without edges."""
        return self.task.block.packed()

    @cached_property
    def edges(self) -> EdgeProblem:
        """The problem edge by edge. Of a decomposition, it has the first component's penalty."""
        return self.task.block.edges(self.job.penalty.leading, self.job.weights, self.job.radius)

    @cached_property
    def dense(self) -> ScaledProblem:
        """The problem as ADMM and Newton see it, before it is rescaled."""
        return in_node_basis(self._unscaled) if self.tuning.rescale else self._unscaled

    @cached_property
    def dense_bytes(self) -> float:
        """The memory that they need."""
        return budget.of_dense_methods(self.job.penalty, len(self.job.weights), self.size)

    @cached_property
    def dense_fits(self) -> bool:
        """Whether there is that much."""
        return memory.fits(self.dense_bytes)

    def certify(self, estimate: Estimate) -> DenseCertificate:
        """Return the certificate of one prox step from a dense estimate."""
        return self._certify(into_basis(self.dense, estimate))

    def certify_edgewise(self, estimate: Estimate) -> Certificate:
        """The same for an edgewise penalty, without the set-up of the dense methods."""
        if self.job.options.by_kkt:
            return self.certify(estimate)
        packed = self.task.block.site.packing, self.packed_covariances
        return certify_whole(self.edges, *packed, estimate, self.workers)

    def start_dense(self) -> None:
        """Certify the first iterate of the dense methods, which may be the answer already."""
        dense, start = self.dense, self.next_start
        if (inverse := unpenalized_solution(dense, self.task.names, self.job.labels)) is not None:
            found = self._certify(Estimate(dense.variables, inverse, np.zeros_like(inverse)))
        else:
            start = self._with_dual(start.packed()) if isinstance(start, SparseStack) else start
            found = self.certify(start) if start else self._certify(without_edges(dense))
        self.monitor.record(found, "start", 1.0)

    def _certify(self, estimate: Estimate) -> DenseCertificate:
        return certify(*starting_pair(self.dense, estimate, rescale=self.tuning.rescale))

    def _with_dual(self, theta: Array) -> Estimate | None:
        """Add Y = w (Θ⁻¹ − S) to a packed precision, if that is definite."""
        given, stack = self._unscaled, unpack(theta, self.size)
        if not (np.isfinite(theta).all() and lapack.cholesky(stack)):
            return None
        lapack.invert_factored(stack)
        dual = given.log_det.weights * (given.packing.entries(stack) - given.covariance)
        return Estimate(given.variables, theta, dual)

    def _packed(self, given: ArrayLike, name: str) -> Array:
        stack, shape = real_array(given, name), (len(self.job.weights), self.size, self.size)
        if stack.shape != shape:
            raise InputError(
                f"{name} has shape {stack.shape}. Give a stack like problem.covariances: {shape}."
            )
        return self._unscaled.packing.entries((stack + stack.transpose(0, 2, 1)) / 2)

    @cached_property
    def _unscaled(self) -> ScaledProblem:
        job, packed = self.job, (self.task.block.site, self.packed_covariances)
        return unscaled_problem(job.penalty, job.weights, *packed, self.workers)
