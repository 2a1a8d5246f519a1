"""An error, Ctrl-C or a time limit leaves no work running. Nothing here is timed."""

import ctypes
import itertools
import math
import pickle
import signal
import threading
import time
from contextlib import closing

import numba
import numpy as np
import pytest
from numba.core import event

from proxframe import CompiledProx, empirical_covariances, kernel, solve
from proxframe._runtime import stopwatch
from proxframe._runtime.threads import Workers
from regularizers import GroupGraphicalLasso
from tests.helpers import DATA
from tests.solve.test_scale import clustered


@pytest.mark.parametrize("failing", ["MainThread", "proxframe"])
def test_after_an_error_on_any_thread_the_others_stop(failing):
    count, both = itertools.count(), threading.Barrier(2)

    def task(item):
        if next(count) < 2:
            both.wait(30)
        if threading.current_thread().name.startswith(failing):
            raise KeyError(item)
        time.sleep(0.01)

    with pytest.raises(KeyError), closing(Workers(2)) as workers:
        workers.run(task, range(1000), 2)
    assert next(count) < 1000


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_stopwatch_goes_on_by_any_clock(monkeypatch):
    now = 100.0
    monkeypatch.setattr(stopwatch.time, "perf_counter", lambda: now)
    watch = stopwatch.Stopwatch()
    now += 3
    sent = pickle.dumps(watch)
    now = -5e6  # on another machine
    arrived = pickle.loads(sent)
    assert arrived.seconds == 3
    now += 4
    assert arrived.seconds == 7


def test_an_error_in_one_block_ends_the_others():
    both, ended, arrivals = threading.Barrier(2), threading.Event(), itertools.count()

    def solver(problem):
        if (arrival := next(arrivals)) > 1:
            return
        both.wait(30)
        if arrival:
            raise KeyError("one block")
        while not problem.is_done:
            problem.submit(problem.start)
        ended.set()

    data = empirical_covariances(clustered(300, 200, 40), standardize=True)
    with pytest.raises(KeyError, match="one block"):
        solve(data, GroupGraphicalLasso(0.3, 0.05), method=solver, n_jobs=2, max_iterations=10**9)
    assert ended.wait(30)


def test_an_expired_stopwatch_is_past_every_limit():
    watch = stopwatch.Stopwatch()
    watch.expire()
    assert watch.seconds == pickle.loads(pickle.dumps(watch)).seconds == math.inf


def test_the_time_of_day_plays_no_part(monkeypatch):
    hours = itertools.count(1e9, 3600)
    monkeypatch.setattr(time, "time", lambda: next(hours))
    assert solve(DATA, GroupGraphicalLasso(0.1, 0.1), time_limit=3000).converged


class PressedInACallback(event.Listener):
    """Ctrl-C arrives while native code has called Python, as LLVM does."""

    def __init__(self):
        self.n_calls = 0

    def on_start(self, _):
        self.n_calls += 1
        if self.n_calls == 1:
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()

    def on_end(self, _):
        pass


@pytest.fixture(params=["kernel", "prox"])
def doubled(request, monkeypatch, tmp_path):
    """Return a function that compiles at its first call."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def double(x, step, parameters, out, work):
        out[0] = 2 * x[0]

    if request.param == "kernel":
        return kernel(lambda x: 2 * x)
    prox = CompiledProx(double)
    return lambda x: prox(None, *[np.full((1, 1), x)] * 4).item()


@pytest.mark.usefixtures("_interruptible")
def test_ctrl_c_ends_a_compilation_at_its_next_pass(doubled):
    passes = PressedInACallback()
    with event.install_listener("numba:run_pass", passes), pytest.raises(KeyboardInterrupt):
        doubled(3.0)
    assert passes.n_calls == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert doubled(3.0) == 6


@pytest.mark.usefixtures("_interruptible")
def test_ctrl_c_is_not_lost_in_llvm(doubled):
    pressed = event.install_listener("numba:llvm_lock", PressedInACallback())
    with pressed, pytest.raises(KeyboardInterrupt):
        doubled(3.0)
    assert doubled(3.0) == 6


@pytest.mark.usefixtures("_interruptible")
@pytest.mark.parametrize("is_ignored", [False, True])
def test_a_compilation_respects_the_programs_own_handler(doubled, is_ignored):
    seen = []
    handler = signal.SIG_IGN if is_ignored else lambda number, _: seen.append(number)
    signal.signal(signal.SIGINT, handler)
    with event.install_listener("numba:run_pass", PressedInACallback()):
        assert doubled(3.0) == 6
    assert seen == ([] if is_ignored else [signal.SIGINT])
    assert signal.getsignal(signal.SIGINT) is handler
