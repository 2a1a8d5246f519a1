"""What trades places in a permutation: rows, blocks of a series, or a subject's rows in a class."""

import numpy as np

from proxframe._data.samples import Samples, block_length
from proxframe._data.subjects import subject_numbers
from proxframe._evidence.draws import Permutations
from proxframe._evidence.neighbours import narrowed
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.errors import InputError

# Very many rows are permuted in about so many cells for the smallest class.
_ENOUGH_CELLS = 200
# Memories that differ by a smaller factor may be equal.
_UNLIKE_MEMORIES = 2.0


class Cells:
    """The owner of each row.

    Attributes:
        traded: What is permuted, in words.
    """

    def __init__(self, data: Samples, subjects: object, paired: bool) -> None:
        sizes = np.array(list(map(len, data.rows)))
        if paired:
            _require_pairs(data, subjects)
        self._classes, self._weights = np.repeat(np.arange(len(sizes)), sizes), np.ones(len(sizes))
        self._worth = 1 - np.array([own.n_covariates for own in data.effective_n]) / sizes
        self.traded = "each subject's rows"
        if subjects is not None:
            numbers = subject_numbers(subjects, data.origin, data.class_labels, "subjects")
            self._owners = numbers[np.concatenate(data.positions)]
        elif data.recipe.subjects:
            self._owners = np.concatenate([rows.subjects for rows in data.rows])
        else:
            self._cut_into_blocks(data, sizes, paired)

    def permutations(self, table: Array) -> Permutations:
        """Return the permutations of a table that has all rows as its columns."""
        classes, owners, counts = self._classes, self._owners, self._weights[self._classes]
        table = np.ascontiguousarray(table * np.sqrt(counts))
        keys = owners * len(self._worth) + classes
        cells, lengths = np.unique(keys, return_counts=True)
        if len(keys) < 2 * len(table) * max(len(cells), _ENOUGH_CELLS):
            return Permutations(
                table, classes, owners, counts if np.ptp(counts) else None, self._worth
            )
        # Cells of many more rows than variables give way to their factors, which are quicker.
        parts = np.split(np.argsort(keys, kind="stable"), lengths.cumsum()[:-1])
        factors = [narrowed(table[:, part]) for part in parts]
        widths = np.array([factor.shape[1] for factor in factors])
        owners, classes = np.divmod(cells.repeat(widths), len(self._worth))
        counts = (lengths / np.maximum(widths, 1)).repeat(widths) * self._weights[classes]
        return Permutations(np.hstack(factors), classes, owners, counts, self._worth)

    def _cut_into_blocks(self, data: Samples, sizes: Indices, paired: bool) -> None:
        length, memories = block_length(data), np.array([own.memory for own in data.effective_n])
        if (most := int(sizes.min()) // _ENOUGH_CELLS) >= 2 * data.shape[1]:
            length = max(length, most)
        # A class of longer memory gets longer blocks of lighter rows, so that blocks vary alike.
        if memories.max() > _UNLIKE_MEMORIES * memories.min() and not paired:
            self._weights = memories.mean() / memories
        self._worth *= _share_in_blocks(float(memories.mean()), length)
        counts = np.clip((sizes * self._weights / length).astype(int), 1, sizes)
        firsts = 0 * sizes if paired else sizes.cumsum() - sizes
        blocks = [np.arange(n) * count // n for n, count in zip(sizes, counts, strict=True)]
        self._owners = firsts[self._classes] + np.concatenate(blocks)
        self.traded = "blocks of " * (length > 1) + "paired " * paired + "rows"


def _require_pairs(data: Samples, subjects: object) -> None:
    sizes = list(map(len, data.rows))
    if subjects is not None or data.recipe.subjects:
        raise InputError("subjects says which rows are paired already. Leave out paired.")
    if sizes != list(map(len, data.origin.positions)):
        raise InputError("Rows were left out, so the others no longer pair up. Give subjects.")
    if len(set(sizes)) > 1:
        raise InputError(
            f"paired needs classes of one size, and they have {sizes} rows. Give subjects."
        )


def _share_in_blocks(memory: float, length: int) -> float:
    """Blocks cut a series' memory short, so permuted classes vary less than the real ones.

    This is the ratio of those variances, if the memory fades geometrically.
    """
    fading = (memory - 1) / (memory + 1)
    return 1 - 2 * fading * (1 - fading**length) / (length * (1 - fading) ** 2 * memory)
