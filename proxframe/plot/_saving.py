"""Figures as files for print."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.replacing import atomically, require_free
from proxframe.plot._style import fixed_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg")
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@fixed_settings()
def save(axes: Any, *paths: str | os.PathLike[str], dpi: float = 300) -> None:
    """Write a figure as PNG, PDF or SVG. In the latter two its text can be searched and edited.

    Args:
        axes: What a function of this module returned, or a figure.
        *paths: The files, whose endings give the formats. They replace any that exist.
        dpi: The resolution of a PNG.
    """
    files = [(Path(path), Path(path).suffix.lower().removeprefix(".")) for path in paths]
    if not files or any(kind not in FORMATS for _, kind in files):
        raise InputError("A figure needs files to go to. End their names in .png, .pdf or .svg.")
    for path, _ in files:
        require_free(path, overwrite=True)
    figure: Figure = np.ravel(axes)[0].figure.figure  # that of a subfigure is the whole
    engine = figure.get_layout_engine()
    try:
        # Arranged once, all formats look alike, and each is drawn only once.
        with _for_print(figure):
            if engine is not None:
                engine.execute(figure)
        figure.set_layout_engine(None)
        for path, kind in files:
            with atomically(path) as temporary:
                write_figure(figure, temporary, kind, dpi)
    finally:
        figure.set_layout_engine(engine)


def write_figure(figure: "Figure", file: Path | BytesIO, kind: str, dpi: float = 300) -> None:
    """Write one format, without a date."""
    with _for_print(figure):
        figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))


@contextmanager
def _for_print(figure: "Figure") -> Iterator[None]:
    matplotlib = optional("matplotlib", "plot")
    from proxframe.plot._fonts import is_true_type, without_glyph_warnings

    # Journals refuse matplotlib's usual fonts in a PDF, and an editor cannot change outlines.
    # But it would embed any font as TrueType, which makes a faulty file of the other kind.
    texts = figure.findobj(optional("matplotlib.text", "plot").Text)
    families = {family for text in texts for family in text.get_fontfamily()}
    embedding = 42 if all(map(is_true_type, families)) else 3
    settings = {"pdf.fonttype": embedding, "svg.fonttype": "none", "svg.hashsalt": "proxframe"}
    with matplotlib.rc_context(settings), without_glyph_warnings():
        yield
