"""Classes on threads, with BLAS held to one thread unless a single large matrix needs them all."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from itertools import pairwise, repeat
from pathlib import Path
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from proxframe._runtime import cgroups
from proxframe._runtime.arrays import whole_number
from proxframe._runtime.errors import InputError

Item = TypeVar("Item")

# Below this many multiplications or nanoseconds, waking a thread costs more than it saves.
_WORTH_A_THREAD = 2e5
# From this size on, an eigendecomposition gains from several BLAS threads.
_WORTH_BLAS_THREADS = 320
# From this size on, a dense matrix for each thread would add too much to the peak memory.
_ONE_AT_A_TIME = 4000
# Units of work are rough, so a smaller loss proves nothing.
_CLEARLY_SLOWER = 1.4
# Matrices that a thread handles at once should stay in its cache together.
_ENTRIES_AT_ONCE = 40_000


@cache
def _quota() -> int:
    """`joblib.cpu_count` misses the quota of a batch job, and takes long to import."""
    return math.ceil(min(cgroups.cpu_quota(Path("/")), os.cpu_count() or 1))


def job_count(n_jobs: int | None, allowed: int) -> int:
    """Return the `n_jobs` argument as a number of threads. None stands for what is `allowed`."""
    if n_jobs is None:
        return allowed
    if whole_number(n_jobs, "n_jobs", least=-1024) == 0:
        raise InputError("n_jobs is 0. Give a positive number, or -1 for all cores.")
    if n_jobs > 0:
        return n_jobs
    from joblib import cpu_count

    return max(1, min(int(cpu_count()), _quota()) + 1 + n_jobs)


@cache
def _blas() -> ThreadpoolController:
    import_module("scipy.linalg")  # it brings a BLAS of its own, and only loaded ones are found
    return ThreadpoolController().select(user_api="blas")


def _set_blas_threads(counts: Iterable[int]) -> None:
    for library, count in zip(_blas().lib_controllers, counts, strict=False):
        library.set_num_threads(count)
    # threadpoolctl reserves OpenBLAS for the first thread that sets it, until a limit is left.
    with _blas().limit(limits=None):
        pass


class _BlasLimit:
    """The process-wide limit, set by the first of several concurrent solves, lifted by the last."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._original: list[int] = []

    @contextmanager
    def hold(self) -> Iterator[int]:
        """Hold BLAS to one thread, and yield how many the caller's environment allows."""
        with self._lock:
            if self._users == 0:
                self._original = [library.num_threads for library in _blas().lib_controllers]
                _set_blas_threads(repeat(1))
            self._users += 1
            allowed = max(1, min([_quota(), *self._original]) // self._users)
        try:
            yield allowed
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    _set_blas_threads(self._original)

    def set(self, n_threads: int) -> None:
        """Change the limit from within `hold`."""
        with self._lock:
            _set_blas_threads(repeat(n_threads))


blas_limit = _BlasLimit()


def fulfil(future: Future[Item], work: Callable[[], Item]) -> None:
    """Give a future the outcome of some work, unless it is cancelled."""
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)


class Workers:
    """Runs a task over the classes of a stack."""

    def __init__(self, n_threads: int) -> None:
        self.n_threads = n_threads
        self._pool = None
        if n_threads > 1:  # a BLAS built on OpenMP keeps one limit per thread
            self._pool = ThreadPoolExecutor(n_threads - 1, "proxframe", blas_limit.set, (1,))

    def close(self) -> None:
        """End the threads."""
        if self._pool is not None:
            self._pool.shutdown()

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Let code that is not handed the workers find them, by `lent_workers`."""
        token = _LENT.set(self)
        try:
            yield
        finally:
            _LENT.reset(token)

    def over_classes(self, task: Callable[[slice], None], n_classes: int, size: int) -> None:
        """Call `task` on slices that together cover the classes."""
        if self._pool is not None and n_classes == 1 and size >= _WORTH_BLAS_THREADS:
            blas_limit.set(self.n_threads)
            try:
                return task(slice(0, 1))
            finally:
                blas_limit.set(1)
        # The slices depend on the shape alone, so rounding does not depend on the threads.
        pairs = -(-n_classes * size**2 // (2 * _ENTRIES_AT_ONCE))
        n_slices = min(n_classes, 2 * pairs) if n_classes * size**3 >= _WORTH_A_THREAD else 1
        bounds = [n_classes * index // n_slices for index in range(n_slices + 1)]
        return self.run(task, list(map(slice, bounds, bounds[1:])), self.n_threads)

    def over_range(self, task: Callable[[int, int], None], count: int, nanoseconds: float) -> None:
        """Call `task` on the start and the stop of runs that cover a range, which takes so long."""
        if self._pool is None or nanoseconds < _WORTH_A_THREAD:
            return task(0, count)
        n_runs = 4 * self.n_threads
        bounds = [count * index // n_runs for index in range(n_runs + 1)]
        return self.run(lambda run: task(*run), list(pairwise(bounds)), self.n_threads)

    def over_factors(self, task: Callable[[int], None], n_classes: int, size: int) -> None:
        """Call `task` on each class. It may hold a dense matrix, so large ones go in turn."""
        if size < _ONE_AT_A_TIME:
            return self.run(task, range(n_classes), self.n_threads)
        for k in range(n_classes):
            self.over_classes(lambda _, k=k: task(k), 1, size)  # type: ignore[misc]
        return None

    def run(self, task: Callable[[Item], None], items: Sequence[Item], n_threads: int) -> None:
        """Call `task` on each item, on at most this many threads, the caller's among them."""
        remaining = iter(items)

        def drain() -> None:
            try:
                with np.errstate(all="ignore"):
                    for item in remaining:
                        task(item)
            finally:
                deque(remaining, 0)  # after an error or Ctrl-C, the other threads find nothing left

        helpers: list[Future[None]] = []
        try:
            while self._pool and len(helpers) + 1 < min(n_threads, self.n_threads, len(items)):
                helpers.append(self._pool.submit(drain))
        except RuntimeError as error:  # once the main thread has ended, the caller works alone
            if "shutdown" not in str(error):
                raise
        drain()
        for helper in helpers:
            if not helper.cancel():
                helper.result()


_LENT: ContextVar[Workers | None] = ContextVar("workers", default=None)


def lent_workers() -> Workers:
    """Return the threads of the solve that is calling, or else the caller's own."""
    return _LENT.get() or Workers(1)


class Contention:
    """Decides whether threads that wait for each other are worth having.

    On a busy machine one of them is often suspended, and then they are slower than one alone.
    """

    def __init__(self) -> None:
        self._alone = 0.0  # seconds per unit of work
        self._rest, self._next_rest = 1, 2

    @property
    def is_high(self) -> bool:
        """Whether the next piece of work should be done by one thread."""
        return self._rest > 0

    def note(self, n_threads: int, pace: float) -> None:
        """Learn from the seconds per unit of work that a piece has taken."""
        if n_threads == 1:
            self._alone, self._rest = pace, self._rest - 1
        elif pace > _CLEARLY_SLOWER * self._alone:
            self._rest, self._next_rest = self._next_rest, min(2 * self._next_rest, 32)
