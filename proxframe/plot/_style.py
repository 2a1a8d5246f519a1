"""What all figures share."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from proxframe._core.errors import InputError
from proxframe._core.extras import optional
from proxframe._networks import Networks
from proxframe._selection.selection import Selection

# From the palette of Okabe and Ito.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#999999"
# A dollar sign in a name must not start a formula.
PLAIN = {"parse_math": False, "usetex": False}


def as_networks(source: Any) -> Networks:
    """Accept `Networks`, a `Selection`, or whatever networks are made from."""
    if isinstance(source, Selection):
        return source.networks
    return source if isinstance(source, Networks) else Networks(source)


def one_axes(ax: Any, width: float = 6.0, height: float = 4.0) -> Any:
    """Return the user's axes, or new ones."""
    if ax is not None:
        return ax
    return optional("matplotlib.pyplot", "plot").subplots(
        figsize=(width, height), layout="constrained"
    )[1]


def panels(axes: Any, count: int) -> Any:
    """Return the user's axes, or a new grid of them, as a flat array of this length."""
    if axes is not None:
        if np.size(axes) < count:
            raise InputError(f"There are {np.size(axes)} axes for {count} classes. Give one each.")
        return np.ravel(axes)[:count]
    columns = count if count <= 3 else int(np.ceil(np.sqrt(count)))
    rows, side = -(-count // columns), min(4.6, 16 / columns)
    size = (side * columns + 0.5, side * rows + 0.5)
    # The panels are square, and with those the constrained layout cuts off titles.
    figure = optional("matplotlib.pyplot", "plot").figure(figsize=size, layout="compressed")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for unused in grid[count:]:
        unused.remove()
    return grid[:count]


def short(name: Hashable, limit: int = 24) -> str:
    """Return a name as text that fits in a figure."""
    text = " ".join(str(name).removesuffix(" 00:00:00").split())
    return text if len(text) <= limit else text[: limit - 1] + "…"


def name_ticks(axis: Any, names: Sequence[Hashable], most: int, **style: Any) -> None:
    """Name the positions 0, 1, …, or evenly spaced ones if there are more than `most`."""
    positions = range(0, len(names), max(1, -(-len(names) // most)))
    axis.set_ticks(positions, [short(names[i]) for i in positions], **PLAIN, **style)
