"""The memory that the solvers need for a block."""

from proxframe._penalty.penalty import Penalty
from proxframe._solvers.ppdna.edge_matrices import suits_edge_matrices

# The peak of the dense methods in units of a block's covariance stack: measured, and rounded up.
_STACKS_AT_PEAK, _STACKS_FOR_NODES = 25, 5
# The bytes, for each variable and class, of the lists of edges and of the certificate's entries.
_LISTS = 4000


def of_dense_methods(penalty: Penalty, n_classes: int, size: int) -> float:
    """Return the bytes that ADMM and Newton need for a block."""
    copies = 2 * len(penalty.parts) - 1  # further terms bring their own rows
    matrices = n_classes / 2 * suits_edge_matrices(penalty, n_classes)
    copies += sum(not each.is_symmetric for each in penalty.components)
    turned = _STACKS_FOR_NODES * (penalty.nodes is not None)
    return 8.0 * n_classes * size**2 * (copies * _STACKS_AT_PEAK + matrices + turned)


def of_sweeps(n_classes: int, size: int, *, single: bool, n_tables: int) -> float:
    """Return the bytes that column sweeps need at first: S, W, one factor, tables of weights."""
    per_entry = (8 if single else 16) * n_classes + 8 + 8 * n_tables
    return float(per_entry) * size**2 + _LISTS * n_classes * size
