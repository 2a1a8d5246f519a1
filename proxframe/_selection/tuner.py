"""Tuning one family after another on the same data, criterion and folds."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Literal, Self

from proxframe._data.covariances import Covariances
from proxframe._data.samples import require_samples
from proxframe._networks import Networks
from proxframe._penalty.abilities import USUAL_STRENGTHS
from proxframe._runtime.arrays import nonnegative, require_choice, whole_number
from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import either
from proxframe._runtime.pool import Pool
from proxframe._selection.criteria import information as criteria
from proxframe._selection.criteria.folds import Folding, Folds
from proxframe._selection.criteria.splits import Split, subsamples
from proxframe._selection.fit import Fit
from proxframe._selection.path import Path
from proxframe._selection.probes import has_distinct_values, same_model
from proxframe._selection.scoring import Scorer
from proxframe._selection.search.boundary import doubt_about
from proxframe._selection.search.family import Family
from proxframe._selection.search.grid import grid_of
from proxframe._selection.search.hidden import descend_with_hidden, has_one_latent_strength
from proxframe._selection.search.progress import JobBar
from proxframe._selection.search.runner import Runner, report_failures
from proxframe._selection.search.search import Rule, Search, Solved
from proxframe._selection.search.strategy import descend, refine
from proxframe._selection.selection import Selection
from proxframe._selection.study import Study
from proxframe._solve.solve import resolve_weights, solve

Criterion = Literal["joint", "ebic", "bic", "aic", "cv", "stars"]


@dataclass(frozen=True)
class Settings:
    """The arguments of `select` that shape a search."""

    n_lambda1: int
    n_lambda2: int
    refinements: int
    gamma: float
    n_resamples: int
    instability: float
    search_tol: float
    n_jobs: int | None
    checkpoint: str | os.PathLike[str] | None

    def __post_init__(self) -> None:
        whole_number(self.refinements, "refinements")
        nonnegative(self.gamma, "gamma")
        nonnegative(self.instability, "instability")
        nonnegative(self.search_tol, "search_tol", zero=False)


@dataclass(frozen=True)
class Tuned:
    """A selection, with what its caller should warn about: failed fits, and doubts."""

    selection: Selection
    fits: list[Fit]
    doubts: list[str]


def choose_criterion(
    criterion: str | None, families: Sequence[Family], covariances: Covariances, folds: Folds
) -> str:
    """Return the criterion, or the default, and refuse one that is going to fail."""
    members = [family.penalty(family.example) for family in families]
    if criterion is None:
        is_counted = all(m.counter or has_distinct_values(m, covariances.shape) for m in members)
        usual = "bic" if any(member.counter for member in members) else "joint"
        criterion = usual if is_counted and isinstance(folds, Integral) else "cv"
    require_choice("criterion", criterion, (*criteria.INFORMATION_CRITERIA, "cv", "stars"))
    if criterion in criteria.INFORMATION_CRITERIA:
        for member in members:
            criteria.require_information(criterion, member, covariances)
    else:
        require_samples(covariances, "Cross-validation" if criterion == "cv" else "StARS")
    return criterion


@dataclass(frozen=True)
class Tuner:
    """What all searches on one data set share. A point of one model is solved only once."""

    study: Study
    criterion: str
    folding: Folding | None
    seed: int
    settings: Settings
    options: dict[str, Any]
    _earlier: list[tuple[Family, Solved]] = field(default_factory=list, init=False)
    _pool: Pool = field(default_factory=Pool, init=False)

    @classmethod
    def of(
        cls,
        study: Study,
        criterion: str,
        folds: Folds | None,
        seed: int,
        settings: Settings,
        options: dict[str, Any],
    ) -> Self:
        """Check the folds, if any are needed, and fix the class weights."""
        folding = None
        if folds is not None:
            folding = Folding(folds, require_samples(study.given, "Cross-validation"), seed)
        # The noise in S_k falls as 1/√n_k, so these weights give a strength one meaning everywhere.
        given = options.get("class_weights")
        weights = resolve_weights("root_sample_size" if given is None else given, study.given)
        options = options | {"class_weights": weights}
        return cls(study, criterion, folding, seed, settings, options)

    @cached_property
    def folds(self) -> list[Split]:
        """The folds of cross-validation."""
        data = require_samples(self.study.searched, "Cross-validation")
        return self.folding.of(data) if self.folding else []

    def on(self, split: Split) -> Self:
        """Return the tuner of a split's training rows."""
        training = split.fitted(require_samples(self.study.given, "Cross-validation"))
        return replace(self, study=Study(training, self.study.set_aside))

    def runner(self, family: Family, bar: JobBar) -> Runner:
        """Return what solves a family's points, and refits them if the criterion does."""
        settings, options = self.settings, self.options | {"tol": self.settings.search_tol}
        place = settings.n_jobs, bar, settings.checkpoint
        return Runner(self.study.searched, family, options, *place, self._scorer, self._pool)

    def tune(self, family: Family, bar: JobBar) -> Tuned:
        """Search a family, and solve at its winner."""
        search, doubts = self._search(family, bar)
        points, n_jobs = search.points, self.settings.n_jobs
        if (best := search.winner(points)) is None:
            report_failures(search.outcomes())
            raise InputError(
                "No point of the grid converged. Use larger strengths or looser limits."
            )
        penalty, fits = family.penalty(best), search.fits(points)
        chosen, member = fits[points.index(best)], penalty.regularizer
        result, networks = solve(self.study.given, member, n_jobs=n_jobs, **self.options), None
        if self._scorer and chosen.networks and not chosen.shrunken:
            networks = self._scorer.refitted(chosen.networks, penalty, n_jobs)
            if networks is None:
                doubts.append(
                    f"{member!r} has a constraint that its refit would break, so the networks are "
                    "the penalised estimate, which keeps weak edges. Consider "
                    + either('criterion="cv".', "--criterion cv.")
                )
        is_refitted = networks is not None
        if networks is None and self.study.searched is not self.study.given:
            networks = Networks(solve(self.study.searched, member, n_jobs=n_jobs, **self.options))
        networks = networks or Networks(result)
        selection = Selection(
            result,
            self.criterion,
            Path(tuple(fits)),
            search.scores(),
            points.index(best),
            set_aside=self.study.names_set_aside,
            refitted=is_refitted,
            settings=self._recorded(),
            _reported=networks,
        )
        if doubt := doubt_about(chosen, networks, fits):
            doubts.append(f"{member!r} {doubt}")
        return Tuned(selection, search.outcomes(), doubts)

    def _recorded(self) -> dict[str, float]:
        """Return the settings that this criterion depends on."""
        own, seed = self.settings, {"seed": self.seed}
        by_criterion: dict[str, dict[str, float]] = {
            "ebic": {"gamma": own.gamma},
            "cv": {"folds": len(self._splits), **seed},
            "stars": {"n_resamples": own.n_resamples, "instability": own.instability, **seed},
        }
        return by_criterion.get(self.criterion, {})

    def _search(self, family: Family, bar: JobBar) -> tuple[Search, list[str]]:
        settings, runner = self.settings, self.runner(family, bar)
        rule = Rule(self.criterion, settings.gamma, settings.instability)
        search = Search(runner, rule, self._splits, self._known(family))
        counts = settings.n_lambda1, settings.n_lambda2
        grid = grid_of(runner, *counts, for_search=True)
        bar.begin(len(grid.points) * (1 + len(self._splits)))
        if has_one_latent_strength(runner, grid):
            descend_with_hidden(search, runner, grid, counts, beyond=settings.refinements > 0)
        elif grid.free[0]:
            descend(search, grid.rows, beyond=settings.refinements > 0)
        else:
            search.add(grid.points)
        for coupled in (False, True):
            refine(search, settings.refinements, grid.free, coupled=coupled)
        self._earlier.append((family, search.solved))
        return search, grid.concerns

    def _known(self, family: Family) -> Solved:
        """Return the points that other families have solved for this one."""
        known: Solved = {}
        for other, solved in self._earlier:
            if (
                not family.names == other.names == USUAL_STRENGTHS
                or family.positive | other.positive
            ):
                continue
            uncoupled, coupled = (
                same_model(family.penalty(point), other.penalty(point), self.study.given.shape)
                for point in ((0.7, 0.0), (0.7, 0.4))
            )
            if uncoupled:
                known |= {point: fits for point, fits in solved.items() if coupled or not point[1]}
        return known

    @cached_property
    def _splits(self) -> list[Split]:
        if self.criterion == "stars":
            data = require_samples(self.study.searched, "StARS")
            return subsamples(data, self.settings.n_resamples, None, self.seed)
        return self.folds if self.criterion == "cv" else []

    @cached_property
    def _scorer(self) -> Scorer | None:
        if self.criterion not in criteria.INFORMATION_CRITERIA:
            return None
        return Scorer(self.study.footing, prunes=self.criterion == "joint")
