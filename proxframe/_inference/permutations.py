"""Rows that are exchangeable if the networks are equal, and the ways to exchange them."""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np

from proxframe._data.compositions import standardised_amounts
from proxframe._data.covariances import Covariances
from proxframe._data.gaps import spans
from proxframe._data.recipe import Rows
from proxframe._data.samples import Samples
from proxframe._data.subjects import subject_numbers
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.errors import InputError
from proxframe._selection.criteria.splits import Split, block_length


@dataclass(frozen=True)
class Permutation(Split):
    """For each class, its rows among those of all classes."""

    def fitted(self, data: Samples) -> Covariances:
        """Return the covariances of the new classes."""
        pooled = Rows.joined(data.rows)
        return data.like([pooled.take(rows) for rows in self.train])


def exchangeable(data: Samples) -> Samples:
    """Remove what may differ between classes although their networks are equal.

    That is the means and the effects of covariates; the spreads too if the networks are of
    correlations; and the whole margins if they are of ranks. A variable that some class has not
    measured becomes constant in all.
    """
    common, classes = np.asarray(data.measured.all(0)), []
    if common.sum() < min(2, data.shape[1]):
        raise InputError("The classes have no pair of variables in common, so nothing to compare.")
    for k, (label, rows) in enumerate(zip(data.class_labels, data.rows, strict=True)):
        if len(rows) < 3:
            raise InputError(
                f"Class {label!r} has {len(rows)} samples, too few to test. Merge or drop it."
            )
        values = np.where(np.isnan(rows.values), np.nan, _own_part(data, k, common))
        covariates = rows.covariates
        if data.recipe.ordinal:
            # Categories cannot be centred. So the class that a row came from becomes a covariate.
            own = np.c_[np.ones(len(rows)), data.moments[k].basis.at(covariates)]
            covariates = np.zeros((len(rows), data.shape[0], 1 + covariates.shape[1]))
            covariates[:, k, : own.shape[1]] = own
        values[:, ~common] = 0
        classes.append(replace(rows, values=values, covariates=covariates.reshape(len(rows), -1)))
    return data.like(classes, replace(data.recipe, center="class")).for_search()


def _own_part(data: Samples, k: int, common: Mask) -> Array:
    moments, recipe = data.moments[k], data.recipe
    centred: Array = moments.table - moments.means
    if moments.tamed:  # weights depend on the class, so each permutation finds its own
        centred = np.nan_to_num(moments.adjusted(data.rows[k]) - moments.means)
    centred *= ~data.constant[k]
    table = centred.copy() if moments.tamed else moments.deviations(moments.means)
    if recipe.standardize is True or recipe.is_copula:
        squares = moments.mean_squares(table)
        table /= np.where(spans(table) > 0, np.sqrt(squares), np.inf)
    if items := list(recipe.ordinal):
        table[:, items] = data.tables[k][:, items]
    for columns in map(list, recipe.parts):
        logs = centred[:, columns]
        if recipe.standardize is True or recipe.rank:
            logs = standardised_amounts(logs)
        table[:, columns] = logs - logs[:, common[columns]].mean(1, keepdims=True)
    return table


class Permutations:
    """What trades places. A cell is the rows of one subject, or a block of a series, in one class.

    A subject that is in several classes trades its own cells. All others trade with each other.
    """

    def __init__(self, data: Samples, subjects: object, paired: bool) -> None:
        sizes = [len(rows) for rows in data.tables]
        classes = np.repeat(np.arange(len(sizes)), sizes)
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
            owners = numbers[np.concatenate(data.positions)]
        elif data.recipe.subjects:
            owners = np.concatenate([rows.subjects for rows in data.rows])
        else:
            length = block_length(data)
            blocks = np.concatenate([np.arange(n) * (n // length) // n for n in sizes])
            owners = blocks if paired else blocks + classes * max(sizes)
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
