"""`solve_path`: warm-started paths and grids."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances, as_covariances
from proxframe._networks import Networks
from proxframe._networks.hidden import rank_column
from proxframe._networks.recovery import Curve, areas_under
from proxframe._networks.truth import Truth, TruthArgument, as_truth
from proxframe._penalty.protocol import RegularizerOrClass
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.progress import Progress
from proxframe._selection.fit import Fit, outcome_of
from proxframe._selection.search.family import family_for
from proxframe._selection.search.grid import named_values, path_points, with_values
from proxframe._selection.search.progress import job_bar
from proxframe._selection.search.runner import Runner, report_failures

if TYPE_CHECKING:
    from pandas import DataFrame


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
                **fit.strengths,
                "status": outcome_of(fit),
                "edges": fit.networks.edge_counts.sum() if fit.networks else np.nan,
                **rank_column(fit.networks),
                "objective": fit.objective,
                "gap": fit.gap,
                "seconds": fit.seconds,
            }
            for fit in self.fits
        )

    def recovery(self, truth: TruthArgument) -> "DataFrame":
        """Return one row per fit: its strengths, `edges`, and the scores of `Networks.recovery`.

        A fit that failed has no scores. `attrs` holds the areas under the curves: `auc` and
        `pr_auc`, and if the truth has values `change_auc` and `change_pr_auc`.
        """
        naming = next((fit.networks.naming for fit in self if fit.networks), None)
        if naming is None:
            raise InputError("No fit of this path has an estimate to score.")
        curve = curve_of(self, known := as_truth(truth, naming))
        frame: DataFrame = optional("pandas", "tables").DataFrame(curve)
        frame.attrs.update(areas_under(curve, known))
        return frame

    def __repr__(self) -> str:
        return f"Path({len(self)} fits, {sum(not fit.converged for fit in self)} failed)"


def curve_of(path: Path, truth: Truth) -> Curve:
    """Return the rows of `Path.recovery`."""

    def scores(networks: Networks) -> dict[str, float]:
        return {"edges": int(networks.edge_counts.sum())} | networks.recovery(truth)

    return [
        fit.strengths | (scores(fit.networks) if fit.converged and fit.networks else {})
        for fit in path
    ]


def solve_path(
    covariances: Covariances | ArrayLike,
    regularizer: RegularizerOrClass,
    *,
    lambda1: ArrayLike | None = None,
    lambda2: ArrayLike | None = None,
    strengths: Mapping[str, ArrayLike] | None = None,
    n_lambda1: int = 20,
    n_lambda2: int | None = None,
    as_a_whole: bool = False,
    n_jobs: int | None = None,
    progress: Progress = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Path:
    """Solve along a path of lambda1, or over a grid of several strengths.

    Args:
        covariances: As for `solve`.
        regularizer: An instance, whose other arguments are kept, or a class. One without
            strengths is scaled as a whole.
        lambda1: The values to use. By default they start where the graph is empty.
        lambda2: The values to use, one row of the grid each. By default the regularizer's own.
        strengths: The same for other strengths, or any numeric arguments, by name. Each can also
            be given as an argument of its own, such as `ridge=[0.1, 1]`.
        n_lambda1: The number of default values of lambda1.
        n_lambda2: Take this many values of lambda2 from the data instead.
        as_a_whole: Scale all strengths of an instance together, so that they keep their ratios.
            `lambda1` is then their common factor, here and in the fits.
        n_jobs: joblib workers for the rows. None follows `joblib.parallel_config`.
        progress: Show a progress bar. A function instead gets the share done, and a few words.
        checkpoint: A folder that keeps each finished point. The same call resumes from it.
        **options: Passed to `solve`.

    Returns:
        All fits. One that failed keeps its status or error, and a `SelectionWarning` is given.
    """
    family = family_for(regularizer, covariances := as_covariances(covariances))
    family = family.as_a_whole() if as_a_whole else family
    others = list(zip(family.names, family.own, strict=True))[1 + (n_lambda2 is not None) :]
    family = family.trying({name: [own] for name, own in others if name in family.strengths})
    (family,), options = with_values([family], named_values(lambda1, lambda2, strengths), options)
    if unset := [n for n, values in family.strengths.items() if np.isnan(values or 0).any()]:
        raise InputError(f"A path needs values of {unset[0]}. Give them, or use select.")
    with job_bar(progress) as bar:
        runner = Runner(covariances, family, options, n_jobs, bar, checkpoint)
        points = path_points(runner.probe, n_lambda1, n_lambda2 or 0)
        bar.begin(len(points))
        fits = runner.run(points, [None])[0]
    report_failures(fits)
    return Path(tuple(fits))
