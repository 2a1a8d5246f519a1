"""Cross-validation of the log-likelihood."""

from collections.abc import Iterator

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.samples import require_samples
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array
from proxframe._selection.criteria.criterion import Criterion, Scores
from proxframe._selection.criteria.splits import Split
from proxframe._selection.fit import Fit


class CrossValidation(Criterion):
    name, title, label = "cv", "cross-validation", "held-out log-likelihood"
    depends_on, sign, needs_folds = ("folds", "seed"), -1, True
    has_one_valley = True

    def require(self, penalty: Penalty, data: Covariances) -> None:
        require_samples(data, "Cross-validation")

    def splits(self, data: Covariances, folds: list[Split]) -> list[Split]:
        return folds

    def scores(self, whole: Fit, parts: list[Fit], data: Covariances) -> Scores:
        folds = np.array([fit.held_out for fit in parts])
        return {"cv": folds.mean(), "cv_se": standard_error(folds), "cv_folds": folds}

    def in_methods(self, score: float, folding: str) -> str:
        return f"the held-out log-likelihood in {folding}"

    def advice(self) -> Iterator[str]:
        yield (
            "Cross-validation aims at prediction, and keeps many weak edges. For edges to "
            "interpret, choose by the joint criterion where the regularizer allows it."
        )


def standard_error(values: Array) -> float:
    """Return the standard error of the mean."""
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))
