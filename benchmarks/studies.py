"""Simulated studies with a known truth, and the two scores of an estimate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import toeplitz

from proxframe import Array, Networks, simulate

_LEAST_EIGENVALUE = 0.1


@dataclass(frozen=True)
class Study:
    """Each class's samples. The truth covers the first variables; later ones are a nuisance."""

    tables: list[Array]
    truth: Array

    def scores(self, precisions: Array) -> tuple[float, float]:
        """Return the F1 of all classes' edges, and the relative error of partial correlations.

        The error weighs classes by their size, and is 1 for an estimate without edges. Where the
        truth has none, the scores are the number of edges found, and 0.
        """
        upper = np.triu_indices(self.truth.shape[1], 1)
        found, true = (
            Networks(stack).partial_correlations()[:, *upper] for stack in (precisions, self.truth)
        )
        if not true.any():
            return float(np.count_nonzero(found)), 0.0
        hits, sizes = np.count_nonzero(found * true), [len(rows) for rows in self.tables]
        squares = [np.dot(sizes, np.sum(each**2, axis=1)) for each in (found - true, true)]
        f1 = 2 * hits / (np.count_nonzero(found) + np.count_nonzero(true))
        return float(f1), float(np.sqrt(squares[0] / squares[1]))


def sampled(truth: Sequence[Array] | Array, sizes: Sequence[int], seed: int) -> Study:
    """Return Gaussian samples of these sizes."""
    rows, classes = simulate.sample(truth, sizes, seed=seed)
    return Study([rows[classes == k] for k in range(len(sizes))], np.array(truth))


def banded(size: int, partials: Sequence[float], sizes: Sequence[int], seed: int) -> Study:
    """All classes have one graph: each variable is linked to its next few."""
    first_row = np.zeros(size)
    first_row[: len(partials) + 1] = 1, *np.negative(partials)
    return sampled([toeplitz(first_row)] * len(sizes), sizes, seed)


def random_graphs(size: int, common: int, own: int, sizes: Sequence[int], seed: int) -> Study:
    """Random edges with partial correlations from 0.2 to 0.35, some shared and some not."""
    rng, pairs = np.random.default_rng([seed, 1]), np.triu_indices(size, 1)
    for _ in range(1000):
        order, stack = rng.permutation(len(pairs[0])), np.zeros((len(sizes), size, size))
        values = rng.uniform(0.2, 0.35, len(order)) * rng.choice([-1, 1], len(order))
        for k, upper in enumerate(stack):
            chosen = np.append(order[:common], order[common + k * own :][:own])
            upper[pairs[0][chosen], pairs[1][chosen]] = values[chosen]
        stack += stack.transpose(0, 2, 1) + np.eye(size)
        if np.linalg.eigvalsh(stack).min() > _LEAST_EIGENVALUE:
            return sampled(stack, sizes, seed)
    raise ValueError("So many edges leave no positive definite precision. Ask for fewer.")


def with_columns(study: Study, derive: Callable[[Array], Array]) -> Study:
    """Append columns that are computed from each class's samples."""
    return replace(study, tables=[np.c_[rows, derive(rows)] for rows in study.tables])


def _noise(rows: Array) -> Array:
    return np.random.default_rng(int(1e9 * abs(rows[0, 0]))).standard_normal(len(rows))


def _answers(study: Study) -> Study:
    steps = [-1.5, -0.5, 0.5, 1.5]
    return replace(study, tables=[np.digitize(rows, steps) * 1.0 for rows in study.tables])


def _heavy_tailed(study: Study, seed: int) -> Study:
    rng = np.random.default_rng([seed, 2])
    tables = [rows / np.sqrt(rng.chisquare(6, (len(rows), 1)) / 6) for rows in study.tables]
    return replace(study, tables=tables)


def _base(n: int, seed: int) -> Study:
    return random_graphs(24, 26, 3, [n, n], seed)


STUDIES: dict[str, Callable[[int], Study]] = {
    "Large samples": lambda seed: random_graphs(24, 26, 4, [1200] * 3, seed),
    "A chain, n = 4,000": lambda seed: banded(12, [0.4], [4000] * 2, seed),
    "Moderate samples": lambda seed: random_graphs(32, 32, 4, [160] * 3, seed),
    "n near p": lambda seed: random_graphs(48, 40, 3, [60] * 4, seed),
    "p above n": lambda seed: random_graphs(120, 70, 5, [80] * 3, seed),
    "A dense graph": lambda seed: banded(18, [-0.3, -0.2, -0.1], [900] * 2, seed),
    "Twelve subjects": lambda seed: banded(18, [0.25], [90] * 12, seed),
    "Unequal classes": lambda seed: random_graphs(24, 26, 3, [45, 180, 700], seed),
    "A class of 9": lambda seed: banded(18, [-0.3, -0.2], [700, 700, 9], seed),
    "Classes of 14 and 900": lambda seed: banded(18, [0.35], [14, 900], seed),
    "Unrelated classes": lambda seed: random_graphs(24, 0, 20, [320] * 3, seed),
    "Shared edges, own values": lambda seed: sampled(
        simulate.nearest_neighbor_networks(25, 3, same_values=False, seed=seed), [400] * 3, seed
    ),
    "Hubs": lambda seed: sampled(simulate.scale_free_networks(40, 3, seed=seed), [300] * 3, seed),
    "A change point": lambda seed: sampled(
        simulate.change_point_networks(15, 8, [4], seed=seed), [100] * 8, seed
    ),
    "A repeated column": lambda seed: with_columns(_base(120, seed), lambda rows: rows[:, 0]),
    "A near copy": lambda seed: with_columns(
        _base(900, seed), lambda rows: rows[:, 0] + 0.02 * _noise(rows)
    ),
    "A total score": lambda seed: with_columns(_base(900, seed), lambda rows: rows.sum(1)),
    "Five-point answers": lambda seed: _answers(_base(600, seed)),
    "Heavy tails": lambda seed: _heavy_tailed(_base(600, seed), seed),
}


def without_edges(seed: int, size: int = 24) -> Study:
    """Independent variables in three classes of very different sizes."""
    return banded(size, [], [16, 90, 350], seed)
