"""What a search asks of a criterion, and what a report asks of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from proxframe._data.covariances import Covariances
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array
from proxframe._selection.criteria.scoring import Scorer
from proxframe._selection.criteria.splits import Split
from proxframe._selection.fit import Fit

Scores: TypeAlias = dict[str, float | Array]

SEARCH_TOL = 1e-7


@dataclass(frozen=True)
class Criterion(ABC):
    """It scores the points of a search, chooses among them, and describes itself.

    Attributes:
        settings: The arguments of `select` by name. A saved selection has those it `depends_on`.
    """

    settings: Mapping[str, float]

    name: ClassVar[str]  # the argument that asks for it, and the key of its score
    title: ClassVar[str]  # in a sentence
    label: ClassVar[str]  # of its score, on an axis
    depends_on: ClassVar[tuple[str, ...]] = ()
    sign: ClassVar[int] = 1  # −1 if a greater score is better
    is_relative: ClassVar[bool] = True  # only differences of its scores mean anything
    needs_folds: ClassVar[bool] = False
    has_one_valley: ClassVar[bool] = False  # so a search may stop where the score turns
    refits: ClassVar[bool] = False  # it scores and reports refits, not the penalised estimates
    prunes: ClassVar[bool] = False  # it prunes them first

    def require(self, penalty: Penalty, data: Covariances) -> None:  # noqa: B027
        """Refuse what it could not score."""

    def tolerance(self, data: Covariances) -> float:
        """Return the gap at which a fit is good enough to be scored."""
        return SEARCH_TOL

    def splits(self, data: Covariances, folds: list[Split]) -> list[Split]:
        """Return the parts of the rows on which every point is solved too."""
        return []

    def scorer(self, data: Covariances, penalties: Sequence[Penalty]) -> Scorer | None:
        """Return what gives each fit its deviance and its degrees of freedom."""
        return None

    @abstractmethod
    def scores(self, whole: Fit, parts: list[Fit], data: Covariances) -> Scores:
        """Return the scores of one point, from its fits on all rows and on each split."""

    def ranking(self, strengths: Array, fits: Sequence[Fit], losses: Array) -> Array:
        """Return the numbers of which the least wins, for points with these signed scores."""
        return losses

    def in_methods(self, score: float, folding: str) -> str:
        """End the sentence "… were chosen by", given the winner's score and the folds in words."""
        return self.title

    def advice(self) -> Iterator[str]:
        """Yield what a reader of its networks should know."""
        yield from ()
