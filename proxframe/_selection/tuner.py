"""Tuning one family after another on the same data, criterion and folds."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.compositions import COMPLETED
from proxframe._data.covariances import Covariances
from proxframe._data.samples import require_samples, samples_of
from proxframe._evidence.evidence import Evidence
from proxframe._networks import Networks
from proxframe._penalty.protocol import RegularizerOrClass, Reweighted
from proxframe._penalty.strengths import USUAL_STRENGTHS
from proxframe._runtime.arrays import nonnegative
from proxframe._runtime.errors import InputError, SelectionWarning
from proxframe._runtime.messages import either
from proxframe._runtime.pool import Pool
from proxframe._runtime.warning import warn_the_user, without_guesses
from proxframe._selection.criteria.choose import choose_criterion
from proxframe._selection.criteria.criterion import Criterion
from proxframe._selection.criteria.custom import ScoreFunction
from proxframe._selection.criteria.folds import Folding, Folds
from proxframe._selection.criteria.scoring import Scorer
from proxframe._selection.criteria.splits import Split
from proxframe._selection.fit import Fit
from proxframe._selection.path import Path
from proxframe._selection.probes import same_model
from proxframe._selection.search.axes import Axes
from proxframe._selection.search.boundary import require_both_sides, warning_about
from proxframe._selection.search.family import Family, family_for
from proxframe._selection.search.grid import given_points, has_strengths, named_values, with_values
from proxframe._selection.search.noise import Noise
from proxframe._selection.search.progress import JobBar
from proxframe._selection.search.runner import Runner, report_failures
from proxframe._selection.search.search import Search, Solved
from proxframe._selection.search.walk import Pace, Walk, walk_together
from proxframe._selection.selection import Selection
from proxframe._selection.study import Study, examine, require_class_order
from proxframe._solve.solve import penalty_for, resolve_weights, solve


@dataclass(frozen=True)
class Settings:
    """The arguments of `select` that shape a search."""

    pace: Pace
    seed: int
    search_tol: float | None
    n_jobs: int | None
    checkpoint: str | os.PathLike[str] | None

    def __post_init__(self) -> None:
        if self.search_tol is not None:
            nonnegative(self.search_tol, "search_tol", zero=False)


@dataclass(frozen=True)
class Tuned:
    """A selection, with what its caller should warn about: failed fits, and the rest."""

    selection: Selection
    fits: list[Fit]
    warnings: list[str]
    on_splits: list[Fit]  # the winner's fit on each split of the criterion

    def warn(self, further: Sequence[Fit] = ()) -> None:
        """Give the warnings. That on failed fits covers some further ones too."""
        report_failures([*self.fits, *further])
        for warning in self.warnings:
            warn_the_user(warning, SelectionWarning)


@dataclass(frozen=True)
class Tuner:
    """What all searches on one data set share. A point of one model is solved only once."""

    study: Study
    criterion: Criterion
    criterion_for: Callable[[Sequence[Family]], Criterion]  # if only these were searched
    families: Sequence[Family]
    folding: Folding | None
    folds: list[Split]
    settings: Settings
    options: dict[str, Any]
    _earlier: list[tuple[Family, Solved]] = field(default_factory=list, init=False)
    _pool: Pool = field(default_factory=Pool)

    @classmethod
    def of(
        cls,
        covariances: Covariances,
        regularizers: Sequence[RegularizerOrClass],
        *,
        criterion: str | ScoreFunction | None,
        lambda1: ArrayLike | None,
        lambda2: ArrayLike | None,
        strengths: Mapping[str, ArrayLike] | None,
        gamma: float,
        folds: Folds,
        n_resamples: int,
        instability: float,
        seed: int,
        keep_dependent: bool,
        always_folds: bool = False,
        **options: Any,
    ) -> Self:
        """Check the arguments of `select`, and examine the data."""
        pace = Pace(**{each.name: options.pop(each.name) for each in fields(Pace)})
        settings = Settings(pace, seed, *(options.pop(each.name) for each in fields(Settings)[2:]))
        given = options.get("class_weights")
        with without_guesses():
            unvaried = [family_for(each, covariances) for each in regularizers]
            given = given if isinstance(given, str | None) else resolve_weights(given, covariances)
        values = named_values(lambda1, lambda2, strengths)
        families, solving = with_values(unvaried, values, options)
        for family in families:
            require_class_order(family, covariances)
        constants = {
            "gamma": nonnegative(gamma, "gamma"),
            "n_resamples": n_resamples,
            "instability": nonnegative(instability, "instability"),
            "seed": seed,
        }

        def criterion_for(some: Sequence[Family]) -> Criterion:
            penalties = [family.typical for family in some]
            return choose_criterion(criterion, constants, penalties, covariances, folds)

        chosen = criterion_for(families)
        study = examine(
            covariances, keep_dependent=keep_dependent, has_strengths=has_strengths(values, options)
        )
        folding = None
        if always_folds or chosen.needs_folds:
            with without_guesses():
                folding = Folding(folds, require_samples(study.given, "Cross-validation"), seed)
        # The noise in S_k falls as 1/√n_k, so these weights give a strength one meaning everywhere.
        weights = resolve_weights("root_sample_size" if given is None else given, study.given)
        solving["class_weights"] = weights
        splits = _folds_of(study, folding)
        return cls(study, chosen, criterion_for, families, folding, splits, settings, solving)

    def on(self, split: Split) -> Self:
        """Return the tuner of a split's training rows."""
        training = split.fitted(require_samples(self.study.given, "Cross-validation"))
        study = Study(training, self.study.set_aside)
        folds = _folds_of(study, self.folding) if self.criterion.needs_folds else []
        return replace(self, study=study, folds=folds)

    def runner(self, family: Family, bar: JobBar) -> Runner:
        """Return what solves a family's points, and refits them if the criterion does."""
        settings, data = self.settings, self.study.searched
        options = self.options | {"tol": settings.search_tol or self.criterion.tolerance(data)}
        place = settings.n_jobs, bar, settings.checkpoint
        shared = self._scorer, self._pool
        runner = Runner(data, family, options, *place, *shared, is_trial=True)
        penalty_for(data, family.at(family.example), runner.checked)
        return runner

    def tune(self, family: Family, bar: JobBar) -> Tuned:
        """Search a family, and solve at its winner."""
        return self._tuned(family, *self._search(family, bar))

    def choose(self, names: Sequence[str], bar: JobBar) -> Tuned:
        """Search all families, and solve at the best of their winners."""
        searches = [self._search(family, bar) for family in self.families]
        for family, (search, _) in zip(self.families, searches, strict=True):
            search.take(self._known(family, self._earlier))  # none wins by a point that all have
        winners = [(search, search.winner(search.points)) for search, _ in searches]
        losses = np.array([search.losses([at])[0] if at else np.inf for search, at in winners])
        fits = [search.fits([at or search.points[0]])[0] for search, at in winners]
        # No family's strengths are stronger than another's.
        ranking = self.criterion.ranking(np.eye(len(fits)), fits, losses)
        order = np.argsort(np.where(losses < np.inf, ranking, np.inf), kind="stable").tolist()
        tuned = self._tuned(self.families[order[0]], *searches[order[0]])
        scores = {names[i]: float(self.criterion.sign * losses[i]) for i in order}
        outcomes = [fit for search, _ in searches for fit in search.outcomes()]
        return replace(tuned, selection=replace(tuned.selection, families=scores), fits=outcomes)

    def _tuned(self, family: Family, search: Search, warnings: list[str]) -> Tuned:
        study, criterion, n_jobs = self.study, self.criterion, self.settings.n_jobs
        points, fits = search.points, search.fits(search.points)
        if (best := search.winner(points)) is None:
            report_failures(search.outcomes())
            if any(fit.converged for fit in search.outcomes()):
                raise InputError("The criterion is NaN at every point. Let it return a number.")
            raise InputError(
                "No point of the grid converged. Use larger strengths or looser limits."
            )
        if not family.strengths.get(family.names[0]):
            require_both_sides(fits[points.index(best)], search.outcomes())
        chosen, member = fits[points.index(best)], family.at(best)
        result = searched = solve(study.given, member, n_jobs=n_jobs, **self.options)
        if study.searched is not study.given:
            searched = solve(study.searched, member, n_jobs=n_jobs, **self.options)
        refitted = None
        if criterion.refits and self._scorer and chosen.networks and not chosen.shrunken:
            refitted = self._scorer.refitted(searched, chosen.networks, n_jobs)
            if refitted is None:
                warnings.append(
                    f"{member!r} has a constraint that its refit would break, so the networks are "
                    "the penalised estimate, which keeps weak edges. Consider "
                    + either('criterion="cv".', "--criterion cv.")
                )
        evidence = Evidence(
            study.searched, is_prepared=True, seed=self.settings.seed, n_jobs=n_jobs
        )
        networks = (refitted or Networks(searched)).with_evidence(evidence)
        if warning := warning_about(chosen, networks, fits, criterion, family):
            warnings.append(f"{member!r} {warning}")
        settings = {**criterion.settings, "folds": len(self._splits)}
        selection = Selection(
            replace(result, given_evidence=replace(evidence)),
            criterion.name,
            Path(tuple(fits)),
            search.scores(),
            points.index(best),
            networks=networks.in_units(study.given.units),
            set_aside=study.names_set_aside,
            refitted=refitted is not None,
            completed=COMPLETED in study.searched.provenance.steps,
            folding=self.folds_in_words if criterion.needs_folds else "",
            settings={name: settings[name] for name in criterion.depends_on},
        )
        return Tuned(selection, search.outcomes(), warnings, search.solved[best][1:])

    def _search(self, family: Family, bar: JobBar) -> tuple[Search, list[str]]:
        """Walk among the free strengths, for every choice of those that have values."""
        runner, pace = self.runner(family, bar), self.settings.pace
        known = self._known(family, self._earlier)
        search = Search(runner, self.criterion, self._splits, known)
        noise = Noise(runner.probe)
        each = [Axes(noise, base) for base in given_points(family, runner.probe.idle)]
        bar.begin(len(each) * pace.expected_points(len(each[0].all)) * (1 + len(self._splits)))
        runner.run(each[0].with_idle_terms, [None])
        walk_together([Walk(search, axes, pace) for axes in each], search)
        self._earlier.append((family, search.solved))
        return search, each[0].warnings

    def _known(self, family: Family, earlier: list[tuple[Family, Solved]]) -> Solved:
        """Return the points that other families have solved for this one."""
        known: Solved = {}
        for other, solved in earlier:
            if (
                not family.names == other.names == USUAL_STRENGTHS
                or family.positive | other.positive
                or any(isinstance(each.at(each.example), Reweighted) for each in (family, other))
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
    def folds_in_words(self) -> str:
        """How rows are held out, if they are."""
        samples = samples_of(self.study.given)
        return self.folding.in_words(samples, self.folds) if self.folding and samples else ""

    @cached_property
    def _splits(self) -> list[Split]:
        return self.criterion.splits(self.study.searched, self.folds)

    @cached_property
    def _scorer(self) -> Scorer | None:
        return self.criterion.scorer(self.study.searched, [each.typical for each in self.families])


def _folds_of(study: Study, folding: Folding | None) -> list[Split]:
    return folding.of(require_samples(study.searched, "Cross-validation")) if folding else []
