"""What `select` returns."""

from collections.abc import Hashable, Iterator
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
            edges are shrunken, and its `covariances` are the data as the search prepared them.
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
            unless it has a `model_refit`. They are in the units of the data that you gave.
        families: If no regularizer was named, the best score of each that was tried, the winner
            first.
        set_aside: The variables that others determine. They have no edges in `networks` or `path`.
        refitted: Whether `networks` are refitted without the penalty.
        completed: Whether the covariances of log-ratios were completed for them.
        folding: How rows were held out, in words, if they were.
        settings: What the criterion depends on, such as `gamma` or the number of `folds`.
        warnings: The messages of all warnings that were given on the way.
    """

    result: Result
    criterion: str
    path: Path
    scores: dict[str, Array]
    best: int
    networks: Networks = field(kw_only=True)
    families: dict[str, float] = field(default_factory=dict, kw_only=True)
    set_aside: tuple[Hashable, ...] = field(default=(), kw_only=True)
    refitted: bool = field(default=False, kw_only=True)
    completed: bool = field(default=False, kw_only=True)
    folding: str = field(default="", kw_only=True)
    settings: dict[str, float] = field(default_factory=dict, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def regularizer(self) -> AnyRegularizer:
        """The regularizer at the chosen strengths."""
        return self.result.regularizer

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, and which family won, in sentences."""
        return *self.result.covariances.notes, *on_families(self)

    def to_pandas(self) -> Any:
        """Return a DataFrame with one row per point, and its scores."""
        return self.path.to_pandas().assign(**{k: v for k, v in self.scores.items() if v.ndim == 1})

    def __repr__(self) -> str:
        score = self.scores[self.criterion][self.best]
        how = f"Chosen by {self.criterion} ({score:.6g}) from {len(self.path)} points"
        return "\n".join([*self.notes, how, repr(self.networks), repr(self.result)])


def criterion_of(selection: Selection) -> Criterion:
    """Return the criterion that has chosen a selection."""
    return BY_NAME.get(selection.criterion, Custom)(selection.settings)


def on_families(selection: Selection) -> Iterator[str]:
    """Say which family won, and by how much."""
    if len(selection.families) > 1:
        (winner, best), (rival, second) = selection.families.items()
        outcome = "was taken, in a tie with" if best == second else "won over"
        yield (
            f"The {winner} penalty {outcome} the {rival} one, by {abs(second - best):,.4g} in the "
            f"{criterion_of(selection).label}: {best:,.7g} against {second:,.7g}."
        )
