"""What all figures share."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from proxframe._data.ordering import natural_order
from proxframe._networks import Naming
from proxframe._runtime.arrays import Array, nonnegative
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import FigureBase

# From the palette of Okabe and Ito.
BLUE, ORANGE, GREEN, GREY, DARK = "#0072B2", "#D55E00", "#009E73", "#999999", "#444444"
YELLOW = "#F0E442"
# Paul Tol's muted palette, for communities; and the colour of any others.
_PALETTE = (
    "#88CCEE",
    "#DDCC77",
    "#CC6677",
    "#117733",
    "#AA4499",
    "#332288",
    "#44AA99",
    "#999933",
    "#882255",
)
_OTHERS = "#DDDDDD"
# In inches. A wider picture at print resolution is slow to write and to open.
_WIDEST = 24.0
# The text of a page is about so many inches high, and so wide.
_PAGE = 9.0, 7.0
TITLE = 0.5  # the height of a panel's title
_LONGEST_NAME = 200
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_CODE = re.compile(rf"{_NUMBER.pattern}|yes|no|true|false", re.IGNORECASE)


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


def coloured(communities: Sequence[Hashable]) -> tuple[list[str], dict[str, str]]:
    """Return the colour of each variable, and the key. The largest communities get their own."""
    counts = Counter(communities)
    largest = {name for name, count in counts.most_common(len(_PALETTE)) if count > 1}
    chosen = [name for name in counts if name in largest]
    if are_numbered := all(isinstance(name, Integral) for name in chosen):
        chosen = natural_order(chosen)
    colours = dict(zip(chosen, _PALETTE, strict=False))
    key = {"community " * are_numbered + as_text(name): own for name, own in colours.items()}
    key |= {"others": _OTHERS} if colours and len(colours) < len(counts) else {}
    return [colours.get(name, _OTHERS) for name in communities], key if len(key) > 1 else {}


def class_marks(count: int) -> list[tuple[str, str]]:
    """Return a colour and a marker for each of so many classes or methods."""
    colours = [BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9", GREY]
    if count > len(colours):
        matplotlib = optional("matplotlib", "plot")
        ramp = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count))
        colours = list(map(optional("matplotlib.colors", "plot").to_hex, ramp))
    return list(zip(colours[:count], cycle("os^DvP")))


def add_legend(
    owner: "Axes | FigureBase", marks: Sequence["Artist"], names: Iterable[str], **look: Any
) -> None:
    """Add a legend of the users' names."""
    font = {"family": fonts_for(names := list(names)), "size": look.pop("size", 8)}
    # Older versions of matplotlib leave out an entry whose label starts with an underscore.
    legend = owner.legend(marks, ["name"] * len(names), frameon=False, prop=font, **look)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)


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


def page_height(width: float) -> float:
    """Return the height of a page on which a figure of this width stands, in inches."""
    if not 2 <= nonnegative(width, "width") <= 2 * _WIDEST:
        raise InputError(f"width is {width:g}. Give inches, from 2 to {2 * _WIDEST:g}.")
    return _PAGE[0] * max(width / _PAGE[1], 1)


def grid_for(
    count: int, side: float, room: tuple[float, float] | None, stretch: float = 1.0
) -> tuple[int, float]:
    """Return the columns of a grid of panels that would like this width, and what they get.

    `room` is the width and the height that the grid may take. A panel can make use of a width of
    `stretch` times its height.
    """
    columns = count if count <= 3 else int(np.ceil(np.sqrt(count)))
    if room is None:
        return columns, min(side, _WIDEST / columns)
    # Panels stand side by side, unless fewer columns make them larger and still fit the page.
    choices = np.arange(columns, 0, -1)
    widths, heights = room[0] / choices, np.maximum(room[1] / -(-count // choices) - TITLE, 0)
    areas = np.minimum(widths, stretch * heights) * np.minimum(widths, heights)
    columns = int(choices[np.minimum(areas, (0.7 * side) ** 2).argmax()])
    return columns, room[0] / columns


def new_panels(count: int, columns: int, size: tuple[float, float]) -> Any:
    """Return a flat array of new axes in a figure of this size."""
    figure = optional("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    grid = figure.subplots(-(-count // columns), columns, squeeze=False).ravel()
    for unused in grid[count:]:
        unused.remove()
    return grid[:count]


def given_panels(axes: Any, count: int, noun: str = "classes") -> Any:
    """Return the user's axes as a flat array of this length."""
    if np.size(axes) < count:
        raise InputError(f"There are {np.size(axes)} axes for {count} {noun}. Give one each.")
    return np.ravel(axes)[:count]


def as_text(name: Hashable) -> str:
    """Return a name as one line of text that any file can hold."""
    text = " / ".join(map(as_text, name)) if isinstance(name, tuple) else str(name)
    text = " ".join((text if isinstance(name, str) else text.removesuffix(" 00:00:00")).split())
    return "".join("\ufffd" if _is_unfit(each) else each for each in text)


def class_names(naming: Naming) -> list[str]:
    """Return the classes as a reader should see them. A mere code comes as "gender = 1"."""
    columns = naming.grouping or ("",)
    rows = [as_text(label).split(" / ", len(columns) - 1) for label in naming.class_labels]
    if any(len(row) != len(columns) for row in rows):
        return list(map(as_text, naming.class_labels))
    prefixes = [
        (f"{as_text(name)} = " if name else "class " * (len(columns) == 1))
        * all(map((_CODE if name else _NUMBER).fullmatch, values))
        for name, values in zip(columns, zip(*rows, strict=True), strict=True)
    ]
    return [" / ".join(map(str.__add__, prefixes, row)) for row in rows]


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
