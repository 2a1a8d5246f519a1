"""Tasks on the Dask cluster of joblib's backend, submitted by ourselves.

The backend waits for ever for a task that Dask has given up, and sends the data with every task.
"""

import pickle
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar, cast

from proxframe._runtime.errors import InputTypeError, PlatformError, RegularizerError

if TYPE_CHECKING:
    from distributed import Client, Future

Returned = TypeVar("Returned")
Group: TypeAlias = tuple[object, ...]

KEEPING = "With checkpoint=, a search keeps its finished points, and the same call resumes."
# A worker that has died needs some seconds to come back.
_SECONDS_WITHOUT_WORKERS = 30.0
_SECONDS_ASLEEP = 0.5


class _Backend(Protocol):
    client: "Client"
    submit_kwargs: Mapping[str, object]
    wait_for_workers_timeout: float | None

    def retrieval_context(self) -> AbstractContextManager[None]: ...


class Cluster:
    """Sends each shared group once to each worker, and again only to one that was restarted."""

    def __init__(self, backend: _Backend) -> None:
        self._backend, self._client = backend, backend.client
        self._sent: dict[tuple[object, ...], tuple[Group, Future[object]]] = {}

    def run(
        self, task: Callable[..., Returned], shared: Sequence[Group], items: Iterable[Group]
    ) -> Iterator[tuple[int, Returned]]:
        """As `Pool.run`."""
        waiting, has_ended = enumerate(items), threading.Event()
        running: dict[Future[object], tuple[int, str | None]] = {}
        self._last_seen = time.monotonic()
        try:
            with self._backend.retrieval_context():
                while True:
                    free = self._threads() - Counter(worker for _, worker in running.values())
                    for worker, (number, item) in zip(free.elements(), waiting, strict=False):
                        held = [self._held(group, worker) for group in shared]
                        future = self._submit(worker, _perform, task, _pickled(item), *held)
                        future.add_done_callback(lambda _: has_ended.set())
                        running[future] = number, worker
                    if not running:
                        return
                    has_ended.wait(_SECONDS_ASLEEP)
                    has_ended.clear()
                    for status in ("finished", "error", "cancelled"):  # results before an error
                        for future in [each for each in running if each.status == status]:
                            yield running.pop(future)[0], cast("Returned", _result(future))
        finally:
            if running and self._client.status == "running":
                self._client.cancel(list(running))

    def _threads(self) -> Counter[str | None]:
        """Count the threads of each worker. None leaves the choice to Dask."""
        try:
            threads = self._client.nthreads() if self._client.status == "running" else None
        except OSError:
            threads = None
        if threads is None:
            raise PlatformError(f"The connection to the Dask scheduler is lost. {KEEPING}")
        self._last_seen = time.monotonic() if threads else self._last_seen
        gone, given = time.monotonic() - self._last_seen, self._backend.wait_for_workers_timeout
        if given and gone > max(given, _SECONDS_WITHOUT_WORKERS):
            raise PlatformError(
                f"The Dask cluster has had no worker for {gone:.0f} seconds. Start some, or "
                f"raise wait_for_workers_timeout in joblib.parallel_config. {KEEPING}"
            )
        if not threads or self._backend.submit_kwargs.keys() & {"workers", "resources"}:
            return Counter({None: sum(threads.values()) or 1})
        return Counter(threads)

    def _held(self, group: Group, worker: str | None) -> "Future[object]":
        """Each worker gets a result of its own, since Dask drops copies between the waves.

        They are results of tasks, which unlike scattered data outlive the workers that held them.
        """
        pickled, loaded = (("pickled", *map(id, group)), (worker, *map(id, group)))
        if pickled not in self._sent:
            self._sent[pickled] = group, self._submit(None, bytes, _pickled(group))
        if loaded not in self._sent:
            self._sent[loaded] = group, self._submit(worker, _loaded, self._sent[pickled][1])
        return self._sent[loaded][1]

    def _submit(
        self, worker: str | None, function: Callable[..., object], *arguments: object
    ) -> "Future[object]":
        import dask

        options = {**self._backend.submit_kwargs, "key": f"proxframe-{uuid.uuid4().hex}"}
        options |= {"workers": [worker], "allow_other_workers": True} if worker else {}
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            return self._client.submit(function, *arguments, **options)


def _result(future: "Future[object]") -> object:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker as error:
        raise PlatformError(
            "A task has killed each Dask worker that ran it. Give the workers more memory or fewer "
            f"threads, and look for a crash in their logs. {KEEPING}"
        ) from error
    except CancelledError as error:
        raise PlatformError(f"Dask has cancelled a task: {error} {KEEPING}") from error


def _pickled(values: Group) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(values))
    except (TypeError, pickle.PicklingError) as error:
        raise InputTypeError(
            f"The regularizer or the callback cannot be sent to the workers: {error}."
        ) from error


def _loaded(pickled: bytes) -> Group:
    """Unpickle within a task, where a failure is a plain error."""
    try:
        return tuple(pickle.loads(pickled))
    except Exception as error:  # importing runs another module's code
        raise RegularizerError(
            f"The workers cannot load the regularizer or the callback ({error!r}). Install its "
            "module and this version of proxframe there, or use Client.upload_file."
        ) from error


def _perform(task: Callable[..., Returned], item: bytes, *shared: Group) -> Returned:
    return task(*(value for group in (*shared, _loaded(item)) for value in group))
