"""The default: the joint criterion, which charges for an edge that classes share only once.

`scoring` adds up its terms. Each model gives its charges, which for edges are in `_refit.charges`.
"""

import math

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import either
from proxframe._selection.criteria.criterion import Scores
from proxframe._selection.criteria.information import InformationCriterion
from proxframe._selection.fit import Fit

_MANY_ENTRIES, _SHARE_OF_A_SAMPLE = 100_000, 0.01


class Joint(InformationCriterion):
    name, title, label = "joint", "the joint information criterion", "joint criterion"
    prunes, has_one_valley = True, True

    def require(self, penalty: Penalty, data: Covariances) -> None:
        if penalty.counter:
            raise InputError(
                f"The joint criterion counts distinct values, and {penalty.name} counts its "
                "parameters in its own way. Use "
                + either('criterion="bic", or criterion="cv".', "--criterion bic or cv.")
            )
        super().require(penalty, data)

    def tolerance(self, data: Covariances) -> float:
        """An error far below that of sampling moves only edges that are pruned anyway."""
        if math.prod(data.shape) < _MANY_ENTRIES:  # then it would save no time worth having
            return super().tolerance(data)
        return _SHARE_OF_A_SAMPLE / float(np.sum(np.asarray(data.sample_sizes)))

    def scores(self, whole: Fit, parts: list[Fit], data: Covariances) -> Scores:
        return super().scores(whole, parts, data) | {self.name: whole.joint}

    def in_methods(self, score: float, folding: str) -> str:
        return (
            "proxframe's own joint information criterion. It resembles BIC, but charges only once "
            "for the structure that classes share, and is defined in the manual of proxframe"
        )
