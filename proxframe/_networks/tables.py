"""Edges as DataFrames."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from proxframe._core.arrays import Indices
from proxframe._core.extras import optional

if TYPE_CHECKING:
    from proxframe._networks.networks import Networks


def edge_frame(
    named: "Networks",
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
