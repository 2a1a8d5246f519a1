"""Recognising a penalty that is too weak to make up for a singular covariance.

The answer then exists, but its condition number is about variance / strength. ADMM and Newton
slow down as that grows, and at last rounding forbids the tolerance.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proxframe._linalg import lapack
from proxframe._runtime import memory
from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import first_few
from proxframe._runtime.messages import either
from proxframe._runtime.threads import Workers
from proxframe._runtime.words import shown
from proxframe._solvers import budget
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.interface import Job, Task
from proxframe._solvers.monitor import Status, Step
from proxframe._solvers.sweeps.state import State

# Below this share of the variances, a strength makes solves slow or hopeless.
_NEGLIGIBLE = 1e-6
# Eigenvalues of correlations below this are not rounding, but those of an indefinite matrix.
_INDEFINITE = -1e-12
# Iterations without any certificate after which to give up, if rounding forbids one, and if not.
_SHORT_PATIENCE, _LONG_PATIENCE = 500, 4000
# After fewer ADMM iterations than this, a limit says nothing about the problem.
_A_REAL_ATTEMPT = 100
_NAMES_SHOWN = 3


class Diagnosis:
    """Looks for a negligible strength in a block, once its solve is in trouble."""

    def __init__(self, job: Job, task: Task) -> None:
        self._job, self._task = job, task

    def is_hopeless(self, iterations: int) -> bool:
        """Whether to give up after so many iterations without any certificate."""
        cause = self._cause if iterations >= _SHORT_PATIENCE else None
        return cause is not None and iterations >= cause.patience(self._job.options.tol)

    def explain(self, status: Status, history: Sequence[Step]) -> str:
        """Return why a solve has not converged, if that is the reason."""
        has_tried = sum(step.admm_iterations for step in history) >= _A_REAL_ATTEMPT
        has_failed = has_tried or status in (Status.STALLED, Status.UNBOUNDED)
        cause = self._cause if has_failed and status is not Status.CONVERGED else None
        return "" if cause is None else cause.describe(self._task.names, self._job.labels)

    @cached_property
    def _cause(self) -> "_Negligible | None":
        job, block, size = self._job, self._task.block, len(self._task.names)
        sparsity = next(iter(job.penalty.parts), job.penalty)
        if block.diagonal or size < 2 or not sparsity.is_edgewise:
            return None
        fits = memory.fits(budget.of_dense_methods(sparsity, len(job.weights), size) / 4)
        return _find(block.edges(sparsity, job.weights)) if fits else None


@dataclass(frozen=True)
class _Negligible:
    """Variables of one class that depend on each other, with a strength that hardly parts them."""

    k: int
    variables: Indices  # within the block, by falling variance
    share: float  # the strength as a share of their variances

    def patience(self, tol: float) -> int:
        """Return the iterations that are worth spending on a first certificate."""
        is_forbidden = self.share * np.sqrt(tol) < np.finfo(float).eps
        return _SHORT_PATIENCE if is_forbidden else _LONG_PATIENCE

    def describe(self, names: Sequence[Hashable], labels: Sequence[Hashable]) -> str:
        """Return the cause and the remedy."""
        named = first_few([repr(names[i]) for i in self.variables], most=_NAMES_SHOWN)
        return (
            f"In class {shown(labels[self.k])}, the strength is negligible beside the variances "
            f"of the variables {named} (at most about {max(self.share, 1e-16):.0e} of them), and "
            "their covariance is singular or nearly so. Standardise the data, raise lambda1 or "
            f"{either('add a ridge', 'give --ridge')}."
        )


def _find(edges: EdgeProblem) -> _Negligible | None:
    """Look at the smallest eigenvalues of S, once it is shrunk as far as the penalty allows."""
    state = State(edges, 1, np.float64, Workers(1))
    state.start_cold()
    bases = np.ascontiguousarray(state.matrices.inverse[:, :, : edges.size])
    values = lapack.eigendecompose(bases)
    k = int(np.argmin(values[:, 0]))
    if not _INDEFINITE < values[k, 0] < _NEGLIGIBLE:
        return None
    parts = np.square(bases[k, values[k] < _NEGLIGIBLE]).sum(0)
    involved = np.flatnonzero(parts > 0.05 * parts.max())
    rows, columns = (involved[at] for at in np.triu_indices(len(involved), 1))
    if not len(rows) or not state.edges.is_penalized(rows, columns).all():
        return None  # a direction without any penalty makes the problem unbounded instead
    involved = state.order[involved]
    return _Negligible(k, involved[np.argsort(-edges.variances[k, involved])], float(values[k, 0]))
