"""Sweeps on a problem with hidden variables: their start, their certificate, their hand-over."""

from typing import cast

import numpy as np

from proxframe._linalg import lapack
from proxframe._linalg.packing import unpack
from proxframe._linalg.sparse import SparseStack
from proxframe._penalty.low_rank import LowRank
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array
from proxframe._solvers.estimate import Estimate, components_of, sparse_of
from proxframe._solvers.interface import Problem
from proxframe._solvers.monitor import Certificate
from proxframe._solvers.sweeps.hidden.alternation import Alternation
from proxframe._solvers.sweeps.hidden.certify import certify_hidden
from proxframe._solvers.sweeps.sweeps import Sweeps

# A gap this many times the estimate may mean that a hidden variable has been missed.
_SURPRISE = 30


def trace_strengths(penalty: Penalty, n_classes: int) -> Array | None:
    """Return each class's μ, if the penalty is an edgewise one less a plain `LowRank`."""
    if len(penalty.components) != 2 or not penalty.leading.is_edgewise:
        return None
    second = penalty.components[1]
    if second.sign > 0 or type(trace := second.penalty.regularizer) is not LowRank:
        return None
    return trace.strengths(n_classes)


def hidden_sweeps(problem: Problem, *, most_effort: float) -> None:
    """As `column_sweeps`, for a penalty that has `trace_strengths`."""
    sparse, common = _warm_start(problem)
    _HiddenSweeps(problem, common, most_effort).run(sparse)


class _HiddenSweeps(Sweeps):
    alternates = True

    def __init__(self, problem: Problem, common: Array | None, most_effort: float) -> None:
        strengths = trace_strengths(problem.job.penalty, len(problem.job.weights))
        self._hidden = Alternation(problem.edges, cast("Array", strengths), problem.workers)
        super().__init__(problem, self._hidden.start(common), most_effort)

    def follow(self) -> float:
        return self._hidden.follow(self.state)

    def note_gap(self, gap: float, expected: float) -> None:
        if gap > _SURPRISE * expected:
            self._hidden.search_anew()

    def estimate(self) -> Estimate:
        dense, sparse = self.problem.dense, self._sparse()
        dual, whole = dense.packing.entries(self._hidden.dual(self.state)), sparse.packed()
        if (factors := self._hidden.factors(sparse)) is None:
            return Estimate(dense.variables, whole, dual)
        low_rank = dense.packing.entries(factors @ factors.transpose(0, 2, 1))
        components = components_of(dense.penalty, np.concatenate([whole, low_rank]), len(dual))
        return Estimate(dense.variables, whole - low_rank, dual, components=components)

    def certify(self) -> Certificate:
        problem, dual = self.problem, self._hidden.dual(self.state)
        found = certify_hidden(problem.dense, problem.edges, self._hidden, self._sparse(), dual)
        return found or problem.certify(self.estimate())

    def _sparse(self) -> SparseStack:
        return self.state.precision().renumbered(self.state.order)


def _warm_start(problem: Problem) -> tuple[SparseStack | None, Array | None]:
    """Return the sparse part of the start and its C, if it has such a part."""
    dense, start = problem.dense, problem.next_start
    if not isinstance(start, Estimate) or len(start.unknowns) != 2 * len(start.theta):
        return None, None
    sparse = start.components[0].values
    inverse = unpack(sparse, problem.size)
    if not (lapack.cholesky(inverse) and lapack.invert_factored(inverse)):
        return None, None
    whole = dense.covariance + start.dual / dense.log_det.weights
    common = unpack(whole - dense.packing.entries(inverse), problem.size)
    if not (np.einsum("kii->ki", common) < problem.edges.variances).all():
        return None, None
    return sparse_of(dense.packing, sparse), common
