"""`difference_test`: whether the networks differ by more than chance, and where."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances
from proxframe._evidence.design import design_of
from proxframe._evidence.outcome import LEVEL
from proxframe._evidence.test import FEWEST_DRAWS, run_test
from proxframe._inference.answers import DifferenceTest
from proxframe._inference.fixed import fixed_model
from proxframe._inference.groups import Groups
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.arrays import whole_number
from proxframe._runtime.errors import InputError, SelectionWarning
from proxframe._runtime.progress import Progress
from proxframe._runtime.warning import keeps_warnings, warn_the_user, without_guesses
from proxframe._selection.search.progress import job_bar
from proxframe._selection.select import select
from proxframe._selection.selection import Selection


@keeps_warnings
def difference_test(
    covariances: Covariances | Selection,
    regularizer: AnyRegularizer | Selection | None = None,
    *,
    n_permutations: int = 999,
    seed: int = 0,
    subjects: ArrayLike | None = None,
    paired: bool = False,
    groups: Sequence[Hashable] | Mapping[Hashable, Hashable] | None = None,
    n_jobs: int | None = None,
    progress: Progress = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> DifferenceTest:
    """Test whether the classes' networks differ, by permuting rows between the classes.

    This is the test behind `Networks.differential_edges`, with more permutations and more answers.
    Matrices with sample sizes are tested by normal theory.

    Args:
        covariances: The data; or a `Selection` alone, which knows its data.
        regularizer: What gives the estimate in the tables: an instance, or a `Selection`. By
            default a search chooses it.
        n_permutations: The number of permutations, at least 19.
        seed: The random seed.
        subjects: The subject of each row. A subject's rows in one class move together, and a
            subject that is in several classes only trades its own rows. By default, those that
            the data were built with. With `groups`, the person behind each class.
        paired: The i-th rows of all classes belong to one subject; or the i-th classes of all
            `groups`.
        groups: One label for each class. The classes are then subjects, and their groups are
            compared by permuting them. Matrices suffice for that.
        n_jobs: The number of threads. None takes what the environment allows.
        progress: Show a progress bar. A function instead gets the share done, and a few words.
        checkpoint: A folder that keeps the solves of the estimate. The test itself takes none.
        **options: Passed to `solve`.
    """
    if (count := whole_number(n_permutations, "n_permutations")) < FEWEST_DRAWS:
        raise InputError(
            f"With {count} permutations no p-value can reach {LEVEL}. Give at least "
            f"{FEWEST_DRAWS}, and 999 for a paper."
        )
    if regularizer is None and not isinstance(covariances, Selection):
        covariances = select(covariances, n_jobs=n_jobs, checkpoint=checkpoint, **options)
    needs_rows = groups is None
    model = fixed_model(covariances, regularizer, options, "difference_test", needs_rows=needs_rows)
    networks = model.estimate(n_jobs, checkpoint)
    data, factors, of_classes = model.searched, networks.standardised.factors, {}
    with without_guesses():
        if groups is None:
            design = design_of(data, factors, whole_number(seed, "seed"), subjects, paired=paired)
        else:
            grouped = Groups(data, networks, groups, subjects, paired)
            design, networks, of_classes = grouped.design(), grouped.networks(), grouped.of_classes
    with job_bar(progress, job="test", unit="draws") as bar:
        bar.begin(count)
        outcome = run_test(design, count, seed, n_jobs, bar.advance)
    if untested := (~data.measured.all(0)).sum():
        message = f"The test leaves out the {untested} variables that some class has not measured."
        warn_the_user(message, SelectionWarning)
    found = replace(outcome.differences, preparation=data.provenance.steps)
    networks = networks.with_evidence(replace(networks.evidence, differences=found))
    return DifferenceTest(
        networks,
        model.regularizer,
        outcome.pairs,
        outcome.summaries,
        groups=of_classes,
        remedies=model.notes,
    )
