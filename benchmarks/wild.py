"""Small random problems in wild units, many with hardly any samples."""

import time
import warnings
from argparse import Namespace
from collections import Counter
from typing import Any

import numpy as np

import regularizers
from benchmarks.report import table
from proxframe import Array, Result, solve

_KINDS = (
    regularizers.SeparateLasso,
    regularizers.GroupGraphicalLasso,
    regularizers.PairwiseFusedLasso,
    regularizers.SequentialFusedLasso,
    regularizers.LaplacianFusedLasso,
)


def wild_problem(seed: int) -> tuple[Array, Any]:
    """Return up to 5 classes of up to 20 variables, and a penalty near their median variance."""
    rng = np.random.default_rng(seed)
    n_classes, size = rng.integers(1, 6), rng.integers(2, 21)
    links = rng.standard_normal((size, size)) * (rng.random((size, size)) < 3 / size)
    units = np.exp(rng.integers(1, 5) * rng.standard_normal(size)) * 10 ** rng.uniform(-5, 5)
    stack = []
    for n_samples in rng.choice([3, 5, 20, 200], n_classes):
        own = units * np.exp(rng.choice([0, 0.5, 1]) * rng.standard_normal(size))
        x = rng.standard_normal((n_samples, size)) @ (np.eye(size) + links / 2) * own
        stack.append(np.cov(x, rowvar=False, bias=True))
    typical, kind = np.median(np.einsum("kii->ki", stack)), _KINDS[rng.integers(len(_KINDS))]
    lambda1 = typical * 10 ** rng.uniform(-3, 0)
    lambda2 = (
        lambda1 * rng.choice([0, 0.1, 1, 10]) * (1 if kind.positively_homogeneous else typical)
    )
    strengths = (lambda1,) if kind is regularizers.SeparateLasso else (lambda1, lambda2)
    flags = {name: bool(rng.random() < 0.2) for name in ("penalize_diagonal", "couple_diagonal")}
    return np.array(stack), kind(*strengths, **flags)


def independent_gap(stack: Array, result: Result) -> float:
    """Recompute the gap from the precision and the dual, if the dual is a subgradient there."""
    theta, dual = result.precision, result.dual
    root = np.sqrt(np.einsum("kii->ki", theta))
    unit = root[:, :, None] * root[:, None]
    moved = result.regularizer.prox(theta + unit**2 * dual, unit**2) - theta
    if not np.abs(moved / unit).max() < 1e-7:
        return np.inf
    factor = np.linalg.cholesky(theta / unit)
    mu = np.linalg.eigvalsh(factor.transpose(0, 2, 1) @ ((stack + dual) * unit) @ factor)
    return float(np.mean(mu - 1 - np.log(mu)))


def wild_units(arguments: Namespace) -> str:
    """How many converge at the defaults, how quickly, and how the others end."""
    outcomes: Counter[str] = Counter()
    longest: dict[str, float] = {}
    for tol in (1e-10, 1e-14):  # load every kernel
        for method in ("ppdna", "admm"):
            for kind in _KINDS[1:]:
                solve(wild_problem(0)[0], kind(*[1e3] * 2), tol=tol, method=method, screening=False)
    for seed in range(20 if arguments.quick else 1000):
        stack, regularizer = wild_problem(seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            start = time.perf_counter()
            result = solve(stack, regularizer)
            seconds = time.perf_counter() - start
        if not result.converged:
            is_named = "negligible" in str(caught[0].message)
            outcome = "Ended, and named a negligible strength" if is_named else "Ended otherwise"
        elif independent_gap(stack, result) > 1.1e-10:
            outcome = "Converged falsely"
        else:
            outcome = "Converged within 3 s" if seconds <= 3 else "Converged later"
        outcomes[outcome] += 1
        longest[outcome] = max(longest.get(outcome, 0), seconds)
    outcomes.setdefault("Converged falsely", 0)
    rows = [[name, count, longest.get(name, "")] for name, count in outcomes.most_common()]
    return table(("Outcome", "Problems", "Longest, seconds"), rows)
