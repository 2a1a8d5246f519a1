"""Weighted least squares on every edge at once, for a map that links few classes at a time."""

import numpy as np
from scipy.sparse import csr_array

from proxframe._linalg.sparse import parts_of
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import lean_kernel

# So many edges are solved together, and stay in cache from the right side to the residual.
_EDGES_AT_ONCE = 128


def narrowest_order(matrix: Array) -> tuple[Indices, int]:
    """Return an order of the columns in which MᵀM has a narrow band, and its half-width."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    linked = np.abs(matrix).T @ np.abs(matrix)
    orders = np.arange(len(linked)), reverse_cuthill_mckee(csr_array(linked), symmetric_mode=True)
    widths = [np.diff(np.argwhere(linked[np.ix_(order, order)])).max() for order in orders]
    return orders[int(np.argmin(widths))], int(min(widths))


class Projection:
    """The orthogonal projection on the range of M / unit, where each edge has its own units."""

    def __init__(self, matrix: Array, n_edges: int) -> None:
        self._order, width = narrowest_order(matrix)
        self._rows = parts_of(csr_array(matrix[:, self._order]))
        self._factors = np.empty((len(self._order), width + 1, n_edges))
        self._solution = np.empty((len(self._order), n_edges))
        self._weights = np.empty(0)

    def set_units(self, unit: Array) -> None:
        """Factorise the normal equations."""
        self._weights, self._factors[:] = 1 / unit, 0.0
        _factorize(*self._rows, self._weights, self._factors)

    def residual(self, point: Array, primal: Array) -> Array:
        """Return the projection of 2 · primal − point, less `primal`."""
        out = np.empty_like(point)
        _reflect(*self._rows, self._weights, self._factors, point, primal, self._solution, out)
        return out

    @property
    def solution(self) -> Array:
        """The X whose image the last projection was."""
        return self._solution[np.argsort(self._order)]


@lean_kernel
def _factorize(starts: Indices, columns: Indices, values: Array, weights: Array, a: Array) -> None:
    """Leave LDLᵀ: a[i, 0] is 1 / D_i, and a[i, d] is L[i, i − d]."""
    n_edges, width = a.shape[2], a.shape[1]
    for r in range(len(weights)):
        for first in range(starts[r], starts[r + 1]):
            for second in range(starts[r], first + 1):
                target = a[columns[first], columns[first] - columns[second]]
                product, weight = values[first] * values[second], weights[r]
                for e in range(n_edges):
                    target[e] += product * weight[e] ** 2
    for j in range(len(a)):
        pivot, reach = a[j, 0], min(width, len(a) - j)
        for e in range(n_edges):
            pivot[e] = 1 / pivot[e]
        for d in range(reach - 1, 0, -1):
            own = a[j + d, d]
            for c in range(1, d + 1):
                target, other = a[j + d, d - c], a[j + c, c]
                for e in range(n_edges):
                    target[e] -= own[e] * other[e] * pivot[e]
            for e in range(n_edges):
                own[e] *= pivot[e]


@lean_kernel
def _reflect(
    starts: Indices,
    columns: Indices,
    values: Array,
    weights: Array,
    a: Array,
    point: Array,
    primal: Array,
    x: Array,
    out: Array,
) -> None:
    for low in range(0, x.shape[1], _EDGES_AT_ONCE):
        count = min(_EDGES_AT_ONCE, x.shape[1] - low)
        for i in range(len(x)):
            own = x[i, low:]
            for e in range(count):
                own[e] = 0.0
        for r in range(len(out)):
            v, z, weight = point[r, low:], primal[r, low:], weights[r, low:]
            for at in range(starts[r], starts[r + 1]):
                own, value = x[columns[at], low:], values[at]
                for e in range(count):
                    own[e] += value * weight[e] * (2 * z[e] - v[e])
        for i in range(len(x)):
            own = x[i, low:]
            for d in range(1, min(a.shape[1], i + 1)):
                factor, other = a[i, d, low:], x[i - d, low:]
                for e in range(count):
                    own[e] -= factor[e] * other[e]
        for i in range(len(x) - 1, -1, -1):
            own, pivot = x[i, low:], a[i, 0, low:]
            for e in range(count):
                own[e] *= pivot[e]
            for d in range(1, min(a.shape[1], len(x) - i)):
                factor, other = a[i + d, d, low:], x[i + d, low:]
                for e in range(count):
                    own[e] -= factor[e] * other[e]
        for r in range(len(out)):
            target, z, weight = out[r, low:], primal[r, low:], weights[r, low:]
            for e in range(count):
                target[e] = 0.0
            for at in range(starts[r], starts[r + 1]):
                own, value = x[columns[at], low:], values[at]
                for e in range(count):
                    target[e] += value * own[e]
            for e in range(count):
                target[e] = target[e] * weight[e] - z[e]
