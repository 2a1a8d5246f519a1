"""Ctrl-C while Numba compiles. LLVM calls back into Python, where an exception would be lost."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_CALLED_BACK = "llvmlite.binding.executionengine"
_pressed: list[int] = []


@contextmanager
def keeping_ctrl_c() -> Iterator[None]:
    """Raise a `KeyboardInterrupt` at the end, if one was put off or swallowed meanwhile."""
    before = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or before not in (signal.default_int_handler, _note):
        yield
        return
    signal.signal(signal.SIGINT, _note)
    try:
        yield
    except KeyboardInterrupt:
        _pressed.clear()
        raise
    finally:
        signal.signal(signal.SIGINT, before)
        if _pressed:
            _pressed.clear()
            raise KeyboardInterrupt


def _note(number: int, frame: FrameType | None) -> None:
    _pressed.append(number)
    if frame is None or frame.f_globals.get("__name__") != _CALLED_BACK:
        raise KeyboardInterrupt
