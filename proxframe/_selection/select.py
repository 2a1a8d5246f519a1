"""`select`: choosing the strengths."""

import os
import warnings
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from proxframe._core.arrays import Array, nonnegative, require_choice, whole_number
from proxframe._core.errors import InputError, SelectionWarning
from proxframe._data.samples import require_samples
from proxframe._selection import criteria
from proxframe._selection.family import family_of
from proxframe._selection.path import Path, grid_points
from proxframe._selection.runner import Runner, report_failures
from proxframe._selection.search import Search, doubt_about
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
    search = Search(runner, criterion, splits, gamma if informed else None, instability)

    refinements = whole_number(refinements, "refinements")
    search.add(grid_points(runner, lambda1, lambda2, n_lambda1, n_lambda2))
    # A winner on the boundary earns further rounds, each of which moves the boundary out.
    for done in range(4 * refinements):
        best = search.winner()
        if best is None:
            break
        if done >= refinements and not doubt_about(search.fits[best], search.fits):
            break
        search.refine(first=lambda1 is None, second=lambda2 is None)
    report_failures(search.reported)
    best = search.winner()
    if best is None:
        raise InputError("No point of the grid converged. Use larger strengths or looser limits.")

    chosen = search.fits[best]
    result = solve(covariances, family.at(chosen.lambda1, chosen.lambda2), n_jobs=n_jobs, **options)
    if doubt := doubt_about(chosen, search.fits):
        warnings.warn(f"{result.regularizer!r} {doubt}", SelectionWarning, stacklevel=2)
    return Selection(result, criterion, Path(tuple(search.fits)), search.scores(), best)
