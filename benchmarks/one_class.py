"""One class, against glassoFast (Sustik and Calderhead, 2012), which solves nothing else.

Its Fortran routine is called directly, so that it pays nothing for R. `Rscript` must find the
package, which conda-forge has as `r-glassofast`.
"""

import ctypes
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from benchmarks import cases
from benchmarks.datasets import MissingDataError
from benchmarks.race import one_turn
from benchmarks.report import table
from benchmarks.stopwatch import ACCURACY
from proxframe import Array, Networks, solve

# It has no hook, so these are tried in turn. Only the loosest that arrives is timed.
_THRESHOLDS = 10.0 ** -np.arange(1, 11, 0.25)


@cache
def _routine() -> Callable[..., object]:
    find = 'library(glassoFast); cat(getLoadedDLLs()$glassoFast[["path"]])'
    try:
        path = subprocess.run(["Rscript", "-e", find], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise MissingDataError("It needs an Rscript that has the package glassoFast.") from error
    return ctypes.CDLL(path.stdout).glassofast_


def glassofast(covariance: Array, penalties: Array, threshold: float) -> Array:
    """Return its precision, from a cold start."""
    size = len(covariance)
    n, most, silent, cold, info = (np.array(each, np.intc) for each in (size, 10_000, 0, 0, 0))
    theta, inverse, scratch = np.zeros((size, size)), np.zeros((size, size)), np.zeros((2, size))
    problem = n, covariance, penalties, np.array(threshold), most, silent, cold
    arguments = *problem, theta, inverse, *scratch, info
    _routine()(*(ctypes.c_void_p(each.ctypes.data) for each in arguments))
    return theta


def against_glassofast(arguments: Namespace) -> str:
    """Both to the same accuracy, in turns. The ratio is the median over the turns."""
    rows = []
    for name, case in (cases.TINY if arguments.quick else cases.ONE_CLASS).items():
        stack = np.ascontiguousarray(case.load()[:1])
        size, strength = stack.shape[1], case.lambda1 + case.lambda2
        optimum = case.objective(stack, solve(stack, case.regularizer, tol=1e-13).precision)
        run = partial(glassofast, stack[0], strength * (1 - np.eye(size)))
        for threshold in _THRESHOLDS:
            if case.objective(stack, run(threshold)[None]) - optimum <= ACCURACY * size:
                break
        else:
            rows.append([name, "", "", "never arrives", "", ""])
            continue
        ours = partial(solve, stack, case.regularizer, tol=ACCURACY)
        degree = 2 * Networks(ours()).values.shape[1] / size
        sides = (lambda ours=ours: ours().precision), partial(run, threshold)
        own, theirs = np.transpose([[one_turn(side)[0] for side in sides] for _ in range(9)])
        times = np.median([1e3 * own, 1e3 * theirs, theirs / own], axis=1)
        rows.append([name, f"{degree:.0f}", f"{threshold:.0e}", *times])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    times = "proxframe, ms", "glassoFast, ms", "Its time ÷ ours"
    return table(("Case", "Degree", "Its threshold", *times), rows)
