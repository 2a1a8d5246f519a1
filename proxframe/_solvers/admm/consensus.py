"""ADMM for several terms, in which every entry of every term learns a step of its own.

The loss and each term work on their own copy of what they see of X, and a projection makes the
copies agree. Arrays stack the rows of the loss and of the terms, each entry in a unit in which its
step is 1.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from proxframe._linalg.anderson import Anderson
from proxframe._runtime.arrays import Array, norm
from proxframe._solvers.admm.banded import Projection, narrowest_order
from proxframe._solvers.admm.fixed_point import MIXING_DEPTH, RELAXATION, FixedPoint
from proxframe._solvers.admm.step_sizes import StepSizes, compact
from proxframe._solvers.monitor import Monitor
from proxframe._solvers.options import Tuning
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.scaled import ScaledProblem
from proxframe._solvers.splitting.splitting import Splitting
from proxframe._solvers.splitting.summands import Summand, write_proxes

# Units are chosen anew after the first number of iterations, and then at intervals that grow from
# the second. They learn from the later half of an interval, when the last change has died down.
_FIRST_BALANCE, _INTERVAL, _GROWTH = 4, 6, 0.02
# A wider band makes the projection cost more than the eigendecompositions.
_WIDEST_BAND = 24


def suits_consensus(splitting: Splitting) -> bool:
    """Whether there are several terms, and their projection is cheap enough."""
    is_split = splitting.summands[-1].rows.stop > len(splitting.mixing)
    return is_split and narrowest_order(_stacked_map(splitting))[1] <= _WIDEST_BAND


class ConsensusAdmm(FixedPoint):
    """The point V = Z + Y, with the Z that the proxes make of it."""

    def __init__(self, monitor: Monitor, tuning: Tuning) -> None:
        start, problem = monitor.best, monitor.best.problem
        splitting, (n_classes, n_entries) = problem.splitting, problem.covariance.shape
        matrix = _stacked_map(splitting)
        super().__init__(monitor, tuning, Anderson(MIXING_DEPTH, (len(matrix), n_entries)))
        self._problem, self._loss = problem, slice(0, n_classes)
        self._summands = _summands_below(splitting, n_classes)
        self._projection = Projection(matrix, n_entries)
        self._step_sizes = StepSizes(problem.packing, self._summands, n_classes)
        self._next_balance, self._next_snapshot = _FIRST_BALANCE, 1
        self._snapshot: tuple[Array, Array] | None = None

        duals, size = start.term_duals(), problem.packing.size
        total, precisions = splitting.adjoint(duals), start.theta[:, :size]
        variances = problem.covariance[:, :size] + total[:, :size] / problem.log_det.weights
        self._scale: Array = np.broadcast_to(problem.scale, precisions.shape)
        self._set_units(precisions, np.maximum(variances, 1 / precisions))
        is_real = [not summand.is_slack for summand in splitting.summands]
        primal = [start.theta, *compress(start.pair.arguments, is_real)]
        dual = [-total, *(b.gain * duals[b.rows] for b in compress(splitting.summands, is_real))]
        dual_unit = 1 / (self._unit * problem.packing.multiplicity)
        self.move_to(np.concatenate(primal) / self._unit + np.concatenate(dual) / dual_unit)

    def iterate(self) -> None:
        if self.iterations == self._next_snapshot:
            self._snapshot = self._primal, self._point
        residual = self._projection.residual(self._point, self._primal)
        if not self.accept(norm(residual), norm(self._point)):
            return
        if self.iterations >= self._next_balance:
            self._rebalance()
            residual = self._projection.residual(self._point, self._primal)
            self.residual = norm(residual)
        self.advance(self._point + RELAXATION * residual, residual)

    def move_to(self, point: Array) -> None:
        log_det, primal = self._problem.log_det, np.empty_like(point)
        self._spectrum = log_det.prox(point[self._loss] - self._cost, 1.0, single=self.single)
        primal[self._loss] = self._spectrum.omega
        self._arguments = write_proxes(self._scaled, point, 1.0, primal, log_det.workers)
        self._point, self._primal = point, primal

    def candidate(self) -> tuple[ScaledProblem, Pair]:
        own, parts = zip(self._scaled, self._arguments, strict=True), []
        for scaled in self._problem.scaled_summands:
            if scaled.summand.is_slack:
                argument: Array = (
                    scaled.summand.matrix @ self._projection.solution[scaled.summand.source]
                )
                dual = np.zeros_like(argument)
            else:
                mine, argument = next(own)
                rows = mine.summand.rows
                dual = (self._point[rows] - self._primal[rows]) * (scaled.unit / mine.unit)
            parts.append((argument / scaled.unit, dual, argument))
        primals, duals, arguments = zip(*parts, strict=True)
        primal, dual = np.concatenate(primals), np.concatenate(duals)
        return self._problem, Pair(primal, primal + dual, 1.0, list(arguments), dual)

    def _rebalance(self) -> None:
        """Choose all units anew, and keep Z and Y."""
        interval = int(_INTERVAL + _GROWTH * self.iterations)
        self._next_balance = self.iterations + interval
        self._next_snapshot = self._next_balance - interval // 2
        if self._snapshot is not None:
            moved = self._primal - self._snapshot[0]
            self._step_sizes.learn(moved, self._point - self._snapshot[1] - moved)
        old, size, self._snapshot = self._unit, self._problem.packing.size, None
        diagonal, spectrum = old[self._loss, :size], self._spectrum
        variances = self._problem.log_det.inverse_diagonal(spectrum) / diagonal
        self._set_units(spectrum.omega[:, :size] * diagonal, variances)
        ratio = np.divide(old, self._unit)
        self._primal, dual = self._primal * ratio, (self._point - self._primal) / ratio
        self._point = np.add(dual, self._primal, out=dual)
        self.forget()

    def _set_units(self, precisions: Array, variances: Array) -> None:
        """Balance the loss class by class, whatever the terms allow, and fit their steps to it."""
        problem, multiplicity = self._problem, self._problem.packing.multiplicity
        ratios = precisions / (problem.log_det.weights * variances)
        if self.tuning.rescale and (precisions > 0).all() and np.isfinite(np.log(ratios)).all():
            self._problem, self._scale = problem.balanced(precisions, variances), ratios**0.25
        roots = self._step_sizes.roots(self._scale)
        self._unit = roots / np.sqrt(multiplicity)
        weights = problem.log_det.weights * multiplicity
        self._cost = weights * problem.covariance * self._unit[self._loss]
        self._scaled = [
            b.scaled(self._unit[b.rows], compact(b, roots[b.rows])) for b in self._summands
        ]
        self._projection.set_units(self._unit)


def _summands_below(splitting: Splitting, start: int) -> list[Summand]:
    """Return the summands that have a penalty, below the rows of the loss."""
    summands = []
    for summand in splitting.summands:
        if not summand.is_slack:
            summands.append(
                replace(summand, rows=slice(start, start + len(summand.matrix)), gain=1.0)
            )
            start += len(summand.matrix)
    return summands


def _stacked_map(splitting: Splitting) -> Array:
    identity = np.eye(splitting.mixing.shape[1])
    maps = (b.matrix @ identity[b.source] for b in splitting.summands if not b.is_slack)
    return np.concatenate([splitting.mixing, *maps])
