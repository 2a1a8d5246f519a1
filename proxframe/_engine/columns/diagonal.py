"""The step in d, the diagonal of a column, with its slopes held fixed.

Given the slopes, d = 1/v for the residual variance v, and for one class that is exact. A penalty
that couples the classes resists a step in which they differ, so that part is damped.
"""

import numpy as np

from proxframe._core.arrays import Array
from proxframe._core.compilation import inner_kernel
from proxframe._core.machine import short_loops
from proxframe._engine.columns.arrays import Columns, Matrices, Units
from proxframe._engine.edges import Edges

# One step changes d by at most about this factor.
_REACH = 4.0
_MOST_ITERATIONS = 200


@inner_kernel
def propose_diagonal(
    matrices: Matrices,
    columns: Columns,
    units: Units,
    j: int,
    residual: Array,
    explained: Array,
    x: Array,
    step: Array,
) -> None:
    """Take the step that the classes share, and set the arguments of the prox for the rest."""
    short_loops()
    d, ridge, weights = columns.diagonal[j], columns.ridge[j], units.weights
    total, mass, slope = 0.0, 0.0, 0.0
    for k in range(len(d)):
        share = d[k] * (residual[k] + ridge[k])
        total += weights[k] * (share if share > 1 / _REACH else 1 / _REACH)
        mass += weights[k]
        slope += weights[k] * (share if ridge[k] > 0 else d[k] * residual[k])
    # That is the slope of the objective, far out along the ray of this column of Θ.
    columns.infeasible[j] = not slope > 0
    shared = mass / total if units.homogeneous else 1.0
    longest = 0.0
    for k in range(len(d)):
        # Where the dual has no feasible row, d would grow without bound.
        d[k] = matrices.precision[k, j] if columns.infeasible[j] else shared * d[k]
        variance = residual[k] + ridge[k]
        variance = variance if variance * d[k] > 0.5 else 0.5 / d[k]
        curvature = (variance + 2 * columns.stiffness[j] * abs(explained[k])) / d[k]
        step[k] = 1 / (curvature * weights[k] * units.deviations[j, k] ** 4)
        longest = step[k] if step[k] > longest else longest
    for k in range(len(d)):
        # Without its own step, a class still moves as far if the penalty's slope stays as it is.
        square = units.deviations[j, k] ** 2
        x[k] = d[k] / square - step[k] * weights[k] * square * (residual[k] + ridge[k] - 1 / d[k])
        step[k] = step[k] if units.entrywise else longest
        x[k] += step[k] * weights[k] * square * ridge[k]


@inner_kernel
def accept_diagonal(
    columns: Columns, units: Units, j: int, explained: Array, x: Array, step: Array, theta: Array
) -> float:
    """Take the prox's value for d, and return the squared change, summed over the classes."""
    short_loops()
    d, drift = columns.diagonal[j], columns.drift[j]
    moved, overlap, before, damping = 0.0, 0.0, 0.0, 0.0
    for k in range(len(d)):
        square = units.deviations[j, k] ** 2
        columns.ridge[j, k] = (x[k] - theta[k]) / (step[k] * units.weights[k] * square)
        ratio = theta[k] * square / d[k]
        ratio = 1.0 if columns.infeasible[j] else 1 / _REACH if ratio < 1 / _REACH else ratio
        overlap, before = overlap + (ratio - 1) * drift[k], before + drift[k] ** 2
        moved += (ratio - 1) ** 2 * (1 + d[k] * abs(explained[k]))
        damping += columns.stiffness[j] * d[k] * abs(explained[k])
        d[k], drift[k] = d[k] * ratio, ratio - 1
    # Steps that repeat themselves are too short, and steps that turn back are too long.
    if overlap > 0.6 * before and damping > 0.2:
        columns.stiffness[j] /= 2
    elif overlap < 0:
        columns.stiffness[j] = 3 * columns.stiffness[j] if columns.stiffness[j] < 1 / 3 else 1.0
    return moved


def solve_diagonal(edges: Edges) -> tuple[Array, Array]:
    """Return the precisions and duals of the network without edges, by proximal Newton steps."""
    variances, weights, everyone = edges.variances, edges.weights[:, None], np.arange(edges.size)
    batch, typical = edges.batch(everyone, everyone), variances.mean(0)
    d = 1 / np.where(variances > 0, variances, np.where(typical > 0, typical, typical.max() or 1))
    dual = np.zeros_like(d)
    for _ in range(_MOST_ITERATIONS):
        own = d**2 / weights
        step = own if edges.entrywise else own.max(0, keepdims=True)
        x = d - own * (weights * (variances - 1 / d) + dual) + step * dual
        theta = edges.prox(batch, x, step)
        dual = (x - theta) / step
        before, d = d, np.maximum(theta, d / _REACH)
        if not np.abs(d / before - 1).max() > 1e-10:
            break
    return d, dual
