"""The regression of one column by coordinate descent, with a compiled prox."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxframe._penalty.compiled import CompiledEdges
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import inner_kernel
from proxframe._runtime.intrinsics import (
    add_multiple,
    call_prox,
    short_loops,
)
from proxframe._solvers.sweeps import effort
from proxframe._solvers.sweeps.arrays import (
    Columns,
    Matrices,
    Scaling,
    SweepSettings,
    aligned_zeros,
    padded,
)
from proxframe._solvers.sweeps.diagonal import accept_diagonal, propose_diagonal, scale_slopes
from proxframe._solvers.sweeps.rows import (
    gather,
    is_solved,
)

_MOST_PASSES = 100
# A visit pauses after this effort, so that Python sees limits and Ctrl-C in time.
LONGEST_VISIT = 3e7


class Strengths(NamedTuple):
    edges: Array  # (1, 1, ·) or (p, p, ·)
    diagonal: Array  # (p, ·)


class Scratch(NamedTuple):
    """The private arrays of one thread."""

    gram: Array  # (K, capacity²): W among the members, each row gathered when first needed
    gathered: Mask  # (K, capacity)
    gradient: Array  # (K, capacity): Wβ − S on the members
    entries: Array  # (capacity, K, 4): σ, 1/σ, 1/W_ii and S_ij of each member
    order: NDArray[np.uint32]  # (p + 1,)
    gains: Array  # (p,)
    row: Array  # (width,)
    edge: Array  # (10, K)
    sources: Indices
    parameters: Array
    work: Array


def new_scratch(matrices: Matrices, columns: Columns, prox: CompiledEdges) -> Scratch:
    """Return arrays that fit the longest list that there is room for."""
    (n_classes, size, width), dtype = matrices.inverse.shape, matrices.inverse.dtype.type
    capacity = columns.members.shape[1]
    gram, gradient, row = aligned_zeros(
        dtype, (n_classes, capacity * padded(capacity)), (n_classes, padded(capacity)), (width,)
    )
    shapes = (capacity, n_classes, 4), (size,), (10, n_classes), prox.parameters.shape
    entries, gains, edge, parameters, work = aligned_zeros(np.float64, *shapes, prox.work_shape)
    parameters[:] = prox.parameters
    (gathered,) = aligned_zeros(np.bool_, (n_classes, capacity))
    (order,) = aligned_zeros(np.uint32, (size + 1,))
    return Scratch(
        gram, gathered, gradient, entries, order, gains, row, edge, prox.sources, parameters, work
    )


@inner_kernel
def _call(prox: int, strengths: Array, scratch: Scratch) -> None:
    """Apply the prox to the point and the step in `scratch.edge`, and put θ after them."""
    short_loops()
    x, step, theta = scratch.edge[0], scratch.edge[1], scratch.edge[2]
    if strengths[0] < 0:
        for k in range(len(theta)):
            theta[k] = 0
        return
    for i in range(len(scratch.sources)):
        scratch.parameters[i] = strengths[scratch.sources[i]]
    theta[0] = np.nan
    call_prox(prox, x, step, scratch.parameters, theta, scratch.work)


@inner_kernel
def _load(matrices: Matrices, columns: Columns, scaling: Scaling, scratch: Scratch, j: int) -> int:
    """Gather what the regression of a column needs. Return the number of its non-zero slopes."""
    count, members, slopes = columns.counts[j], columns.members[j], columns.slopes[j]
    width, used = padded(count), 0
    for k in range(len(scaling.weights)):
        gradient, w = scratch.gradient[k], matrices.inverse[k]
        gather(matrices.covariance[k, j], members, count, gradient)
        for i in range(count):
            entry, member = scratch.entries[i, k], members[i]
            entry[0], entry[1] = scaling.deviations[member, k], 1 / scaling.deviations[member, k]
            entry[2], entry[3] = 1 / w[member, member], gradient[i]
            gradient[i], scratch.order[i] = -gradient[i], i
        for i in range(count):
            scratch.gathered[k, i] = slopes[i, k] != 0
            if scratch.gathered[k, i]:
                gram = scratch.gram[k, i * width :]
                gather(w[members[i]], members, count, gram)
                add_multiple(gradient, gram, slopes[i, k], width)
                used += 1
    return used


@inner_kernel
def regress(
    prox: int,
    matrices: Matrices,
    columns: Columns,
    scaling: Scaling,
    strengths: Strengths,
    settings: SweepSettings,
    scratch: Scratch,
    j: int,
) -> float:
    """Solve the regression of a column on its list by coordinate descent. Return the effort."""
    count, members, slopes = columns.counts[j], columns.members[j], columns.slopes[j]
    edge, entries, gradient, order = scratch.edge, scratch.entries, scratch.gradient, scratch.order
    x, step, theta, residual, explained = edge[0], edge[1], edge[2], edge[3], edge[4]
    fit, to_user, from_user, own_step, reach = edge[3:6], edge[6], edge[7], edge[8], edge[9]
    d, n_classes, width = columns.diagonal[j], len(x), padded(count)
    uniform, random = len(strengths.edges) == 1, np.uint64(settings.seed + j)
    spent: float = effort.GATHERED * count * _load(matrices, columns, scaling, scratch, j)
    for _ in range(_MOST_PASSES):
        for k in range(n_classes):
            to_user[k], residual[k] = -d[k] / scaling.deviations[j, k], matrices.covariance[k, j, j]
            from_user[k] = 1 / to_user[k]
            own_step[k] = d[k] / (scaling.weights[k] * scaling.deviations[j, k] ** 2)
        moved, updates = 0.0, 0
        for t in range(count):
            # A new order in each pass: with a common factor, a fixed one is several times slower.
            random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            other = t + np.intp((random >> np.uint64(32)) * np.uint64(count - t) >> np.uint64(32))
            i = order[other]
            order[other], order[t] = order[t], i
            shortest = np.inf
            for k in range(n_classes):
                reach[k] = entries[i, k, 2]
                step[k] = own_step[k] * entries[i, k, 1] ** 2 * reach[k]
                shortest = step[k] if step[k] < shortest else shortest
            for k in range(n_classes):
                if not scaling.entrywise:
                    reach[k], step[k] = reach[k] * shortest / step[k], shortest
                x[k] = to_user[k] * entries[i, k, 1] * (slopes[i, k] - reach[k] * gradient[k, i])
            _call(prox, strengths.edges[0 if uniform else j, 0 if uniform else members[i]], scratch)
            for k in range(n_classes):
                slope = theta[k] * from_user[k] * entries[i, k, 0]
                shift = slope - slopes[i, k]
                if shift != 0:
                    dual = gradient[k, i] + shift / reach[k]
                    gram = scratch.gram[k, i * width :]
                    if not scratch.gathered[k, i]:
                        gather(matrices.inverse[k, members[i]], members, count, gram)
                        scratch.gathered[k, i] = True
                    moved += d[k] * (dual - gradient[k, i]) ** 2
                    add_multiple(gradient[k], gram, shift, width)
                    slopes[i, k], updates = slope, updates + 1
                else:
                    dual = gradient[k, i]
                residual[k] -= slope * (entries[i, k, 3] + 2 * dual)
        for k in range(n_classes):
            pull, fit[2, k] = 0.0, 0.0
            for i in range(count):
                pull += slopes[i, k] * gradient[k, i]
                fit[2, k] += slopes[i, k] * entries[i, k, 3]
            residual[k], explained[k] = residual[k] + pull, fit[2, k] + pull
        propose_diagonal(matrices, columns, scaling, j, fit, x, step)
        _call(prox, strengths.diagonal[j], scratch)
        moved += accept_diagonal(columns, scaling, j, fit, x, step, theta)
        spent += effort.PROX * n_classes * (count + 4) + effort.STREAMED * width * updates
        if columns.infeasible[j] or spent > LONGEST_VISIT or np.isnan(moved):
            break
        if is_solved(matrices, columns, settings, j, explained, moved):
            break
        for k in range(n_classes):
            scale_slopes(matrices, columns, j, k, theta[k], gradient[k])
    return spent


@inner_kernel
def weigh(
    prox: int,
    matrices: Matrices,
    columns: Columns,
    scaling: Scaling,
    strengths: Strengths,
    scratch: Scratch,
    j: int,
    rows: Array,
    count: int,
) -> None:
    """Give each suspect the gain of a first step on its edge."""
    x, step, theta, d = scratch.edge[0], scratch.edge[1], scratch.edge[2], columns.diagonal[j]
    uniform = len(strengths.edges) == 1
    for t in range(count):
        i, shortest = scratch.order[t], np.inf
        for k in range(len(x)):
            unit = scaling.deviations[i, k] * scaling.deviations[j, k]
            x[k] = scaling.weights[k] * unit * (rows[k, i] - matrices.covariance[k, j, i])
            step[k] = d[k] / (scaling.weights[k] * unit * unit)
            shortest = step[k] if step[k] < shortest else shortest
        for k in range(len(x)):
            step[k] = step[k] if scaling.entrywise else shortest
            x[k] *= step[k]
        _call(prox, strengths.edges[0 if uniform else j, 0 if uniform else i], scratch)
        scratch.gains[t] = 0.0
        for k in range(len(x)):
            if theta[k] != 0:
                scratch.gains[t] += theta[k] ** 2 / (step[k] * scaling.weights[k])
