"""From a table to covariances, step by step.

A step is a function of a `Draft`. It decides whether it applies, and then refuses the data or
yields what it has `Done`. To add one, write that function and give it its place in `STEPS`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from proxframe._data import cleaning, closure, diagnostics, nominal, parts, remarks, subjects
from proxframe._data.draft import Done, Draft
from proxframe._runtime.errors import DataWarning
from proxframe._runtime.messages import either
from proxframe._runtime.warning import warn_the_user

OBJECTIONS = (
    "orientation", "codes", "identifiers", "categories", "totals", "sets", "duplicates", "em",
    "ties", "drift",
)  # fmt: skip
STEPS: tuple[Callable[[Draft], Iterable[Done] | None], ...] = (
    # Choose the rows and variables. This happens once.
    cleaning.split_into_classes,
    cleaning.refuse_matrices,
    cleaning.find_ordinal_items,
    parts.find_parts,
    cleaning.require_one_estimator,
    cleaning.handle_missing_covariates,
    cleaning.choose_variables,
    cleaning.handle_missing_values,
    cleaning.require_two_rows,
    cleaning.handle_agreement_in_tiny_classes,
    cleaning.handle_constant_parts,
    parts.take_log_ratios,
    closure.object_to_several_wholes,
    subjects.separate_the_levels,
    cleaning.require_finite_squares,
    # From here on, the steps read the estimate, `draft.samples`.
    cleaning.require_degrees_of_freedom,
    cleaning.require_rows_for_pairs,
    cleaning.handle_constant_variables,
    # Record the recipe. `Samples` carries it out, because each fold and resample repeats it.
    remarks.unmeasured_variables,
    remarks.missing_values,
    remarks.covariates,
    remarks.centring_and_scaling,
    remarks.estimator,
    remarks.ridge,
    remarks.repair,
    remarks.series,
    remarks.effective_n,
    # Look for signs that the networks would be wrong. They warn here, and stop a search.
    diagnostics.object_to_variables_in_rows,
    diagnostics.object_to_codes,
    nominal.object_to_names_as_numbers,
    nominal.object_to_dates_as_numbers,
    nominal.object_to_repeating_index,
    nominal.object_to_annotations,
    closure.object_to_parts,
    diagnostics.object_to_repeated_rows,
    diagnostics.object_to_broken_ties,
    diagnostics.object_to_unsettled_em,
    diagnostics.object_to_drift,
)


def prepare(draft: Draft) -> tuple[Draft, list[Done]]:
    """Take all steps. Return the last draft, and the record of what was done."""
    record = []
    with np.errstate(over="ignore", invalid="ignore"):  # an overflow that matters is refused
        for step in STEPS:
            for done in step(draft) or ():
                draft = done.draft or draft
                if done.objection and done.insist in draft.insisted:
                    overruled = f"the objection {done.insist!r} was overruled."
                    done = Done(f"As you insisted, {overruled}", f"In proxframe, {overruled}")
                elif done.objection:
                    warn_the_user(f"{done.objection} {how_to_insist(done.insist)}", DataWarning)
                record.append(replace(done, draft=None))  # earlier drafts would fill the memory
    return draft, record


def how_to_insist(word: str) -> str:
    """Return the sentence that ends an objection."""
    option = either(f'pass insist="{word}"', f"give --insist {word}")
    return f"To use the data as they are, {option}."
