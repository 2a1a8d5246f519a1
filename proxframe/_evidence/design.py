"""From the data to the draws of a test: which variables it sees, and what trades places."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.definite import as_correlations
from proxframe._data.factors import Factored
from proxframe._data.samples import Samples, block_length, samples_of
from proxframe._data.subjects import subject_numbers
from proxframe._evidence.draws import Draws, NormalDraws, Permutations
from proxframe._evidence.hidden import given_hidden
from proxframe._evidence.neighbours import narrowed, table_of, unit_rows
from proxframe._evidence.scores import exchangeable
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.errors import InputError

# Fisher's z has a variance from this many rows on.
_FEWEST_ROWS = 4
# A class with very many rows is permuted in about so many cells.
_ENOUGH_CELLS = 200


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
    (owners, traded), n_rows = _owners(samples, subjects, paired), list(map(len, samples.rows))
    table = exchangeable(samples, np.flatnonzero(is_tested), np.random.default_rng(seed)).T
    tables = np.split(table, np.cumsum(n_rows)[:-1], axis=1)
    table = np.ascontiguousarray(np.hstack(_given_hidden(tables, data, is_tested, factors)))
    worth = 1 - np.divide([own.n_covariates for own in samples.effective_n], n_rows)
    if samples.recipe.series and subjects is None and not samples.recipe.subjects:
        worth *= _worth_in_blocks(samples)
    classes = np.repeat(np.arange(len(sizes)), n_rows)
    return Design(is_tested, _permutations(table, classes, owners, worth), sizes, traded)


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
            f"Class {data.class_labels[k]!r} has {sizes[k]:.3g} samples, too few to test. "
            "Merge or drop it."
        )
    is_common = np.asarray((data.measured & (data.variances > 0)).all(0))
    is_common[data.isolated] = False
    if is_common.sum() < 2:
        raise InputError("The classes have no pair of variables in common, so nothing to compare.")
    return is_common, sizes


def _owners(data: Samples, subjects: object, paired: bool) -> tuple[Indices, str]:
    """Return the subject of each row, or its block of a series; and what then trades places."""
    sizes = list(map(len, data.rows))
    if paired and (subjects is not None or data.recipe.subjects):
        raise InputError("subjects says which rows are paired already. Leave out paired.")
    if paired and sizes != list(map(len, data.origin.positions)):
        raise InputError("Rows were left out, so the others no longer pair up. Give subjects.")
    if paired and len(set(sizes)) > 1:
        raise InputError(
            f"paired needs classes of one size, and they have {sizes} rows. Give subjects."
        )
    if subjects is not None:
        numbers = subject_numbers(subjects, data.origin, data.class_labels, "subjects")
        return numbers[np.concatenate(data.positions)], "each subject's rows"
    if data.recipe.subjects:
        return np.concatenate([rows.subjects for rows in data.rows]), "each subject's rows"
    length = max(block_length(data), min(sizes) // _ENOUGH_CELLS * _has_long_cells(data))
    firsts = np.zeros(len(sizes), np.intp) if paired else np.cumsum(sizes) - sizes
    blocks = [
        first + np.arange(n) * (n // length) // n for first, n in zip(firsts, sizes, strict=True)
    ]
    return np.concatenate(blocks), "blocks of " * (length > 1) + "paired " * paired + "rows"


def _has_long_cells(data: Samples) -> bool:
    return min(map(len, data.rows)) > 2 * _ENOUGH_CELLS * data.shape[1]


def _permutations(table: Array, classes: Indices, owners: Indices, worth: Array) -> Permutations:
    """Cells of many more rows than variables give way to their factors, which are quicker."""
    keys = owners * len(worth) + classes
    cells, lengths = np.unique(keys, return_counts=True)
    if len(keys) < 2 * len(table) * max(len(cells), _ENOUGH_CELLS):
        return Permutations(table, classes, owners, worth=worth)
    parts = np.split(np.argsort(keys, kind="stable"), lengths.cumsum()[:-1])
    factors = [narrowed(table[:, part]) for part in parts]
    widths = np.array([factor.shape[1] for factor in factors])
    owners, classes = np.divmod(cells.repeat(widths), len(worth))
    counts = (lengths / np.maximum(widths, 1)).repeat(widths)
    return Permutations(np.hstack(factors), classes, owners, counts, worth)


def _worth_in_blocks(data: Samples) -> Array:
    """Blocks cut a series' memory short, so permuted classes vary less than the real ones.

    This is the ratio of those variances, if the memory fades geometrically.
    """
    memories, length = np.array([own.memory for own in data.effective_n]), block_length(data)
    usual = memories.mean()
    fading = (usual - 1) / (usual + 1)
    in_blocks = usual - 2 * fading * (1 - fading**length) / (length * (1 - fading) ** 2)
    return np.asarray(in_blocks / np.maximum(memories, usual))
