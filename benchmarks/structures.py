"""What the defaults find with hidden variables, hubs and nodes of several variables."""

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from benchmarks.datasets import stock_returns, stock_sectors
from benchmarks.report import main, table
from benchmarks.studies import Study, random_graphs, sampled
from proxframe import Networks, Selection, empirical_covariances, select
from regularizers import (
    FunctionalGraphicalLasso,
    GroupGraphicalLasso,
    HubGraphicalLasso,
    LatentVariables,
    SeparateLasso,
)

# Not the seeds on which the criterion and the search were developed.
_SEEDS = range(2000, 2005)


def confounded_study(
    size: int, n_classes: int, n_hidden: int, n: int, seed: int, loading: float = 0.7
) -> Study:
    """Hidden factors add to every variable of a random graph. The truth is the graph."""
    study = random_graphs(size, 4 * size // 5, size // 10, [n] * n_classes, seed)
    rng = np.random.default_rng([seed, 3])
    loadings = loading * rng.standard_normal((n_hidden, size))
    tables = [rows + rng.standard_normal((n, n_hidden)) @ loadings for rows in study.tables]
    return Study(tables, study.truth)


def functional_study(
    n_nodes: int, n_classes: int, n: int, seed: int
) -> tuple[Study, NDArray[np.intp]]:
    """Nodes of one to four variables on a random graph, each in a basis of its own."""
    rng, graphs = (
        np.random.default_rng([seed, 4]),
        random_graphs(n_nodes, n_nodes, 2, [2] * n_classes, seed),
    )
    nodes = np.repeat(np.arange(n_nodes), sizes := rng.integers(1, 5, n_nodes))
    place = np.concatenate([np.arange(each) for each in sizes])
    truth = graphs.truth[:, nodes[:, None], nodes] * (place[:, None] == place)
    basis = block_diag(*(np.linalg.qr(rng.standard_normal((m, m)))[0] for m in sizes))
    truth = basis @ truth @ basis.T
    return sampled((truth + truth.transpose(0, 2, 1)) / 2, [n] * n_classes, seed), nodes


def hub_study(size: int, n_hubs: int, degree: int, n: int, seed: int) -> Study:
    """The first variables are each linked to `degree` of the others, which have few edges."""
    rng = np.random.default_rng([seed, 5])
    edges = random_graphs(size, size // 4 if n_hubs else size, 0, [2], seed).truth[0] - np.eye(size)
    for hub in range(n_hubs):
        others = n_hubs + rng.permutation(size - n_hubs)[:degree]
        edges[hub, others] = edges[others, hub] = 0.25 * rng.choice([-1, 1], degree)
    return sampled([edges + (0.2 - np.linalg.eigvalsh(edges)[0]) * np.eye(size)], [n], seed)


# Variables, hubs, the neighbours of each, and samples.
_HUBS = (40, 2, 20, 300), (40, 2, 20, 1000), (100, 5, 15, 500), (40, 3, 8, 300), (40, 0, 0, 300)

CONFOUNDED: dict[str, tuple[int, Callable[..., Study]]] = {
    "30 variables, 1 class, n = 1,000": (2, partial(confounded_study, 30, 1, 2, 1000)),
    "30 variables, 3 classes, n = 500": (2, partial(confounded_study, 30, 3, 2, 500)),
    "100 variables, 2 classes, n = 500": (2, partial(confounded_study, 100, 2, 2, 500)),
    "60 variables, 3 classes, n = 100": (2, partial(confounded_study, 60, 3, 2, 100)),
    "Weak loadings": (2, partial(confounded_study, 30, 2, 2, 500, loading=0.3)),
    "Strong loadings": (2, partial(confounded_study, 30, 2, 2, 500, loading=3.0)),
    "Five factors, 50 variables": (5, partial(confounded_study, 50, 2, 5, 500)),
    "No factor": (0, partial(confounded_study, 30, 2, 0, 500)),
}


def _tuned(study: Study, regularizer: object) -> tuple[Selection, float]:
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        found = select(empirical_covariances(study.tables, standardize=True), regularizer)
    return found, time.perf_counter() - start


def hidden_variables(arguments: Namespace) -> str:
    """The default search, with and without hidden variables: means over five seeds."""
    rows, count = [], 1 if arguments.quick else None
    tiny = {"Tiny": (1, partial(confounded_study, 10, 1, 1, 300))}
    for name, (rank, make) in (tiny if arguments.quick else CONFOUNDED).items():
        found = []
        for study in map(make, _SEEDS[:count]):
            latent, seconds = _tuned(study, LatentVariables(GroupGraphicalLasso))
            plain = _tuned(study, GroupGraphicalLasso)[0]
            scores = (each.networks.recovery(study.truth)["f1"] for each in (latent, plain))
            found.append([(latent.networks.ranks == rank).mean(), *scores, seconds])
        (right, f1, plain_f1, seconds), worst = np.mean(found, 0), np.min(found, 0)[1]
        scores = (f"{each:.2f}" for each in (f1, worst, plain_f1))
        rows.append([name, rank, f"{right:.0%}", *scores, seconds])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    header = "Study", "Factors", "Rank right", "F1", "Worst seed", "F1 without", "Seconds"
    return table(header, rows)


def nodes(arguments: Namespace) -> str:
    """The default search with the functional and the group penalty: mean F1 between nodes."""
    rows, seeds = [], _SEEDS[: 1 if arguments.quick else None]
    for n_nodes, n_classes, n in [(3, 1, 200)] if arguments.quick else [(20, 1, 300), (30, 3, 150)]:
        scores = []
        for study, of in (functional_study(n_nodes, n_classes, n, seed) for seed in seeds):
            truth = Networks(study.truth).by_node(of)
            both = FunctionalGraphicalLasso(0, nodes=of), GroupGraphicalLasso
            found = (_tuned(study, each)[0].networks.by_node(of) for each in both)
            scores.append([each.recovery(truth)["f1"] for each in found])
        rows.append([n_nodes, n_classes, n, *(f"{each:.2f}" for each in np.mean(scores, 0))])
    return table(("Nodes", "K", "n", "F1", "F1 of the group penalty"), rows)


def hubs(arguments: Namespace) -> str:
    """The default search with hubs, and with the plain lasso: means over five seeds."""
    rows, seeds = [], _SEEDS[: 1 if arguments.quick else None]
    for design in [(6, 1, 4, 300)] if arguments.quick else _HUBS:
        scores = []
        for study in (hub_study(*design, seed) for seed in seeds):
            own, plain = (_tuned(study, each)[0] for each in (HubGraphicalLasso, SeparateLasso))
            is_named = own.result.components["hubs"].any((0, 1))
            f1 = (each.networks.recovery(study.truth)["f1"] for each in (own, plain))
            scores.append([*map(np.sum, np.split(is_named, [design[1]])), *f1])
        found, false, *f1 = np.mean(scores, 0)
        rows.append([*design, found, false, *(f"{each:.2f}" for each in f1)])
    header = "Hubs found", "False hubs", "F1", "F1 of the plain lasso"
    return table(("Variables", "Hubs", "Neighbours of each", "n", *header), rows)


def market(arguments: Namespace) -> str:
    """What hidden variables leave of a network of stocks."""
    size, rows = 20 if arguments.quick else 150, []
    returns, sectors = stock_returns()[0][:, :size], stock_sectors()[:size]
    # The prices are not adjusted for splits, which ranks make harmless.
    data, alike = empirical_covariances(returns, rank="spearman"), sectors[:, None] == sectors
    for name, regularizer in (("Plain", SeparateLasso), ("Latent", LatentVariables(SeparateLasso))):
        networks = select(data, regularizer).networks
        within = alike[networks.rows, networks.columns].mean()
        rows.append([name, networks.ranks[0], len(networks.rows), f"{within:.0%}"])
    first = networks.loadings().query("factor == 1")["correlation"]
    return (
        table(("Model", "Hidden variables", "Edges", "Within a sector"), rows)
        + f"\n{alike[np.triu_indices(size, 1)].mean():.0%} of all pairs are within a sector. The "
        f"first hidden variable's correlations run from {first.min():.2f} to {first.max():.2f}.\n"
    )


if __name__ == "__main__":
    parts = (hidden_variables, nodes, hubs, market)
    main(__doc__, {part.__name__: part for part in parts}, time_cap=np.inf)
