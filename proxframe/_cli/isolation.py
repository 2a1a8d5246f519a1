"""A second process for readers in C or Rust, which a damaged file can crash, hang or inflate."""

import atexit
import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from importlib import import_module
from typing import IO, TypeVar, cast

import psutil

from proxframe._runtime.errors import InputError
from proxframe._runtime.memory import fits
from proxframe._runtime.threads import fulfil

Returned = TypeVar("Returned")

# What any file may take, and what each of its bytes adds: far more than sound ones need.
_BYTES, _BYTES_PER_BYTE = 2**29, 2000
_SECONDS, _SECONDS_PER_BYTE = 4.0, 1e-4
# The machine keeps this much, so that we end the reader before the system ends anything.
_RESERVE = 2**27
_SECONDS_ASLEEP = 0.02
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from proxframe._cli.isolation import serve; serve()"
)

_idle: list["_Child"] = []


class ReaderError(Exception):
    """The reader has failed, has died, or was ended."""


def isolated(n_bytes: int, module: str, work: Callable[[], Returned]) -> Returned:
    """Read so many bytes with a library, in a process that is kept for the next file."""
    child = _idle.pop() if _idle else _Child()
    try:
        child.ask((_import, module), math.inf)  # so that the budget is for the file alone
        is_error, outcome = child.ask((work,), n_bytes)
    except BaseException:
        child.end()
        raise
    if child.used()[0] < _BYTES:
        _idle.append(child)
    else:  # the solve needs that memory
        child.end()
    if is_error:
        raise cast("Exception", outcome)
    return cast("Returned", outcome)


class _Child:
    def __init__(self) -> None:
        pipe, command = subprocess.PIPE, [sys.executable, "-P", "-c", _START]
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
        )
        self._usage = psutil.Process(self._process.pid)
        self._requests = cast("IO[bytes]", self._process.stdin)
        self._answers = cast("IO[bytes]", self._process.stdout)
        pickle.dump(sys.path, self._requests)

    def ask(self, request: tuple[object, ...], n_bytes: float) -> tuple[bool, object]:
        def exchange() -> tuple[bool, object]:
            pickle.dump(request, self._requests)
            self._requests.flush()
            return cast("tuple[bool, object]", pickle.load(self._answers))

        answer = Future[tuple[bool, object]]()
        try:
            memory, seconds = self.used()
            threading.Thread(target=fulfil, args=(answer, exchange), daemon=True).start()
            while not wait([answer], _SECONDS_ASLEEP).done:
                now = self.used()
                if now[0] - memory > _BYTES + _BYTES_PER_BYTE * n_bytes or not fits(_RESERVE):
                    raise ReaderError(f"reading it was ended at {now[0] / 2**30:.1f} GiB of memory")
                if now[1] - seconds > _SECONDS + _SECONDS_PER_BYTE * n_bytes:
                    raise ReaderError("reading it does not end")
            return answer.result()
        except (EOFError, OSError, pickle.UnpicklingError, psutil.Error) as error:
            raise ReaderError("it crashes its reader") from error

    def end(self) -> None:
        with suppress(psutil.Error):
            for each in self._usage.children():
                each.kill()
        self._process.kill()
        self._process.wait()
        for pipe in (self._requests, self._answers):
            with suppress(OSError):
                pipe.close()

    def used(self) -> tuple[int, float]:
        """Return bytes, and the processor's seconds: a busy machine is no fault of the file."""
        # On Windows, the Python of an environment only launches the real one.
        family = [self._usage, *(self._usage.children() if os.name == "nt" else ())]
        return (
            sum(each.memory_info().rss for each in family),
            sum(sum(each.cpu_times()[:2]) for each in family),
        )


def serve() -> None:
    """Answer requests until the other process closes its pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not pass for an answer
    while True:
        function, *arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = pickle.dumps((False, function(*arguments)))
        except BaseException as error:  # a panic in Rust is no `Exception`
            own = error if isinstance(error, InputError) else ReaderError(str(error) or repr(error))
            answer = pickle.dumps((True, own))
        answers.write(answer)
        answers.flush()
        del function, arguments, answer


def _import(module: str) -> None:
    for name in ("pandas", "proxframe._cli.workbooks", module):
        import_module(name)


@atexit.register
def _end_the_idle() -> None:
    while _idle:
        _idle.pop().end()
