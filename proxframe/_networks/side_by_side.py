"""Several estimates of the same networks, side by side."""

from collections.abc import Iterable, Sequence

import numpy as np

from proxframe._networks.edges import EdgeList
from proxframe._runtime.arrays import Array, Indices


def on_common_edges(many: Sequence[EdgeList]) -> tuple[tuple[Indices, Indices], Iterable[Array]]:
    """Return the pairs that are an edge anywhere, and each member's (K, n) values on them."""
    size = len(many[0].variable_names)
    keys = np.unique(np.concatenate([each.rows * size + each.columns for each in many]))

    def spread(networks: EdgeList) -> Array:
        values = np.zeros((len(networks.values), len(keys)))
        values[:, np.searchsorted(keys, networks.rows * size + networks.columns)] = networks.values
        return values

    return (keys // size, keys % size), map(spread, many)
