"""The time since a solve began, also in a process whose clock says something else."""

import time
import uuid
from functools import lru_cache


class Stopwatch:
    """It is sent as the time that has passed, and goes on by the clock of the receiver."""

    def __init__(self) -> None:
        self._started, self._name = time.perf_counter(), uuid.uuid4().hex

    @property
    def seconds(self) -> float:
        """The time that has passed."""
        return time.perf_counter() - self._started

    def catch_up(self, seconds: float) -> None:
        """Learn that at least so much time has passed."""
        self._started = min(self._started, time.perf_counter() - seconds)

    def __reduce__(self) -> tuple[object, ...]:
        return _arrived, (self._name, self.seconds)


def _arrived(name: str, seconds: float) -> Stopwatch:
    # A task may have waited in a queue, so the earliest arrival knows best.
    watch = _local_copy(name)
    watch.catch_up(seconds)
    return watch


@lru_cache(maxsize=256)
def _local_copy(name: str) -> Stopwatch:
    return Stopwatch()
