"""How often `difference_test` rejects, where the networks are equal and where they are not."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter

from benchmarks.report import table
from benchmarks.studies import banded, sampled
from proxframe import Array, difference_test, empirical_covariances, select
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso

_LEVEL, _PERMUTATIONS = 0.05, 99


@dataclass(frozen=True)
class Design:
    """A chain with partial correlations of 0.35, and other means and spreads in every class.

    The first class has its first few edges `weakened` by some amount. A regularizer's class is
    tuned on the very data that are tested.
    """

    sizes: Sequence[int]
    size: int = 10
    model: Any = field(default=GroupGraphicalLasso(0.05, 0.05))
    weakened: tuple[int, float] = (0, 0.0)
    distort: Callable[[list[Array], np.random.Generator], list[Array]] | None = None
    paired: bool = False

    def outcome(self, seed: int, n_permutations: int = _PERMUTATIONS) -> tuple[bool, bool, bool]:
        """Whether the whole test rejects, any equal edge does, and the first changed one does."""
        rng, (count, amount) = np.random.default_rng([seed, 3]), self.weakened
        truth, first = banded(self.size, [0.35], self.sizes, seed).truth, np.arange(count)
        truth[0, first, first + 1] = truth[0, first + 1, first] = amount - 0.35
        tables = sampled(truth, self.sizes, seed).tables
        tables = self.distort(tables, rng) if self.distort else tables
        tables = [x * rng.uniform(0.5, 2, self.size) + rng.normal(0, 5, self.size) for x in tables]
        data = empirical_covariances(tables, standardize=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = select(data, self.model) if isinstance(self.model, type) else self.model
            options = {"n_permutations": n_permutations, "seed": seed, "paired": self.paired}
            test = difference_test(data, model, **options)
        found = test.edges().query(f"adjusted_p_value <= {_LEVEL}")
        changed = (found["variable_1"] < count) & (found["variable_2"] == found["variable_1"] + 1)
        first_is_found = (changed & (found["variable_1"] == 0)).any()
        return test.p_value <= _LEVEL, bool((~changed).any()), bool(first_is_found)


def _same_subjects(tables: list[Array], rng: np.random.Generator) -> list[Array]:
    return [tables[0], 0.8 * tables[0] + 0.6 * tables[1]]


def _heavy_tails(tables: list[Array], rng: np.random.Generator) -> list[Array]:
    return [rows / np.sqrt(rng.chisquare(5, (len(rows), 1))) for rows in tables]


def _autocorrelated(tables: list[Array], rng: np.random.Generator) -> list[Array]:
    return [lfilter([1], [1, -0.6], rows, axis=0) for rows in tables]


DESIGNS = {
    "100 and 100": Design([100, 100]),
    "10 and 200": Design([10, 200]),
    "30, 60, 120 and 240": Design([30, 60, 120, 240]),
    "12 and 30, with 40 variables": Design([12, 30], 40, GroupGraphicalLasso(0.3, 0.1)),
    "40 and 120, heavy tails": Design([40, 120], distort=_heavy_tails),
    "60 pairs": Design([60, 60], distort=_same_subjects, paired=True),
    "40 and 120, group strengths tuned": Design([40, 120], model=GroupGraphicalLasso),
    "40 and 120, pairwise strengths tuned": Design([40, 120], model=PairwiseFusedLasso),
    "100 and 100, autocorrelated at 0.6, not declared": Design([100, 100], distort=_autocorrelated),
    "100 and 100, one edge missing": Design([100, 100], weakened=(1, 0.35)),
    "300 and 300, one edge missing": Design([300, 300], weakened=(1, 0.35)),
    "The same, group strengths tuned": Design([300, 300], 10, GroupGraphicalLasso, (1, 0.35)),
    "The same, pairwise strengths tuned": Design([300, 300], 10, PairwiseFusedLasso, (1, 0.35)),
    "300 and 300, all edges weaker by 0.1": Design([300, 300], weakened=(9, 0.1)),
}


def level_and_power(arguments: Namespace) -> str:
    """Shares of rejections at 0.05, over 400 data sets with equal networks, or 100 without."""
    rows = []
    for name, design in ({"Tiny": Design([30, 30], 4)} if arguments.quick else DESIGNS).items():
        runs = 1 if arguments.quick else 100 if design.weakened[0] else 400
        tasks = (delayed(design.outcome)(seed) for seed in range(runs))
        whole, false, true = np.mean(Parallel(1 if arguments.quick else -1)(tasks), axis=0)
        rows.append(
            [name, f"{whole:.3f}", f"{false:.3f}", f"{true:.2f}" * bool(design.weakened[0])]
        )
    return table(("Classes", "Whole network", "Any equal edge", "A changed edge"), rows)
