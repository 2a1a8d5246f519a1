"""What a search needs to know of a regularizer, asked of its prox."""

from collections.abc import Iterator

import numpy as np

from proxframe._networks import Networks
from proxframe._networks.contrasts import tied
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.regularizer import Regularizer
from proxframe._runtime.arrays import Array, Indices, Mask

_PROBES = 4000
# Edges and steps range over this many decades either way, to show bounds and changes of regime.
_DECADES = 8
# Classes this near to each other are fused by the slightest coupling, and not by rounding.
_NEARLY_EQUAL = 1e-13
# A step that shrinks an entry by at most about this share.
_GENTLE = 1e-4
# A step, for entries of unit size, at which only a constraint moves them.
_VANISHING = 1e-30
# An entry that has first shrunk to this share of its size vanishes by rounding, not at a kink.
_ROUNDED_AWAY = 1e-9


def fusible(penalty: Penalty, networks: Networks, variances: Array) -> Mask:
    """Return which entries of an estimate the regularizer can tie between classes.

    Equal values alone do not show that: among correlations, every isolated variable has them.
    """
    rows, columns, values = networks.entries()
    size, terms = variances.shape[1], penalty.leading.active_terms(len(values))
    if not terms:
        return np.zeros(len(rows), bool)
    weight = terms[0][0].weight
    largest = np.take_along_axis(values, np.abs(values).argmax(0)[None], 0)[0]
    x = largest[:, None] * (1 + _NEARLY_EQUAL * np.arange(len(values)))
    deviations = np.sqrt(np.where(variances.any(0), variances.mean(0), 1.0))
    steps = weight * _GENTLE * np.abs(largest) / (deviations[rows] * deviations[columns])
    return tied(_prox_of_entries(terms[0][0].penalty, rows, columns, x, steps, size))


def nearest_allowed(penalty: Penalty, networks: Networks) -> Array:
    """Return the (K, n) entries of the nearest networks that keep the penalty's constraints."""
    rows, columns, values = networks.entries()
    steps = np.full(len(rows), _VANISHING * np.abs(values[values != 0]).min() ** 2)
    size = len(networks.variable_names)
    return _prox_of_entries(penalty.parts[0], rows, columns, values.T, steps, size)


def _prox_of_entries(
    penalty: Penalty, rows: Indices, columns: Indices, x: Array, steps: Array, size: int
) -> Array:
    """Return the (K, n) prox of some (n, K) entries, with all others at zero."""
    if penalty.is_edgewise:
        return penalty.on_edges(rows, columns, size).prox(x, steps[:, None]).T
    stack = np.zeros((x.shape[1], size, size))
    stack[:, rows, columns] = stack[:, columns, rows] = x.T
    return penalty.prox(stack, float(steps.min()))[:, rows, columns]


def is_allowed(penalty: Penalty, networks: Networks) -> bool:
    """Whether the penalty of some networks is finite, as far as the regularizer can say."""
    if not (penalty := penalty.leading).has_value:
        return True
    if not penalty.is_edgewise:
        return bool(penalty.value(networks.precision()) < np.inf)
    rows, columns, values = networks.entries()
    batch = penalty.on_edges(rows, columns, len(networks.variable_names))
    return not np.isinf(batch.value(np.ascontiguousarray(values.T))).any()


@np.errstate(all="ignore")
def has_distinct_values(penalty: Penalty, shape: tuple[int, int, int]) -> bool:
    """Whether distinct non-zero values count the parameters.

    Unless its author says, they do if a longer step makes zeros or ties edge by edge. A ridge
    makes none, and a nuclear norm all at once.
    """
    if penalty.has_degrees_of_freedom is not None or shape[1] < 2:
        return penalty.has_degrees_of_freedom is not False
    (n_classes, size, _), part, rng = shape, penalty.parts[0], np.random.default_rng(0)
    rows, columns = np.divmod(rng.choice(size**2, min(size**2, 2 * _PROBES), replace=False), size)
    rows, columns = rows[rows < columns], columns[rows < columns]
    x = rng.standard_normal((len(rows), n_classes)) * 10 ** rng.uniform(-1, 1, (len(rows), 1))
    n_steps, before = 0, np.abs(x).max(1)
    least = _ROUNDED_AWAY * before
    for step in 10.0 ** np.arange(-2 * _DECADES, 2 * _DECADES):
        found = _prox_of_entries(part, rows, columns, x, np.full(len(rows), step), size)
        apart = np.abs(np.vstack([found[:1], found[0] - found[1:]])).min(0)
        n_steps, before = n_steps + bool(((apart == 0) & (before > least)).any()), apart
    return n_steps > (len(rows) > 2 and not part.is_edgewise)


def depends_on_order(penalty: Penalty, shape: tuple[int, int, int]) -> bool:
    """Whether it matters which classes are neighbours."""
    (n_classes, size, _), rng = shape, np.random.default_rng(0)
    rows, columns = np.triu_indices(min(size, 8), 1)
    x, steps = rng.standard_normal((n_classes, len(rows))), np.full(len(rows), _GENTLE)

    def shrinkages(values: Array) -> Iterator[float]:
        for own in [each.penalty for each in penalty.components] or [penalty]:
            for term, matrix in own.active_terms(n_classes):
                mapped = matrix @ values
                found = _prox_of_entries(term.penalty, rows, columns, mapped.T, steps, size)
                yield float(np.sum(mapped * (mapped - found)))

    return size > 1 and not np.allclose([*shrinkages(x)], [*shrinkages(np.roll(x, 1, 0))], 1e-4, 0)


def same_model(first: Penalty, second: Penalty, shape: tuple[int, int, int]) -> bool:
    """Whether they are equal, or edgewise with the same prox on thousands of random edges.

    So are pairwise and sequential fusion for two classes.
    """
    if isinstance(first.regularizer, Regularizer) and first.regularizer == second.regularizer:
        return True
    if first.nodes and first.nodes == second.nodes and not (first.components or second.components):
        x = np.random.default_rng(0).standard_normal(shape)
        x += x.transpose(0, 2, 1)
        return all(np.allclose(first.prox(x, s), second.prox(x, s), 0, 1e-12) for s in (1e-3, 1.0))
    if not (first.is_edgewise and second.is_edgewise):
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
