"""How often edges and differences recur among estimates."""

from collections.abc import Sequence

import numpy as np

from proxframe._networks.differences import unequal
from proxframe._networks.networks import Networks
from proxframe._networks.side_by_side import on_common_edges
from proxframe._runtime.arrays import Array, Indices


def edge_frequencies(many: Sequence[Networks]) -> tuple[tuple[Indices, Indices], Array]:
    """Return the pairs of `on_common_edges`, and the share that has each in each class."""
    pairs, members = on_common_edges(many)
    return pairs, np.asarray(sum(values != 0 for values in members)) / len(many)


def difference_frequencies(
    many: Sequence[Networks], classes: Indices
) -> tuple[tuple[Indices, Indices], Array]:
    """Return those pairs, and the shares in which they differ: by presence, and by `unequal`."""
    pairs, members = on_common_edges(many)
    counts = np.zeros((2, len(pairs[0])))
    for networks, values in zip(many, members, strict=True):
        counts[:, values.any(0)] += [unequal(networks, classes, by) for by in ("presence", None)]
    return pairs, counts / len(many)
