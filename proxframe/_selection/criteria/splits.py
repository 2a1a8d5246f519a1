"""Folds and resamples, always drawn within classes. Those of a series are runs of rows."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.samples import Samples, block_length
from proxframe._runtime.arrays import Array, Indices, Mask, whole_number
from proxframe._runtime.errors import InputError
from proxframe._runtime.words import shown


@dataclass(frozen=True)
class Split:
    """For each class, the rows to fit on and the rows to score."""

    train: list[Indices]
    test: list[Indices] | None = None

    def fitted(self, data: Samples) -> Covariances:
        """Return the covariances to fit."""
        return data.subset(self.train)


def stratified_folds(data: Samples, n_folds: int, seed: int) -> list[Split]:
    """Deal each class's shuffled rows into the folds in turn, or cut a series into runs."""
    sizes, rng = checked_sizes(data, "Cross-validation"), np.random.default_rng(seed)
    if whole_number(n_folds, "folds", least=2) > sum(sizes):
        raise InputError(f"{sum(sizes)} samples cannot fill {n_folds} folds. Use fewer folds.")
    starts = np.cumsum([0, *sizes[:-1]])
    folds = [(rng.permutation(n) + start) % n_folds for n, start in zip(sizes, starts, strict=True)]
    margins = [0] * len(sizes)
    if data.recipe.series:
        folds = [np.sort(own) for own in folds]
        margins = [min(ceil(own.memory - 1), own.n_rows // 10) for own in data.effective_n]
    return [
        Split(
            [_apart(own == i, margin) for own, margin in zip(folds, margins, strict=True)],
            [np.flatnonzero(own == i) for own in folds],
        )
        for i in range(n_folds)
    ]


def subsamples(data: Samples, count: int, fraction: float | None, seed: int) -> list[Split]:
    """Draw rows without replacement: a fraction, or else StARS's 10 √n, at most 80%."""
    sizes, rng = np.array(checked_sizes(data, "Resampling")), np.random.default_rng(seed)
    memories = np.array([own.memory for own in data.effective_n])
    wanted = np.minimum(10 * np.sqrt(sizes * memories), 0.8 * sizes)
    drawn = np.clip((wanted if fraction is None else fraction * sizes).astype(int), 2, sizes - 1)
    length, times = block_length(data), range(whole_number(count, "n_resamples", least=2))
    if data.recipe.subjects:
        require_subjects(data)
        return [_of_subjects(data, drawn / sizes, rng) for _ in times]
    return [
        Split([np.sort(_shuffled(n, length, rng)[:m]) for n, m in zip(sizes, drawn, strict=True)])
        for _ in times
    ]


def require_subjects(data: Samples) -> None:
    """Refuse to resample the subjects of a class that has only one."""
    for label, rows in zip(data.class_labels, data.rows, strict=True):
        if len(np.unique(rows.subjects)) < 2:
            raise InputError(
                f"Class {shown(label)} has one subject, too few to resample. Merge it."
            )


def _of_subjects(data: Samples, shares: Array, rng: np.random.Generator) -> Split:
    """One random order of the subjects serves all classes, so pairs mostly stay together."""
    keys, chosen = rng.random(data.origin.n_rows), []
    for rows, share in zip(data.rows, shares, strict=True):
        own = np.sort(keys[np.unique(rows.subjects)])
        last = own[np.clip(round(share * len(own)), 1, len(own) - 1) - 1]
        chosen.append(np.flatnonzero(keys[rows.subjects] <= last))
    return Split(chosen)


def _shuffled(n: int, length: int, rng: np.random.Generator) -> Indices:
    """Return the rows in blocks, which begin anywhere and come in any order."""
    if length == 1:
        return rng.permutation(n)
    rows = (rng.permutation(-(-n // length))[:, None] * length + np.arange(length)).ravel()
    return np.asarray((rows[rows < n] + rng.integers(n)) % n)


def _apart(is_held_out: Mask, margin: int) -> Indices:
    """Return the rows that lie more than `margin` from all that are held out."""
    near = np.convolve(is_held_out, np.ones(2 * margin + 1), "same")
    return np.flatnonzero(near == 0)


def checked_sizes(data: Samples, purpose: str) -> list[int]:
    """Return the numbers of rows, if every class has enough to leave some out."""
    for label, rows in zip(data.class_labels, data.tables, strict=True):
        if len(rows) < 3:
            raise InputError(
                f"{purpose} needs at least 3 samples per class, and class {shown(label)} has "
                f"{len(rows)}. Merge or drop it."
            )
    return [len(rows) for rows in data.tables]
