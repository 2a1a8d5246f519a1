"""How often `compare` is right, and which family to prefer for which truth."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from sklearn.model_selection import StratifiedKFold

import regularizers as r
from benchmarks.report import main, table
from benchmarks.scoreboard import POPULATIONS, dealt
from proxframe import (
    Array,
    Covariances,
    compare,
    empirical_covariances,
    select,
    simulate,
    simulation_study,
)

_NEIGHBOURS = partial(simulate.nearest_neighbor_networks, 15, 6)
TRUTHS: dict[str, Callable[..., Array]] = {
    "Shared pattern": partial(_NEIGHBOURS, same_values=False, extra=0),
    "Shared values": partial(_NEIGHBOURS, extra=0.1),
    "Change point": partial(simulate.change_point_networks, 15, 6, [3]),
    "Unrelated": lambda seed: np.vstack(
        [simulate.change_point_networks(15, 1, [], seed=6 * seed + k) for k in range(6)]
    ),
}
FAMILIES = {
    "Separate": r.SeparateLasso,
    "Group": r.GroupGraphicalLasso,
    "Pairwise": r.PairwiseFusedLasso,
    "Sequential": r.SequentialFusedLasso,
}
# Not the seeds on which the standard error was designed.
_FIRST_SEED = 1000


def chain(order: Sequence[int]) -> r.GraphFusedLasso:
    """Return the sequential penalty for another order of the classes."""
    graph = np.zeros((len(order), len(order)))
    graph[order[:-1], order[1:]] = 1
    return r.GraphFusedLasso(1, 1, graph=graph + graph.T)


def _study(truth: Callable[..., Array], n: int, seed: int) -> tuple[Covariances, Array]:
    precisions = truth(seed=seed)
    return empirical_covariances(*simulate.sample(precisions, n, seed=seed)), precisions


def _simulated(truth: Callable[..., Array], n: int, seed: int) -> Covariances:
    return _study(truth, n, seed)[0]


def _real(name: str, size: int, seed: int) -> Covariances:
    rows = np.random.default_rng(seed).permutation(POPULATIONS[name][0]()[:, :size])[:400]
    return empirical_covariances(dealt(rows, [1] * 4, seed))


def _verdict(
    make: Callable[[int], Covariances], methods: Mapping[str, object], seed: int, **options: object
) -> tuple[str, list[str], str]:
    """Return the best, those that it is tied with, and the best by the refitted networks."""
    with warnings.catch_warnings(action="ignore"):
        found = compare(make(seed), methods, **{"seed": seed} | options)
    return found.best, found.tied, found.to_pandas()["networks_log_likelihood"].idxmax()


def _verdicts(
    make: Callable[[int], Covariances],
    methods: Mapping[str, object],
    count: int,
    arguments: Namespace,
    **options: object,
) -> list[tuple[str, list[str], str]]:
    seeds = range(_FIRST_SEED, _FIRST_SEED + (1 if arguments.quick else count))
    tasks = (delayed(_verdict)(make, methods, seed, **options) for seed in seeds)
    return Parallel(1 if arguments.quick else -1)(tasks)


def false_verdicts(arguments: Namespace) -> str:
    """Classes that could be exchanged, fused in different orders: no order is better."""
    orders = [0, 1, 2, 3], [2, 0, 3, 1], [0, 2, 1, 3], [1, 0, 3, 2]
    four = {str(order): chain(order) for order in orders}
    two = dict(list(four.items())[:2])
    networks = partial(simulate.nearest_neighbor_networks, 12, 4)
    values = partial(_simulated, networks, 60)
    pattern = partial(_simulated, partial(networks, same_values=False), 200)
    own_folds = {"folds": StratifiedKFold(5, shuffle=True, random_state=0)}
    cases = {
        "Shared values, n = 60": (values, two, {}),
        "Shared pattern, n = 200": (pattern, two, {}),
        "The first, with four orders": (values, four, {}),
        'The first, with `criterion="joint"`': (values, two, {"criterion": "joint"}),
        "The first, with a splitter": (values, two, own_folds),
        "bfi, dealt at random": (partial(_real, "bfi, 1:1:2:4", 12), two, {}),
        "Stocks, dealt at random": (partial(_real, "60 stocks, in thirds", 12), two, {}),
    }
    rows = []
    for name, (make, methods, options) in cases.items():
        found = _verdicts(make, methods, 200, arguments, **options)
        rows.append(
            [name, f"{np.mean([len(tied) < len(methods) - 1 for _, tied, _ in found]):.1%}"]
        )
        print(*rows[-1], file=sys.stderr, flush=True)
    return table(("Data", "Any order is separated"), rows)


def optimism(arguments: Namespace) -> str:
    """The group penalty against itself as an outside method, which tunes within each fold."""
    outside = partial(select, regularizer=r.GroupGraphicalLasso, criterion="cv")
    methods = {"inside": r.GroupGraphicalLasso, "outside": outside}
    make = partial(_simulated, partial(simulate.nearest_neighbor_networks, 10, 3), 60)
    found = _verdicts(make, methods, 40, arguments)
    counts = sum(best == "inside" for best, *_ in found), sum(not tied for _, tied, _ in found)
    return table(("Data sets", "The inside one is first", "Separated"), [[len(found), *counts]])


def winners(arguments: Namespace) -> str:
    """How often each family is first; in brackets, ahead of all others beyond a tie."""
    rows = []
    for name, truth in TRUTHS.items():
        found = _verdicts(partial(_simulated, truth, 100), FAMILIES, 40, arguments)
        firsts = [[tied for best, tied, _ in found if best == family] for family in FAMILIES]
        usual = list(FAMILIES)[np.argmax(list(map(len, firsts)))]
        counts = (f"{len(each)} ({each.count([])})" for each in firsts)
        rows.append([name, *counts, sum(by_refit == usual for *_, by_refit in found)])
    return table(("Truth", *FAMILIES, "The usual winner, by the refits"), rows)


def recovery_by_family(arguments: Namespace) -> str:
    """F1 of the chosen networks / area under the precision–recall curve, with the largest error."""
    settings = {
        f"{name}, n = {n}": partial(_study, truth, n)
        for name, truth in TRUTHS.items()
        for n in (100,) + (40,) * (not arguments.quick)
    }
    count, n_jobs = (2, 1) if arguments.quick else (20, -1)
    found = simulation_study(settings, FAMILIES, count, seed=_FIRST_SEED, n_jobs=n_jobs).to_pandas()
    cells = found["f1"].map("{:.2f} / ".format) + found["pr_auc"].map("{:.2f}".format)
    rows = [[name, *cells[name]] for name in settings]
    largest = found[["f1_se", "pr_auc_se"]].to_numpy().max()
    return f"{table(('Truth', *FAMILIES), rows)}\nNo standard error is above {largest:.3f}.\n"


def concave(arguments: Namespace) -> str:
    """F1 of the group penalty and its concave forms, by the default and by cross-validation."""
    group = r.GroupGraphicalLasso
    methods = {"Group": group} | {k.__name__: k(group) for k in (r.MCP, r.SCAD, r.Adaptive)}
    count, n_jobs = (2, 1) if arguments.quick else (20, -1)
    study = partial(simulation_study, seed=_FIRST_SEED, n_jobs=n_jobs)
    simulator = partial(_study, TRUTHS["Shared pattern"], 100)
    rows = [
        [name, *(f"{f1:.2f}" for f1 in found.to_pandas()["f1"])]
        for name in ("joint", "cv")
        for found in [study(simulator, methods, count, criterion=name)]
    ]
    return table(("Criterion", *methods), rows)


if __name__ == "__main__":
    parts = (false_verdicts, optimism, winners, recovery_by_family, concave)
    main(__doc__, {part.__name__: part for part in parts}, time_cap=np.inf)
