"""From the regression of a column to its new row of W, and to the edges that it still lacks."""

import numpy as np
from numpy.typing import NDArray

from proxframe._runtime.arrays import Array
from proxframe._runtime.compilation import inner_kernel
from proxframe._runtime.intrinsics import LANES, add_multiple, long_loops, short_loops
from proxframe._solvers.sweeps.arrays import Columns, Matrices, Scaling, SweepSettings, padded

# A visit solves its regression and extends its list at most this often.
MOST_ROUNDS = 30
# A list grows by half, and by at least this many: most edges that look needed at first are not.
_LEAST_GROWTH = 8
# A row leaves at least this share of its residual variance unexplained, so W stays definite.
_LEAST_RESIDUAL = 0.5
# The squared length, in the norm of the gap, that an overshoot may have. At 1, W is singular.
_SAFE_OVERSHOOT = 0.2


@inner_kernel
def gather(row: Array, members: NDArray[np.uint32], count: int, out: Array) -> None:
    """Copy the members' entries of a row, and pad them with zeros."""
    for i in range(count):
        out[i] = row[members[i]]
    for i in range(count, padded(count)):
        out[i] = 0


@inner_kernel
def is_solved(
    matrices: Matrices,
    columns: Columns,
    settings: SweepSettings,
    j: int,
    explained: Array,
    error: float,
) -> bool:
    """Whether a regression's error is small, and it leaves about the variance that d promises."""
    short_loops()
    sound, allowed = True, 0.0
    for k in range(len(explained)):
        d = columns.diagonal[j, k]
        left = matrices.covariance[k, j, j] + columns.ridge[j, k] - explained[k]
        sound &= left * d > (1 + _LEAST_RESIDUAL) / 2
        # Steps that the gradient is too coarse to register would be repeated, and add up.
        allowed += settings.tolerance + settings.rounding * d * (
            (columns.counts[j] / 2) ** 2 + d * d
        )
    return sound and error <= allowed


@inner_kernel
def predict(inverse: Array, columns: Columns, j: int, rows: Array, factors: Array) -> int:
    """Set rows to Wβ, and return how many rows of W that took. `factors` is scratch."""
    long_loops()
    members, slopes, used = columns.members[j], columns.slopes[j], 0
    for k in range(len(rows)):
        row, w = rows[k], inverse[k]
        for t in range(len(row)):
            row[t] = 0
        # Four rows at a time, because one stream alone does not keep the memory busy.
        a = b = c = d = members[0]
        waiting = 0
        for i in range(columns.counts[j]):
            if slopes[i, k] != 0:
                a, b, c, d = members[i], a, b, c
                factors[waiting] = slopes[i, k]
                waiting, used = waiting + 1, used + 1
            if waiting == 4:
                fd, fc, fb, fa = factors[0], factors[1], factors[2], factors[3]
                wa, wb, wc, wd = w[a], w[b], w[c], w[d]
                for t in range(len(row)):
                    row[t] += fa * wa[t] + fb * wb[t] + fc * wc[t] + fd * wd[t]
                waiting = 0
        for i in range(waiting - 1, -1, -1):
            add_multiple(row, w[a], factors[i], len(row))
            a, b = b, c
    return used


@inner_kernel
def find_suspects(
    matrices: Matrices,
    columns: Columns,
    j: int,
    rows: Array,
    excess: Array,
    suspects: NDArray[np.uint32],
) -> int:
    """List the edges beyond the radius that the regression lacks. `excess` is scratch."""
    long_loops()
    for i in range(len(excess)):
        excess[i] = 0
    for k in range(len(rows)):
        row, covariance, spread = rows[k], matrices.covariance[k, j], matrices.spread[k]
        own = spread[j]
        for i in range(len(excess)):
            dual = abs(row[i] - covariance[i]) * spread[i] * own
            excess[i] = dual if dual > excess[i] else excess[i]
    excess[j] = -1
    for i in range(columns.counts[j]):
        excess[columns.members[j, i]] = -1
    radius, count = matrices.radius[j % len(matrices.radius)], 0
    size = len(columns.counts)
    for first in range(0, size, LANES):
        is_worth_a_look = False
        for i in range(LANES):
            is_worth_a_look |= excess[first + i] >= radius[first + i]
        if is_worth_a_look:
            for i in range(first, first + LANES if first + LANES < size else size):
                suspects[count] = i
                count += excess[i] >= radius[i]
    return count


@inner_kernel
def admit(
    columns: Columns, j: int, suspects: NDArray[np.uint32], gains: Array, count: int
) -> tuple[float, bool]:
    """Replace the zero edges of a list by the best suspects.

    Return what all suspects would gain, and whether the list had room for the chosen ones.
    """
    short_loops()
    members, slopes, kept = columns.members[j], columns.slopes[j], 0
    for i in range(columns.counts[j]):
        alive = False
        for k in range(slopes.shape[1]):
            slopes[kept, k] = slopes[i, k]
            alive |= slopes[i, k] != 0
        members[kept] = members[i]
        kept += alive
    total, wanted = 0.0, kept // 2 + _LEAST_GROWTH
    for t in range(count):
        total += gains[t]
    # Bisect for a level that about the wanted number of gains exceed.
    low, high, level = 0.0, total, 0.0
    for _ in range(40):
        above = 0
        for t in range(count):
            above += gains[t] > level
        if above < wanted:
            high = level
        else:
            low = level
        if high == 0 or wanted <= above <= wanted + wanted // 4:
            break
        level = (low + high) / 2
    limit, fitted = kept + wanted + wanted // 4, True
    for t in range(count):
        if gains[t] > low and kept < limit:
            fitted = kept < len(members)
            if fitted:
                members[kept] = suspects[t]
                for k in range(slopes.shape[1]):
                    slopes[kept, k] = 0
                kept += 1
    columns.counts[j] = kept
    return total, fitted


@inner_kernel
def finish(
    matrices: Matrices,
    columns: Columns,
    scaling: Scaling,
    settings: SweepSettings,
    j: int,
    factors: Array,
) -> None:
    """Give the new rows of a column their diagonal and their overshoot, and measure the change."""
    long_loops()
    members, slopes, first = columns.members[j], columns.slopes[j], j - j % settings.batch
    rows, total, mass = matrices.fresh[j - first], 0.0, 0.0
    for k in range(len(rows)):
        row, old, precision = rows[k], matrices.inverse[k, j], matrices.precision[k]
        explained, coupling, d = 0.0, 0.0, columns.diagonal[j, k]
        for i in range(columns.counts[j]):
            explained += slopes[i, k] * row[members[i]]
            coupling += abs(slopes[i, k]) * (first <= members[i] < first + settings.batch)
        variance = matrices.covariance[k, j, j] + columns.ridge[j, k]
        if not variance >= explained + _LEAST_RESIDUAL / d:
            variance, columns.infeasible[j] = explained + _LEAST_RESIDUAL / d, True
        row[j], change = variance, precision[j] * row.dtype.type(0)
        for i in range(len(row)):
            change += (row[i] - old[i]) * (row[i] - old[i]) * precision[i]
        total, mass = total + scaling.weights[k] * d * change, mass + scaling.weights[k]
        if settings.overshoot > 0 and settings.overshoot**2 * d * change < _SAFE_OVERSHOOT:
            # Neighbours in one batch both correct the same error, which overshoots already.
            factors[0] = (1 + settings.overshoot) / (1 + coupling) - 1
            factor = factors[0]
            for i in range(len(row)):
                row[i] += factor * (row[i] - old[i])
            row[j] = variance
    columns.change[j] = total / mass


@inner_kernel
def commit(matrices: Matrices, first: int, count: int, start: int, stop: int) -> None:
    """Write the new rows of a batch into W, as rows and as columns, between start and stop."""
    long_loops()
    for k in range(len(matrices.inverse)):
        w = matrices.inverse[k]
        for b in range(count):
            source, target = matrices.fresh[b, k, start:], w[first + b, start:]
            for i in range(stop - start):
                target[i] = source[i]
        for i in range(start, stop):
            target = w[i, first:]
            for b in range(count):
                target[b] = matrices.fresh[b, k, i]


@inner_kernel
def settle_batch(
    matrices: Matrices, columns: Columns, settings: SweepSettings, first: int, count: int
) -> None:
    """Settle the entries between two columns of a batch, for which each has a value.

    Without an edge, the later column gets the value that it would have found after the earlier
    one. With an edge, both values meet its constraint, and so does their mean.
    """
    short_loops()
    for k in range(len(matrices.inverse)):
        for a in range(count):
            later, members = matrices.fresh[a, k], columns.members[first + a]
            for b in range(a):
                earlier, value, linked = matrices.fresh[b, k], 0.0, False
                for i in range(columns.counts[first + a]):
                    slope = columns.slopes[first + a, i, k]
                    value += slope * earlier[members[i]]
                    linked |= (members[i] == first + b) & (slope != 0)
                value += settings.overshoot * (value - earlier[first + a])
                if linked:
                    value = (later[first + b] + earlier[first + a]) / 2
                later[first + b] = earlier[first + a] = value
    commit(matrices, first, count, first, first + count)
