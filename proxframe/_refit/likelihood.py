"""The maximum-likelihood estimate with given zeros and ties, proven by a duality gap."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from proxframe._linalg import lapack
from proxframe._linalg.packing import sparse_packing
from proxframe._linalg.sparse import Factor
from proxframe._networks import Networks, whole_precision
from proxframe._refit.lifted import Lifted
from proxframe._refit.pattern import ZERO, Pattern
from proxframe._refit.sweep import Sweep, sweep_apart, sweep_tied
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.memory import SMALLER_BLOCKS, require_memory
from proxframe._runtime.threads import Workers, blas_limit, job_count

_MOST_SWEEPS = 2000
# Over-relaxation halves the sweeps on genes and collinear series. Beyond this it oscillates.
_MOST_RELAXATION = 1.75
# With ties it could leave W indefinite, so it waits until columns move by less than this.
_CALM = 1e-3
# A gap that has stopped falling is accepted below this.
_ROUNDING = 1e-7
# From this size on, classes without ties are worth a thread each, and sparse factors pay.
_LARGE = 150
_SPARSE = 600


class RefitError(ArithmeticError):
    """No maximum-likelihood estimate was found for a pattern."""


@dataclass(frozen=True)
class Refit:
    """The values of a pattern's entries, and each class's ⟨S, Θ⟩ − log det Θ."""

    values: Array
    losses: Array
    factors: tuple[Array, ...] = ()  # of hidden variables


def refit(lifted: Lifted, pattern: Pattern, tol: float, n_jobs: int | None = 1) -> Refit:
    """Return the estimate with this pattern, within `tol` of the optimum per variable."""
    if pattern.size < _LARGE or pattern.has_ties:
        return _by_blocks(lifted, pattern, tol, n_jobs)
    # An edge on no cycle has a closed form (Lauritzen, 1996, proposition 5.9). Most edges are such.
    in_tree, values = pattern.tree_edges(), np.zeros(pattern.leaders.shape)
    core = _by_blocks(
        lifted, pattern.with_leaders(np.where(in_tree, ZERO, pattern.leaders)), tol, n_jobs
    )
    values[:, ~in_tree] = core.values
    i, j = pattern.rows[in_tree], pattern.columns[in_tree]
    s_ii, s_jj, s_ij = lifted.pairs(i, j)
    s_ij *= pattern.present[:, in_tree]
    explained = s_ij**2 / (s_ii * s_jj)
    values[:, in_tree] = 0.0 - s_ij / (s_ii * s_jj * (1 - explained))
    for ends, variances in ((i, s_ii), (j, s_jj)):
        np.add.at(values.T, ends, (explained / (variances * (1 - explained))).T)
    return Refit(values, core.losses + np.log1p(-explained).sum(1))


def _by_blocks(lifted: Lifted, pattern: Pattern, tol: float, n_jobs: int | None) -> Refit:
    n_classes, has_ties = len(lifted.sizes), pattern.has_ties
    values, losses = np.zeros(pattern.leaders.shape), np.zeros((len(pattern.blocks), n_classes))

    def fit_part(part: tuple[int, slice]) -> None:
        variables, classes = pattern.blocks[part[0]], part[1]
        own, places = pattern.within(variables)
        if classes.start is not None:
            kept = own.present[classes.start]
            leaders, places = np.zeros((1, kept.sum()), np.intp), places[kept]
            own = Pattern(own.size, own.rows[kept], own.columns[kept], leaders)
        found = _fit_block(lifted, variables, classes, own, tol)
        values[classes, places], losses[part[0], classes] = found.values, found.losses

    alone = [slice(k, k + 1) for k in range(n_classes)]
    parts = [
        (index, classes)
        for index, block in enumerate(pattern.blocks)
        for classes in (alone if len(block) >= _LARGE and not has_ties else [slice(None)])
    ]
    largest = len(pattern.blocks[0])
    with blas_limit.hold() as allowed, np.errstate(all="ignore"):
        n_threads = job_count(n_jobs, allowed) if largest >= _LARGE else 1
        matrices = n_classes + 1 if has_ties else 2 * min(n_threads, n_classes)
        require_memory(8.0 * matrices * largest**2, "A refit", SMALLER_BLOCKS)
        with closing(Workers(n_threads)) as workers:
            workers.run(fit_part, parts, n_threads)
    return Refit(values, losses.sum(0))


def _fit_block(
    lifted: Lifted, variables: Indices, classes: slice, pattern: Pattern, tol: float
) -> Refit:
    if len(pattern.rows) == pattern.size and not pattern.has_ties:
        variances = np.einsum("kii->ki", lifted.block(variables, classes))
        return Refit(1 / variances, (1 + np.log(variances)).sum(1))
    for relaxation in (_MOST_RELAXATION, 1.0):
        ascent = _Ascent(lifted.block(variables, classes), lifted.sizes[classes], pattern)
        if (found := ascent.run(tol, relaxation)) is not None:
            return found
    raise RefitError("the edges that were found could not be refitted without a penalty")


class _Ascent:
    """Sweeps over one block. W starts at S, and stays equal to it wherever Θ is free."""

    def __init__(self, covariances: Array, sizes: Array, pattern: Pattern) -> None:
        # The Newton steps are safe for weights of at least 1.
        self._w, self._weights, self._pattern = covariances, sizes / sizes.min(), pattern
        self._packing = sparse_packing(pattern.size, pattern.rows, pattern.columns)
        self._s = self._packing.entries(covariances)
        self._theta = np.zeros((len(sizes), len(pattern.adjacency.entries)))
        variances = pattern.totals(self._weights[:, None] * self._s)
        inverses = pattern.shared(pattern.totals(self._weights[:, None]) / variances)
        self._theta[:, pattern.adjacency.starts[1:] - 1] = inverses[:, : pattern.size]

    def run(self, tol: float, most_relaxation: float) -> Refit | None:
        """Sweep until the gap is small. None if rounding, or the data, forbid that."""
        pattern, links = self._pattern, self._pattern.adjacency
        s, leaders = self._s.take(links.entries, 1), pattern.leaders.take(links.entries, 1)
        width = unknowns = np.diff(links.starts).max()
        if pattern.has_ties:
            counts = pattern.leading.sum(0)[links.entries]
            unknowns = np.add.reduceat(counts, links.starts[:-1]).max()
        problem = self._w, s, self._weights, links.starts, links.others, leaders, self._theta
        scratch = np.empty((len(s), width), np.intp), np.empty(unknowns, np.intp)
        arrays = Sweep(*problem, *scratch, np.empty((unknowns + 2, unknowns)))
        sweep = sweep_tied if pattern.has_ties else sweep_apart
        unit = pattern.size * self._weights.sum()
        calm = _CALM * pattern.size if pattern.has_ties else np.inf
        relaxation, last, last_gap, due = 1.0, np.inf, np.inf, tol * unit
        for count in range(_MOST_SWEEPS):
            decrease = sweep(arrays, relaxation)
            if np.isnan(decrease):
                break
            if count > 1 and 0 < decrease < min(last, calm):
                faster = _best_relaxation(np.sqrt(decrease / last), relaxation)
                relaxation = min(max(relaxation, faster), most_relaxation)
            last = decrease
            if decrease <= due or (count % 20 == 0 and decrease < _ROUNDING * unit):
                found, gap = self._certify()
                if gap <= tol * unit or last_gap <= gap <= _ROUNDING * unit:
                    return found
                last_gap, due = gap, decrease * (tol * unit / gap if gap > 0 else 0.1)
        found, gap = self._certify()
        return found if gap <= _ROUNDING * unit else None

    def _certify(self) -> tuple[Refit, float]:
        pattern, weights, entries = self._pattern, self._weights, self._pattern.adjacency.entries
        sums = np.array([np.bincount(entries, each) for each in self._theta])
        values: Array = sums / self._packing.multiplicity
        losses = (values * self._s) @ self._packing.multiplicity
        losses -= _log_dets(pattern.size, pattern.rows, pattern.columns, values)
        # Over the classes of each value, W must agree with S on average.
        excess = weights[:, None] * (self._packing.entries(self._w) - self._s)
        excess = pattern.shared(pattern.totals(excess) / pattern.totals(weights[:, None]))
        bounds = np.empty(len(weights))
        for k, matrix in enumerate(self._w):
            feasible = matrix.copy()
            feasible[pattern.rows, pattern.columns] -= excess[k]
            bounds[k] = pattern.size + _log_det(feasible)
        return Refit(values, losses), float(weights @ (losses - bounds))


def _best_relaxation(rate: float, relaxation: float) -> float:
    """Young's formula, from the rate at which errors fall under the present relaxation."""
    if rate <= relaxation - 1:
        return relaxation
    plain_rate = min((rate + relaxation - 1) ** 2 / (rate * relaxation**2), 1.0)
    return float(2 / (1 + np.sqrt(1 - plain_rate)))


def log_determinants(networks: Networks) -> Array:
    """Return the log-determinant of each class's whole precision."""
    rows, columns, values = networks.entries()
    with blas_limit.hold():
        if networks.ranks.any():
            signs, logs = np.linalg.slogdet(whole_precision(networks))
            return np.where(signs > 0, logs, np.nan)
        return _log_dets(len(networks.variable_names), rows, columns, values)


def _log_dets(size: int, rows: Indices, columns: Indices, values: Array) -> Array:
    """Return the log-determinant of each class's sparse matrix; NaN unless it is definite."""
    if size > _SPARSE:
        packing = sparse_packing(size, rows, columns)
        return np.array([Factor(packing.matrix(each)).log_det for each in values])
    found = np.empty(len(values))
    for k, each in enumerate(values):
        upper = np.zeros((size, size))
        upper[rows, columns] = each
        found[k] = _log_det(upper)
    return found


def _log_det(upper: Array) -> float:
    is_definite = lapack.cholesky(upper[None])
    return 2 * float(np.log(upper.diagonal()).sum()) if is_definite else np.nan
