"""Figures. They need the extra `plot`. Each function takes axes, or makes them, and returns them.

Colours are safe for colour-blind readers, and names are drawn as plain text.
"""

from proxframe.plot._centralities import centralities
from proxframe.plot._charts import change_timeline, comparison, convergence, selection_surface
from proxframe.plot._graphs import difference, networks
from proxframe.plot._heatmaps import heatmaps
from proxframe.plot._intervals import intervals
from proxframe.plot._layout import layout
from proxframe.plot._recovery import precision_recall, recovery, roc
from proxframe.plot._saving import save

__all__ = [
    "centralities",
    "change_timeline",
    "comparison",
    "convergence",
    "difference",
    "heatmaps",
    "intervals",
    "layout",
    "networks",
    "precision_recall",
    "recovery",
    "roc",
    "save",
    "selection_surface",
]
