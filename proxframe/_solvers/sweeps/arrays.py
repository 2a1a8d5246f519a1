"""The arrays that the kernels of a sweep work on.

Variables are in the order of the sweep, and divided by their deviations σ, so that W has about
a unit diagonal. Only the prox sees the user's units.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import inner_kernel
from proxframe._runtime.intrinsics import LANES

Number = TypeVar("Number", bound=np.generic)
Count = TypeVar("Count", int, Indices)

_CACHE_LINE = 64


class Matrices(NamedTuple):
    """Whole rows, padded with zeros, and all in single or all in double precision."""

    covariance: Array  # S, (K, p, width)
    inverse: Array  # W, likewise
    spread: Array  # (K, width): spread_i · spread_j turns W − S into Y, in the radius's unit
    radius: Array  # (1 or p, width): an edge whose Y stays below this is taken to be zero
    precision: Array  # (K, width): d as the sweep found it
    fresh: Array  # (batch, K, width): the new rows of a batch, before they go into W


class Columns(NamedTuple):
    """The regression of each variable, and what its last visit did."""

    counts: Indices  # (p,)
    members: NDArray[np.uint32]  # (p, capacity)
    slopes: Array  # β, (p, capacity, K)
    diagonal: Array  # d, (p, K)
    ridge: Array  # (p, K): what the penalty adds to the diagonal of S
    drift: Array  # (p, K): the last relative step of d, beside what all classes shared
    stretch: Array  # (p, K): by how much the prox's last step on d was too short for each class
    held: Array  # (p, 2): the share of that step which θ does not follow, and a floor for it
    change: Array  # (p,): the squared change of the row of W, in the norm of the gap
    effort: Array  # (p,): all the work so far, in about nanoseconds
    infeasible: Mask  # (p,): no row both met the constraints and kept W definite


class Scaling(NamedTuple):
    """What leads from the scaled problem to the user's."""

    deviations: Array  # σ, (p, K)
    weights: Array  # w, (K,)
    entrywise: bool
    homogeneous: bool


class SweepSettings(NamedTuple):
    """The settings of one sweep."""

    tolerance: float  # a regression is solved once a pass changes it by less
    rounding: float  # the squared rounding error of an entry of W
    overshoot: float  # a row moves by this share more than its regression asks for
    batch: int
    seed: int


@inner_kernel
def padded(count: Count) -> Count:
    """Return the length of a row that holds `count` numbers."""
    return (count + LANES - 1) & -LANES


def aligned_zeros(dtype: type[Number], *shapes: tuple[int, ...]) -> list[NDArray[Number]]:
    """Return arrays of zeros that share no cache line with anything else."""
    itemsize, starts = np.dtype(dtype).itemsize, [0]
    for shape in shapes:
        starts.append(starts[-1] + (math.prod(shape) * itemsize + _CACHE_LINE - 1 & -_CACHE_LINE))
    raw = np.zeros(starts.pop() + _CACHE_LINE, np.uint8)
    first = -raw.ctypes.data % _CACHE_LINE
    return [np.ndarray(s, dtype, raw, first + at) for s, at in zip(shapes, starts, strict=True)]


def empty_columns(ridge: Array, capacity: int) -> Columns:
    """Return regressions on nothing. Threads write to neighbours, so each has its own lines."""
    size, n_classes = ridge.shape
    (records,) = aligned_zeros(np.float64, (size, -(-(4 * n_classes + 6) // 8) * 8))
    by_class = records[:, 6 : 6 + 4 * n_classes].reshape(size, 4, n_classes)
    diagonal, own_ridge, drift, stretch = by_class.swapaxes(0, 1)
    columns = Columns(
        counts=records.view(np.intp)[:, 0],
        members=np.zeros((size, capacity), np.uint32),
        slopes=np.zeros((size, capacity, n_classes)),
        diagonal=diagonal,
        ridge=own_ridge,
        drift=drift,
        stretch=stretch,
        held=records[:, 1:3],
        change=records[:, 3],
        effort=records[:, 4],
        infeasible=records.view(np.bool_)[:, 5 * records.itemsize],
    )
    columns.diagonal[:], columns.ridge[:], columns.held[:] = 1, ridge, (1, 0)
    return columns
