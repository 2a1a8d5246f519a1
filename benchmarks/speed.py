"""proxframe against its peers and against its own ADMM. Run nothing else meanwhile."""

import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import cases, race, scale, wild
from benchmarks.cases import Case
from benchmarks.datasets import MissingDataError, covariances_of, gene_samples
from benchmarks.one_class import against_glassofast
from benchmarks.peers import peers_for
from benchmarks.race import Run, in_new_process, median_seconds
from benchmarks.report import geometric_mean, main, table
from benchmarks.stopwatch import ACCURACY
from proxframe import (
    Array,
    Networks,
    Selection,
    Sum,
    Term,
    Tuning,
    differences,
    empirical_covariances,
    select,
    solve,
    solve_path,
)
from regularizers import GraphFusedLasso, SeparateLasso, SequentialFusedLasso

_RUN_HEADER = (
    "Case",
    "Solver",
    "Status",
    "Seconds",
    "Times ours",
    "Excess",
    "Iterations",
    "Peak MiB",
)


def _available(arguments: Namespace, chosen: dict[str, Case]) -> Iterator[tuple[str, Case, Array]]:
    for name, case in (cases.TINY if arguments.quick else chosen).items():
        try:
            yield name, case, case.load()
        except MissingDataError as error:
            print(f"Skipping {name}. {error}", file=sys.stderr)


def _optimum(stack: Array, case: Case, tol: float = 1e-13) -> float:
    """Return a certified lower bound on the optimum."""
    result = solve(stack, case.regularizer, tol=tol)
    return case.objective(stack, case.answer(result)) - result.gap * stack[:, 0].size


def _row(name: str, solver: str, run: Run, reference: float) -> list[object]:
    bound = "> " if run.status == "stopped" else ""
    times = [f"{bound}{number:.3g}" for number in (run.seconds, run.seconds / reference)]
    row = [
        name,
        solver,
        run.status,
        *times,
        f"{run.excess:.0e}",
        run.iterations,
        f"{run.peak_mib:.0f}",
    ]
    print(*row, sep=" | ", file=sys.stderr, flush=True)
    return row


def _round(stack: Array, repeats: int = 7) -> float:
    """One eigendecomposition of every class, spread perfectly over two cores."""
    with threadpool_limits(1):
        return median_seconds(partial(np.linalg.eigh, stack), repeats)[0] / 2


def _seconds(stack: Array, case: Case, n_jobs: int | None) -> float:
    run = partial(solve, stack, case.regularizer, tol=ACCURACY, n_jobs=n_jobs)
    return median_seconds(lambda: run().precision, 1)[0]


def rounds(arguments: Namespace) -> str:
    """The default against the unit of dense work, and against one thread."""
    rows = []
    for name, case, stack in _available(arguments, cases.GENES | cases.REAL):
        race.warm_up(stack, case.regularizer)
        result, times = solve(stack, case.regularizer, tol=ACCURACY), []
        for _ in range(1 if arguments.quick else 5):  # in turns, so that a slow spell hits all
            unit = _round(stack, 1 if len(stack[0]) > 500 else 5)
            times.append([_seconds(stack, case, None), _seconds(stack, case, 1), unit])
        seconds, alone, unit = np.median(times, axis=0)
        degree = f"{2 * Networks(result).values.shape[1] / len(stack[0]):.0f}"
        ratios = seconds / unit, alone / seconds
        rows.append([name, degree, race.iterations(result), seconds, *ratios])
    means = []
    for label, group in (("genes", cases.GENES), ("text and stocks", cases.REAL)):
        mean = geometric_mean(row[4] for row in rows if row[0] in group)
        means.append([f"Geometric mean, {label}", "", "", "", mean, ""])
    header = ("Case", "Degree", "Iterations", "Seconds", "Rounds", "Two threads' gain")
    return table(header, rows + means)


def _in_turns(
    stack: Array, case: Case, cap: float, *, at_defaults: bool = True
) -> tuple[Run, dict[str, Run], dict[str, Run]]:
    """Return our median run, the peers' runs at their best, and theirs at their defaults.

    Ours are short enough to fit in one slow spell of the machine, so one follows each peer's.
    """
    problem = stack, case, _optimum(stack, case)
    time_ours = partial(in_new_process, None, race.ours, *problem, ACCURACY)
    ours, tuned, defaults = [time_ours()], {}, {}
    for solver in peers_for(case, len(stack)):
        # GGLasso is judged by its faster method, so the second need not outlast the first.
        first = tuned.get("GGLasso ADMM") if "PPDNA" in solver else None
        limit = min(cap, first.seconds) if first and first.arrived else cap
        tuned[solver] = race.race(solver, *problem, limit, True)
        ours.append(time_ours())
        if "PPDNA" not in solver:
            if at_defaults:
                defaults[solver] = race.race(solver, *problem, cap / 3, False)
            ours.append(time_ours())
    return sorted(ours, key=lambda run: run.seconds)[len(ours) // 2], tuned, defaults


def against_peers(arguments: Namespace) -> str:
    """Time every solver to the same accuracy, and every peer at its defaults."""
    tuned, defaults, summary, ratios, labels = [], [], [], {}, {}
    genes = {name: cases.GENES[name] for name in ("genes-1000", "genes-2000x1")}
    chosen = cases.REAL | genes | cases.SPECIAL | cases.SIMULATED
    for name, case, stack in _available(arguments, chosen):
        ours, at_best, at_defaults = _in_turns(stack, case, arguments.cap)
        for solver, run in ({"**proxframe**": ours} | at_best).items():
            tuned.append(_row(name, solver, run, ours.seconds))
        for solver, run in at_defaults.items():
            status = run.status.replace("gave up", "returned")
            defaults.append([name, solver, status, run.seconds, f"{run.excess:.0e}"])
        gglasso = [
            run
            for solver, run in at_best.items()
            if "GGLasso" in solver and run.status in ("arrived", "stopped")
        ]
        if gglasso:
            ratios[name] = min(run.seconds for run in gglasso) / ours.seconds
            bound = "" if any(run.arrived for run in gglasso) else "> "
            labels[name] = f"{bound}{ratios[name]:.3g}"
        summary.append([name, ours.seconds, labels.get(name, "")])
    _plot(ratios, labels, arguments)
    real = [ratios[name] for name in cases.REAL if name in ratios]
    return (
        f"On text and stocks: {geometric_mean(real):.3g} times GGLasso's faster method, at worst "
        f"{min(real, default=np.nan):.3g}.\n\n"
        + table(("Case", "Seconds", "GGLasso / proxframe"), summary)
        + "\n"
        + table(_RUN_HEADER, tuned)
        + "\n"
        + table(("Case", "Peer at its defaults", "Status", "Seconds", "Excess"), defaults)
    )


def _plot(ratios: dict[str, float], labels: dict[str, str], arguments: Namespace) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 1 + 0.26 * len(ratios)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(list(ratios), list(ratios.values()), color="#0072B2")
    axes.bar_label(bars, [labels[name] for name in ratios], padding=3)
    axes.margins(x=0.1)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("Time of GGLasso's faster method ÷ time of proxframe")
    figure.savefig(arguments.out / "speed.png", dpi=110)


def latent_and_functional(arguments: Namespace) -> str:
    """Both models against GGLasso's, to the same accuracy."""
    rows = []
    for model, chosen in (("latent", cases.LATENT), ("functional", cases.FUNCTIONAL)):
        for name, case, stack in _available(arguments, chosen):
            networks = Networks(solve(stack, case.regularizer))
            size = f"{networks.ranks.max()}", int(networks.edge_counts.mean())
            ours, tuned, _ = _in_turns(stack, case, arguments.cap, at_defaults=False)
            theirs = tuned["GGLasso ADMM"]
            ratio = f"{'' if theirs.arrived else '> '}{theirs.seconds / ours.seconds:.3g}"
            found = ours.seconds, ours.iterations, theirs.seconds, theirs.iterations
            rows.append([model, name, *size, *found, f"{theirs.excess:.0e}", ratio])
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    runs = "Seconds", "Iterations", "GGLasso, seconds", "Its iterations", "Its excess"
    return table(("Model", "Case", "Rank", "Edges per class", *runs, "Ratio"), rows)


def against_admm(arguments: Namespace) -> str:
    """Without sweeps: PPDNA against our own accelerated ADMM."""
    rows, tolerances = [], (1e-10, 1e-13)
    for name, case, stack in _available(arguments, cases.REAL):
        race.warm_up(stack, case.regularizer)
        row: list[object] = [name]
        for tol in tolerances:
            # The two alternate, so that a slow spell of the machine hits both.
            runs = [
                solve(stack, case.regularizer, tol=tol, method=m, tuning=Tuning(sweeps=False))
                for m in ("admm", "ppdna") * 2
            ]
            admm, ppdna = (min(runs[i::2], key=lambda result: result.seconds) for i in (0, 1))
            cg = sum(step.cg_iterations for step in ppdna.history)
            steps = f"{ppdna.admm_iterations} + {ppdna.newton_steps} ({cg})"
            row += [admm.admm_iterations, steps, admm.seconds / ppdna.seconds]
        rows.append(row)
    means = [cell for i in (3, 6) for cell in ("", "", geometric_mean(row[i] for row in rows))]
    columns = [f"{what}, {tol:g}" for tol in tolerances for what in ("ADMM", "PPDNA", "Speed-up")]
    return table(("Case", *columns), [*rows, ["Geometric mean", *means]])


def paths(arguments: Namespace) -> str:
    """A default path of 20 points against 20 cold solves."""
    rows = []
    chosen = {name: case for name, case in cases.REAL.items() if "452" not in name}
    for name, case, stack in _available(arguments, chosen):
        race.warm_up(stack, case.regularizer)
        times = []
        for _ in range(1 if arguments.quick else 3):
            seconds, path = median_seconds(partial(solve_path, stack, case.regularizer), 1)
            members = [case.regularizer.replace(lambda1=fit.lambda1) for fit in path]
            times.append([seconds, sum(solve(stack, member).seconds for member in members)])
        warm, cold = np.median(times, axis=0)
        rows.append([name, warm, cold, warm / cold])
    mean = ["Geometric mean", "", "", geometric_mean(row[3] for row in rows)]
    return table(("Case", "Path, seconds", "Cold, seconds", "Ratio"), [*rows, mean])


def time_varying(arguments: Namespace) -> str:
    """The penalties of Hallac et al. to gap 1e-8, and against regain at the accuracy it reaches.

    The unit is the sequential penalty on the same data by ADMM alone, timed in turns with each.
    """
    rows, unit = [], None
    for name, case, stack in _available(arguments, cases.TIME_VARYING):
        race.warm_up(stack, case.regularizer)
        run = partial(solve, stack, case.regularizer, tol=ACCURACY)
        unit = partial(run, method="admm") if case.penalty == "sequential" or not unit else unit
        turns = [(run(), unit().seconds) for _ in range(1 if arguments.quick else 5)]
        result, seconds = turns[0][0], float(np.median([own.seconds for own, _ in turns]))
        units = seconds / float(np.median([each for _, each in turns]))
        row = [name.removesuffix("-diagonal"), race.iterations(result), seconds, units]
        if not result.converged or "regain" not in peers_for(case, len(stack)):
            rows.append([*row, "" if result.converged else result.status.value, "", ""])
            continue
        # Our value is at most 1e-8 above the optimum, so taking it for the optimum favours regain.
        optimum = case.objective(stack, result.precision)
        theirs = race.race("regain", stack, case, optimum, arguments.cap, True)
        if not theirs.arrived:
            seconds = median_seconds(partial(run, tol=min(theirs.excess, 0.1)))[0]
        ratio = f"{'> ' if theirs.excess > 0.1 else ''}{theirs.seconds / seconds:.3g}"
        rows.append([*row, theirs.seconds, f"{theirs.excess:.0e}", ratio])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    ours = ("Iterations", "Seconds", "Times sequential by ADMM")
    return table(("Case", *ours, "regain, seconds", "Its excess", "Ratio at that excess"), rows)


def consensus(arguments: Namespace) -> str:
    """Sums of terms by the consensus form of ADMM, and by the plain one in its place."""
    rows = []
    chosen = {
        n: c for n, c in cases.TIME_VARYING.items() if c.penalty in ("column", "block", "node")
    }
    for name, case, stack in _available(arguments, chosen):
        run, turns = partial(solve, stack, case.regularizer, tol=ACCURACY), []
        for _ in range(4):
            with mock.patch("proxframe._solvers.admm.admm.suits_consensus", return_value=False):
                plain = run()
            turns.append([(own := run()).seconds, plain.seconds / own.seconds])
        rows.append([name, own.admm_iterations, plain.admm_iterations, *np.median(turns[1:], 0)])
    return table(("Case", "Iterations", "Plain", "Seconds", "Plain time ÷ that"), rows)


def graphs(arguments: Namespace) -> str:
    """Fusion on a graph of classes, as a multiple of the sequential penalty's time."""
    rows, names = [], ("stocks-100x11-sequential", "stocks-corr-50x60-sequential")
    for name, case, stack in _available(arguments, {name: cases.REAL[name] for name in names}):
        lags = np.abs(np.subtract.outer(*[np.arange(len(stack))] * 2))
        strengths = case.lambda1, case.lambda2
        members = [
            SequentialFusedLasso(*strengths),
            GraphFusedLasso(*strengths, graph=lags == 1),
            GraphFusedLasso(*strengths, graph=(lags <= 3) / 3 * 0.5 ** (lags - 1.0)),
            Sum([SeparateLasso(case.lambda1), Term(SeparateLasso(case.lambda2), differences)]),
        ]
        times = [[solve(stack, r, tol=ACCURACY).seconds for r in members] for _ in range(4)]
        seconds, *others = np.median(times[1:], axis=0)
        rows.append([name, seconds, *(each / seconds for each in others)])
    header = ("A chain as a graph", "A kernel over three lags", "A chain as a `Sum`")
    return table(("Case", "Sequential, seconds", *header), rows)


_SMALL_SOLVE = """
import numpy, proxframe, regularizers
x = numpy.random.default_rng(0).standard_normal((3, 30, 10))
proxframe.solve(x.transpose(0, 2, 1) @ x / 30, regularizers.GroupGraphicalLasso(0.1, 0.05))
"""


def _search(size: int, penalty: str) -> list[object]:
    kind, tables = (
        type(replace(cases.TINY["tiny"], penalty=penalty).regularizer),
        gene_samples(size),
    )
    select(empirical_covariances(gene_samples(min(size, 700)), standardize=True), kind)  # loads

    def run() -> Selection:
        return select(empirical_covariances(tables, standardize=True), kind)

    # In turns, so that a drift in the machine's speed falls on both. One class stands for all.
    turns = []
    for _ in range(7 if size == 1000 else 3 if size < 5000 else 1):
        seconds, found = median_seconds(run, 1)
        if not turns:  # before an eigendecomposition has raised the peak
            process_mib = f"{race.peak_mib():.0f}"
        unit = len(tables) * _round(covariances_of(tables[:1], correlation=True), 1)
        turns.append([seconds, seconds / unit])
    edges = int(found.networks.edge_counts.mean())
    outcome = len(found.path), edges, found.result.status.value
    return [size, penalty, *outcome, *np.median(turns, axis=0), process_mib]


def searches(arguments: Namespace) -> str:
    """The default `select` on three classes of patients, from the samples to the networks."""
    sizes = {"group": (1000, 2000, 5000, 12_625), "pairwise": (1000,), "sequential": (1000,)}
    rows = []
    for penalty, size in [(penalty, size) for penalty, each in sizes.items() for size in each]:
        rows.append(
            in_new_process(None, _search, size // 250 if arguments.quick else size, penalty)
        )
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    header = "Genes", "Penalty", "Points", "Edges per class", "Status", "Seconds", "Rounds"
    return table((*header, "Process MiB"), rows)


def start_up(arguments: Namespace) -> str:
    """Import and a small solve in a new process, with a cold and a warm kernel cache."""
    with tempfile.TemporaryDirectory() as cache:

        def seconds(code: str) -> float:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            action = partial(
                subprocess.run, [sys.executable, "-c", code], env=environment, check=True
            )
            return median_seconds(action, 1)[0]

        first = seconds(_SMALL_SOLVE)
        # In turns, so that a drift in the machine's speed falls on both.
        pairs = [
            (seconds(_SMALL_SOLVE), seconds("import sklearn.covariance"))
            for _ in range(1 if arguments.quick else 7)
        ]
    ours, theirs = np.median(pairs, axis=0)
    header = ("First run, seconds", "Later runs", "`import sklearn.covariance`", "Ratio")
    return table(header, [[first, ours, theirs, ours / theirs]])


if __name__ == "__main__":
    parts = (rounds, against_peers, against_glassofast, latent_and_functional, against_admm, paths)
    parts += (searches, time_varying, consensus, graphs, start_up, *scale.PARTS, wild.wild_units)
    main(__doc__, {part.__name__: part for part in parts}, time_cap=90)
