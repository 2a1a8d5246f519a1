"""The ordinary reasons for a problem to have no solution, found before iterating."""

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._penalty.abilities import on_nodes
from proxframe._penalty.nodes import members_of, numbered
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Mask
from proxframe._runtime.errors import InputError, RegularizerError
from proxframe._runtime.messages import either
from proxframe._runtime.words import shown
from proxframe._solvers.unpenalized import FAR, SINGULAR


def require_variance(covariances: Covariances, penalty: Penalty) -> None:
    """Refuse a zero variance, unless the regularizer holds that diagonal entry down."""
    constant = covariances.variances == 0
    for i in constant.any(0).nonzero()[0]:
        if not _diagonal_penalty(penalty, constant[:, i], int(i), covariances.shape) > 0:
            label = covariances.class_labels[int(np.argmax(constant[:, i]))]
            raise InputError(
                f"In class {shown(label)}, variable {covariances.variable_names[i]!r} has zero "
                "variance, so its precision is unbounded. Drop the variable, "
                + either(
                    "add a ridge to the covariances, or set penalize_diagonal=True.",
                    "or give --ridge or --penalize-diagonal.",
                )
            )


@np.errstate(all="ignore")
def require_positive_diagonal(covariances: Covariances, penalty: Penalty) -> None:
    """Refuse a constraint that was meant for the edges, but leaves the diagonal no room."""
    if not penalty.is_edgewise:
        return
    first, (n_classes, size, _) = np.zeros(1, np.intp), covariances.shape
    x = np.full((1, n_classes), 1 / (covariances.variances.max() or 1.0))
    nearest = penalty.on_edges(first, first, size).prox(x, x[:, :1] ** 2 / FAR)
    if (penalty.checked(nearest, x.shape) <= 0).any():
        raise RegularizerError(
            f"The prox of {penalty.name} allows no positive diagonal, so no precision is possible. "
            "Let its edge methods take `diagonal`, and leave those rows unconstrained."
        )


def require_definite_nodes(covariances: Covariances, penalty: Penalty) -> None:
    """Refuse a node whose own covariance is singular, unless the regularizer holds it down."""
    leading, (n_classes, size, _) = penalty.leading, covariances.shape
    if leading.nodes is None:
        return
    on_nodes(leading, np.arange(size), size)
    names, numbers = numbered(leading.nodes)
    for name, members in zip(names, members_of(numbers), strict=True):
        stack = covariances.tile(members, members)
        roots = np.sqrt(np.where((own := covariances.variances[:, members]) > 0, own, 1.0))
        values, vectors = np.linalg.eigh(stack / roots[:, None] / roots[:, :, None])
        for k in np.flatnonzero(values[:, 0] <= SINGULAR * len(members)):
            ray = np.zeros((n_classes, len(members), len(members)))
            ray[k] = np.outer(*[vectors[k, :, 0] / roots[k]] * 2)
            if leading.has_value and not on_nodes(leading, members, size).value(ray) > 0:
                raise InputError(
                    f"In class {shown(covariances.class_labels[k])}, the variables of node "
                    f"{name!r} have a singular covariance, and no strength acts within a node. "
                    "Give the node fewer variables than there are samples, and none that follows "
                    "from the others; or "
                    f"{either('add a ridge to the covariances', 'give --ridge')}."
                )


def _diagonal_penalty(penalty: Penalty, edge: Mask, i: int, shape: tuple[int, int, int]) -> float:
    if not penalty.has_value:
        return 0.0
    if penalty.is_edgewise:
        batch = penalty.on_edges(np.array([i]), np.array([i]), shape[1])
        return float(batch.value(edge[None].astype(float))[0])
    ray = np.zeros(shape)
    ray[:, i, i] = edge
    return float(penalty.value(ray))
