"""Seconds from Ctrl-C to the end of the process, at several moments of each kind of work."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from argparse import Namespace

import numpy as np

from benchmarks.report import main, table

_START = """
import signal
import numpy as np
from proxframe import empirical_covariances, select, solve
from regularizers import *
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
rng, group = np.random.default_rng(0), GroupGraphicalLasso(0.2, 0.05)
def samples(n_classes, n, size):
    x = rng.standard_normal((n_classes, n, size))
    x[:, :, 1:] += 0.8 * x[:, :, :-1]
    return x + 0.2 * rng.standard_normal((n_classes, n, 10)) @ rng.standard_normal((10, size))
x = samples{shape}
data = empirical_covariances(x, standardize=True)
print(flush=True)
while True:
    {work}
"""
_COMPILING = "Compiling, on the first run"
_WORK = {
    _COMPILING: ((3, 100, 50), "select(data, PairwiseFusedLasso)"),
    "Preparing 20,000 rows of 2,500 variables": ((2, 10_000, 2500), "empirical_covariances(x)"),
    "Screening 25,000 variables": ((3, 300, 25_000), "solve(data, group.replace(lambda1=0.7))"),
    "Sweeps on 8,000": ((3, 200, 8000), "solve(data, group.replace(lambda1=0.3))"),
    "ADMM on 3,000": ((2, 200, 3000), "solve(data, group, method='admm')"),
    "Hidden variables on 2,000": ((2, 300, 2000), "solve(data, LatentVariables(group, 5.0))"),
    "A search on 2,500": ((3, 200, 2500), "select(data, group)"),
    "The same in two processes": ((3, 200, 2500), "select(data, group, criterion='cv', n_jobs=2)"),
}


def _delay(code: str, wait: float, environment: dict[str, str], cap: float) -> float:
    """Signal the whole group of processes, as a terminal does."""
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
        start_new_session=True,
    ) as process:
        assert process.stdout
        process.stdout.readline()
        time.sleep(wait)
        os.killpg(process.pid, signal.SIGINT)
        pressed = time.perf_counter()
        try:
            if (status := process.wait(cap)) != -signal.SIGINT:
                raise RuntimeError(f"The process has ended with {status}, not by the signal.")
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return np.inf
    return time.perf_counter() - pressed


def delays(arguments: Namespace) -> str:
    """Ctrl-C at six moments in the first twelve seconds."""
    rows, rng = [], np.random.default_rng(0)
    for name, (shape, work) in _WORK.items():
        code, found = _START.format(shape=(2, 99, 20) if arguments.quick else shape, work=work), []
        for wait in [0.2] if arguments.quick else 2 * (np.arange(6) + rng.random(6)):
            with tempfile.TemporaryDirectory() as cache:
                cold = {"NUMBA_CACHE_DIR": cache} if name == _COMPILING else {}
                found.append(_delay(code, wait, os.environ | cold, arguments.cap))
        rows.append([name, float(np.median(found)), max(found)])
    return table(("Work", "Median, seconds", "Longest"), rows)


if __name__ == "__main__":
    main(__doc__, {"delays": delays}, time_cap=60)
