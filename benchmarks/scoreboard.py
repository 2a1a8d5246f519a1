"""What the defaults find in studies with a known truth, beside the peers' own model selection."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray
from sklearn.datasets import load_breast_cancer

from benchmarks import datasets
from benchmarks.pitfalls import PITFALLS
from benchmarks.report import main, table
from benchmarks.rivals import PENALISED, UNPENALISED, Method
from benchmarks.studies import STUDIES, Study, banded, without_edges
from proxframe import Array, Covariances, Networks, empirical_covariances, select, simulation_study
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso

# Not the seeds on which the criterion's constants were set.
_SEEDS, _MORE_SEEDS = range(1000, 1005), range(1000, 1020)
# Beside the scoreboard itself, the slow rivals get so many seeds, variables and subjects.
_RIVALS_SEEDS, _RIVALS_VARIABLES, _RIVALS_SUBJECTS = 2, 25, 10
_RIVALS = {name: UNPENALISED[name] for name in ("ggmModSelect, γ = 0.5", "BDgraph")}

POPULATIONS = {
    "bfi, 1:1:2:4": (lambda: np.vstack(datasets.bfi_by_gender()), (1, 1, 2, 4)),
    "Symptoms, 1:2": (datasets.symptoms, (1, 2)),
    "Benign tumours, 1:2": (
        lambda: np.compress(*load_breast_cancer(return_X_y=True)[::-1], 0),
        (1, 2),
    ),
    "One of Sachs's conditions, 1:1:2": (lambda: datasets.sachs()[0][1], (1, 1, 2)),
    "60 stocks, in thirds": (lambda: datasets.stock_returns()[0][:, :60], (1, 1, 1)),
    "100 genes, in halves": (lambda: np.vstack(datasets.gene_samples(100)[:2]), (1, 1)),
    "50 words, 1:1:2": (lambda: datasets.text_samples("web", "train", 50)[0]["student"], (1, 1, 2)),
}


def ours(kind: type | None, criterion: str | None, tables: list[Array]) -> Array:
    data = empirical_covariances(tables, drop_constant=True)
    return select(data, kind, criterion=criterion).networks.precision()


OURS: dict[str, Method] = {
    "Default": partial(ours, None, None),
    "Group": partial(ours, GroupGraphicalLasso, None),
    "Pairwise": partial(ours, PairwiseFusedLasso, None),
    "Group, ebic": partial(ours, GroupGraphicalLasso, "ebic"),
    "Group, cv": partial(ours, GroupGraphicalLasso, "cv"),
}
PEERS = UNPENALISED | PENALISED


def dealt(rows: Array, shares: Sequence[int], seed: int) -> list[Array]:
    """Return the rows in random classes."""
    ends = np.cumsum(shares)[:-1] * len(rows) // sum(shares)
    return np.split(np.random.default_rng(seed).permutation(rows), ends)


def share_in_all(method: Method, tables: list[Array]) -> float:
    """Return the share of the linked pairs that are an edge in every class."""
    edges = _edges(method, tables)
    return float(edges.all(0).sum() / max(edges.any(0).sum(), 1))


def f1_against(links: NDArray[np.bool_], method: Method, tables: list[Array]) -> float:
    """Return the F1 of all classes' edges against one known graph."""
    edges, known = _edges(method, tables), links[np.triu_indices(len(links), 1)]
    return float(2 * (edges & known).sum() / (edges.sum() + len(edges) * known.sum()))


def _edges(method: Method, tables: list[Array]) -> NDArray[np.bool_]:
    stack = _precisions(method, tables)
    return stack[:, *np.triu_indices(stack.shape[1], 1)] != 0


def _precisions(method: Method, tables: list[Array]) -> Array:
    with warnings.catch_warnings(action="ignore"):
        stack = method(tables)
    return (stack + stack.transpose(0, 2, 1)) / 2


def _scores(method: Method, study: Study) -> tuple[float, float]:
    return study.scores(_precisions(method, study.tables))


def _simulated(make: Callable[[int], Study], seed: int) -> tuple[Covariances, Study]:
    study = make(seed)
    with warnings.catch_warnings(action="ignore"):
        return empirical_covariances(study.tables), study


def _on_rows(method: Method, data: Covariances) -> Array:
    return _precisions(method, data.tables)


def _f1_and_error(networks: Networks, study: Study) -> dict[str, float]:
    return dict(zip(("f1", "error"), study.scores(networks.precision()), strict=True))


def scoreboard(arguments: Namespace) -> str:
    """Means over five seeds: a summary by method, and then F1 / error for every study."""
    methods = OURS if arguments.quick else OURS | PEERS
    studies = {"Tiny": partial(banded, 4, [0.4], [100] * 2)} if arguments.quick else STUDIES
    empty = partial(without_edges, size=4) if arguments.quick else without_edges
    found = simulation_study(
        {name: partial(_simulated, make) for name, make in (studies | {"Empty": empty}).items()},
        {name: partial(_on_rows, method) for name, method in methods.items()},
        1 if arguments.quick else len(_SEEDS),
        seed=_SEEDS[0],
        scores=_f1_and_error,
        n_jobs=1 if arguments.quick else -1,
        progress=sys.stderr.isatty(),
    ).to_pandas()
    summary = []
    for name in methods:
        own = found.xs(name, level="method").drop("Empty")
        means = (f"{each:.2f}" for each in (own["f1"].mean(), own["f1"].min(), own["error"].mean()))
        summary.append([name, *means, f"{found.loc[('Empty', name), 'edges']:.1f}"])
    cells = found["f1"].map("{:.2f} / ".format) + found["error"].map("{:.2f}".format)
    by_study = [[name, *cells[name]] for name in studies]
    header = ("Method", "Mean F1", "Worst study", "Mean error", "Edges where there are none")
    return f"{table(header, summary)}\n{table(('Study', *methods), by_study)}"


def flawed(arguments: Namespace) -> str:
    """The default's F1 and its edges where there are none, or its stops; and the rivals' F1."""
    rows, parallel = [], Parallel(1 if arguments.quick else -1)
    seeds = _MORE_SEEDS[: 1 if arguments.quick else None]
    for name, pitfall in list(PITFALLS.items())[: 1 if arguments.quick else None]:
        f1, false = (
            parallel(delayed(pitfall.outcome)(seed, empty=empty) for seed in seeds)
            for empty in (False, True)
        )
        stops = [each for each in (*f1, *false) if isinstance(each, str)]
        means = ([each for each in own if not isinstance(each, str)] for own in (f1, false))
        cells = [f"{np.mean(own):.2f}" if own else "" for own in means]
        cells.append(
            f"{len(stops)} of {2 * len(seeds)}: {', '.join(sorted(set(stops)))}" * bool(stops)
        )
        studies = [pitfall.without_names(seed) for seed in seeds[:_RIVALS_SEEDS]]
        for method in _RIVALS.values():
            is_run = not (arguments.quick or pitfall.stops or pitfall.size > _RIVALS_VARIABLES)
            scores = parallel(delayed(_scores)(method, each) for each in studies * is_run)
            cells.append(f"{np.mean(scores, 0)[0]:.2f}" if is_run else "")
        rows.append([name, *cells])
        print(*rows[-1], file=sys.stderr, flush=True)
    return table(("Study", "F1", "Edges where there are none", "Stops", *_RIVALS), rows)


def random_splits(arguments: Namespace) -> str:
    """The share of edges that are in every class, on average and for the default at worst."""
    rows, parallel = [], Parallel(1 if arguments.quick else -1)
    seeds = _MORE_SEEDS[: 1 if arguments.quick else None]
    for name, (load, shares) in list(POPULATIONS.items())[: 1 if arguments.quick else None]:
        splits, cells = [dealt(load(), shares, seed) for seed in seeds], []
        is_run = not arguments.quick and splits[0][0].shape[1] <= _RIVALS_VARIABLES
        runs = [(OURS[each], splits) for each in ("Default", "Group")]
        runs += [(method, splits[:_RIVALS_SEEDS] * is_run) for method in _RIVALS.values()]
        for method, own in runs:
            found = parallel(delayed(share_in_all)(method, tables) for tables in own)
            cells += [
                f"{np.mean(found):.2f}" if own else "",
                *[f"{min(found or [0]):.2f}"] * (not cells),
            ]
        rows.append([name, *cells])
    return table(("Rows", "Default", "At worst", "Group", *_RIVALS), rows)


def known_graphs(arguments: Namespace) -> str:
    """F1 on NetSim's simulated fMRI, with one class for each subject, and on Sachs's proteins."""
    cases = {
        f"NetSim {number}, {count} subjects": (series[:count], links)
        for number in ((3,) if arguments.quick else (3, 4))
        for series, links in [datasets.netsim(number)]
        for count in ((3,) if arguments.quick else (3, 10, 50))
    } | {"Sachs, 9 conditions": datasets.sachs()}
    methods = {name: OURS[name] for name in ("Default", "Group")}
    methods |= {} if arguments.quick else UNPENALISED
    tasks = {
        (case, name): delayed(f1_against)(links, method, tables)
        for case, (tables, links) in cases.items()
        for name, method in methods.items()
        if name in OURS or len(tables) <= _RIVALS_SUBJECTS
    }
    found = dict(zip(tasks, Parallel(1 if arguments.quick else -1)(tasks.values()), strict=True))
    cells = {key: f"{f1:.2f}" for key, f1 in found.items()}
    return table(
        ("Data", *methods), [[c, *(cells.get((c, m), "") for m in methods)] for c in cases]
    )


if __name__ == "__main__":
    parts = (scoreboard, flawed, random_splits, known_graphs)
    main(__doc__, {part.__name__: part for part in parts}, time_cap=np.inf)
