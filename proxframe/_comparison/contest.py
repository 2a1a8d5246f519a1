"""Running one method after another on the same prepared data and folds."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from proxframe._comparison.along_the_path import curve_through
from proxframe._comparison.held_out import HeldOut
from proxframe._comparison.methods import Outside
from proxframe._data.samples import Samples, require_samples
from proxframe._evidence.evidence import Evidence
from proxframe._networks import Networks
from proxframe._networks.recovery import Curve
from proxframe._networks.truth import Truth
from proxframe._runtime.errors import SelectionWarning
from proxframe._runtime.warning import warn_the_user
from proxframe._selection.criteria.cross_validation import CrossValidation, standard_error
from proxframe._selection.fit import Fit
from proxframe._selection.search.family import Family
from proxframe._selection.search.progress import JobBar
from proxframe._selection.selection import Selection
from proxframe._selection.tuner import Tuned, Tuner


@dataclass
class Entry:
    """What is known of one method. It is `held_out` as "penalised", and with its "networks"."""

    networks: Networks
    row: dict[str, float]
    held_out: dict[str, HeldOut]
    selection: Selection | None = None
    curve: Curve = ()


class Contest:
    """Regularizers with one criterion share a tuner, and so the points that they have in common."""

    def __init__(self, tuner: Tuner, *, nested: bool, has_own_folds: bool) -> None:
        self._tuner, self._is_nested, self._has_own_folds = tuner, nested, has_own_folds
        self._by_criterion: dict[str, list[Tuner]] = {}

    @cached_property
    def data(self) -> Samples:
        """The rows, as they are searched."""
        return require_samples(self._tuner.study.searched, "Cross-validation")

    def count_searches(self, family: Family) -> int:
        """Return how many searches `of_family` runs."""
        return sum(map(len, self._tuners(family)))

    def of_family(self, family: Family, truth: Truth | None, bar: JobBar) -> Entry:
        """Search as `select` does, and then by cross-validation unless that was the same."""
        own, *others = self._tuners(family)
        started, tuned = time.perf_counter(), own[0].tune(family, bar)
        selection, seconds = tuned.selection, time.perf_counter() - started
        searches = [tuned, *(tuners[0].tune(family, bar) for tuners in others)]
        fits, scores = [fit for each in searches[1:] for fit in each.fits], []
        for tuners, search in zip([own, *others], searches, strict=True) if own[0].folds else ():
            estimates, more = self._on_folds(tuners, search, family, bar)
            scores.append(HeldOut.of(self.data, self._tuner.folds, self._trainings, estimates))
            fits += more
        tuned.warn(fits)
        row = selection.path[selection.best].strengths | {
            selection.criterion: float(selection.scores[selection.criterion][selection.best]),
            "gap": selection.result.gap,
            "seconds": seconds,
        }
        held_out = {"networks": scores[0], "penalised": scores[-1]} if scores else {}
        options = self._tuner.options | {"n_jobs": self._tuner.settings.n_jobs}
        curve = curve_through(searches[-1].selection, truth, options) if truth else ()
        return Entry(selection.networks, row, held_out, selection, curve)

    def of_outside(self, outside: Outside) -> Entry:
        """Run it on all rows, and on those of each fold."""
        data, *parts = self._in_the_users_units
        started, networks = time.perf_counter(), outside.networks(data)
        seconds, estimates = time.perf_counter() - started, list(map(outside.networks, parts))
        scores = HeldOut.of(data, self._tuner.folds, parts, estimates)
        if np.isnan(scores.mean):
            warn_the_user(
                f"{outside.name!r} has returned a precision that is not positive definite. So it "
                "has no likelihood, and is ranked last.",
                SelectionWarning,
            )
        settings = self._tuner.settings
        evidence = Evidence(self.data, is_prepared=True, seed=settings.seed, n_jobs=settings.n_jobs)
        held_out = dict.fromkeys(("networks", "penalised"), scores)
        return Entry(networks.with_evidence(evidence), {"seconds": seconds}, held_out)

    def held_out_columns(self, entry: Entry, best: Entry, deciding: str) -> dict[str, float]:
        """Return an entry's likelihoods, and how far the deciding one is behind."""
        own, recipe = entry.held_out[deciding], self.data.recipe
        behind = best.held_out[deciding] - own
        # The user's folds may keep related rows together. Items are scored class by class.
        are_related = self._has_own_folds or recipe.series or recipe.subjects or recipe.ordinal
        return {
            "log_likelihood": own.mean,
            "standard_error": standard_error(own.by_fold),
            "behind_best": behind.mean,
            "behind_best_se": behind.error(self._tuner.folds, has_independent_rows=not are_related),
        } | {f"{kind}_log_likelihood": each.mean for kind, each in entry.held_out.items()}

    def _tuners(self, family: Family) -> list[list[Tuner]]:
        """Return for each criterion the tuner of all rows, and then those of nested folds."""
        if not self._tuner.folds:  # then one criterion must rank them all
            return [[self._tuner]]
        own = self._tuner.criterion_for([family])
        criteria = {each.name: each for each in (own, CrossValidation(own.settings))}
        for name in criteria.keys() - self._by_criterion.keys():
            whole = replace(self._tuner, criterion=criteria[name])
            self._by_criterion[name] = [whole, *map(whole.on, whole.folds * self._is_nested)]
        return [self._by_criterion[name] for name in criteria]

    def _on_folds(
        self, tuners: list[Tuner], tuned: Tuned, family: Family, bar: JobBar
    ) -> tuple[Sequence[Networks | None], list[Fit]]:
        """Return what a criterion makes of each fold, and the further fits that this took."""
        whole, *inner = tuners
        if inner:
            found = [each.tune(family, bar) for each in inner]
            fits = [fit for each in found for fit in each.fits]
            return [each.selection.networks.standardised for each in found], fits
        if whole.criterion.needs_folds:
            return [fit.networks for fit in tuned.on_splits], []
        point = family.point_of(tuned.selection.path[tuned.selection.best].strengths)
        fits = [row[0] for row in whole.runner(family, bar).run([point], whole.folds)]
        return [fit.networks if fit.converged else None for fit in fits], fits

    @cached_property
    def _in_the_users_units(self) -> list[Samples]:
        """All rows and then each fold's, remedied but unscaled: outside code may rely on units."""
        given, data = self._tuner.study.given, self.data
        if given.units is not None:
            data = data.like(data.rows, replace(data.recipe, standardize=False))
        found = [data, *(data.subset(split.train) for split in self._tuner.folds)]
        for each in found:
            each.provenance = given.provenance
        return found

    @cached_property
    def _trainings(self) -> list[Samples]:
        return [self.data.subset(split.train) for split in self._tuner.folds]
