"""Running rows of a grid, each warm-started along lambda1, on the data or on splits of it."""

import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.samples import require_samples
from proxframe._evidence.evidence import Evidence
from proxframe._networks import Naming, Networks
from proxframe._refit.lifted import Lifted, lifted_of
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import (
    InputError,
    InputTypeError,
    PlatformError,
    RegularizerError,
    SelectionWarning,
)
from proxframe._runtime.fingerprint import OpaqueError
from proxframe._runtime.pool import Pool
from proxframe._runtime.threads import blas_limit
from proxframe._runtime.warning import warn_the_user
from proxframe._selection.criteria.held_out import held_out_densities
from proxframe._selection.criteria.scoring import Scorer
from proxframe._selection.criteria.splits import Split
from proxframe._selection.fit import Fit, outcome_of
from proxframe._selection.search.checkpoint import Checkpoint, checkpoint_for
from proxframe._selection.search.family import Family, Point
from proxframe._selection.search.probe import Probe
from proxframe._selection.search.progress import JobBar
from proxframe._solve.result import Result
from proxframe._solve.solve import resolve_weights, solve_checked
from proxframe._solve.warm import along_a_path
from proxframe._solvers.options import Options

SOLVE_OPTIONS = {"class_weights", *(each.name for each in fields(Options))}
_KEPT_OF_A_RESULT = ("status", "objective", "gap", "seconds")


@dataclass(frozen=True)
class Runner:
    """What stays the same over all solves of a search.

    With a `scorer`, a fit on all the data gets its scores, and a fit on a split is replaced by the
    networks that the criterion would report. A trial is a point of a search, and no answer yet.
    """

    covariances: Covariances
    family: Family
    options: dict[str, Any]
    n_jobs: int | None
    bar: JobBar | None
    checkpoint: str | os.PathLike[str] | None
    scorer: Scorer | None = None
    pool: Pool = field(default_factory=Pool)
    is_trial: bool = False

    def __post_init__(self) -> None:
        if unknown := sorted(self.options.keys() - SOLVE_OPTIONS):
            raise InputTypeError(f"{unknown[0]!r} is not an argument here, nor one of solve's.")
        _ = self.checked
        # The rules that go by name depend on each split's sizes. Labels are matched once.
        if not isinstance(given := self.options.get("class_weights"), str | None):
            weights = {"class_weights": resolve_weights(given, self.covariances)}
            object.__setattr__(self, "options", self.options | weights)

    @cached_property
    def checked(self) -> Options:
        """The options but the class weights."""
        return Options(**{k: value for k, value in self.options.items() if k != "class_weights"})

    @cached_property
    def probe(self) -> Probe:
        """What tells the effect of a strength without a solve."""
        weights = resolve_weights(self.options.get("class_weights"), self.covariances)
        return Probe(self.covariances, self.family, weights)

    def run(self, points: Sequence[Point], splits: Sequence[Split | None]) -> list[list[Fit]]:
        """Return, for each split, the fit at each point. None stands for all the data."""
        stores = [self._store and self._store.on(split) for split in splits]
        done = {
            (index, point): replace(fit, strengths=self.family.named(point))
            for index, store in enumerate(stores)
            for point in points
            if store and (fit := store.load(point, self._naming))
        }
        grouped: dict[tuple[int, Point], list[Point]] = {}
        for index in range(len(splits)):
            for point in sorted(set(points), reverse=True):
                if (index, point) not in done:
                    grouped.setdefault((index, point[1:]), []).append(point)
        indices = [index for index, _ in grouped]
        rows = [_Row(splits[i], stores[i], own) for (i, _), own in grouped.items()]
        with closing(self._solved(rows)) as finished:
            for number, fits in finished:
                for point, fit in zip(rows[number].points, fits, strict=True):
                    done[indices[number], point] = fit
                    if store := rows[number].store:
                        store.store(point, fit)
                    if self.bar:
                        self.bar.advance()
        return [[done[index, point] for point in points] for index in range(len(splits))]

    def _solved(self, rows: list["_Row"]) -> Generator[tuple[int, Iterable[Fit]], None, None]:
        # One row alone is best served by threads within each solve.
        if len(rows) > 1 and self.pool.size(self.n_jobs) > 1:
            # The data stand alone, so that searches by several criteria send them once.
            lifted = self.scorer and self.scorer.lifted
            lifts = (lifted.lifts, lifted.repaired) if lifted else (None, None)
            scoring = *lifts, bool(self.scorer and self.scorer.prunes)
            shared = (self.covariances,), scoring, (self.family, self.options, self.is_trial)
            yield from self.pool.run(_whole_row, shared, zip(rows), self.n_jobs)
        else:
            yield from enumerate(_row(self, *row) for row in rows)

    @cached_property
    def _naming(self) -> Naming:
        return Naming.of(self.covariances, self.family.typical.nodes)

    @cached_property
    def _store(self) -> Checkpoint | None:
        if self.checkpoint is None:
            return None
        search = self.covariances, self.family, self.options, self.scorer
        try:
            return checkpoint_for(self.checkpoint, *search)
        except OpaqueError as error:
            warn_the_user(
                "The checkpoint is not used, since a change to the regularizer or the covariance "
                f"function could go unseen: {error}. Let it hold only values that pickle.",
                SelectionWarning,
            )
            return None


class _Row(NamedTuple):
    split: Split | None
    store: Checkpoint | None
    points: list[Point]


def _whole_row(
    data: Covariances,
    lifts: Array | None,
    repaired: dict[int, Array] | None,
    prunes: bool,
    family: Family,
    options: dict[str, object],
    is_trial: bool,
    row: _Row,
) -> list[Fit]:
    sizes = np.asarray(data.sample_sizes)
    scorer = None if lifts is None else Scorer(Lifted(data, sizes, lifts, repaired or {}), prunes)
    runner = Runner(data, family, options, 1, None, None, scorer, is_trial=is_trial)
    with blas_limit.hold():
        return list(_row(runner, *row))


def _row(
    runner: Runner, split: Split | None, store: Checkpoint | None, points: list[Point]
) -> Iterator[Fit]:
    """Solve points in turn, each from the last few that have converged."""
    data, scorer, n_jobs = runner.covariances, runner.scorer, runner.n_jobs
    trail = deque[tuple[float, Result]](maxlen=3)
    if split is not None:
        data = split.fitted(require_samples(data, "Resampling"))
        scorer = scorer and Scorer(lifted_of(data), scorer.prunes)
    weights = resolve_weights(runner.options.get("class_weights"), data)
    for point in points:
        fit = empty = Fit(point[0], point[1], strengths=runner.family.named(point))
        try:
            member = runner.family.at(point)
            warm = along_a_path(trail, point[0]) if len(points) > 1 else None
            how = weights, runner.checked, warm, n_jobs
            result = solve_checked(data, member, *how, is_trial=runner.is_trial)[0]
            networks = Networks(result).with_evidence(Evidence())  # a path holds no data
            outcome = {name: getattr(result, name) for name in _KEPT_OF_A_RESULT}
            fit = replace(fit, networks=networks, **outcome)
            if fit.converged and split is not None:
                networks = (
                    scorer.refitted(result, networks, n_jobs) if scorer else None
                ) or networks
                fit = replace(fit, networks=networks)
                if split.test:
                    densities = held_out_densities(runner.covariances, split, data, networks)
                    fit = replace(fit, held_out=float(densities.mean()))
            elif fit.converged and scorer:
                fit = scorer.scored(fit, result, networks, n_jobs)
        except (RegularizerError, PlatformError):  # no other point could be trusted
            raise
        except Exception as error:  # a failed point must not cost the others
            fit = replace(empty, error=f"{type(error).__name__}: {error}")
        if fit.converged:
            trail.append((point[0], result))
        if store:
            store.store(point, fit)
        yield fit


def report_failures(fits: Sequence[Fit]) -> None:
    """Warn once about all fits that failed. If every solve raised an error, raise the first."""
    failed = [fit for fit in fits if not fit.converged]
    if not failed:
        return
    first = failed[0]
    reason = outcome_of(first)
    if all(fit.error for fit in fits):
        raise InputError(f"Every solve failed. The first said: {reason}")
    where = ", ".join(f"{name}={value:.3g}" for name, value in first.strengths.items())
    warn_the_user(
        f"{len(failed)} of {len(fits)} solves failed and are left out, the first at {where}: "
        f"{reason}",
        SelectionWarning,
    )
