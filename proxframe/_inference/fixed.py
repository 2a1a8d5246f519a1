"""A model at fixed strengths, for methods that ask how far its estimate can be trusted."""

import os
from dataclasses import dataclass
from typing import Any

from proxframe._data.covariances import Covariances, as_covariances
from proxframe._data.provenance import STANDARDISED
from proxframe._data.remedies import remedied
from proxframe._data.samples import require_samples, samples_of
from proxframe._evidence.evidence import Evidence
from proxframe._networks import Networks
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.errors import InputError
from proxframe._runtime.warning import without_guesses
from proxframe._selection.fit import outcome_of
from proxframe._selection.search.family import Family, family_for
from proxframe._selection.search.runner import Runner
from proxframe._selection.selection import Selection
from proxframe._selection.study import Study, made_definite, require_class_order
from proxframe._solve.solve import resolve_weights


@dataclass(frozen=True)
class FixedModel:
    """The data, the family at its own point, and the options of `solve`."""

    data: Covariances  # as they are solved
    searched: Covariances  # as a likelihood can judge them
    family: Family
    options: dict[str, Any]
    selection: Selection | None
    notes: tuple[str, ...]  # on the remedies that the data still needed

    @property
    def regularizer(self) -> AnyRegularizer:
        """The regularizer at its strengths."""
        return self.selection.regularizer if self.selection else self.family.at(self.family.own)

    def estimate(self, n_jobs: int | None, checkpoint: str | os.PathLike[str] | None) -> Networks:
        """Return the networks of all the data."""
        runner = Runner(self.data, self.family, self.options, n_jobs, None, checkpoint)
        if self.selection:  # the runner has still checked the options
            return self.selection.networks
        ((fit,),) = runner.run([self.family.own], [None])
        if fit.networks is None or not fit.converged:
            raise InputError(
                f"The fit to the data failed: {outcome_of(fit)}. Use larger strengths or looser "
                "limits."
            )
        return fit.networks.with_evidence(Evidence(self.searched, is_prepared=True))


def fixed_model(
    covariances: object,
    model: AnyRegularizer | Selection | None,
    options: dict[str, Any],
    caller: str,
    *,
    needs_rows: bool = True,
) -> FixedModel:
    """Read a regularizer, or a `Selection` with its class weights and the columns it set aside.

    With `needs_rows`, data that were built from rows must still have them.
    """
    is_alone = isinstance(covariances, Selection) and model is None
    if isinstance(covariances, Selection) and model is None:
        model, covariances = covariances, covariances.result.covariances
    if model is None or isinstance(model, type):
        raise InputError(f"{caller} needs strengths. Pass a Selection, or a regularizer instance.")
    data, selection = as_covariances(covariances), None
    if needs_rows and data.provenance.n_rows:
        if is_alone and samples_of(data) is None:
            raise InputError(
                f"This selection does not hold the samples. Call {caller}(data, selection), with "
                "data from empirical_covariances; or save it with keep_rows=True."
            )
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
    data = remedied(data, standardize=STANDARDISED in steps)
    study = made_definite(Study.setting_aside(data, selection.set_aside if selection else ()))
    with without_guesses():
        family = family_for(model, data)
        resolve_weights(options.get("class_weights"), data)
    if selection is None:
        require_class_order(family, data)
    solved, notes = study.searched if selection else study.given, study.given.notes[known:]
    return FixedModel(solved, study.searched, family, options, selection, notes)
