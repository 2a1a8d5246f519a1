"""Fonts for the users' names. Matplotlib falls back along a list of families, but finds none."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.textpath import text_to_path

from proxframe._runtime.errors import FontWarning, InputError, first_few
from proxframe._runtime.warning import warn_the_user

# It comes with matplotlib, and has Greek letters and mathematical signs.
BUNDLED = "DejaVu Sans"
LINE_HEIGHT = 1.25


def families_for(texts: Iterable[str]) -> list[str]:
    """Return matplotlib's font families, and others for what they lack. Warn if none has it."""
    texts = list(texts)
    families, lacking = list(rcParams["font.family"]), set("".join(texts)) - {"\n"}
    for family in families:
        lacking -= _characters(font_manager.findfont(FontProperties(family=[family])))
    for family, path in _installed().items() if lacking else ():
        if lacking and (found := lacking & _characters(path)):
            families, lacking = [*families, family], lacking - found
    if lacking:
        named = first_few(
            [repr(text) for text in dict.fromkeys(texts) if lacking & set(text)], most=3
        )
        warn_the_user(
            f"No installed font has all characters of {named}, so PNG and PDF figures show boxes "
            "there. SVG figures and the report keep the text. Install a font for that script, such "
            "as one of the Noto family, and draw again.",
            FontWarning,
        )
    return families


def installed_family(name: str) -> str:
    """Return the name of an installed family, in any case, or refuse it."""
    known = {family.casefold(): family for family in _installed()}
    if name.casefold() not in known:
        usual = first_few([each for each in known.values() if not each.startswith(("cm", "STIX"))])
        raise InputError(f"The font {name!r} is not installed. Install it, or choose from {usual}.")
    return known[name.casefold()]


def is_true_type(family: str) -> bool:
    """Whether a family's file has TrueType outlines, and not those of PostScript."""
    with open(font_manager.findfont(FontProperties(family=[family])), "rb") as file:
        return b"CFF " not in file.read(4096)  # among the names of its tables


def size_of(text: str, families: list[str], size: float) -> tuple[float, float]:
    """Return the width and height of a text in points, whatever the file format."""
    font, lines = FontProperties(family=families, size=size), text.split("\n")
    with without_glyph_warnings():
        widths = [text_to_path.get_text_width_height_descent(n, font, False)[0] for n in lines]
    return max(widths), LINE_HEIGHT * size * len(lines)


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Silence matplotlib's warning for each missing character: `families_for` has given one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not")
        yield


@cache
def _installed() -> dict[str, str]:
    """Return a file of each family, plain sans-serif ones first."""
    # Matplotlib does not notice a font that was installed after its first use.
    for path in set(font_manager.findSystemFonts()) - {f.fname for f in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):  # bitmaps, or damaged
            fontManager.addfont(path)
    plain = [f for f in fontManager.ttflist if f.style == "normal" and "Last Resort" not in f.name]
    plain.sort(key=lambda f: (f.name != BUNDLED, "Sans" not in f.name, f.name, f.weight != 400))
    files: dict[str, str] = {}
    for font in plain:
        files.setdefault(font.name, font.fname)
    return files


@cache
def _characters(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, FT2Font(str(path)).get_charmap()))
    except (OSError, RuntimeError):  # removed since matplotlib listed it
        return frozenset()
