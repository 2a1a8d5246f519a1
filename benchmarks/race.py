"""One solver on one problem, in a process of its own so that its peak memory is its own."""

import contextlib
import io
import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import peers
from benchmarks.cases import Case
from benchmarks.stopwatch import ACCURACY, Stopwatch
from proxframe import Array, EdgewiseRegularizer, Result, solve
from regularizers import FunctionalGraphicalLasso, LatentVariables

Returned = TypeVar("Returned")


@dataclass(frozen=True)
class Run:
    """What one solver reached. Unless it has arrived, `seconds` is a lower bound."""

    status: str
    seconds: float
    excess: float
    iterations: str
    peak_mib: float

    @property
    def arrived(self) -> bool:
        return self.excess <= ACCURACY


def in_new_process(
    limit: float | None, function: Callable[..., Returned], *arguments: Any
) -> Returned:
    """Call a function in a fresh interpreter, which is ended after `limit` seconds."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(limit)


def peak_mib() -> float:
    """Return this process's peak resident memory."""
    if sys.platform == "linux":  # there, getrusage also counts the parent from before the fork
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def median_seconds(action: Callable[[], Returned], repeats: int = 3) -> tuple[float, Returned]:
    """Return the median time of an action, and its result. Slow ones run once."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - start)
        if len(times) == repeats or times[0] >= 8:
            return float(np.median(times)), result
        del result  # or it would count in the next run's peak memory


def one_turn(action: Callable[[], Returned]) -> tuple[float, Returned]:
    """Return the median time of an action that is repeated for 0.1 s, and its result."""
    times: list[float] = []
    while sum(times) < 0.1:
        seconds, result = median_seconds(action, 1)
        times.append(seconds)
    return float(np.median(times)), result


def warm_up(stack: Array, regularizer: Any) -> None:
    """Load every kernel, so that no timing includes that."""
    if isinstance(regularizer, LatentVariables):
        weaker = regularizer.replace(mu=regularizer.mu / 20)
    else:
        weaker = regularizer.replace(lambda1=regularizer.lambda1 / 4)
    if isinstance(weaker, FunctionalGraphicalLasso):
        weaker = weaker.replace(nodes=np.arange(8) // 2)
    with warnings.catch_warnings(action="ignore"):
        for options in ({"method": "admm"}, {"admm_iterations": 2}, {}):
            solve(stack[:, :8, :8], weaker, tol=1e-13, **options)
    if isinstance(regularizer, EdgewiseRegularizer):
        solve(stack[:, :700, :700], regularizer, tol=1e-4, screening=False)


def iterations(result: Result) -> str:
    """Return sweeps + ADMM iterations + Newton steps, in the largest block."""
    steps = [step for step in result.history if step.block == 0]
    sweeps, newton = (sum(step.phase == name for step in steps) for name in ("columns", "newton"))
    return f"{sweeps} + {sum(step.admm_iterations for step in steps)} + {newton}"


def ours(stack: Array, case: Case, optimum: float, tol: float) -> Run:
    """Time proxframe at its defaults, in the units given."""
    warm_up(stack, regularizer := case.regularizer)
    seconds, (result, theta) = median_seconds(
        lambda: ((r := solve(stack, regularizer, tol=tol)), case.answer(r))
    )
    excess = (case.objective(stack, theta) - optimum) / stack[:, 0].size
    return Run(
        result.status.value,
        seconds,
        excess,
        iterations(result),
        peak_mib(),
    )


def peer(name: str, stack: Array, case: Case, optimum: float, cap: float, tuned: bool) -> Run:
    """Time a peer: at its defaults, or rescaled and with the better number of BLAS threads."""
    unit = float(np.einsum("kii->ki", stack).mean()) if tuned else 1.0
    problem = stack / unit, case.divided_by(unit)

    def excess(theta: Array) -> float:
        return (case.objective(stack, theta / unit) - optimum) / stack[:, 0].size

    def attempt(n_threads: int, seconds: float, least_checks: int = 0) -> Stopwatch:
        watch = Stopwatch(excess, seconds, least_checks, cap)
        with threadpool_limits(n_threads):
            peers.run(name, *problem, watch, tuned)
        return watch

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        compiling = Stopwatch(lambda theta: np.inf, 0, 200 if "PPDNA" in name else 2)
        with contextlib.suppress(Exception):
            few = 2 * case.node_size or 5
            peers.run(name, problem[0][:, :few, :few].copy(), problem[1], compiling, True)
        try:
            watch = _with_better_threads(attempt, cap) if tuned else attempt(2, cap)
        except (ImportError, FileNotFoundError):
            return Run("not installed", np.nan, np.inf, "", np.nan)
        except Exception as error:  # a peer's failure is a result
            return Run(f"raised {type(error).__name__}", np.nan, np.inf, "", peak_mib())
    seconds = watch.times[-1]
    status = "arrived" if watch.best <= ACCURACY else "stopped" if seconds > cap else "gave up"
    return Run(status, seconds, watch.best, str(len(watch.times)), peak_mib())


def _with_better_threads(attempt: Callable[..., Stopwatch], cap: float) -> Stopwatch:
    """Race one thread against two for a second each, and let the faster run to the end."""
    pilots = [attempt(n_threads, min(1.0, cap), 2) for n_threads in (1, 2)]
    if arrived := [watch for watch in pilots if watch.best <= ACCURACY]:
        return min(arrived, key=lambda watch: watch.times[-1])
    common = min(len(watch.times) for watch in pilots) - 1
    return attempt(1 + int(pilots[1].times[common] < pilots[0].times[common]), cap)


def race(name: str, stack: Array, case: Case, optimum: float, cap: float, tuned: bool) -> Run:
    """Run a peer in its own process. One that is stuck within an iteration is ended."""
    try:  # GGLasso's PPDNA may compile for minutes before its clock starts
        return in_new_process(10 * cap + 400, peer, name, stack, case, optimum, cap, tuned)
    except multiprocessing.TimeoutError:
        return Run("stopped", cap, np.inf, "", np.nan)
