"""The benchmark's problems, and an objective that owes nothing to any solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import regularizers
from benchmarks.datasets import (
    covariances_of,
    gene_correlations,
    stock_covariances,
    text_covariances,
    weekly_correlations,
)
from proxframe import Array, Result, simulate

_KINDS = {
    "group": regularizers.GroupGraphicalLasso,
    "sequential": regularizers.SequentialFusedLasso,
    "pairwise": regularizers.PairwiseFusedLasso,
    "laplacian": regularizers.LaplacianFusedLasso,
    "column": regularizers.ColumnFusedLasso,
    "block": regularizers.BlockFusedLasso,
    "node": regularizers.PerturbedNodeLasso,
}
_COUPLINGS: dict[str, Callable[[Array], float]] = {
    "group": lambda x: np.sqrt((x**2).sum(0)).sum(),
    "sequential": lambda x: np.abs(np.diff(x, axis=0)).sum(),
    "pairwise": lambda x: sum(np.abs(x[k] - x[:k]).sum() for k in range(len(x))),
    "laplacian": lambda x: (np.diff(x, axis=0) ** 2).sum(),
    "column": lambda x: np.linalg.norm(np.diff(x, axis=0), axis=1).sum(),
    "block": lambda x: np.abs(np.diff(x, axis=0)).max(1).sum(),
}


@dataclass(frozen=True)
class Case:
    """One problem. With `diagonal`, both terms include the diagonal.

    A `mu` adds hidden variables. With a `node_size`, so many consecutive variables form a node.
    """

    load: Callable[[], Array]
    penalty: str
    lambda1: float
    lambda2: float
    diagonal: bool = False
    mu: float = 0.0
    node_size: int = 0

    @property
    def regularizer(self) -> Any:
        if self.node_size:
            nodes = np.arange(len(self.load()[0])) // self.node_size
            return regularizers.FunctionalGraphicalLasso(self.lambda1, self.lambda2, nodes=nodes)
        flags = {"penalize_diagonal": self.diagonal, "couple_diagonal": self.diagonal}
        sparse = _KINDS[self.penalty](self.lambda1, self.lambda2, **flags)
        return regularizers.LatentVariables(sparse, self.mu) if self.mu else sparse

    def divided_by(self, unit: float) -> "Case":
        """Return the strengths that belong to covariances divided by `unit`."""
        lambda2 = self.lambda2 / unit ** (2 if self.penalty == "laplacian" else 1)
        return replace(self, lambda1=self.lambda1 / unit, lambda2=lambda2, mu=self.mu / unit)

    def answer(self, result: Result) -> Array:
        """Return what `objective` takes: the precision, or its sparse and its low-rank part."""
        return np.array(list(result.components.values())) if self.mu else result.precision

    def objective(self, covariances: Array, answer: Array) -> float:
        """Return the objective, which is infinite unless the precision is positive definite."""
        answer = (answer + answer.swapaxes(-1, -2)) / 2
        sparse, theta = (answer[0], answer[0] - answer[1]) if self.mu else (answer, answer)
        try:
            log_det = 2 * np.log(np.einsum("kii->ki", np.linalg.cholesky(theta))).sum()
        except np.linalg.LinAlgError:
            return np.inf
        if self.node_size:
            blocks = sparse.reshape(
                len(sparse), *[theta.shape[1] // self.node_size, self.node_size] * 2
            )
            sparse = np.sqrt((blocks**2).sum((2, 4)))
        x = sparse if self.diagonal else sparse * (1 - np.eye(sparse.shape[1]))
        penalty = self.lambda1 * np.abs(x).sum() + self.lambda2 * _COUPLINGS[self.penalty](x)
        hidden = self.mu * np.einsum("kii->", answer[1]) if self.mu else 0.0
        return float(np.sum(covariances * theta) - log_det + penalty + hidden)


def simulated(networks: Callable[..., Array], *size: Any, n_samples: int) -> Array:
    """Return the covariances of samples from simulated networks."""
    x, groups = simulate.sample(networks(*size), n_samples)
    return covariances_of([x[groups == k] for k in np.unique(groups)])


def _text(corpus: str, split: str, size: int) -> Callable[[], Array]:
    return partial(text_covariances, corpus, split, size)


def _stocks(size: int, windows: int, correlation: bool = False) -> Callable[[], Array]:
    return partial(stock_covariances, size, windows, correlation=correlation)


def _genes(size: int, *, one_class: bool = False) -> Callable[[], Array]:
    return partial(gene_correlations, size, one_class=one_class)


REAL = {
    "web-test-100": Case(_text("web", "test", 100), "group", 5e-3, 5e-4),
    "web-train-300": Case(_text("web", "train", 300), "group", 1e-3, 1e-4),
    "web-test-300": Case(_text("web", "test", 300), "group", 5e-4, 5e-5),
    "news-comp-train-300": Case(_text("comp", "train", 300), "group", 1e-3, 1e-4),
    "stocks-200x3": Case(_stocks(200, 3), "group", 5e-5, 5e-6),
    "stocks-100x11": Case(_stocks(100, 11), "group", 5e-5, 5e-6),
    "stocks-corr-452x5": Case(_stocks(452, 5, True), "group", 0.1, 0.01),
    "stocks-100x11-sequential": Case(_stocks(100, 11), "sequential", 5e-5, 5e-5),
    "stocks-corr-50x60-sequential": Case(_stocks(50, 60, True), "sequential", 0.1, 0.2),
    "web-train-200-pairwise": Case(_text("web", "train", 200), "pairwise", 1e-3, 5e-4),
    "stocks-corr-452x1": Case(_stocks(452, 1, True), "group", 0.2, 0.0),
}

GENES = {
    "genes-500": Case(_genes(500), "group", 0.3, 0.1),
    "genes-1000": Case(_genes(1000), "group", 0.5, 0.1),
    "genes-2000": Case(_genes(2000), "group", 0.5, 0.1),
    "genes-2000x1": Case(_genes(2000, one_class=True), "group", 0.5, 0.0),
    "genes-1000-sequential": Case(_genes(1000), "sequential", 0.5, 0.2),
    "genes-1000-pairwise": Case(_genes(1000), "pairwise", 0.45, 0.05),
}

# Where the fixed costs of a solve count.
SMALL = {
    "stocks-corr-25x1": Case(_stocks(25, 1, True), "group", 0.1, 0.0),
    "stocks-corr-25x1-0.2": Case(_stocks(25, 1, True), "group", 0.2, 0.0),
    "stocks-corr-100x1": Case(_stocks(100, 1, True), "group", 0.1, 0.0),
    "stocks-corr-100x1-0.2": Case(_stocks(100, 1, True), "group", 0.2, 0.0),
    "genes-30x1": Case(_genes(30, one_class=True), "group", 0.3, 0.0),
    "genes-100x1": Case(_genes(100, one_class=True), "group", 0.4, 0.0),
    "genes-20": Case(_genes(20), "group", 0.2, 0.1),
    "web-test-30-pairwise": Case(_text("web", "test", 30), "pairwise", 1e-3, 5e-4),
}

# Problems that other peers can take too.
SPECIAL = {
    "stocks-corr-452x1-0.4": Case(_stocks(452, 1, True), "group", 0.4, 0.0),
    "stocks-corr-452x1-0.05": Case(_stocks(452, 1, True), "group", 0.05, 0.0),
    "stocks-corr-100x5-pure-group": Case(_stocks(100, 5, True), "group", 0.0, 0.2),
}


ONE_CLASS = {
    f"{name}, λ = {strength:g}": Case(load, "group", strength, 0.0)
    for name, load, strengths in (
        ("25 stocks", _stocks(25, 1, True), (0.1, 0.2)),
        ("100 stocks", _stocks(100, 1, True), (0.1, 0.2)),
        ("452 stocks", _stocks(452, 1, True), (0.05, 0.2, 0.4, 0.6)),
        ("100 genes", _genes(100, one_class=True), (0.4,)),
        ("1,000 genes", _genes(1000, one_class=True), (0.5, 0.7)),
        ("2,000 genes", _genes(2000, one_class=True), (0.5,)),
        ("300 words", partial(text_covariances, "web", "train", 300), (1e-3,)),
    )
    for strength in strengths
}

SIMULATED = {
    "neighbors-200x3": Case(
        partial(simulated, simulate.nearest_neighbor_networks, 200, 3, n_samples=150),
        "group",
        0.1,
        0.1,
    ),
    "scale-free-100x5": Case(
        partial(simulated, simulate.scale_free_networks, 100, 5, n_samples=60), "group", 0.05, 0.2
    ),
    "change-point-40x20": Case(
        partial(simulated, simulate.change_point_networks, 40, 20, [10], n_samples=30),
        "sequential",
        0.05,
        0.3,
    ),
}

LATENT = {
    "stocks-corr-200x1": Case(_stocks(200, 1, True), "group", 0.1, 0.0, mu=2.0),
    "stocks-corr-452x1": Case(_stocks(452, 1, True), "group", 0.08, 0.0, mu=2.0),
    "stocks-corr-200x3": Case(_stocks(200, 3, True), "group", 0.1, 0.05, mu=2.0),
    "stocks-200x3": Case(_stocks(200, 3), "group", 5e-5, 5e-6, mu=1e-3),
    "stocks-corr-100x11-sequential": Case(_stocks(100, 11, True), "sequential", 0.1, 0.1, mu=2.0),
    "genes-500x1": Case(_genes(500, one_class=True), "group", 0.3, 0.0, mu=10.0),
    "genes-500": Case(_genes(500), "group", 0.3, 0.1, mu=10.0),
    "genes-1000": Case(_genes(1000), "group", 0.4, 0.1, mu=25.0),
}
# GGLasso takes one class, and nodes of one size.
FUNCTIONAL = {
    "weeks-100x5": Case(partial(weekly_correlations, 100), "group", 0.7, 0.0, node_size=5),
    "weeks-200x5": Case(partial(weekly_correlations, 200), "group", 0.9, 0.0, node_size=5),
    "genes-250x2": Case(_genes(500, one_class=True), "group", 0.6, 0.0, node_size=2),
    "genes-250x4": Case(_genes(1000, one_class=True), "group", 1.1, 0.0, node_size=4),
    "genes-50x10": Case(_genes(500, one_class=True), "group", 2.0, 0.0, node_size=10),
}

_SERIES = {
    "stocks-corr-70x14": (_stocks(70, 14, True), 0.1, (0.2, 1.0, 1.0, 3.0, 2.0)),
    "stocks-corr-50x60": (_stocks(50, 60, True), 0.1, (0.2, 1.0, 1.0, 3.0, 2.0)),
    "stocks-100x11": (_stocks(100, 11), 5e-5, (5e-5, 1e-7, 3e-4, 1e-3, 6e-4)),
}
# With the diagonal in both terms, which is the only model that regain solves.
TIME_VARYING = {
    f"{name}-{penalty}-diagonal": Case(load, penalty, lambda1, lambda2, diagonal=True)
    for name, (load, lambda1, couplings) in _SERIES.items()
    for penalty, lambda2 in zip(
        ("sequential", "laplacian", "column", "block", "node"), couplings, strict=True
    )
}

TINY = {
    "tiny": Case(
        partial(simulated, simulate.scale_free_networks, 12, 3, n_samples=30), "group", 0.1, 0.1
    )
}
