"""The tables and figures of Zhang, Zhang, Sun and Toh (2020). Run nothing else meanwhile."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from numpy.linalg import norm

from benchmarks.cases import TINY
from benchmarks.datasets import stock_covariances, text_covariances
from benchmarks.paper_methods import Outcome, dual_admm, proximal_newton, textbook_ppdna
from benchmarks.race import warm_up
from benchmarks.report import main, table
from proxframe import (
    Array,
    Iterate,
    Networks,
    Tuning,
    empirical_covariances,
    plot,
    simulate,
    solve,
    solve_path,
)
from regularizers import GroupGraphicalLasso

# Table 1: for each file and p, the published density at each λ1. Always λ2 = λ1 / 10.
PUBLISHED = {
    ("test", 100): {1e-2: 0.016, 5e-3: 0.048, 1e-3: 0.225},
    ("test", 200): {1e-2: 0.008, 5e-3: 0.026, 1e-3: 0.163},
    ("test", 300): {5e-3: 0.016, 1e-3: 0.125, 5e-4: 0.256},
    ("train", 100): {1e-2: 0.012, 5e-3: 0.033, 1e-3: 0.165},
    ("train", 200): {5e-3: 0.016, 1e-3: 0.108, 5e-4: 0.219},
    ("train", 300): {5e-3: 0.011, 1e-3: 0.080, 5e-4: 0.177},
}
_STYLES = (("#0072B2", "o-"), ("#D55E00", "s-."))


def density(theta: Array) -> float:
    """The share of all entries that makes up 99.9% of the ℓ1 norm."""
    mass = np.cumsum(np.sort(np.abs(theta), axis=None)[::-1])
    return float(np.searchsorted(mass, 0.999 * mass[-1]) + 1) / theta.size


def _table(rows: Iterable[tuple[str, Array, float, float | None]], arguments: Namespace) -> str:
    lines = []
    for name, stack, lambda1, published in rows:
        regularizer = GroupGraphicalLasso(lambda1, lambda1 / 10)
        warm_up(stack, regularizer)
        ours = solve(stack, regularizer, tuning=Tuning(sweeps=False))
        admm, warm = dual_admm(stack, regularizer, arguments.cap)
        outcomes = (
            *textbook_ppdna(stack, regularizer, warm, arguments.cap),
            admm,
            proximal_newton(stack, regularizer, ours, arguments.cap / 3),
            Outcome(
                f"{ours.admm_iterations} + {ours.newton_steps}", ours.seconds, ours.kkt_residual
            ),
        )
        densities = f"{density(ours.precision):.3f}" + (f" ({published:.3f})" if published else "")
        lines.append([name, f"{lambda1:g}", densities, *outcomes])
        print(*lines[-1], sep=" | ", file=sys.stderr, flush=True)
        if arguments.quick:
            break
    methods = ("PPDNA to η_P", "PPDNA to η_A", "ADMM", "MGL", "Our settings")
    return table(("Problem", "λ1", "Density", *methods), lines)


def table1(arguments: Namespace) -> str:
    """University web pages, with the published densities in brackets."""
    rows = (
        (f"Web{split} {size} × 4", text_covariances("web", split, size), lambda1, published)
        for (split, size), densities in PUBLISHED.items()
        for lambda1, published in densities.items()
    )
    return _table(rows, arguments)


def table2(arguments: Namespace) -> str:
    """Newsgroups, from another preparation of the corpus than the paper's."""
    size, strengths = 40 if arguments.quick else 300, {"test": (5e-3, 5e-4), "train": (1e-3,)}
    rows = (
        (f"NG{topic} {split} {size} × {len(stack)}", stack, lambda1, None)
        for topic, split in product(("comp", "rec", "sci", "talk"), strengths)
        for stack in [text_covariances(topic, split, size)]
        for lambda1 in strengths[split]
    )
    return _table(rows, arguments)


def table3(arguments: Namespace) -> str:
    """Stock returns, from other years than the paper's."""
    sizes = (20,) if arguments.quick else (100, 200)
    strengths = {3: (1e-4, 5e-5, 2e-5), 11: (5e-4, 1e-4, 5e-5)}
    rows = (
        (f"Stocks {size} × {windows}", stock_covariances(size, windows), lambda1, None)
        for windows, size in product(strengths, sizes)
        for lambda1 in strengths[windows]
    )
    return _table(rows, arguments)


def figure2(arguments: Namespace) -> str:
    """Recovery of nearest-neighbour networks as the sparsity w1 falls."""
    size, n_samples, count = (40, 1000, 4) if arguments.quick else (500, 10_000, 14)
    truth = simulate.nearest_neighbor_networks(size, 3, same_values=False)
    data = empirical_covariances(*simulate.sample(truth, n_samples))
    paths = {
        f"w2 = {w2}": solve_path(
            data,
            GroupGraphicalLasso.from_sparsity(1, w2),
            as_a_whole=True,
            lambda1=np.geomspace(0.4, 0.022, count),  # the factor is then w1
            tol=1e-8,
        ).recovery(truth)
        for w2 in (0.2, 0.5, 0.8)
    }
    figure = Figure((11, 3.4), layout="constrained")
    counts = ("true_edges", "false_edges", "true_changes", "false_changes")
    panels = [
        ("false_edges", "true_edges"),
        ("edges", "squared_error"),
        ("false_changes", "true_changes"),
    ]
    for ax, (x, y) in zip(figure.subplots(1, 3), panels, strict=True):
        plot.recovery(paths, x, y, ax)
    figure.savefig(arguments.out / "figure2.png", dpi=100)
    best = {name: path.loc[path["f1"].idxmax()] for name, path in paths.items()}
    rows = [[name, row["lambda1"], *row[[*counts]].astype(int)] for name, row in best.items()]
    everything = Networks(truth).recovery(truth)
    return (
        f"The truth has {everything['true_edges']} edges and {everything['true_changes']} "
        f"differential edges.\n\n{table(('Path', 'Best w1', *counts), rows)}"
    )


def _distances(stack: Array, regularizer: GroupGraphicalLasso, growth: float) -> list[float]:
    """Return the paper's d_t after each of 20 outer iterations, with Ω = Θ."""
    best, distances = solve(stack, regularizer, tol=1e-20), {}

    def record(step: Iterate) -> bool:
        if step.outer_iteration > 20:
            return True
        error = 2 * norm(step.precision - best.precision) + norm(step.dual - best.dual)
        distances[step.outer_iteration] = error / (2 * norm(best.precision) + norm(best.dual))
        return distances[step.outer_iteration] < 1e-9

    tuning = Tuning(sigma=2.0, sigma_growth=growth)
    solve(
        stack,
        regularizer,
        admm_iterations=0,
        screening=False,
        tol=1e-22,
        tuning=tuning,
        callback=record,
    )
    return list(distances.values())


def figure3(arguments: Namespace) -> str:
    """The linear rate with σ fixed, and with σ growing by 1.3."""
    if arguments.quick:
        problems = {"tiny": (TINY["tiny"].load(), 0.1)}
    else:
        problems = {
            "Webtrain 300 × 4": (text_covariances("web", "train", 300), 5e-3),
            "Stocks 200 × 11": (stock_covariances(200, 11), 5e-4),
        }
    figure, rows = Figure((9, 3.4), layout="constrained"), []
    for ax, (name, (stack, lambda1)) in zip(figure.subplots(1, 2), problems.items(), strict=False):
        for growth, (colour, style) in zip((1.0, 1.3), _STYLES, strict=False):
            d = _distances(stack, GroupGraphicalLasso(lambda1, lambda1 / 10), growth)
            label = "σ fixed" if growth == 1 else "σ × 1.3"
            ax.semilogy(d, style, color=colour, markersize=4, label=label)
            middle = len(d) // 2
            rows.append(
                [name, label, len(d) - 1, d[middle] / d[middle - 1], d[-1] / d[-2], f"{d[-1]:.0e}"]
            )
        ax.set(title=name, xlabel="outer iteration t", ylabel="relative distance from the solution")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend(frameon=False)
    figure.savefig(arguments.out / "figure3.png", dpi=100)
    return table(("Problem", "σ", "Iterations", "Rate halfway", "Last rate", "Last distance"), rows)


if __name__ == "__main__":
    main(
        __doc__,
        {part.__name__: part for part in (table1, table2, table3, figure2, figure3)},
        time_cap=60,
    )
