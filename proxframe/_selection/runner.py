"""Running rows of a grid, each warm-started along lambda1, on the data or on splits of it."""

import inspect
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._core.errors import InputError, InputTypeError, SelectionWarning
from proxframe._data.samples import SampleCovariances, require_samples
from proxframe._engine.threads import blas_limit
from proxframe._networks import Networks
from proxframe._selection.criteria import class_losses, deviance, log_densities
from proxframe._selection.family import Family
from proxframe._selection.fit import Checkpoint, Fit
from proxframe._selection.refit import refit
from proxframe._selection.splits import Split
from proxframe._solve.covariances import Covariances
from proxframe._solve.result import Result
from proxframe._solve.solve import solve, solve_quietly
from proxframe._solve.warm import Trend

Point = tuple[float, float]

_OWN = {"covariances", "regularizer", "warm_start", "n_jobs", "progress"}
SOLVE_OPTIONS = inspect.signature(solve).parameters.keys() - _OWN


@dataclass(frozen=True)
class Runner:
    """What stays the same over all solves of a search."""

    covariances: Covariances
    family: Family
    options: dict[str, Any]
    n_jobs: int | None
    progress: bool
    checkpoint: str | os.PathLike[str] | None
    with_deviance: bool = False

    def __post_init__(self) -> None:
        if unknown := sorted(self.options.keys() - SOLVE_OPTIONS):
            raise InputTypeError(f"{unknown[0]!r} is not an argument here, nor one of solve's.")

    def run(self, points: Sequence[Point], splits: Sequence[Split | None]) -> list[list[Fit]]:
        """Return, for each split, the fit at each point. None stands for all the data."""
        from joblib import Parallel, delayed, effective_n_jobs
        from tqdm.auto import tqdm

        stores = [self._store(split) for split in splits]
        done = {
            (index, point): fit
            for index, store in enumerate(stores)
            for point in points
            if store and (fit := store.load(*point, self.covariances))
        }
        rows: dict[tuple[int, float], list[float]] = {}
        for index in range(len(splits)):
            for point in sorted(set(points), reverse=True):
                if (index, point) not in done:
                    rows.setdefault((index, point[1]), []).append(point[0])
        # One row alone is best served by threads within each solve.
        parallel = len(rows) > 1 and effective_n_jobs(self.n_jobs) > 1
        worker = replace(self, n_jobs=1) if parallel else self
        tasks = [
            (worker, splits[index], stores[index], strengths, lambda2)
            for (index, lambda2), strengths in rows.items()
        ]
        if parallel:
            pool = Parallel(self.n_jobs, return_as="generator", batch_size=1)
            finished = pool(delayed(_whole_row)(*task) for task in tasks)
        else:
            finished = (_row(*task) for task in tasks)
        total = sum(map(len, rows.values()))
        with tqdm(
            total=total, desc="search", unit="fit", leave=False, disable=not self.progress
        ) as bar:
            for (index, _), fits in zip(rows, finished, strict=True):
                for fit in fits:
                    done[index, (fit.lambda1, fit.lambda2)] = fit
                    if store := stores[index]:
                        store.store(fit)
                    bar.update()
        return [[done[index, point] for point in points] for index in range(len(splits))]

    def _store(self, split: Split | None) -> Checkpoint | None:
        if self.checkpoint is None:
            return None
        from joblib import hash as digest

        folder, data = Path(self.checkpoint).resolve(), self.covariances
        folder.mkdir(parents=True, exist_ok=True)
        numbers = (
            (data._samples, data._recipe) if isinstance(data, SampleCovariances) else data.matrices
        )
        options = {name: self.options.get(name) for name in ("class_weights", "tol", "stop_on")}
        options["with_deviance"] = self.with_deviance
        member = self.family.at(1.0, 1.0)
        try:
            identity = digest(member)
        except Exception:  # a class defined inside a function does not pickle
            identity = digest((type(member).__qualname__, repr(self.family.arguments)))
        return Checkpoint(folder, digest((numbers, data.sample_sizes, split, options, identity)))


def _whole_row(*task: Any) -> list[Fit]:
    with blas_limit.hold():
        return list(_row(*task))


def _row(
    runner: Runner,
    split: Split | None,
    store: Checkpoint | None,
    strengths: list[float],
    lambda2: float,
) -> Iterator[Fit]:
    data, held_out = runner.covariances, None
    options = runner.options | {"n_jobs": runner.n_jobs}
    if split is not None:
        samples = require_samples(data, "Resampling")
        data = samples._subset(split.train)
        if split.test is not None:
            held_out = [
                table[rows] for table, rows in zip(samples._samples, split.test, strict=True)
            ]
    trail: list[tuple[float, Result]] = []
    for lambda1 in strengths:
        try:
            start = Trend(trail, lambda1)
            result = solve_quietly(
                data, runner.family.at(lambda1, lambda2), warm_start=start, **options
            )
            fit = _fit(result, lambda1, lambda2, held_out)
            if runner.with_deviance and split is None and fit.converged and fit.networks:
                unpenalized = refit(data, fit.networks, runner.n_jobs) or result
                fit = replace(fit, deviance=deviance(unpenalized))
        except Exception as error:  # a failed point must not cost the others
            fit = Fit(lambda1, lambda2, error=f"{type(error).__name__}: {error}")
        if fit.converged:
            trail = [*trail[-2:], (lambda1, result)]
        if store:
            store.store(fit)
        yield fit


def _fit(result: Result, lambda1: float, lambda2: float, held_out: Any) -> Fit:
    networks, score = Networks(result), np.nan
    if held_out is not None:
        training = require_samples(result.covariances, "Cross-validation")
        densities = log_densities(training, networks, class_losses(result)[1], held_out)
        score = float(np.concatenate(densities).mean())
    numbers = result.objective, result.gap, result.seconds
    return Fit(lambda1, lambda2, networks, result.status, "", *numbers, held_out=score)


def report_failures(fits: Sequence[Fit]) -> None:
    """Warn once about all fits that failed. If every solve raised an error, raise the first."""
    failed = [fit for fit in fits if not fit.converged]
    if not failed:
        return
    first = failed[0]
    reason = first.status.value if first.status else first.error
    if all(fit.error for fit in fits):
        raise InputError(f"Every solve failed. The first said: {reason}")
    warnings.warn(
        f"{len(failed)} of {len(fits)} solves failed and are left out, the first at lambda1="
        f"{first.lambda1:.3g}, lambda2={first.lambda2:.3g}: {reason}",
        SelectionWarning,
        stacklevel=3,
    )
