"""The duality gap of a sparse iterate, from sparse products and one Cholesky factor per class.

One prox call gives an exact pair (T, Y). With Z = S + Y/w, the gap is Σ w (x − log(1 + x)) over
the eigenvalues x of E = TZ − I. If T is definite they are real, and e² = tr(E²) is the sum of
their squares. For e < 1, Z is definite too, and the sum is at most e²/2 + e³ / (3(1 − e)).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from proxframe._linalg.packing import Packing, sparse_packing
from proxframe._linalg.sparse import Factor, SparseStack, parts_of
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import inner_kernel, lean_kernel
from proxframe._solvers.certificate.edgewise import EdgeCertificate
from proxframe._solvers.edge_problem import outside
from proxframe._solvers.sweeps.state import State

# An edge is stored if its Y is within this share of making it non-zero. The others then stay
# feasible when the dual is completed from the stored ones.
_MARGIN = 0.02
# E is formed in square tiles of this width, which stay in cache.
_WIDTH = 192


class _Entries(NamedTuple):
    """Entries of T, Y and S. On all others, T is zero and Y = w (W − S) is a subgradient."""

    rows: Indices
    columns: Indices
    theta: Array
    dual: Array
    covariance: Array


def certify_sparse(state: State) -> EdgeCertificate:
    """Bound the error of the precision that the sweeps have reached."""
    pairs, edges = _exact_pairs(state), state.edges
    size, weights, deviations = edges.size, edges.weights, state.scaling.deviations.T
    # In the order of the block, which is that of the answer, variable i is `numbers[i]` here.
    values, numbers = np.concatenate(pairs[2:]), np.argsort(state.order)
    entries = SparseStack.of(size, state.order[pairs.rows], state.order[pairs.columns], values)
    theta, dual, covariance = np.split(entries.values, 3)
    packing = sparse_packing(size, numbers[entries.packing.rows], numbers[entries.packing.columns])
    unit = packing.outer(deviations)
    matrices = [packing.matrix(each) for each in theta * unit]
    errors = _errors(state, packing, matrices, (covariance + dual / weights[:, None]) / unit)
    log_dets = np.empty(len(weights))

    def factorize(k: int) -> None:
        log_dets[k] = Factor(matrices[k]).log_det - 2 * np.log(deviations[k]).sum()

    state.workers.over_factors(factorize, len(weights), size)
    loss = float(weights @ ((theta * covariance) @ packing.multiplicity - log_dets))
    gap = float(weights @ (errors**2 / 2 + errors**3 / (3 * (1 - errors)))) / (size * weights.sum())
    if not np.isfinite(loss):
        gap = loss = np.inf
    elif not (errors < 1).all():
        gap = np.inf
    return EdgeCertificate(edges.reordered(numbers), entries.packing, theta, dual, float(gap), loss)


def _exact_pairs(state: State) -> _Entries:
    """Apply the prox at Θ + τY, to every edge that is not proven to stay zero."""
    edges, guess, deviations = state.edges, state.precision(), state.scaling.deviations.T
    weights, precisions = edges.weights[:, None], guess.values[:, : edges.size]
    bounds = (1 - _MARGIN) * edges.proven_radius / edges.weights
    by_row = np.argsort(guess.packing.rows, kind="stable")
    known_rows, known_columns = guess.packing.rows[by_row], guess.packing.columns[by_row]
    corners = edges.corners()
    found: dict[int, _Entries] = {}

    def visit(index: int) -> None:
        down, across = corners[index]
        s = edges.tile(down, across)
        excess = state.matrices.inverse[:, down, across] * deviations[:, down, None]
        excess *= deviations[:, None, across]
        excess -= s
        flags = outside(excess, bounds, upper_only=down == across)
        known = np.arange(*np.searchsorted(known_rows, [down.start, down.stop]))
        known = known[(known_columns[known] >= across.start) & (known_columns[known] < across.stop)]
        width = flags.shape[1]
        places = (known_rows[known] - down.start) * width + known_columns[known] - across.start
        flags.ravel()[places] = True
        flagged = np.flatnonzero(flags)
        rows, columns = flagged // width + down.start, flagged % width + across.start
        products = precisions.take(rows, axis=1) * precisions.take(columns, axis=1)
        step = edges.allowed(products / weights)
        x = step * weights * excess.reshape(len(s), -1).take(flagged, axis=1)
        stored = np.zeros(len(flagged), bool)
        stored[at := np.searchsorted(flagged, places)] = True
        for each, values in zip(x, guess.values, strict=True):
            each[at] += values[by_row[known]]
        theta = edges.prox(edges.batch(rows, columns), x, step)
        stored |= theta.any(0)
        rest = np.flatnonzero(~stored)
        batch = edges.batch(rows[rest], columns[rest])
        pushed, short = x.take(rest, axis=1), step.take(rest, axis=1)
        stored[rest] = edges.prox(batch, (1 + _MARGIN) * pushed, short).any(0)
        # A zero that the value objects to is kept for the audit.
        stored[rest] |= edges.tightness(batch, pushed / short, np.sqrt(short)) > 1
        theta, dual = (each.compress(stored, axis=1) for each in (theta, (x - theta) / step))
        s = s.reshape(len(s), -1).take(flagged[stored], axis=1)
        found[index] = _Entries(rows[stored], columns[stored], theta, dual, s)

    state.workers.run(visit, range(len(corners)), state.workers.n_threads)
    parts = zip(*(found[index] for index in range(len(corners))), strict=True)
    return _Entries(*(np.concatenate(part, axis=-1) for part in parts))


def _errors(state: State, packing: Packing, matrices: list[csr_array], z: Array) -> Array:
    """Return a bound on e for each class. Z is W, but for the packed entries, where it is `z`."""
    w, rows, columns = state.matrices.inverse, packing.rows, packing.columns
    tasks = [(k, start) for start in range(0, packing.size, _WIDTH) for k in range(len(w))]
    parts = [parts_of(t) for t in matrices]
    squares = np.zeros((len(w), -(-packing.size // _WIDTH)))

    def add_strip(task: tuple[int, int]) -> None:
        k, start = task
        squares[k, start // _WIDTH] = _strip(*parts[k], w[k], start, np.empty((2, _WIDTH, _WIDTH)))

    flat, places, mirrored = (
        w.reshape(len(w), -1),
        rows * w.shape[2] + columns,
        columns * w.shape[2] + rows,
    )
    saved, rounded = flat.take(places, axis=1), z.astype(w.dtype)
    for each, values in zip(flat, rounded, strict=True):
        each[places] = each[mirrored] = values
    state.workers.run(add_strip, tasks, state.workers.n_threads)
    for each, values in zip(flat, saved, strict=True):
        each[places] = each[mirrored] = values
    # What W could not hold of Z counts in full. T is below the diagonal matrix of its row sums.
    sums = np.array([np.add.reduceat(np.abs(values), starts[:-1]) for starts, _, values in parts])
    lost = ((z - rounded) ** 2 * packing.outer(sums)) @ packing.multiplicity
    return np.asarray(np.sqrt(np.abs(squares.sum(1))) + np.sqrt(lost))


@lean_kernel
def _strip(
    starts: Indices, members: Indices, values: Array, z: Array, first: int, tiles: Array
) -> float:
    """Return the part of tr(E²) from the rows after `first`, and from their mirror images."""
    total, size, upper, lower = 0.0, len(z), tiles[0], tiles[1]
    height = _WIDTH if first + _WIDTH <= size else size - first
    for second in range(first, size, _WIDTH):
        width = _WIDTH if second + _WIDTH <= size else size - second
        _tile(starts, members, values, z, first, height, second, width, upper)
        _tile(starts, members, values, z, second, width, first, height, lower)
        part = 0.0
        for i in range(height):
            for j in range(width):
                part += upper[i, j] * lower[j, i]
        total += part if second == first else 2 * part
    return total


@inner_kernel
def _tile(
    starts: Indices,
    members: Indices,
    values: Array,
    z: Array,
    top: int,
    height: int,
    left: int,
    width: int,
    out: Array,
) -> None:
    for i in range(height):
        row, end = out[i], starts[top + i + 1]
        for j in range(width):
            row[j] = -1.0 if top + i == left + j else 0.0
        for e in range(starts[top + i], end, 2):
            other = e + 1 if e + 1 < end else e
            a, b = z[members[e], left:], z[members[other], left:]
            fa, fb = values[e], values[other] * (other > e)
            for j in range(width):
                row[j] += fa * a[j] + fb * b[j]
