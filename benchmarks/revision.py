"""This working tree beside an earlier commit: the same optima, and how the times compare.

python -m benchmarks.revision COMMIT [words in the names of cases]

Each side has a process of its own. They take turns, so that a drift in the machine's speed falls on
both, and the ratio is the median over those pairs.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.datasets import bfi_by_gender, gene_samples, stock_returns
from benchmarks.race import one_turn
from benchmarks.report import geometric_mean, table
from proxframe import Array, empirical_covariances, select, solve, solve_path
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso

ROOT = Path(__file__).parents[1]
# A case takes at least so many turns, and more until it has run for so many seconds.
_FEWEST_TURNS, _SECONDS = 15, 15.0

# It returns the objective per variable, or the winner's score.
Run = Callable[[], float]


def _solve(case: cases.Case) -> Run:
    stack, regularizer = case.load(), case.regularizer

    def run() -> float:
        result = solve(stack, regularizer)
        return result.objective / np.prod(stack.shape[:2]) if result.converged else np.nan

    return run


def _path(case: cases.Case, method: str = "ppdna") -> Run:
    stack, regularizer = case.load(), case.regularizer
    size = np.prod(stack.shape[:2])
    return lambda: solve_path(stack, regularizer, method=method)[-1].objective / size


def _search(load: Callable[[], list[Array]], kind: type = GroupGraphicalLasso) -> Run:
    data = empirical_covariances(load(), standardize=True)

    def run() -> float:
        found = select(data, kind)
        return found.scores["joint"][found.best] / (data.shape[1] * data.sample_sizes.sum())

    return run


_FIRST_SEARCH = """
from benchmarks.datasets import bfi_by_gender
import proxframe, regularizers
data = proxframe.empirical_covariances(bfi_by_gender(), standardize=True)
proxframe.select(data, regularizers.{})
"""


def _after_installing(*arguments: str) -> Run:
    """A new process, which finds no compiled kernels."""

    def run() -> float:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, "-P", *arguments]
            return subprocess.run(
                command, env=environment, check=True, capture_output=True
            ).returncode

    return run


CASES: dict[str, Callable[[], Run]] = {
    **{name: partial(_solve, case) for name, case in (cases.GENES | cases.REAL).items()},
    **{f"latent-{n}": partial(_solve, cases.LATENT[n]) for n in ("stocks-200x3", "genes-500")},
    "nodes-weeks-100x5": partial(_solve, cases.FUNCTIONAL["weeks-100x5"]),
    "column-stocks-100x11": partial(_solve, cases.TIME_VARYING["stocks-100x11-column-diagonal"]),
    **{f"path-{n}": partial(_path, cases.REAL[n]) for n in ("web-test-100", "stocks-100x11")},
    "path-web-train-300": partial(_path, cases.REAL["web-train-300"]),
    "path-genes-500": partial(_path, cases.GENES["genes-500"]),
    "path-admm-web-test-100": partial(_path, cases.REAL["web-test-100"], "admm"),
    **{f"small-{name}": partial(_solve, case) for name, case in cases.SMALL.items()},
    **{f"search-genes-{n}": partial(_search, partial(gene_samples, n)) for n in (50, 300)},
    "search-bfi": partial(_search, bfi_by_gender),
    "search-bfi-pairwise": partial(_search, bfi_by_gender, PairwiseFusedLasso),
    "search-stocks-60x3": partial(_search, lambda: np.array_split(stock_returns()[0][:, :60], 3)),
    "first-group": partial(_after_installing, "-c", _FIRST_SEARCH.format("GroupGraphicalLasso")),
    "first-pairwise": partial(_after_installing, "-c", _FIRST_SEARCH.format("PairwiseFusedLasso")),
    "help": partial(_after_installing, "-m", "proxframe", "--help"),
}


def serve() -> None:
    """Run each case that is named on a line of input, and answer with its seconds and its value."""
    warnings.simplefilter("ignore")
    ready: dict[str, Run] = {}
    for name in map(str.strip, sys.stdin):
        if name not in ready:
            ready = {name: CASES[name]()}
        print(json.dumps([*map(float, one_turn(ready[name]))]), flush=True)


@contextmanager
def _side(source: Path) -> Iterator[Callable[[str], list[float]]]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(source), str(ROOT)])}
    command = [sys.executable, "-P", "-c", "from benchmarks.revision import serve; serve()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def run(name: str) -> list[float]:
            time.sleep(0.15)  # until the other side's threads of BLAS have stopped spinning
            print(name, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield run


def compare(commit: str, names: list[str]) -> str:
    """Return a table with a row for each case."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        packages = ["git", "archive", commit, "proxframe", "regularizers"]
        archive = subprocess.run(packages, cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with _side(Path(folder)) as earlier, _side(ROOT) as today:
            for name in names:
                difference = abs(earlier(name)[1] - today(name)[1])  # this also compiles
                turns, started = [], time.perf_counter()
                while len(turns) < _FEWEST_TURNS or time.perf_counter() - started < _SECONDS:
                    order = 1 if len(turns) % 2 else -1
                    turns.append([side(name)[0] for side in (earlier, today)[::order]][::order])
                before, now = np.transpose(turns)
                times = [float(np.median(each)) for each in (before, now, now / before)]
                rows.append([name, *times, f"{difference:.0e}"])
                print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    mean = ["Geometric mean", "", "", geometric_mean(row[3] for row in rows), ""]
    header = "Case", f"{commit}, seconds", "Today", "Ratio", "Difference per variable"
    return table(header, [*rows, mean])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("words", nargs="*", default=[""])
    given = parser.parse_args()
    print(compare(given.commit, [n for n in CASES if any(word in n for word in given.words)]))
