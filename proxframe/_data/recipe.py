"""What covariances are computed from, and how."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from proxframe._runtime.arrays import Array, Indices


@dataclass(frozen=True)
class Recipe:
    """How samples become covariances; see `empirical_covariances`."""

    center: str
    standardize: bool | str
    rank: str | None
    ridge: float
    missing: str = "error"
    ordinal: Sequence[int] = ()
    compositional: bool = False  # the rows are centred log-ratios
    completes: bool = False  # restore the direction that log-ratios lose
    series: bool = False
    repair: bool = False
    function: Callable[[Array], ArrayLike] | None = None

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

    @classmethod
    def of(cls, values: Array) -> Self:
        """Return consecutive rows without covariates."""
        steps = np.arange(len(values))
        return cls(values, np.empty((len(values), 0)), steps, steps)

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
