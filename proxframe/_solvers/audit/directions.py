"""The moves that show a wrong subgradient most readily. Arrays have shape (K, n)."""

from collections.abc import Callable, Iterator

import numpy as np

from proxframe._runtime.arrays import Array, Indices

# A prox that holds too much at zero or in a tie lets go of it under a stronger push, and one that
# holds too little takes hold under a weaker push.
PUSHES = (1.02, 1.2, 3.0, 0.8)


def of_whole_edges(theta: Array, dual: Array) -> Iterator[Array]:
    """Along the ray, both ways. From zero: along Y, and along its largest entry."""
    is_zero, sizes = ~theta.any(0), np.abs(dual)
    yield np.where(is_zero, dual, theta)
    yield np.where(is_zero, dual * (sizes == sizes.max(0)), -theta)


def around_a_class(theta: Array, dual: Array, classes: Indices) -> Iterator[Array]:
    """Move one class of each edge: alone, and with parts of the classes that share its value."""
    edges, order = np.arange(len(classes)), np.arange(len(theta))[:, None]
    own, pull = theta[classes, edges], dual[classes, edges]
    tied, signs = theta == own, np.where(theta < 0, -1.0, 1.0)
    for part in (order == classes, tied & (order <= classes), np.abs(theta) == np.abs(own)):
        yield part * signs
        yield part * -signs
    # Of any number of tied classes, those with the largest Y break away first.
    yield (tied & (dual >= pull)) * 1.0
    yield (tied & (dual <= pull)) * -1.0
    # A group leaves zero along what the sparsity term leaves of Y.
    beyond = (theta == 0) * np.sign(dual) * np.maximum(np.abs(dual) - np.abs(pull), 0)
    yield beyond
    yield (theta == 0) * np.sign(dual) * (np.abs(dual) >= np.abs(pull))


def by_the_prox(
    prox: Callable[[Array, Array], Array],
    theta: Array,
    dual: Array,
    step: Array,
    push: float | Array,
) -> Array:
    """Return where the prox itself goes if Y is multiplied. That follows any structure it has."""
    return np.nan_to_num(prox(theta + push * step * dual, step) - theta)
