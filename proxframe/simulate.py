"""Networks with a known truth, and samples from them.

Edges are drawn uniformly from [−1, −0.5] ∪ [0.5, 1]. All classes then get one diagonal, the
smallest that leaves every eigenvalue at least a fifth of it, and are divided by it. So each
precision is positive definite with a unit diagonal, and edges that were equal stay equal.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances
from proxframe._runtime.arrays import (
    Array,
    Indices,
    Mask,
    nonnegative,
    require_choice,
    whole_number,
)
from proxframe._runtime.errors import InputError

__all__ = ["change_point_networks", "nearest_neighbor_networks", "sample", "scale_free_networks"]

_SMALLEST_EIGENVALUE = 0.2


def nearest_neighbor_networks(
    n_variables: int,
    n_classes: int,
    *,
    n_neighbors: int = 5,
    extra: float = 0.25,
    same_values: bool = True,
    seed: int = 0,
) -> Array:
    """Return precisions that share a nearest-neighbour network (paper, section 5.4.1).

    Args:
        n_variables: p, the number of random points in the unit square.
        n_classes: K.
        n_neighbors: Two points are linked if each is among this many nearest to the other.
        extra: Each class adds this many edges of its own, as a share of the common ones.
        same_values: Whether a common edge has one value in all classes, or is drawn for each.
        seed: The random seed.
    """
    rng = np.random.default_rng(seed)
    points = rng.random((whole_number(n_variables, "n_variables", least=2), 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    near = distances.argsort(1).argsort(1) <= whole_number(n_neighbors, "n_neighbors", least=1)
    return _with_own_edges(np.triu(near & near.T, 1), n_classes, extra, same_values, rng)


def scale_free_networks(
    n_variables: int,
    n_classes: int,
    *,
    n_links: int = 1,
    extra: float = 0.25,
    same_values: bool = True,
    seed: int = 0,
) -> Array:
    """Return precisions that share a network grown by preferential attachment.

    Args:
        n_variables: p.
        n_classes: K.
        n_links: The edges that each new variable brings.
        extra: Each class adds this many edges of its own, as a share of the common ones.
        same_values: Whether a common edge has one value in all classes, or is drawn for each.
        seed: The random seed.
    """
    rng, size = np.random.default_rng(seed), whole_number(n_variables, "n_variables", least=2)
    linked, degrees = np.zeros((size, size), bool), np.zeros(size)
    for new in range(1, size):
        appeal = np.maximum(degrees[:new], 1)
        count = min(new, whole_number(n_links, "n_links", least=1))
        chosen = rng.choice(new, count, replace=False, p=appeal / appeal.sum())
        linked[chosen, new], degrees[new] = True, count
        degrees[chosen] += 1
    return _with_own_edges(linked, n_classes, extra, same_values, rng)


def change_point_networks(
    n_variables: int,
    n_classes: int,
    change_points: Sequence[int],
    *,
    change: Literal["edges", "node"] = "edges",
    fraction: float = 0.5,
    seed: int = 0,
) -> Array:
    """Return a series of precisions that is constant between change points.

    Args:
        n_variables: p. The first network has p random edges.
        n_classes: K, the length of the series.
        change_points: The classes that differ from the one before, each from 1 to K − 1.
        change: "edges" moves random edges. "node" rewires one random variable.
        fraction: The share of the edges that move, or of the variables that the node links to.
        seed: The random seed.
    """
    require_choice("change", change, ("edges", "node"))
    rng, size = np.random.default_rng(seed), whole_number(n_variables, "n_variables", least=3)
    if not set(change_points) <= set(range(1, whole_number(n_classes, "n_classes", least=1))):
        raise InputError(
            f"change_points is {change_points}. Give classes from 1 to {n_classes - 1}."
        )
    if not 0 < fraction <= 1:
        raise InputError(f"fraction is {fraction}. Give a share above 0 and at most 1.")
    above = np.triu(np.ones((size, size), bool), 1)
    series = [_draw(above, size, rng)]
    for k in range(1, n_classes):
        last = series[-1]
        if k in change_points and change == "edges":
            count = int(np.ceil(fraction * np.count_nonzero(last)))
            kept = last * (_draw(last != 0, count, rng) == 0)
            last = kept + _draw(above & (last == 0), count, rng)
        elif k in change_points:
            is_node = np.arange(size) == rng.integers(size)
            touching = above & (is_node | is_node[:, None])
            last = last * ~touching + _draw(touching, int(np.ceil(fraction * (size - 1))), rng)
        series.append(last)
    return _definite(np.array(series))


def sample(
    precision: ArrayLike, n_samples: int | Sequence[int], *, seed: int = 0
) -> tuple[Array, Indices]:
    """Return Gaussian samples with mean zero, and the class of each row.

    Args:
        precision: A stack of positive definite precisions.
        n_samples: The number of samples in every class, or in each.
        seed: The random seed.
    """
    stack, rng = Covariances(precision).matrices, np.random.default_rng(seed)
    if np.ndim(n_samples) and np.shape(n_samples) != (len(stack),):
        raise InputError(f"n_samples is {n_samples}. Give one number, or {len(stack)}.")
    sizes = [whole_number(n, "n_samples", least=1) for n in np.broadcast_to(n_samples, len(stack))]
    try:
        factors = np.linalg.cholesky(stack)
    except np.linalg.LinAlgError as error:
        raise InputError("A precision is not positive definite. Raise its diagonal.") from error
    tables = [
        np.linalg.solve(factor.T, rng.standard_normal((len(factor), n))).T
        for factor, n in zip(factors, sizes, strict=True)
    ]
    return np.concatenate(tables), np.repeat(np.arange(len(stack)), sizes)


def _draw(allowed: Mask, count: int, rng: np.random.Generator) -> Array:
    """Return a matrix with random values at up to `count` of the allowed places."""
    places = rng.permutation(np.flatnonzero(allowed))[:count]
    matrix = np.zeros(allowed.shape)
    matrix.flat[places] = rng.uniform(0.5, 1, len(places)) * rng.choice([-1, 1], len(places))
    return matrix


def _with_own_edges(
    linked: Mask, n_classes: int, extra: float, same_values: bool, rng: np.random.Generator
) -> Array:
    count, free = int(np.ceil(nonnegative(extra, "extra") * linked.sum())), np.triu(~linked, 1)
    first, stack = _draw(linked, linked.size, rng), []
    for _ in range(whole_number(n_classes, "n_classes", least=1)):
        common = first if same_values else _draw(linked, linked.size, rng)
        stack.append(common + _draw(free, count, rng))
    return _definite(np.array(stack))


def _definite(upper: Array) -> Array:
    edges = upper + upper.transpose(0, 2, 1)
    diagonal = -np.linalg.eigvalsh(edges).min() / (1 - _SMALLEST_EIGENVALUE)
    return np.asarray(edges / (diagonal or 1.0) + np.eye(edges.shape[1]))
