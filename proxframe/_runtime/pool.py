"""Tasks side by side, on the backend that `joblib.parallel_config` has chosen."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial
from itertools import islice
from typing import TypeVar

from proxframe._runtime.cluster import KEEPING, Cluster, Group
from proxframe._runtime.messages import READER
from proxframe._runtime.threads import job_count

Returned = TypeVar("Returned")


class Pool:
    """Runs the waves of one job. A cluster keeps what they share for as long as the pool lives."""

    def __init__(self, prefer: str | None = None) -> None:
        self._prefer = prefer
        self._cluster: Cluster | None = None

    def size(self, n_jobs: int | None) -> int:
        """Return how many tasks would run at once."""
        from joblib.parallel import get_active_backend

        backend, default = get_active_backend(prefer=self._prefer)
        wanted = (default or 1) if n_jobs is None else n_jobs
        count = int(backend.effective_n_jobs(wanted))
        is_local = type(backend).__module__.startswith("joblib._parallel")
        return min(count, job_count(wanted, count)) if wanted < 0 and is_local else count

    def run(
        self,
        task: Callable[..., Returned],
        shared: Sequence[Group],
        items: Iterable[Group],
        n_jobs: int | None,
    ) -> Iterator[tuple[int, Returned]]:
        """Yield the number and result of each item, as they finish.

        The task is called with the members of each shared group, and then with those of the item.
        """
        from joblib import Parallel, delayed
        from joblib.parallel import MultiprocessingBackend, get_active_backend

        backend, size = get_active_backend(prefer=self._prefer)[0], self.size(n_jobs)
        if type(backend).__name__ == "DaskDistributedBackend":
            self._cluster = self._cluster or Cluster(backend)
            yield from self._cluster.run(task, shared, items)
            return
        # That backend waits for ever when a process dies. loky's processes do the same work.
        is_replaced = type(backend) is MultiprocessingBackend
        options = {"backend": "loky"} if is_replaced else {"prefer": self._prefer}
        if self._prefer == "threads" and not getattr(backend, "uses_threads", False):
            options["pre_dispatch"] = "n_jobs"  # a block's stopwatch stands still in a queue
        common = [member for group in shared for member in group]
        call = delayed(partial(_numbered, READER.has_flags, task))
        calls = (call(number, *common, *item) for number, item in enumerate(items))
        try:
            if is_replaced or backend.supports_return_generator:
                pool = Parallel(size, return_as="generator_unordered", batch_size=1, **options)
                yield from _closed_quietly(pool(calls))
            while batch := list(islice(calls, 2 * size)):
                yield from Parallel(size, **options)(batch)
        except BrokenExecutor as error:
            error.add_note(f"If the memory ran out, use fewer n_jobs. {KEEPING}")
            raise


def _closed_quietly(results: Generator[Returned, None, None]) -> Iterator[Returned]:
    try:
        for result in results:  # noqa: UP028 (that would close it, with a warning)
            yield result
    except GeneratorExit:
        with warnings.catch_warnings(), closing(results):
            warnings.simplefilter("ignore")
        raise


def _numbered(
    has_flags: bool, task: Callable[..., Returned], number: int, *arguments: object
) -> tuple[int, Returned]:
    READER.has_flags = has_flags
    return number, task(*arguments)
