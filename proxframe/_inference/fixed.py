"""A model at fixed strengths, for methods that fit it to many versions of the data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from proxframe._data.covariances import Covariances, as_covariances
from proxframe._data.remedies import remedied
from proxframe._data.samples import Samples, require_samples, samples_of
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.errors import InputError
from proxframe._runtime.warning import without_guesses
from proxframe._selection.search.family import Family, Point, family_for
from proxframe._selection.search.probe import moved
from proxframe._selection.selection import Selection
from proxframe._selection.study import Study, made_definite, require_class_order
from proxframe._solve.solve import resolve_weights


@dataclass(frozen=True)
class FixedModel:
    """The samples, the family and its point, and the options of `solve`."""

    data: Covariances
    samples: Samples
    family: Family
    point: Point
    options: dict[str, Any]
    selection: Selection | None
    notes: tuple[str, ...]  # on the remedies that the data still needed


def fixed_model(
    covariances: object,
    model: AnyRegularizer | Selection | None,
    options: dict[str, Any],
    caller: str,
) -> FixedModel:
    """Read a regularizer, or a `Selection` with its class weights and the columns it set aside."""
    if isinstance(covariances, Selection) and model is None:
        model, covariances = covariances, covariances.result.covariances
        if samples_of(covariances) is None:
            raise InputError(
                f"This selection does not hold the samples. Call {caller}(data, selection), with "
                "data from empirical_covariances; or save it with keep_rows=True."
            )
    if model is None or isinstance(model, type):
        raise InputError(f"{caller} needs strengths. Pass a Selection, or a regularizer instance.")
    data, selection = as_covariances(covariances), None
    require_samples(data, caller)
    if isinstance(model, Selection):
        selection, result = model, model.result
        if (data.variable_names, data.class_labels) != (result.variable_names, result.class_labels):
            raise InputError(
                "The selection was made for other variables or classes. Pass the same data, or "
                "selection.regularizer."
            )
        model = result.regularizer
        if options.get("class_weights") is None:
            options = options | {"class_weights": result.class_weights}
    # The strengths are meant for the units in which they were chosen, or else for the data's.
    steps = selection.result.covariances.provenance.steps if selection else ()
    known = len(data.notes)
    data = remedied(data, standardize="standardised" in steps)
    aside = [data.variable_names.index(name) for name in selection.set_aside] if selection else []
    study = made_definite(Study(data, np.array(aside, np.intp)))
    with without_guesses():
        family = family_for(model, data)
        resolve_weights(options.get("class_weights"), data)
    if selection is None:
        require_class_order(family, data)
    data = study.searched if selection else study.given
    samples, notes = require_samples(data, caller), study.given.notes[known:]
    return FixedModel(data, samples, family, family.own, options, selection, notes)


def uncoupled(model: FixedModel) -> FixedModel | None:
    """Return the model without its coupling, if it has one beside a first strength."""
    if not all(model.point[:2]) or "lambda2" in model.family.positive:
        return None
    note = "The chosen penalty makes the classes equal, so the test was run with lambda2 = 0."
    point = moved(model.point, 1, 0.0)
    return replace(model, point=point, selection=None, notes=(*model.notes, note))
