"""`resample`: the estimate again, from other draws of the rows."""

import os
from itertools import chain
from typing import Any

from proxframe._data.covariances import Covariances
from proxframe._data.samples import block_length, require_samples
from proxframe._evidence.evidence import Evidence
from proxframe._inference.bootstrap import bootstraps
from proxframe._inference.fixed import fixed_model
from proxframe._inference.frequencies import Frequencies
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.errors import InputError
from proxframe._runtime.progress import Progress
from proxframe._runtime.warning import keeps_warnings
from proxframe._selection.criteria.splits import subsamples
from proxframe._selection.search.progress import job_bar
from proxframe._selection.search.runner import Runner, report_failures
from proxframe._selection.selection import Selection, criterion_of

# The shares of rows that are dropped for the stability, and the fewest subsamples that show 95%.
_DROPPED, _FEWEST = (0.1, 0.25, 0.5, 0.75), 20


@keeps_warnings
def resample(
    covariances: Covariances | Selection,
    regularizer: AnyRegularizer | Selection | None = None,
    *,
    n_resamples: int = 100,
    fraction: float | None = None,
    stability: bool = False,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Progress = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Frequencies:
    """Solve on bootstrap samples, drawn within each class: of rows, blocks or subjects.

    Args:
        covariances: From `empirical_covariances`; or a `Selection` alone, which knows its data.
        regularizer: An instance at the strengths to use, or a `Selection`. That brings its class
            weights, and each resample is pruned and refitted as its `networks` were.
        n_resamples: The number of resamples.
        fraction: Instead, draw this share of each class without replacement.
        stability: Also solve what `Frequencies.stability` needs: as many subsamples again, and at
            least 80.
        seed: The random seed.
        n_jobs: joblib workers. None follows `joblib.parallel_config`.
        progress: Show a progress bar. A function instead gets the share done, and a few words.
        checkpoint: A folder that keeps each finished solve. The same call resumes from it.
        **options: Passed to `solve`.
    """
    model = fixed_model(covariances, regularizer, options, "resample")
    samples, scorer = require_samples(model.data, "resample"), None
    if fraction is None:
        batches = [bootstraps(samples, n_resamples, seed)]
    elif 0 < fraction < 1:
        batches = [subsamples(samples, n_resamples, fraction, seed)]
    else:
        raise InputError(f"fraction is {fraction}. Give a share between 0 and 1.")
    count = max(n_resamples // len(_DROPPED), _FEWEST)
    batches += [subsamples(samples, count, 1 - share, seed) for share in _DROPPED * stability]
    if model.selection and (criterion := criterion_of(model.selection)).refits:
        scorer = criterion.scorer(model.data, [model.family.typical])
    with job_bar(progress) as bar:
        bar.begin(sum(map(len, batches)))
        runner = Runner(model.data, model.family, model.options, n_jobs, bar, checkpoint, scorer)
        fits = [[row[0] for row in runner.run([model.family.own], each)] for each in batches]
    report_failures(list(chain(*fits)))
    networks, *others = (
        tuple(fit.networks for fit in own if fit.converged and fit.networks) for own in fits
    )
    if not networks:
        raise InputError("No resample converged. Use larger strengths or looser limits.")
    blocks = f"blocks of {length} rows" if (length := block_length(samples)) > 1 else "rows"
    settings: dict[str, float] = {"seed": seed, "refitted": scorer is not None}
    return Frequencies(
        networks,
        estimate=model.estimate(n_jobs, checkpoint).standardised.with_evidence(Evidence()),
        dropped={share: own for share, own in zip(_DROPPED, others, strict=False) if own},
        regularizer=model.regularizer,
        drawn="subjects" if samples.recipe.subjects else blocks,
        settings=settings | ({} if fraction is None else {"fraction": fraction}),
    )
