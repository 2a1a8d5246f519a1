"""What all figures share."""

import textwrap
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from proxframe._runtime.arrays import Array, nonnegative
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# From the palette of Okabe and Ito.
BLUE, ORANGE, GREEN, GREY, DARK = "#0072B2", "#D55E00", "#009E73", "#999999", "#444444"
# In inches. A wider picture at print resolution is slow to write and to open.
_WIDEST = 24.0
_LONGEST_NAME = 200


class _Plain(TypedDict):
    parse_math: bool
    usetex: bool


# A dollar sign in a name must not start a formula.
PLAIN = _Plain(parse_math=False, usetex=False)

_FIXED = {
    # LaTeX cannot set λ or users' names, and the core fonts of PDF lack them.
    "text.usetex": False,
    "pdf.use14corefonts": False,
    "text.parse_math": True,  # for the ticks of a logarithmic axis
    # Either would bring a layout engine back while a figure is saved.
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "image.origin": "upper",  # or the rows of a heat map get each other's names
    "svg.image_inline": True,
    # Solid and dashed lines tell the signs of edges apart.
    "lines.linestyle": "-",
    "lines.marker": "None",
    "lines.scale_dashes": True,
    "_internal.classic_mode": False,  # the style "classic" leaves dashes unscaled by this
}


@contextmanager
def fixed_settings() -> Iterator[None]:
    """Hold the few settings of matplotlib that the figures depend on. It also decorates."""
    # `rc_context` would also undo what a notebook's backend sets when the first figure loads it.
    settings = optional("matplotlib", "plot").rcParams
    before = {name: settings[name] for name in _FIXED if name in settings}
    settings.update({name: _FIXED[name] for name in before})
    try:
        yield
    finally:
        settings.update(before)


def ink_and_paper() -> tuple[str, str]:
    """Return the colours of nodes and of what lies behind names. A style may have light text."""
    settings, colours = (
        optional("matplotlib", "plot").rcParams,
        optional("matplotlib.colors", "plot"),
    )
    if np.mean(colours.to_rgb(settings["text.color"])) < 0.6:
        return DARK, "#ffffff"
    return "#eeeeee", colours.to_hex(settings["figure.facecolor"])


def one_axes(ax: "Axes | None", width: float = 6.0, height: float = 4.0) -> "Axes":
    """Return the user's axes, or new ones."""
    if ax is None:
        pyplot = optional("matplotlib.pyplot", "plot")
        # The sizes are for labels of 10 points, and a style for slides has larger ones.
        font = optional("matplotlib.font_manager", "plot").FontProperties
        scale = max(font(size=pyplot.rcParams["axes.labelsize"]).get_size() / 10, 1)
        ax = pyplot.subplots(figsize=(scale * width, scale * height), layout="constrained")[1]
    return ax


def frame_of(ax: "Axes") -> Array:
    """Return the width and height of axes in points."""
    return np.asarray(np.multiply(ax.bbox.size, 72 / ax.figure.dpi))


def grid_for(count: int, side: float, width: float | None) -> tuple[int, float]:
    """Return the columns of a grid of panels that would like this width, and what they get."""
    columns = count if count <= 3 else int(np.ceil(np.sqrt(count)))
    if width is None:
        return columns, min(side, _WIDEST / columns)
    if not 2 <= nonnegative(width, "width") <= 2 * _WIDEST:
        raise InputError(f"width is {width:g}. Give inches, from 2 to {2 * _WIDEST:g}.")
    # On a narrow page panels go below each other, until the figure is thrice as high as wide.
    columns = min(columns, max(int(width / (0.7 * side)), int(np.ceil(np.sqrt(count / 3)))))
    return columns, width / columns


def new_panels(count: int, columns: int, size: tuple[float, float]) -> Any:
    """Return a flat array of new axes in a figure of this size."""
    figure = optional("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    grid = figure.subplots(-(-count // columns), columns, squeeze=False).ravel()
    for unused in grid[count:]:
        unused.remove()
    return grid[:count]


def given_panels(axes: Any, count: int) -> Any:
    """Return the user's axes as a flat array of this length."""
    if np.size(axes) < count:
        raise InputError(f"There are {np.size(axes)} axes for {count} classes. Give one each.")
    return np.ravel(axes)[:count]


def as_text(name: Hashable) -> str:
    """Return a name as one line of text that any file can hold."""
    text = " / ".join(map(as_text, name)) if isinstance(name, tuple) else str(name)
    text = " ".join((text if isinstance(name, str) else text.removesuffix(" 00:00:00")).split())
    return "".join("\ufffd" if _is_unfit(each) else each for each in text)


def _is_unfit(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs") or character in "\ufffe\uffff"


def in_figure(name: Hashable, line: int | None = None) -> str:
    """Return a name for a figure, in lines of about this length."""
    text = as_text(name)
    text = text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
    return text if line is None else textwrap.fill(text, line, break_on_hyphens=False)


def fonts_for(names: Iterable[Hashable]) -> list[str]:
    """Return the font families to draw these names with."""
    optional("matplotlib", "plot")
    from proxframe.plot._fonts import families_for

    return families_for(map(in_figure, names))


def name_ticks(axis: "Axis", names: Sequence[Hashable], step: int = 1, **style: Any) -> None:
    """Name the positions 0, step, …."""
    positions = range(0, len(names), step)
    axis.set_ticks(positions, [in_figure(names[i]) for i in positions], **PLAIN, **style)
