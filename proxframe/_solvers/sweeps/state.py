"""The iterate of the sweeps: how it starts, how it grows, and what it says in the user's units."""

import numpy as np

from proxframe._linalg import lapack
from proxframe._linalg.packing import Packing, packed_index
from proxframe._linalg.sparse import Factor, SparseStack
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import lean_kernel
from proxframe._runtime.memory import SMALLER_BLOCKS, require_memory
from proxframe._runtime.threads import Workers
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.estimate import Estimate, sparse_of
from proxframe._solvers.extrapolated import Extrapolated
from proxframe._solvers.sweeps.arrays import (
    Columns,
    Matrices,
    Scaling,
    aligned_zeros,
    empty_columns,
    padded,
)
from proxframe._solvers.sweeps.diagonal import solve_diagonal

_FIRST_CAPACITY = 64
# A warm start is taken as it is if the penalty allows this share of its dual.
_FEASIBLE_ENOUGH = 0.98
_ENTRIES_IN_A_STRIP = 200_000
_ENTRY_ROUNDING = {n: (0.1 * float(np.finfo(f"f{n}").eps)) ** 2 for n in (4, 8)}


class State:
    """W, and the regression of every column.

    Attributes:
        order: The block's variables in the order of the sweep, in which neighbours are far apart.
        edges: The block in that order.
        columns: The regressions, once there is a start.
    """

    def __init__(
        self,
        edges: EdgeProblem,
        batch: int,
        dtype: type[np.floating],
        workers: Workers,
    ) -> None:
        size, self.workers = edges.size, workers
        self.order = (np.arange(size) % -(-size // batch)).argsort(kind="stable")
        self.edges = edges = edges.reordered(self.order) if batch > 1 else edges
        homogeneous = edges.penalty.is_homogeneous
        deviations = np.ascontiguousarray(solve_diagonal(edges)[0].T ** -0.5)
        self.scaling = Scaling(deviations, np.array(edges.weights), edges.entrywise, homogeneous)
        self._trusts_radius = True
        self.matrices = self._read(batch, dtype)

    def start_cold(self) -> None:
        """Start without edges, from W = A S A with its diagonal restored.

        That is definite if S is semidefinite. The diagonal matrix A shrinks each variable as far
        as the penalty allows on all its edges.
        """
        self.columns = self._empty_columns()
        s, w, spread, radius = self.matrices[:4]
        size, factors = self.edges.size, np.zeros(spread.shape, spread.dtype)

        def measure(rows: slice) -> None:
            pressure = np.abs(s[:, rows]) * spread[:, None]
            pressure /= radius[rows if len(radius) > 1 else slice(1)]
            pressure[:, np.arange(rows.stop - rows.start), np.arange(rows.start, rows.stop)] = 0
            largest = np.fmax.reduce(pressure, axis=2) * spread[:, rows]
            factors[:, rows] = np.sqrt(1 - 1 / np.maximum(largest, 1))

        def shrink(rows: slice) -> None:
            np.multiply(factors[:, rows, None], factors[:, None], out=w[:, rows])
            w[:, rows] *= s[:, rows]

        for task in (measure, shrink):
            self.workers.run(task, self._strips(), self.workers.n_threads)
        everyone = np.arange(size)
        w[:, everyone, everyone] = np.maximum(s[:, everyone, everyone], 1)

    def start_at(self, start: Estimate | SparseStack) -> bool:
        """Start from a precision, and a W that belongs to it. False if W proves indefinite."""
        sparse = sparse_of(start.packing, start.theta) if isinstance(start, Estimate) else start
        theta = sparse.renumbered(np.argsort(self.order))
        scaled = theta.values * theta.packing.outer(self.scaling.deviations.T)
        if isinstance(start, Extrapolated):
            w, is_definite = self.matrices.inverse, True  # or else the first sweep shows it
            start.write_inverse(self.edges.variables, self.scaling.deviations.T, w)
        else:
            has_dual = isinstance(start, Estimate) and self._add_dual(start.dual)
            is_definite = has_dual or self._invert(theta.packing, scaled)
        if is_definite:
            self._fill_lists(theta.packing, scaled)
            self._approach_feasibility(theta)
        return is_definite

    def shift(self, change: Array, deviations: Array) -> None:
        """Add to S and W alike. `change` is in the block's order, for variables of these scales."""
        ratios = deviations[:, self.order] / self.scaling.deviations.T
        _shift(change, self.order, np.ascontiguousarray(ratios), *self.matrices[:2])

    def use_double(self) -> None:
        """Go on in double precision."""
        inverse, batch = self.matrices.inverse, len(self.matrices.fresh)
        if inverse.dtype == np.float64:
            return
        self._reserve(3 * inverse.nbytes)
        del self.matrices
        self.matrices = self._read(batch, np.float64)
        self.matrices.inverse[:] = inverse

    @property
    def entry_rounding(self) -> float:
        """The squared rounding error of a typical entry of W, which is well below its diagonal."""
        return _ENTRY_ROUNDING[self.matrices.inverse.itemsize]

    def rounding(self) -> float:
        """Return about the change of a sweep that only rounds W anew."""
        sums = self.columns.diagonal.sum(0)
        return float(sums @ sums) / self.columns.diagonal.size * self.entry_rounding

    def suspect_all_edges(self) -> bool:
        """Stop relying on a radius that is only a guess. False if there was none."""
        is_a_guess = self._trusts_radius and not self.edges.proven_radius
        if is_a_guess:
            self._trusts_radius, self.matrices.radius[:] = False, 0
        return is_a_guess

    def make_room(self, longest: int = 0) -> None:
        """Let the longest list, or one of this length, grow by half."""
        old, size = self.columns, self.edges.size
        needed = int(1.5 * max(longest, old.counts.max())) + 16
        have, capacity = old.members.shape[1], min(padded(needed), size)
        if capacity > have:
            grams = self.workers.n_threads * capacity * self.matrices.inverse.itemsize
            self._reserve(len(self.scaling.weights) * capacity * (10.0 * size + grams))
            members = np.zeros((size, capacity), np.uint32)
            slopes = np.zeros((size, capacity, old.slopes.shape[2]))
            members[:, :have], slopes[:, :have] = old.members, old.slopes
            self.columns = old._replace(members=members, slopes=slopes)

    def precision(self) -> SparseStack:
        """Return Θ, in the order of the sweep: for each edge, the mean of its two regressions."""
        columns, everyone = self.columns, np.arange(self.edges.size)
        capacity, n_classes = columns.slopes.shape[1:]
        listed = np.flatnonzero(np.arange(capacity) < columns.counts[:, None])
        rows, others = listed // capacity, columns.members.take(listed)
        halves = columns.slopes.reshape(-1, n_classes).take(listed, axis=0)
        halves *= (columns.diagonal / -2).take(rows, axis=0)
        values = np.concatenate([columns.diagonal, halves]).T
        theta = SparseStack.of(
            len(everyone), np.r_[everyone, rows], np.r_[everyone, others], values
        )
        unit = theta.packing.outer(self.scaling.deviations.T)
        return SparseStack(theta.packing, theta.values / unit)

    def dense_inverse(self) -> Array:
        """Return W as a stack, in the order of the block."""
        numbers, deviations = np.argsort(self.order), self.scaling.deviations.T
        w = self.matrices.inverse[:, :, : len(numbers)] * deviations[:, None]
        w *= deviations[:, :, None]
        return np.asarray(w.take(numbers, axis=1).take(numbers, axis=2))

    def packed(self, packing: Packing) -> tuple[Array, Array]:
        """Return Θ and W, packed in the order of the block."""
        columns, numbers, size = self.columns, self.order.argsort(), self.edges.size
        listed = np.arange(columns.members.shape[1]) < columns.counts[:, None]
        halves = np.zeros((size, size, columns.slopes.shape[2]))
        halves[listed.nonzero()[0], columns.members[listed]] = columns.slopes[listed]
        halves *= columns.diagonal[:, None] / -2
        i, j = numbers[packing.rows], numbers[packing.columns]
        flat, w = halves.reshape(size * size, -1), self.matrices.inverse
        theta = flat.take(i * size + j, axis=0) + flat.take(j * size + i, axis=0)
        theta[:size] = columns.diagonal[numbers]
        unit = packing.outer(self.scaling.deviations[numbers].T)
        inverse = w.reshape(len(w), -1).take(i * w.shape[2] + j, axis=1) * unit
        return np.divide(theta.T, unit, order="C"), inverse

    def _reserve(self, n_bytes: float) -> None:
        what = f"Going on with a block of {self.edges.size} linked variables"
        require_memory(n_bytes, what, SMALLER_BLOCKS)

    def _read(self, batch: int, dtype: type[np.floating]) -> Matrices:
        edges, deviations = self.edges, self.scaling.deviations.T
        (n_classes, size), width = deviations.shape, padded(edges.size)
        # Each has memory of its own, since a path keeps W alone.
        (covariance,), (inverse,) = (aligned_zeros(dtype, (n_classes, size, width)) for _ in "SW")
        rows = (n_classes, width), (1 if edges.uniform else size, width), (n_classes, width)
        spread, radius, precision, fresh = aligned_zeros(dtype, *rows, (batch, n_classes, width))
        spreads = deviations * np.sqrt(edges.weights)[:, None]
        typical = np.exp(np.log(spreads).sum() / spreads.size)
        spread[:, :size] = spreads / typical
        radius[:] = self._trusts_radius * edges.uniform_radius / typical**2

        def read(corner: tuple[slice, slice]) -> None:
            rows, columns = corner
            unit = deviations[:, rows, None] * deviations[:, None, columns]
            np.divide(edges.tile(rows, columns), unit, out=covariance[:, rows, columns])
            covariance[:, columns, rows] = covariance[:, rows, columns].transpose(0, 2, 1)
            if self._trusts_radius and not edges.uniform:
                i, j = np.mgrid[rows, columns].reshape(2, -1)
                radius[i, j] = radius[j, i] = edges.reach(i, j) * edges.dead_share / typical**2

        self.workers.run(read, edges.corners(), self.workers.n_threads)
        return Matrices(covariance, inverse, spread, radius, precision, fresh)

    def _empty_columns(self) -> Columns:
        ridge = 1 - self.edges.variances.T / self.scaling.deviations**2
        return empty_columns(ridge, min(_FIRST_CAPACITY, self.edges.size))

    def _add_dual(self, dual: Array) -> bool:
        """Make W = S + Y/w, which spares an inverse. On other data it may be indefinite."""
        (s, w), size, deviations = self.matrices[:2], self.edges.size, self.scaling.deviations.T
        stack = dual.take(packed_index(size, self.order[:, None], self.order), axis=1)
        stack /= (self.edges.weights[:, None] * deviations)[:, :, None] * deviations[:, None]
        stack += s[:, :, :size]
        w[:, :, :size] = stack
        return lapack.cholesky(stack)

    def _invert(self, packing: Packing, scaled: Array) -> bool:
        """Make W the inverse of a precision, if that is definite."""
        w = self.matrices.inverse
        matrices, is_definite = list(map(packing.matrix, scaled)), np.zeros(len(w), bool)

        def invert(k: int) -> None:
            if np.isfinite((factor := Factor(matrices[k])).log_det):
                factor.invert_into(w[k])
                is_definite[k] = True

        self.workers.over_factors(invert, len(w), packing.size)
        return bool(is_definite.all())

    def _fill_lists(self, packing: Packing, scaled: Array) -> None:
        size, self.columns = packing.size, self._empty_columns()
        ends = packing.rows[size:], packing.columns[size:]
        rows, others = np.append(*ends), np.append(*ends[::-1])
        order, counts = np.argsort(rows, kind="stable"), np.bincount(rows, minlength=size)
        self.make_room(counts.max())
        rows, columns = rows[order], self.columns
        places = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        columns.counts[:], columns.diagonal[:] = counts, scaled[:, :size].T
        columns.members[rows, places] = others[order]
        values = scaled.T[size + order % max(len(ends[0]), 1)]
        columns.slopes[rows, places] = -values / columns.diagonal[rows]

    def _approach_feasibility(self, theta: SparseStack) -> None:
        """Move W towards S, if the start belongs to a stronger penalty. It stays definite."""
        edges, (s, w) = self.edges, self.matrices[:2]
        size, rows, columns = edges.size, theta.packing.rows, theta.packing.columns
        unit = edges.weights[:, None] * theta.packing.outer(self.scaling.deviations.T)
        dual = unit * (w[:, rows, columns] - s[:, rows, columns])
        step = edges.allowed(theta.packing.outer(theta.values[:, :size]) / edges.weights[:, None])
        x = theta.values + step * dual
        allowed = (x - edges.prox(edges.batch(rows, columns), x, step)) / step
        self.columns.ridge[:] = (allowed / unit)[:, :size].T
        share = np.sum((step * allowed * dual)[:, size:]) / np.sum((step * dual**2)[:, size:])
        if not share > _FEASIBLE_ENOUGH:
            kept = float(share) if share > 0 else 0.0
            for strip in self._strips():
                w[:, strip] = kept * w[:, strip] + (1 - kept) * s[:, strip]

    def _strips(self) -> list[slice]:
        n_classes, size, width = self.matrices.inverse.shape
        height = max(1, _ENTRIES_IN_A_STRIP // (n_classes * width))
        return [slice(start, min(start + height, size)) for start in range(0, size, height)]


@lean_kernel
def _shift(change: Array, order: Indices, ratios: Array, s: Array, w: Array) -> None:
    for k in range(len(change)):
        for i in range(len(order)):
            source, ratio = change[k, order[i]], ratios[k]
            for j in range(len(order)):
                amount = source[order[j]] * ratio[i] * ratio[j]
                s[k, i, j] += amount
                w[k, i, j] += amount
