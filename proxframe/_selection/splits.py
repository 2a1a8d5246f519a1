"""Folds and resamples, always drawn within classes."""

from dataclasses import dataclass

import numpy as np

from proxframe._core.arrays import Indices, whole_number
from proxframe._core.errors import InputError
from proxframe._data.samples import Samples
from proxframe._solve.covariances import Covariances, covariances_from


@dataclass(frozen=True)
class Split:
    """For each class, the rows to fit on and the rows to score."""

    train: list[Indices]
    test: list[Indices] | None = None

    def fitted(self, data: Samples) -> Covariances:
        """Return the covariances to fit."""
        return covariances_from(data.subset(self.train))


def stratified_folds(data: Samples, n_folds: int, seed: int) -> list[Split]:
    """Deal each class's shuffled rows into the folds in turn."""
    sizes, rng = _sizes(data, "Cross-validation"), np.random.default_rng(seed)
    if whole_number(n_folds, "folds", least=2) > sum(sizes):
        raise InputError(f"{sum(sizes)} samples cannot fill {n_folds} folds. Use fewer folds.")
    starts = np.cumsum([0, *sizes[:-1]])
    folds = [(rng.permutation(n) + start) % n_folds for n, start in zip(sizes, starts, strict=True)]
    return [
        Split([np.flatnonzero(f != i) for f in folds], [np.flatnonzero(f == i) for f in folds])
        for i in range(n_folds)
    ]


def subsamples(data: Samples, count: int, fraction: float | None, seed: int) -> list[Split]:
    """Draw rows without replacement: a fraction, or else StARS's 10 √n, at most 80%."""
    sizes, rng = np.array(_sizes(data, "Resampling")), np.random.default_rng(seed)
    wanted = np.minimum(10 * np.sqrt(sizes), 0.8 * sizes) if fraction is None else fraction * sizes
    drawn = np.clip(wanted.astype(int), 2, sizes - 1)
    return [
        Split([np.sort(rng.permutation(n)[:m]) for n, m in zip(sizes, drawn, strict=True)])
        for _ in range(whole_number(count, "n_resamples", least=2))
    ]


def _sizes(data: Samples, purpose: str) -> list[int]:
    for label, rows in zip(data.class_labels, data.tables, strict=True):
        if len(rows) < 3:
            raise InputError(
                f"{purpose} needs at least 3 samples per class, and class {label!r} has "
                f'{len(rows)}. Merge or drop it, or use criterion="joint".'
            )
    return [len(rows) for rows in data.tables]
