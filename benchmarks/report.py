"""Markdown tables, and the command line that all benchmarks share."""

import argparse
import os
import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.datasets import MissingDataError

Part = Callable[[argparse.Namespace], str]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table. Floats get three significant digits."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [[f"{c:.3g}" if isinstance(c, float) else str(c) for c in line] for line in lines]
    return "\n".join("| " + " | ".join(line) + " |" for line in cells) + "\n"


def geometric_mean(values: Iterable[float]) -> float:
    """Return the geometric mean, or NaN of nothing."""
    logs = np.log(list(values))
    return float(np.exp(logs.mean())) if len(logs) else np.nan


def main(description: str | None, parts: Mapping[str, Part], time_cap: float) -> None:
    """Run the chosen parts, and print and keep their reports."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"from {', '.join(parts)}; by default all")
    parser.add_argument("--quick", action="store_true", help="tiny problems, to see that it runs")
    parser.add_argument("--cap", type=float, default=time_cap, help="seconds allowed to one run")
    parser.add_argument("--out", type=Path, default=Path("benchmarks/output"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {packages}\n")
    for name in arguments.parts or parts:
        try:
            report = parts[name](arguments)
        except MissingDataError as error:
            report = f"Skipped. {error}\n"
        (arguments.out / f"{name}.md").write_text(report, encoding="utf-8")
        print(f"## {name}\n\n{report}", flush=True)
