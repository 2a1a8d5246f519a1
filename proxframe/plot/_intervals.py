"""The figure of the edges' intervals."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from proxframe._comparison.interpreted import Source, as_networks
from proxframe._networks import bounds_of, class_numbers, partials_of
from proxframe._runtime.arrays import nonnegative, whole_number
from proxframe._runtime.errors import InputError
from proxframe._runtime.words import counted
from proxframe.plot._excerpt import chosen_variables
from proxframe.plot._style import (
    GREY,
    PLAIN,
    add_legend,
    class_marks,
    class_names,
    fixed_settings,
    fonts_for,
    in_figure,
    one_axes,
    page_height,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# So many pairs, or so many intervals, fill a page.
_MOST_PAIRS, _MOST_INTERVALS = 40, 120
_LONGEST = 40
_AXIS = 1.2  # the height of the title and the axis, in inches


@fixed_settings()
def intervals(
    source: Source,
    ax: "Axes | None" = None,
    *,
    max_edges: int | None = None,
    threshold: float = 0.0,
    variables: Iterable[Hashable] | None = None,
    classes: Iterable[Hashable] | None = None,
    width: float | None = None,
) -> "Axes":
    """Draw the strongest edges with their 95% intervals, a row for each pair.

    Args:
        source: A `Selection`, `Result`, `Comparison` or `Networks` whose sample sizes are known.
        ax: The axes.
        max_edges: The number of pairs. By default, as many as fit a page.
        threshold: Leave out pairs whose partial correlations are all smaller in size.
        variables: Draw only the pairs among these.
        classes: Draw only these.
        width: As for `networks`.
    """
    found = as_networks(source)
    if (bounds := bounds_of(found)) is None:
        raise InputError("These networks have no intervals, which take data with sample sizes.")
    chosen = chosen_variables(found, variables)
    numbers = class_numbers(found, None if classes is None else list(classes))
    values = partials_of(found)[numbers]
    sizes = np.abs(values).max(0) * (chosen[found.rows] & chosen[found.columns])
    row_height = 0.1 + 0.055 * len(numbers)
    most = (
        _MOST_INTERVALS // len(numbers)
        if width is None
        else int((page_height(width) - _AXIS) / row_height)
    )
    most = int(np.clip(most, 1, _MOST_PAIRS))
    most = most if max_edges is None else whole_number(max_edges, "max_edges")
    shown = np.argsort(-sizes, kind="stable")[:most]
    shown = shown[(sizes[shown] > 0) & (sizes[shown] >= nonnegative(threshold, "threshold"))]
    shown = shown[np.argsort(-values[:, shown].mean(0), kind="stable")]
    names = [
        " – ".join(shortened(found.variable_names[j]) for j in pair)
        for pair in zip(found.rows[shown], found.columns[shown], strict=True)
    ]
    labels, count = [in_figure(class_names(found.naming)[k], 30) for k in numbers], len(numbers)
    families, rows = fonts_for([*names, *labels]), np.arange(len(shown))
    width = width or 5 + 0.065 * max(map(len, names), default=0) + 0.08 * max(map(len, labels))
    ax, marks = one_axes(ax, width, max(_AXIS + len(shown) * row_height, 0.5 + 0.22 * count)), []
    for place, (colour, marker) in enumerate(class_marks(count)):
        k, own = numbers[place], values[place, shown]
        heights = rows[own != 0] + 0.8 * ((place + 0.5) / count - 0.5)
        lower, upper = bounds[:, k, shown[own != 0]]
        ax.hlines(heights, lower, upper, colors=[colour], linewidth=1)
        marks += ax.plot(own[own != 0], heights, marker, color=colour, markersize=3)
    for row in rows[1::2]:
        ax.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.12, linewidth=0, zorder=0)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set_yticks(rows, names, fontsize=8, fontfamily=families, **PLAIN)
    ax.set(ylim=(max(len(rows), 1) - 0.5, -0.5), xlabel="partial correlation, with 95% interval")
    total = int(np.count_nonzero(sizes))
    ax.set_title(
        f"strongest {len(rows):,} of " * (len(rows) < total) + counted(total, "linked pair")
    )
    if count > 1:
        add_legend(ax, marks, labels, loc="upper left", bbox_to_anchor=(1, 1), size=9)
    return ax


def shortened(name: Hashable) -> str:
    """Return a name that leaves room for a chart beside it."""
    text = in_figure(name)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[-_LONGEST // 2 :]}"
