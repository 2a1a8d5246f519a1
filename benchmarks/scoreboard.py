"""What the defaults find in studies with a known truth, beside the peers' own model selection."""

import contextlib
import io
import subprocess
import sys
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks import permutations
from benchmarks.report import main, table
from benchmarks.studies import STUDIES, Study, banded, without_edges
from proxframe import Array, empirical_covariances, select
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso

# Not the seeds on which the criterion's constants were set.
_SEEDS = range(1000, 1005)


def ours(kind: type, criterion: str | None, study: Study) -> Array:
    data = empirical_covariances(study.tables, standardize=True)
    return select(data, kind, criterion=criterion).networks.precision()


def _correlations(study: Study) -> Array:
    return np.array([np.corrcoef(rows, rowvar=False) for rows in study.tables])


_R_SCRIPT = """
arguments <- commandArgs(TRUE); numbers <- as.numeric(arguments[-1]); p <- numbers[1]
cut <- numbers[2] > 0; again <- numbers[3] > 0; sizes <- numbers[-(1:3)]
all <- array(readBin(arguments[1], "double", length(sizes) * p * p), c(p, p, length(sizes)))
found <- sapply(seq_along(sizes), function(k) tryCatch(
  qgraph::EBICglasso(all[, , k], sizes[k], threshold = cut, refit = again, verbose = FALSE),
  error = function(e) matrix(0, p, p)))
writeBin(as.vector(found), arguments[1])
"""


def qgraph(study: Study, *, threshold: bool = False, refit: bool = False) -> Array:
    """Class by class. It refuses a singular matrix, which counts as no edges."""
    stack = _correlations(study)
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "run.R"), Path(folder, "numbers")
        script.write_text(_R_SCRIPT)
        stack.tofile(data)
        numbers = map(str, (stack.shape[1], int(threshold), int(refit), *map(len, study.tables)))
        subprocess.run(["Rscript", script, data, *numbers], check=True, capture_output=True)
        return np.eye(stack.shape[1]) - np.nan_to_num(np.fromfile(data).reshape(stack.shape))


def gglasso(study: Study, *, wide: bool = False) -> Array:
    """The group penalty by its extended BIC; `wide` gives it a grid with stronger couplings."""
    from gglasso.problem import glasso_problem

    problem = glasso_problem(_correlations(study), np.array([len(rows) for rows in study.tables]))
    grid = {
        "lambda1_range": np.geomspace(0.5, 0.01, 10),
        "lambda2_range": np.geomspace(0.6, 0.02, 5),
    }
    with contextlib.redirect_stdout(io.StringIO()):
        problem.model_selection(grid if wide else None)
    return problem.solution.precision_


def scikit_learn(study: Study) -> Array:
    """Class by class. A failure counts as no edges."""
    from sklearn.covariance import GraphicalLassoCV

    stack = np.array([np.eye(rows.shape[1]) for rows in study.tables])
    for precision, rows in zip(stack, study.tables, strict=True):
        with contextlib.suppress(FloatingPointError):
            precision[:] = GraphicalLassoCV().fit((rows - rows.mean(0)) / rows.std(0)).precision_
    return stack


OURS: dict[str, Callable[[Study], Array]] = {
    "Group": partial(ours, GroupGraphicalLasso, None),
    "Pairwise": partial(ours, PairwiseFusedLasso, None),
    "Group, ebic": partial(ours, GroupGraphicalLasso, "ebic"),
    "Group, cv": partial(ours, GroupGraphicalLasso, "cv"),
}
PEERS: dict[str, Callable[[Study], Array]] = {
    "qgraph": qgraph,
    "qgraph, refit": partial(qgraph, refit=True),
    "qgraph, threshold and refit": partial(qgraph, threshold=True, refit=True),
    "GGLasso": gglasso,
    "GGLasso, wider grid": partial(gglasso, wide=True),
    "scikit-learn": scikit_learn,
}


def _scores(method: Callable[[Study], Array], study: Study) -> tuple[float, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stack = method(study)
    return study.scores((stack + stack.transpose(0, 2, 1)) / 2)


def scoreboard(arguments: Namespace) -> str:
    """Means over five seeds: a summary by method, and then F1 / error for every study."""
    methods = OURS if arguments.quick else OURS | PEERS
    studies = {"Tiny": partial(banded, 4, [0.4], [100] * 2)} if arguments.quick else STUDIES
    makers = [
        *studies.values(),
        partial(without_edges, size=4) if arguments.quick else without_edges,
    ]
    seeds, found = _SEEDS[: 1 if arguments.quick else None], {}
    for name, method in methods.items():
        tasks = (delayed(_scores)(method, make(seed)) for make in makers for seed in seeds)
        scores = Parallel(1 if arguments.quick else -1)(tasks)
        found[name] = np.reshape(scores, (len(makers), len(seeds), 2)).mean(1)
        print(name, found[name][:-1].mean(0), file=sys.stderr, flush=True)
    summary = []
    for name, own in found.items():
        f1, error = own[:-1].T
        means = (f"{each:.2f}" for each in (f1.mean(), f1.min(), error.mean()))
        summary.append([name, *means, f"{own[-1, 0]:.1f}"])
    by_study = [
        [name, *("{:.2f} / {:.2f}".format(*own[index]) for own in found.values())]
        for index, name in enumerate(studies)
    ]
    header = ("Method", "Mean F1", "Worst study", "Mean error", "Edges where there are none")
    return f"{table(header, summary)}\n{table(('Study', *found), by_study)}"


if __name__ == "__main__":
    parts = (scoreboard, permutations.level_and_power)
    main(__doc__, {part.__name__: part for part in parts}, time_cap=np.inf)
