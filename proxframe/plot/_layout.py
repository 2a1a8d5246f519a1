"""Where the variables of a result are drawn, in all its figures."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from proxframe._comparison.interpreted import Source, as_networks
from proxframe._networks import Networks, partials_of
from proxframe._penalty.nodes import members_of
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.errors import InputError
from proxframe.plot._embedding import Points, as_pairs, positions_in
from proxframe.plot._excerpt import READABLE_DEGREE, chosen_variables

Layout: TypeAlias = Mapping[Hashable, ArrayLike]

_GAP = 1.9 + 1.3j  # between components, sideways and upwards
_KNOWN: WeakKeyDictionary[Networks, Array] = WeakKeyDictionary()


def layout(
    source: Source, *, variables: Iterable[Hashable] | None = None
) -> dict[Hashable, tuple[float, float]]:
    """Return the position of each variable, as the figures and the report use it.

    Strongly linked variables lie close together, and those without any edge in rows at the bottom.

    Args:
        source: A `Selection`, `Result`, `Comparison`, `Networks`, or a stack of precisions.
        variables: Lay out these alone, by the edges among them.
    """
    found = as_networks(source)
    chosen = chosen_variables(found, variables)
    points = positions_of(found) if chosen.all() else _laid_out(found, chosen)
    return {found.variable_names[j]: tuple(points[j].tolist()) for j in np.flatnonzero(chosen)}


def positions_of(found: Networks, given: Layout | None = None, needed: Mask | None = None) -> Array:
    """Return the (p, 2) positions: the user's, which must cover those `needed`, or our own."""
    if given is None:
        if found not in _KNOWN:
            _KNOWN[found] = _laid_out(found, np.ones(len(found.variable_names), bool))
        return _KNOWN[found]
    points = np.full((len(found.variable_names), 2), np.nan)
    for j in np.arange(len(points))[slice(None) if needed is None else needed]:
        name = found.variable_names[j]
        point = np.asarray(given.get(name, ()), float)
        if point.shape != (2,) or not np.isfinite(point).all():
            raise InputError(f"layout has no x and y for {name!r}. Start from plot.layout.")
        points[j] = point
    return points


def _laid_out(found: Networks, chosen: Mask) -> Array:
    size, within = len(chosen), chosen[found.rows] & chosen[found.columns]
    weights = np.sqrt(np.mean(partials_of(found)[:, within] ** 2, axis=0))
    lengths = _lengths(found.rows[within], found.columns[within], weights, size)
    components = members_of(connected_components(lengths, directed=False)[1])
    linked = [each for each in components if len(each) > 1]
    parts = [positions_in(lengths[each][:, each]) for each in linked]
    points = np.full(size, np.nan, complex)
    for members, own in zip(linked, _packed(parts), strict=True):
        points[members] = own
    alone = chosen & np.isnan(points)
    points[alone] = _in_rows(int(alone.sum()), points[~np.isnan(points)])
    return as_pairs(points)


def _lengths(rows: Indices, columns: Indices, weights: Array, size: int) -> csr_array:
    """Return the strongest edges and those that connect them, the stronger the shorter."""
    if not len(rows):
        return csr_array((size, size))
    order = np.argsort(-weights, kind="stable")
    rows, columns, weights = (
        rows[order].astype(np.int32),
        columns[order].astype(np.int32),
        weights[order],
    )
    ranks = csr_array((np.arange(1.0, len(rows) + 1), (rows, columns)), (size, size))
    # All edges of a dense graph would give a ball.
    kept = np.arange(len(rows)) < READABLE_DEGREE * len(np.union1d(rows, columns))
    kept[minimum_spanning_tree(ranks).data.astype(int) - 1] = True
    weights = np.maximum(weights[kept], 1e-100)
    lengths = np.clip((np.median(weights) / weights) ** 0.6, 0.6, 2.0)
    upper = csr_array((lengths, (rows[kept], columns[kept])), (size, size))
    return csr_array(upper + upper.T)


def _packed(parts: list[Points]) -> list[Points]:
    """Move the components into rows that fill about a square, the tallest first."""
    if len(parts) < 2:
        return parts
    boxes = np.array([(np.ptp(p.real) + _GAP.real, np.ptp(p.imag) + _GAP.imag) for p in parts])
    row_width = max(boxes[:, 0].max(), np.sqrt(boxes.prod(1).sum()))
    placed, left, top, bottom = list(parts), 0.0, 0.0, 0.0
    for i in np.argsort(-boxes[:, 1], kind="stable"):
        part, (width, height) = parts[i], boxes[i]
        if left + width > row_width:
            left, top = 0.0, bottom
        placed[i] = part + complex(left - part.real.min(), top - part.imag.max())
        left, bottom = left + width, min(bottom, top - height)
    return placed


def _in_rows(count: int, others: Points) -> Points:
    """Return positions in rows below the others."""
    xs, bottom = (others.real, others.imag.min() - 2) if len(others) else (np.zeros(1), 0.0)
    across = max(int(np.ptp(xs) / _GAP.real) + 1, int(np.sqrt(count)), 1)
    row, column = np.divmod(np.arange(count), across)
    middle = (xs.min() + xs.max()) / 2 - (min(across, count) - 1) / 2 * _GAP.real
    return np.asarray(middle + column * _GAP.real + 1j * (bottom - row * _GAP.imag))
