"""The steps that record what the recipe has done to the covariances. See `preparation.STEPS`."""

from collections.abc import Iterator

import numpy as np

from proxframe._data.definite import repair_notes
from proxframe._data.draft import Done, Draft
from proxframe._runtime.errors import first_few
from proxframe._runtime.words import shown

_TREATMENTS = {
    "em": "All observed values were used, by Gaussian EM, which takes the others to be missing at "
    "random.",
    "pairwise": "Each pair of variables used the rows that have both, which takes the others to "
    "be missing completely at random.",
}


def unmeasured_variables(draft: Draft) -> Iterator[Done]:
    """Under a union, a variable has no edges in a class that lacks it."""
    lacking = [
        f"class {shown(label)} lacks {draft.listed(~measured)}"
        for label, measured in zip(draft.labels, draft.measured, strict=True)
        if not measured.all()
    ]
    if lacking:
        yield Done(f"Not measured, and so without edges there: {first_few(lacking, '; ')}.")


def missing_values(draft: Draft) -> Iterator[Done]:
    """The gaps that are left are filled by EM, or avoided pair by pair."""
    if any(gaps.any() for gaps in draft.gaps):
        count, by_variable = draft.gaps_by_variable()
        share = count / (draft.measured.sum(1) @ list(map(len, draft.rows)))
        note = (
            f"Missing values: {count:,} ({100 * share:.2g}%), most in "
            f"{', '.join(by_variable[:3])}. {_TREATMENTS[draft.recipe.missing]}"
        )
        yield Done(note, draft.recipe.missing)


def covariates(draft: Draft) -> Iterator[Done]:
    """Each class has its own regression. Covariates that never vary change nothing."""
    if described := draft.table.covariates.described:
        yield Done(f"Regressed out within each class: {first_few(list(described), most=20)}.")
    if any(n.n_covariates for n in draft.samples.effective_n):
        yield Done(word="covariates")


def compositions(draft: Draft) -> Iterator[Done]:
    """The covariances are those of log-ratios, which a search completes."""
    if draft.parts:
        yield Done(word="compositional")


def centring_and_scaling(draft: Draft) -> Iterator[Done]:
    """Only values have a mean and a scale to choose; ranks and ordinal items do not."""
    recipe = draft.samples.recipe
    if recipe.center != "class" and not recipe.is_copula:
        yield Done(word="global" if recipe.center == "global" else "uncentred")
    if recipe.standardize and not recipe.is_copula:
        yield Done(word="pooled" if recipe.standardize == "pooled" else "standardised")


def estimator(draft: Draft) -> Iterator[Done]:
    """Ranks, ordinal items or the user's function take the place of the sample covariance."""
    recipe = draft.samples.recipe
    if recipe.rank:
        yield Done(word=recipe.rank)
    if recipe.robust:
        yield Done("The correlations are robust against heavy tails and outliers.", "robust")
    if recipe.ordinal:
        continuous = draft.listed(~np.isin(np.arange(len(draft.names)), recipe.ordinal))
        others = f", and polyserial ones with {continuous}" if continuous else ""
        note = f"Polychoric correlations for {len(recipe.ordinal)} ordinal items{others}."
        yield Done(note, "ordinal")
    if recipe.function:
        name = getattr(recipe.function, "__name__", "a function of yours")
        yield Done(f"Covariances by {name}.", "function")


def ridge(draft: Draft) -> Iterator[Done]:
    """A ridge is added after scaling."""
    if draft.recipe.ridge:
        yield Done(f"A ridge of {draft.recipe.ridge:g} was added to every variance.", "ridge")


def repair(draft: Draft) -> Iterator[Done]:
    """A repair leaves a note only if some matrix needed it."""
    if draft.recipe.repair:
        yield Done(word="repair")
        yield from map(Done, repair_notes(draft.labels, draft.samples.least_eigenvalues))


def series(draft: Draft) -> Iterator[Done]:
    """Rows that follow each other in time stay together."""
    if draft.recipe.series:
        found = any(len(n.autocorrelations) for n in draft.samples.effective_n)
        effect = "Autocorrelation lowers the effective n." if found else "No autocorrelation shows."
        note = "Each class is a time series, so folds are contiguous and resamples are blocks."
        yield Done(f"{note} {effect}", "series")


def effective_n(draft: Draft) -> Iterator[Done]:
    """Gaps, covariates, ordinal items, subjects and autocorrelation each lower the sample size."""
    if any(n.size != n.n_rows for n in draft.samples.effective_n):
        sizes = [
            f"{round(n.size, 1):.10g} of {n.n_rows} rows in class {shown(label)}"
            for label, n in zip(draft.labels, draft.samples.effective_n, strict=True)
        ]
        yield Done(f"Criteria use an effective n of {first_few(sizes)}.")
