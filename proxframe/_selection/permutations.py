"""Rows that are exchangeable if the networks are equal, and the ways to exchange them."""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np

from proxframe._core.arrays import Indices
from proxframe._core.errors import InputError
from proxframe._data.samples import Samples
from proxframe._selection.folds import subject_numbers
from proxframe._selection.splits import Split
from proxframe._solve.covariances import Covariances, covariances_from


@dataclass(frozen=True)
class Permutation(Split):
    """For each class, its rows among those of all classes."""

    def fitted(self, data: Samples) -> Covariances:
        """Return the covariances of the new classes."""
        pooled = np.concatenate(data.tables)
        return covariances_from(
            data.like([pooled[rows] for rows in self.train], None, data.isolated)
        )


def exchangeable(data: Samples) -> Samples:
    """Remove what may differ between classes although their networks are equal.

    That is the means; the spreads too if the networks are of correlations; and the whole margins
    if they are of ranks.
    """
    recipe, tables = replace(data.recipe, center="class"), []
    for label, rows, factor in zip(data.class_labels, data.tables, data.factors, strict=True):
        if len(rows) < 3:
            raise InputError(
                f"Class {label!r} has {len(rows)} samples, too few to test. Merge or drop it."
            )
        table = factor.T * np.sqrt(len(rows)) if recipe.rank else rows - rows.mean(0)
        if recipe.standardize is True and not recipe.rank:
            table = table / np.where(np.ptp(rows, axis=0) > 0, table.std(0), np.inf)
        tables.append(table)
    names = data.variable_names, data.class_labels
    return Samples(tables, recipe, *names, data, data.positions, data.isolated)


class Design:
    """What trades places. A cell is the rows of one subject in one class.

    A subject that is in several classes trades its own cells. All others trade with each other.
    """

    def __init__(self, data: Samples, subjects: object, paired: bool) -> None:
        sizes = [len(rows) for rows in data.tables]
        classes = np.repeat(np.arange(len(sizes)), sizes)
        if paired and subjects is not None:
            raise InputError("subjects says which rows are paired already. Leave out paired.")
        if paired and len(set(sizes)) > 1:
            raise InputError(
                f"paired needs classes of one size, and they have {sizes} rows. Give subjects."
            )
        if subjects is not None:
            owners = subject_numbers(subjects, data, "subjects")[np.concatenate(data.positions)]
        else:
            owners = np.arange(len(classes)) % (sizes[0] if paired else len(classes))
        cells, self._cell_of_row = np.unique(owners * len(sizes) + classes, return_inverse=True)
        owner, self._classes = np.divmod(cells, len(sizes))
        self._pools = np.where(np.bincount(owner)[owner] > 1, owner + 1, 0)
        self._n_classes = len(sizes)

    @property
    def observed(self) -> Permutation:
        """The classes as they are."""
        return self._permutation(self._classes)

    @property
    def log_count(self) -> float:
        """The logarithm of the number of different permutations."""
        whole, by_class = (
            sum(lgamma(count + 1) for count in np.bincount(keys).tolist())
            for keys in (self._pools, self._pools * self._n_classes + self._classes)
        )
        return whole - by_class

    def draw(self, rng: np.random.Generator) -> Permutation:
        """Return a random permutation."""
        classes, shuffled = self._classes.copy(), rng.random(len(self._pools))
        in_order = np.argsort(self._pools, kind="stable")
        classes[np.lexsort((shuffled, self._pools))] = self._classes[in_order]
        return self._permutation(classes)

    def _permutation(self, classes: Indices) -> Permutation:
        of_rows = classes[self._cell_of_row]
        return Permutation([np.flatnonzero(of_rows == k) for k in range(self._n_classes)])
