"""The loop of sweeps: how hard each one tries, when to certify, and when to give way to ADMM."""

import math
from enum import Enum, auto

import numpy as np

from proxframe._runtime import memory
from proxframe._solvers.certificate.edgewise import EdgeCertificate
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.estimate import Estimate
from proxframe._solvers.extrapolated import Inverse
from proxframe._solvers.interface import Problem, Start
from proxframe._solvers.monitor import Certificate, Status
from proxframe._solvers.options import Options
from proxframe._solvers.sweeps import effort
from proxframe._solvers.sweeps.arrays import SweepSettings
from proxframe._solvers.sweeps.certify import certify_sparse
from proxframe._solvers.sweeps.descent import Descent, is_compiled
from proxframe._solvers.sweeps.diagonal import solve_diagonal
from proxframe._solvers.sweeps.lockstep import Lockstep
from proxframe._solvers.sweeps.state import State
from proxframe._solvers.sweeps.trend import PATIENCE, Trend

# A regression is solved to this share of the least change that a sweep has made.
_INNER_ACCURACY = 1e-3
# It is never asked for less than this many squared rounding errors.
_FINEST_REGRESSION = 1e3
# A cold solve costs about this many times its first sweep.
_FIRST_SWEEPS_IN_ALL = 6
# From a good start, the dense methods still cost this share of a cold solve.
_COST_OF_FINISHING = 0.6
# Until sweeps have cost this share of that, a few slow ones are no reason to give them up.
_FAIR_TRIAL = 0.2
# Kernels return after about this effort, so that limits and Ctrl-C are seen.
_EFFORT_IN_A_CALL = 2e8
# The first sweep is judged after this share of its columns.
_FIRST_LOOK = 1 / 16
# Visits that pause this often, beyond once in each batch, are getting nowhere.
_MOST_PAUSES = 100
# Even alone, sweeps give up if after the first number they still need the second.
_MANY_SWEEPS, _TOO_MANY_SWEEPS = 100, 2000
# A change within this factor of the rounding errors will not fall much further.
_NEAR_ROUNDING = 30
# Within this factor, rounding in the longest lists is the likely reason for a lack of progress.
_MAY_BE_ROUNDING = 1e5
# A gap this many times the estimate means that the sweeps have overlooked some edges.
_SURPRISE = 1e3
# Up to this size, or from this share of edges on, whole matrices are the cheaper form.
_SMALL, _FULL = 128, 1 / 3
# Single precision hardly ever reaches a smaller gap.
_SINGLE_TOLERANCE = 1e-12
# Below this effort the dense methods finish as soon, and the kernels need no second compilation.
_WORTH_DOUBLE_PRECISION = 3e8
# A path keeps W only if there is room for this many more: three points, and the next solve.
_ROOM_FOR_A_PATH = 6


class Ending(Enum):
    """Why the sweeps ended."""

    DONE = auto()  # the monitor has set a status
    SLOW = auto()  # ADMM and Newton are expected to finish sooner
    STALLED = auto()  # rounding forbids a smaller gap
    BROKEN = auto()  # W is not definite, or has no feasible row


def column_sweeps(problem: Problem, *, most_effort: float) -> None:
    """Sweep until the problem is done, or would cost more than the effort of another solver."""
    sweeps = Sweeps(problem, problem.edges, most_effort)
    sweeps.run(problem.next_start)
    state, w = sweeps.state, sweeps.state.matrices.inverse
    answer = problem.monitor.answer
    is_sparse = problem.is_done and isinstance(answer, EdgeCertificate) and answer.is_sparse
    if problem.task.is_on_a_path and is_sparse and memory.fits(_ROOM_FOR_A_PATH * w.nbytes):
        problem.inverse = Inverse(state.edges.variables, state.scaling.deviations.T, w)


def diagonal_steps(problem: Problem) -> None:
    """Solve for the diagonal of variables without edges, and leave that as the next start."""
    problem.next_start = Estimate(problem.task.block.variables, *solve_diagonal(problem.edges))
    problem.monitor.record(problem.certify_edgewise(problem.next_start), "start", 1.0)


def starts_in_single(options: Options) -> bool:
    """Whether W and S are held in single precision at first."""
    is_allowed = options.tuning is None or options.tuning.single_precision
    return is_allowed and options.tol >= _SINGLE_TOLERANCE


class Sweeps:
    """Sweeps on one block.

    Attributes:
        state: The iterate.
        count: The number of whole sweeps since the last start.
    """

    # Whether `follow` changes S between the sweeps.
    alternates = False

    def __init__(self, problem: Problem, edges: EdgeProblem, most_effort: float) -> None:
        self.problem, self._monitor, self._most_effort = problem, problem.monitor, most_effort
        kind = Descent if is_compiled(edges) else Lockstep
        fitting = max(edges.size // kind.columns_per_batch_member, 1)
        self._batch = min(kind.largest_batch, 2 ** int(math.log2(fitting)))
        dtype = np.float32 if starts_in_single(problem.job.options) else np.float64
        self.state = State(edges, self._batch, dtype, problem.workers)
        self._visitor = kind(self.state.edges, problem.workers)
        self.count, self._effort = 0, 0.0

    def run(self, start: Start) -> None:
        """Sweep from a warm start, or else from a cold one, or else with every precaution."""
        ending, is_alone = Ending.BROKEN, math.isinf(self._most_effort)
        if start is not None and self.state.start_at(start):
            ending = self._attempt(_INNER_ACCURACY, warm=True)
        if ending is Ending.BROKEN:
            self.state.start_cold()
            ending = self._attempt(_INNER_ACCURACY, warm=False)
        if ending is Ending.BROKEN and is_alone:
            self._batch = 1
            self.state.use_double()
            self.state.start_cold()
            ending = self._attempt(_INNER_ACCURACY**2, warm=False)
        if ending is Ending.STALLED and is_alone and self._monitor.is_certified:
            self._monitor.status = Status.STALLED
        elif ending in (Ending.SLOW, Ending.STALLED) and self.count and self.problem.dense_fits:
            self.problem.next_start = self.estimate()

    def estimate(self) -> Estimate:
        """Return the iterate in its dense form."""
        problem = self.problem
        theta, inverse = self.state.packed(problem.task.block.site.packing)
        dual = problem.job.weights[:, None] * (inverse - problem.packed_covariances)
        return Estimate(problem.task.block.variables, theta, dual)

    def certify(self) -> Certificate:
        """For a small or dense answer, the exact gap is also the cheaper."""
        problem = self.problem
        is_dense = (
            problem.size <= _SMALL or self.state.columns.counts.mean() >= _FULL * problem.size
        )
        if (is_dense and problem.dense_fits) or self._monitor.options.by_kkt:
            return problem.certify_edgewise(self.estimate())
        return certify_sparse(self.state)

    def follow(self) -> float:
        """Change S after a sweep, and return how much, in the measure of a sweep's change."""
        return 0.0

    def note_gap(self, gap: float, expected: float) -> None:
        """Learn from a certificate that has not met the tolerance."""

    def _attempt(self, accuracy: float, *, warm: bool) -> Ending:
        monitor, state, self.count, self._effort = self._monitor, self.state, 0, 0.0
        if not monitor.history:
            self._record("start", np.nan, needed=False)
        trend = Trend(warm=warm)
        while not monitor.status:
            before = self._effort
            if ending := self._sweep(self._settings(trend, accuracy)):
                return ending
            self.count += 1
            monitor.count_iteration()
            is_infeasible = bool(state.columns.infeasible.any())
            moved = self.follow()
            trend.add(
                float(state.columns.change.sum()) / self.problem.size + moved,
                infeasible=is_infeasible,
            )
            ending = self._judge(trend, effort.SWEEP + self._effort - before)
            if ending is Ending.BROKEN:
                return ending
            is_hopeful = trend.gap <= monitor.options.tol
            gap = self._record("columns", trend.gap, needed=is_hopeful or ending is not None)
            if ending and not monitor.status:
                return ending
            if is_hopeful and not monitor.status:
                self.note_gap(gap, trend.gap)
                if gap > _SURPRISE * trend.gap and state.suspect_all_edges():
                    trend = Trend(warm=True)
                else:
                    trend.calibrate(gap)
        return Ending.DONE

    def _settings(self, trend: Trend, accuracy: float) -> SweepSettings:
        rounding = self.state.entry_rounding
        tolerance = accuracy * trend.least_change + _FINEST_REGRESSION * rounding
        seed = self.count * self.state.edges.size
        overshoot = 0.0 if self.alternates else trend.overshoot  # it would mislead the mixing
        return SweepSettings(tolerance, rounding, overshoot, self._batch, seed)

    def _sweep(self, settings: SweepSettings) -> Ending | None:
        """Visit every column once, unless time runs out or the first ones show it is too slow."""
        state, size = self.state, self.state.edges.size
        state.matrices.precision[:, :size] = state.columns.diagonal.T
        before, done, pauses = self._effort, 0, 0
        first_look = size if size <= _SMALL else _FIRST_LOOK * size
        span = _EFFORT_IN_A_CALL * self.count * size / before if self.count else first_look
        while done < size:
            stop = min(done + math.ceil(span / settings.batch) * settings.batch, size)
            done = self._visitor.run(
                state.matrices, state.columns, state.scaling, settings, done, stop
            )
            visited = min(done + settings.batch, stop)
            if done < stop:
                state.make_room()
                pauses += 1
            is_stuck = pauses > _MOST_PAUSES + done // settings.batch
            if is_stuck or not math.isfinite(state.columns.change.sum()):
                return Ending.BROKEN
            if done < size and self._monitor.out_of_time():
                self._record("columns", np.nan, needed=True)
                return Ending.DONE
            self._effort = float(state.columns.effort.sum())
            per_column = (self._effort - before) / visited
            span, in_all = _EFFORT_IN_A_CALL / per_column, _FIRST_SWEEPS_IN_ALL * per_column * size
            if self.count == 0 and done < size / 2 and in_all > self._most_effort:
                return Ending.SLOW
        return None

    def _judge(self, trend: Trend, spent: float) -> Ending | None:
        """Decide whether to go on, and in which precision."""
        state, tol = self.state, self._monitor.options.tol
        if trend.is_broken:
            return Ending.BROKEN
        single, rounding = state.matrices.inverse.dtype == np.float32, state.rounding()
        patience = 1 if trend.change < _MAY_BE_ROUNDING * rounding else PATIENCE // 2
        near_rounding = trend.change < _NEAR_ROUNDING * rounding
        if single and (trend.idle >= patience or near_rounding) and trend.gap > tol:
            if self._most_effort < _WORTH_DOUBLE_PRECISION and not self.alternates:
                return Ending.SLOW
            state.use_double()
            trend.idle = 0
            return None
        if near_rounding and trend.idle >= 2:
            return Ending.STALLED
        remaining = trend.sweeps_to(tol)
        is_endless = self.count > _MANY_SWEEPS and remaining > _TOO_MANY_SWEEPS
        finishing = _COST_OF_FINISHING * self._most_effort
        costs_more = spent * remaining > finishing and spent * self.count > _FAIR_TRIAL * finishing
        return Ending.SLOW if trend.idle >= PATIENCE or is_endless or costs_more else None

    def _record(self, phase: str, estimate: float, *, needed: bool) -> float:
        """Record a step, and return its certified gap. A certificate costs about a sweep."""
        monitor = self._monitor
        needed = needed or monitor.options.by_kkt or monitor.limit_reached() is not None
        found = self.certify() if needed or monitor.options.callback else None
        monitor.record(found, phase, residual=math.sqrt(estimate), for_show=not needed)
        return monitor.history[-1].gap
