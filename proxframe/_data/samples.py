"""Covariances that keep their samples: for tiles on demand, folds and resamples."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from proxframe._data.compositions import completed
from proxframe._data.covariances import Covariances, take_tile, with_stand_ins
from proxframe._data.definite import repair_in_place
from proxframe._data.factors import Factored
from proxframe._data.moments import Moments
from proxframe._data.ranks import from_kendall, normal_scores
from proxframe._data.recipe import Origin, Recipe, Rows
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.errors import InputError
from proxframe._runtime.memory import require_memory
from proxframe._runtime.messages import either

# Up to this many variables the matrices are computed once and kept.
_KEPT_WHOLE = 1000
# The p × p arrays that an estimate by pairs needs beside its result.
_WORKING_MATRICES = 8


class Samples(Factored):
    """Covariances of samples. With many variables no p × p array exists unless it is asked for.

    The product of `factors` with their transposes gives the covariances of complete rows, or what
    ranks turn into them. Everything is estimated from `rows`. Only a variable that is constant in
    them takes its spread from the `parent`.
    """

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
        counts, size = [len(each) for each in rows], self.tables[0].shape[1]
        seen = parent.measured if parent else np.array([~np.isnan(t).all(0) for t in self.tables])
        self.set_axes((len(rows), size), counts, variable_names, class_labels, isolated, seen)
        self.origin: Origin = parent.origin if parent else Origin(sum(counts), self.positions)
        self._weights = np.array(counts)[:, None] * self.measured
        if parent is None:
            self._require_room()
        self.moments = [Moments(*each, recipe) for each in zip(rows, self.measured, strict=True)]
        self.locations = self._find_locations()
        deviations = [m.deviations(at) for m, at in zip(self.moments, self.locations, strict=True)]
        pairs = list(zip(self.moments, deviations, strict=True))
        self._find_variances(np.array([m.mean_squares(d) for m, d in pairs]), parent)
        self.effective_n = [m.effective_size(d, as_series=recipe.series) for m, d in pairs]
        self.sample_sizes = np.array([own.size for own in self.effective_n])
        self.factors = [
            np.divide(d.T, scale[:, None] * np.sqrt(m.freedom), order="C")
            for (m, d), scale in zip(pairs, self.scales, strict=True)
        ]
        for factor in (f for f, m in zip(self.factors, self.moments, strict=True) if m.is_pairwise):
            np.nan_to_num(factor, copy=False)
        self._whole: Array | None = None
        self.least_eigenvalues: list[float] = []  # before a repair
        self.is_of_rows = all(moments.is_of_rows for moments in self.moments)
        if size <= _KEPT_WHOLE or min(counts) >= size or recipe.repair or not self.is_of_rows:
            self._whole = self._kept_whole(deviations)
        for factor in self.factors:
            factor[self.isolated] = 0

    @property
    def is_whole(self) -> bool:
        """Whether the matrices are kept."""
        return self._whole is not None

    @property
    def may_be_indefinite(self) -> bool:
        """Whether the matrices are put together entry by entry."""
        recipe, is_pairwise = self.recipe, any(each.is_pairwise for each in self.moments)
        return bool(recipe.is_latent or recipe.function or is_pairwise) and not recipe.repair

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
        return self.like([rows.take(own) for rows, own in zip(self.rows, chosen, strict=True)])

    def isolating(self, variables: Indices) -> "Samples":
        return self._child(self.rows, self.recipe, variables.tolist())

    def like(self, rows: Sequence[Rows], recipe: Recipe | None = None) -> "Samples":
        """Return the covariances of other rows, or by another recipe."""
        return self._child(rows, recipe or self.recipe, self.isolated)

    def for_search(self) -> "Samples":
        """Return the covariances that a likelihood can judge."""
        if not (self.recipe.compositional and self.is_whole):
            return self
        return self.like(self.rows, replace(self.recipe, completes=True))

    def transform(self, k: int, new: Rows) -> tuple[Array, Array]:
        """Treat new samples as those of class k were. Also return what each was divided by."""
        values = self.moments[k].adjusted(new)
        if self.recipe.rank is not None:
            return normal_scores(self.moments[k].table, values), np.ones(self.shape[1])
        return (values - self.locations[k]) / self._units[k], self._units[k]

    def lost_direction(self, k: int) -> Array:
        """Return the direction in which log-ratios do not vary, in the units of the matrices."""
        units = self.moments[k].table.std(0) if self.recipe.rank else self._units[k]
        return np.asarray(~self.constant[k] / np.where(self.constant[k], 1, units))

    def _child(self, rows: Sequence[Rows], recipe: Recipe, isolated: Sequence[int]) -> "Samples":
        return Samples(rows, recipe, self.variable_names, self.class_labels, self, isolated)

    def _require_room(self) -> None:
        pairs, recipe = zip(self.tables, self.measured, strict=True), self.recipe
        by_pairs = recipe.missing == "pairwise" and any((np.isnan(t) & m).any() for t, m in pairs)
        if by_pairs or recipe.ordinal or recipe.function or recipe.repair:
            n_bytes = 8.0 * (self.shape[0] + _WORKING_MATRICES) * self.shape[1] ** 2
            require_memory(n_bytes, "Estimating whole matrices", "Keep fewer variables.")

    def _find_locations(self) -> Array:
        means = np.array([moments.means for moments in self.moments])
        if self.recipe.center == "global":
            means[:] = np.average(means, axis=0, weights=self._weights)
        return means if self.recipe.center != "none" else np.zeros_like(means)

    def _find_variances(self, of_rows: Array, parent: "Samples | None") -> None:
        squares = of_rows
        if self.recipe.function:
            squares = np.array([moments.by_function.diagonal() for moments in self.moments])
        self.constant = squares == 0
        self.scales: Array = self._find_scales(squares)
        self._roots = np.sqrt(squares) / self.scales
        self.variances = squares / self.scales**2 + self.recipe.ridge
        if parent is not None:
            # A rare variable can be constant in a fold. It borrows its spread and gets no edges.
            self.scales = np.where(self.constant & (self.scales == 1), parent.scales, self.scales)
            self.variances = np.where(self.constant, parent.variances, self.variances)
        self.variances = with_stand_ins(self.variances, self.measured)
        if not np.isfinite(self.variances).all():
            raise InputError("A variance overflows. Divide the data by a large number.")
        # A user's function may answer in other units than those of the rows.
        ratios = np.divide(of_rows, squares, np.ones_like(squares), where=~self.constant)
        self._units = self.scales * np.sqrt(ratios)

    def _find_scales(self, squares: Array) -> Array:
        if self.recipe.standardize == "pooled" and not self.recipe.is_latent:
            squares = 0 * squares + np.average(squares, axis=0, weights=self._weights)
        elif not (self.recipe.standardize or self.recipe.is_latent):
            return np.ones_like(squares)
        return np.where(squares > 0, np.sqrt(squares), 1.0)

    def between(self, first: Array, second: Array, out: Array) -> None:
        if self.rank == "kendall":  # the factors are ranks, which take less room than their signs
            out[:] = from_kendall(first, second)
        else:
            super().between(first, second, out)

    def _kept_whole(self, deviations: list[Array]) -> Array:
        has_plain = any(moments.is_of_rows for moments in self.moments)
        stack = self.of_factors() if has_plain else np.empty(self.shape)
        for k, (moments, matrix) in enumerate(zip(self.moments, stack, strict=True)):
            if not moments.is_of_rows:
                own = moments.correlations(deviations[k])
                matrix[:] = (own + own.T) / 2 * np.outer(self._roots[k], self._roots[k])
                np.fill_diagonal(matrix, self.variances[k])
            if self.recipe.repair:
                self.least_eigenvalues.append(repair_in_place(matrix))
            if self.recipe.completes and (lost := self.lost_direction(k)).any():
                parts = np.ix_(lost != 0, lost != 0)
                matrix[parts] = completed(matrix[parts], lost[lost != 0], self.effective_n[k].size)
                self.variances[k] = matrix.diagonal()
        stack[:, self.isolated] = stack[:, :, self.isolated] = 0
        stack[:, self.isolated, self.isolated] = self.variances[:, self.isolated]
        stack.flags.writeable = False
        return stack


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
