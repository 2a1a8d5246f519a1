"""What the changes of the sweeps so far say about the gap, the rate and the best overshoot."""

import numpy as np

# Sweeps without a smaller change, or with infeasible columns, after which more are pointless.
PATIENCE = 10
# The first sweeps move far, and overshooting there would risk the definiteness of W.
_PLAIN_SWEEPS = 2
# After them, the slower the sweeps converge, the more they overshoot. Beyond the largest value,
# the errors of the regressions are amplified by more than is gained.
_LEAST_OVERSHOOT, _OVERSHOOT_PER_RATE, _LARGEST_OVERSHOOT = 0.25, 0.7, 0.55
# The gap is about this share of a sweep's change, until a certificate has measured it.
_GAP_PER_CHANGE = 0.2
# About the change of the first sweep, from a cold and from a warm start.
_COLD_CHANGE, _WARM_CHANGE = 1.0, 1e-2
# After a sweep that changes less than this, a definite iterate has a certificate.
_SETTLED = 1e-8
# A rate needs this many sweeps after the first.
_LEAST_WINDOW = 3


class Trend:
    """The sweeps since the last start.

    Attributes:
        idle: The number of sweeps since the change was last at its least.
        overshoot: For the next sweep.
    """

    def __init__(self, *, warm: bool) -> None:
        self.idle, self.overshoot = 0, 0.0
        self._changes: list[float] = []
        self._expected = _WARM_CHANGE if warm else _COLD_CHANGE
        self._plain = 1 if warm else _PLAIN_SWEEPS
        self._ceiling, self._gap_per_change = _LARGEST_OVERSHOOT, _GAP_PER_CHANGE
        self._faults = 0

    @property
    def change(self) -> float:
        """The last sweep's."""
        return self._changes[-1]

    @property
    def least_change(self) -> float:
        """The least so far, or expected."""
        return min([self._expected, *self._changes])

    @property
    def gap(self) -> float:
        """The gap that the last change suggests."""
        return self._gap_per_change * self.change

    @property
    def is_broken(self) -> bool:
        """Whether W keeps failing to be feasible and definite."""
        return self._faults >= PATIENCE

    def add(self, change: float, *, infeasible: bool) -> None:
        """Take note of a sweep, and choose the overshoot of the next."""
        self._faults += infeasible
        self.idle = 0 if change < 0.99 * min(self._changes, default=np.inf) else self.idle + 1
        self._changes.append(max(change, 1e-300))
        if len(self._changes) == self._plain:
            self.overshoot = _LEAST_OVERSHOOT
        elif len(self._changes) > self._plain:
            rate = self.change / self._changes[-2]
            self._ceiling = self._ceiling if rate < 1 else self.overshoot / 2
            wanted = _LEAST_OVERSHOOT + _OVERSHOOT_PER_RATE * rate
            self.overshoot = min(max(self.overshoot, wanted), self._ceiling)

    def calibrate(self, gap: float) -> None:
        """Learn from a certificate that came too early."""
        if np.isfinite(gap):
            self._gap_per_change = gap / self.change
        else:
            self._gap_per_change *= 10
            self._faults += PATIENCE // 2 if self.change < _SETTLED else 0

    def sweeps_to(self, tol: float) -> float:
        """Return the sweeps still needed at the rate of the last third, or 0 if none is known."""
        window = max(_LEAST_WINDOW, len(self._changes) // 3)
        if len(self._changes) <= window or self.gap <= tol:
            return 0.0
        rate = (self.change / self._changes[-1 - window]) ** (1 / window)
        return float(np.log(tol / self.gap) / np.log(rate)) if rate < 1 else np.inf
