"""Prompt Ctrl-C. Python sees a signal only between native calls, and one of those can take minutes.

So large work runs on a thread of its own while the main thread waits. After Ctrl-C that thread is
dismissed: it unwinds as soon as its present call returns, and nobody waits for that.
"""

import atexit
import contextvars
import ctypes
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import ParamSpec, TypeVar

from proxframe._native.threads import blas_limit, fulfil

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

# On fewer numbers than this, no single call takes more than a few tenths of a second.
_LARGE = 1_000_000
# A signal need not wake a thread that waits without a timeout.
_SECONDS_ASLEEP = 0.05
_SECONDS_IDLE = 1.0

_Requests = SimpleQueue[Callable[[], object]]
_CALLER: contextvars.ContextVar[_Requests | None] = contextvars.ContextVar("caller", default=None)
_dismissed: set[int] = set()
# A thread is used again, because the allocator keeps freed memory for each one that there has been.
_Jobs = SimpleQueue[Callable[[], object] | None]
_idle: list[_Jobs] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class _Dismissed(BaseException):
    """Ends work whose result is no longer wanted."""


class Crew:
    """The threads that work for one caller."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._members: set[int] = set()
        self._is_dismissed = False

    def run(self, work: Callable[[], Returned]) -> Returned:
        """Do some work on the present thread, unless it is dismissed."""
        own = threading.get_ident()
        try:
            with self._lock:
                if self._is_dismissed:
                    raise _Dismissed
                self._members.add(own)
            try:
                return work()
            finally:
                with self._lock:
                    self._members.discard(own)
        finally:
            _dismissed.discard(own)

    def dismiss(self) -> None:
        """Raise an exception in each thread that is at work, as Ctrl-C does in the main one."""
        with self._lock:
            self._is_dismissed = True
            for member in self._members:
                _dismissed.add(member)
                arguments = ctypes.c_ulong(member), ctypes.py_object(_Dismissed)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(*arguments)


def stoppable(
    shape: Sequence[int],
    work: Callable[Parameters, Returned],
    /,
    *arguments: Parameters.args,
    **named: Parameters.kwargs,
) -> Returned:
    """Do work on arrays of this shape. It must neither warn nor use joblib, which ask the stack."""
    if math.prod(shape) < _LARGE or threading.current_thread() is not threading.main_thread():
        return work(*arguments, **named)
    crew, requests, outcome = Crew(), _Requests(), Future[Returned]()
    inherit_limit = blas_limit.bequest()

    def perform() -> None:
        _CALLER.set(requests)
        inherit_limit()
        fulfil(outcome, partial(crew.run, partial(work, *arguments, **named)))
        requests.put(lambda: None)

    jobs = _jobs_of_a_thread()
    try:
        jobs.put(partial(contextvars.copy_context().run, perform))
        while not outcome.done():
            with suppress(Empty):
                requests.get(timeout=_SECONDS_ASLEEP)()
    except BaseException:
        crew.dismiss()
        jobs.put(None)
        raise
    _idle.append(jobs)
    return outcome.result()


def _jobs_of_a_thread() -> _Jobs:
    with suppress(IndexError):
        return _idle.pop()
    jobs = _Jobs()
    threading.Thread(target=_serve, args=[jobs], name="proxframe", daemon=True).start()
    return jobs


def _serve(jobs: _Jobs) -> None:
    while True:
        try:
            job = jobs.get(timeout=_SECONDS_IDLE)
        except Empty:
            with suppress(ValueError):  # it has just been taken
                return _idle.remove(jobs)
            continue
        if job is None:
            return None
        job()
        del job  # it holds the arrays of its work


def on_the_callers_thread(call: Callable[[], Returned]) -> Returned:
    """Call back from `stoppable` work. A user's function may need the main thread, to draw."""
    if (requests := _CALLER.get()) is None:
        return call()
    answers = SimpleQueue[Returned]()
    requests.put(lambda: answers.put(call()))
    while True:
        with suppress(Empty):
            return answers.get(timeout=_SECONDS_ASLEEP)


@atexit.register
def _wait_for_the_dismissed() -> None:
    """An orderly exit frees BLAS's buffers under a running call. Death by Ctrl-C frees nothing."""
    is_interrupted = isinstance(getattr(sys, "last_value", None), KeyboardInterrupt)
    while _dismissed and (hasattr(sys, "ps1") or not is_interrupted):
        time.sleep(_SECONDS_ASLEEP)
