"""What a step of the preparation is given, and what it yields."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from proxframe._data.recipe import Recipe, Rows
from proxframe._data.samples import Samples
from proxframe._data.tables import Table
from proxframe._runtime.arrays import Array, Flags, Indices, Mask
from proxframe._runtime.errors import first_few


@dataclass(frozen=True)
class Draft:
    """The user's table and choices, and the variables and rows that the steps so far have left."""

    table: Table
    recipe: Recipe
    ordinal: bool | Iterable[Hashable]
    variables: str
    drop_constant: bool
    compositional: bool | Iterable[object]
    subjects: Indices | None  # of each row of the table
    between: bool | None
    insisted: frozenset[Hashable]  # kinds of objection, and columns
    names: tuple[Hashable, ...] = ()
    rows: Sequence[Rows] = ()  # of each class
    ordinal_items: frozenset[Hashable] = frozenset()
    parts: Sequence[frozenset[Hashable]] = ()  # the names in each composition

    @property
    def labels(self) -> list[Hashable]:
        """The labels of the classes."""
        return list(self.table.classes)

    @cached_property
    def given(self) -> Array:
        """The user's values of these variables, in all rows."""
        if self.names == self.table.names:
            return self.table.values
        place = {name: j for j, name in enumerate(self.table.names)}
        return self.table.values[:, [place[name] for name in self.names]]

    @cached_property
    def part_columns(self) -> list[list[int]]:
        """The columns of each composition."""
        return [[j for j, name in enumerate(self.names) if name in own] for own in self.parts]

    @cached_property
    def is_part(self) -> Mask:
        """Which variables belong to a composition."""
        return np.array([any(name in own for own in self.parts) for name in self.names])

    @cached_property
    def measured(self) -> Mask:
        """Which variables have any value in each class."""
        return np.array([~np.isnan(rows.values).all(0) for rows in self.rows])

    @cached_property
    def gaps(self) -> list[Mask]:
        """Where each class lacks a value of a variable that it has measured."""
        pairs = zip(self.rows, self.measured, strict=True)
        return [np.isnan(rows.values) & measured for rows, measured in pairs]

    @cached_property
    def samples(self) -> Samples:
        """The covariances of these rows, estimated when a step first asks for them."""
        columns = [j for j, name in enumerate(self.names) if name in self.ordinal_items]
        recipe = replace(self.recipe, ordinal=columns or (), parts=self.part_columns or ())
        return Samples(self.rows, recipe, self.names, self.labels)

    def listed(self, chosen: Flags, most: int = 8) -> str:
        """List the first of the chosen variables for a message."""
        return first_few([repr(self.names[j]) for j in np.flatnonzero(chosen).tolist()], most=most)

    def gaps_by_variable(self) -> tuple[int, list[str]]:
        """Return the number of gaps, and each variable that has any with its count, most first."""
        counts = np.sum([gaps.sum(0) for gaps in self.gaps], axis=0)
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        return int(counts.sum()), [f"{self.names[j]!r} ({counts[j]:,})" for j in order]


@dataclass(frozen=True)
class Done:
    """One thing that a step has done."""

    note: str = ""  # for `Covariances.notes`
    step: str | None = None  # for `Provenance.steps`; by default the note, so none goes unsaid
    objection: str = ""  # a `DataWarning`, which stops a search
    insist: str = ""  # the word that overrules it
    draft: Draft | None = None  # for the steps that follow, if it has changed

    @property
    def in_methods(self) -> str:
        """The sentence for a paper, if any."""
        return self.note if self.step is None else self.step
