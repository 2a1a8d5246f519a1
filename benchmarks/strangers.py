"""Penalties from the literature as a user would write them: a value and a prox, and no more."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from proxframe import Array, CompiledProx, EdgewiseRegularizer, Operator


def _soft(x: Array, threshold: Array) -> Array:
    return np.sign(x) * np.maximum(np.abs(x) - threshold, 0)


def _sum(x: Array) -> Array:
    return x.sum(axis=1, keepdims=True)


def _length(x: Array) -> Array:
    return np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)


def _descending(x: Array) -> Array:
    return -np.sort(-np.abs(x), axis=1)


class Group(EdgewiseRegularizer):
    """λ1 ‖x‖₁ + λ2 ‖x‖₂."""

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        return lambda1 * _sum(np.abs(x)) + lambda2 * _length(x)

    def edge_prox(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Array:
        soft = _soft(x, step * lambda1)
        return soft * np.maximum(1 - step * lambda2 / _length(soft), 0)


class GroupWithJacobian(Group):
    """The same, with its Jacobian."""

    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        soft = _soft(x, step * lambda1)
        unit, cut = soft / _length(soft), np.minimum(step * lambda2 / _length(soft), 1)
        diagonal, along = (1 - cut) * (np.abs(x) >= step * lambda1), (cut < 1) * cut * unit
        return lambda d: diagonal * d + along * _sum(unit * d)


def _group_prox(x: Array, step: Array, parameters: Array, out: Array, work: Array) -> None:
    threshold, shrinkage, squares = step[0] * parameters[0], step[0] * parameters[1], 0.0
    for k in range(len(x)):
        out[k] = np.sign(x[k]) * max(abs(x[k]) - threshold, 0.0)
        squares += out[k] ** 2
    factor = 1 - shrinkage / np.sqrt(squares) if squares > shrinkage**2 else 0.0
    for k in range(len(x)):
        out[k] *= factor


class CompiledGroup(Group):
    """The same, with a compiled prox."""

    edge_prox = CompiledProx(_group_prox)


class SortedL1(EdgewiseRegularizer):
    """The sizes of an edge's entries, largest first, with weights from λ1 + λ2 down to λ1."""

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        return _sum((lambda1 + lambda2 * np.linspace(1, 0, x.shape[1])) * _descending(x))

    def edge_prox(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Array:
        order, count = np.argsort(-np.abs(x), axis=1), x.shape[1]
        cut = _descending(x) - step * (lambda1 + lambda2 * np.linspace(1, 0, count))
        # The decreasing fit at k is the least over i ≤ k of the largest mean from i to a j ≥ k.
        fit = np.full_like(cut, np.inf)
        for i in range(count):
            means = np.cumsum(cut[:, i:], axis=1) / np.arange(1, count - i + 1)
            fit[:, i:] = np.minimum(fit[:, i:], np.maximum.accumulate(means[:, ::-1], 1)[:, ::-1])
        np.put_along_axis(cut, order, np.maximum(fit, 0), axis=1)
        return np.sign(x) * cut


class Maximum(EdgewiseRegularizer):
    """λ1 ‖x‖₁ + λ2 ‖x‖∞, after Honorio and Samaras (2010)."""

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        return lambda1 * _sum(np.abs(x)) + lambda2 * np.abs(x).max(axis=1, keepdims=True)

    def edge_prox(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Array:
        soft = _soft(x, step * lambda1)
        levels = (np.cumsum(_descending(soft), 1) - step * lambda2) / np.arange(1, x.shape[1] + 1)
        level = np.maximum(levels.max(axis=1, keepdims=True), 0)
        return np.clip(soft, -level, level)


class ElasticNet(EdgewiseRegularizer):
    """λ1 ‖x‖₁ + λ2 ‖x‖₂²."""

    positively_homogeneous = False

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        return lambda1 * _sum(np.abs(x)) + lambda2 * _sum(x**2)

    def edge_prox(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Array:
        return _soft(x, step * lambda1) / (1 + 2 * step * lambda2)


class TotallyPositive(EdgewiseRegularizer):
    """λ1 ‖x‖₁, and no entry off the diagonal is positive."""

    def edge_value(self, x: Array, lambda1: Array, diagonal: Array) -> Array:
        return _sum(np.where(diagonal | (x <= 0), lambda1 * np.abs(x), np.inf))

    def edge_prox(self, x: Array, step: Array, lambda1: Array, diagonal: Array) -> Array:
        return np.minimum(_soft(x, step * lambda1), np.where(diagonal, np.inf, 0))


@dataclass(frozen=True)
class Slope:
    """Sorted ℓ1 over all the edges of each class, so that it is not edgewise."""

    lambda1: float
    lambda2: float

    def value(self, theta: Array) -> float:
        sizes = _descending(theta[:, *np.triu_indices(theta.shape[1], 1)])
        return 2 * float(np.sum(sizes * self._weights(sizes)))

    def prox(self, x: Array, step: float) -> Array:
        (rows, columns), theta = np.triu_indices(x.shape[1], 1), x.copy()
        for matrix in theta:
            edges = matrix[rows, columns]
            order = np.argsort(-np.abs(edges))
            cut = np.abs(edges[order]) - step * self._weights(edges)
            fit = np.maximum(isotonic_regression(cut, increasing=False).x, 0)
            edges[order] = np.sign(edges[order]) * fit
            matrix[rows, columns] = matrix[columns, rows] = edges
        return theta

    def _weights(self, edges: Array) -> Array:
        return self.lambda1 + self.lambda2 * np.linspace(1, 0, edges.shape[-1])
