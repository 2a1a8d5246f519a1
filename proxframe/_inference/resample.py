"""`resample`: how often each edge and each difference is found again."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._inference.fixed import fixed_model
from proxframe._networks import (
    Networks,
    class_numbers,
    difference_frequencies,
    edge_frame,
    edge_frequencies,
)
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.errors import InputError
from proxframe._runtime.warning import keeps_warnings
from proxframe._selection.criteria.splits import subsamples
from proxframe._selection.search.progress import JobBar
from proxframe._selection.search.runner import Runner, report_failures
from proxframe._selection.selection import Selection, criterion_of


@dataclass(frozen=True, eq=False, repr=False)
class Frequencies:
    """Selection frequencies over subsamples. Tables list what was found at least once.

    Attributes:
        networks: The estimate from each subsample that converged.
        settings: The `fraction` of the rows in a subsample, and the `seed`.
        warnings: The messages of all warnings that were given on the way.
    """

    networks: tuple[Networks, ...]
    settings: dict[str, float] = field(default_factory=dict, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def edges(self) -> Any:
        """Return a DataFrame with the `frequency` of each edge in each class."""
        (rows, columns), frequency = edge_frequencies(self.networks)
        classes, edges = np.nonzero(frequency)
        data = {"frequency": frequency[classes, edges]}
        return edge_frame(self.networks[0], rows[edges], columns[edges], data, classes)

    def differences(self, between: Sequence[Hashable] | None = None) -> Any:
        """Return a DataFrame with how often each edge differs, in `presence` and in `value`.

        `value` counts what `Networks.differential_edges` lists by default.

        Args:
            between: The labels of the classes to compare; by default all.
        """
        classes = class_numbers(self.networks[0], between)
        (rows, columns), (presence, value) = difference_frequencies(self.networks, classes)
        edges = np.flatnonzero(value)
        data = {"presence": presence[edges], "value": value[edges]}
        return edge_frame(self.networks[0], rows[edges], columns[edges], data, None)

    def __repr__(self) -> str:
        return f"Frequencies({len(self.networks)} subsamples)"


@keeps_warnings
def resample(
    covariances: Covariances | Selection,
    regularizer: AnyRegularizer | Selection | None = None,
    *,
    n_resamples: int = 100,
    fraction: float = 0.5,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Frequencies:
    """Solve on subsamples, drawn within each class without replacement: rows, blocks or subjects.

    Args:
        covariances: From `empirical_covariances`; or a `Selection` alone, which knows its data.
        regularizer: An instance at the strengths to use, or a `Selection`. That brings its class
            weights, and each subsample is pruned and refitted as its `networks` were.
        n_resamples: The number of subsamples.
        fraction: The share of each class's samples in a subsample.
        seed: The random seed.
        n_jobs: joblib workers. None follows `joblib.parallel_config`.
        progress: Show a progress bar.
        checkpoint: A folder that keeps each finished solve. The same call resumes from it.
        **options: Passed to `solve`.
    """
    model = fixed_model(covariances, regularizer, options, "resample")
    if not 0 < fraction < 1:
        raise InputError(f"fraction is {fraction}. Give a share between 0 and 1.")
    splits, scorer = subsamples(model.samples, n_resamples, fraction, seed), None
    if model.selection and (criterion := criterion_of(model.selection)).refits:
        scorer = criterion.scorer(model.data, [model.family.typical])
    with JobBar(progress) as bar:
        bar.begin(len(splits))
        runner = Runner(model.data, model.family, model.options, n_jobs, bar, checkpoint, scorer)
        fits = [row[0] for row in runner.run([model.point], splits)]
    report_failures(fits)
    networks = tuple(fit.networks for fit in fits if fit.converged and fit.networks)
    if not networks:
        raise InputError("No subsample converged. Use larger strengths or looser limits.")
    return Frequencies(networks, settings={"fraction": fraction, "seed": seed})
