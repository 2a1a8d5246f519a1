"""How often the test of differences errs and what it finds; and how far the intervals hold."""

import sys
import time
import tracemalloc
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.linalg import fractional_matrix_power

from benchmarks import datasets
from benchmarks.designs import ANY_MODEL, DESIGNS, Design, alarms_of
from benchmarks.report import main, table
from benchmarks.scoreboard import POPULATIONS, dealt
from benchmarks.studies import random_graphs, sampled
from proxframe import (
    Array,
    Covariances,
    Networks,
    difference_test,
    empirical_covariances,
    resample,
    select,
)

_ALARMS = "Any pair", "Whole network", "Any variable", "Any two classes", "Strength"
_SHARES = (1, 2), (1, 2, 3), (1, 1, 2, 4), (1, 1, 2, 2, 3)
# Not the seeds on which the test's constants were set.
_FIRST_SEED = 1000


def _over_seeds(task: Callable[[int], object], count: int, arguments: Namespace) -> Array:
    seeds = range(_FIRST_SEED, _FIRST_SEED + (2 if arguments.quick else count))
    return np.array(Parallel(1 if arguments.quick else -1)(map(delayed(task), seeds)), float)


def _shown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    kept = []
    for row in rows:
        print(*row, file=sys.stderr, flush=True)
        kept.append(row)
    return table(header, kept)


def _shares(values: Iterable[float], digits: int = 3) -> list[str]:
    return [f"{each:.{digits}f}" for each in values]


def split_alarms(rows: Array, seed: int) -> list[bool]:
    """Deal one population into 2 to 5 unequal classes, and test them as a search would."""
    tables = dealt(rows, _SHARES[seed % len(_SHARES)], seed)
    with warnings.catch_warnings(action="ignore"):
        data = empirical_covariances(tables, drop_constant=True, standardize=True)
        return alarms_of(difference_test(data, ANY_MODEL, n_permutations=99))


def random_splits(arguments: Namespace) -> str:
    """The share of 200 random splits of one population in which anything is said to differ."""
    names = list(POPULATIONS)[: 1 if arguments.quick else None]
    found = (
        _over_seeds(partial(split_alarms, POPULATIONS[name][0]()), 200, arguments).mean(0)
        for name in names
    )
    rows = (
        [name.rpartition(",")[0], *_shares(own)] for name, own in zip(names, found, strict=True)
    )
    return _shown(("Rows", *_ALARMS), rows)


def simulations(arguments: Namespace) -> str:
    """Alarms in 200 studies of equal networks; discoveries in 200 and intervals in 20 of others."""

    def row(name: str, design: Design) -> list[str]:
        alarms = _over_seeds(design.alarms, 200, arguments).mean(0)
        false, true = _over_seeds(design.discoveries, 200, arguments).mean(0)
        covered, total = _over_seeds(design.covered, 20, arguments).sum(0)
        return [name, *_shares([*alarms, false]), *_shares([true, covered / max(total, 1)], 2)]

    header = "Classes", *_ALARMS, "False discovery rate", "Differences found", "Coverage"
    chosen = list(DESIGNS.items())[: 1 if arguments.quick else None]
    return _shown(header, (row(*each) for each in chosen))


def planted_in(rows: Array, amount: float, seed: int) -> tuple[list[Array], set[tuple[int, int]]]:
    """Return random halves, in the second of which six partial correlations have moved."""
    rng = np.random.default_rng(seed)
    rows = rng.permutation((rows - rows.mean(0)) / rows.std(0))
    before, pairs = np.linalg.inv(np.corrcoef(rows.T)), np.array(np.triu_indices(rows.shape[1], 1))
    while True:
        (i, j), after = rng.choice(pairs, 6, replace=False, axis=1), before.copy()
        after[i, j] += amount * rng.choice([-1, 1], 6) * np.sqrt(before[i, i] * before[j, j])
        after[j, i] = after[i, j]
        if np.linalg.eigvalsh(after)[0] > 0.02:
            break
    first, second = np.array_split(rows, 2)
    second = second @ fractional_matrix_power(before, 0.5) @ fractional_matrix_power(after, -0.5)
    return [first, second.real], set(zip(i.tolist(), j.tolist(), strict=True))


def _found_of_planted(rows: Array, amount: float, seed: int) -> tuple[int, int, float]:
    tables, true = planted_in(rows, amount, seed)
    with warnings.catch_warnings(action="ignore"):
        listed = select(empirical_covariances(tables)).networks.differential_edges()
    found = set(zip(listed["variable_1"], listed["variable_2"], strict=True))
    return len(found & true), len(found - true), len(found - true) / max(len(found), 1)


def planted(arguments: Namespace) -> str:
    """What the default finds of six differences that were planted in real rows, over 100 seeds."""
    cases = {
        "bfi, by 0.18": (np.vstack(datasets.bfi_by_gender()), 0.18),
        "30 stocks, by 0.25": (datasets.stock_returns()[0][:, :30], 0.25),
    }
    rows = (
        [name, *_shares(_over_seeds(partial(_found_of_planted, *case), 100, arguments).mean(0), 2)]
        for name, case in cases.items()
    )
    return _shown(("Rows", "True", "False", "False discovery rate"), rows)


def _of_subjects(
    number: int, groups: Callable[[np.random.Generator], Array], seed: int
) -> list[float]:
    series, labels = datasets.netsim(number)[0], groups(np.random.default_rng(seed))
    chosen = np.flatnonzero(labels >= 0)
    with warnings.catch_warnings(action="ignore"):
        data = empirical_covariances([series[k] for k in chosen], standardize=True)
        test = difference_test(data, ANY_MODEL, groups=labels[chosen], n_permutations=99, seed=seed)
    return [*alarms_of(test), len(test.networks.differential_edges())]


def groups(arguments: Namespace) -> str:
    """Groups of NetSim's subjects: dealt at random in 3, and with weaker links in 21."""

    def at_random(sizes: Sequence[int], rng: np.random.Generator) -> Array:
        return rng.permutation(np.repeat(np.arange(-1, len(sizes)), [50 - sum(sizes), *sizes]))

    def true_ones(count: int, rng: np.random.Generator) -> Array:
        return np.concatenate([np.where(rng.permutation(25) < count, g, -1) for g in (0, 1)])

    cases = {
        "NetSim 3, 25 and 25 at random": (3, partial(at_random, [25, 25])),
        "NetSim 3, 6, 14 and 30 at random": (3, partial(at_random, [6, 14, 30])),
        "NetSim 21, all 25 and 25": (21, partial(true_ones, 25)),
        "NetSim 21, 8 and 8 of them": (21, partial(true_ones, 8)),
    }
    rows = (
        [name, *_shares(_over_seeds(partial(_of_subjects, *case), 200, arguments).mean(0))]
        for name, case in cases.items()
    )
    return _shown(("Groups", *_ALARMS, "Pairs listed"), rows)


def _resampled(design: Design, seed: int) -> pd.DataFrame:
    """Each edge's frequency beside its share of 40 new studies; and the centralities' coverage."""
    truth = random_graphs(design.size, design.size * 3 // 4, design.own, design.sizes, seed).truth
    with warnings.catch_warnings(action="ignore"):
        first, *others = (
            select(empirical_covariances(sampled(truth, design.sizes, 100 * seed + n).tables))
            for n in range(21)
        )
        found = resample(first, seed=seed, n_jobs=1)
    edges = first.networks.edges().merge(found.edges(), how="left").fillna({"frequency": 0})
    places = tuple(edges[["class", "variable_1", "variable_2"]].to_numpy(int).T)
    edges["again"] = np.mean([each.networks.precision()[places] != 0 for each in others], 0)
    edges["is_true"], labels = truth[places] != 0, np.arange(design.size) % 3
    ours, true = found.degrees(labels), Networks(truth).degrees(labels)
    for name in ("strength", "expected_influence", "bridge_strength", "predictability"):
        edges[name] = (
            true[name].between(ours[f"{name}_lower"], ours[f"{name}_upper"] + 1e-12).mean()
        )
    return edges


def resampling(arguments: Namespace) -> str:
    """What an edge's bootstrap frequency foretells, and what the centralities' intervals hold."""
    seeds = range(_FIRST_SEED, _FIRST_SEED + (1 if arguments.quick else 6))
    names = ["300 and 300", "100 and 100", "Three of 100, 150 variables"][
        : 1 if arguments.quick else None
    ]
    tasks = (delayed(_resampled)(DESIGNS[name], seed) for name in names for seed in seeds)
    found = Parallel(1 if arguments.quick else -1)(tasks)
    edges = pd.concat(found)
    bands = edges.groupby(pd.cut(edges["frequency"], [0, 0.5, 0.7, 0.9, 1], include_lowest=True))
    rows = [
        [f"up to {band.right:g}", len(own), *_shares(own[["again", "is_true"]].mean(), 2)]
        for band, own in bands
    ]
    measures = list(edges.columns[-4:])
    covered = np.reshape([own[measures].mean() for own in found], (len(names), -1, 4)).mean(1)
    return "\n".join(
        [
            table(("Frequency", "Edges", "Found in a new study", "True"), rows),
            table(
                ("Classes", *measures),
                [[n, *_shares(c, 2)] for n, c in zip(names, covered, strict=True)],
            ),
        ]
    )


def _bfi(**options: object) -> Covariances:
    answers = pd.read_csv(datasets.data_file("bfi.csv.gz"))
    return empirical_covariances(answers.iloc[:, 1:26], answers["gender"], **options)


def _cost(build: Callable[[], Covariances], repeats: int) -> list[object]:
    seconds = np.empty((repeats, 3))
    for own in seconds:
        data, marks = build(), [time.perf_counter()]
        networks = select(data).networks
        for step in (int, networks.differential_edges, networks.edges):
            step()
            marks.append(time.perf_counter())
        own[:] = np.diff(marks)
    networks = networks.with_evidence(
        replace(networks.evidence, seed=1, differences=None, bounds=None)
    )
    tracemalloc.start()
    networks.differential_edges(), networks.edges()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    search, test, intervals = np.median(seconds, 0)
    return [
        search,
        test,
        intervals,
        f"{(test + intervals) / search:.2f}",
        peak / 2**20,
        8 * np.prod(data.shape) / 2**20,
    ]


def cost(arguments: Namespace) -> str:
    """The time and memory of the default differences and intervals, beside those of the search."""
    cases = {
        "bfi, complete rows": (lambda: empirical_covariances(datasets.bfi_by_gender()), 7),
        "bfi, EM": (partial(_bfi, missing="em"), 7),
        "bfi, ordinal": (partial(_bfi, missing="pairwise", ordinal=True), 7),
        "60 stocks in 3 windows": (
            lambda: empirical_covariances(datasets.stock_returns()[0][:, :60], windows=3),
            5,
        ),
        "452 stocks in 5 windows": (
            lambda: empirical_covariances(datasets.stock_returns()[0], windows=5),
            1,
        ),
        "NetSim 4, 50 subjects": (lambda: empirical_covariances(datasets.netsim(4)[0]), 1),
    } | {
        f"{count:,} genes": (
            lambda count=count: empirical_covariances(datasets.gene_samples(count)),
            repeats,
        )
        for count, repeats in ((150, 5), (1000, 3), (5000, 1))
    }
    warnings.simplefilter("ignore")
    _cost(cases["150 genes"][0], 1)
    chosen = list(cases.items())[: 1 if arguments.quick else None]
    header = (
        "Data",
        "Search, s",
        "Test, s",
        "Intervals, s",
        "Both ÷ search",
        "Peak MiB",
        "8 K p² bytes in MiB",
    )
    return _shown(header, ([name, *_cost(*case)] for name, case in chosen))


if __name__ == "__main__":
    parts = random_splits, simulations, planted, groups, resampling, cost
    main(__doc__, {part.__name__: part for part in parts}, time_cap=np.inf)
