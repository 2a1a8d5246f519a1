"""What searches and tests do to the data unasked. `solve` takes them as they are."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.curves import with_splines
from proxframe._data.draft import Done
from proxframe._data.provenance import SPLINES, STANDARDISED
from proxframe._data.remarks import AS_A_SERIES, on_robustness
from proxframe._data.runs import runs_of
from proxframe._data.samples import Samples, samples_of
from proxframe._data.tails import has_heavy_tails
from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import either

Kind = TypeVar("Kind", bound=Covariances)

# Among many classes, this share may look like series by chance.
_BY_CHANCE = 0.02
# Below this share of its rows, the n of some pair is worth lowering.
_SLIGHT = 0.8
_DEPTH = "A cubic in each sample's mean log count was regressed out of its log-ratios."


def require_no_objection(data: Covariances) -> None:
    """Stop at what the preparation has found wrong with the data."""
    if objections := data.provenance.objections:
        raise InputError("\n".join(objections))


def remedied(data: Covariances, *, standardize: bool) -> Covariances:
    """Return the data with every remedy that they call for and the user has not ruled out."""
    require_no_objection(data)
    if (samples := samples_of(data)) is not None:
        for remedy in (
            _for_depth,
            _for_curves,
            _for_runs,
            _for_tails,
            _for_series,
            _for_rare_events,
        ):
            for changed, done in remedy(samples):
                samples = noted(changed, samples, done)
        data = samples
    if standardize and not data.provenance.keeps_units and not np.allclose(data.variances, 1):
        note = (
            "The variables were standardised within each class, so that their units play no part. "
            "The networks are scaled back. standardize=False keeps the units in the search."
        )
        data = noted(data.standardised(), data, Done(note, STANDARDISED))
    return data


def noted(new: Kind, old: Covariances, done: Done) -> Kind:
    """Give new covariances the history of the old ones, and one more step."""
    steps = (*old.provenance.steps, done.in_methods)
    new.notes, new.provenance = (*old.notes, done.note), replace(old.provenance, steps=steps)
    new.units = old.units if new.units is None else new.units
    return new


def _for_depth(data: Samples) -> Iterator[tuple[Samples, Done]]:
    if data.rows[0].depths.size and not data.recipe.by_depth:
        note = (
            "Rare parts are seen only in deep samples, so the depth of each sample was regressed "
            "out of its log-ratios."
        )
        yield data.like(data.rows, replace(data.recipe, by_depth=True)), Done(note, _DEPTH)


def _for_curves(data: Samples) -> Iterator[tuple[Samples, Done]]:
    given = [rows.covariates for rows in data.rows]
    if not given[0].size or SPLINES in data.provenance.steps:
        return
    found = with_splines(given, [moments.table for moments in data.moments])
    if found[0].shape != given[0].shape:
        rows = [replace(own, covariates=c) for own, c in zip(data.rows, found, strict=True)]
        note = "The effect of a covariate is not a straight line, so a spline was regressed out."
        yield data.like(rows), Done(note, SPLINES)


def _for_runs(data: Samples) -> Iterator[tuple[Samples, Done]]:
    if data.recipe.series is not None:
        return
    runs = list(map(runs_of, data.moments))
    if (most := int(np.concatenate(runs).max())) > 0:
        rows = [
            replace(own, covariates=np.c_[own.covariates, np.eye(most + 1)[numbers]])
            for own, numbers in zip(data.rows, runs, strict=True)
        ]
        note = (
            f"The rows of a class come in up to {most + 1} runs with different means, like sorted "
            "batches or groups, so each run was centred. "
            f"{either('series=False', '--no-series')} ignores the order of the rows."
        )
        step = f"Up to {most + 1} runs of rows with different means were centred separately."
        yield data.like(rows), Done(note, step)


def _for_tails(data: Samples) -> Iterator[tuple[Samples, Done]]:
    recipe = data.recipe
    is_open = recipe.robust is None and not (recipe.is_copula or recipe.function)
    if is_open and has_heavy_tails(data.tables, [moments.table for moments in data.moments]):
        values = "the log-ratios" if recipe.parts else "ranks as normal scores"
        note = (
            "The data have heavy tails or outliers, so the correlations are robust: those of "
            f"{values}, with outlying rows weighed down. "
            f"{either('robust=False', '--no-robust')} uses the values as they are."
        )
        yield data.like(data.rows, replace(recipe, robust=True)), Done(note, on_robustness(recipe))


def _for_series(data: Samples) -> Iterator[tuple[Samples, Done]]:
    if data.recipe.series is not None:
        return
    # Centring within subjects makes their rows correlate too, which is already allowed for.
    found = sum(m.as_a_series.memory > 1.05 * m.as_a_series.centring for m in data.moments)
    if found > _BY_CHANCE * len(data.moments):
        changed = data.like(data.rows, replace(data.recipe, series=True))
        note = (
            "Neighbouring rows are alike, so each class was taken as a time series, and its "
            f"autocorrelation allowed for. {_worth(changed)} If people have several rows, "
            + either(
                "pass subjects; series=False takes the rows as independent.",
                "give --subject-column; --no-series takes the rows as independent.",
            )
        )
        yield changed, Done(note, AS_A_SERIES)


def _for_rare_events(data: Samples) -> Iterator[tuple[Samples, Done]]:
    if data.recipe.by_events:
        return
    if min(moments.least_share_by_events() for moments in data.moments) < _SLIGHT:
        changed = data.like(data.rows, replace(data.recipe, by_events=True))
        note = "Some variables rarely leave their usual value, and few events are little evidence."
        step = "The sample size was lowered for pairs of variables that rarely leave one value."
        yield changed, Done(f"{note} {_worth(changed)}", step)


def _worth(data: Samples) -> str:
    n_rows, worth = sum(map(len, data.rows)), np.sum(np.asarray(data.sample_sizes))
    return f"The {n_rows:,} rows count as {worth:,.0f} on average."
