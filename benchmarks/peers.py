"""Each solver behind one signature.

With `tuned`, a peer's own stopping rule is switched off, and the stopwatch sees every iterate.
Without it, the peer runs at its defaults and the stopwatch sees the answer.
"""

import signal
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.cases import Case
from benchmarks.stopwatch import Finished, Stopwatch
from proxframe import Array

_MANY = 100_000


def _watching(module: Any, name: str, watch: Stopwatch, iterate: Callable[..., Array]) -> Any:
    """Let the stopwatch see the iterate whenever the peer calls its stopping check."""
    original = getattr(module, name)

    def hook(*arguments: Any, **keywords: Any) -> Any:
        watch.check(iterate(*arguments))
        with watch.paused():
            return original(*arguments, **keywords)

    return patch.object(module, name, hook)


def _identities(stack: Array) -> Array:
    return np.tile(np.eye(stack.shape[1]), (len(stack), 1, 1))


def gglasso_admm(stack: Array, case: Case, watch: Stopwatch, tuned: bool) -> None:
    from gglasso.solver import admm_solver, functional_sgl_admm, single_admm_solver

    def iterate(*arguments: Array) -> Array:
        sparse, low_rank = (each.reshape(stack.shape) for each in arguments[2:4])
        return np.array([sparse, low_rank]) if case.mu else sparse

    options: dict[str, Any] = {"latent": True, "mu1": case.mu} if case.mu else {}
    options |= {"tol": 1e-16, "rtol": 1e-16, "max_iter": _MANY} if tuned else {}
    single = functional_sgl_admm if case.node_size else single_admm_solver
    module, start = admm_solver if len(stack) > 1 else single, _identities(stack)
    with _watching(module, "ADMM_stopping_criterion", watch, iterate):
        if len(stack) > 1:
            kind = "GGL" if case.penalty == "group" else "FGL"
            module.ADMM_MGL(stack, case.lambda1, case.lambda2, kind, start, **options)
        elif case.node_size:
            module.ADMM_FSGL(stack[0], case.lambda1, case.node_size, start[0], **options)
        else:
            module.ADMM_SGL(stack[0], case.lambda1, start[0], **options)


def gglasso_ppdna(stack: Array, case: Case, watch: Stopwatch, tuned: bool) -> None:
    from gglasso.solver import admm_solver, ppdna_solver

    problem = stack, case.lambda1, case.lambda2, "GGL" if case.penalty == "group" else "FGL"
    settings = {"ppdna_params": {"max_iter": 1000}} if tuned else {}
    with (
        _watching(admm_solver, "kkt_stopping_criterion", watch, lambda *a: a[1]),
        _watching(ppdna_solver, "PPDNA_stopping_criterion", watch, lambda *a: a[1]),
        # Its warm start would otherwise fail an assertion after 1,000 iterations.
        patch.object(ppdna_solver, "ADMM_MGL", partial(admm_solver.ADMM_MGL, max_iter=_MANY)),
    ):
        eps = 1e-15 if tuned else 1e-5
        ppdna_solver.warmPPDNA(*problem, _identities(stack), eps=eps, **settings)


def scikit_learn(stack: Array, case: Case, watch: Stopwatch, tuned: bool) -> None:
    from sklearn.covariance import _graph_lasso, graphical_lasso

    with _watching(_graph_lasso, "_dual_gap", watch, lambda *a: a[1][None]):
        if not tuned:
            graphical_lasso(stack[0], case.lambda1)
            return
        # The loosest inner tolerance that arrives is the fastest.
        for inner in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10):
            watch.restart()
            with suppress(FloatingPointError):
                graphical_lasso(stack[0], case.lambda1, tol=1e-300, enet_tol=inner, max_iter=25)


_R_SCRIPT = """
arguments <- commandArgs(TRUE); numbers <- as.numeric(arguments[-1]); p <- numbers[1]
s <- matrix(readBin(arguments[1], "double", p * p), p); library(glasso)
time <- system.time(fit <- glasso(s, numbers[2], thr = numbers[3], penalize.diagonal = FALSE))
writeBin(c(time[["elapsed"]], as.vector(fit$wi)), arguments[1])
"""


def r_glasso(stack: Array, case: Case, watch: Stopwatch, tuned: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "run.R"), Path(folder, "numbers")
        script.write_text(_R_SCRIPT)
        # It has no hook, so try ever smaller thresholds and count only the run that arrives.
        for threshold in 10.0 ** -np.arange(2, 11, 0.5) if tuned else [1e-4]:
            stack.tofile(data)
            numbers = map(str, (stack.shape[1], case.lambda1, threshold))
            command = ["Rscript", script, data, *numbers]
            try:
                with watch.paused():  # starting R and reading its input take under two seconds
                    subprocess.run(command, check=True, capture_output=True, timeout=watch.cap + 2)
            except subprocess.TimeoutExpired:
                return watch.times.append(watch.cap + 1e-9)
            output = np.fromfile(data)
            watch.check(output[1:].reshape(stack.shape), seconds=float(output[0]))
    return None


def nilearn(stack: Array, case: Case, watch: Stopwatch, tuned: bool) -> None:
    from nilearn.connectome.group_sparse_cov import _group_sparse_covariance

    def probe(*arguments: Any) -> None:
        watch.check(np.moveaxis(arguments[6], -1, 0))

    limits = {"max_iter": _MANY, "tol": None} if tuned else {"max_iter": 50}
    matrices, sizes = np.asfortranarray(np.moveaxis(stack, 0, -1)), np.ones(len(stack))
    _group_sparse_covariance(
        matrices, sizes, case.lambda2 / len(stack), probe_function=probe, **limits
    )


def regain(stack: Array, case: Case, watch: Stopwatch, tuned: bool) -> None:
    from regain.covariance import time_graphical_lasso_ as module

    def objective(*arguments: Any) -> float:
        watch.check(arguments[2])
        return 0.0

    psi = {"sequential": "l1", "laplacian": "laplacian", "column": "l2", "block": "linf"}
    limits = {"tol": 0, "rtol": 0, "max_iter": _MANY} if tuned else {}
    with patch.object(module, "objective", objective):
        module.time_graphical_lasso(
            stack, case.lambda1, beta=case.lambda2, psi=psi[case.penalty], **limits
        )


PEERS = {
    "GGLasso ADMM": gglasso_admm,
    "GGLasso PPDNA": gglasso_ppdna,
    "scikit-learn": scikit_learn,
    "R glasso": r_glasso,
    "nilearn": nilearn,
    "regain": regain,
}


def peers_for(case: Case, n_classes: int) -> list[str]:
    """Return the peers that solve this very problem."""
    if case.mu or case.node_size:
        return ["GGLasso ADMM"]
    if case.diagonal:
        return [] if case.penalty == "node" else ["regain"]
    if n_classes == 1:
        return ["GGLasso ADMM", "scikit-learn", "R glasso"]
    if case.lambda1 == 0:
        return ["nilearn"]
    return [] if case.penalty == "pairwise" else ["GGLasso ADMM", "GGLasso PPDNA"]


def run(name: str, stack: Array, case: Case, watch: Stopwatch, tuned: bool) -> None:
    """Run a peer until it returns or the stopwatch ends it."""

    def interrupt(*_: object) -> None:
        # One outer iteration can outlast the cap many times over.
        if watch.is_late():
            watch.times.append(watch.seconds)
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise Finished

    watch.restart()
    signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, watch.cap + 1, 1)
    with suppress(Finished):  # a pending alarm can also come while the timer is stopped
        try:
            PEERS[name](stack, case, watch, tuned)
        except Exception:
            # Compiled code turns the interruption into an error of its own.
            if not watch.is_late():
                raise
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
