"""Estimates as named networks."""

from proxframe._networks.edges import (
    by_variable,
    class_numbers,
    kinds_of_difference,
    measured_edges,
    measured_pairs,
    partials_of,
    shared_of,
)
from proxframe._networks.frequencies import difference_frequencies, edge_frequencies
from proxframe._networks.naming import Naming
from proxframe._networks.networks import Networks, as_truth, differing, whole_precision
from proxframe._networks.side_by_side import on_common_edges
from proxframe._networks.tables import edge_frame

__all__ = [
    "Naming",
    "Networks",
    "as_truth",
    "by_variable",
    "class_numbers",
    "difference_frequencies",
    "differing",
    "edge_frame",
    "edge_frequencies",
    "kinds_of_difference",
    "measured_edges",
    "measured_pairs",
    "on_common_edges",
    "partials_of",
    "shared_of",
    "whole_precision",
]
