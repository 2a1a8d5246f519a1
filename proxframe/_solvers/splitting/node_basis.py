"""Rescaling by node: each node's variables are turned into its principal components.

Nothing penalises the entries within a node, so correlated variables there make Θ as badly
conditioned as S. Between uncorrelated ones, the scale of each variable takes care of that.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from proxframe._linalg.packing import Packing, unpack
from proxframe._penalty.nodes import members_of
from proxframe._runtime.arrays import Array, Indices


@dataclass(frozen=True)
class NodeBasis:
    """An orthogonal matrix for each class, with one block for each node."""

    packing: Packing
    rotations: list[csr_array]

    @classmethod
    def of(cls, covariance: Array, packing: Packing, nodes: Indices) -> Self:
        """Return the eigenvectors of each node's own covariance."""
        stack, members, pieces = unpack(covariance, packing.size), members_of(nodes), []
        for size in np.unique(np.bincount(nodes)):
            alike = np.array([each for each in members if len(each) == size])
            rows, columns = np.broadcast_arrays(alike[:, :, None], alike[:, None])
            vectors = np.linalg.eigh(stack[:, rows, columns])[1]
            pieces.append((rows.ravel(), columns.ravel(), vectors.reshape(len(stack), -1)))
        rows, columns, values = map(np.hstack, zip(*pieces, strict=True))
        return cls(packing, [csr_array((each, (rows, columns))) for each in values])

    def inward(self, packed: Array) -> Array:
        """Return one or several stacks in this basis."""
        return self._turned(packed, [csr_array(each.T) for each in self.rotations])

    def outward(self, packed: Array) -> Array:
        """Undo `inward`. A block of zeros stays one."""
        return self._turned(packed, self.rotations)

    def _turned(self, packed: Array, rotations: list[csr_array]) -> Array:
        stack = unpack(packed, self.packing.size)
        for row, matrix in enumerate(stack):
            rotation = rotations[row % len(rotations)]
            matrix[:] = rotation @ (rotation @ matrix).T
        return self.packing.entries(stack)
