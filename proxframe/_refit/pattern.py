"""The zeros and ties of an estimate, without its values."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._solve.screening.components import BATCH_SIZE, components_of, merge

ZERO = -1


@dataclass(frozen=True)
class Adjacency:
    """For variable j, `starts[j]:starts[j + 1]` lists its neighbours, and last of all j itself."""

    starts: Indices
    others: Indices
    entries: Indices


@dataclass(frozen=True, eq=False)
class Pattern:
    """The entries with i ≤ j that some class has, the whole diagonal first.

    `leaders`, of shape (K, n), holds `ZERO`, or else the last class that has the same value.
    """

    size: int
    rows: Indices
    columns: Indices
    leaders: Indices

    @classmethod
    def of(cls, rows: Indices, columns: Indices, values: Array, fusible: Mask) -> Self:
        """Return the pattern of (K, n) values. Only `fusible` entries have ties."""
        classes = np.arange(len(values))[:, None]
        leaders = classes.repeat(len(rows), axis=1)
        if fusible.any():
            order = values.argsort(0, kind="stable")
            is_last = np.diff(np.take_along_axis(values, order, 0), axis=0, append=np.inf) != 0
            places = np.where(is_last | ~fusible, classes, len(values))
            lasts = np.minimum.accumulate(places[::-1])[::-1]
            np.put_along_axis(leaders, order, np.take_along_axis(order, lasts, 0), 0)
        return cls(int(np.sum(rows == columns)), rows, columns, np.where(values, leaders, ZERO))

    def with_leaders(self, leaders: Indices) -> "Pattern":
        """Return another pattern on these entries, or on fewer."""
        kept = (leaders != ZERO).any(0)
        return Pattern(self.size, self.rows[kept], self.columns[kept], leaders.compress(kept, 1))

    def within(self, variables: Indices) -> tuple["Pattern", Indices]:
        """Return the pattern of a block, numbered from 0, and where its entries lie in this one."""
        numbers = np.full(self.size, -1)
        numbers[variables] = np.arange(len(variables))
        places = np.flatnonzero(numbers[self.rows] >= 0)
        ends = numbers[self.rows[places]], numbers[self.columns[places]]
        return Pattern(len(variables), *ends, self.leaders.take(places, 1)), places

    def tree_edges(self) -> Mask:
        """Return the entries that go when leaves are cut off until none is left."""
        left = self.rows != self.columns
        while True:
            ends = np.concatenate([self.rows[left], self.columns[left]])
            is_leaf = np.bincount(ends, minlength=self.size) == 1
            if not is_leaf.any():
                return np.asarray(~left & (self.rows != self.columns))
            left &= ~(is_leaf[self.rows] | is_leaf[self.columns])

    @property
    def present(self) -> Mask:
        """Which classes have each entry."""
        return np.asarray(self.leaders != ZERO)

    @property
    def leading(self) -> Mask:
        """One class for each distinct non-zero value."""
        return np.asarray(self.leaders == np.arange(len(self.leaders))[:, None])

    @cached_property
    def has_ties(self) -> bool:
        """Whether any two classes share a non-zero value."""
        return bool((self.present != self.leading).any())

    def totals(self, amounts: Array) -> Array:
        """Add up (K, n) or (K, 1) amounts over the classes of each value, at its leader."""
        n_classes, count = self.leaders.shape
        places = (self.leaders + 1) * count + np.arange(count)
        weights = np.broadcast_to(amounts, places.shape).ravel()
        sums = np.bincount(places.ravel(), weights, (n_classes + 1) * count)
        return np.asarray(sums.reshape(-1, count)[1:], float)

    def shared(self, amounts: Array) -> Array:
        """Give every class the amount of its leader, and 0 where it has none."""
        return np.where(self.present, np.take_along_axis(amounts, self.leaders, 0), 0.0)

    @cached_property
    def key(self) -> bytes:
        """Equal for equal patterns."""
        parts = (self.rows, self.columns, self.leaders)
        return hashlib.blake2b(b"".join(part.tobytes() for part in parts)).digest()

    @cached_property
    def adjacency(self) -> Adjacency:
        """The entries by variable."""
        pairs, diagonal = np.arange(self.size, len(self.rows)), np.arange(self.size)
        own = np.concatenate([self.rows[pairs], self.columns[pairs], diagonal])
        others = np.concatenate([self.columns[pairs], self.rows[pairs], diagonal])
        order = np.argsort(own, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(own)))
        return Adjacency(starts, others[order], np.concatenate([pairs, pairs, diagonal])[order])

    @cached_property
    def blocks(self) -> list[Indices]:
        """Sets of variables with no edge between them. Small ones are joined."""
        labels = np.arange(self.size)
        if self.size <= BATCH_SIZE:
            return [labels]
        merge(labels, self.rows, self.columns, np.ones(len(self.rows), bool))
        blocks, isolated = components_of(labels)
        return blocks + [isolated[i : i + BATCH_SIZE] for i in range(0, len(isolated), BATCH_SIZE)]
