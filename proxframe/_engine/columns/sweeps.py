"""The loop of sweeps: how hard each one tries, when to certify, and when to give way to ADMM."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from proxframe._engine.columns import effort
from proxframe._engine.columns.arrays import Pace
from proxframe._engine.columns.descent import Descent, is_compiled
from proxframe._engine.columns.lockstep import Lockstep
from proxframe._engine.columns.start import Start
from proxframe._engine.columns.state import State
from proxframe._engine.edges import Edges
from proxframe._engine.monitor import Candidate, Monitor
from proxframe._engine.threads import Workers

# A regression is solved to this share of the last sweep's change, or of 1 in the first sweep.
_INNER_ACCURACY = 1e-3
# The first sweeps move far, and overshooting there would risk the definiteness of W.
_PLAIN_SWEEPS = 2
# After them, the slower the sweeps converge, the more they overshoot. Beyond the largest value,
# the errors of the regressions are amplified by more than is gained.
_LEAST_OVERSHOOT, _OVERSHOOT_PER_RATE, _LARGEST_OVERSHOOT = 0.25, 0.7, 0.55
# The gap is about this share of a sweep's change, until a certificate has measured it.
_GAP_PER_CHANGE = 0.2
# Sweeps without a smaller change, or with infeasible columns, after which more are pointless.
_PATIENCE = 10
# A cold solve costs about this many times its first sweep.
_FIRST_SWEEPS_IN_ALL = 6
# From a good start, the dense methods still cost this share of a cold solve.
_COST_OF_FINISHING = 0.6
# Kernels return after about this effort, so that limits and Ctrl-C are seen.
_EFFORT_IN_A_CALL = 2e8
_MOST_PAUSES, _MOST_SWEEPS = 100, 2000
# Single precision hardly ever reaches a smaller gap.
_SINGLE_TOLERANCE = 1e-12


class Ending(Enum):
    """Why the sweeps ended."""

    DONE = auto()  # the monitor has set a status
    SLOW = auto()  # ADMM and Newton are expected to finish sooner
    STALLED = auto()  # rounding forbids a smaller gap
    BROKEN = auto()  # W is not definite, or has no feasible row


@dataclass(frozen=True)
class Means:
    """What the sweeps get from their caller."""

    workers: Workers
    certify: Callable[[State], Candidate]
    reserve: Callable[[float], None]  # raises if this many more bytes do not fit
    rival: float  # the effort of the dense methods; infinite if they are no option
    single_precision: bool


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
        single = means.single_precision and monitor.goal.tol >= _SINGLE_TOLERANCE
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
        trend = _Trend(warm)
        while not monitor.status:
            rounding = float(np.finfo(state.matrices.inverse.dtype).eps) ** 2
            tolerance = accuracy * min(trend.least_change, 1.0) + 10 * rounding
            seed = self.count * state.edges.size
            pace = Pace(tolerance, rounding, trend.overshoot, self._batch, seed)
            spent = effort.SWEEP - state.columns.effort.sum()
            if ending := self._sweep(pace):
                return ending
            self.count += 1
            monitor.count_iteration()
            trend.add(float(state.columns.change.mean()), bool(state.columns.infeasible.any()))
            if trend.is_broken:
                return Ending.BROKEN
            ending = self._judge(trend, spent + state.columns.effort.sum())
            hopeful = trend.gap <= monitor.goal.tol
            gap = self._record("columns", trend.gap, needed=hopeful or ending is not None)
            if hopeful:
                trend.calibrate(gap)
            if not monitor.status and (ending or trend.is_broken):
                return ending or Ending.BROKEN
        return Ending.DONE

    def _sweep(self, pace: Pace) -> Ending | None:
        """Visit every column once, unless time runs out or the first ones show it is too slow."""
        state, size = self.state, self.state.edges.size
        state.matrices.precision[:, :size] = state.columns.diagonal.T
        before, done, pauses = state.columns.effort.sum(), 0, 0
        span = max(size // 16, 1) if self.count == 0 else self._span(before / self.count / size)
        while done < size:
            stop = min(done + -(-span // pace.batch) * pace.batch, size)
            done = self._visitor.run(state.matrices, state.columns, state.units, pace, done, stop)
            if done < stop:
                state.make_room(int(1.5 * state.columns.counts.max()) + 16)
                pauses += 1
            per_column = (state.columns.effort.sum() - before) / min(
                done + (done < stop) * pace.batch, size
            )
            span = self._span(per_column)
            if (
                pauses > _MOST_PAUSES + done // pace.batch
                or not np.isfinite(state.columns.change).all()
            ):
                return Ending.BROKEN
            if done < size and self._monitor.out_of_time():
                self._record("columns", np.nan, needed=True)
                return Ending.DONE
            expected = _FIRST_SWEEPS_IN_ALL * per_column * size
            if self.count == 0 and done < size / 2 and expected > self._means.rival:
                return Ending.SLOW
        return None

    def _span(self, effort_per_column: float) -> int:
        return max(1, int(_EFFORT_IN_A_CALL / max(effort_per_column, 1)))

    def _judge(self, trend: "_Trend", spent: float) -> Ending | None:
        """Decide whether to go on, and in which precision."""
        state, tol = self.state, self._monitor.goal.tol
        single = state.matrices.inverse.dtype == np.float32
        near_floor = trend.change < 30 * state.rounding()
        if single and (trend.idle >= _PATIENCE // 2 or (near_floor and trend.gap > tol)):
            state.use_double()
            trend.idle = 0
        elif near_floor and trend.idle >= 2:
            return Ending.STALLED
        remaining = trend.sweeps_to(tol) if self.count > _PLAIN_SWEEPS + 1 else 0.0
        is_hopeless = trend.idle >= _PATIENCE or (self.count > 100 and remaining > _MOST_SWEEPS)
        costs_more = spent * remaining > _COST_OF_FINISHING * self._means.rival
        return Ending.SLOW if is_hopeless or costs_more else None

    def _record(self, phase: str, estimate: float, *, needed: bool) -> float:
        """Record a step, and return its certified gap. A certificate costs about a sweep."""
        monitor = self._monitor
        needed = needed or monitor.goal.by_kkt or monitor.limit_reached() is not None
        found = self._means.certify(self.state) if needed or monitor.goal.watched else None
        monitor.record(found, phase, residual=float(np.sqrt(estimate)), for_show=not needed)
        return monitor.history[-1].gap


class _Trend:
    """What the changes of the sweeps so far say about the gap, the rate and the best overshoot."""

    def __init__(self, warm: bool) -> None:
        self.change, self.least_change = np.inf, 1e-2 if warm else np.inf
        self.overshoot, self.idle = 0.0, 0
        self._changes: list[float] = []
        self._ceiling, self._gap_per_change, self._infeasible = (
            _LARGEST_OVERSHOOT,
            _GAP_PER_CHANGE,
            0,
        )
        self._plain = 1 if warm else _PLAIN_SWEEPS

    @property
    def gap(self) -> float:
        """The gap that the last change suggests."""
        return self._gap_per_change * self.change

    @property
    def is_broken(self) -> bool:
        """Whether the iterate is lost."""
        return not np.isfinite(self.change) or self._infeasible >= _PATIENCE

    def add(self, change: float, infeasible: bool) -> None:
        """Take note of a sweep, and choose the overshoot of the next."""
        rate, self.change = change / max(self.change, 1e-300), change
        self._infeasible += infeasible
        self.idle = 0 if change < 0.99 * min(self._changes, default=np.inf) else self.idle + 1
        self._changes.append(change)
        self.least_change = min(self._changes)
        if len(self._changes) == self._plain:
            self.overshoot = _LEAST_OVERSHOOT
        elif len(self._changes) > self._plain and not rate < 1:
            self.overshoot = self._ceiling = self.overshoot / 2
        elif len(self._changes) > self._plain:
            wanted = _LEAST_OVERSHOOT + _OVERSHOOT_PER_RATE * rate
            self.overshoot = min(max(self.overshoot, wanted), self._ceiling)

    def calibrate(self, gap: float) -> None:
        """Learn from a certificate that came too early."""
        self._infeasible += _PATIENCE // 3 * (not np.isfinite(gap) and self.change < 1e-8)
        measured = gap / max(self.change, 1e-300)
        self._gap_per_change = measured if np.isfinite(measured) else 10 * self._gap_per_change

    def sweeps_to(self, tol: float) -> float:
        """Return the number of sweeps to a gap, at the rate of the last third of those so far."""
        window = max(3, len(self._changes) // 3)
        rate = (self.change / max(self._changes[-1 - window], 1e-300)) ** (1 / window)
        if self.gap <= tol:
            return 0.0
        return float(np.log(tol / self.gap) / np.log(rate)) if rate < 1 else np.inf
