"""The key below a figure of networks."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from proxframe.plot._style import add_legend

Entry: TypeAlias = tuple[Line2D, str]

_MARK, _LETTER = 26.0, 4.5  # the widths in points of a mark with its gaps, and of a letter


def add_key(ax: Axes, kinds: Sequence[Sequence[Entry]], title: str, *, is_own: bool) -> None:
    """Add the entries below the figure if it `is_own`, else below `ax`. Each kind begins a row."""
    if not any(kinds):
        return
    # Axes have no frame here, so they grow when the figure is arranged.
    room = (ax.figure.bbox.width if is_own else 1.15 * ax.bbox.width) * 72 / ax.figure.dpi
    for count in range(max(map(len, kinds)), 0, -1):
        blank = Line2D([], [], linestyle=""), ""
        cells = [each for own in kinds for each in [*own, *[blank] * (-len(own) % count)]]
        columns = [cells[first::count] for first in range(count)]
        letters = [
            max(len(line) for _, name in own for line in name.split("\n")) for own in columns
        ]
        if count * _MARK + _LETTER * sum(letters) <= room:
            break
    marks, names = zip(*(cell for column in columns for cell in column), strict=True)
    look = {"title": title, "ncols": count, "title_fontsize": 8}
    look |= {"handlelength": 1.7, "handletextpad": 0.5, "columnspacing": 1.0}
    if is_own:
        add_legend(ax.figure, marks, names, loc="outside lower center", **look)
    else:
        add_legend(ax, marks, names, loc="upper center", bbox_to_anchor=(0.5, -0.02), **look)


def round_values(largest: float) -> list[float]:
    """Return the three largest of 1, 2, 5, 10, … times a power of ten, up to this value."""
    steps = np.outer(10.0 ** (np.floor(np.log10(largest)) + np.array([-1, 0])), [1, 2, 5]).ravel()
    return [float(each) for each in steps[steps <= largest * (1 + 1e-9)][-3:]]
