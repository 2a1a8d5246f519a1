"""The whole dual of a sparsely stored answer.

Among all Z that agree with the stored entries, Z = V + VDV, with V = T⁻¹ and D on those entries,
has the least tr((TZ − I)²). So the bound that certified the answer holds for it too.
"""

import numpy as np
from scipy.sparse import csr_array

from proxframe._linalg.cg import conjugate_gradient
from proxframe._linalg.packing import Packing
from proxframe._linalg.sparse import Factor, parts_of
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import lean_kernel
from proxframe._solvers.edge_problem import EdgeProblem, outside
from proxframe._solvers.estimate import Estimate

_ACCURACY = 1e-7
_MOST_ITERATIONS = 300


@np.errstate(all="ignore")
def whole_dual(estimate: Estimate, edges: EdgeProblem) -> Array:
    """Return the dual of a sparse estimate as a stack, which takes dense work."""
    packing, variables = estimate.packing, estimate.variables
    rows, columns, dual = packing.rows, packing.columns, np.array(edges.read(variables, variables))
    for s, theta, stored, w in zip(dual, estimate.theta, estimate.dual, edges.weights, strict=True):
        s[:] = w * (complete(packing, theta, s[rows, columns] + stored / w) - s)
    dual[:, rows, columns] = dual[:, columns, rows] = 0
    if edges.penalty.is_edgewise:  # a saved one may not be installed
        _make_feasible(dual, edges)
    dual[:, rows, columns] = dual[:, columns, rows] = estimate.dual
    return dual


def _make_feasible(dual: Array, edges: EdgeProblem) -> None:
    """Project on the subgradients at zero. The margin of a certified answer leaves little to do."""
    bounds = np.full(len(dual), edges.proven_radius)
    for down, across in edges.corners():
        i, j = np.nonzero(outside(dual[:, down, across], bounds, upper_only=down == across))
        i, j = i + down.start, j + across.start
        # A short step, so that the part of a penalty that curves has no say.
        step = edges.allowed(1e-6 / (edges.weights[:, None] * edges.variances.max()) ** 2)
        step = step.repeat(len(i), axis=1)
        dual[:, i, j] -= edges.prox(edges.batch(i, j), step * dual[:, i, j], step) / step
        dual[:, j, i] = dual[:, i, j]


def complete(packing: Packing, theta: Array, known: Array) -> Array:
    """Return that Z for one class, given the packed entries of T and of Z."""
    size, rows, columns = packing.size, packing.rows, packing.columns
    scale = np.abs(theta[:size]) ** -0.5
    unit, root = packing.outer(scale[None])[0], np.sqrt(packing.multiplicity)
    t, v = packing.matrix(theta * unit), np.zeros((size, size))
    if np.isfinite((factor := Factor(t)).log_det):
        factor.invert_into(v)
        d, _ = conjugate_gradient(
            lambda x: root * _sandwich(v, packing, x[0] / root)[None],
            lambda x: root * _sparse_sandwich(t, packing, x[0] / root)[None],
            (root * (known / unit - v[rows, columns]))[None],
            tolerance=_ACCURACY,
            max_iterations=_MOST_ITERATIONS,
            interrupted=lambda: False,
        )
        correction = v @ (packing.matrix(d[0] / root) @ v)
        v += (correction + correction.T) / 2
    v *= np.outer(scale, scale)
    v[rows, columns] = v[columns, rows] = known
    return v


def _sandwich(v: Array, packing: Packing, entries: Array) -> Array:
    """Return the packed entries of VDV, for a dense V and the packed entries of D."""
    out = np.empty_like(entries)
    _row_products(v, (packing.matrix(entries) @ v).T.copy(), packing.rows, packing.columns, out)
    return out


def _sparse_sandwich(t: csr_array, packing: Packing, entries: Array) -> Array:
    """Return the packed entries of TDT, for a sparse T."""
    out, left = np.empty_like(entries), (t @ packing.matrix(entries)).toarray()
    _sparse_row_products(left, *parts_of(t), packing.rows, packing.columns, out)
    return out


@lean_kernel
def _row_products(a: Array, b: Array, rows: Indices, columns: Indices, out: Array) -> None:
    for e in range(len(out)):
        left, right, total = a[rows[e]], b[columns[e]], 0.0
        for i in range(len(left)):
            total += left[i] * right[i]
        out[e] = total


@lean_kernel
def _sparse_row_products(
    a: Array,
    starts: Indices,
    members: Indices,
    values: Array,
    rows: Indices,
    columns: Indices,
    out: Array,
) -> None:
    for e in range(len(out)):
        left, total = a[rows[e]], 0.0
        for i in range(starts[columns[e]], starts[columns[e] + 1]):
            total += left[members[i]] * values[i]
        out[e] = total
