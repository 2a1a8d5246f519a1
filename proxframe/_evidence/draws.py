"""The classes as they are, and as chance would make them if their networks were equal."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import lgamma
from typing import NamedTuple

import numpy as np

from proxframe._evidence.neighbours import narrowed
from proxframe._runtime.arrays import Array, Indices


class Draw(NamedTuple):
    """The table of each class, and the number of independent rows behind it."""

    tables: Sequence[Array]
    sizes: Array


class Draws(ABC):
    """A source of classes that have one network.

    Attributes:
        observed: The classes as they are.
        pooled: The table of all classes together, which is the same for every draw.
    """

    observed: Draw
    pooled: Array
    log_count = np.inf  # of the different draws

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Draw:
        """Return classes of the same sizes."""


class Permutations(Draws):
    """Trades cells between the classes. A cell is the rows of one owner in one class.

    An owner that is in several classes trades its own cells. All others trade with each other.

    Args:
        table: All rows, as its columns.
        classes: The class of each column.
        owners: Its subject, or its block of a series.
        counts: The rows that each column stands for. Without them, each class is centred anew.
        worth: What a row of each observed class is worth, in permuted rows.
    """

    def __init__(
        self,
        table: Array,
        classes: Indices,
        owners: Indices,
        counts: Array | None = None,
        worth: Array | float = 1.0,
    ) -> None:
        self.pooled, self._counts, self._n_classes = table, counts, int(classes.max()) + 1
        cells, self._cell_of = np.unique(owners * self._n_classes + classes, return_inverse=True)
        owner, self._classes = np.divmod(cells, self._n_classes)
        self._pools = np.where(np.bincount(owner)[owner] > 1, owner + 1, 0)
        self._in_order = self._classes[np.argsort(self._pools, kind="stable")]
        whole, by_class = (
            sum(lgamma(count + 1) for count in np.unique(keys, return_counts=True)[1].tolist())
            for keys in (self._pools, self._pools * self._n_classes + self._classes)
        )
        self.log_count, (tables, sizes) = whole - by_class, self._classes_of(self._classes)
        self.observed = Draw(tables, sizes * worth)

    def draw(self, rng: np.random.Generator) -> Draw:
        order = rng.permutation(len(self._pools))
        if self._pools.any():
            order = order[np.argsort(self._pools[order], kind="stable")]
        classes = np.empty_like(self._classes)
        classes[order] = self._in_order
        return self._classes_of(classes)

    def _classes_of(self, of_cells: Indices) -> Draw:
        classes = of_cells[self._cell_of]
        tables = [self.pooled.compress(classes == k, axis=1) for k in range(self._n_classes)]
        for table in tables if self._counts is None else ():
            table -= table.mean(1, keepdims=True)
        return Draw(tables, np.bincount(classes, self._counts).astype(float))


class NormalDraws(Draws):
    """Draws normal samples with the pooled correlations, for matrices whose rows are not known."""

    def __init__(self, tables: Sequence[Array], sizes: Array) -> None:
        self.observed = Draw(tables, sizes)
        self.pooled = narrowed(np.hstack(list(map(np.multiply, tables, np.sqrt(sizes)))))

    def draw(self, rng: np.random.Generator) -> Draw:
        tables, rank = [], self.pooled.shape[1]
        for freedom in np.maximum(self.observed.sizes - 1, 1):
            # Bartlett's factor of a Wishart matrix takes no more work for a million rows.
            on = np.arange(min(int(freedom), rank))
            factor = np.tril(rng.standard_normal((rank, len(on))))
            factor[on, on] = np.sqrt(rng.chisquare(freedom - on))
            tables.append(self.pooled @ factor)
        return Draw(tables, self.observed.sizes)
