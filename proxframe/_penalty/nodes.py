"""From edges between variables to edges between nodes, which are sets of variables."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.sparse import block_diag, csr_array

from proxframe._runtime.arrays import Array, Indices


def numbered(nodes: Sequence[Hashable]) -> tuple[tuple[Hashable, ...], Indices]:
    """Return the nodes in the order in which they first occur, and each variable's number."""
    numbers: dict[Hashable, int] = {}
    of_variables = np.array([numbers.setdefault(node, len(numbers)) for node in nodes], np.intp)
    return tuple(numbers), of_variables


def members_of(numbers: Indices) -> list[Indices]:
    """Return the variables of each node."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])


def strengths_between(precision: csr_array, numbers: Indices, pairs: Indices) -> Array:
    """Return the largest partial canonical correlation of each of the (n, 2) pairs of nodes.

    That is the norm of their block of the precision, once the nodes' own blocks are whitened.
    """
    members = members_of(numbers)
    order, sizes = np.concatenate(members), np.bincount(numbers)
    precision, starts = precision[order][:, order], np.cumsum(sizes) - sizes
    own = (precision[a : a + n, a : a + n].toarray() for a, n in zip(starts, sizes, strict=True))
    whitening = csr_array(block_diag([np.linalg.inv(np.linalg.cholesky(each)) for each in own]))
    white, strengths = csr_array(whitening @ precision @ whitening.T), np.zeros(len(pairs))
    for height, width in np.unique(sizes[pairs], axis=0):
        chosen = np.flatnonzero((sizes[pairs] == (height, width)).all(1))
        corners, offsets = starts[pairs[chosen]].T[:, :, None, None], np.indices((height, width))
        rows, columns = (corners + offsets[:, None]).reshape(2, -1)
        blocks = np.asarray(white[rows, columns]).reshape(-1, height, width)
        strengths[chosen] = np.linalg.norm(blocks, 2, axis=(1, 2))
    return strengths
