"""Estimates as named networks."""

from proxframe._networks.differences import listed_differences, unequal
from proxframe._networks.edges import (
    at_pairs,
    bounds_of,
    by_variable,
    class_numbers,
    differences_of,
    measured_edges,
    measured_pairs,
    partials_of,
    shared_of,
)
from proxframe._networks.frequencies import difference_frequencies, edge_frequencies
from proxframe._networks.naming import Naming
from proxframe._networks.networks import Networks, whole_precision
from proxframe._networks.side_by_side import on_common_edges
from proxframe._networks.tables import edge_frame, wide_frame

__all__ = [
    "Naming",
    "Networks",
    "at_pairs",
    "bounds_of",
    "by_variable",
    "class_numbers",
    "difference_frequencies",
    "differences_of",
    "edge_frame",
    "edge_frequencies",
    "listed_differences",
    "measured_edges",
    "measured_pairs",
    "on_common_edges",
    "partials_of",
    "shared_of",
    "unequal",
    "whole_precision",
    "wide_frame",
]
