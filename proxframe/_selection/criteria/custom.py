"""A user's function as a criterion."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from proxframe._data.covariances import Covariances
from proxframe._penalty.penalty import Penalty
from proxframe._refit.lifted import lifted_of
from proxframe._runtime.arrays import real_array
from proxframe._runtime.errors import InputTypeError
from proxframe._selection.criteria.criterion import Criterion, Scores
from proxframe._selection.criteria.information import is_counted
from proxframe._selection.criteria.scoring import Scorer
from proxframe._selection.fit import Fit

ScoreFunction: TypeAlias = Callable[[Fit, Covariances], float]


@dataclass(frozen=True)
class Custom(Criterion):
    """Its fits have the deviance and the degrees of freedom of BIC, where those are defined."""

    function: ScoreFunction | None = None  # a saved selection keeps only the scores

    name, title, label = "custom", "a custom criterion", "custom criterion"

    def scorer(self, data: Covariances, penalties: Sequence[Penalty]) -> Scorer | None:
        is_defined = data.sample_sizes is not None and all(is_counted(p, data) for p in penalties)
        return Scorer(lifted_of(data), prunes=False) if is_defined else None

    def scores(self, whole: Fit, parts: list[Fit], data: Covariances) -> Scores:
        score = real_array(self.function and self.function(whole, data), "The criterion's score")
        if score.size != 1:
            raise InputTypeError(f"The criterion returned shape {score.shape}. Return one number.")
        return {self.name: score.item()}
