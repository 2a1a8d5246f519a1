"""The step in d, the diagonal of a column.

With θ held fixed that step always descends, but slowly where the regression explains much. With
the slopes held fixed, so that θ grows with d, it is exact for one class. So what all classes share
is taken that way. For the rest, a penalty that couples the classes holds θ back, by a share that
is learned from the steps themselves.
"""

import numpy as np

from proxframe._runtime.arrays import Array
from proxframe._runtime.compilation import inner_kernel
from proxframe._runtime.intrinsics import short_loops
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.sweeps.arrays import Columns, Matrices, Scaling

# One step changes d by at most about this factor.
_REACH = 4.0
# A class may go beyond a step that is too short for it, if the penalty's slope has changed by less
# than this share of the force on it.
_STEADY = 0.1
_MOST_ITERATIONS = 200


@inner_kernel
def propose_diagonal(
    matrices: Matrices,
    columns: Columns,
    scaling: Scaling,
    j: int,
    fit: Array,
    x: Array,
    step: Array,
) -> None:
    """Take the step that the classes share, and set the arguments of the prox for the rest.

    The rows of `fit` are the residual variance under the penalty's subgradient, βᵀWβ and βᵀS.
    """
    short_loops()
    d, ridge, weights, held = (
        columns.diagonal[j],
        columns.ridge[j],
        scaling.weights,
        columns.held[j, 0],
    )
    total, mass, slope, penalty = 0.0, 0.0, 0.0, 0.0
    for k in range(len(d)):
        total += weights[k] * d[k] * (fit[0, k] + ridge[k])
        mass += weights[k]
        slope += weights[k] * d[k] * (fit[0, k] + (ridge[k] if ridge[k] > 0 else 0.0))
        penalty += weights[k] * d[k] * (2 * abs(fit[2, k] - fit[1, k]) + abs(ridge[k]))
    # That is the slope of the objective, far out along the ray of this column of Θ.
    columns.infeasible[j] = not slope > 0
    total = total if total > mass / _REACH else mass / _REACH
    shared = 1 + (mass - total) / (total if scaling.homogeneous else total + penalty)
    shortest = np.inf
    for k in range(len(d)):
        # Where the dual has no feasible row, d would grow without bound.
        d[k] = matrices.precision[k, j] if columns.infeasible[j] else shared * d[k]
        variance = held * (matrices.covariance[k, j, j] - fit[1, k]) + (1 - held) * fit[0, k]
        square, floor = scaling.deviations[j, k] ** 2, 0.5 / d[k]
        curvature = variance + ridge[k] if variance + ridge[k] > floor else floor
        curvature = (curvature + 2 * held * abs(fit[1, k])) / d[k]
        step[k] = 1 / (curvature * weights[k] * square * square)
        x[k] = weights[k] * square * (variance - 1 / d[k])
        shortest = step[k] if step[k] < shortest else shortest
    for k in range(len(d)):
        columns.stretch[j, k] = 1.0 if scaling.entrywise else step[k] / shortest
        step[k] /= columns.stretch[j, k]
        x[k] = d[k] / scaling.deviations[j, k] ** 2 - step[k] * x[k]


@inner_kernel
def accept_diagonal(
    columns: Columns, scaling: Scaling, j: int, fit: Array, x: Array, step: Array, theta: Array
) -> float:
    """Take the prox's value for d, and return the squared change, summed over the classes.

    `theta` then holds the factor for `scale_slopes` in each class.
    """
    short_loops()
    d, drift, held, least = (
        columns.diagonal[j],
        columns.drift[j],
        columns.held[j, 0],
        columns.held[j, 1],
    )
    moved, overlap, before, damping = 0.0, 0.0, 0.0, 0.0
    for k in range(len(d)):
        square = scaling.deviations[j, k] ** 2
        unit = step[k] * scaling.weights[k] * square
        ridge, change = (x[k] - theta[k]) / unit, theta[k] * square / d[k] - 1
        if abs(ridge - columns.ridge[j, k]) * unit * square <= _STEADY * abs(change) * d[k]:
            change *= columns.stretch[j, k]
        change = 0.0 if columns.infeasible[j] else change
        change = 1 / _REACH - 1 if change < 1 / _REACH - 1 else change
        overlap, before = overlap + change * drift[k], before + drift[k] ** 2
        moved += change**2 * (1 + d[k] * abs(fit[1, k]))
        damping += held * d[k] * abs(fit[1, k])
        d[k], drift[k], columns.ridge[j, k] = d[k] * (1 + change), change, ridge
        theta[k] = 1 / (1 + held * change)
    # Steps that repeat themselves are too short, and steps that turn back are too long.
    if overlap > 0.6 * before and damping > 0.2 and held >= 2 * least:
        columns.held[j, 0] = held / 2
    elif overlap < 0 and held < 1:
        columns.held[j, 0] = columns.held[j, 1] = 2 * held
    return moved


@inner_kernel
def scale_slopes(
    matrices: Matrices, columns: Columns, j: int, k: int, factor: float, gradient: Array
) -> None:
    """Multiply the slopes of a class by a factor, and keep the gradient Wβ − S in step."""
    short_loops()
    members, slopes, covariance = columns.members[j], columns.slopes[j], matrices.covariance[k, j]
    for i in range(columns.counts[j]):
        slopes[i, k] *= factor
        gradient[i] += (factor - 1) * (gradient[i] + covariance[members[i]])


def solve_diagonal(edges: EdgeProblem) -> tuple[Array, Array]:
    """Return the precisions and duals of the network without edges, by proximal Newton steps."""
    variances, weights, batch = edges.variances, edges.weights[:, None], edges.diagonal
    if variances.all():
        d = 1 / variances
    else:
        typical = np.where(variances.any(0), variances.mean(0), variances.mean(0).max() or 1)
        d = 1 / np.where(variances > 0, variances, typical)
    dual = np.zeros(d.shape)
    for _ in range(_MOST_ITERATIONS):
        step = edges.allowed(own := d**2 / weights)
        x = d - step * weights * (variances - 1 / d)
        theta = edges.prox(batch, x, step)
        before, dual, change = dual, (x - theta) / step, theta - d
        change *= np.where(np.abs(dual - before) * step <= _STEADY * np.abs(change), own / step, 1)
        d = np.maximum(d + change, d / _REACH)
        if not np.abs(change / d).max() > 1e-10:
            break
    return d, dual
