"""Sweeps on a problem with hidden variables: their start, their certificate, their hand-over."""

from dataclasses import replace

import numpy as np

from proxframe._linalg import lapack
from proxframe._linalg.packing import unpack
from proxframe._linalg.sparse import SparseStack
from proxframe._penalty.low_rank import LowRank
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array
from proxframe._solvers.edges import Edges
from proxframe._solvers.monitor import Candidate, Monitor
from proxframe._solvers.splitting.scaled import Problem
from proxframe._solvers.splitting.start import Guess, starting_pair
from proxframe._solvers.sweeps.hidden.alternation import Alternation
from proxframe._solvers.sweeps.hidden.certify import certify
from proxframe._solvers.sweeps.start import Inverse, Start
from proxframe._solvers.sweeps.state import State
from proxframe._solvers.sweeps.sweeps import Ending, Means, Sweeps

# With a second component, ADMM costs about this many times as much.
_SLOWER_ADMM = 3


def trace_strengths(penalty: Penalty, n_classes: int) -> Array | None:
    """Return each class's μ, if the penalty is an edgewise one less a plain `LowRank`."""
    if len(penalty.components) != 2 or not penalty.leading.is_edgewise:
        return None
    second = penalty.components[1]
    if second.sign > 0 or type(trace := second.penalty.regularizer) is not LowRank:
        return None
    return trace.strengths(n_classes)


class HiddenSweeps:
    """The first phase of a latent model."""

    def __init__(self, problem: Problem, edges: Edges, strengths: Array, monitor: Monitor) -> None:
        self._problem, self._edges, self._monitor = problem, edges, monitor
        self._hidden = Alternation(edges, strengths, problem.log_det.workers)

    def run(self, guess: Guess | None, means: Means) -> Guess | None:
        """Sweep. Unless that ends the solve, return the guess with which ADMM should go on."""
        start, common = self._warm(guess)
        rival = _SLOWER_ADMM * means.rival
        means = replace(means, certify=self._certify, partner=self._hidden, rival=rival)
        sweeps = Sweeps(self._hidden.start(common), self._monitor, means)
        ending = sweeps.run(start)
        if ending in (Ending.DONE, Ending.BROKEN) or not sweeps.count:
            return guess
        return self._guess_at(sweeps.state)

    def _warm(self, guess: Guess | None) -> tuple[Start | None, Array | None]:
        """Return the start of the sweeps and its C, if the guess has a sparse part."""
        packing, shape = self._problem.packing, self._edges.variances.shape
        if guess is None or guess.unknowns is None or len(guess.unknowns) != 2 * shape[0]:
            return None, None
        sparse = guess.unknowns[: shape[0]]
        factors, kept = unpack(sparse, packing.size), sparse.any(0)
        if not (lapack.cholesky(factors) and lapack.invert_factored(factors)):
            return None, None
        inverse = unpack(packing.entries(factors), packing.size)
        whole = self._problem.covariance + guess.dual / self._problem.log_det.weights
        common = unpack(whole, packing.size) - inverse
        if not (np.einsum("kii->ki", common) < self._edges.variances).all():
            return None, None
        ends = packing.rows[kept], packing.columns[kept]
        theta = SparseStack.of(packing.size, *ends, sparse[:, kept])
        piece = Inverse(self._edges.variables, np.ones(shape), inverse)
        return Start(theta, np.zeros(shape), [(1.0, piece)]), common

    def _guess_at(self, state: State) -> Guess:
        sparse, packing = state.precision().renumbered(state.order), self._problem.packing
        dual, whole = packing.entries(self._hidden.dual(state)), sparse.packed()
        if (factors := self._hidden.factors(sparse)) is None:
            return Guess(whole, dual)
        low_rank = packing.entries(factors @ factors.transpose(0, 2, 1))
        return Guess(whole - low_rank, dual, unknowns=np.concatenate([whole, low_rank]))

    def _certify(self, state: State) -> Candidate:
        sparse, dual = state.precision().renumbered(state.order), self._hidden.dual(state)
        if found := certify(self._problem, self._edges, self._hidden, sparse, dual):
            return found
        problem, pair = starting_pair(self._problem, self._guess_at(state), rescale=True)
        return problem.certify(pair)
