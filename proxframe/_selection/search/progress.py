"""One progress bar for a whole job of searches."""

from collections.abc import Iterator
from contextlib import contextmanager

from proxframe._runtime.progress import Progress, Watcher, watching


class JobBar:
    """Gives each part of a job an equal share. Within a part it counts fits, up to a guess."""

    def __init__(self, watcher: Watcher | None, n_parts: int, unit: str) -> None:
        self._watcher, self._n_parts, self._unit = watcher, n_parts, unit
        self._part, self._expected, self._done, self._fits = -1, 1, 0, 0

    def begin(self, expected: int) -> None:
        """Start the next part, which should take at most so many fits."""
        self._part, self._expected, self._done = self._part + 1, max(expected, 1), 0

    def advance(self) -> None:
        """Count one fit."""
        self._done, self._fits = self._done + 1, self._fits + 1
        if self._watcher:
            parts = self._part + min(self._done / self._expected, 1)
            self._watcher(parts / self._n_parts, f"{self._fits} {self._unit}")


@contextmanager
def job_bar(
    progress: Progress, n_parts: int = 1, job: str = "search", unit: str = "fits"
) -> Iterator[JobBar]:
    """Yield the bar of a job, and close it."""
    with watching(progress, job) as watcher:
        yield JobBar(watcher, n_parts, unit)
