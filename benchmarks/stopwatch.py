"""Timing a solver up to a given accuracy, without charging it for the checks."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from proxframe import Array

ACCURACY = 1e-8


class Finished(BaseException):
    """Breaks out of a peer's loop, past any handler of its own."""


class Stopwatch:
    """Follows the excess of the objective over the optimum, per variable.

    To see `least_checks` iterates, it waits beyond `cap`, but not beyond `limit`.
    """

    def __init__(
        self,
        excess: Callable[[Array], float],
        cap: float,
        least_checks: int = 0,
        limit: float = np.inf,
    ) -> None:
        self.cap, self._excess, self._least_checks, self._limit = cap, excess, least_checks, limit
        self.restart()

    def restart(self) -> None:
        """Begin a new attempt."""
        self.times: list[float] = []
        self.best, self._is_paused = np.inf, False
        self._origin = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._origin

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Do not count the time spent inside."""
        start, self._is_paused = time.perf_counter(), True
        try:
            yield
        finally:
            self._origin += time.perf_counter() - start
            self._is_paused = False

    def check(self, theta: Array, seconds: float | None = None) -> None:
        """Record an iterate, and end the run once it has arrived or its time is up."""
        self.times.append(self.seconds if seconds is None else seconds)
        with self.paused():
            self.best = min(self.best, self._excess(theta))
        if self.best <= ACCURACY or self.is_late():
            raise Finished

    def is_late(self) -> bool:
        """Whether the time is up."""
        return (
            not self._is_paused
            and self.seconds > self.cap
            and (len(self.times) >= self._least_checks or self.seconds > self._limit)
        )
