"""`select`: choosing the strengths."""

import os
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances, as_covariances
from proxframe._penalty.protocol import RegularizerOrClass
from proxframe._runtime.progress import Progress
from proxframe._runtime.warning import keeps_warnings
from proxframe._selection.criteria.choose import CriterionArgument
from proxframe._selection.criteria.folds import Folds
from proxframe._selection.search.grid import has_strengths, named_values
from proxframe._selection.search.progress import job_bar
from proxframe._selection.selection import Selection
from proxframe._selection.tuner import Tuner
from proxframe._selection.usual import usual_regularizers


@keeps_warnings
def select(
    covariances: Covariances | ArrayLike,
    regularizer: RegularizerOrClass | None = None,
    *,
    criterion: CriterionArgument | None = None,
    lambda1: ArrayLike | None = None,
    lambda2: ArrayLike | None = None,
    strengths: Mapping[str, ArrayLike] | None = None,
    n_lambda1: int = 10,
    n_lambda2: int = 2,
    refinements: int = 2,
    gamma: float = 0.5,
    folds: Folds = 5,
    n_resamples: int = 20,
    instability: float = 0.05,
    seed: int = 0,
    search_tol: float | None = None,
    keep_dependent: bool = False,
    n_jobs: int | None = None,
    progress: Progress = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Selection:
    """Choose the strengths of a regularizer, or the regularizer too, and solve at them.

    The data are first standardised, unless you give strengths, and get any remedy that they call
    for: against heavy tails, autocorrelation, rare events or an indefinite matrix. The selection's
    `notes` say what was done.

    Args:
        covariances: From `empirical_covariances`. Information criteria also work on
            `Covariances(matrices, sample_sizes=...)`.
        regularizer: A class, or an instance whose arguments other than the strengths are kept.
            By default the group penalty and a fused one are searched, and the better is taken.
        criterion: By default "joint". It is "bic" for a regularizer that counts its own parameters,
            and "cv" where there is no count, or where `folds` is more than a number. A function
            `f(fit, covariances)` returns the score of a `Fit`, and the least wins.
        lambda1: The values to try. By default the search starts at the level of the noise, and
            follows the score.
        lambda2: The same for the second strength. One number fixes it.
        strengths: The same for other strengths, or any numeric arguments, by name. Each can also
            be given as an argument of its own, such as `ridge=[0.1, 1]`.
        n_lambda1: The first steps of the search are so fine that this many values would span a
            factor of 20.
        n_lambda2: How many values of lambda2, and of each further strength, are first tried
            besides 0.
        refinements: How often the steps are halved around the winner.
        gamma: The weight of the extra term of the extended BIC.
        folds: The folds of "cv": their number, a scikit-learn splitter, pairs of training and
            test rows, or the subject of each row, whose rows then stay together.
        n_resamples: The number of subsamples of "stars".
        instability: The largest instability that "stars" accepts.
        seed: The seed of the folds and subsamples, and of the test of differences.
        search_tol: The gap to which the points of the search are solved. By default it is 1e-7,
            or for "joint" on large data 0.01 divided by the number of samples.
        keep_dependent: Give edges also to columns that others determine, such as copies and
            total scores.
        n_jobs: joblib workers. None follows `joblib.parallel_config`.
        progress: Show a progress bar. A function instead gets the share done, and a few words.
        checkpoint: A folder that keeps each finished point. The same call resumes from it.
        **options: Passed to `solve`. Here `class_weights` is "root_sample_size" by default.

    Returns:
        The selection. A `SelectionWarning` names dependent columns and a very small class. Another
        is given if solves failed, if a strength has no effect, or if the winner has no edges or
        lies on the boundary of the given values.

    Raises:
        InputError: The data are not what they were taken for, and no one remedy is plainly right.
        RegularizerError: The prox and the value disagree at any point.
    """
    data = as_covariances(covariances)
    is_given = has_strengths(named_values(lambda1, lambda2, strengths), options)
    usual = usual_regularizers(data, has_strengths=is_given) if regularizer is None else {}
    tuner = Tuner.of(
        data,
        list(usual.values()) if regularizer is None else [regularizer],
        criterion=criterion,
        lambda1=lambda1,
        lambda2=lambda2,
        strengths=strengths,
        n_lambda1=n_lambda1,
        n_lambda2=n_lambda2,
        refinements=refinements,
        gamma=gamma,
        folds=folds,
        n_resamples=n_resamples,
        instability=instability,
        seed=seed,
        search_tol=search_tol,
        keep_dependent=keep_dependent,
        n_jobs=n_jobs,
        checkpoint=checkpoint,
        **options,
    )
    with job_bar(progress, len(tuner.families)) as bar:
        first, *rivals = tuner.families
        tuned = tuner.choose(list(usual), bar) if rivals else tuner.tune(first, bar)
    tuned.warn()
    return tuned.selection
