"""People with several rows, whose networks are either within them or between them."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from proxframe._data.draft import Done, Draft
from proxframe._data.frames import on_rows
from proxframe._data.gaps import means_by_subject
from proxframe._data.ordering import plain_labels
from proxframe._data.recipe import Origin, Rows
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import either
from proxframe._runtime.words import shown

_ROUNDING = 1e-12


def subject_numbers(
    subjects: object, origin: Origin, labels: Sequence[Hashable], name: str
) -> Indices:
    """Number the subjects of the rows, which are given as the rows were, or class by class."""
    n_rows, index = origin.n_rows, origin.index
    if isinstance(subjects, Mapping):
        if set(subjects) != set(labels):
            raise InputError(f"{name} has the keys {list(subjects)}. Use {shown(list(labels))}.")
        subjects = [subjects[label] for label in labels]
    if isinstance(subjects, list | tuple) and len(subjects) == len(labels) < n_rows:
        by_row: dict[int, object] = {}
        for own, rows, label in zip(subjects, map(np.sort, origin.positions), labels, strict=True):
            where = f"{name}[{shown(label)}]"
            ordered = on_rows(own, None if index is None else index[rows], where)
            by_row |= zip(rows.tolist(), plain_labels(ordered, len(rows), where), strict=True)
        given = [by_row.get(row) for row in range(n_rows)]
    else:
        given = plain_labels(on_rows(subjects, index, name), n_rows, name)
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(each, len(numbers)) for each in given])


def separate_the_levels(draft: Draft) -> Iterator[Done]:
    """Keep each subject's deviations from its means, or only those means.

    Folds and resamples keep a subject's rows together, so they need not do this again. Unless the
    user has chosen, the level with more degrees of freedom is taken.
    """
    if draft.subjects is None:
        if draft.between is not None:
            raise InputError(
                either("between needs subjects.", "--between and --within need --subject-column.")
            )
        return
    n_rows = sum(map(len, draft.rows))
    n_means = sum(len(np.unique(rows.subjects)) for rows in draft.rows)
    is_between = n_rows <= 2 * n_means if draft.between is None else draft.between
    if draft.ordinal_items and n_rows > n_means:
        raise InputError(
            "Subjects have several rows in a class, and neither their means nor the deviations "
            f"from those are ordered categories. Leave out {either('ordinal', '--ordinal')}."
        )
    if is_between:
        rows, level = list(map(_means, draft.rows)), "between"
        how = "Each has one row in a class."
        if n_rows > n_means:
            other = either("between=False", "--within")
            how = f"Their rows in a class were averaged; {other} uses the changes within them."
    else:
        rows, level = list(map(_deviations, draft.rows)), "within"
        other = either("between=True", "--between")
        how = f"Their means in a class were subtracted; {other} uses those means."
    for label, own in zip(draft.labels, rows, strict=True):
        if len(own) < 2:
            lack = "only one subject" if is_between else "no subject with several rows"
            raise InputError(
                f"Class {shown(label)} has {lack}, and so no network {level} subjects. Drop or "
                "merge it."
            )
    changed = replace(draft, rows=rows, recipe=replace(draft.recipe, subjects=level))
    taken = "entered by its means" if is_between else "had its means subtracted"
    count = len(np.unique(Rows.joined(draft.rows).subjects))
    step = f"Each of the {count:,} subjects {taken} in a class, so the networks are {level} them."
    yield Done(f"The networks are {level} subjects. {how}", step, draft=changed)


def _means(rows: Rows) -> Rows:
    _, first, owners = np.unique(rows.subjects, return_index=True, return_inverse=True)
    if len(first) == len(rows):
        return rows
    values, covariates, depths = (
        means_by_subject(each, owners)[0] for each in (rows.values, rows.covariates, rows.depths)
    )
    return replace(rows.take(first), values=values, covariates=covariates, depths=depths).take(
        np.argsort(first)
    )


def _deviations(rows: Rows) -> Rows:
    """Each subject's rows come together, in their order, so that a series runs within it."""
    _, owners, counts = np.unique(rows.subjects, return_inverse=True, return_counts=True)

    def centred(table: Array) -> Array:
        means, seen = (each[owners] for each in means_by_subject(table, owners))
        left = table - means
        left[np.abs(left) <= _ROUNDING * np.abs(means)] = 0
        # Subtracting a mean of few values takes some of their variance too.
        return np.asarray(left * np.sqrt(seen / np.maximum(seen - 1, 1)))

    values, covariates, depths = map(centred, (rows.values, rows.covariates, rows.depths))
    order = np.argsort(owners, kind="stable")
    kept = replace(rows, values=values, covariates=covariates, depths=depths).take(
        order[counts[owners[order]] > 1]
    )
    return replace(kept, steps=rows.steps[0] + np.arange(len(kept)))
