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
from contextlib import AbstractContextManager, suppress
from queue import Empty, SimpleQueue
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
_OPENING = threading.Lock()


class _Backend(Protocol):
    client: "Client"
    submit_kwargs: Mapping[str, object]
    wait_for_workers_timeout: float | None

    def retrieval_context(self) -> AbstractContextManager[None]: ...


class _Parcel:
    """Values that a worker unpickles within its first task, where a failure is a plain error."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self._values: Group | None = None

    @classmethod
    def of(cls, values: Group) -> "_Parcel":
        import cloudpickle

        try:
            return cls(cloudpickle.dumps(values))
        except (TypeError, pickle.PicklingError) as error:
            raise InputTypeError(
                f"The regularizer or the callback cannot be sent to the workers: {error}."
            ) from error

    def open(self) -> Group:
        with _OPENING:
            try:
                self._values = self._values or pickle.loads(self._pickled)
            except Exception as error:  # importing runs another module's code
                raise RegularizerError(
                    f"The workers cannot load the regularizer or the callback ({error!r}). Install "
                    "its module and this version of proxframe there, or use Client.upload_file."
                ) from error
        return cast("Group", self._values)

    def __sizeof__(self) -> int:  # by this, Dask brings tasks to their data
        return len(self._pickled)

    def __reduce__(self) -> tuple[object, ...]:
        return _Parcel, (self._pickled,)


class Cluster:
    """Sends each shared group once to each worker, and again only to one that was restarted."""

    def __init__(self, backend: _Backend) -> None:
        self._backend = backend
        self._sent: dict[tuple[object, ...], tuple[Group, Future[object]]] = {}

    def run(
        self, task: Callable[..., Returned], shared: Sequence[Group], items: Iterable[Group]
    ) -> Iterator[tuple[int, Returned]]:
        """As `Pool.run`."""
        waiting, done = enumerate(items), SimpleQueue["Future[object]"]()
        running: dict[Future[object], int] = {}
        places: dict[int, str | None] = {}
        try:
            with self._backend.retrieval_context():
                while True:
                    free = self._free_threads([places[number] for number in running.values()])
                    for worker, (number, item) in zip(free, waiting, strict=False):
                        parcels = [self._held(group, worker) for group in shared]
                        future = self._submit(worker, _perform, task, *parcels, _Parcel.of(item))
                        running[future], places[number] = number, worker
                        future.add_done_callback(done.put)
                    if not running:
                        return
                    if (future := self._next(done)).status in ("pending", "lost"):
                        future.add_done_callback(done.put)  # its worker died with the result
                        continue
                    if future.status != "finished":  # what is finished comes before the error
                        for other in [each for each in running if each.status == "finished"]:
                            yield running[other], cast("Returned", _result(other))
                    yield running.pop(future), cast("Returned", _result(future))
        finally:
            if running and self._backend.client.status == "running":
                self._backend.client.cancel(list(running))

    def _free_threads(self, busy: list[str | None]) -> list[str | None]:
        """Return the worker of each. None leaves the choice to Dask."""
        threads = Counter[str | None](self._backend.client.nthreads())
        if not threads or self._backend.submit_kwargs.keys() & {"workers", "resources"}:
            threads = Counter({None: max(threads.total(), 1)})
        return list((threads - Counter(busy)).elements())

    def _held(self, group: Group, worker: str | None) -> "Future[object]":
        """Each worker gets a result of its own, since Dask drops copies between the waves.

        They are results of tasks, which unlike scattered data outlive the workers that held them.
        """
        if (key := (worker, *map(id, group))) not in self._sent:
            source = _Parcel.of(group) if worker is None else self._held(group, None)
            self._sent[key] = group, self._submit(worker, _hold, source)
        return self._sent[key][1]

    def _submit(
        self, worker: str | None, function: Callable[..., object], *arguments: object
    ) -> "Future[object]":
        import dask

        options = {**self._backend.submit_kwargs, "key": f"proxframe-{uuid.uuid4().hex}"}
        options |= {"workers": [worker], "allow_other_workers": True} if worker else {}
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            return self._backend.client.submit(function, *arguments, **options)

    def _next(self, done: SimpleQueue["Future[object]"]) -> "Future[object]":
        """Wait for a task to end, for as long as there are workers."""
        client, seen = self._backend.client, time.monotonic()
        given = self._backend.wait_for_workers_timeout
        while True:
            with suppress(Empty):
                return done.get(timeout=_SECONDS_ASLEEP)
            if client.status != "running":
                raise PlatformError(f"The connection to the Dask scheduler is lost. {KEEPING}")
            if client.nthreads():
                seen = time.monotonic()
            elif given and (gone := time.monotonic() - seen) > max(given, _SECONDS_WITHOUT_WORKERS):
                raise PlatformError(
                    f"The Dask cluster has had no worker for {gone:.0f} seconds. Start some, or "
                    f"raise wait_for_workers_timeout in joblib.parallel_config. {KEEPING}"
                )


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


def _hold(parcel: _Parcel) -> _Parcel:
    return parcel


def _perform(task: Callable[..., Returned], *parcels: _Parcel) -> Returned:
    return task(*(value for parcel in parcels for value in parcel.open()))
