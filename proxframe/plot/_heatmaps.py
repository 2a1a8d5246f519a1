"""Partial correlations as matrices."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from proxframe._comparison.interpreted import Source, as_networks
from proxframe._networks import class_numbers, partials_of
from proxframe._runtime.arrays import Array, Indices, Mask, nonnegative
from proxframe.plot._excerpt import chosen_variables
from proxframe.plot._style import (
    PLAIN,
    TITLE,
    class_names,
    fixed_settings,
    fonts_for,
    frame_of,
    given_panels,
    grid_for,
    in_figure,
    name_ticks,
    new_panels,
    page_height,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PIXELS = 600
# A row is this many points high where there is room. Below the second figure no name is legible.
_ROW, _LEAST_ROW = 7.0, 4.2
_FONT, _LETTER = 0.78, 0.58  # a font's size in rows, and a letter's width in that size
_LARGEST = 11.0  # the side of a panel, in inches


@fixed_settings()
def heatmaps(
    source: Source,
    axes: Any = None,
    *,
    threshold: float = 0.0,
    variables: Iterable[Hashable] | None = None,
    classes: Iterable[Hashable] | None = None,
    width: float | None = None,
) -> Any:
    """Draw each class's partial correlations on one colour scale, without the diagonal.

    Every variable is named; or none, where the names would be too small to read.

    Args:
        source: As for `networks`.
        axes: One for each class.
        threshold: As for `networks`.
        variables: As for `networks`.
        classes: As for `networks`.
        width: As for `networks`.
    """
    found = as_networks(source)
    chosen = chosen_variables(found, variables)
    numbers = class_numbers(found, None if classes is None else list(classes))
    within = chosen[found.rows] & chosen[found.columns]
    partials = partials_of(found)[numbers][:, within]
    partials *= np.abs(partials) >= nonnegative(threshold, "threshold")
    ends = (np.cumsum(chosen) - 1)[np.array([found.rows[within], found.columns[within]])]
    names = [found.variable_names[j] for j in np.flatnonzero(chosen)]
    can_name, labels = _can_name(len(names), width) or axes is not None, class_names(found.naming)
    families = fonts_for([*names * can_name, *(labels[k] for k in numbers)])
    if axes is None:
        panels, columns, row = _new_axes(len(numbers), names, width)
    else:
        panels, columns = given_panels(axes, len(numbers)), 1
        row = 0.8 * float(frame_of(panels[0]).min()) / len(names)
    # A few very strong edges would wash out the rest.
    limit = float(np.quantile(np.abs(partials[partials != 0]), 0.98)) if partials.any() else 1.0
    for place, (ax, k) in enumerate(zip(panels, numbers, strict=True)):
        known = found.measured[k, chosen]
        ax.set_facecolor("#b0b0b0")
        ax.grid(False, "both")  # a style's lines would run through the cells
        mapped = ax.imshow(
            _image(ends, partials[place], known),
            cmap="RdBu",
            vmin=-limit,
            vmax=limit,
            extent=(-0.5, len(names) - 0.5, len(names) - 0.5, -0.5),
            interpolation="none",
            # New panels are about square. Made exactly so, they would push names off the page.
            aspect="auto" if axes is None else "equal",
        )
        title = in_figure(labels[k], 40) + "\ngrey: not measured" * (not known.all())
        ax.set_title(title, fontsize=10, fontfamily=families, **PLAIN)
        is_left = place % columns == 0
        is_lowest = axes is not None or place + columns >= len(panels)
        _name(ax, names, families, row, is_left, is_lowest)
    label = "partial correlation" + f", from {threshold:g} in size" * (threshold > 0)
    bar = panels[0].figure.colorbar(
        mapped, ax=list(panels), shrink=0.6, aspect=30, pad=0.02, extend="both"
    )
    bar.set_label(label, fontsize=8)
    bar.ax.tick_params(labelsize=8)
    return panels


def _new_axes(count: int, names: list[Hashable], width: float | None) -> tuple[Any, int, float]:
    """Return panels, the number of their columns, and the height of a variable's row in points."""
    can_name = _can_name(len(names), width)
    side = float(np.clip(len(names) * _ROW / 72, 3.6, _LARGEST)) if can_name else 5.0
    letters = max(len(in_figure(name)) for name in names) if can_name else 0
    margin, bar = 0.2 + _LETTER * letters * min(8 / 72, _FONT * side / len(names)), 0.9
    if width is not None:
        height, margin = page_height(width), min(margin, width / 3)
        room = max(width - margin - bar, width / 3), height - margin
        columns, side = grid_for(count, side, room)
        side = max(min(side - 0.1, room[1] / -(-count // columns) - TITLE), 0.1)
    else:
        columns, _ = grid_for(count, side, None)
        # Many panels shrink, but keep their names if that takes no more than thrice the largest.
        least = 1.02 * len(names) * _LEAST_ROW / 72
        side = min(side, max(2 * _LARGEST / columns, least * (least * columns <= 3 * _LARGEST)))
    size = width or columns * (side + 0.1) + margin + bar
    height = -(-count // columns) * (side + TITLE) + margin
    panels = new_panels(count, columns, (size, height))
    # A name's width varies a little with the resolution and the format.
    left, bottom = 0.1 * margin / size, 0.1 * margin / height
    panels[0].figure.get_layout_engine().set(rect=(left, bottom, 1 - left, 1 - bottom))
    # Names may take a third of a given width.
    widest = 72 * width / 3 / (_LETTER * _FONT * max(letters, 1)) if width else np.inf
    return panels, columns, min(72 * side / len(names), widest)


def _image(ends: Indices, values: Array, known: Mask) -> Array:
    """Return the matrix. Where pairs share a pixel, the strongest is seen."""
    size, pixels = len(known), min(len(known), _MOST_PIXELS)
    image, order = np.zeros((pixels, pixels)), np.argsort(np.abs(values))
    rows, columns = ends[:, order] * pixels // size
    image[rows, columns] = image[columns, rows] = values[order]
    is_blank = np.bincount(np.arange(size) * pixels // size, known) == 0
    image[is_blank] = image[:, is_blank] = np.nan
    return image


def _can_name(count: int, width: float | None) -> bool:
    return count * _LEAST_ROW <= 72 * max(_LARGEST, width or 0)


def _name(
    ax: "Axes", names: list[Hashable], families: list[str], row: float, left: bool, below: bool
) -> None:
    ax.set(xticks=[], yticks=[])
    ax.tick_params(length=1.5, width=0.4, pad=1.5)
    if row < _LEAST_ROW:
        if below:
            ax.set_xlabel(f"no room for the names of {len(names):,} variables", fontsize=8)
        return
    size = min(8.0, _FONT * row)
    if left:
        name_ticks(ax.yaxis, names, fontsize=size, fontfamily=families)
    if below:
        name_ticks(ax.xaxis, names, fontsize=size, fontfamily=families, rotation=90)
