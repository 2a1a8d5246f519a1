"""Ctrl-C while Numba compiles.

LLVM calls back into Python, and Python drops an exception that is raised in such a call. So the
signal is noted, and takes effect between two passes of the compiler.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock


@contextmanager
def interrupts_between_passes() -> Iterator[None]:
    """Surround a compilation, or the loading of compiled code."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held = _HeldSignal(handler)
    # With the lock, every pass is this thread's, and the wait for another's can be interrupted.
    with global_compiler_lock, event.install_listener("numba:run_pass", held):
        signal.signal(signal.SIGINT, held.note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, handler)
            held.deliver()


class _HeldSignal(event.Listener):  # type: ignore[misc]
    def __init__(self, handler: Callable[[int, FrameType | None], object]) -> None:
        self._handler, self._has_arrived = handler, False

    def note(self, number: int, frame: FrameType | None) -> None:
        self._has_arrived = True

    def deliver(self, _: object = None) -> None:
        if self._has_arrived:
            self._has_arrived = False
            self._handler(signal.SIGINT, None)

    on_start = on_end = deliver
