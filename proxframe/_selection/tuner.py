"""Tuning one family after another on the same data, criterion and folds."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from proxframe._core.arrays import nonnegative, require_choice, whole_number
from proxframe._core.errors import InputError
from proxframe._data.samples import require_samples
from proxframe._networks import Networks
from proxframe._selection import criteria
from proxframe._selection.doubt import doubt_about
from proxframe._selection.family import Family
from proxframe._selection.fit import Fit
from proxframe._selection.folds import Folding, Folds
from proxframe._selection.path import Path, grid_rows
from proxframe._selection.probes import is_allowed, same_model
from proxframe._selection.progress import JobBar
from proxframe._selection.runner import Runner, report_failures
from proxframe._selection.scoring import Scorer
from proxframe._selection.search import Rule, Search, Solved
from proxframe._selection.selection import Selection
from proxframe._selection.splits import Split, subsamples
from proxframe._selection.strategy import descend, refine
from proxframe._selection.study import Study
from proxframe._solve.covariances import Covariances
from proxframe._solve.solve import resolve_weights, solve

Criterion = Literal["joint", "ebic", "bic", "aic", "cv", "stars"]


@dataclass(frozen=True)
class Settings:
    """The arguments of `select` that shape a search."""

    lambda1: ArrayLike | None
    lambda2: ArrayLike | None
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
    """A selection, with what its caller should warn about: failed fits, and a doubtful winner."""

    selection: Selection
    fits: list[Fit]
    doubt: str


def choose_criterion(
    criterion: str | None, families: Sequence[Family], covariances: Covariances, folds: Folds
) -> str:
    """Return the criterion, or the default, and refuse one that is going to fail."""
    members = [family.at(1.0, 1.0) for family in families]
    if criterion is None:
        is_defined = all(map(criteria.has_degrees_of_freedom, members))
        criterion = "joint" if is_defined and isinstance(folds, Integral) else "cv"
    require_choice("criterion", criterion, (*criteria.INFORMATION_CRITERIA, "cv", "stars"))
    if criterion in criteria.INFORMATION_CRITERIA:
        for member in members:
            criteria.require_information(criterion, member, covariances.sample_sizes)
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
        return Runner(self.study.searched, family, options, *place, self._scorer)

    def tune(self, family: Family, bar: JobBar) -> Tuned:
        """Search a family, and solve at its winner."""
        search = self._search(family, bar)
        points, n_jobs = search.points, self.settings.n_jobs
        if (best := search.winner(points)) is None:
            report_failures(search.failures(), stacklevel=4)
            raise InputError(
                "No point of the grid converged. Use larger strengths or looser limits."
            )
        member, fits = family.at(*best), search.fits(points)
        result = solve(self.study.given, member, n_jobs=n_jobs, **self.options)
        chosen, networks = fits[points.index(best)], Networks(result)
        if self._scorer and chosen.networks:
            networks = self._scorer.reported(chosen.networks, member, n_jobs)
        elif len(self.study.set_aside):
            networks = Networks(solve(self.study.searched, member, n_jobs=n_jobs, **self.options))
        selection = Selection(
            result,
            self.criterion,
            Path(tuple(fits)),
            search.scores(),
            points.index(best),
            set_aside=self.study.names_set_aside,
            _reported=networks,
        )
        doubt = doubt_about(chosen, networks, fits)
        if self._scorer and not is_allowed(member, networks):
            doubt = (
                "has a constraint that the refitted networks break. Interpret "
                'Networks(selection.result), or use criterion="cv".'
            )
        return Tuned(selection, search.failures(), doubt and f"{member!r} {doubt}")

    def _search(self, family: Family, bar: JobBar) -> Search:
        settings, runner = self.settings, self.runner(family, bar)
        rule = Rule(self.criterion, settings.gamma, settings.instability)
        search = Search(runner, rule, self._splits, self._known(family))
        counts = settings.n_lambda1, settings.n_lambda2
        lambda2 = settings.lambda2 if family.is_coupled else None
        rows = grid_rows(runner, settings.lambda1, lambda2, *counts, for_search=True)
        first, second = settings.lambda1 is None, lambda2 is None
        points = [(a, b) for b, ones in rows.items() for a in ones]
        bar.begin(len(points) * (1 + len(self._splits)))
        if first:
            descend(search, rows, beyond=settings.refinements > 0)
        else:
            search.add(points)
        refine(search, settings.refinements, coupled=False, first=first, second=False)
        refine(search, settings.refinements, coupled=True, first=first, second=second)
        self._earlier.append((family, search.solved))
        return search

    def _known(self, family: Family) -> Solved:
        """Return the points that other families have solved for this one."""
        known: Solved = {}
        for other, solved in self._earlier:
            uncoupled, coupled = (
                same_model(family.at(0.7, lambda2), other.at(0.7, lambda2), self.study.given.shape)
                for lambda2 in (0.0, 0.4)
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
