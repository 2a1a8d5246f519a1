"""What a search needs to know of a regularizer, asked of its prox."""

from typing import Any

import numpy as np

from proxframe._core.arrays import Array, Mask
from proxframe._core.composite import CompositeRegularizer
from proxframe._core.protocol import Edgewise, has_method, is_edgewise
from proxframe._core.regularizer import Regularizer
from proxframe._networks import Networks, entries_of, tied

_PROBES = 4000
# Edges and steps range over this many decades either way, to show bounds and changes of regime.
_DECADES = 8
# Classes this near to each other are fused by the slightest coupling, and not by rounding.
_NEARLY_EQUAL = 1e-13
# A step that shrinks an entry by at most about this share.
_GENTLE = 1e-4


def fusible(regularizer: Any, networks: Networks, variances: Array) -> Mask:
    """Return which entries of an estimate the regularizer can tie between classes.

    Equal values alone do not show that: among correlations, every isolated variable has them.
    """
    rows, columns, values = entries_of(networks)
    part, weight, size = regularizer, 1.0, variances.shape[1]
    if isinstance(regularizer, CompositeRegularizer):  # of one term, or it would not be scored so
        part, weight = regularizer.terms()[0].regularizer, regularizer.terms()[0].weight
    if weight == 0:
        return np.zeros(len(rows), bool)
    largest = np.take_along_axis(values, np.abs(values).argmax(0)[None], 0)[0]
    x = largest[:, None] * (1 + _NEARLY_EQUAL * np.arange(len(values)))
    deviations = np.sqrt(np.where(variances.any(0), variances.mean(0), 1.0))
    steps = weight * _GENTLE * np.abs(largest) / (deviations[rows] * deviations[columns])
    if is_edgewise(part):
        found = part.on_edges(rows, columns, size).prox(x, steps[:, None])
    else:
        stack = np.zeros((len(values), size, size))
        stack[:, rows, columns] = stack[:, columns, rows] = x.T
        found = part.prox(stack, float(steps.min()))[:, rows, columns].T
    return tied(found.T)


def is_allowed(regularizer: Any, networks: Networks) -> bool:
    """Whether the penalty of some networks is finite, as far as the regularizer can say."""
    if not has_method(regularizer, "value"):
        return True
    if not is_edgewise(regularizer):
        return bool(regularizer.value(networks.precision()) < np.inf)
    rows, columns, values = entries_of(networks)
    batch = regularizer.on_edges(rows, columns, len(networks.variable_names))
    return not np.isinf(batch.value(np.ascontiguousarray(values.T))).any()


def same_model(first: object, second: object, shape: tuple[int, int, int]) -> bool:
    """Whether they are equal, or edgewise with the same prox on thousands of random edges.

    So are pairwise and sequential fusion for two classes.
    """
    if isinstance(first, Regularizer) and first == second:
        return True
    if not (isinstance(first, Edgewise) and isinstance(second, Edgewise)):
        return False
    if not (is_edgewise(first) and is_edgewise(second)):
        return False
    n_classes, size, _ = shape
    rows, columns = np.triu_indices(min(size, 2))
    if not all(each.on_edges(rows, columns, size).uniform for each in (first, second)):
        rows, columns = np.triu_indices(size)
    rows, columns = (
        np.resize(np.append(each, np.arange(size)), max(_PROBES, len(each) + size))
        for each in (rows, columns)
    )
    rng = np.random.default_rng(0)
    steps = 10 ** rng.uniform(-_DECADES, _DECADES, (len(rows), 1))
    # Far above its step, every edge survives, and so shows its own weight.
    sizes = steps * 10 ** rng.uniform(np.where(len(rows) > _PROBES, 1, -1), 3, steps.shape)
    x = sizes * rng.standard_normal((len(rows), n_classes))
    try:
        with np.errstate(all="ignore"):
            a, b = (each.on_edges(rows, columns, size).prox(x, steps) for each in (first, second))
    except Exception:  # an author's prox need not stand such extremes
        return False
    return bool((np.abs(a - b) <= 1e-12 * sizes).all())
