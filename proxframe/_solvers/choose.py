"""Which methods work on a block, and in which order."""

from functools import cached_property

import numpy as np

from proxframe._runtime import memory
from proxframe._runtime.threads import Workers
from proxframe._solve.existence import unpenalized_solution
from proxframe._solvers import budget
from proxframe._solvers.block import Job, Task
from proxframe._solvers.edges import Edges
from proxframe._solvers.monitor import Candidate, Monitor
from proxframe._solvers.ppdna.proximal_point import admm_alone, ppdna
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.scaled import Problem
from proxframe._solvers.splitting.start import (
    Guess,
    dense_guess,
    diagonal_guess,
    in_node_basis,
    starting_pair,
    unscaled_problem,
)
from proxframe._solvers.sweeps import effort
from proxframe._solvers.sweeps.certify import certify
from proxframe._solvers.sweeps.descent import is_compiled
from proxframe._solvers.sweeps.diagonal import solve_diagonal
from proxframe._solvers.sweeps.hidden.sweeps import HiddenSweeps, trace_strengths
from proxframe._solvers.sweeps.start import Inverse, Start
from proxframe._solvers.sweeps.state import State
from proxframe._solvers.sweeps.sweeps import Ending, Means, Sweeps

# Up to this size, or from this share of edges on, whole matrices are the cheaper form.
_SMALL, _FULL = 128, 1 / 3


class Phases:
    """The methods of one block, up to the monitor's verdict."""

    def __init__(self, job: Job, task: Task, monitor: Monitor, workers: Workers) -> None:
        self._job, self._task, self._monitor, self._workers = job, task, monitor, workers
        self._size = len(task.part.variables)
        self._has_dense_start = False
        self.inverse: Inverse | None = None

    def run(self) -> None:
        """Sweep where that is allowed, and leave the rest to ADMM and Newton."""
        job, monitor, guess = self._job, self._monitor, self._task.guess
        if job.may_sweep and (self._task.part.diagonal or self._size == 1):
            self._start(Guess(*solve_diagonal(self._edges)))
        elif (hidden := self._hidden_sweeps()) and not isinstance(guess, Start):
            guess = hidden.run(guess, self._means)
            if not monitor.status:
                self._start(guess)
        elif not job.may_sweep or isinstance(guess, Guess) or self._is_too_small():
            self._start(guess)
        else:
            if self._may_be_unpenalized():
                self._start(guess)
            if monitor.status or not self._sweep():
                return
        if not monitor.status and job.method == "ppdna":
            ppdna(monitor, job.tuning, job.admm_iterations)
        elif not monitor.status:
            admm_alone(monitor, job.tuning)

    def _sweep(self) -> bool:
        """Run sweeps. Return whether the dense methods take over, and give them their start."""
        job, monitor, guess = self._job, self._monitor, self._task.guess
        sweeps = Sweeps(self._edges, monitor, self._means)
        ending = sweeps.run(guess if isinstance(guess, Start) else None)
        if ending is Ending.DONE:
            is_kept = job.on_a_path and memory.fits(8 * sweeps.state.matrices.inverse.nbytes)
            self.inverse = sweeps.state.inverse() if is_kept else None
            return False
        is_certified = monitor.answer is not None and np.isfinite(monitor.answer.gap)
        if ending is Ending.STALLED and is_certified and job.method == "columns":
            return False
        if not self._dense_fits:
            if is_certified:
                return False
            what = f"Column sweeps fail on a block of {self._size} linked variables, and ADMM"
            memory.require_memory(self._dense_bytes, what, memory.SMALLER_BLOCKS)
        is_sound = sweeps.count > 0 and ending is not Ending.BROKEN
        if is_sound and not self._is_dense(sweeps.state):
            guess, self._has_dense_start = self._guess_at(sweeps.state), False
        elif is_sound:  # the last sweep's certificate is the start
            self._has_dense_start = True
        del sweeps
        if not self._has_dense_start:
            self._start(guess)
        return True

    def _hidden_sweeps(self) -> HiddenSweeps | None:
        """Return the sweeps of a latent model, if this is one that they suit."""
        strengths = trace_strengths(self._job.penalty, len(self._job.weights))
        if strengths is None or not self._job.wants_sweeps or self._size == 1:
            return None
        if self._is_too_small() or self._may_be_unpenalized():
            return None
        return HiddenSweeps(self._problem, self._edges, strengths, self._monitor)

    def _start(self, guess: Guess | Start | None) -> None:
        """Certify a starting point of the dense methods."""
        problem = self._problem
        inverse = unpenalized_solution(problem, self._task.names, self._job.labels)
        if isinstance(guess, Start):
            guess = dense_guess(self._given, self._task.part.variables, guess)
        if inverse is not None:
            guess = Guess(inverse, np.zeros_like(inverse))
        elif guess and problem.basis:
            guess = guess.turned(problem.basis)
        self._monitor.observe(*self._pair(guess or diagonal_guess(problem)), "start", 1.0)
        self._has_dense_start = True

    def _is_dense(self, state: State) -> bool:
        """For a small or dense answer, the exact gap of the dense methods is also the cheaper."""
        dense = self._size <= _SMALL or state.columns.counts.mean() >= _FULL * self._size
        return (dense and self._dense_fits) or self._job.goal.by_kkt

    def _certify(self, state: State) -> Candidate:
        if not self._is_dense(state):
            return certify(state)
        problem, pair = self._pair(self._guess_at(state))
        return problem.certify(pair)

    def _guess_at(self, state: State) -> Guess:
        theta, inverse = state.packed(self._problem.packing)
        return Guess(theta, self._job.weights[:, None] * (inverse - self._problem.covariance))

    def _pair(self, guess: Guess) -> tuple[Problem, Pair]:
        return starting_pair(self._problem, guess, rescale=self._job.tuning.rescale)

    def _is_too_small(self) -> bool:
        """Whether the dense methods would be done before sweeps with a prox in NumPy."""
        return self._rival < effort.NUMPY_SOLVE and not is_compiled(self._edges)

    def _may_be_unpenalized(self) -> bool:
        """Whether equal values in all classes cost nothing on a chain of edges."""
        chain = np.arange(self._size - 1)
        return not self._edges.is_penalized(chain, chain + 1).any() and self._dense_fits

    def _reserve(self, n_bytes: float) -> None:
        what = f"Going on with a block of {self._size} linked variables"
        memory.require_memory(n_bytes, what, memory.SMALLER_BLOCKS)

    @property
    def _means(self) -> Means:
        single = self._job.tuning.single_precision
        return Means(self._workers, self._certify, self._reserve, self._rival, single)

    @cached_property
    def _rival(self) -> float:
        """The effort of the dense methods, if the default may choose them."""
        if self._job.method == "ppdna" and self._dense_fits:
            return effort.of_dense_methods(len(self._job.weights), self._size)
        return np.inf

    @cached_property
    def _edges(self) -> Edges:
        return self._task.part.edges(self._job.penalty.leading, self._job.weights, self._job.radius)

    @cached_property
    def _problem(self) -> Problem:
        if not self._job.tuning.rescale:
            return self._given
        return in_node_basis(self._given, self._job.penalty, self._task.part.variables)

    @cached_property
    def _given(self) -> Problem:
        job, part = self._job, self._task.part
        return unscaled_problem(job.penalty, job.weights, part.site, part.packed(), self._workers)

    @cached_property
    def _dense_bytes(self) -> float:
        return budget.of_dense_methods(self._job.penalty, len(self._job.weights), self._size)

    @cached_property
    def _dense_fits(self) -> bool:
        return memory.fits(self._dense_bytes)
