"""`select`: choosing the strengths."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from proxframe._core.arrays import Array, nonnegative, norm, require_choice, whole_number
from proxframe._core.errors import InputError, SelectionWarning
from proxframe._data.samples import require_samples
from proxframe._networks import on_common_edges
from proxframe._selection import criteria
from proxframe._selection.family import family_of
from proxframe._selection.fit import Fit
from proxframe._selection.grid import neighbours
from proxframe._selection.path import Path, grid_points
from proxframe._selection.runner import Point, Runner, report_failures
from proxframe._selection.splits import Split, stratified_folds, subsamples
from proxframe._solve.covariances import Covariances, as_covariances
from proxframe._solve.result import Result
from proxframe._solve.solve import solve

Criterion = Literal["ebic", "bic", "aic", "cv", "stars"]


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """A search over strengths, and the estimate at its winner.

    Attributes:
        result: The winner, solved on all the data to the full tolerance.
        criterion: The criterion that chose it.
        path: The fit on all the data at every point that was tried.
        scores: By name, one value per fit; NaN where a solve failed. An information
            criterion gives "aic", "bic", "ebic" and "degrees_of_freedom". Cross-validation gives
            "cv", "cv_se" and "cv_folds", and StARS gives "stars".
        best: The index of the winner in `path`.
    """

    result: Result
    criterion: str
    path: Path
    scores: dict[str, Array]
    best: int

    @property
    def regularizer(self) -> Any:
        """The regularizer at the chosen strengths."""
        return self.result.regularizer

    def to_pandas(self) -> Any:
        """Return a DataFrame with one row per point, and its scores."""
        return self.path.to_pandas().assign(**{k: v for k, v in self.scores.items() if v.ndim == 1})

    def __repr__(self) -> str:
        score = self.scores[self.criterion][self.best]
        how = f"Chosen by {self.criterion} ({score:.6g}) from {len(self.path)} points"
        return f"{how}\n{self.result!r}"


def select(
    covariances: Covariances | ArrayLike,
    regularizer: Any,
    *,
    criterion: Criterion | None = None,
    lambda1: ArrayLike | None = None,
    lambda2: ArrayLike | None = None,
    n_lambda1: int = 10,
    n_lambda2: int = 5,
    refinements: int = 2,
    gamma: float = 0.5,
    folds: int = 5,
    n_resamples: int = 20,
    instability: float = 0.05,
    seed: int = 0,
    search_tol: float = 1e-7,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Selection:
    """Choose the strengths of a regularizer, and solve at them.

    Args:
        covariances: From `empirical_covariances`. Information criteria also work on
            `Covariances(matrices, sample_sizes=...)`.
        regularizer: A class, or an instance whose arguments other than the strengths are kept.
        criterion: By default "ebic", or "cv" where degrees of freedom are not defined.
        lambda1: The values to try. By default they come from the data.
        lambda2: The same for the second strength. One number fixes it.
        n_lambda1: The number of default values of lambda1.
        n_lambda2: The number of default values of lambda2.
        refinements: How often default values are refined around the winner.
        gamma: The weight of the extra term of the extended BIC.
        folds: The number of folds of "cv".
        n_resamples: The number of subsamples of "stars".
        instability: The largest instability that "stars" accepts.
        seed: The seed of the folds and subsamples.
        search_tol: The gap to which the points of the search are solved.
        n_jobs: joblib workers. None follows `joblib.parallel_config`.
        progress: Show a progress bar.
        checkpoint: A folder that keeps each finished point. The same call resumes from it.
        **options: Passed to `solve`.

    Returns:
        The selection. A `SelectionWarning` is given if solves failed, if the winner lies on the
        boundary of the grid, or if it has no edges.
    """
    covariances, family = as_covariances(covariances), family_of(regularizer)
    defined = criteria.has_degrees_of_freedom(family.at(1.0, 1.0))
    criterion = criterion or ("ebic" if defined else "cv")
    require_choice("criterion", criterion, (*criteria.INFORMATION_CRITERIA, "cv", "stars"))
    splits: list[Split] = []
    if criterion == "cv":
        splits = stratified_folds(require_samples(covariances, "Cross-validation"), folds, seed)
    elif criterion == "stars":
        splits = subsamples(require_samples(covariances, "StARS"), n_resamples, None, seed)
    else:
        criteria.require_information(criterion, family.at(1.0, 1.0), covariances.sample_sizes)
    searching = options | {"tol": nonnegative(search_tol, "search_tol", zero=False)}
    informed = criterion in criteria.INFORMATION_CRITERIA
    runner = Runner(covariances, family, searching, n_jobs, progress, checkpoint, informed)
    gamma, instability = nonnegative(gamma, "gamma"), nonnegative(instability, "instability")
    search = _Search(runner, criterion, splits, gamma if informed else None, instability)

    refinements = whole_number(refinements, "refinements")
    search.add(grid_points(runner, lambda1, lambda2, n_lambda1, n_lambda2))
    # A winner on the boundary earns further rounds, each of which moves the boundary out.
    for done in range(4 * refinements):
        best = search.winner()
        if best is None or (done >= refinements and not _doubt(search.fits, search.fits[best])):
            break
        search.refine(first=lambda1 is None, second=lambda2 is None)
    report_failures(search.reported)
    best = search.winner()
    if best is None:
        raise InputError("No point of the grid converged. Use larger strengths or looser limits.")

    chosen = search.fits[best]
    result = solve(covariances, family.at(chosen.lambda1, chosen.lambda2), n_jobs=n_jobs, **options)
    if doubt := _doubt(search.fits, chosen):
        warnings.warn(f"{result.regularizer!r} {doubt}", SelectionWarning, stacklevel=2)
    return Selection(result, criterion, Path(tuple(search.fits)), search.scores(), best)


class _Search:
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
        ones = (
            neighbours(fit.lambda1, known[:, 0], ceiling=known[:, 0].max())
            if first
            else [fit.lambda1]
        )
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
            scores |= {"cv": folds.mean(), "cv_se": standard_error(folds), "cv_folds": folds}
        elif self._criterion == "stars":
            scores["stars"] = criteria.instability([fit.networks for fit in parts if fit.networks])
        return scores


def standard_error(values: Array) -> float:
    """Return the standard error of the mean."""
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))


def _doubt(fits: Sequence[Fit], chosen: Fit) -> str:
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
