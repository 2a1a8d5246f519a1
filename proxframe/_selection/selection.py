"""What `select` returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from proxframe._networks import Networks
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.arrays import Array
from proxframe._selection.criteria.choose import BY_NAME
from proxframe._selection.criteria.criterion import Criterion
from proxframe._selection.criteria.custom import Custom
from proxframe._selection.path import Path
from proxframe._solve.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """A search over strengths, and the estimate at its winner. Interpret `networks`.

    Attributes:
        result: The penalised solve at the winner, on all the data and to the full tolerance. Its
            edges are shrunken.
        criterion: The criterion that chose it; "custom" for a function of yours.
        path: The fit on all the data at every point that was tried.
        scores: By name, one value per fit; NaN where a solve failed. An information
            criterion gives "aic", "bic", "ebic" and "degrees_of_freedom", and the default also
            "joint". Cross-validation gives "cv", "cv_se" and "cv_folds", StARS gives "stars",
            and a function of yours "custom".
        best: The index of the winner in `path`.
        networks: What to interpret. An information criterion refits them without the penalty, and
            "joint" prunes them first. For "cv", "stars" and a function of yours, they are the
            penalised estimate. So they are for a regularizer that counts its own parameters,
            unless it has a `model_refit`.
        set_aside: The variables that others determine. They have no edges in `networks` or `path`.
        refitted: Whether `networks` are refitted without the penalty.
        settings: What the criterion depends on, such as `gamma` or the number of `folds`.
        warnings: The messages of all warnings that were given on the way.
    """

    result: Result
    criterion: str
    path: Path
    scores: dict[str, Array]
    best: int
    networks: Networks = field(kw_only=True)
    set_aside: tuple[Hashable, ...] = field(default=(), kw_only=True)
    refitted: bool = field(default=False, kw_only=True)
    settings: dict[str, float] = field(default_factory=dict, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def regularizer(self) -> AnyRegularizer:
        """The regularizer at the chosen strengths."""
        return self.result.regularizer

    def to_pandas(self) -> Any:
        """Return a DataFrame with one row per point, and its scores."""
        return self.path.to_pandas().assign(**{k: v for k, v in self.scores.items() if v.ndim == 1})

    def __repr__(self) -> str:
        score = self.scores[self.criterion][self.best]
        how = f"Chosen by {self.criterion} ({score:.6g}) from {len(self.path)} points"
        return "\n".join(
            [*self.result.covariances.notes, how, repr(self.networks), repr(self.result)]
        )


def criterion_of(selection: Selection) -> Criterion:
    """Return the criterion that has chosen a selection."""
    return BY_NAME.get(selection.criterion, Custom)(selection.settings)
