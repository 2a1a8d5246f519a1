"""Every backend ends a search with an answer or a clear error. Clusters listen on loopback."""

import os
import sys
import threading
from collections import Counter
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import dask
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.comm.tcp import TCP

from proxframe import (
    InputError,
    RegularizerError,
    compare,
    empirical_covariances,
    select,
    simulation_study,
    solve,
    solve_path,
)
from proxframe._runtime import cluster
from proxframe._runtime.pool import Pool
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso
from tests.comparison.test_simulation import simulator
from tests.helpers import DATA
from tests.runtime.test_parallel import SEARCH, assert_same
from tests.solve.test_scale import clustered

GRID = {"lambda1": [0.2, 0.1], "lambda2": [0.3, 0.2, 0.1]}
IMPATIENT = {
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.active-memory-manager.interval": "5ms",  # it drops idle copies
}
# A cluster that loses a worker leaves sockets for the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
    "ignore::proxframe.SelectionWarning",
)


@dataclass(frozen=True)
class Fatal(GroupGraphicalLasso):
    """Ends a worker at the last point of the grid, as the system would for lack of memory."""

    caller: int = 0

    def __post_init__(self):
        super().__post_init__()
        if (self.lambda1, self.lambda2) == (0.1, 0.1) and os.getpid() != self.caller:
            os._exit(1)


@dataclass(frozen=True)
class Trap:
    """A callback that ends the first worker to call it."""

    folder: Path
    caller: int

    def __call__(self, step):
        if os.getpid() != self.caller:
            with suppress(FileExistsError):
                (self.folder / "victim").touch(exist_ok=False)
                os._exit(1)


@contextmanager
def on_dask(folder, n_workers, *, processes, **options):
    with (
        dask.config.set(IMPATIENT),
        LocalCluster(
            n_workers=n_workers, threads_per_worker=1, processes=processes, host="127.0.0.1",
            protocol="tcp://", dashboard_address="127.0.0.1:0", local_directory=folder,
            silence_logs=60,
        ) as local,
        Client(local) as client,
        joblib.parallel_config(backend="dask", **options),
    ):  # fmt: skip
        yield client


def assert_resumes(folder, least):
    """The fatal row's first point is kept too. A killed worker may also leave a partial file."""
    assert least <= len(list(folder.glob("*.zip"))) <= 5
    kept = {file: file.stat().st_mtime_ns for file in folder.glob("*.zip")}
    path = solve_path(DATA, Fatal(0, 0, os.getpid()), checkpoint=folder, n_jobs=1, **GRID)
    assert all(fit.converged for fit in path)
    assert len(list(folder.glob("*.zip"))) == 6
    assert kept == {file: file.stat().st_mtime_ns for file in kept}


def test_dask_workers_that_die_once_cannot_import_or_keep_dying(tmp_path, monkeypatch):
    module = type(sys)("only_here")
    module.Own = type("Own", (GroupGraphicalLasso,), {"__module__": "only_here"})
    monkeypatch.setitem(sys.modules, "only_here", module)
    serial = select(DATA, GroupGraphicalLasso, **SEARCH)
    data = empirical_covariances(clustered(300, 200, 40), standardize=True)
    blocks = data, GroupGraphicalLasso(0.3, 0.05)
    one_by_one = solve(*blocks, n_jobs=1)
    with on_dask(tmp_path, 2, processes=True) as client:
        assert np.array_equal(solve(*blocks, n_jobs=2).precision, one_by_one.precision)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 0
        assert_same(select(DATA, GroupGraphicalLasso, **SEARCH), serial)
        trap = Trap(tmp_path, os.getpid())
        assert_same(select(DATA, GroupGraphicalLasso, callback=trap, **SEARCH), serial)
        assert (tmp_path / "victim").exists()
        client.wait_for_workers(2, timeout=120)  # with one, a search stays in this process
        with pytest.raises(RegularizerError, match=r"No module named 'only_here'.*Install"):
            solve_path(DATA, module.Own, **GRID)
        with pytest.raises(InputError, match=r"cannot be sent to the workers.*lock"):
            solve_path(DATA, GroupGraphicalLasso, callback=threading.Lock().acquire, **GRID)
        with pytest.raises(RuntimeError, match=r"killed each Dask worker.*checkpoint"):
            solve_path(DATA, Fatal(0, 0, os.getpid()), checkpoint=tmp_path / "points", **GRID)
    assert_resumes(tmp_path / "points", 1)


def test_a_dask_cluster_that_has_lost_all_workers(tmp_path, monkeypatch):
    def close_the_workers(*arguments):
        for worker in client.cluster.workers.values():
            client.sync(worker.close)
        return count_threads(*arguments)

    count_threads = vars(cluster.Cluster)["_threads"]
    monkeypatch.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 0)
    monkeypatch.setattr(cluster.Cluster, "_threads", close_the_workers)
    with (
        on_dask(tmp_path, 2, processes=False, wait_for_workers_timeout=0.1) as client,
        pytest.raises(RuntimeError, match="has had no worker"),
    ):
        solve_path(DATA, GroupGraphicalLasso, **GRID)


def test_a_dask_scheduler_that_is_lost(tmp_path):
    def rows():
        yield (1,)
        client.sync(client.cluster.scheduler.close)
        yield (2,)

    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        on_dask(tmp_path, 1, processes=False) as client,
        pytest.raises(RuntimeError, match=r"scheduler.*checkpoint"),
    ):
        list(Pool().run(abs, [], rows(), None))


def test_dask_gets_the_data_once_for_each_worker(tmp_path, monkeypatch):
    async def counting(*arguments, **named):
        sent["bytes"] += (count := await write(*arguments, **named))
        return count

    samples, sent, write = np.random.default_rng(0).random((2, 2000, 40)), Counter(), TCP.write
    monkeypatch.setattr(TCP, "write", counting)
    with on_dask(tmp_path, 2, processes=False) as client:
        kinds = [GroupGraphicalLasso, PairwiseFusedLasso]
        compare(empirical_covariances(samples), kinds, folds=2, **GRID)
        assert min(each.state.executed_count for each in client.cluster.workers.values()) > 8
    # Covariances hold the samples twice, and go to the scheduler and to two workers.
    assert 4 < sent["bytes"] / samples.nbytes < 8


def test_a_simulation_study_on_dask(tmp_path):
    with on_dask(tmp_path, 2, processes=False):
        found = simulation_study(simulator, [GroupGraphicalLasso], 2, folds=2, refinements=0)
    serial = simulation_study(simulator, [GroupGraphicalLasso], 2, folds=2, refinements=0)
    assert list(found.replicates()["auc"]) == pytest.approx(list(serial.replicates()["auc"]))


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "without generators"])
def test_other_backends_give_the_serial_answer(backend):
    class Listing(joblib.parallel.ThreadingBackend):
        supports_return_generator = supports_retrieve_callback = False

    blocks = empirical_covariances(clustered(300, 200, 40), standardize=True)

    def answers(n_jobs):
        path = solve_path(DATA, GroupGraphicalLasso, n_jobs=n_jobs, **GRID)
        result = solve(blocks, GroupGraphicalLasso(0.3, 0.05), n_jobs=n_jobs)
        return [fit.objective for fit in path], result.precision.tolist()

    with joblib.parallel_config(Listing(nesting_level=0) if " " in backend else backend):
        found = answers(2)
    assert found == answers(1)


def test_a_process_that_dies_under_the_multiprocessing_backend(tmp_path):
    with (
        joblib.parallel_config("multiprocessing", n_jobs=2),
        pytest.raises(BrokenExecutor) as error,
    ):
        solve_path(DATA, Fatal(0, 0, os.getpid()), checkpoint=tmp_path, **GRID)
    assert "checkpoint" in error.value.__notes__[0]
    assert_resumes(tmp_path, 3)
