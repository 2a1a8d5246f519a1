"""What penalties written by users cost. Run nothing else meanwhile."""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import cases, strangers
from benchmarks.cases import Case
from benchmarks.datasets import stock_covariances
from benchmarks.report import geometric_mean, main, table
from proxframe import AnyRegularizer, Array, Result, Tuning, solve

_KNOWN = cases.GENES | cases.REAL
_FORMS = {
    **{n: _KNOWN[n] for n in ("genes-1000", "genes-2000", "web-train-300", "stocks-200x3")},
    "stocks-corr-50x60": replace(_KNOWN["stocks-corr-50x60-sequential"], penalty="group"),
}
_MIXED = {
    **{name: _KNOWN[name] for name in ("genes-500", "web-test-100", "web-train-300")},
    **{
        f"stocks-{size}x{windows}": Case(partial(stock_covariances, size, windows), "group", a, b)
        for size, windows, a, b in [
            (100, 3, 5e-5, 2e-5),
            (452, 3, 1e-4, 5e-5),
            (100, 11, 5e-5, 2e-5),
            (40, 20, 5e-5, 2e-5),
        ]
    },
    "stocks-corr-200x5": Case(
        partial(stock_covariances, 200, 5, correlation=True), "group", 0.1, 0.05
    ),
}


def _in_turns(runs: Sequence[Callable[[], Result]], turns: int) -> Array:
    """Return the median seconds of each. They take turns, so that a slow spell hits all."""
    seconds = np.empty((turns, len(runs)))
    for turn, index in np.ndindex(seconds.shape):
        result = runs[index]()
        if not result.converged:
            raise RuntimeError(f"{result.regularizer} {result.status.value}.")
        seconds[turn, index] = result.seconds
    return np.asarray(np.median(seconds, axis=0))


def _compile(stack: Array, regularizers: Sequence[AnyRegularizer]) -> None:
    for regularizer in regularizers:
        for options in ({"method": "columns"}, {"tuning": Tuning(sweeps=False)}):
            solve(stack[:, :140, :140], regularizer, **options)


def forms(arguments: Namespace) -> str:
    """The group penalty in three forms of a user's, against the built-in one."""
    kinds, rows = (strangers.Group, strangers.GroupWithJacobian, strangers.CompiledGroup), []
    for name, case in (cases.TINY if arguments.quick else _FORMS).items():
        stack = case.load()
        written = [case.regularizer, *(kind(case.lambda1, case.lambda2) for kind in kinds)]
        _compile(stack, written)
        turns = 1 if arguments.quick else 15 if name == "genes-1000" else 5
        built_in, *others = _in_turns([partial(solve, stack, each) for each in written], turns)
        rows.append([name, built_in, *(each / built_in for each in others)])
    header = ("Case", "Built-in, seconds", "Value and prox", "With a Jacobian", "Compiled prox")
    return table(header, rows)


def _penalties(stack: Array, case: Case) -> dict[str, AnyRegularizer]:
    first, second = case.lambda1, case.lambda2
    return {
        "Group": strangers.Group(first, second),
        "Sorted ℓ1": strangers.SortedL1(first, second),
        "ℓ∞": strangers.Maximum(first, second),
        "Elastic net": strangers.ElasticNet(first, second * np.einsum("kii->ki", stack).mean()),
        "MTP2": strangers.TotallyPositive(first),
        "SLOPE": strangers.Slope(first, second),
    }


def default_against_admm(arguments: Namespace) -> str:
    """The time of the default over that of `method="admm"`, from a value and a prox alone."""
    rows = []
    for name, case in (cases.TINY if arguments.quick else _MIXED).items():
        stack, ratios = case.load(), []
        penalties = _penalties(stack, case)
        _compile(stack, [penalties["Group"]])
        for each in penalties.values():
            runs = [partial(solve, stack, each, method=method) for method in ("ppdna", "admm")]
            default, admm = _in_turns(runs, 1 if arguments.quick else 3 if stack.size > 2e5 else 7)
            ratios.append(default / admm)
        rows.append([name, *ratios])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    ratios = [ratio for row in rows for ratio in row[1:]]
    summary = f"Geometric mean {geometric_mean(ratios):.3g}, at worst {max(ratios):.3g}.\n\n"
    return summary + table(("Case", *penalties), rows)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (forms, default_against_admm)}, time_cap=90)
