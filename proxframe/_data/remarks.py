"""The steps that record what the recipe has done to the covariances. See `preparation.STEPS`."""

from collections.abc import Iterator

import numpy as np

from proxframe._data.definite import repair_notes
from proxframe._data.draft import Done, Draft
from proxframe._data.provenance import STANDARDISED
from proxframe._data.recipe import Recipe
from proxframe._runtime.errors import first_few
from proxframe._runtime.words import counted, shown

AS_A_SERIES = "Each class was taken as a time series, and any autocorrelation was allowed for."
_TREATMENTS = {
    "em": "All observed values were used, by the Gaussian EM algorithm (Dempster et al., 1977), "
    "which takes the others to be missing at random.",
    "pairwise": "Each pair of variables used the rows that have both, which takes the others to "
    "be missing completely at random.",
}
_CENTRES = {
    "global": "The mean of all rows was subtracted, not that of each class.",
    "none": "No mean was subtracted.",
}
_POOLED = "Each variable was divided by its pooled standard deviation."
_RANKS = {"spearman": "2 sin(πρ/6) of Spearman's ρ", "kendall": "sin(πτ/2) of Kendall's τ"}


def unmeasured_variables(draft: Draft) -> Iterator[Done]:
    """Under a union, a variable has no edges in a class that lacks it."""
    lacking = [
        f"class {shown(label)} lacks {draft.listed(~measured)}"
        for label, measured in zip(draft.labels, draft.measured, strict=True)
        if not measured.all()
    ]
    if lacking:
        named = first_few(lacking, "; ")
        yield Done(
            f"Not measured, and so without edges there: {named}.",
            f"A variable has no edges in a class that has not measured it: {named}.",
        )


def missing_values(draft: Draft) -> Iterator[Done]:
    """The gaps that are left are filled by EM, or avoided pair by pair."""
    if any(gaps.any() for gaps in draft.gaps):
        count, by_variable = draft.gaps_by_variable()
        share = count / (draft.measured.sum(1) @ list(map(len, draft.rows)))
        treatment, most = _TREATMENTS[draft.recipe.missing], ", ".join(by_variable[:3])
        step = f"Of all values, {count:,} ({100 * share:.2g}%) were missing. {treatment}"
        if any(each.filled and each.filled.is_shrunken for each in draft.samples.moments):
            step += " Unlike in plain EM, the covariance that predicts the gaps was shrunk."
        note = f"Missing values: {count:,} ({100 * share:.2g}%), most in {most}. {treatment}"
        yield Done(note, step)


def covariates(draft: Draft) -> Iterator[Done]:
    """Each class has its own regression."""
    if named := first_few(list(draft.table.covariates.described), most=20):
        yield Done(
            f"Regressed out within each class: {named}.",
            f"Covariates were regressed out within each class: {named}.",
        )


def centring_and_scaling(draft: Draft) -> Iterator[Done]:
    """Only values have a mean and a scale to choose; ranks and ordinal items do not."""
    recipe = draft.samples.recipe
    if recipe.center != "class" and not recipe.is_copula:
        yield Done(step=_CENTRES[recipe.center])
    if recipe.standardize and not recipe.is_copula:
        yield Done(step=_POOLED if recipe.standardize == "pooled" else STANDARDISED)


def estimator(draft: Draft) -> Iterator[Done]:
    """Ranks, ordinal items or the user's function take the place of the sample covariance."""
    recipe = draft.samples.recipe
    if recipe.rank:
        yield Done(step=f"Correlations were estimated as {_RANKS[recipe.rank]} (Liu et al., 2012).")
    if recipe.robust:
        note = "The correlations are robust against heavy tails and outliers."
        yield Done(note, on_robustness(recipe))
    if recipe.ordinal:
        continuous = draft.listed(~np.isin(np.arange(len(draft.names)), recipe.ordinal))
        others = f", and polyserial ones with {continuous}" if continuous else ""
        items = counted(len(recipe.ordinal), "ordinal item")
        step = f"Two-step polychoric correlations (Olsson, 1979) were used for {items}"
        if partners := continuous or ("the covariates" if draft.table.covariates.described else ""):
            step += f", and the ad hoc polyserial estimator (Olsson et al., 1982) with {partners}"
        yield Done(f"Polychoric correlations for {items}{others}.", f"{step}.")
    if recipe.function:
        name = getattr(recipe.function, "__name__", type(recipe.function).__name__)
        yield Done(f"Covariances by {name}.", f"Covariances came from our own function, {name}.")


def on_robustness(recipe: Recipe) -> str:
    """Say how the correlations are made robust."""
    others = " other than log-ratios" * recipe.compositional
    return (
        f"Against heavy tails, the variables{others} became normal scores, and rows were weighted "
        "by their Mahalanobis distance, as under a t distribution."
    )


def ridge(draft: Draft) -> Iterator[Done]:
    """A ridge is added after scaling."""
    if draft.recipe.ridge:
        yield Done(on_ridge(draft.recipe.ridge))


def on_ridge(size: float) -> str:
    """Say that one was added."""
    return f"A ridge of {size:g} was added to every variance."


def repair(draft: Draft) -> Iterator[Done]:
    """A repair leaves a note only if some matrix needed it."""
    if draft.recipe.repair:
        yield from map(Done, repair_notes(draft.labels, draft.samples.least_eigenvalues))


def series(draft: Draft) -> Iterator[Done]:
    """Rows that follow each other in time stay together."""
    if draft.recipe.series:
        found = any(len(n.autocorrelations) for n in draft.samples.effective_n)
        effect = "Autocorrelation lowers the effective n." if found else "No autocorrelation shows."
        note = "Each class is a time series, so folds are contiguous and resamples are blocks."
        yield Done(f"{note} {effect}", AS_A_SERIES)


def effective_n(draft: Draft) -> Iterator[Done]:
    """Gaps, covariates, ordinal items, subjects and autocorrelation each lower the sample size."""
    if any(n.size != n.n_rows for n in draft.samples.effective_n):
        sizes = [
            f"{round(n.size, 1):.10g} of {n.n_rows} rows in class {shown(label)}"
            for label, n in zip(draft.labels, draft.samples.effective_n, strict=True)
        ]
        # A remedy may lower it further, so a report reads it off the final covariances.
        yield Done(f"Criteria use an effective n of {first_few(sizes)}.", step="")
