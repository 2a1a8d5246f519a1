"""One progress bar for a whole job of searches."""

from types import TracebackType
from typing import Self


class JobBar:
    """Gives each part of a job an equal share. Within a part it counts fits, up to a guess."""

    def __init__(
        self, shown: bool, n_parts: int = 1, job: str = "search", unit: str = "fits"
    ) -> None:
        from tqdm.auto import tqdm

        form = "{l_bar}{bar}| {elapsed}{postfix}"
        self._bar = tqdm(
            total=100 * n_parts, desc=job, bar_format=form, leave=False, disable=not shown
        )
        self._unit = unit
        self._part, self._expected, self._done, self._fits = -1, 1, 0, 0

    def begin(self, expected: int) -> None:
        """Start the next part, which should take at most so many fits."""
        self._part, self._expected, self._done = self._part + 1, max(expected, 1), 0

    def advance(self) -> None:
        """Count one fit."""
        self._done, self._fits = self._done + 1, self._fits + 1
        position = 100 * self._part + min(100 * self._done // self._expected, 100)
        self._bar.set_postfix_str(f"{self._fits} {self._unit}", refresh=False)
        self._bar.update(position - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self._bar.close()
