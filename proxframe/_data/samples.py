"""Covariances that keep their samples: for tiles on demand, folds and resamples."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from proxframe._data.compositions import COMPLETED, completed
from proxframe._data.covariances import Covariances, take_tile
from proxframe._data.definite import repair_in_place
from proxframe._data.effective_size import overlaps
from proxframe._data.factors import Factored
from proxframe._data.moments import Moments
from proxframe._data.ranks import from_kendall, normal_scores
from proxframe._data.recipe import Origin, Recipe, Rows
from proxframe._data.scaling import Standardization, locations_of, scaling_of
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.errors import InputError
from proxframe._runtime.memory import require_memory
from proxframe._runtime.messages import either

# Up to this many variables the matrices are computed once and kept.
_KEPT_WHOLE = 1000
# The p × p arrays that an estimate by pairs needs beside its result.
_WORKING_MATRICES = 8
# A block of a series is so many times as long as its memory, if the class holds enough blocks.
_MEMORIES, _FEWEST_BLOCKS = 6, 4


class Samples(Factored):
    """Covariances of samples. With many variables no p × p array exists unless it is asked for.

    The product of `factors` with their transposes gives the covariances of complete rows, or what
    ranks turn into them. Everything is estimated from `rows`. Only a variable that is constant in
    them takes its spread from the `parent`.
    """

    least_eigenvalues: Sequence[float] = ()  # before a repair
    _whole: Array | None = None

    def __init__(
        self,
        rows: Sequence[Rows],
        recipe: Recipe,
        variable_names: Iterable[Hashable] | None,
        class_labels: Iterable[Hashable],
        parent: "Samples | None" = None,
        isolated: Sequence[int] = (),
    ) -> None:
        self.rows, self.recipe, self.rank = list(rows), recipe, recipe.rank
        self.tables, self.positions = [r.values for r in rows], [r.positions for r in rows]
        n_rows, size = list(map(len, rows)), self.tables[0].shape[1]
        measured = parent.measured if parent else _measured(self.tables)
        self.set_axes((len(rows), size), n_rows, variable_names, class_labels, isolated, measured)
        self.origin: Origin = parent.origin if parent else Origin(sum(n_rows), self.positions)
        if parent is None:
            _require_room(self.tables, measured, recipe)
        self._estimate(parent.scaling if parent else None)

    def _estimate(self, parent: Standardization | None) -> None:
        """Carry out the recipe: adjust each class, centre, scale, count, and multiply."""
        recipe, counts = self.recipe, np.c_[list(map(len, self.rows))] * self.measured
        self.moments = list(map(Moments, self.rows, self.measured, repeat(recipe)))
        self.locations = locations_of(self.moments, counts, recipe)
        deviations = list(map(Moments.deviations, self.moments, self.locations))
        self.scaling = scaling_of(self.moments, deviations, counts, self.measured, recipe, parent)
        self.constant, self.scales = self.scaling.constant, self.scaling.scales
        self.variances = self.scaling.variances
        self.effective_n = list(map(Moments.effective_size, self.moments, deviations))
        if recipe.subjects == "between":
            found = overlaps([rows.subjects for rows in self.rows], deviations).tolist()
            self.effective_n = [
                replace(n, overlap=o) for n, o in zip(self.effective_n, found, strict=True)
            ]
        self.sample_sizes = np.array([n.size for n in self.effective_n])
        self.factors = list(map(Moments.factor, self.moments, deviations, self.scales))
        is_small = self.shape[1] <= max(_KEPT_WHOLE, min(map(len, self.rows)))
        if is_small or recipe.repair or not self.is_of_rows:
            self._whole = self._whole_matrices(deviations)
        for factor in self.factors:
            factor[self.isolated] = 0

    @property
    def is_of_rows(self) -> bool:
        """Whether the covariances off the diagonal follow from the factors in every class."""
        return all(moments.is_of_rows for moments in self.moments)

    @property
    def is_whole(self) -> bool:
        """Whether the matrices are kept."""
        return self._whole is not None

    @property
    def may_be_indefinite(self) -> bool:
        """Whether the matrices are put together entry by entry."""
        recipe, is_pairwise = self.recipe, any(each.is_pairwise for each in self.moments)
        return bool(recipe.is_copula or recipe.function or is_pairwise) and not recipe.repair

    @property
    def matrices(self) -> Array:
        return super().matrices if self._whole is None else self._whole

    def tile(
        self, rows: Indices | slice, columns: Indices | slice, classes: slice = slice(None)
    ) -> Array:
        if self._whole is not None:
            return take_tile(self._whole[classes], rows, columns)
        return super().tile(rows, columns, classes)

    def subset(self, chosen: Sequence[Indices]) -> "Samples":
        """Return the covariances of some rows of each class, by the same recipe."""
        return self.like([rows.take(some) for rows, some in zip(self.rows, chosen, strict=True)])

    def isolating(self, variables: Indices) -> "Samples":
        return self._child(self.rows, self.recipe, variables.tolist())

    def like(self, rows: Sequence[Rows], recipe: Recipe | None = None) -> "Samples":
        """Return the covariances of other rows, or by another recipe."""
        return self._child(rows, recipe or self.recipe, self.isolated)

    def for_search(self) -> "Samples":
        """Return the covariances that a likelihood can judge."""
        if not (self.recipe.compositional and self.is_whole):
            return self
        other = self.like(self.rows, replace(self.recipe, completes=True))
        other.provenance = replace(self.provenance, steps=(*self.provenance.steps, COMPLETED))
        return other

    def transform(self, k: int, new: Rows) -> tuple[Array, Array]:
        """Treat new samples as those of class k were. Also return what each was divided by."""
        values = self.moments[k].adjusted(new)
        if self.recipe.rank is not None:
            return normal_scores(self.moments[k].table, values), np.ones(self.shape[1])
        scales = self.scaling.row_scales[k]
        return (values - self.locations[k]) / scales, scales

    def lost_directions(self, k: int) -> Array:
        """Return those of which log-ratios say nothing, one a row, in the units of the matrices."""
        moments, constant = self.moments[k], self.constant[k]
        units = moments.table.std(0) if self.recipe.rank else self.scaling.row_scales[k]
        lost = np.zeros((len(self.recipe.parts), self.shape[1]))
        for number, columns in enumerate(map(list, self.recipe.parts)):
            lost[number, columns] = moments.responses(number)[columns]
        lost *= ~constant / np.where(constant, 1, units)
        return lost[lost.any(1)]

    def standardised(self) -> "Samples":
        other = self.like(self.rows, replace(self.recipe, standardize=True))
        other.units = other.scales
        return other

    def repaired(self) -> "Samples":
        return self.like(self.rows, replace(self.recipe, repair=True))

    def _child(self, rows: Sequence[Rows], recipe: Recipe, isolated: Sequence[int]) -> "Samples":
        return Samples(rows, recipe, self.variable_names, self.class_labels, self, isolated)

    def between(self, first: Array, second: Array, out: Array) -> None:
        if self.rank == "kendall":  # the factors are ranks, which take less room than their signs
            out[:] = from_kendall(first, second)
        else:
            super().between(first, second, out)

    def _whole_matrices(self, deviations: list[Array]) -> Array:
        """Estimate the matrices, and then repair, complete and isolate, each if it is asked for."""
        has_factors = any(moments.is_of_rows for moments in self.moments)
        stack = self.of_factors() if has_factors else np.empty(self.shape)
        for k, moments in enumerate(self.moments):
            if not moments.is_of_rows:
                found = moments.correlations(deviations[k])
                spread = self.scaling.standard_deviations[k]
                stack[k] = (found + found.T) / 2 * np.outer(spread, spread)
                np.fill_diagonal(stack[k], self.variances[k])
        if self.recipe.repair:
            self.least_eigenvalues = list(map(repair_in_place, stack))
        for k, matrix in enumerate(stack):
            if self.recipe.completes and len(lost := self.lost_directions(k)):
                varies = ~self.constant[k]
                own, n = np.ix_(varies, varies), self.effective_n[k].size
                matrix[own] = completed(matrix[own], lost[:, varies], n)
                self.variances[k] = matrix.diagonal()
        stack[:, self.isolated] = stack[:, :, self.isolated] = 0
        stack[:, self.isolated, self.isolated] = self.variances[:, self.isolated]
        stack.flags.writeable = False
        return stack


def _measured(tables: Sequence[Array]) -> Mask:
    return np.array([~np.isnan(table).all(0) for table in tables])


def _require_room(tables: Sequence[Array], measured: Mask, recipe: Recipe) -> None:
    gaps = (np.isnan(table) & mask for table, mask in zip(tables, measured, strict=True))
    by_pairs = recipe.missing == "pairwise" and any(map(np.any, gaps))
    if by_pairs or recipe.ordinal or recipe.function or recipe.repair:
        n_bytes = 8.0 * (len(tables) + _WORKING_MATRICES) * measured.shape[1] ** 2
        require_memory(n_bytes, "Estimating whole matrices", "Keep fewer variables.")


def block_length(data: Samples) -> int:
    """Return how many consecutive rows stay together in resamples and permutations."""
    if not data.recipe.series:
        return 1
    fewest = min(own.n_rows for own in data.effective_n)
    memory = float(np.mean([own.memory for own in data.effective_n]))
    # Even without autocorrelation, the spread of a series may come in waves.
    wanted = max(_MEMORIES * (memory - 1), fewest ** (1 / 3))
    return max(min(round(wanted), fewest // _FEWEST_BLOCKS), 1)


def samples_of(covariances: Covariances) -> Samples | None:
    """Return the samples behind covariances, if they are still known."""
    return covariances if isinstance(covariances, Samples) else None


def require_samples(covariances: Covariances, purpose: str) -> Samples:
    """Return them, or say what needs them."""
    if (samples := samples_of(covariances)) is None:
        raise InputError(
            either(
                f"{purpose} needs the samples, not only their covariances. Build them with "
                "empirical_covariances(X, groups). A loaded result has them only if it was saved "
                "with keep_rows=True. Only information criteria do without them.",
                f"{purpose} needs samples, and these are matrices.",
            )
        )
    return samples
