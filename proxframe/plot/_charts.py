"""Figures of searches, changes and convergence."""

from typing import Any

import numpy as np

from proxframe._comparison.comparison import TIED, Comparison
from proxframe._comparison.interpreted import Source, as_networks
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._selection.selection import Selection, criterion_of
from proxframe._solve.result import Result
from proxframe.plot._style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PLAIN,
    fixed_settings,
    fonts_for,
    in_figure,
    name_ticks,
    one_axes,
)

SYMBOLS = {"lambda1": "λ1", "lambda2": "λ2", "lambda3": "λ3", "mu": "μ"}


@fixed_settings()
def selection_surface(selection: Selection, ax: Any = None) -> Any:
    """Draw the score at every point tried, as a curve if only one strength varies.

    If more than two vary, the points are shown by the first two.
    """
    ax, criterion, best = one_axes(ax), criterion_of(selection), selection.best
    points = np.array([list(fit.strengths.values()) for fit in selection.path])
    varying = np.flatnonzero(np.ptp(points, axis=0)).tolist() or [0]
    names = [SYMBOLS.get(name, name) for name in selection.path[best].strengths]
    if varying[2:]:
        others = (f"{names[i]} varies too; chosen: {points[best, i]:.3g}" for i in varying[2:])
        ax.set_title("\n".join(others), loc="left", fontsize=10)
    x, scores, label = points[:, varying[0]], selection.scores[criterion.name], criterion.label
    if len(varying) == 1:
        order, y = np.argsort(x), scores
        errors = selection.scores.get(f"{criterion.name}_se")
        errors = None if errors is None else errors[order]
        ax.errorbar(x[order], y[order], errors, color=BLUE, marker="o", markersize=4, ecolor=GREY)
        ax.set(xlabel=names[varying[0]], ylabel=label)
    else:
        y, colours = points[:, varying[1]], {"cmap": "viridis"}
        if criterion.is_relative:
            # Scores differ by little near the winner and by a lot far away.
            scores, label = np.abs(scores - scores[best]), f"{label}, distance from the best"
            near = float(np.quantile(scores[scores > 0], 0.1)) if (scores > 0).any() else 1.0
            scale = optional("matplotlib.colors", "plot").SymLogNorm(
                near, vmin=0, vmax=max(np.nanmax(scores), near)
            )
            colours = {"cmap": "viridis_r", "norm": scale}
        order = np.argsort(-scores)  # where points overlap, the better one shows
        dots = ax.scatter(x[order], y[order], s=110, c=scores[order], edgecolors=GREY, **colours)
        ax.figure.colorbar(dots, ax=ax, label=label)
        if np.isnan(scores).any():
            ax.scatter(x[np.isnan(scores)], y[np.isnan(scores)], marker="x", c=GREY, label="failed")
        ax.set(xlabel=names[varying[0]], ylabel=names[varying[1]])
        _logarithmic(ax.set_yscale, ax.yaxis, y)
    _logarithmic(ax.set_xscale, ax.xaxis, x)
    ax.scatter(
        x[best], y[best], marker="*", s=200, c="white", edgecolors="black", zorder=5, label="chosen"
    )
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, ncols=2)
    return ax


def _logarithmic(set_scale: Any, axis: Any, values: Any) -> None:
    """Make an axis logarithmic, unless its values are of one order of magnitude."""
    if not values.any() or values.max() < 15 * values[values > 0].min():
        return
    if not values.all():
        set_scale("symlog", linthresh=values[values > 0].min())
        return
    set_scale("log")
    ticker = optional("matplotlib.ticker", "plot")
    if values.max() < 1e3 * values.min():
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_formatter(ticker.NullFormatter())


@fixed_settings()
def comparison(compared: Comparison, ax: Any = None) -> Any:
    """Draw how far each method is behind the best. In a tie, its bar reaches 0."""
    ax, rows = one_axes(ax, 6, 1.2 + 0.5 * len(compared.rows)), list(compared.rows.values())
    if "behind_best" in rows[0]:
        behind = [row["behind_best"] for row in rows]
        errors = [TIED * row["behind_best_se"] for row in rows]
        ax.set_xlabel("held-out log-likelihood per sample behind the best, ± 2 s.e.")
    else:
        criterion = criterion_of(compared.selections[compared.best])
        behind, errors = [row[criterion.name] - rows[0][criterion.name] for row in rows], []
        ax.set_xlabel(f"{criterion.label} above the best")
    ax.errorbar(behind, range(len(rows)), xerr=errors or None, fmt="o", color=BLUE, capsize=3)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    names = [f"{in_figure(n, 40)}\n{row['edges']:,} edges" for n, row in compared.rows.items()]
    ax.set_yticks(range(len(rows)), names, fontfamily=fonts_for(compared.rows), **PLAIN)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return ax


@fixed_settings()
def change_timeline(source: Source, ax: Any = None, *, per_variable: bool = False) -> Any:
    """Draw `Networks.change_scores` between neighbouring classes.

    Args:
        source: As for `networks`.
        ax: The axes.
        per_variable: Draw one row for each of the 40 variables that change most.
    """
    found = as_networks(source)
    count = len(found.class_labels)
    if count < 2:
        raise InputError("A timeline needs at least two classes.")
    ax = one_axes(ax, 7, 5 if per_variable else 3.5)
    scores = found.change_scores(per_variable=per_variable)
    count_shown = 40 if per_variable else 0
    shown = np.sort(np.argsort(-np.atleast_2d(scores).max(0), kind="stable")[:count_shown])
    names = [found.variable_names[i] for i in shown]
    families = fonts_for([*names, *found.class_labels, *found.naming.grouping])
    if per_variable:
        extent = (0, count - 1, len(shown) - 0.5, -0.5)
        image = ax.imshow(
            scores[:, shown].T,
            cmap="Blues",
            vmin=0,
            aspect="auto",
            extent=extent,
            interpolation="nearest",
        )
        ax.figure.colorbar(image, ax=ax, label="change score")
        name_ticks(ax.yaxis, names, fontsize=7, fontfamily=families)
    else:
        ax.bar(np.arange(count - 1) + 0.5, scores, width=0.8, color=BLUE)
        ax.set(ylabel="change score", ylim=(0, None), xlim=(-0.2, count - 0.8))
    look = {"rotation": 45, "ha": "right", "fontsize": 8, "fontfamily": families}
    name_ticks(ax.xaxis, found.class_labels, -(-count // 30), **look)
    ax.set_xlabel(" / ".join(filter(None, found.naming.grouping)), fontfamily=families, **PLAIN)
    return ax


@fixed_settings()
def convergence(result: Result, ax: Any = None) -> Any:
    """Draw the gap of the largest block against time, by phase. Estimates are hollow."""
    ax = one_axes(ax)
    history = [step for step in result.history if step.block == 0]
    certified = [step for step in history if np.isfinite(step.gap)]
    estimated = [s for s in history if s.phase == "columns" and np.isinf(s.gap) and s.residual >= 0]
    seconds, gaps = (
        np.array([(step.seconds, max(step.gap, 1e-33)) for step in certified]).reshape(-1, 2).T
    )
    ax.plot(seconds, gaps, color=GREY, linewidth=1)
    if estimated:
        points = np.transpose([(step.seconds, max(step.residual**2, 1e-33)) for step in estimated])
        # Some styles give markers no edge, which is all that a hollow one has.
        ax.plot(
            *points,
            "s",
            color=GREEN,
            fillstyle="none",
            markeredgewidth=1,
            label="sweeps, estimated",
        )
    for phase, name, colour, marker in (
        ("start", "start", GREY, "D"),
        ("columns", "sweeps", GREEN, "s"),
        ("admm", "ADMM", BLUE, "o"),
        ("newton", "Newton", ORANGE, "^"),
    ):
        if any(chosen := [step.phase == phase for step in certified]):
            ax.plot(seconds[chosen], gaps[chosen], marker, color=colour, label=name)
    label = "gap per variable" if estimated else "certified gap per variable"
    ax.set(xlabel="seconds", ylabel=label, xlim=(0, None))
    if certified or estimated:
        ax.set_yscale("log")
        ax.legend(frameon=False)
    return ax
