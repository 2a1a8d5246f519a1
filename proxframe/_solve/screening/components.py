"""From edges to blocks of linked variables."""

from typing import NamedTuple

import numpy as np

from proxframe._runtime.arrays import Indices, Mask
from proxframe._runtime.compilation import lean_kernel
from proxframe._solvers.audit.claim import Fault

# Up to this size a solve is mostly overhead, so small components are solved together.
BATCH_SIZE = 32


class Screened(NamedTuple):
    """The blocks, largest first, the variables without edges, and a zero that is not one."""

    blocks: list[Indices]
    isolated: Indices
    fault: Fault | None


def components_of(labels: Indices) -> tuple[list[Indices], Indices]:
    """Return the blocks and the isolated variables, from the label of each variable's component."""
    counts = np.bincount(labels)
    linked = np.flatnonzero(counts[labels] > 1)
    members = linked[np.argsort(labels[linked], kind="stable")]
    components = np.split(members, np.cumsum(counts[counts > 1]))[:-1]
    return batched(components), np.flatnonzero(counts[labels] == 1)


@lean_kernel
def merge(labels: Indices, rows: Indices, columns: Indices, alive: Mask) -> None:
    """Join the ends of the live edges. A variable's label is the first member of its component."""
    for e in range(len(rows)):
        a, b = rows[e], columns[e]
        while alive[e] and labels[a] != labels[b]:
            if labels[a] < labels[b]:
                a, b = b, a
            # Rem's algorithm: hang the later branch on the earlier one, and go on from its parent.
            parent, labels[a] = labels[a], labels[b]
            a = parent
    for i in range(len(labels)):
        labels[i] = labels[labels[i]]


def batched(components: list[Indices]) -> list[Indices]:
    """Join small components, and put the largest first."""
    blocks: list[Indices] = []
    for component in sorted(components, key=len, reverse=True):
        if blocks and len(blocks[-1]) + len(component) <= BATCH_SIZE:
            blocks[-1] = np.sort(np.concatenate([blocks[-1], component]))
        else:
            blocks.append(component)
    return sorted(blocks, key=len, reverse=True)
