"""Edges and variables as DataFrames."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._networks.edges import EdgeList, at_pairs, measured_pairs, partials_of
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.extras import optional

if TYPE_CHECKING:
    from pandas import DataFrame


def edge_frame(
    named: EdgeList,
    rows: Indices,
    columns: Indices,
    data: dict[str, Any],
    classes: Indices | None,
) -> Any:
    """Return a DataFrame of edges with their names, and their classes if given."""
    names, labels = as_index(named.variable_names), as_index(named.class_labels)
    first = {} if classes is None else {"class": labels[classes]}
    return optional("pandas", "tables").DataFrame(
        first | {"variable_1": names[rows], "variable_2": names[columns]} | data
    )


def wide_frame(
    networks: EdgeList,
    rows: Indices,
    columns: Indices,
    classes: Indices,
    first: Mapping[str, ArrayLike],
) -> "DataFrame":
    """Return a DataFrame of any pairs, with the estimate of some classes in its last columns."""
    known = measured_pairs(networks, rows, columns)
    both = {"partial_correlation": partials_of(networks), "precision": networks.values}
    per_class = {
        f"{name}_{networks.class_labels[k]}": values[k]
        for name, own in both.items()
        for values in [np.where(known, at_pairs(networks, own, rows, columns), np.nan)]
        for k in classes
    }
    return edge_frame(networks, rows, columns, {**first, **per_class}, None)


def variable_frame(
    named: EdgeList, data: Mapping[str, Array], communities: Sequence[Hashable]
) -> "DataFrame":
    """Return (K, p) centralities with one row per class and variable that it has measured."""
    classes, variables = np.nonzero(named.measured)
    names, labels = as_index(named.variable_names), as_index(named.class_labels)
    first = {"class": labels[classes], "variable": names[variables]}
    numbers = {name: values[classes, variables] for name, values in data.items()}
    last = {"community": as_index(communities)[variables]}
    return optional("pandas", "tables").DataFrame(first | numbers | last).astype({"degree": int})


def as_index(names: Sequence[Hashable]) -> Any:
    """Return names as an index in which a tuple is one name."""
    return optional("pandas", "tables").Index(names, tupleize_cols=False)
