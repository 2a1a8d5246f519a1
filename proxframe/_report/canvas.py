"""Bokeh's part of the page: its script, and an empty plot whose layers network.js fills."""

from functools import cache
from typing import Any

from bokeh import models
from bokeh.core.properties import value
from bokeh.embed import json_item
from bokeh.models.glyph import Glyph
from bokeh.models.renderers import GlyphRenderer
from bokeh.resources import Resources

from proxframe.plot._style import BLUE, DARK, ORANGE, YELLOW

COLOURS = {"confirmed": YELLOW, "positive": BLUE, "negative": ORANGE, "node": DARK}
_DASHES = {"confirmed": [], "positive": [], "negative": [6, 3]}


@cache
def bokeh_js() -> str:
    """Return BokehJS, with its licence, from the installed package."""
    resources = Resources("inline", minified=True, log_level="warn", components=["bokeh"])
    return "\n".join(resources.js_raw)


@cache
def empty_plot() -> object:
    """Return the plot as JSON values."""
    plot = models.Plot(
        name="plot",
        x_range=models.Range1d(start=0, end=1),
        y_range=models.Range1d(start=0, end=1),
        sizing_mode="stretch_both",
        toolbar_location=None,
        min_border=0,
        outline_line_color=None,
        lod_threshold=3000,  # above this, dragging draws a part of the edges
        lod_timeout=200,
    )

    def layer(name: str, glyph: type[Glyph], fields: str, **look: Any) -> "GlyphRenderer[Any]":
        source = models.ColumnDataSource({field: [] for field in fields.split()}, name=name)
        look |= {field: field for field in fields.split() if field != "label"}
        return plot.add_glyph(source, glyph(**look))

    for name, dashes in _DASHES.items():
        curve = "x0 y0 x1 y1 cx0 cy0 cx1 cy1 line_width line_alpha"
        layer(name, models.Bezier, curve, line_color=COLOURS[name], line_dash=dashes)
    nodes = layer("nodes", models.Scatter, "x y size fill_color line_color label", line_width=1)
    layer(
        "names",
        models.Text,
        "x y text x_offset y_offset text_font_style",
        text_font=value("sans-serif"),
        text_font_size="12px",
        text_color=DARK,
        text_align="center",
        text_baseline="middle",
        background_fill_color="white",
        background_fill_alpha=0.7,
    )
    # Without the key, the wheel scrolls the page. A pinch on a touchpad counts as that key.
    pan, wheel = (
        models.PanTool(),
        models.WheelZoomTool(maintain_focus=False, modifiers={"ctrl": True}),
    )
    plot.add_tools(
        pan, wheel, models.HoverTool(renderers=[nodes], tooltips=[("variable", "@label")])
    )
    plot.toolbar.update(active_drag=pan, active_scroll=wheel)
    return json_item(plot)
