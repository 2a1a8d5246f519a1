"""A search over strengths: which points to solve, their scores, and the winner."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxframe._core.arrays import Array
from proxframe._selection import criteria
from proxframe._selection.doubt import boundary_of, has_nothing_to_add, is_alike
from proxframe._selection.fit import Fit
from proxframe._selection.grid import neighbours, small_variables
from proxframe._selection.runner import Point, Runner
from proxframe._selection.splits import Split

Scores = dict[str, float | Array]
# For each point, the fit on all the data and then on each split.
Solved = dict[Point, list[Fit]]

# Beyond this many variables, points are costly and their scores vary smoothly.
_MANY_VARIABLES = 200
# Refinement goes on while the winner's neighbours are further than this factor from it.
_COARSE = 2.0
# Among collinear variables, edges that matter can enter a thousand times below the grid.
_STEPS_BEYOND = 12


@dataclass(frozen=True)
class _Pace:
    """How freely a search spends points."""

    stride: int  # the points that a row takes at a time, each started from the last
    patience: int  # a row ends once its score has worsened this often since its best
    corners: bool  # whether refinement also changes both strengths at once


_THOROUGH, _THRIFTY = _Pace(3, 2, corners=True), _Pace(1, 1, corners=False)


@dataclass(frozen=True)
class Rule:
    """A criterion with its constants."""

    criterion: str
    gamma: float
    instability: float


class Search:
    """The points tried so far, with their scores. Those in `known` need no solve."""

    def __init__(self, runner: Runner, rule: Rule, splits: list[Split], known: Solved) -> None:
        self._runner, self._rule, self._splits, self._known = runner, rule, splits, known
        self._pace = _THRIFTY if runner.covariances.shape[1] > _MANY_VARIABLES else _THOROUGH
        self.solved: Solved = {}
        self._scores: dict[Point, Scores] = {}

    @property
    def points(self) -> list[Point]:
        """All points, row by row from the strongest down."""
        return sorted(self.solved, key=lambda point: point[::-1], reverse=True)

    def fits(self, points: Sequence[Point]) -> list[Fit]:
        """Return the fits on all the data."""
        return [self.solved[point][0] for point in points]

    def failures(self) -> list[Fit]:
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
            is_sound = all(fit.converged for fit in (whole, *parts))
            self._scores[point] = self._score(whole, parts) if is_sound else {}

    def descend(self, rows: dict[float, list[float]], *, beyond: bool) -> None:
        """Go down lambda1 in every row, until its denser points cannot win.

        With `beyond`, a row that is still improving at its end goes on.
        """
        stride = self._pace.stride
        rows = {b: ones + (_beyond(ones) if beyond else []) for b, ones in rows.items()}
        for start in range(0, max(map(len, rows.values())), stride):
            rows = {b: ones for b, ones in rows.items() if not self._is_over(ones[:start], b)}
            self.add([(a, b) for b, ones in rows.items() for a in ones[start : start + stride]])

    def refine(self, rounds: int, *, coupled: bool, first: bool, second: bool) -> None:
        """Add points around the best one with lambda2 = 0, or the best of the others.

        The first kind are treated as a search without lambda2 would treat them. So a model is
        never found worse than the uncoupled one that it contains.
        """
        for done in range(4 * rounds):
            points = [point for point in self.points if (point[1] > 0) == coupled]
            if (best := self.winner(points)) is None:
                return
            known = np.array(points)
            emptying = known[:, 0].max()  # a larger lambda1 changes nothing
            ones = neighbours(best[0], known[:, 0], ceiling=emptying) if first else [best[0]]
            twos = neighbours(best[1], known[:, 1]) if second else [best[1]]
            if done >= rounds and not (_is_coarse(ones) or _is_coarse(twos)):
                is_behind = coupled and self.winner(self.points) != best
                if is_behind or boundary_of(self.solved[best][0], self.fits(points)) is None:
                    return
            around = [(a, b) for b in twos for a in ones]
            self.add(
                [(a, b) for a, b in around if self._pace.corners or best[0] == a or best[1] == b]
            )

    def scores(self) -> dict[str, Array]:
        """Return each score over all points."""
        each = [self._scores[point] for point in self.points]
        return {
            name: np.array([own.get(name, np.nan * value) for own in each], float)
            for name, value in max(each, key=len).items()
        }

    def winner(self, points: Sequence[Point]) -> Point | None:
        """Return the best of some points. Of equals, it is the one that is penalised least."""
        points = [point for point in points if self._scores[point]]
        if not points:
            return None
        losses, fits = np.array([self._loss(point) for point in points]), self.fits(points)
        if self._rule.criterion == "stars":
            losses = self._by_density(points, losses)
        tied = np.flatnonzero(losses == losses.min())
        # The objective rises with the penalty, up to the gaps.
        objectives = np.array([fits[i].objective for i in tied])
        slack = max(fits[i].gap for i in tied) * np.prod(self._runner.covariances.shape[:2])
        weakest = tied[objectives <= objectives.min() + 2 * slack + 1e-12 * abs(objectives.min())]
        return points[int(min(weakest.tolist(), key=lambda i: points[i][::-1]))]

    def _by_density(self, points: list[Point], instabilities: Array) -> Array:
        """Prefer the densest point that is stable, along with all that are penalised more."""
        strengths, shaky = np.array(points), instabilities > self._rule.instability
        stable = ~((strengths[None] >= strengths[:, None]).all(2) & shaky).any(1)
        edges = [fit.networks.edge_counts.sum() if fit.networks else 0 for fit in self.fits(points)]
        return np.where(stable, -np.array(edges, float), 1.0) if stable.any() else instabilities

    def _is_over(self, ones: list[float], lambda2: float) -> bool:
        if not ones:
            return False
        losses = np.array([self._loss((a, lambda2)) for a in ones])
        if self._rule.criterion == "stars":
            return bool((losses[np.isfinite(losses)] > self._rule.instability).any())
        if np.isinf(losses[-self._pace.patience :]).all():
            return bool(np.isfinite(losses).any())
        last, before = (self.solved[a, lambda2][0] for a in (ones[-1], ones[max(len(ones) - 2, 0)]))
        if last.networks is not None and last.networks.values.any():
            has_settled = last.lambda1 * _COARSE <= before.lambda1 and is_alike(last, before)
            if has_settled or has_nothing_to_add(last):
                return True
        since = losses[int(losses.argmin()) :]
        if np.count_nonzero(since[1:] > since[:-1]) < self._pace.patience:
            return False
        if last.networks is None:
            return True
        # Sparser graphs are cheap, and may lack the many weak edges that pay only together. In
        # mixed units, that holds of the graph among the small variables.
        is_small = small_variables(self._runner.covariances)
        among_small = is_small[last.networks.rows] & is_small[last.networks.columns]
        return bool(2 * among_small.sum() >= is_small.sum() - 1)

    def _loss(self, point: Point) -> float:
        """Return the criterion so that less is better, and a failure is worst."""
        criterion, scores = self._rule.criterion, self._scores[point]
        if not scores:
            return np.inf
        return -float(scores[criterion]) if criterion == "cv" else float(scores[criterion])

    def _score(self, whole: Fit, parts: list[Fit]) -> Scores:
        if self._rule.criterion == "cv":
            folds = np.array([fit.held_out for fit in parts])
            return {"cv": folds.mean(), "cv_se": criteria.standard_error(folds), "cv_folds": folds}
        if self._rule.criterion == "stars":
            return {"stars": criteria.instability([fit.networks for fit in parts if fit.networks])}
        data = self._runner.covariances
        n_samples = float(np.sum(np.asarray(data.sample_sizes)))
        return dict(criteria.information(whole, data.shape[1], n_samples, self._rule.gamma))


def _beyond(ones: list[float]) -> list[float]:
    if len(ones) < 2 or ones[-1] == 0:
        return []
    stride = max(ones[-2] / ones[-1], _COARSE)
    return [ones[-1] / stride**step for step in range(1, _STEPS_BEYOND + 1)]


def _is_coarse(values: list[float]) -> bool:
    ordered = np.sort(values)
    return bool((ordered[1:] > _COARSE * ordered[:-1]).any())
