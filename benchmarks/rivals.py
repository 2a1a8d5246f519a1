"""The model selection of other packages. Each takes the classes' rows, and returns precisions."""

import contextlib
import io
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Memory

from proxframe import Array

Method = Callable[[list[Array]], Array]

# The stepwise and Bayesian searches take hours in all, so their answers are kept.
_MEMORY = Memory(Path(__file__).parent / "output" / "cache", verbose=0)
_CLASS_BY_CLASS = """
arguments <- commandArgs(TRUE)
p <- as.numeric(arguments[2]); sizes <- as.numeric(arguments[-(1:2)])
all <- matrix(readBin(arguments[1], "double", sum(sizes) * p), ncol = p, byrow = TRUE); set.seed(1)
found <- sapply(split(seq_len(sum(sizes)), rep(seq_along(sizes), sizes)), function(rows) {{
  x <- scale(all[rows, ]); n <- nrow(x); S <- cor(x)
  tryCatch({partials}, error = function(e) matrix(0, p, p))
}})
writeBin(as.vector(found), arguments[1])
"""
# Its exact sampler takes minutes for one class of 120 variables, so there it has its faster one.
_BDGRAPH = """{
  run <- if (p > 100) BDgraph::bdgraph.mpl else BDgraph::bdgraph
  fit <- run(x, cores = 1, verbose = FALSE); graph <- unclass(BDgraph::select(fit))
  graph <- graph + t(graph); none <- which(graph + diag(p) == 0, arr.ind = TRUE)
  K <- if (p > 100) glasso::glasso(S, 1e-4, zero = none)$wi else fit$K_hat
  -cov2cor(K) * graph
}"""


@_MEMORY.cache
def in_r(partials: str, tables: list[Array]) -> Array:
    """Evaluate an expression for each class's partial correlations. A refusal is no edges."""
    size = tables[0].shape[1]
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "run.R"), Path(folder, "numbers")
        script.write_text(_CLASS_BY_CLASS.format(partials=partials))
        np.concatenate(tables).tofile(data)
        numbers = map(str, (size, *map(len, tables)))
        subprocess.run(["Rscript", script, data, *numbers], check=True, capture_output=True)
        return np.eye(size) - np.nan_to_num(np.fromfile(data).reshape(-1, size, size))


def gglasso(tables: list[Array], *, wide: bool = False) -> Array:
    """The group penalty by its extended BIC; `wide` gives it a grid with stronger couplings."""
    from gglasso.problem import glasso_problem

    correlations = np.array([np.corrcoef(rows, rowvar=False) for rows in tables])
    problem = glasso_problem(correlations, np.array(list(map(len, tables))))
    grid = {
        "lambda1_range": np.geomspace(0.5, 0.01, 10),
        "lambda2_range": np.geomspace(0.6, 0.02, 5),
    }
    with contextlib.redirect_stdout(io.StringIO()):
        problem.model_selection(grid if wide else None)
    return problem.solution.precision_


def scikit_learn(tables: list[Array]) -> Array:
    """Class by class. A failure counts as no edges."""
    from sklearn.covariance import GraphicalLassoCV

    stack = np.array([np.eye(rows.shape[1]) for rows in tables])
    for precision, rows in zip(stack, tables, strict=True):
        with contextlib.suppress(FloatingPointError):
            precision[:] = GraphicalLassoCV().fit((rows - rows.mean(0)) / rows.std(0)).precision_
    return stack


def _qgraph(options: str = "") -> Method:
    return partial(in_r, f"qgraph::EBICglasso(S, n, verbose = FALSE{options})")


def _stepwise(gamma: float) -> Method:
    return partial(in_r, f"qgraph::ggmModSelect(S, n, gamma = {gamma}, verbose = FALSE)$graph")


# Like the default, these choose edges without shrinking them.
UNPENALISED: dict[str, Method] = {
    "ggmModSelect": _stepwise(0),
    "ggmModSelect, γ = 0.5": _stepwise(0.5),
    "BDgraph": partial(in_r, _BDGRAPH),
}
PENALISED: dict[str, Method] = {
    "EBICglasso": _qgraph(),
    "EBICglasso, refit": _qgraph(", refit = TRUE"),
    "EBICglasso, threshold and refit": _qgraph(", threshold = TRUE, refit = TRUE"),
    "GGLasso": gglasso,
    "GGLasso, wider grid": partial(gglasso, wide=True),
    "scikit-learn": scikit_learn,
}
