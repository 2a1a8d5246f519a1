"""How far a command is: a bar in a terminal, and else a plain line now and then."""

import sys
import threading
import time
from collections.abc import Sequence

import click
from tqdm import tqdm

from proxframe._runtime.progress import BAR_FORMAT

READING, ESTIMATING, COMPARING = "reading", "estimating the networks", "comparing regularizers"
TESTING, RESAMPLING = "testing differences", "resampling"
WRITING, REPORTING = "writing tables and figures", "writing the report"

# In seconds. A log gets a line when a new stage has begun, or else after a longer silence.
_TICK, _NEW_STAGE, _SAME_STAGE = 0.2, 3.0, 20.0


class Stages:
    """Gives each stage an equal share. A thread shows it, as many steps never report back."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._now = names, (0, 0.0, "")
        self._bar = tqdm(
            total=len(names), bar_format=BAR_FORMAT, leave=False, disable=not sys.stderr.isatty()
        )
        self._ended, self._thread = threading.Event(), threading.Thread(target=self._show)
        self._thread.daemon = True
        self._thread.start()

    def begin(self, name: str) -> None:
        """Go on to a stage."""
        self._now = self._names.index(name), 0.0, ""

    def advance(self, share: float, detail: str) -> None:
        """Say how far the stage is. It serves as the argument `progress`."""
        self._now = self._now[0], max(share, self._now[1]), detail

    def echo(self, message: str) -> None:
        """Write a line of another kind."""
        with self._bar.external_write_mode(sys.stderr):
            click.echo(message, err=True)

    def close(self) -> None:
        """Stop, and clear the bar."""
        self._ended.set()
        self._thread.join()
        self._bar.close()

    def _show(self) -> None:
        started = told_at = time.monotonic()
        told_of = None
        while not self._ended.wait(_TICK):
            (number, share, detail), now = self._now, time.monotonic()
            stage = f"Step {number + 1} of {len(self._names)}, {self._names[number]}"
            if not self._bar.disable:
                self._bar.n = number + share
                self._bar.set_description_str(stage, refresh=False)
                self._bar.set_postfix_str(detail)
            elif now - told_at >= (_SAME_STAGE if number == told_of else _NEW_STAGE):
                told_at, told_of = now, number
                self.echo(f"{stage}{': ' * bool(detail)}{detail} ({now - started:.0f} s)")
