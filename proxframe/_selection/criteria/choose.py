"""From the argument `criterion` to the object."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Literal, TypeAlias

from proxframe._data.covariances import Covariances
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import require_choice
from proxframe._selection.criteria.criterion import Criterion
from proxframe._selection.criteria.cross_validation import CrossValidation
from proxframe._selection.criteria.custom import Custom, ScoreFunction
from proxframe._selection.criteria.default import Joint
from proxframe._selection.criteria.information import Aic, Bic, ExtendedBic, is_counted
from proxframe._selection.criteria.stars import Stars

CriterionArgument: TypeAlias = Literal["joint", "ebic", "bic", "aic", "cv", "stars"] | ScoreFunction

BY_NAME: dict[str, type[Criterion]] = {
    kind.name: kind for kind in (Joint, ExtendedBic, Bic, Aic, CrossValidation, Stars)
}


def choose_criterion(
    given: str | ScoreFunction | None,
    settings: Mapping[str, float],
    penalties: Sequence[Penalty],
    data: Covariances,
    folds: object,
) -> Criterion:
    """Return the criterion, or the default, and refuse one that is going to fail."""
    if callable(given):
        return Custom(settings, given)
    if given is not None:
        require_choice("criterion", given, tuple(BY_NAME))
        kind = BY_NAME[given]
    elif isinstance(folds, Integral) and all(is_counted(each, data) for each in penalties):
        kind = Bic if any(each.counter for each in penalties) else Joint
    else:
        kind = CrossValidation
    criterion = kind(settings)
    for penalty in penalties:
        criterion.require(penalty, data)
    return criterion
