"""Drawing rows, blocks of a series or subjects with replacement."""

from dataclasses import dataclass, replace

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.samples import Samples, block_length
from proxframe._runtime.arrays import Indices, whole_number
from proxframe._selection.criteria.splits import Split, checked_sizes, require_subjects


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
    sizes, rng = checked_sizes(data, "Resampling"), np.random.default_rng(seed)
    times = range(whole_number(count, "n_resamples", least=2))
    if data.recipe.subjects:
        require_subjects(data)
        strata = _strata(data)
        return [_of_subjects(data, strata, rng) for _ in times]
    length = block_length(data)
    return [_of_blocks(sizes, length, rng) for _ in times]


def _of_blocks(sizes: list[int], length: int, rng: np.random.Generator) -> Split:
    """Blocks begin anywhere, and run on from the last row to the first."""
    blocks = [rng.integers(n, size=(-(-n // length), 1)) + np.arange(length) for n in sizes]
    drawn = [own.ravel()[:n] % n for own, n in zip(blocks, sizes, strict=True)]
    return Bootstrap(drawn, subjects=list(map(np.arange, sizes)))


def _strata(data: Samples) -> list[Indices]:
    """Return the subjects who are in the same classes. Drawing among them keeps pairs together."""
    everyone = np.unique(np.concatenate([rows.subjects for rows in data.rows]))
    is_in = np.array([np.isin(everyone, rows.subjects) for rows in data.rows])
    numbers = np.unique(is_in, axis=1, return_inverse=True)[1].ravel()
    # One who is alone in its classes would never be left out.
    numbers[np.bincount(numbers)[numbers] == 1] = -1
    return [everyone[numbers == number] for number in np.unique(numbers)]


def _of_subjects(data: Samples, strata: list[Indices], rng: np.random.Generator) -> Split:
    chosen = np.concatenate([rng.choice(own, len(own)) for own in strata])
    times = np.bincount(chosen, minlength=max(own[-1] for own in strata) + 1)
    drawn, subjects = [], []
    for rows in data.rows:
        copies, own_rows = np.nonzero(np.arange(times.max())[:, None] < times[rows.subjects])
        drawn.append(own_rows)
        subjects.append(rows.subjects[own_rows] + copies * len(times))
    return Bootstrap(drawn, subjects=subjects)
