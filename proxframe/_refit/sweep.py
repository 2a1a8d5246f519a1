"""One sweep towards the maximum-likelihood estimate with given zeros and ties.

It is block coordinate ascent on the covariances W. With W fixed apart from variable j, let θ be
column j of a precision and t its diagonal entry. They minimise

    Σ_k n_k (θᵀWθ / t + 2 sᵀθ + s_jj t − log t),

and then the column of W is −Wθ / t. Without ties that is one regression for each class (Hastie,
Tibshirani and Friedman, 2009, algorithm 17.1). With ties it takes a few Newton steps, over one
unknown for each distinct value.
"""

from typing import NamedTuple

import numpy as np

from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import inner_kernel, lean_kernel
from proxframe._runtime.intrinsics import long_loops, short_loops

# Columns of W are written this many at a time, which fills whole cache lines.
_BATCH = 16
_MOST_NEWTON_STEPS = 200
# Squared Newton decrements: below the first a full step is safe, below the second the last.
_FULL_STEP, _LAST_STEP = 0.1, 1e-4


class Sweep(NamedTuple):
    """`s`, `leaders` and `theta` have one column for each of `others`."""

    w: Array
    s: Array
    sizes: Array
    starts: Indices
    others: Indices
    leaders: Indices
    theta: Array
    slots: Indices  # scratch, as are the rest: a row for each class
    envelope: Indices  # an entry for each unknown of a column
    work: Array  # two rows more than that


@lean_kernel
def sweep_apart(on: Sweep, relaxation: float) -> float:
    """Update W and the columns `theta`, and return the decrease of the deviance, or NaN."""
    decrease = 0.0
    for j in range(on.w.shape[1]):
        _catch_up(on, j)
        decrease += _regress(on, on.starts[j], on.starts[j + 1])
        _write(on, j, relaxation)
    return decrease


@lean_kernel
def sweep_tied(on: Sweep, relaxation: float) -> float:
    """The same with ties. It is a kernel of its own, since most of the compiling is for them."""
    decrease = 0.0
    for j in range(on.w.shape[1]):
        begin, end = on.starts[j], on.starts[j + 1]
        _catch_up(on, j)
        count, has_ties = _number_unknowns(on.leaders, begin, end, on.slots, on.envelope)
        decrease += _solve_column(on, begin, end, count) if has_ties else _regress(on, begin, end)
        _write(on, j, relaxation)
    return decrease


@inner_kernel
def _catch_up(on: Sweep, j: int) -> None:
    """Give the rows that column j reads the columns of its batch, which are not written yet."""
    short_loops()
    w = on.w
    for k in range(len(w)):
        for a in range(on.starts[j], on.starts[j + 1]):
            if on.leaders[k, a] >= 0:
                for i in range(j - j % _BATCH, j):
                    w[k, on.others[a], i] = w[k, i, on.others[a]]


@inner_kernel
def _write(on: Sweep, j: int, relaxation: float) -> None:
    first, size = j - j % _BATCH, on.w.shape[1]
    is_last = j + 1 == first + _BATCH or j + 1 == size
    for k in range(len(on.w)):
        w = on.w[k]
        _update_row(w, j, on.starts[j], on.starts[j + 1], on.others, on.theta[k], relaxation)
        for i in range(first, j):
            w[i, j] = w[j, i]
        for i in range(size if is_last else 0):
            for column in range(first, j + 1):
                w[i, column] = w[column, i]


@inner_kernel
def _update_row(
    w: Array, j: int, begin: int, end: int, others: Indices, theta: Array, relaxation: float
) -> None:
    row, t, before = w[j], theta[end - 1], w[j, j]
    for i in range(len(row)):
        row[i] *= 1 - relaxation
    variance = 1 / t
    for a in range(begin, end - 1):
        if theta[a] != 0:
            source, slope, total = w[others[a]], relaxation * theta[a] / t, 0.0
            for i in range(len(row)):
                row[i] -= slope * source[i]
            for b in range(begin, end - 1):
                total += source[others[b]] * theta[b]
            variance += total * theta[a] / t / t
    row[j] = before + relaxation * (variance - before)


@inner_kernel
def _regress(on: Sweep, begin: int, end: int) -> float:
    """Solve a column without ties: in each class, regress it on its neighbours."""
    short_loops()
    others, work, places, decrease = on.others, on.work, on.slots[0], 0.0
    gradient, step = work[-1], work[-2]
    for k in range(len(on.w)):
        w, s, theta, count = on.w[k], on.s[k], on.theta[k], 0
        for a in range(begin, end - 1):
            places[count], on.envelope[count] = a, 0
            count += on.leaders[k, a] >= 0
        t, residual, squared = theta[end - 1], s[end - 1], 0.0
        for v in range(count):
            total = s[places[v]]
            for u in range(count):
                work[v, u] = w[others[places[v]], others[places[u]]]
                total += work[v, u] * theta[places[u]] / t
            gradient[v] = step[v] = total
        _solve_definite(work, on.envelope, count, step)
        for v in range(count):
            theta[places[v]] = theta[places[v]] / t - step[v]
            residual += s[places[v]] * theta[places[v]]
            squared += gradient[v] * step[v]
        if not (squared >= 0 and residual > 0):
            return np.nan
        for v in range(count):
            theta[places[v]] /= residual
        theta[end - 1] = 1 / residual
        decrease += on.sizes[k] * (t * squared + (t * residual - 1) ** 2 / 2)
    return decrease


@inner_kernel
def _solve_column(on: Sweep, begin: int, end: int, count: int) -> float:
    w, s, sizes, others, theta, slots = on.w, on.s, on.sizes, on.others, on.theta, on.slots
    work, envelope = on.work, on.envelope
    gradient, step, own, decrease = work[-1], work[-2], end - 1 - begin, 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        for v in range(count):
            gradient[v] = 0.0
            for u in range(envelope[v], v + 1):
                work[v, u] = 0.0
        for k in range(len(w)):
            _add_class(w[k], s[k], sizes[k], begin, end, others, theta[k], slots[k], work, gradient)
        for v in range(count):
            step[v] = -gradient[v]
        _solve_definite(work, envelope, count, step)
        squared = 0.0
        for v in range(count):
            squared -= gradient[v] * step[v]
        if not squared >= 0:
            return np.nan
        decrease += squared / 2
        length, safe = 1.0, 1 / (1 + np.sqrt(squared)) if squared > _FULL_STEP else 1.0
        while (
            length > safe
            and not _change(w, s, sizes, begin, end, others, theta, slots, step, length)
            < -length * squared / 10
        ):
            length /= 2
        for k in range(len(w)):
            for a in range(own + 1):
                if slots[k, a] >= 0:
                    theta[k, begin + a] += length * step[slots[k, a]]
        if squared < _LAST_STEP:
            break
    return decrease


@inner_kernel
def _change(
    w: Array,
    s: Array,
    sizes: Array,
    begin: int,
    end: int,
    others: Indices,
    theta: Array,
    slots: Indices,
    step: Array,
    length: float,
) -> float:
    """Return how a step changes the column's objective; NaN if t would not stay positive."""
    total = 0.0
    for k in range(len(w)):
        t, before, after, linear = theta[k, end - 1], 0.0, 0.0, 0.0
        rise = length * step[slots[k, end - 1 - begin]]
        for a in range(begin, end - 1):
            if slots[k, a - begin] >= 0:
                move = length * step[slots[k, a - begin]]
                linear += 2 * s[k, a] * move
                for b in range(begin, end - 1):
                    if slots[k, b - begin] >= 0:
                        entry = w[k, others[a], others[b]]
                        moved = theta[k, b] + length * step[slots[k, b - begin]]
                        before += entry * theta[k, a] * theta[k, b]
                        after += entry * (theta[k, a] + move) * moved
        linear += s[k, end - 1] * rise
        total += sizes[k] * (after / (t + rise) - before / t + linear - np.log(1 + rise / t))
    return total


@inner_kernel
def _number_unknowns(
    leaders: Indices, begin: int, end: int, slots: Indices, envelope: Indices
) -> tuple[int, bool]:
    """Number values by their last class, so that the Hessian has a narrow envelope."""
    count, has_ties = 0, False
    for k in range(len(leaders)):
        for a in range(end - begin):
            slots[k, a] = -1
            if leaders[k, begin + a] == k:
                slots[k, a], envelope[count] = count, count
                count += 1
    for k in range(len(leaders)):
        least = count
        for a in range(end - begin):
            if leaders[k, begin + a] > k:
                slots[k, a], has_ties = slots[leaders[k, begin + a], a], True
            if 0 <= slots[k, a] < least:
                least = slots[k, a]
        for a in range(end - begin):
            if slots[k, a] >= 0 and least < envelope[slots[k, a]]:
                envelope[slots[k, a]] = least
    return count, has_ties


@inner_kernel
def _add_class(
    w: Array,
    s: Array,
    n: float,
    begin: int,
    end: int,
    others: Indices,
    theta: Array,
    slots: Indices,
    hessian: Array,
    gradient: Array,
) -> None:
    t, own, explained = theta[end - 1], slots[end - 1 - begin], 0.0
    for a in range(begin, end - 1):
        v = slots[a - begin]
        if v < 0:
            continue
        row, implied = w[others[a]], 0.0
        for b in range(begin, end - 1):
            u = slots[b - begin]
            if u >= 0:
                implied += row[others[b]] * theta[b] / t
                if u <= v:
                    hessian[v, u] += 2 * n / t * row[others[b]]
        gradient[v] += 2 * n * (implied + s[a])
        hessian[own if own > v else v, v if own > v else own] -= 2 * n / t * implied
        explained += implied * theta[a] / t
    gradient[own] += n * (s[end - 1] - explained - 1 / t)
    hessian[own, own] += n / t * (2 * explained + 1 / t)


@inner_kernel
def _solve_definite(lower: Array, envelope: Indices, count: int, x: Array) -> None:
    """Overwrite a matrix with its Cholesky factor and x with A⁻¹x. Row v starts at envelope[v]."""
    long_loops()
    for v in range(count):
        row = lower[v]
        for u in range(envelope[v], v + 1):
            above, total = lower[u], 0.0
            for i in range(envelope[v] if envelope[v] > envelope[u] else envelope[u], u):
                total += row[i] * above[i]
            row[u] = (row[u] - total) / above[u] if u < v else np.sqrt(row[u] - total)
        for u in range(envelope[v], v):
            x[v] -= row[u] * x[u]
        x[v] /= row[v]
    for v in range(count - 1, -1, -1):
        x[v] /= lower[v, v]
        for u in range(envelope[v], v):
            x[u] -= lower[v, u] * x[v]
