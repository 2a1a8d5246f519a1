"""The loop of sweeps: how hard each one tries, when to certify, and when to give way to ADMM."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

import numpy as np

from proxframe._runtime.threads import Workers
from proxframe._solvers.edges import Edges
from proxframe._solvers.monitor import Candidate, Monitor
from proxframe._solvers.sweeps import effort
from proxframe._solvers.sweeps.arrays import Pace
from proxframe._solvers.sweeps.descent import Descent, is_compiled
from proxframe._solvers.sweeps.lockstep import Lockstep
from proxframe._solvers.sweeps.start import Start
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
# From this many times, their partner may have overlooked something.
_DOUBT = 30
# Single precision hardly ever reaches a smaller gap.
SINGLE_TOLERANCE = 1e-12
# Below this effort the dense methods finish as soon, and the kernels need no second compilation.
_WORTH_DOUBLE_PRECISION = 3e8


class Ending(Enum):
    """Why the sweeps ended."""

    DONE = auto()  # the monitor has set a status
    SLOW = auto()  # ADMM and Newton are expected to finish sooner
    STALLED = auto()  # rounding forbids a smaller gap
    BROKEN = auto()  # W is not definite, or has no feasible row


class Partner(Protocol):
    """What changes S between the sweeps."""

    def follow(self, state: State) -> float:
        """Change it, and return how much, in the measure of a sweep's change."""

    def doubt(self) -> None:
        """Take note that a gap was much larger than the changes suggested."""


@dataclass(frozen=True)
class Means:
    """What the sweeps get from their caller."""

    workers: Workers
    certify: Callable[[State], Candidate]
    reserve: Callable[[float], None]  # raises if this many more bytes do not fit
    rival: float  # the effort of the dense methods; infinite if they are no option
    single_precision: bool
    partner: Partner | None = None


class Sweeps:
    """Sweeps on one block.

    Attributes:
        state: The iterate.
        count: The number of whole sweeps since the last start.
    """

    def __init__(self, edges: Edges, monitor: Monitor, means: Means) -> None:
        self._monitor, self._means = monitor, means
        kind = Descent if is_compiled(edges) else Lockstep
        fitting = max(edges.size // kind.columns_per_batch_member, 1)
        self._batch = min(kind.largest_batch, 2 ** int(np.log2(fitting)))
        single = means.single_precision and monitor.goal.tol >= SINGLE_TOLERANCE
        dtype = np.float32 if single else np.float64
        self.state = State(edges, self._batch, dtype, means.workers, means.reserve)
        self._visitor = kind(self.state.edges, means.workers)
        self.count = 0

    def run(self, start: Start | None) -> Ending:
        """Sweep from a warm start, or else from a cold one, or else with every precaution."""
        if start is not None:
            self.state.start_at(start)
            if (ending := self._attempt(_INNER_ACCURACY, warm=True)) is not Ending.BROKEN:
                return ending
        self.state.start_cold()
        if (ending := self._attempt(_INNER_ACCURACY, warm=False)) is not Ending.BROKEN:
            return ending
        if np.isfinite(self._means.rival):
            return ending
        self._batch = 1
        self.state.use_double()
        self.state.start_cold()
        return self._attempt(_INNER_ACCURACY**2, warm=False)

    def _attempt(self, accuracy: float, *, warm: bool) -> Ending:
        monitor, state, self.count = self._monitor, self.state, 0
        if not monitor.history:
            self._record("start", np.nan, needed=False)
        trend, partner = Trend(warm=warm), self._means.partner
        while not monitor.status:
            spent = effort.SWEEP - state.columns.effort.sum()
            if ending := self._sweep(self._pace(trend, accuracy)):
                return ending
            self.count += 1
            monitor.count_iteration()
            is_infeasible = bool(state.columns.infeasible.any())
            moved = partner.follow(state) if partner else 0.0
            trend.add(float(state.columns.change.mean()) + moved, infeasible=is_infeasible)
            ending = self._judge(trend, spent + state.columns.effort.sum())
            if ending is Ending.BROKEN:
                return ending
            is_hopeful = trend.gap <= monitor.goal.tol
            gap = self._record("columns", trend.gap, needed=is_hopeful or ending is not None)
            if ending and not monitor.status:
                return ending
            if is_hopeful and not monitor.status:
                if partner and gap > _DOUBT * trend.gap:
                    partner.doubt()
                if gap > _SURPRISE * trend.gap and state.suspect_all_edges():
                    trend = Trend(warm=True)
                else:
                    trend.calibrate(gap)
        return Ending.DONE

    def _pace(self, trend: Trend, accuracy: float) -> Pace:
        rounding = self.state.entry_rounding
        tolerance = accuracy * trend.least_change + _FINEST_REGRESSION * rounding
        seed = self.count * self.state.edges.size
        overshoot = 0.0 if self._means.partner else trend.overshoot  # it would mislead the mixing
        return Pace(tolerance, rounding, overshoot, self._batch, seed)

    def _sweep(self, pace: Pace) -> Ending | None:
        """Visit every column once, unless time runs out or the first ones show it is too slow."""
        state, size = self.state, self.state.edges.size
        state.matrices.precision[:, :size] = state.columns.diagonal.T
        before, done, pauses = state.columns.effort.sum(), 0, 0
        span = _EFFORT_IN_A_CALL * self.count * size / before if self.count else _FIRST_LOOK * size
        while done < size:
            stop = min(done + math.ceil(span / pace.batch) * pace.batch, size)
            done = self._visitor.run(state.matrices, state.columns, state.units, pace, done, stop)
            visited = min(done + pace.batch, stop)
            if done < stop:
                state.make_room()
                pauses += 1
            is_stuck = pauses > _MOST_PAUSES + done // pace.batch
            if is_stuck or not np.isfinite(state.columns.change).all():
                return Ending.BROKEN
            if done < size and self._monitor.out_of_time():
                self._record("columns", np.nan, needed=True)
                return Ending.DONE
            per_column = (state.columns.effort.sum() - before) / visited
            span, in_all = _EFFORT_IN_A_CALL / per_column, _FIRST_SWEEPS_IN_ALL * per_column * size
            if self.count == 0 and done < size / 2 and in_all > self._means.rival:
                return Ending.SLOW
        return None

    def _judge(self, trend: Trend, spent: float) -> Ending | None:
        """Decide whether to go on, and in which precision."""
        state, tol = self.state, self._monitor.goal.tol
        if trend.is_broken:
            return Ending.BROKEN
        single, rounding = state.matrices.inverse.dtype == np.float32, state.rounding()
        patience = 1 if trend.change < _MAY_BE_ROUNDING * rounding else PATIENCE // 2
        near_rounding = trend.change < _NEAR_ROUNDING * rounding
        if single and (trend.idle >= patience or near_rounding) and trend.gap > tol:
            if self._means.rival < _WORTH_DOUBLE_PRECISION and not self._means.partner:
                return Ending.SLOW
            state.use_double()
            trend.idle = 0
            return None
        if near_rounding and trend.idle >= 2:
            return Ending.STALLED
        remaining = trend.sweeps_to(tol)
        is_endless = self.count > _MANY_SWEEPS and remaining > _TOO_MANY_SWEEPS
        finishing = _COST_OF_FINISHING * self._means.rival
        costs_more = spent * remaining > finishing and spent * self.count > _FAIR_TRIAL * finishing
        return Ending.SLOW if trend.idle >= PATIENCE or is_endless or costs_more else None

    def _record(self, phase: str, estimate: float, *, needed: bool) -> float:
        """Record a step, and return its certified gap. A certificate costs about a sweep."""
        monitor = self._monitor
        needed = needed or monitor.goal.by_kkt or monitor.limit_reached() is not None
        found = self._means.certify(self.state) if needed or monitor.goal.watched else None
        monitor.record(found, phase, residual=float(np.sqrt(estimate)), for_show=not needed)
        return monitor.history[-1].gap
