"""Edges as DataFrames."""

from collections.abc import Hashable, Sequence
from typing import Any

from proxframe._networks.edges import EdgeList
from proxframe._runtime.arrays import Indices
from proxframe._runtime.extras import optional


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


def as_index(names: Sequence[Hashable]) -> Any:
    """Return names as an index in which a tuple is one name."""
    return optional("pandas", "tables").Index(names, tupleize_cols=False)
