"""Simulated comparisons of classes, whose networks are equal or differ in known pairs."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from benchmarks import flaws
from benchmarks.studies import banded, random_graphs, sampled
from proxframe import Array, Covariances, Networks, difference_test, empirical_covariances, select
from regularizers import GroupGraphicalLasso

LEVEL = 0.05
# The test does not depend on the regularizer, so any quick one will do.
ANY_MODEL = GroupGraphicalLasso(0.3, 0.1)

Rng = np.random.Generator
Spoil = Callable[[list[Array], Rng], list[Array]]


def each(spoil: Callable[[Array, Rng], Array]) -> Spoil:
    return lambda tables, rng: [spoil(rows, rng) for rows in tables]


def first_and_others(
    first: Callable[[Array, Rng], Array], others: Callable[[Array, Rng], Array]
) -> Spoil:
    return lambda tables, rng: [first(tables[0], rng), *each(others)(tables[1:], rng)]


def as_they_are(rows: Array, rng: Rng) -> Array:
    return rows


def in_own_units(rows: Array, rng: Rng) -> Array:
    return rows * rng.uniform(0.5, 2, rows.shape[1]) + rng.normal(0, 5, rows.shape[1])


def student(freedom: float, rows: Array, rng: Rng) -> Array:
    return rows / np.sqrt(rng.chisquare(freedom, (len(rows), 1)))


def shifted_items(shift: float, rows: Array, rng: Rng) -> Array:
    return 1.0 * np.digitize(rows + shift, [-1, 0, 1])


def flip_signs(precision: Array) -> None:
    first = np.arange(0, 45, 3)
    precision[first, first + 1] = precision[first + 1, first] = -precision[0, 1]


def add_a_hub(precision: Array) -> None:
    precision[0, 5:50:5] = precision[5:50:5, 0] = 0.22


@dataclass(frozen=True)
class Design:
    """Three shared edges for every four variables, and `own` more in each class: 0.2 to 0.35."""

    sizes: Sequence[int]
    size: int = 20
    own: int = 4
    spoil: Spoil = field(default=each(in_own_units))
    options: Mapping[str, Any] = field(default_factory=dict)
    # Rows in all classes share this much of their variance, as those of one person do.
    repeated: float = 0.0
    as_matrices: bool = False
    # Instead, a chain with partial correlations of this size, and what changes in the first class.
    chain: tuple[float, Callable[[Array], None]] | None = None

    def study(self, seed: int, *, equal: bool) -> tuple[Covariances, Array]:
        """Return the data, and the true partial correlations."""
        truth = random_graphs(self.size, self.size * 3 // 4, self.own, self.sizes, seed).truth
        if self.chain:
            truth = banded(self.size, [self.chain[0]], self.sizes, seed).truth
            self.chain[1](truth[0])
        truth, rng = truth[[0] * len(truth)] if equal else truth, np.random.default_rng([seed, 3])
        tables, options = sampled(truth, self.sizes, seed).tables, dict(self.options)
        if self.repeated:
            person = rng.standard_normal(tables[0].shape) @ np.linalg.cholesky(
                np.linalg.inv(truth)
            ).swapaxes(1, 2)
            tables = list(
                self.repeated**0.5 * person + (1 - self.repeated) ** 0.5 * np.array(tables)
            )
            options["subjects"] = [range(n) for n in self.sizes]
        tables = self.spoil(tables, rng)
        if tables[0].shape[1] > self.size:
            options["covariates"] = [rows[:, self.size :] for rows in tables]
        data = empirical_covariances([rows[:, : self.size] for rows in tables], **options)
        if self.as_matrices:
            data = Covariances(data.matrices, sample_sizes=self.sizes)
        return data, Networks(truth).partial_correlations()

    def alarms(self, seed: int, n_permutations: int = 99) -> list[bool]:
        """Whether equal networks get a pair, a p-value, a variable, two classes or a strength."""
        with warnings.catch_warnings(action="ignore"):
            data = self.study(seed, equal=True)[0]
            return alarms_of(difference_test(data, ANY_MODEL, n_permutations=n_permutations))

    def discoveries(self, seed: int, n_permutations: int = 99) -> tuple[float, float]:
        """Return the share of false ones, and the share of the true differences that are found."""
        with warnings.catch_warnings(action="ignore"):
            data, truth = self.study(seed, equal=False)
            test = difference_test(data, ANY_MODEL, n_permutations=n_permutations)
        found, differs = test.networks.differential_edges(), np.ptp(truth, axis=0) > 0
        is_true = differs[found["variable_1"].to_numpy(int), found["variable_2"].to_numpy(int)]
        return np.sum(~is_true) / max(len(is_true), 1), is_true.sum() / np.triu(differs).sum()

    def covered(self, seed: int) -> tuple[int, int]:
        """Return how many intervals of the default search hold the truth, and how many it has."""
        with warnings.catch_warnings(action="ignore"):
            data, truth = self.study(seed, equal=False)
            return coverage_of(select(data).networks, truth)


def alarms_of(test: Any) -> list[bool]:
    """Whether each of a test's answers says that something differs."""
    chances = test.variables()["q_value"].min(), test.classes()["adjusted_p_value"].min()
    chances = test.p_value, *chances, test.strength_p_value
    return [len(test.networks.differential_edges()) > 0, *(each <= LEVEL for each in chances)]


def coverage_of(networks: Networks, truth: Array) -> tuple[int, int]:
    """Return how many intervals hold the true partial correlation, and how many there are."""
    edges = networks.edges()
    true = truth[*edges[["class", "variable_1", "variable_2"]].to_numpy(int).T]
    return int(np.sum((edges["lower"] <= true) & (true <= edges["upper"]))), len(edges)


_TWO, _ITEMS, _PARTS = [300, 300], {"ordinal": True}, {"compositional": True, "insist": "sets"}
DESIGNS = {
    "300 and 300": Design(_TWO),
    "100 and 100": Design([100, 100]),
    "10 and 200": Design([10, 200]),
    "30, 60, 120 and 240": Design([30, 60, 120, 240], own=2),
    "5,000 and 5,000": Design([5000, 5000]),
    "80 and 80, 200 variables, 15 signs flipped": Design([80, 80], 200, chain=(0.4, flip_signs)),
    "300 and 3,000, a hub in the first": Design([300, 3000], 60, chain=(0.2, add_a_hub)),
    "Three of 100, 150 variables": Design([100] * 3, 150, 6),
    "Matrices alone": Design([150, 450], as_matrices=True),
    "Heavy tails": Design([150, 450], spoil=each(partial(student, 3))),
    "Heavy tails in the small class only": Design(
        [150, 450], spoil=first_and_others(partial(student, 3), as_they_are)
    ),
    "200 pairs": Design([200, 200], repeated=0.6),
    "Four-point items": Design(_TWO, spoil=each(partial(shifted_items, 0))),
    "Ordinal items, near the floor in one class": Design(
        [500, 1500],
        spoil=first_and_others(partial(shifted_items, -1.2), partial(shifted_items, 0)),
        options=_ITEMS,
    ),
    "Ordinal yes/no items": Design([1000] * 2, spoil=each(partial(flaws.cut, 2)), options=_ITEMS),
    "15% missing": Design(
        _TWO, spoil=each(partial(flaws.at_random, 0.15)), options={"missing": "em"}
    ),
    "30% missing in the large class only": Design(
        [200, 800],
        spoil=first_and_others(as_they_are, partial(flaws.at_random, 0.3)),
        options={"missing": "pairwise"},
    ),
    "Missing by other values": Design(
        _TWO, spoil=each(flaws.by_other_values), options={"missing": "em"}
    ),
    "Age and 12 batches": Design([100, 300], spoil=each(partial(flaws.confounded, 12))),
    "Proportions": Design(_TWO, spoil=each(flaws.as_proportions), options=_PARTS),
    "Counts with zeros": Design(_TWO, spoil=each(flaws.as_counts), options=_PARTS),
    "Series of 100, autocorrelated at 0.6": Design(
        [100, 100], spoil=each(partial(flaws.autoregressive, 0.6))
    ),
    "Series of 1,000, at 0.8": Design([1000] * 2, spoil=each(partial(flaws.autoregressive, 0.8))),
    "Series of 500 and 1,000, at 0.8 and 0.3": Design(
        [500, 1000],
        spoil=first_and_others(
            partial(flaws.autoregressive, 0.8), partial(flaws.autoregressive, 0.3)
        ),
    ),
}
