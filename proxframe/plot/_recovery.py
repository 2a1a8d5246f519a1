"""Curves of recovery along paths."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from proxframe._comparison.comparison import Comparison
from proxframe._comparison.summary import SimulationStudy
from proxframe._networks.recovery import OF_CHANGES, OF_EDGES
from proxframe._runtime.arrays import Array, require_choice
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._runtime.extras import optional
from proxframe.plot._style import (
    add_legend,
    class_marks,
    fixed_settings,
    in_figure,
    one_axes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

Curves: TypeAlias = "DataFrame | Mapping[str, DataFrame] | Comparison | SimulationStudy"

# For print in grey.
_LINES = ("-", "--", "-.", ":")


def roc(
    source: Curves,
    ax: "Axes | None" = None,
    *,
    of: Literal["edges", "changes"] = "edges",
    setting: str | None = None,
) -> "Axes":
    """Draw the true against the false positive rate, of edges or of their changes between classes.

    The other arguments are those of `recovery`.
    """
    *_, y, x = _names(of)
    ax = recovery(source, x, y, ax, setting=setting)
    ax.set(xlabel="false positive rate", ylabel="true positive rate", title=of, ylim=(0, 1.02))
    return ax


def precision_recall(
    source: Curves,
    ax: "Axes | None" = None,
    *,
    of: Literal["edges", "changes"] = "edges",
    setting: str | None = None,
) -> "Axes":
    """Draw the precision against the recall. The arguments are those of `roc`."""
    _, _, y, x, *_ = _names(of)
    ax = recovery(source, x, y, ax, setting=setting)
    ax.set(xlabel="recall", ylabel="precision", title=of, xlim=(0, 1.02), ylim=(0, 1.02))
    return ax


@fixed_settings()
def recovery(
    source: Curves, x: str, y: str, ax: "Axes | None" = None, *, setting: str | None = None
) -> "Axes":
    """Draw one score against another: a line for each path, and a marker for each choice.

    Args:
        source: What `Path.recovery` returns, or a dict from name to such; a `Comparison` with a
            truth; or a `SimulationStudy`. The last two also have the chosen networks, and an
            outside method has only those.
        x: A column of `Path.recovery`.
        y: Another.
        ax: The axes.
        setting: The setting of a study that has several.
    """
    drawn = {
        name: (_points(curve, x, y), _points(chosen, x, y))
        for name, curve, chosen in _curves(source, setting)
        if len(_points(chosen if len(chosen) else curve, x, y))
    }
    if not drawn:
        raise InputError(
            f"There are no scores {x!r} and {y!r}. They need a truth; and the squared error and "
            "the changes need one with values."
        )
    ax, handles = one_axes(ax, 5, 4), []
    styles = zip(class_marks(len(drawn)), cycle(_LINES))
    for (curve, chosen), ((colour, marker), line) in zip(drawn.values(), styles, strict=True):
        ax.plot(*curve.T, color=colour, linestyle=line)
        handles += ax.plot(
            *chosen.T,
            color=colour,
            linestyle=line if len(curve) else "none",  # for the legend
            marker=marker if len(chosen) else "none",
            markersize=8,
            fillstyle="none",  # so that one does not hide another
            markeredgewidth=1.5,
            clip_on=False,
            zorder=3,
        )
    ax.set(xlabel=x.replace("_", " "), ylabel=y.replace("_", " "))
    if any(drawn):
        # Within the axes, it could cover a curve.
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 3, "size": 9}
        add_legend(ax, handles, [in_figure(name, 16) for name in drawn], **below)
    return ax


def _points(scores: "DataFrame", x: str, y: str) -> Array:
    return np.asarray(scores.reindex(columns=[x, y]).dropna(), float)


def _names(of: str) -> tuple[str, ...]:
    require_choice("of", of, ("edges", "changes"))
    return OF_EDGES if of == "edges" else OF_CHANGES


def _curves(source: Curves, setting: str | None) -> Iterator[tuple[str, "DataFrame", "DataFrame"]]:
    """Yield each name, with the scores along its path and at its choice."""
    frame = optional("pandas", "tables").DataFrame
    if isinstance(source, Comparison):
        for name, row in source.rows.items():
            yield name, frame(list(source.curves.get(name, ()))), frame([row])
    elif isinstance(source, SimulationStudy):
        curves, means = source.curves(), source.to_pandas().reset_index()
        if "setting" in means:
            settings = tuple(means["setting"].unique())
            setting = settings[0] if setting is None and len(settings) == 1 else setting
            require_choice("setting", setting, settings)
            curves, means = (each[each["setting"] == setting] for each in (curves, means))
        for name in means["method"]:
            yield name, curves[curves["method"] == name], means[means["method"] == name]
    else:
        for name, curve in (source if isinstance(source, Mapping) else {"": source}).items():
            if not isinstance(curve, frame):
                raise InputTypeError(f"Got a {type(curve).__name__}. Give path.recovery(truth).")
            yield name, curve, frame()
