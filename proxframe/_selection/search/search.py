"""A search over strengths: its points, their scores, and the winner."""

from collections.abc import Sequence

import numpy as np

from proxframe._runtime.arrays import Array
from proxframe._selection.criteria.criterion import Criterion, Scores
from proxframe._selection.criteria.splits import Split
from proxframe._selection.fit import Fit
from proxframe._selection.search.family import Point
from proxframe._selection.search.runner import Runner

# For each point, the fit on all the data and then on each split.
Solved = dict[Point, list[Fit]]


class Search:
    """The points tried so far, with their scores. Those in `known` need no solve."""

    def __init__(
        self, runner: Runner, criterion: Criterion, splits: list[Split], known: Solved
    ) -> None:
        self.covariances, self.criterion = runner.covariances, criterion
        self._runner, self._splits, self._known = runner, splits, known
        self.solved: Solved = {}
        self._scores: dict[Point, Scores] = {}

    @property
    def points(self) -> list[Point]:
        """All points, row by row from the strongest down."""
        return sorted(self.solved, key=lambda point: point[::-1], reverse=True)

    def fits(self, points: Sequence[Point]) -> list[Fit]:
        """Return the fits on all the data."""
        return [self.solved[point][0] for point in points]

    def outcomes(self) -> list[Fit]:
        """Return for each point a fit that failed, or else the one on all the data."""
        each = (self.solved[point] for point in self.points)
        return [next((fit for fit in fits if not fit.converged), fits[0]) for fits in each]

    def add(self, points: Sequence[Point]) -> None:
        """Solve and score the points that are new."""
        new = [each for each in points if each not in self.solved and each not in self._known]
        found = zip(*self._runner.run(new, [None, *self._splits]), strict=True)
        self.solved |= {point: list(fits) for point, fits in zip(new, found, strict=True)}
        for point in points:
            whole, *parts = self.solved.setdefault(point, self._known.get(point, []))
            if point not in self._scores:
                is_sound = all(fit.converged for fit in (whole, *parts))
                scores = self.criterion.scores(whole, parts, self.covariances) if is_sound else {}
                self._scores[point] = {} if np.isnan(scores.get(self.criterion.name, 0)) else scores

    def take(self, known: Solved) -> None:
        """Add points that another search has solved."""
        self._known = self._known | known
        self.add(list(known))

    def scores(self) -> dict[str, Array]:
        """Return each score over all points."""
        each = [self._scores[point] for point in self.points]
        return {
            name: np.array([own.get(name, np.nan * value) for own in each], float)
            for name, value in max(each, key=len).items()
        }

    def losses(self, points: Sequence[Point]) -> Array:
        """Return the criterion so that less is better, and a failure is worst."""
        name, sign = self.criterion.name, self.criterion.sign
        each = (self._scores[point] for point in points)
        return np.array([sign * own[name] if own else np.inf for own in each])

    def winner(self, points: Sequence[Point]) -> Point | None:
        """Return the best of some points. Of equals, it is the one that is penalised least."""
        points = [point for point in points if self._scores[point]]
        if not points:
            return None
        fits = self.fits(points)
        losses = self.criterion.ranking(np.array(points), fits, self.losses(points))
        tied = np.flatnonzero(losses == losses.min())
        # The objective rises with the penalty, up to the gaps.
        objectives = np.array([fits[i].objective for i in tied])
        slack = max(fits[i].gap for i in tied) * np.prod(self.covariances.shape[:2])
        weakest = tied[objectives <= objectives.min() + 2 * slack + 1e-12 * abs(objectives.min())]
        return points[int(min(weakest.tolist(), key=lambda i: points[i][::-1]))]
