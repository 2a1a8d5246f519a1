"""From the data to the draws of a test: which variables it sees, and what trades places."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.definite import as_correlations
from proxframe._data.factors import Factored
from proxframe._data.samples import samples_of
from proxframe._evidence.cells import Cells
from proxframe._evidence.draws import Draws, NormalDraws, Permutations
from proxframe._evidence.hidden import given_hidden
from proxframe._evidence.neighbours import narrowed, table_of, unit_rows
from proxframe._evidence.scores import exchangeable
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.errors import InputError
from proxframe._runtime.words import shown

# Fisher's z has a variance from this many rows on.
_FEWEST_ROWS = 4


@dataclass(frozen=True)
class Design:
    """The variables that all classes have measured, and the draws of those."""

    is_tested: Mask
    draws: Draws
    n_rows: Array  # the effective sample size of each class
    traded: str  # what is permuted, in words; nothing for normal draws


def design_of(
    data: Covariances,
    factors: Sequence[Array],
    seed: int,
    subjects: object = None,
    *,
    paired: bool = False,
) -> Design:
    """Return the design that compares the classes, given the hidden variables' factors."""
    is_tested, sizes = testable(data)
    if (samples := samples_of(data)) is None:
        if subjects is not None or paired:
            raise InputError("Matrices have no rows to pair. Leave out subjects and paired.")
        return Design(is_tested, NormalDraws(tables_of(data, is_tested, factors), sizes), sizes, "")
    cells, ends = Cells(samples, subjects, paired), np.cumsum(list(map(len, samples.rows)))
    table = exchangeable(samples, np.flatnonzero(is_tested), np.random.default_rng(seed)).T
    tables = _given_hidden(np.split(table, ends[:-1], axis=1), data, is_tested, factors)
    return Design(is_tested, cells.permutations(np.hstack(tables)), sizes, cells.traded)


def design_of_groups(
    is_tested: Mask, tables: Sequence[Array], size: float, groups: Indices, people: Indices
) -> Design:
    """Return the design that compares groups of classes, which count as of one size."""
    widths = np.array([table.shape[1] for table in tables])
    cells = groups.repeat(widths), people.repeat(widths)
    draws = Permutations(np.hstack(tables), *cells, (size / widths).repeat(widths))
    return Design(is_tested, draws, np.bincount(groups) * size, "subjects")


def tables_of(data: Covariances, is_tested: Mask, factors: Sequence[Array]) -> list[Array]:
    """Return for each class a table with the correlations of some variables."""
    samples, variables = samples_of(data), np.flatnonzero(is_tested)
    if isinstance(data, Factored) and not (samples and samples.is_whole):
        tables = [narrowed(factor[variables]) for factor in data.factors]
    else:
        stacks = (data.tile(variables, variables, slice(k, k + 1)) for k in range(data.shape[0]))
        tables = [table_of(as_correlations(stack[0])[0]) for stack in stacks]
    return _given_hidden(list(map(unit_rows, tables)), data, is_tested, factors)


def _given_hidden(
    tables: list[Array], data: Covariances, is_tested: Mask, factors: Sequence[Array]
) -> list[Array]:
    for k, factor in enumerate(factors):
        own, spreads = unit_rows(tables[k]), np.sqrt(data.variances[k])
        own = unit_rows(given_hidden(own @ own.T, (factor * spreads[:, None])[is_tested]) @ own)
        tables[k] = own * np.linalg.norm(tables[k], axis=1, keepdims=True)
    return tables


def testable(data: Covariances) -> tuple[Mask, Array]:
    """Return which variables all classes can be compared in, and the sample sizes."""
    if data.shape[0] < 2:
        raise InputError("There is one class, and nothing to compare. Give groups or windows.")
    if (sizes := data.sample_sizes) is None:
        raise InputError("The sample sizes are not known. Give them, as sample_sizes.")
    if np.sort(sizes)[-2] < _FEWEST_ROWS:
        k = int(np.argsort(sizes)[-2])
        raise InputError(
            f"Class {shown(data.class_labels[k])} has {sizes[k]:.3g} samples, too few to test. "
            "Merge or drop it."
        )
    is_common = np.asarray((data.measured & (data.variances > 0)).all(0))
    is_common[data.isolated] = False
    if is_common.sum() < 2:
        raise InputError("The classes have no pair of variables in common, so nothing to compare.")
    return is_common, sizes
