"""Ctrl-C waits for no native call, and leaves no work running. Nothing here is timed."""

import _thread
import itertools
import operator
import pickle
import signal
import threading
import time
from contextlib import closing
from functools import partial

import joblib
import numpy as np
import pytest
from llvmlite.binding import ExecutionEngine

from proxframe import CompiledProx, empirical_covariances, kernel, select, solve
from proxframe._native import interrupts, stopwatch
from proxframe._native.interrupts import stoppable
from proxframe._native.pool import Pool
from proxframe._native.threads import Workers
from regularizers import GroupGraphicalLasso
from tests.selection.test_selection import DATA

pytestmark = pytest.mark.skipif(
    threading.current_thread() is not threading.main_thread(), reason="needs the main thread"
)


class NativeCall:
    """Presses Ctrl-C, and then blocks as a call to LAPACK would."""

    def __init__(self):
        self.running, self.has_unwound, self.went_on = threading.Lock(), threading.Event(), False
        self.running.acquire()

    def __call__(self, *_):
        try:
            # No Python runs between the two, as none does within a native call.
            list(
                map(
                    operator.call, [_thread.interrupt_main, partial(self.running.acquire, True, 30)]
                )
            )
            self.went_on = True
        finally:
            self.has_unwound.set()

    def assert_dismissed(self):
        assert not self.has_unwound.is_set()
        self.running.release()
        assert self.has_unwound.wait(30)
        assert not self.went_on


@pytest.fixture(autouse=True)
def _ctrl_c_is_heard():
    """A shell's background jobs ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def _all_is_large(monkeypatch):
    monkeypatch.setattr(interrupts, "_LARGE", 0)


def test_large_work_is_left_behind():
    with pytest.raises(KeyboardInterrupt):
        stoppable((3, 1000, 1000), call := NativeCall())
    call.assert_dismissed()


@pytest.mark.usefixtures("_all_is_large")
@pytest.mark.parametrize(
    "place",
    [
        "_data.empirical.table_of",
        "_data.samples.Moments",
        "_selection.study.dependent_columns",
        "_refit.footing.least_eigenvalue",
        "_solve.solve.screen",
        "_solve.block.Phases",
        "_selection.scoring.pruned",
        "_selection.scoring.Scorer.refitted",
    ],
)
def test_every_phase_of_a_search(place, monkeypatch):
    monkeypatch.setattr(f"proxframe.{place}", call := NativeCall())
    with pytest.raises(KeyboardInterrupt):
        select(
            empirical_covariances(np.random.default_rng(0).random((2, 40, 4))), GroupGraphicalLasso
        )
    call.assert_dismissed()


def test_tasks_on_joblibs_threads_are_dismissed():
    call = NativeCall()
    with pytest.raises(KeyboardInterrupt), joblib.parallel_config(backend="threading"):
        list(Pool().run(lambda work: work(), [], [(call,), (int,)], 2))
    call.assert_dismissed()


@pytest.mark.usefixtures("_all_is_large")
def test_answers_errors_and_callbacks_reach_the_caller(monkeypatch):
    seen, penalty = set(), GroupGraphicalLasso(0.1, 0.1)
    result = solve(DATA, penalty, callback=lambda _: seen.add(threading.current_thread()))
    assert seen == {threading.main_thread()}
    with pytest.raises(ZeroDivisionError):
        solve(DATA, penalty, callback=lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        stoppable((), divmod, 1, 0)
    monkeypatch.undo()
    assert np.array_equal(result.precision, solve(DATA, penalty).precision)


def test_the_thread_is_used_again_and_then_ends():
    first, second = (stoppable([10**7], threading.current_thread) for _ in range(2))
    assert first is second is not threading.main_thread()
    first.join(30)
    assert not first.is_alive()


@pytest.mark.parametrize("failing", ["MainThread", "proxframe"])
def test_after_an_error_on_any_thread_the_others_stop(failing):
    count, both = itertools.count(), threading.Barrier(2)

    def task(item):
        if next(count) < 2:
            both.wait(30)
        if threading.current_thread().name == failing:
            raise KeyError(item)
        time.sleep(0.01)

    with pytest.raises(KeyError), closing(Workers(2)) as workers:
        workers.run(task, range(1000), 2)
    assert next(count) < 1000


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("is_prox", [False, True])
def test_ctrl_c_is_not_lost_in_a_callback_of_the_compiler(is_prox, monkeypatch):
    def find(*arguments):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        return ExecutionEngine._find_module_ptr(*arguments)  # noqa: SLF001

    namespace, one = {"__name__": "uncached"}, np.ones((1, 1))
    exec("def prox(x, step, parameters, out, work): out[0] = 1.0", namespace)
    prox = CompiledProx(namespace["prox"]) if is_prox else kernel(namespace["prox"])
    monkeypatch.setattr(ExecutionEngine, "_find_module_ptr", find)
    with pytest.raises(KeyboardInterrupt):
        prox(None, *[one] * 4)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_stopwatch_goes_on_by_any_clock(monkeypatch):
    now = 100.0
    monkeypatch.setattr(stopwatch.time, "perf_counter", lambda: now)
    watch = stopwatch.Stopwatch()
    now += 3
    first, queued = pickle.dumps(watch), pickle.dumps(watch)
    now = -5e6  # on another machine
    assert pickle.loads(first).seconds == 3
    now += 4
    assert pickle.loads(queued).seconds == 7


def test_the_time_of_day_plays_no_part(monkeypatch):
    hours = itertools.count(1e9, 3600)
    monkeypatch.setattr(time, "time", lambda: next(hours))
    assert solve(DATA, GroupGraphicalLasso(0.1, 0.1), time_limit=3000).converged
