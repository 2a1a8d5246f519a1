"""`resample`: how often each edge and each difference is found again."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxframe._core.errors import InputError
from proxframe._data.samples import require_samples
from proxframe._networks import Networks, differs, edge_frame, on_common_edges
from proxframe._selection.family import family_of
from proxframe._selection.runner import Runner, report_failures
from proxframe._selection.splits import subsamples
from proxframe._solve.covariances import Covariances, as_covariances


@dataclass(frozen=True, eq=False, repr=False)
class Frequencies:
    """Selection frequencies over subsamples. Tables list what was found at least once.

    Attributes:
        networks: The estimate from each subsample that converged.
    """

    networks: tuple[Networks, ...]

    def edges(self) -> Any:
        """Return a DataFrame with the `frequency` of each edge in each class."""
        (rows, columns), members = on_common_edges(self.networks)
        frequency = np.asarray(sum(values != 0 for values in members)) / len(self.networks)
        classes, edges = np.nonzero(frequency)
        data = {"frequency": frequency[classes, edges]}
        return edge_frame(self.networks[0], rows[edges], columns[edges], data, classes)

    def differences(self, between: Sequence[Hashable] | None = None) -> Any:
        """Return a DataFrame with how often each edge differs, in `presence` and in `value`.

        Args:
            between: The labels of the classes to compare; by default all.
        """
        classes = self.networks[0]._classes(between)
        (rows, columns), members = on_common_edges(self.networks)
        presence, value = np.zeros((2, len(rows)))
        for values in members:
            presence += differs(values[classes], "presence")
            value += differs(values[classes], "value")
        edges, count = np.flatnonzero(value), len(self.networks)
        data = {"presence": presence[edges] / count, "value": value[edges] / count}
        return edge_frame(self.networks[0], rows[edges], columns[edges], data, None)

    def __repr__(self) -> str:
        return f"Frequencies({len(self.networks)} subsamples)"


def resample(
    covariances: Covariances,
    regularizer: Any,
    *,
    n_resamples: int = 100,
    fraction: float = 0.5,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Frequencies:
    """Solve on subsamples, drawn within each class without replacement.

    Args:
        covariances: From `empirical_covariances`.
        regularizer: An instance, at the strengths to use.
        n_resamples: The number of subsamples.
        fraction: The share of each class's samples in a subsample.
        seed: The random seed.
        n_jobs: joblib workers. None follows `joblib.parallel_config`.
        progress: Show a progress bar.
        checkpoint: A folder that keeps each finished solve. The same call resumes from it.
        **options: Passed to `solve`.
    """
    data = require_samples(as_covariances(covariances), "Resampling")
    if isinstance(regularizer, type):
        raise InputError(
            "resample needs strengths. Pass an instance, such as selection.regularizer."
        )
    if not 0 < fraction < 1:
        raise InputError(f"fraction is {fraction}. Give a share between 0 and 1.")
    family = family_of(regularizer)
    runner = Runner(data, family, options, n_jobs, progress, checkpoint)
    point = (float(family.arguments["lambda1"]), family.lambda2)
    fits = [row[0] for row in runner.run([point], subsamples(data, n_resamples, fraction, seed))]
    report_failures(fits)
    networks = tuple(fit.networks for fit in fits if fit.converged and fit.networks)
    if not networks:
        raise InputError("No subsample converged. Use larger strengths or looser limits.")
    return Frequencies(networks)
