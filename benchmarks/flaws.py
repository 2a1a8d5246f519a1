"""Simulated studies with the flaws of real data, each with the option that is meant for it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.studies import random_graphs, sampled
from proxframe import Array, Covariances, empirical_covariances, select
from proxframe._data.preparation import OBJECTIONS
from regularizers import GroupGraphicalLasso

Rng = np.random.Generator


@dataclass(frozen=True)
class Flaw:
    """`spoil` changes each class's rows. Columns that it appends are covariates."""

    spoil: Callable[[Array, Rng], Array]
    options: Mapping[str, Any]
    naive: Mapping[str, Any] | None = field(default_factory=dict)
    size: int = 20
    sizes: Sequence[int] = (300, 300, 300)

    def data(self, truth: Array, seed: int, *, naive: bool = False) -> Covariances:
        """Return the correlations of spoilt samples."""
        rng = np.random.default_rng([seed, 7])
        tables = [self.spoil(rows, rng) for rows in sampled(truth, self.sizes, seed).tables]
        options = dict(self.naive or {} if naive else self.options)
        if tables[0].shape[1] > self.size and not naive:
            options["covariates"] = [rows[:, self.size :] for rows in tables]
        own = [rows[:, : self.size] for rows in tables]
        return empirical_covariances(own, standardize=True, **options, insist=OBJECTIONS * naive)

    def truth(self, seed: int) -> Array:
        """Return networks that share most of their edges."""
        return random_graphs(self.size, self.size * 3 // 4, 2, self.sizes, seed).truth

    def outcome(self, seed: int, *, naive: bool = False, **search: Any) -> tuple[float, float]:
        """Return the F1 of the default search, and its edges where there are none."""
        truth, found = self.truth(seed), []
        for own in (truth, np.broadcast_to(np.eye(self.size), truth.shape)):
            with warnings.catch_warnings(action="ignore"):
                data = self.data(own, seed, naive=naive)
                networks = select(data, GroupGraphicalLasso, **search).networks
            kept = list(data.variable_names)  # one may be absent from every class
            found.append(networks.recovery(own[:, kept][:, :, kept]))
        return found[0]["f1"], found[1]["false_edges"]


def at_random(share: float, rows: Array, rng: Rng) -> Array:
    return np.where(rng.random(rows.shape) < share, np.nan, rows)


def by_other_values(rows: Array, rng: Rng) -> Array:
    """Every second variable is mostly missing where the one before it is high."""
    gaps = np.zeros(rows.shape, bool)
    gaps[:, 1::2] = (rows[:, ::2] > 0.5) & (rng.random(rows[:, ::2].shape) < 0.9)
    return np.where(gaps, np.nan, rows)


def in_few_columns(rows: Array, rng: Rng) -> Array:
    return np.c_[at_random(0.8, rows[:, :3], rng), rows[:, 3:]]


def cut(levels: int, rows: Array, rng: Rng) -> Array:
    """Items of very different difficulty."""
    cuts = np.linspace(-1, 1, levels + 1)[1:-1] + rng.uniform(-1, 1, (rows.shape[1], 1))
    return 1.0 + (rows[:, :, None] > cuts).sum(2)


def as_proportions(rows: Array, rng: Rng) -> Array:
    amounts = np.exp(rows * rng.uniform(0.5, 1.5, rows.shape[1]) + rng.normal(0, 1, rows.shape[1]))
    return amounts / amounts.sum(1, keepdims=True)


def as_counts(rows: Array, rng: Rng) -> Array:
    depths = rng.integers(1000, 10_000, len(rows))
    return rng.multinomial(depths, as_proportions(rows, rng)).astype(float)


def confounded(n_batches: int, rows: Array, rng: Rng) -> Array:
    """Age and a batch shift all variables."""
    batches = np.eye(n_batches)[rng.integers(n_batches, size=len(rows))]
    covariates = np.c_[rng.standard_normal(len(rows)), batches]
    return np.c_[rows + covariates @ rng.normal(0, 0.7, (1 + n_batches, rows.shape[1])), covariates]


def unmeasured(rows: Array, rng: Rng) -> Array:
    rows = rows.copy()
    rows[:, rng.choice(rows.shape[1], 2, replace=False)] = np.nan
    return rows


def autoregressive(memory: float, rows: Array, rng: Rng) -> Array:
    """Every variable has the same memory, which leaves the precision as it is."""
    start = rows[:1] / np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], np.r_[start, rows[1:]], axis=0)


def half_slow(rows: Array, rng: Rng) -> Array:
    half = rows.shape[1] // 2
    return np.c_[autoregressive(0.9, rows[:, :half], rng), rows[:, half:]]


_EM, _PAIRWISE, _SERIES = {"missing": "em"}, {"missing": "pairwise"}, {"series": True}
FLAWS = {
    "No flaw": Flaw(lambda rows, rng: rows, {}),
    "15% missing, em": Flaw(partial(at_random, 0.15), _EM, {"missing": "drop"}),
    "15% missing, pairwise": Flaw(partial(at_random, 0.15), _PAIRWISE, {"missing": "drop"}),
    "Missing by other values, em": Flaw(by_other_values, _EM, _PAIRWISE),
    "Three columns 80% missing, em": Flaw(in_few_columns, _EM, _PAIRWISE),
    "10% missing, 120 variables in 100 rows, em": Flaw(
        partial(at_random, 0.1), _EM, _PAIRWISE, 120, (100, 100, 100)
    ),
    "Five-point items": Flaw(partial(cut, 5), {"ordinal": True}),
    "Binary items, 1,000 rows": Flaw(partial(cut, 2), {"ordinal": True}, sizes=[1000] * 3),
    "Proportions": Flaw(as_proportions, {"compositional": True}),
    "Counts with zeros": Flaw(as_counts, {"compositional": True}),
    "Age and 4 batches": Flaw(partial(confounded, 4), {}),
    "Two variables absent per class": Flaw(unmeasured, {"variables": "union"}, None),
    "Autocorrelated at 0.8, 1,000 rows": Flaw(
        partial(autoregressive, 0.8), _SERIES, sizes=[1000] * 3
    ),
    "Half autocorrelated at 0.9, 1,000 rows": Flaw(half_slow, _SERIES, sizes=[1000] * 3),
}
