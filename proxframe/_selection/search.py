"""The state of a search over strengths: its points, their scores, and the winner."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from proxframe._core.arrays import Array, norm
from proxframe._networks import on_common_edges
from proxframe._selection import criteria
from proxframe._selection.fit import Fit
from proxframe._selection.grid import neighbours
from proxframe._selection.runner import Point, Runner
from proxframe._selection.splits import Split


class Search:
    """The points tried so far, with their scores."""

    def __init__(
        self, runner: Runner, criterion: str, splits: list[Split], gamma: float | None, limit: float
    ) -> None:
        self._runner, self._criterion, self._splits = runner, criterion, splits
        self._gamma, self._limit = gamma, limit
        self.fits: list[Fit] = []
        self.reported: list[Fit] = []
        self._scores: list[dict[str, Any]] = []

    def add(self, points: Sequence[Point]) -> None:
        """Solve and score new points."""
        for whole, *parts in zip(*self._runner.run(points, [None, *self._splits]), strict=True):
            failure = next((fit for fit in (whole, *parts) if not fit.converged), None)
            self.fits.append(whole)
            self.reported.append(failure or whole)
            self._scores.append({} if failure else self._score(whole, parts))

    def refine(self, *, first: bool, second: bool) -> None:
        """Add the points around the winner, along the axes that the user left open."""
        if (best := self.winner()) is None:
            return
        known, fit = self._strengths(), self.fits[best]
        emptying = known[:, 0].max()  # a larger lambda1 changes nothing
        ones = neighbours(fit.lambda1, known[:, 0], ceiling=emptying) if first else [fit.lambda1]
        twos = neighbours(fit.lambda2, known[:, 1]) if second else [fit.lambda2]
        tried = set(map(tuple, known.tolist()))
        self.add([(a, b) for b in twos for a in ones if (a, b) not in tried])

    def scores(self) -> dict[str, Array]:
        """Return each score over all points."""
        model = max(self._scores, key=len)
        return {
            name: np.array([each.get(name, np.nan * value) for each in self._scores], float)
            for name, value in model.items()
        }

    def winner(self) -> int | None:
        """Return the index of the best point. Ties go to the one tried first, the stronger."""
        if not any(self._scores):
            return None
        scores = self.scores()[self._criterion]
        if self._criterion != "stars":
            return int(np.nanargmin(-scores if self._criterion == "cv" else scores))
        # The densest point that is stable, along with all that are penalised at least as much.
        strengths = self._strengths()
        stronger = (strengths[None] >= strengths[:, None]).all(2)
        stable = (scores <= self._limit) & ~(stronger & (scores > self._limit)).any(1)
        edges = [fit.networks.edge_counts.sum() if fit.networks else -1 for fit in self.fits]
        return int(np.argmax(np.where(stable, edges, -1)) if stable.any() else np.nanargmin(scores))

    def _strengths(self) -> Array:
        return np.array([(fit.lambda1, fit.lambda2) for fit in self.fits])

    def _score(self, whole: Fit, parts: list[Fit]) -> dict[str, Any]:
        scores: dict[str, Any] = {}
        sizes = self._runner.covariances.sample_sizes
        if self._gamma is not None and sizes is not None and whole.networks:
            scores |= criteria.information(whole.networks, whole.deviance, sizes.sum(), self._gamma)
        if self._criterion == "cv":
            folds = np.array([fit.held_out for fit in parts])
            error = criteria.standard_error(folds)
            scores |= {"cv": folds.mean(), "cv_se": error, "cv_folds": folds}
        elif self._criterion == "stars":
            scores["stars"] = criteria.instability([fit.networks for fit in parts if fit.networks])
        return scores


def doubt_about(chosen: Fit, fits: Sequence[Fit]) -> str:
    """Return the reason to distrust a winner, if there is one."""
    if chosen.networks is None or not chosen.networks.values.any():
        return (
            "was chosen, and its graph is empty. The data may hold too little evidence for this "
            'criterion: try "cv" or "aic", or weaker strengths.'
        )
    for name, other in (("lambda1", "lambda2"), ("lambda2", "lambda1")):
        value = getattr(chosen, name)
        values = {getattr(fit, name) for fit in fits if fit.converged}
        if len(values) == 1 or value == 0 or min(values) < value < max(values):
            continue
        # A strength that has saturated, so that halving or doubling it changes nothing, is fine.
        fused = chosen.networks.values.shape[0] > 1 and not chosen.networks.change_scores().any()
        if name == "lambda2" and value == max(values) and fused:
            continue
        line = [fit for fit in fits if getattr(fit, other) == getattr(chosen, other)]
        inside = [fit for fit in line if not value / 2 < getattr(fit, name) < 2 * value]
        if not any(_is_alike(fit, chosen) for fit in inside):
            side = "smaller" if value == min(values) else "larger"
            return f"was chosen on the boundary of the grid. Try {side} values of {name}."
    return ""


def _is_alike(a: Fit, b: Fit) -> bool:
    if a.networks is None or b.networks is None:
        return False
    first, second = on_common_edges([a.networks, b.networks])[1]
    return norm(first - second) <= 1e-2 * norm(second)
