"""A start for sweeps from the last points of a path: a sparse precision, and W in pieces."""

from dataclasses import dataclass

import numpy as np

from proxframe._linalg.sparse import SparseStack
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import lean_kernel


@dataclass(frozen=True)
class Inverse:
    """The W of an earlier block, with its variables divided by their deviations."""

    variables: Indices  # in the whole problem, in any order
    deviations: Array  # (K, m)
    matrices: Array  # (K, m, m or more)


@dataclass(frozen=True)
class Extrapolated(SparseStack):
    """Its W is a diagonal plus a weighted sum of earlier blocks. Nothing proves that definite."""

    diagonal: Array  # of all variables of the problem
    pieces: list[tuple[float, Inverse]]

    def write_inverse(self, variables: Indices, deviations: Array, out: Array) -> None:
        """Write W for these variables, divided by these deviations."""
        out[:], everyone = 0, np.arange(len(variables))
        out[:, everyone, everyone] = self.diagonal[:, variables] / deviations**2
        for share, piece in self.pieces:
            _, here, there = np.intersect1d(variables, piece.variables, True, return_indices=True)
            there, here = there[np.argsort(here)], np.sort(here)
            ratios = np.ascontiguousarray(piece.deviations[:, there] / deviations[:, here])
            _add(piece.matrices, there, ratios, share, here, out)


@lean_kernel
def _add(
    source: Array, there: Indices, ratios: Array, share: float, here: Indices, out: Array
) -> None:
    for k in range(len(out)):
        for a in range(len(here)):
            old, new, ratio = source[k, there[a]], out[k, here[a]], ratios[k]
            for b in range(len(here)):
                new[here[b]] += ratio[a] * ratio[b] * old[there[b]] * share
