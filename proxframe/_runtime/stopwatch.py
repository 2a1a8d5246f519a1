"""The time since a solve began."""

import math
import time


class Stopwatch:
    """It is sent as the time that has passed, and goes on by the clock of the receiver."""

    def __init__(self, seconds: float = 0.0) -> None:
        self._started = time.perf_counter() - seconds

    @property
    def seconds(self) -> float:
        """The time that has passed."""
        return time.perf_counter() - self._started

    def expire(self) -> None:
        """Make `seconds` infinite, so that every thread that watches it is out of time."""
        self._started = -math.inf

    def __reduce__(self) -> tuple[object, ...]:
        return Stopwatch, (self.seconds,)
