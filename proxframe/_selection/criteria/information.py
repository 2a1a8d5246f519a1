"""The information criteria of the literature. docs/statistics.md has the formulas."""

from collections.abc import Sequence

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._penalty.penalty import Penalty
from proxframe._refit.lifted import lifted_of
from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import either
from proxframe._selection.criteria.criterion import Criterion, Scores
from proxframe._selection.criteria.scoring import Scorer
from proxframe._selection.fit import Fit
from proxframe._selection.probes import has_distinct_values


class InformationCriterion(Criterion):
    """The deviance of a refit, plus a charge for its parameters. Each gives all such scores."""

    refits = True

    def require(self, penalty: Penalty, data: Covariances) -> None:
        if not is_counted(penalty, data):
            raise InputError(
                f"{self.name} needs degrees of freedom, which are not defined for {penalty.name}. "
                "Use cross-validation: "
                + either('criterion="cv"', "--criterion cv")
                + ". Or give it a method count_parameters."
            )
        if data.sample_sizes is None:
            raise InputError(
                f"{self.name} needs the sample sizes. Pass Covariances(matrices, "
                "sample_sizes=...), or use empirical_covariances."
            )

    def scorer(self, data: Covariances, penalties: Sequence[Penalty]) -> Scorer:
        return Scorer(lifted_of(data), self.prunes)

    def scores(self, whole: Fit, parts: list[Fit], data: Covariances) -> Scores:
        count, n_samples = whole.degrees_of_freedom, np.sum(np.asarray(data.sample_sizes))
        bic = whole.deviance + count * float(np.log(n_samples))
        extra = 4 * self.settings["gamma"] * whole.edge_values * float(np.log(data.shape[1]))
        aic = whole.deviance + 2 * count
        return {"degrees_of_freedom": count, "aic": aic, "bic": bic, "ebic": bic + extra}

    def in_methods(self, score: float, folding: str) -> str:
        return f"the {self.label} of all classes together"


class Aic(InformationCriterion):
    name, title, label = "aic", "AIC", "AIC"


class Bic(InformationCriterion):
    name, title, label = "bic", "BIC", "BIC"


class ExtendedBic(InformationCriterion):
    name, title, label = "ebic", "the extended BIC", "extended BIC"
    depends_on = ("gamma",)

    def in_methods(self, score: float, folding: str) -> str:
        gamma = f" with γ = {self.settings['gamma']:g}" if "gamma" in self.settings else ""
        return (
            f"{self.title} (Foygel & Drton, 2010){gamma}. Unlike there, it covers all classes "
            "together, and a value that is fused counts once"
        )


def is_counted(penalty: Penalty, data: Covariances) -> bool:
    """Whether the estimates of a penalty have degrees of freedom."""
    return bool(penalty.counter) or has_distinct_values(penalty, data.shape)
