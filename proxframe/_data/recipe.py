"""What covariances are computed from, and how."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from proxframe._runtime.arrays import Array, Indices


@dataclass(frozen=True)
class Recipe:
    """How samples become covariances; see `empirical_covariances`. A search decides a None."""

    center: str
    standardize: bool | str
    rank: str | None
    ridge: float
    missing: str = "error"
    ordinal: Sequence[int] = ()
    parts: Sequence[Sequence[int]] = ()  # each set of columns holds centred log-ratios
    completes: bool = False  # restore the directions that log-ratios lose
    series: bool | None = False
    repair: bool = False
    function: Callable[[Array], ArrayLike] | None = None
    robust: bool | None = False
    subjects: str | None = None  # the rows vary "within" or "between" them, if they were named
    by_depth: bool = False  # regress out the depths too
    by_events: bool = False  # lower the n of variables that rarely leave one value

    @property
    def compositional(self) -> bool:
        """Whether any columns are log-ratios."""
        return bool(self.parts)

    @property
    def is_copula(self) -> bool:
        """Whether the result is the correlation of a Gaussian copula, as for ranks and items."""
        return bool(self.rank or self.ordinal)


@dataclass(frozen=True)
class Rows:
    """The samples of one class."""

    values: Array  # NaN where missing
    covariates: Array  # (n, q), with a column for each level of a category
    positions: Indices  # in the user's table
    steps: Indices  # rising along a series, with gaps where rows are left out
    subjects: Indices  # the positions, unless they were named
    depths: Array  # three powers of each composition's depth, if rare parts depend on it

    @classmethod
    def of(cls, values: Array) -> Self:
        """Return consecutive rows without covariates."""
        steps, nothing = np.arange(len(values)), np.empty((len(values), 0))
        return cls(values, nothing, steps, steps, steps, nothing)

    @classmethod
    def joined(cls, classes: Sequence["Rows"]) -> Self:
        """Return the rows of all classes, one after another."""
        return cls(*(np.concatenate([getattr(c, f.name) for c in classes]) for f in fields(cls)))

    def take(self, rows: Indices) -> "Rows":
        """Return some of the rows."""
        return Rows(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class Origin:
    """The user's table, by which subjects and folds are given, before any row was left out."""

    n_rows: int
    positions: Sequence[Indices]  # of each class's rows
    index: NDArray[np.generic] | None = None  # pandas's labels of the rows; files do not keep them
