"""The fused lasso over a weighted graph of classes."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from proxframe import (
    Array,
    CompiledProx,
    EdgewiseRegularizer,
    InputError,
    Operator,
    kernel,
    labelled,
)
from regularizers._citations import DANAHER, on_the_diagonal
from regularizers._cuts import SCRATCH_ROWS, flattened, raise_above_zero
from regularizers._fusion import group_means
from regularizers._layout import by_class, weighted_l1


def _prox(x: Array, step: Array, parameters: Array, out: Array, work: Array) -> None:
    """The positive and the negative part are found apart, as `_fusion` explains."""
    n = len(x)
    for k in range(n):
        out[k], work[1, k] = 0.0 * x[k], 1 / step[k]
    for sign in (1.0, -1.0):
        may_rise = False
        for k in range(n):
            work[0, k] = sign * x[k] * work[1, k] - parameters[k]
            may_rise |= work[0, k] > 0
        if may_rise:
            raise_above_zero(parameters[n + 1 :], parameters[n], sign, out, work)


@dataclass(frozen=True)
class GraphFusedLasso(EdgewiseRegularizer):
    """Classes on a graph: a factorial design, a lineage, a kernel in time.

    φ(x) = λ1 ‖x‖₁ + λ2 Σ_{k<l} graph[k, l] |x[k] − x[l]|. The other options are those of
    `EdgewiseRegularizer`.

    Args:
        graph: A symmetric (K, K) matrix of weights, in the order of the classes or labelled by
            them. It is 0 between classes that are not linked, and its diagonal is ignored.
    """

    _: KW_ONLY
    graph: ArrayLike

    entrywise_steps: ClassVar[bool] = True
    lambda1_per_class: ClassVar[bool] = True
    has_degrees_of_freedom: ClassVar[bool] = True
    citation: ClassVar[str] = DANAHER

    @property
    def departure(self) -> str:
        """How it differs from the model that it cites."""
        diagonal = on_the_diagonal(self, penalised=False, coupled=True)
        return "classes are fused along a given graph" + f", and {diagonal}" * bool(diagonal)

    def __post_init__(self) -> None:
        super().__post_init__()
        graph = labelled(self.graph, "graph", ["classes", "classes"], _checked)
        object.__setattr__(self, "graph", graph)

    @property
    def n_classes(self) -> int:
        """The K of the graph."""
        return len(np.asarray(self.graph))

    def on_classes(self, classes: NDArray[np.intp], n_classes: int) -> Self:
        """Link classes that a path through absent ones joins, as strongly as its weakest link."""
        weights = self._weights(n_classes)
        for k in np.setdiff1d(np.arange(n_classes), classes):
            weights = np.maximum(weights, np.minimum.outer(weights[k], weights[k]))
        narrowed = super().on_classes(classes, n_classes)
        return narrowed.replace(graph=weights[np.ix_(classes, classes)])

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        weights, classes = np.triu(self._weights(x.shape[1])), by_class(x)
        variation = np.zeros(len(x))
        for own, links in zip(classes, weights, strict=True):
            variation += links[links > 0] @ np.abs(classes[links > 0] - own)
        return np.asarray(weighted_l1(x, lambda1) + lambda2[:, 0] * variation)

    edge_prox = CompiledProx(
        _prox,
        lambda1_per_class=True,
        work=lambda n_classes: (SCRATCH_ROWS + n_classes, n_classes),
        constants=lambda self, n_classes: flattened(self._weights(n_classes)),
    )

    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        theta, leaders = self.edge_prox(x, step, lambda1, lambda2), np.empty(x.shape[::-1], np.intp)
        links = np.argwhere(np.triu(self._weights(x.shape[1])))
        _find_groups(by_class(theta), by_class(lambda2)[0], links, leaders)
        return group_means(theta, leaders, step, lambda1, lambda2)

    def _weights(self, n_classes: int) -> Array:
        if n_classes != self.n_classes:
            raise InputError(
                f"graph is for {self.n_classes} classes, but there are {n_classes}. Give one row "
                "and one column per class."
            )
        return np.asarray(self.graph)


def _checked(graph: object) -> Array:
    try:
        weights = np.array(graph, float)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.ndim != 2 or weights.shape[0] != weights.shape[1] or not weights.size:
        raise InputError(
            "graph must be a square matrix of numbers, with a row for each class. For a NetworkX "
            "graph, give networkx.to_numpy_array(graph, nodelist=data.class_labels)."
        )
    np.fill_diagonal(weights, 0)
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("graph has a negative or missing weight. Give finite ones of at least 0.")
    if not np.allclose(weights, weights.T, rtol=1e-10, atol=0):
        raise InputError("graph is not symmetric. For a directed one, give graph + graph.T.")
    symmetric: Array = (weights + weights.T) / 2
    symmetric.flags.writeable = False
    return symmetric


@kernel
def _find_groups(
    theta: Array, lambda2: Array, links: NDArray[np.intp], leaders: NDArray[np.intp]
) -> None:
    """Give each entry the first class that it reaches by links between equal values."""
    for e in range(theta.shape[1]):
        for k in range(len(theta)):
            leaders[k, e] = k
        for link in range(len(links) if lambda2[e] > 0 else 0):
            a, b = links[link, 0], links[link, 1]
            if theta[a, e] == theta[b, e]:
                while leaders[a, e] != a:
                    a = leaders[a, e]
                while leaders[b, e] != b:
                    b = leaders[b, e]
                leaders[max(a, b), e] = min(a, b)
        for k in range(len(theta)):
            leaders[k, e] = leaders[leaders[k, e], e]
