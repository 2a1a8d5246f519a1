"""The log-likelihood of a method on every fold, and how sure a difference between two is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from proxframe._data.samples import Samples
from proxframe._networks import Networks
from proxframe._runtime.arrays import Array
from proxframe._selection.criteria.cross_validation import standard_error
from proxframe._selection.criteria.held_out import held_out_densities
from proxframe._selection.criteria.splits import Split

# Of a normal error, this share lies below two standard deviations.
_BELOW_TWO = 0.97725


@dataclass(frozen=True)
class HeldOut:
    """For each fold, the log-density of each of its test rows."""

    folds: Sequence[Array]

    @classmethod
    def of(
        cls,
        data: Samples,
        splits: Sequence[Split],
        trainings: Sequence[Samples],
        estimates: Sequence[Networks | None],
    ) -> Self:
        """Score the estimate of each fold, which is in the units of its training rows."""
        each = zip(splits, trainings, estimates, strict=True)
        return cls([held_out_densities(data, *fold) for fold in each])

    @property
    def by_fold(self) -> Array:
        """The mean of each fold."""
        return np.array([rows.mean() for rows in self.folds])

    @property
    def mean(self) -> float:
        """The mean of those."""
        return float(self.by_fold.mean())

    def __sub__(self, other: "HeldOut") -> "HeldOut":
        return HeldOut([a - b for a, b in zip(self.folds, other.folds, strict=True)])

    def error(self, splits: Sequence[Split], *, has_independent_rows: bool) -> float:
        """Return a standard error of the mean, of which two make a test at 5%.

        Folds share their training rows, so they agree more than repeated studies would. Nadeau and
        Bengio (2003) allow for that by the ratio of test rows to training rows.

        A few folds can also agree by chance. Independent rows then still show their own scatter.
        Without such rows, the error is widened as by Student's t.
        """
        from scipy.special import stdtrit

        n_test, n_folds = sum(map(len, self.folds)), len(splits)
        n_training = sum(len(rows) for split in splits for rows in split.train)
        shared, of_folds = np.sqrt(1 + n_folds * n_test / n_training), standard_error(self.by_fold)
        if has_independent_rows:
            return float(shared * max(of_folds, standard_error(np.concatenate(self.folds))))
        return float(shared * of_folds * stdtrit(n_folds - 1, _BELOW_TWO) / 2)
