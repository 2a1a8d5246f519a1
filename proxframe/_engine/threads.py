"""Classes on threads, with BLAS held to one thread unless a single large matrix needs them all."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")

# Below this many multiplications, waking a thread costs more than it saves.
_WORTH_A_THREAD = 4e5
# From this size on, an eigendecomposition gains from several BLAS threads.
_WORTH_BLAS_THREADS = 320
# Matrices that a thread handles at once should stay in its cache together.
_ENTRIES_AT_ONCE = 50_000


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


class _BlasLimit:
    """The process-wide limit, set by the first of several concurrent solves, lifted by the last."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._allowed = 1
        self._limiter: Any = None

    @contextmanager
    def hold(self) -> Iterator[int]:
        """Hold BLAS to one thread, and yield how many the caller's environment allows."""
        with self._lock:
            if self._users == 0:
                counts = [library.num_threads for library in _blas().lib_controllers]
                self._allowed = min(counts, default=1)
                self._limiter = _blas().limit(limits=1)
            self._users += 1
            allowed = max(1, self._allowed // self._users)
        try:
            yield allowed
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limiter.restore_original_limits()

    @contextmanager
    def widen(self, n_threads: int) -> Iterator[None]:
        """Within `hold`, let BLAS use several threads."""
        with _blas().limit(limits=n_threads):
            yield
        # A concurrent solve may have widened it too, so the value found on entry proves nothing.
        _blas().limit(limits=1)


blas_limit = _BlasLimit()


class Workers:
    """Runs a task over the classes of a stack. Results do not depend on the number of threads."""

    def __init__(self, n_threads: int) -> None:
        self.n_threads = n_threads
        self._pool = ThreadPoolExecutor(n_threads - 1) if n_threads > 1 else None

    def close(self) -> None:
        """End the threads."""
        if self._pool is not None:
            self._pool.shutdown()

    def over_classes(self, task: Callable[[slice], None], n_classes: int, size: int) -> None:
        """Call `task` on slices that together cover the classes."""
        if self._pool is not None and n_classes == 1 and size >= _WORTH_BLAS_THREADS:
            with blas_limit.widen(self.n_threads):
                return task(slice(0, 1))
        n_threads = self.n_threads if n_classes * size**3 >= _WORTH_A_THREAD else 1
        turns = -(-n_classes * size**2 // (_ENTRIES_AT_ONCE * n_threads))
        n_slices = min(n_classes, turns * n_threads)
        bounds = [n_classes * index // n_slices for index in range(n_slices + 1)]
        return self.run(task, list(map(slice, bounds, bounds[1:])), n_threads)

    def run(self, task: Callable[[Item], None], items: Sequence[Item], n_threads: int) -> None:
        """Call `task` on each item, on at most this many threads, the caller's among them."""
        remaining = iter(items)

        def drain() -> None:
            with np.errstate(all="ignore"):
                for item in remaining:
                    task(item)

        n_helpers = min(n_threads, len(items)) - 1
        helpers = [self._pool.submit(drain) for _ in range(n_helpers)] if self._pool else []
        drain()
        for helper in helpers:
            helper.result()
