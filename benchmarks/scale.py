"""Large problems: many blocks, all genes, and growth with K and p."""

import time
import tracemalloc
from argparse import Namespace
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from benchmarks.datasets import gene_correlations, gene_samples
from benchmarks.race import in_new_process, iterations, median_seconds, peak_mib, warm_up
from benchmarks.report import table
from benchmarks.studies import banded
from proxframe import Array, Tuning, empirical_covariances, select, solve
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso, SequentialFusedLasso


def factor_samples(
    n_classes: int, size: int, n_samples: int, width: int, loading: float
) -> list[Array]:
    """Return samples in which each run of `width` variables shares one factor."""
    rng = np.random.default_rng(0)
    return [
        rng.standard_normal((n_samples, size))
        + loading * np.repeat(rng.standard_normal((n_samples, size // width)), width, axis=1)
        for _ in range(n_classes)
    ]


def _blocks(size: int) -> list[object]:
    tables, regularizer = factor_samples(3, size, 200, 50, 0.8), GroupGraphicalLasso(0.35, 0.05)
    solve(empirical_covariances([rows[:, :1200] for rows in tables], standardize=True), regularizer)

    def tiles() -> None:
        out = np.empty((1000, 1000))
        for rows in tables:
            for a in range(0, size, 1000):
                for b in range(a, size, 1000):
                    np.matmul(rows[:, a : a + 1000].T, rows[:, b : b + 1000], out=out)

    baseline = median_seconds(tiles)[0]
    seconds, result = median_seconds(
        lambda: solve(empirical_covariances(tables, standardize=True), regularizer, tol=1e-8)
    )
    blocks = len({step.block for step in result.history})
    return [
        size,
        blocks,
        result.status.value,
        seconds,
        baseline,
        seconds / baseline,
        f"{peak_mib():.0f}",
    ]


def many_blocks(arguments: Namespace) -> str:
    """From samples to the answer, against computing the upper covariance tiles alone."""
    row = in_new_process(None, _blocks, 2000 if arguments.quick else 20_000)
    return table(("p", "Blocks", "Status", "Seconds", "Tiles alone", "Ratio", "Peak MiB"), [row])


def _one_block(n_classes: int, size: int, sequential: bool) -> list[object]:
    tables = factor_samples(n_classes, size, 400, 10, 0.8)
    stack = np.array([np.corrcoef(rows, rowvar=False) for rows in tables])
    regularizer = (SequentialFusedLasso if sequential else GroupGraphicalLasso)(0.1, 0.02)
    warm_up(stack, regularizer)
    run = partial(solve, stack, regularizer, tol=1e-8, screening=False, tuning=Tuning(sweeps=False))
    start = time.perf_counter()
    result = run()
    seconds, iterations = time.perf_counter() - start, result.admm_iterations + result.newton_steps
    del result
    tracemalloc.start()
    status = run().status.value
    stacks = tracemalloc.get_traced_memory()[1] / stack.nbytes
    per_work = 1e9 * seconds / iterations / (n_classes * size**3)
    name = "sequential" if sequential else "group"
    return [
        name,
        n_classes,
        size,
        status,
        seconds,
        iterations,
        per_work,
        stacks,
        f"{peak_mib():.0f}",
    ]


def growth(arguments: Namespace) -> str:
    """Without sweeps: time per iteration over K p³, and memory over K p², at two sizes."""
    sizes = [(20, 50, True), (200, 50, True), (3, 200, False), (3, 2000, False)]
    rows = [
        in_new_process(None, _one_block, *size) for size in sizes[: 1 if arguments.quick else 4]
    ]
    header = ("Seconds", "Iterations", "ns per iteration ÷ K p³", "Peak ÷ stack", "Process MiB")
    return table(("Penalty", "K", "p", "Status", *header), rows)


def _genes(size: int, lambda1: float) -> list[object]:
    samples, regularizer = gene_samples(size), GroupGraphicalLasso(lambda1, 0.1)
    warm_up(gene_correlations(700), regularizer.replace(lambda1=0.5))
    seconds, result = median_seconds(
        lambda: solve(empirical_covariances(samples, standardize=True), regularizer, tol=1e-8)
    )
    process_mib, graph = peak_mib(), sum(abs(each) for each in result.sparse_precision())
    labels = connected_components(graph)[1]
    linked = labels == np.bincount(labels).argmax()
    n_linked, degree = int(linked.sum()), graph[linked].nnz / linked.sum() - 1
    ends = [step.seconds for step in result.history if step.block == 0]
    sweep = float(np.median(np.diff(ends[1:-1])))  # without the first, and the certified last
    tracemalloc.start()
    solve(result.covariances, regularizer, tol=1e-8)
    peak, entries = tracemalloc.get_traced_memory()[1], 3 * n_linked**2
    work = [result.status.value, iterations(result), seconds, 1e9 * sweep / (entries * degree)]
    return [size, lambda1, n_linked, degree, *work, peak / entries, f"{process_mib:.0f}"]


def genes(arguments: Namespace) -> str:
    """From the samples to the answer, for ever more genes of three classes of patients."""
    sizes = [(500, 0.5), (1000, 0.5), (2000, 0.5), (5000, 0.5), (12_625, 0.7)]
    rows = [in_new_process(None, _genes, *size) for size in sizes[: 1 if arguments.quick else None]]
    header = ("Genes", "λ1", "Largest block, p", "Degree", "Status", "Iterations", "Seconds")
    scaled = ("ns per sweep ÷ K p² degree", "Peak bytes ÷ K p²", "Process MiB")
    return table((*header, *scaled), rows)


def many_classes(arguments: Namespace) -> str:
    """The default `select` on a chain of 10 variables, with 30 rows in each class."""
    rows = []
    for kind in (GroupGraphicalLasso, PairwiseFusedLasso, SequentialFusedLasso):
        for count in (5, 20) if arguments.quick else (5, 150, 600, 1000, 2000):
            study = banded(10, [0.35], [30] * count, 0)
            data = empirical_covariances(study.tables, standardize=True)
            seconds, found = median_seconds(partial(select, data, kind), 3)
            f1, points = found.networks.recovery(study.truth)["f1"], len(found.path)
            rows.append([kind.__name__, count, points, f1, seconds, 1e3 * seconds / count])
    return table(("Penalty", "K", "Points", "F1", "Seconds", "Milliseconds ÷ K"), rows)


PARTS = (genes, many_blocks, many_classes, growth)
