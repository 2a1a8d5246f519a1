"""The memory that the solvers need for a block."""

from proxframe._penalty.penalty import Penalty, is_identity

# The peak of the dense methods in units of a block's covariance stack: measured, and rounded up.
_STACKS_AT_PEAK, _STACKS_FOR_NODES = 25, 5
# The bytes, for each variable and class, of the lists of edges and of the certificate's entries.
_LISTS = 4000
# Beyond this many classes, a matrix for each edge costs more time and memory than it saves.
_MOST_CLASSES = 12


def suits_edge_matrices(penalty: Penalty, n_classes: int) -> bool:
    """Whether Newton keeps a matrix for each edge, since the Jacobian cannot precondition."""
    active = penalty.active_terms(n_classes)
    if penalty.components or len(active) != 1 or not is_identity(active[0][1]):
        return False
    term = active[0][0].penalty
    is_needed = not (term.has_jacobian and term.entrywise_steps)
    return term.is_edgewise and is_needed and n_classes <= _MOST_CLASSES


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
