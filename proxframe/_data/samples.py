"""Covariances that keep their samples: for tiles on demand, folds and resamples."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from proxframe._core.arrays import Array, Indices, Mask
from proxframe._core.errors import InputError
from proxframe._solve.covariances import Covariances, source_of
from proxframe._solve.memory import require_memory
from proxframe._solve.source import Source, take_tile

# Up to this many variables the matrices are computed once and kept.
_KEPT_WHOLE = 1000


@dataclass(frozen=True)
class Recipe:
    """How samples become covariances; see `empirical_covariances`."""

    center: str
    standardize: bool | str
    rank: str | None
    ridge: float


class Samples(Source):
    """Covariances of samples. With many variables no p × p array exists unless it is asked for.

    `positions` says where each class's rows stood in the user's table. The product of
    `factors` with their transposes gives the covariances, or what ranks turn into them.
    """

    def __init__(
        self,
        tables: Sequence[Array],
        recipe: Recipe,
        variable_names: Iterable[Hashable] | None,
        class_labels: Iterable[Hashable],
        parent: "Samples | None" = None,
        positions: Sequence[Indices] | None = None,
        isolated: Sequence[int] = (),
    ) -> None:
        sizes, size = [len(rows) for rows in tables], tables[0].shape[1]
        super().__init__((len(tables), size), sizes, variable_names, class_labels, isolated)
        self.tables, self.recipe = list(tables), recipe
        self.positions = list(positions or np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]))
        self._locations = self._find_locations()
        deviations = [self._deviations(k) for k in range(len(tables))]
        squares = np.array([np.einsum("ij,ij->j", d, d) / len(d) for d in deviations])
        constant = squares == 0
        if parent is None:
            self._refuse(constant)
        self.scales: Array = self._find_scales(squares)
        self.variances = squares / self.scales**2 + recipe.ridge
        if parent is not None:
            # A rare variable can be constant in a fold. It borrows its spread and gets no edges.
            self.scales = np.where(constant & (self.scales == 1), parent.scales, self.scales)
            self.variances = np.where(constant, parent.variances, self.variances)
        if not np.isfinite(self.variances).all():
            raise InputError("A variance overflows. Divide the data by a large number.")
        self.factors = [
            np.ascontiguousarray((d / (scale * np.sqrt(len(d)))).T)
            for d, scale in zip(deviations, self.scales, strict=True)
        ]
        for factor in self.factors:
            factor[self.isolated] = 0
        self._whole: Array | None = None
        if size <= _KEPT_WHOLE or min(sizes) >= size:
            self._whole = self.matrices()

    @property
    def is_whole(self) -> bool:
        """Whether the matrices are kept."""
        return self._whole is not None

    def matrices(self) -> Array:
        if self._whole is not None:
            return self._whole
        remedy = "Pass the Covariances object itself to solve, which reads it tile by tile."
        require_memory(16 * np.prod(self.shape, dtype=float), "The dense covariances", remedy)
        stack = self.tile(slice(None), slice(None))
        stack += stack.transpose(0, 2, 1).copy()
        stack /= 2
        stack.flags.writeable = False
        return stack

    def tile(
        self, rows: Indices | slice, columns: Indices | slice, classes: slice = slice(None)
    ) -> Array:
        if self._whole is not None:
            return take_tile(self._whole[classes], rows, columns)
        everything, factors = np.arange(self.shape[1]), self.factors[classes]
        row_ids, column_ids = everything[rows], everything[columns]
        tile = np.empty((len(factors), len(row_ids), len(column_ids)))
        for factor, out in zip(factors, tile, strict=True):
            if self.recipe.rank == "kendall":
                out[:] = np.sin(np.pi / 2 * _kendall_tau(factor[rows], factor[columns]))
            else:
                np.matmul(factor[rows], factor[columns].T, out=out)
        if self.recipe.rank == "spearman":
            tile = 2 * np.sin(np.pi / 6 * tile)
        shared, i, j = np.intersect1d(row_ids, column_ids, True, return_indices=True)
        tile[:, i, j] = self.variances[classes, shared]
        return tile

    def subset(self, rows: Sequence[Indices]) -> "Samples":
        """Return the covariances of some rows of each class, by the same recipe."""
        tables = [table[chosen] for table, chosen in zip(self.tables, rows, strict=True)]
        positions = [own[chosen] for own, chosen in zip(self.positions, rows, strict=True)]
        return self.like(tables, positions, self.isolated)

    def isolating(self, variables: Indices) -> "Samples":
        return self.like(self.tables, self.positions, variables.tolist())

    def like(
        self, tables: Sequence[Array], positions: Sequence[Indices] | None, isolated: Sequence[int]
    ) -> "Samples":
        """Return the covariances of other rows, by the same recipe."""
        names = self.variable_names, self.class_labels
        return Samples(tables, self.recipe, *names, self, positions, isolated)

    def transform(self, k: int, new: Array) -> tuple[Array, float]:
        """Treat new samples as those of class k were. Also return the log Jacobian of that map."""
        if self.recipe.rank is None:
            return (new - self._locations[k]) / self.scales[k], -float(np.log(self.scales[k]).sum())
        from scipy.special import ndtri

        ordered = np.sort(self.tables[k], axis=0)
        return ndtri((_ranks(ordered, new) + 0.5) / (len(ordered) + 1)), 0.0

    def _find_locations(self) -> Array:
        means = np.array([rows.mean(0) for rows in self.tables])
        if self.recipe.center == "global":
            means[:] = np.average(means, axis=0, weights=self.sample_sizes)
        return means if self.recipe.center != "none" else np.zeros_like(means)

    def _deviations(self, k: int) -> Array:
        rows = self.tables[k]
        if self.recipe.rank is not None:
            return _ranks(np.sort(rows, axis=0), rows) - len(rows) / 2
        deviations: Array = rows - self._locations[k]
        # What is left of a constant after centring is rounding, not variance.
        deviations[:, _is_rounding(deviations, rows)] = 0
        if self.recipe.center == "class":
            deviations[:, np.ptp(rows, axis=0) == 0] = 0
        return deviations

    def _find_scales(self, squares: Array) -> Array:
        if self.recipe.standardize == "pooled" and self.recipe.rank is None:
            squares = 0 * squares + np.average(squares, axis=0, weights=self.sample_sizes)
        elif not (self.recipe.standardize or self.recipe.rank):
            return np.ones_like(squares)
        return np.where(squares > 0, np.sqrt(squares), 1.0)

    def _refuse(self, constant: Mask) -> None:
        for label, rows, flags in zip(self.class_labels, self.tables, constant, strict=True):
            if len(rows) == 1 and (self.recipe.center == "class" or self.recipe.rank):
                raise InputError(
                    f"Class {label!r} has one sample, which leaves nothing after centring per "
                    'class. Drop or merge the class, or use center="global" or "none".'
                )
            if flags.any() and self.recipe.ridge == 0:
                others = f" (and so are {flags.sum() - 1} more)" if flags.sum() > 1 else ""
                raise InputError(
                    f"Variable {self.variable_names[int(flags.argmax())]!r} is constant in class "
                    f"{label!r}{others}. Its variance is zero and its precision unbounded. Drop "
                    "it, or give a positive ridge."
                )


def _is_rounding(deviations: Array, rows: Array) -> Mask:
    return np.asarray(np.abs(deviations).max(0) <= 1e-15 * np.abs(rows).max(0))


def _ranks(ordered: Array, values: Array) -> Array:
    """Count, column by column, the entries of `ordered` below each value; ties count a half."""
    counts = [
        np.searchsorted(column, wanted, "left") + np.searchsorted(column, wanted, "right")
        for column, wanted in zip(ordered.T, values.T, strict=True)
    ]
    return np.asarray(np.transpose(counts) / 2)


def _kendall_tau(a: Array, b: Array) -> Array:
    """Return τ-b between the rows of a and the rows of b."""
    agreement, pairs_a, pairs_b = np.zeros((len(a), len(b))), np.zeros(len(a)), np.zeros(len(b))
    for lag in range(1, a.shape[1]):
        signs_a, signs_b = np.sign(a[:, lag:] - a[:, :-lag]), np.sign(b[:, lag:] - b[:, :-lag])
        agreement += signs_a @ signs_b.T
        pairs_a += np.abs(signs_a).sum(1)
        pairs_b += np.abs(signs_b).sum(1)
    return np.asarray(agreement / np.sqrt(np.maximum(np.outer(pairs_a, pairs_b), 1)))


def samples_of(covariances: Covariances) -> Samples | None:
    """Return the samples behind covariances, if they are still known."""
    source = source_of(covariances)
    return source if isinstance(source, Samples) else None


def require_samples(covariances: Covariances, purpose: str) -> Samples:
    """Return them, or say what needs them."""
    if (samples := samples_of(covariances)) is None:
        raise InputError(
            f"{purpose} needs the samples, not only their covariances. Build them with "
            'empirical_covariances(X, groups), or use criterion="joint".'
        )
    return samples
