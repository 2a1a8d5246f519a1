"""Running rows of a grid, each warm-started along lambda1, on the data or on splits of it."""

import inspect
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._core.abilities import USUAL_STRENGTHS
from proxframe._core.errors import InputError, InputTypeError, RegularizerError, SelectionWarning
from proxframe._data.samples import require_samples, samples_of
from proxframe._native.threads import blas_limit
from proxframe._networks import Naming, Networks
from proxframe._refit.footing import footing_of
from proxframe._selection.criteria import log_determinants
from proxframe._selection.family import Family, Point
from proxframe._selection.fit import Checkpoint, Fit
from proxframe._selection.held_out import log_densities
from proxframe._selection.progress import JobBar
from proxframe._selection.scoring import Scorer
from proxframe._selection.splits import Split
from proxframe._solve.covariances import Covariances
from proxframe._solve.result import Result, hubs_of
from proxframe._solve.solve import solve, solve_quietly
from proxframe._solve.warm import Trend

_OWN = {"covariances", "regularizer", "warm_start", "n_jobs", "progress"}
SOLVE_OPTIONS = inspect.signature(solve).parameters.keys() - _OWN


@dataclass(frozen=True)
class Runner:
    """What stays the same over all solves of a search.

    With a `scorer`, a fit on all the data gets its scores, and a fit on a split is replaced by the
    networks that the criterion would report.
    """

    covariances: Covariances
    family: Family
    options: dict[str, Any]
    n_jobs: int | None
    bar: JobBar | None
    checkpoint: str | os.PathLike[str] | None
    scorer: Scorer | None = None

    def __post_init__(self) -> None:
        if unknown := sorted(self.options.keys() - SOLVE_OPTIONS):
            raise InputTypeError(f"{unknown[0]!r} is not an argument here, nor one of solve's.")

    def run(self, points: Sequence[Point], splits: Sequence[Split | None]) -> list[list[Fit]]:
        """Return, for each split, the fit at each point. None stands for all the data."""
        from joblib import Parallel, delayed, effective_n_jobs

        stores = [self._store(split) for split in splits]
        naming = Naming.of(self.covariances, self.family.penalty(self.family.example).nodes)
        done = {
            (index, point): fit
            for index, store in enumerate(stores)
            for point in points
            if store and (fit := store.load(point, naming))
        }
        done = {key: replace(fit, strengths=self.family.named(key[1])) for key, fit in done.items()}
        rows: dict[tuple[int, Point], list[Point]] = {}
        for index in range(len(splits)):
            for point in sorted(set(points), reverse=True):
                if (index, point) not in done:
                    rows.setdefault((index, point[1:]), []).append(point)
        # One row alone is best served by threads within each solve.
        parallel = len(rows) > 1 and effective_n_jobs(self.n_jobs) > 1
        worker = self
        if parallel:
            worker = replace(self, n_jobs=1, bar=None, scorer=self.scorer and replace(self.scorer))
        tasks = [(worker, splits[index], stores[index], row) for (index, _), row in rows.items()]
        if parallel:
            pool = Parallel(self.n_jobs, return_as="generator", batch_size=1)
            finished = pool(delayed(_whole_row)(*task) for task in tasks)
        else:
            finished = (_row(*task) for task in tasks)
        for ((index, _), row), fits in zip(rows.items(), finished, strict=True):
            for point, fit in zip(row, fits, strict=True):
                done[index, point] = fit
                if store := stores[index]:
                    store.store(point, fit)
                if self.bar:
                    self.bar.advance()
        return [[done[index, point] for point in points] for index in range(len(splits))]

    def _store(self, split: Split | None) -> Checkpoint | None:
        if self.checkpoint is None:
            return None
        from joblib import hash as digest

        folder, data = Path(self.checkpoint).resolve(), self.covariances
        folder.mkdir(parents=True, exist_ok=True)
        if samples := samples_of(data):
            # A function need not pickle, and its name would not say what it does.
            recipe = replace(samples.recipe, function=None)
            outcome = data.matrices if samples.recipe.function else None
            numbers: object = (samples.rows, recipe, outcome, *samples.isolated)
        else:
            numbers = data.matrices, data.measured
        options = {name: self.options.get(name) for name in ("class_weights", "tol", "stop_on")}
        options["with_deviance"] = False if self.scorer is None else ("refit", self.scorer.prunes)
        member = self.family.at(self.family.example)
        if self.family.names != USUAL_STRENGTHS:
            options["strengths"] = self.family.names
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
    points: list[Point],
) -> Iterator[Fit]:
    data, scorer = runner.covariances, runner.scorer
    options = runner.options | {"n_jobs": runner.n_jobs}
    if split is not None:
        data = split.fitted(require_samples(data, "Resampling"))
        scorer = scorer and Scorer(footing_of(data), scorer.prunes)
    trail: list[tuple[float, Result]] = []
    for point in points:
        fit = Fit(point[0], point[1], strengths=runner.family.named(point))
        try:
            penalty, start = runner.family.penalty(point), Trend(trail, point[0])
            result = solve_quietly(data, penalty.regularizer, warm_start=start, **options)
            networks = Networks(result)
            found = replace(
                fit,
                networks=networks,
                status=result.status,
                objective=result.objective,
                gap=result.gap,
                seconds=result.seconds,
            )
            if found.converged and scorer and split is None:
                hubs = reduce(or_, hubs_of(result, penalty).values(), np.zeros(data.shape[1], bool))
                scores = scorer.scores(networks, hubs, penalty, runner.n_jobs)
                found = replace(found, **vars(scores))
            elif found.converged and split is not None:
                refitted = scorer.refitted(networks, penalty, runner.n_jobs) if scorer else None
                networks = refitted or networks
                score = held_out_score(runner.covariances, split, data, networks)
                found = replace(found, networks=networks, held_out=score)
        except RegularizerError:  # no point of such a regularizer can be trusted
            raise
        except Exception as error:  # a failed point must not cost the others
            found = replace(fit, error=f"{type(error).__name__}: {error}")
        if found.converged:
            trail = [*trail[-2:], (point[0], result)]
        if store:
            store.store(point, found)
        yield found


def held_out_score(
    whole: Covariances, split: Split, training: Covariances, networks: Networks
) -> float:
    """Return the mean log-likelihood of a split's test rows, or NaN if it has none."""
    if split.test is None:
        return np.nan
    given, fitted = (require_samples(each, "Cross-validation") for each in (whole, training))
    classes = [rows.take(own) for rows, own in zip(given.rows, split.test, strict=True)]
    densities = log_densities(fitted, networks, log_determinants(networks), classes)
    return float(np.concatenate(densities).mean())


def report_failures(fits: Sequence[Fit], stacklevel: int = 3) -> None:
    """Warn once about all fits that failed. If every solve raised an error, raise the first."""
    failed = [fit for fit in fits if not fit.converged]
    if not failed:
        return
    first = failed[0]
    reason = first.status.value if first.status else first.error
    if all(fit.error for fit in fits):
        raise InputError(f"Every solve failed. The first said: {reason}")
    where = ", ".join(f"{name}={value:.3g}" for name, value in first.strengths.items())
    warnings.warn(
        f"{len(failed)} of {len(fits)} solves failed and are left out, the first at {where}: "
        f"{reason}",
        SelectionWarning,
        stacklevel=stacklevel,
    )
