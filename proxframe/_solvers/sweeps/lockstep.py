"""Sweeps with a prox in NumPy, which is too slow to call for a single edge.

All columns of a batch take proximal gradient steps together, on their whole lists, so that one
call serves thousands of edges. Each has its own step length, by the rule of Barzilai and Borwein.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import inner_kernel, lean_kernel
from proxframe._runtime.intrinsics import add_multiple, short_loops
from proxframe._runtime.threads import Workers
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.sweeps import effort
from proxframe._solvers.sweeps.arrays import Columns, Matrices, Scaling, SweepSettings, padded
from proxframe._solvers.sweeps.diagonal import accept_diagonal, propose_diagonal, scale_slopes
from proxframe._solvers.sweeps.rows import (
    MOST_ROUNDS,
    admit,
    commit,
    find_suspects,
    finish,
    gather,
    is_solved,
    predict,
    settle_batch,
)

_MOST_STEPS = 200
# The unfinished columns go on alone once they hold less than this share of the edges.
_WORTH_A_NEW_BATCH = 0.4
_COLUMNS_IN_A_TASK = 16


class _Problems(NamedTuple):
    """Regressions side by side. The edges of each are followed by its diagonal entry."""

    owners: Indices
    starts: Indices  # where each begins among the n edges
    gram_starts: Indices
    gram: Array  # (K, ·): W among the members, each row gathered when first needed
    gathered: Mask  # (K, n)
    gradient: Array  # (K, ·): Wβ − S, padded column by column
    gradient_starts: Indices
    x: Array  # (K, n)
    step: Array  # (K, n)
    lengths: Array  # the step of each, as a multiple of the step for one edge alone
    solved: Mask
    proposed: Mask  # whether the prox is also taking a step in d
    errors: Array  # at the last such step
    edge: Array  # (6, K): scratch for the diagonal entry, and the fit
    listed: Array  # (2, capacity): scratch


class Lockstep:
    """Visits columns with a prox on batches of edges."""

    largest_batch = 128
    columns_per_batch_member = 8

    def __init__(self, edges: EdgeProblem, workers: Workers) -> None:
        self._edges, self._workers = edges, workers

    def run(
        self,
        matrices: Matrices,
        columns: Columns,
        scaling: Scaling,
        settings: SweepSettings,
        start: int,
        stop: int,
    ) -> int:
        """Visit the batches from column `start` to `stop`. Return the first column not done."""
        for first in range(start, stop, settings.batch):
            owners = batch = np.arange(first, min(first + settings.batch, self._edges.size))
            columns.held[batch, 1] = 0.0
            for _ in range(MOST_ROUNDS):
                self._regress(matrices, columns, scaling, settings, owners)
                gains, fitted = self._extend(matrices, columns, scaling, first, owners)
                if not fitted:
                    return first
                wanting = gains > settings.tolerance * len(scaling.weights)
                if not len(owners := owners[wanting & ~columns.infeasible[owners]]):
                    break
            _close(
                matrices, columns, scaling, settings, first, len(batch), matrices.spread[0].copy()
            )
        return stop

    def _regress(
        self,
        matrices: Matrices,
        columns: Columns,
        scaling: Scaling,
        settings: SweepSettings,
        owners: Indices,
    ) -> None:
        """Solve the regressions of some columns on their lists."""
        edges, n_steps, price = self._edges, 0, effort.of_a_number_in_numpy(self._edges.size)
        while len(owners) and n_steps < _MOST_STEPS:
            problems, sizes = _problems(matrices, columns, owners), columns.counts[owners] + 1
            rows = owners.repeat(sizes)
            places = np.arange(len(rows)) - problems.starts.repeat(sizes)
            members = columns.members[rows, np.minimum(places, columns.members.shape[1] - 1)]
            batch = edges.batch(rows, np.where(places == columns.counts[rows], rows, members))
            step = problems.step if edges.entrywise else problems.step[:1]
            _advance(matrices, columns, scaling, settings, problems, problems.x, True)
            per_step = effort.NUMPY_CALL / len(owners) + price * len(problems.x) * sizes
            while n_steps < _MOST_STEPS and ~problems.solved @ sizes > _WORTH_A_NEW_BATCH * len(
                rows
            ):
                theta = np.require(edges.prox(batch, problems.x, step), requirements=["C", "W"])
                _advance(matrices, columns, scaling, settings, problems, theta, False)
                columns.effort[owners] += per_step
                n_steps += 1
            owners = owners[~problems.solved]

    def _extend(
        self, matrices: Matrices, columns: Columns, scaling: Scaling, first: int, owners: Indices
    ) -> tuple[Array, bool]:
        """Form new rows and add the edges they call for. Return the gains, and whether all fit."""
        edges, workers = self._edges, self._workers
        suspects = np.empty((len(owners), edges.size + 1), np.uint32)
        counts = np.empty(len(owners), np.intp)

        def survey(start: int) -> None:
            part, row = slice(start, start + _COLUMNS_IN_A_TASK), matrices.spread[0].copy()
            _survey(matrices, columns, first, owners[part], suspects[part], counts[part], row)

        workers.run(survey, range(0, len(owners), _COLUMNS_IN_A_TASK), workers.n_threads)
        rows = owners.repeat(counts)
        listed = np.concatenate([each[:n] for each, n in zip(suspects, counts, strict=True)])
        others, weights = listed.astype(np.intp), scaling.weights[:, None]
        unit = (scaling.deviations[rows] * scaling.deviations[others]).T
        excess = matrices.fresh[rows - first, :, others].T - matrices.covariance[:, rows, others]
        step = edges.allowed(columns.diagonal[rows].T / (weights * unit**2))
        theta = edges.prox(edges.batch(rows, others), step * weights * unit * excess, step)
        gains, totals = np.sum(theta**2 / (step * weights), axis=0), np.empty(len(owners))
        return totals, _admit_all(columns, owners, listed, gains, counts, totals)


def _problems(matrices: Matrices, columns: Columns, owners: Indices) -> _Problems:
    n_classes, dtype, counts = len(matrices.inverse), matrices.inverse.dtype, columns.counts[owners]
    widths, shape = padded(counts), (n_classes, int(counts.sum()) + len(owners))
    return _Problems(
        owners=owners,
        starts=np.cumsum(counts + 1) - (counts + 1),
        gram_starts=np.cumsum(counts * widths) - counts * widths,
        gram=np.empty((n_classes, counts @ widths), dtype),
        gathered=np.zeros(shape, bool),
        gradient=np.zeros((n_classes, widths.sum()), dtype),
        gradient_starts=np.cumsum(widths) - widths,
        x=np.empty(shape),
        step=np.empty(shape),
        lengths=1 / np.sqrt(1 + counts),
        solved=np.zeros(len(owners), bool),
        proposed=np.zeros(len(owners), bool),
        errors=np.zeros(len(owners)),
        edge=np.empty((6, n_classes)),
        listed=np.empty((2, columns.members.shape[1])),
    )


@lean_kernel
def _advance(
    matrices: Matrices,
    columns: Columns,
    scaling: Scaling,
    settings: SweepSettings,
    problems: _Problems,
    theta: Array,
    begin: bool,
) -> None:
    """Move to the prox's θ, unless this is the beginning, and set the prox's next arguments."""
    short_loops()
    edge, fit = problems.edge, problems.edge[3:]
    own_x, own_step, own_theta = edge[0], edge[1], edge[2]
    for c in range(len(problems.owners)):
        if problems.solved[c]:
            continue
        j = problems.owners[c]
        own = problems.starts[c] + columns.counts[j]
        error = _move(matrices, columns, scaling, problems, theta, c, begin)
        total = error
        for k in range(len(theta)):
            own_x[k], own_step[k] = problems.x[k, own], problems.step[k, own]
            own_theta[k], d = theta[k, own], columns.diagonal[j, k]
            total += (d * (fit[0, k] + columns.ridge[j, k]) - 1) ** 2 / (1 + d * abs(fit[1, k]))
        if problems.proposed[c]:
            total += accept_diagonal(columns, scaling, j, fit, own_x, own_step, own_theta)
            settled = is_solved(matrices, columns, settings, j, fit[1], total)
            problems.solved[c] = settled or columns.infeasible[j] or np.isnan(total)
            if problems.solved[c]:
                continue
            for k in range(len(theta)):
                gradient = problems.gradient[k, problems.gradient_starts[c] :]
                scale_slopes(matrices, columns, j, k, own_theta[k], gradient)
                fit[1, k], fit[2, k] = fit[1, k] * own_theta[k] ** 2, fit[2, k] * own_theta[k]
        # A long step can raise the error for a while, and d must not follow it there.
        problems.proposed[c] = not error > 2 * problems.errors[c] + settings.tolerance
        if problems.proposed[c]:
            problems.errors[c] = np.inf if begin else error
            propose_diagonal(matrices, columns, scaling, j, fit, own_x, own_step)
            for k in range(len(theta)):
                problems.x[k, own], problems.step[k, own] = own_x[k], own_step[k]
        _aim(columns, scaling, problems, c)


@inner_kernel
def _move(
    matrices: Matrices,
    columns: Columns,
    scaling: Scaling,
    problems: _Problems,
    theta: Array,
    c: int,
    begin: bool,
) -> float:
    """Renew the slopes, the gradient, the fit and the step length. Return the squared error."""
    short_loops()
    j, start, fit = problems.owners[c], problems.starts[c], problems.edge[3:]
    count, members, slopes = columns.counts[j], columns.members[j], columns.slopes[j]
    width, sigma = padded(count), scaling.deviations
    shifts, before = problems.listed[0], problems.listed[1]
    error, curvature, length = 0.0, 0.0, 0.0
    for k in range(len(theta)):
        gradient = problems.gradient[k, problems.gradient_starts[c] :]
        s, d = matrices.covariance[k, j], columns.diagonal[j, k]
        for i in range(count):
            if begin:
                gradient[i], shifts[i] = -s[members[i]], slopes[i, k]
            else:
                slope = -theta[k, start + i] * sigma[j, k] * sigma[members[i], k] / d
                shifts[i], slopes[i, k] = slope - slopes[i, k], slope
            before[i] = gradient[i]
        for i in range(count):
            if shifts[i] != 0:
                gram = problems.gram[k, problems.gram_starts[c] + i * width :]
                if not problems.gathered[k, start + i]:
                    gather(matrices.inverse[k, members[i]], members, count, gram)
                    problems.gathered[k, start + i] = True
                add_multiple(gradient, gram, shifts[i], width)
        pull, overlap, penalty = 0.0, 0.0, 0.0
        for i in range(count):
            pull += slopes[i, k] * gradient[i]
            overlap += slopes[i, k] * s[members[i]]
            if not begin and (shifts[i] != 0 or slopes[i, k] != 0):
                to_dual = scaling.weights[k] * sigma[j, k] * sigma[members[i], k]
                step, rise = problems.step[k, start + i], gradient[i] - before[i]
                dual = (problems.x[k, start + i] - theta[k, start + i]) / (step * to_dual)
                penalty -= 2 * slopes[i, k] * dual
                error += d * (gradient[i] - dual) ** 2
                curvature += scaling.weights[k] * d * shifts[i] * rise
                length += step * (to_dual * rise) ** 2
        # Before the first prox there is no subgradient, so take d to be right.
        wanted = 1 / d - columns.ridge[j, k]
        fit[0, k] = wanted if begin else s[j] + pull - overlap + penalty
        fit[1, k], fit[2, k] = overlap + pull, overlap
    if curvature > 0 and length > 0:
        problems.lengths[c] *= curvature / length
    return error


@inner_kernel
def _aim(columns: Columns, scaling: Scaling, problems: _Problems, c: int) -> None:
    """Set the points and the steps of a gradient step on the edges of one regression."""
    short_loops()
    j, x, step, sigma = problems.owners[c], problems.x, problems.step, scaling.deviations
    d, first = columns.diagonal[j], problems.gradient_starts[c]
    for i in range(columns.counts[j]):
        e, member, shortest = problems.starts[c] + i, columns.members[j, i], np.inf
        for k in range(len(x)):
            unit = sigma[j, k] * sigma[member, k]
            step[k, e] = problems.lengths[c] * d[k] / (scaling.weights[k] * unit * unit)
            shortest = step[k, e] if step[k, e] < shortest else shortest
        for k in range(len(x)):
            unit = sigma[j, k] * sigma[member, k]
            step[k, e] = step[k, e] if scaling.entrywise else shortest
            pull = scaling.weights[k] * unit * problems.gradient[k, first + i]
            x[k, e] = step[k, e] * pull - columns.slopes[j, i, k] * d[k] / unit


@lean_kernel
def _survey(
    matrices: Matrices,
    columns: Columns,
    first: int,
    owners: Indices,
    suspects: NDArray[np.uint32],
    counts: Indices,
    row: Array,
) -> None:
    for c in range(len(owners)):
        j, rows = owners[c], matrices.fresh[owners[c] - first]
        used = predict(matrices.inverse, columns, j, rows, row)
        counts[c] = find_suspects(matrices, columns, j, rows, row, suspects[c])
        columns.effort[j] += effort.of_a_row(len(rows), len(row), used, counts[c])
        columns.effort[j] += effort.GATHERED * used * columns.counts[j]


@lean_kernel
def _admit_all(
    columns: Columns,
    owners: Indices,
    suspects: NDArray[np.uint32],
    gains: Array,
    counts: Indices,
    totals: Array,
) -> bool:
    start, all_fitted = 0, True
    for c in range(len(owners)):
        totals[c], fitted = admit(columns, owners[c], suspects[start:], gains[start:], counts[c])
        start, all_fitted = start + counts[c], all_fitted and fitted
    return all_fitted


@lean_kernel
def _close(
    matrices: Matrices,
    columns: Columns,
    scaling: Scaling,
    settings: SweepSettings,
    first: int,
    count: int,
    row: Array,
) -> None:
    for j in range(first, first + count):
        finish(matrices, columns, scaling, settings, j, row)
    settle_batch(matrices, columns, settings, first, count)
    # Numba would compile `commit` once more for a literal 0.
    commit(matrices, first, count, first - first, len(columns.counts))
