"""Test problems, and the table of regularizers, which is built from the catalogue."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import regularizers
from benchmarks.datasets import MissingDataError, data_file
from proxframe import (
    CompositeRegularizer,
    EdgewiseRegularizer,
    Tuning,
    differences,
    empirical_covariances,
    simulate,
)

FILES = Path(__file__).parent / "files"
TRUTH = simulate.nearest_neighbor_networks(8, 3, n_neighbors=3)
DATA = empirical_covariances(*simulate.sample(TRUTH, [60, 80, 100]))
# These need more than two strengths, or another regularizer, and have tests of their own.
STRUCTURED = ["FunctionalGraphicalLasso", "GraphFusedLasso", "HubGraphicalLasso", "LatentVariables"]
STRUCTURED += ["MCP", "SCAD", "Adaptive"]
CATALOGUE = [getattr(regularizers, name) for name in regularizers.__all__ if name not in STRUCTURED]


def some_graph(n_classes):
    """Uneven weights, with cycles, and from seven classes on with two components."""
    k = np.arange(n_classes)
    weights = np.where(np.isin(k - k[:, None], (1, 2, 4)), 0.3 + (k + 2 * k[:, None]) % 3 / 2, 0)
    weights[:6, 6:] = 0
    return weights + weights.T


@dataclass(frozen=True)
class AnyGraph(regularizers.GraphFusedLasso):
    """Fusion on `some_graph` for whatever K it meets, so that it fits the tables of tests."""

    graph: object = field(default=((0,),), kw_only=True)
    n_classes = None

    def _weights(self, n_classes):
        return some_graph(n_classes)


EDGEWISE = [kind for kind in [*CATALOGUE, AnyGraph] if issubclass(kind, EdgewiseRegularizer)]
COMPOSITE = [kind for kind in CATALOGUE if issubclass(kind, CompositeRegularizer)]
DIAGONAL = {"penalize_diagonal": True, "couple_diagonal": True}
DENSE_METHODS = [{"tuning": Tuning(sweeps=False)}, {"method": "admm"}, {"admm_iterations": 0}]


def methods_for(regularizer):
    if isinstance(regularizer, EdgewiseRegularizer):
        return [{}, {"method": "columns"}, *DENSE_METHODS]
    return [{}, *DENSE_METHODS[1:]]


def in_numpy(regularizer, entrywise=False):
    """The same penalty as its author would have it without a compiled prox."""
    kind = type(regularizer)

    class Plain(kind):
        entrywise_steps = entrywise

        def edge_prox(self, x, step, lambda1, lambda2):
            assert entrywise or step.shape[1] == 1
            return kind.edge_prox(self, x, step, lambda1, lambda2)

    return Plain(**regularizer.get_params())


def make(kind, lambda1, lambda2, **options):
    if kind is regularizers.SeparateLasso:
        return kind(lambda1, **options)
    return kind(lambda1, lambda2, **options)


def covariances(n_classes=3, size=6, n_samples=20, seed=0, spread=0.0):
    """Related, correlated classes. `spread` gives each variable of each class its own units."""
    rng = np.random.default_rng(seed)
    common = np.eye(size) + 0.5 * rng.standard_normal((size, size)) * (
        rng.random((size, size)) < 3 / size
    )
    stack = []
    for _ in range(n_classes):
        x = (
            rng.standard_normal((n_samples, size))
            @ common
            * np.exp(spread * rng.standard_normal(size))
        )
        x -= x.mean(0)
        stack.append(x.T @ x / n_samples)
    return np.array(stack)


def confounded(n_classes=3, size=6, n_samples=40, seed=0, spread=0.0):
    """Correlated neighbours and two hidden factors. `spread` gives each variable its own unit."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n_classes, n_samples, size))
    x[..., 1::2] += x[..., : size - 1 : 2]
    x += rng.standard_normal((n_classes, n_samples, 2)) @ rng.uniform(-0.5, 1.2, (2, size))
    x *= 0.6 * np.exp(spread * rng.standard_normal(size))
    return np.array([np.cov(rows.T, bias=True) for rows in x])


def connected(n_classes=3, size=150, n_samples=60, seed=0, spread=0.0):
    """Variables along a ring, in a random order: one block, and at λ1 = 0.3 a sparse answer."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n_classes, n_samples, size))
    x = (x + np.roll(x, 1, axis=2) + 0.5 * np.roll(x, 7, axis=2))[:, :, rng.permutation(size)]
    units = np.exp(spread * rng.standard_normal((n_classes, size, 1)))
    return np.array([np.corrcoef(rows.T) for rows in x]) * units * units.transpose(0, 2, 1)


def symmetric(shape, seed=0):
    x = np.random.default_rng(seed).standard_normal(shape)
    return (x + x.transpose(0, 2, 1)) / np.sqrt(2)


def off_diagonal(stack):
    return stack[:, ~np.eye(stack.shape[1], dtype=bool)]


def objective(stack, theta, regularizer, weights=1.0):
    losses = np.einsum("kij,kij->k", stack, theta) - np.linalg.slogdet(theta)[1]
    return float(np.sum(weights * losses) + regularizer.value(theta))


def assert_certified(result, stack, tol=1e-10):
    """Recompute the gap from the returned precision and dual, in plain NumPy."""
    theta, weights = result.precision, result.class_weights
    assert result.converged
    assert 0 <= result.gap <= tol
    assert np.array_equal(theta, theta.transpose(0, 2, 1))
    factor = np.linalg.cholesky(theta)
    inverse = stack + result.dual / weights[:, None, None]
    mu = np.linalg.eigvalsh(factor.transpose(0, 2, 1) @ inverse @ factor)
    gap = weights @ (mu - 1 - np.log(mu)).sum(1) / (theta.shape[1] * weights.sum())
    assert gap <= result.gap * 1.01 + 1e-15


def reference_file(name):
    """Other solvers' outputs lie in a folder `reference` beside the data."""
    path = data_file("jgl-example.csv.gz").resolve().parents[1] / "reference" / name
    if not path.exists():
        raise MissingDataError(f"There is no reference/{name} beside PROXFRAME_DATA.")
    return path


class PlainLasso:
    """Edgewise in fact, but with just the three methods."""

    def __init__(self, strength):
        self.strength = strength

    def _thresholds(self, x):
        return self.strength * (1 - np.eye(x.shape[1]))

    def value(self, theta):
        return float(np.sum(self._thresholds(theta) * np.abs(theta)))

    def prox(self, x, step):
        return np.sign(x) * np.maximum(np.abs(x) - step * self._thresholds(x), 0)

    def jacobian(self, x, step):
        kept = np.abs(x) >= step * self._thresholds(x)
        return lambda d: kept * d


class NuclearNorm:
    """Not edgewise, and inherits from nothing: the sum of absolute eigenvalues."""

    def __init__(self, strength):
        self.strength = strength

    def value(self, theta):
        return float(self.strength * np.abs(np.linalg.eigvalsh(theta)).sum())

    def _spectra(self, x, step):
        values, q = np.linalg.eigh(x)
        return values, np.sign(values) * np.maximum(np.abs(values) - step * self.strength, 0), q

    def prox(self, x, step):
        _, shrunk, q = self._spectra(x, step)
        return (q * shrunk[:, None]) @ q.transpose(0, 2, 1)

    def jacobian(self, x, step):
        values, shrunk, q = self._spectra(x, step)
        gaps = values[:, :, None] - values[:, None]
        close = np.abs(gaps) <= 1e-7 * np.abs(values).max()
        slopes = (shrunk[:, :, None] - shrunk[:, None]) / np.where(close, 1, gaps)
        slopes = np.where(close, (shrunk != 0)[:, :, None] * (shrunk != 0)[:, None], slopes)
        qt = q.transpose(0, 2, 1)
        return lambda d: q @ (slopes * (qt @ d @ q)) @ qt


class Lasso(EdgewiseRegularizer):
    def edge_value(self, x, lambda1, lambda2):
        return lambda1 * np.abs(x).sum(1, keepdims=True)

    def edge_prox(self, x, step, lambda1, lambda2):
        return np.sign(x) * np.maximum(np.abs(x) - step * lambda1, 0)

    def edge_jacobian(self, x, step, lambda1, lambda2):
        kept = np.abs(x) >= step * lambda1
        return lambda d: kept * d


def broken(base=PlainLasso, **members):
    return type("Broken", (base,), members)


def soft(x, threshold):
    return np.sign(x) * np.maximum(np.abs(x) - threshold, 0)


class OnStacks:
    """A penalty with nothing but its value and prox on whole stacks."""

    def __init__(self, inner):
        self.value, self.prox = inner.value, inner.prox


@dataclass(frozen=True)
class IterativeFusion(EdgewiseRegularizer):
    """Sequential fusion, whose prox takes a fixed number of steps on its dual."""

    count: int

    edge_value = regularizers.SequentialFusedLasso.edge_value

    def edge_prox(self, x, step, lambda1, lambda2):
        matrix, dual = differences(x.shape[1]), np.zeros((len(x), x.shape[1] - 1))
        for _ in range(self.count):
            dual += (x - dual @ matrix) @ matrix.T / 4
            dual = np.clip(dual, -step * lambda2, step * lambda2)
        return soft(x - dual @ matrix, step * lambda1)
