"""`solve_path`: warm-started paths and grids."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._core.arrays import Array, nonnegative, real_array, whole_number
from proxframe._core.errors import InputError
from proxframe._core.extras import optional
from proxframe._selection.family import Family, family_of
from proxframe._selection.fit import Fit
from proxframe._selection.grid import Ranges
from proxframe._selection.probes import same_model
from proxframe._selection.progress import JobBar
from proxframe._selection.runner import Runner, report_failures
from proxframe._solve.covariances import Covariances, as_covariances
from proxframe._solve.solve import resolve_weights


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """A sequence of `Fit`s, row by row from the strongest lambda2 and lambda1 down.

    Attributes:
        fits: The fits, failed ones included.
    """

    fits: tuple[Fit, ...]

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, index: int) -> Fit:
        return self.fits[index]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def to_pandas(self) -> Any:
        """Return a DataFrame with one row per fit."""
        return optional("pandas", "tables").DataFrame(
            {
                "lambda1": fit.lambda1,
                "lambda2": fit.lambda2,
                "status": fit.status.value if fit.status else fit.error,
                "edges": fit.networks.edge_counts.sum() if fit.networks else np.nan,
                "objective": fit.objective,
                "gap": fit.gap,
                "seconds": fit.seconds,
            }
            for fit in self.fits
        )

    def __repr__(self) -> str:
        return f"Path({len(self)} fits, {sum(not fit.converged for fit in self)} failed)"


def solve_path(
    covariances: Covariances | ArrayLike,
    regularizer: Any,
    *,
    lambda1: ArrayLike | None = None,
    lambda2: ArrayLike | None = None,
    n_lambda1: int = 20,
    n_lambda2: int | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Path:
    """Solve along a path of lambda1, or over a grid of both strengths.

    Args:
        covariances: As for `solve`.
        regularizer: An instance, whose other arguments are kept, or a class. One without a
            `lambda1` argument is scaled as a whole.
        lambda1: The values to use. By default they start where the graph is empty.
        lambda2: The values to use, one row of the grid each. By default the regularizer's own.
        n_lambda1: The number of default values of lambda1.
        n_lambda2: Take this many values of lambda2 from the data instead.
        n_jobs: joblib workers for the rows. None follows `joblib.parallel_config`.
        progress: Show a progress bar.
        checkpoint: A folder that keeps each finished point. The same call resumes from it.
        **options: Passed to `solve`.

    Returns:
        All fits. One that failed keeps its status or error, and a `SelectionWarning` is given.
    """
    family = family_of(regularizer)
    if lambda2 is None and n_lambda2 is None:
        lambda2 = family.lambda2
    with JobBar(progress) as bar:
        runner = Runner(as_covariances(covariances), family, options, n_jobs, bar, checkpoint)
        rows = grid_rows(runner, lambda1, lambda2, n_lambda1, n_lambda2 or 0)
        points = [(a, b) for b, ones in rows.items() for a in ones]
        bar.begin(len(points))
        fits = runner.run(points, [None])[0]
    report_failures(fits)
    return Path(tuple(fits))


def grid_rows(
    runner: Runner,
    lambda1: ArrayLike | None,
    lambda2: ArrayLike | None,
    n_lambda1: int,
    n_lambda2: int,
    *,
    for_search: bool = False,
) -> dict[float, list[float]]:
    """Return the values of lambda1 for each lambda2: the user's, or else taken from the data.

    `for_search` reaches deeper in mixed units, and adds the models that the family contains: the
    one without coupling, and the one with coupling alone if that is sparse too.
    """
    family, covariances = runner.family, runner.covariances
    first, second = _strengths(lambda1, "lambda1"), _strengths(lambda2, "lambda2")
    if not family.is_coupled:
        require_lambda2(family, lambda2)
        second = np.zeros(1)
    if first is not None and second is not None:
        return {float(b): first.tolist() for b in second}
    weights = resolve_weights(runner.options.get("class_weights"), covariances)
    ranges = Ranges(covariances, family, weights)
    if second is None:
        second = ranges.lambda2(whole_number(n_lambda2, "n_lambda2", least=1))
        if for_search:
            repeats = _only_repeats(family, covariances, first)
            second = np.zeros(1) if repeats else np.union1d(second, [0])[::-1]
    if first is not None:
        # Nobody asked for the point without any penalty, which need not exist.
        rows = {
            float(b): first[(first > 0) | (b > 0) | (len(second) == 1)].tolist() for b in second
        }
        return {b: ones for b, ones in rows.items() if ones}
    count = whole_number(n_lambda1, "n_lambda1", least=1)
    coupling = float(second[0]) if len(second) == 1 else 0.0
    ones = ranges.lambda1(count, coupling, deep=for_search).tolist()
    ends = [0.0] if for_search and ranges.coupling_empties() else []
    return {float(b): ones + (ends if b > 0 else []) for b in second}


def _only_repeats(family: Family, covariances: Covariances, first: Array | None) -> bool:
    """Whether lambda2 adds nothing to a search over lambda1, as the group term for one class."""
    is_alone = first is None and covariances.shape[0] == 1
    return is_alone and same_model(family.at(1.0, 0.0), family.at(0.0, 1.0), covariances.shape)


def require_lambda2(family: Family, lambda2: ArrayLike | None) -> None:
    """Refuse values of a strength that the family lacks."""
    values = _strengths(lambda2, "lambda2")
    if not family.is_coupled and values is not None and values.any():
        raise InputError("This regularizer has no lambda2. Leave that argument out.")


def _strengths(values: ArrayLike | None, name: str) -> Array | None:
    if values is None:
        return None
    array = np.atleast_1d(real_array(values, name))
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} has shape {array.shape}. Give one strength or a list of them.")
    return np.unique([nonnegative(value, name) for value in array])[::-1]
