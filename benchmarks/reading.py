"""`read_table` against pandas, and a command against the same job in Python, on a million rows."""

import subprocess
import sys
import tempfile
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from csv import QUOTE_NONNUMERIC
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.report import main, table
from proxframe import read_table

_REPEATS = 5
_MEASURED = """
import sys, time
started = time.perf_counter()
{job}
seconds = time.perf_counter() - started
from benchmarks.race import peak_mib
print(seconds, peak_mib())
"""
_COMMAND = """
from proxframe._cli.commands import cli
flags = "--group-column group --lambda1 0.1 --lambda2 0.05 --figures none --overwrite --jobs 1"
cli(["fit", sys.argv[1], *flags.split(), "--out", sys.argv[1] + ".out"], standalone_mode=False)
"""
_PYTHON = """
import pandas, proxframe, regularizers
data = proxframe.empirical_covariances(pandas.read_csv(sys.argv[1]), "group")
proxframe.solve(data, regularizers.GroupGraphicalLasso(0.1, 0.05))
"""


def speed(arguments: Namespace) -> str:
    """The best of five times of each. pandas is told the dialect, and what to skip and convert."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, theirs in _files(_samples(arguments), path := Path(folder, "table")):
            pairs = [(_seconds(theirs, path), _seconds(read_table, path)) for _ in range(_REPEATS)]
            pandas, ours = np.min(pairs, axis=0)
            rows.append([name, f"{pandas:.2f}", f"{ours:.2f}", f"{ours / pandas:.1f}"])
            print(*rows[-1], file=sys.stderr, flush=True)
    return table(("File", "pandas, s", "read_table, s", "Ratio"), rows)


def memory(arguments: Namespace) -> str:
    """Seconds and peak MiB of whole processes. The command also tests, and writes its report."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        _samples(arguments).to_csv(path := Path(folder, "table.csv"), index=False)
        for job in (_PYTHON, _COMMAND):
            run = [sys.executable, "-c", _MEASURED.format(job=job), path]
            for _ in range(1 if arguments.quick else 2):  # the first may compile
                output = subprocess.run(run, check=True, capture_output=True, text=True).stdout
            found.append([float(each) for each in output.splitlines()[-1].split()])
    names, least = ("read_csv, empirical_covariances and solve", "proxframe fit"), found[0][1]
    rows = [
        [n, f"{s:.1f}", f"{m:.0f}", f"{m / least:.2f}"]
        for n, (s, m) in zip(names, found, strict=True)
    ]
    return table(("Job", "Seconds", "MiB", "Ratio of memory"), rows)


def _samples(arguments: Namespace) -> pd.DataFrame:
    rng, n = np.random.default_rng(0), 1000 if arguments.quick else 10**6
    frame = pd.DataFrame(rng.standard_normal((n, 10)) + rng.standard_normal((n, 1)))
    return frame.add_prefix("v").assign(group=rng.choice(["ill", "well"], n))


def _files(exact: pd.DataFrame, path: Path) -> Iterator[tuple[str, Callable[[Path], object]]]:
    """Write one file after another, and yield the call that reads each."""
    frame, rng, n = exact.round(3), np.random.default_rng(1), len(exact)
    exact.to_csv(path, index=False)
    yield "Ten numbers of 17 digits, and a class", pd.read_csv
    frame.to_csv(path, index=False)
    yield "Three decimals", pd.read_csv
    path.write_text(f"A study\n\n{path.read_text()}\nSource: a lab\n")
    yield "A title and a footnote", partial(pd.read_csv, skiprows=2)
    frame.to_csv(path, index=False, sep=";", decimal=",")
    yield "Semicolons and decimal commas", partial(pd.read_csv, sep=";", decimal=",")
    frame.mask(rng.random(frame.shape) < 0.05).to_csv(path, quoting=QUOTE_NONNUMERIC)
    yield "Gaps, quotes and row names", partial(pd.read_csv, index_col=0)
    frame.assign(id=[f"P{i}" for i in range(n)]).to_csv(path, index=False)
    yield "An identifier in text", pd.read_csv
    times = pd.date_range("2020-01-01", periods=n, freq="min")
    frame.assign(time=times).to_csv(path, index=False)
    yield "A time for each row", partial(pd.read_csv, parse_dates=["time"])
    days = frame.assign(day=times.normalize())
    days.to_csv(path, index=False, date_format="%d %b %Y")
    yield "Days such as 31 Jan 2024", partial(pd.read_csv, parse_dates=["day"])
    words = np.array(["Never", "Rarely", "Sometimes", "Often", "Always"])
    pd.DataFrame(words[rng.integers(0, 5, (n, 10))]).add_prefix("q").to_csv(path, index=False)
    yield "Ten answers in words, which pandas leaves as text", pd.read_csv
    scale = pd.CategoricalDtype(words, ordered=True)
    yield "The same, which pandas puts on their scale", partial(pd.read_csv, dtype=scale)
    frame.to_csv(path, index=False, compression={"method": "gzip", "compresslevel": 1})
    yield "gzip", partial(pd.read_csv, compression="gzip")
    exact.to_parquet(path)
    yield "Parquet", pd.read_parquet


def _seconds(read: Callable[[Path], object], path: Path) -> float:
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        read(path)
    return time.perf_counter() - started


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (speed, memory)}, time_cap=np.inf)
