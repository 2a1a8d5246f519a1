"""Drawing rows, blocks of a series or subjects with replacement."""

from dataclasses import dataclass, replace

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.samples import Samples, block_length
from proxframe._runtime.arrays import Indices, whole_number
from proxframe._runtime.errors import InputError
from proxframe._selection.criteria.splits import Split, checked_sizes


@dataclass(frozen=True, kw_only=True)
class Bootstrap(Split):
    """Rows of which some repeat. Each copy of a subject is another one."""

    subjects: list[Indices]

    def fitted(self, data: Samples) -> Covariances:
        """Return the covariances of the drawn rows."""
        return data.like(
            [
                replace(rows.take(drawn), steps=np.arange(len(drawn)), subjects=subjects)
                for rows, drawn, subjects in zip(data.rows, self.train, self.subjects, strict=True)
            ]
        )


def bootstraps(data: Samples, count: int, seed: int) -> list[Split]:
    """Draw each class anew, in its own size."""
    rng, draw = np.random.default_rng(seed), _of_subjects if data.recipe.subjects else _of_blocks
    checked_sizes(data, "Resampling")
    return [draw(data, rng) for _ in range(whole_number(count, "n_resamples", least=2))]


def _of_blocks(data: Samples, rng: np.random.Generator) -> Split:
    """Blocks begin anywhere, and run on from the last row to the first."""
    length, sizes = block_length(data), list(map(len, data.rows))
    blocks = [rng.integers(n, size=(-(-n // length), 1)) + np.arange(length) for n in sizes]
    drawn = [own.ravel()[:n] % n for own, n in zip(blocks, sizes, strict=True)]
    return Bootstrap(drawn, subjects=list(map(np.arange, sizes)))


def _of_subjects(data: Samples, rng: np.random.Generator) -> Split:
    """Subjects are drawn among those who are in the same classes, so pairs stay together."""
    everyone = np.unique(np.concatenate([rows.subjects for rows in data.rows]))
    is_in = np.array([np.isin(everyone, rows.subjects) for rows in data.rows])
    if (counts := is_in.sum(1)).min() < 2:
        label = data.class_labels[int(counts.argmin())]
        raise InputError(f"Class {label!r} has one subject, too few to resample. Merge it.")
    strata = np.unique(is_in, axis=1, return_inverse=True)[1].ravel()
    # One who is alone in its classes would never be left out.
    strata[np.bincount(strata)[strata] == 1] = -1
    times = np.zeros(everyone[-1] + 1, np.intp)
    for stratum in np.unique(strata):
        np.add.at(times, rng.choice(own := everyone[strata == stratum], len(own)), 1)
    drawn, subjects = [], []
    for rows in data.rows:
        copies, own_rows = np.nonzero(np.arange(times.max())[:, None] < times[rows.subjects])
        drawn.append(own_rows)
        subjects.append(rows.subjects[own_rows] + copies * len(times))
    return Bootstrap(drawn, subjects=subjects)
