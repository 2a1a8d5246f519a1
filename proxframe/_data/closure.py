"""Signs that the rows are parts of a whole, or of several."""

import re
from collections.abc import Hashable, Iterator, Sequence
from itertools import compress

import numpy as np

from proxframe._data.draft import Done, Draft
from proxframe._data.ranks import centred_ranks
from proxframe._runtime.arrays import Array, Mask
from proxframe._runtime.messages import either

# Rows have a constant sum if its deviation is this share of that of independent columns.
_STEADY = 0.05
_MOST_ROWS = 5000
# The most abundant columns tell most about the totals.
_LOOKED_AT, _FEWEST_PARTS, _MANY_PARTS = 50, 5, 30
# Networks seldom give the typical pair of many variables a correlation as large as this.
_CLEAR_LINK = 0.1
# The loadings of separate sets lie so many of their own standard deviations apart.
_APART, _MOST_SETS = 6.0, 4
# Their components stand out from the next one by this factor. Those of a network do not.
_ISOLATED = 1.7


def object_to_parts(draft: Draft) -> Iterator[Done]:
    """Object to proportions and to counts with unequal totals, unless they were declared."""
    some = (rows[:: -(-len(rows) // _MOST_ROWS)] for rows in draft.table.classes.values())
    tables = [_complete(draft.given[rows][:, ~draft.is_part]) for rows in some]
    remedy = "For counts or proportions of a whole, " + either(
        "pass compositional=True, or a list of its columns.",
        "give --compositional, or its columns as --parts.",
    )
    if all(map(_are_proportions, tables)):
        sign = "The rows sum to a constant, or nearly so, as proportions do."
    elif 2 * sum(len(table) for table in tables if _are_counts(table)) > sum(map(len, tables)):
        sign = "The values are counts that all rise and fall with their row's total."
    else:
        return
    yield Done(objection=f"{sign} That alone links all variables. {remedy}", insist="totals")


def object_to_several_wholes(draft: Draft) -> Iterator[Done]:
    """Tables that were counted separately each have a total of their own."""
    if len(draft.parts) != 1 or draft.compositional is not True:
        return
    is_common = np.asarray(draft.measured.all(0))
    apart = _separately_closed(_complete(draft.given[:, is_common]))
    if not apart.any():
        logs = np.concatenate([rows.values - rows.values.mean(0) for rows in draft.rows])
        apart = _separately_counted(
            logs[:, is_common], draft.given[:, is_common], list(compress(draft.names, is_common))
        )
    if apart.any():
        sides = np.zeros((2, len(is_common)), bool)
        sides[:, is_common] = apart
        first, second = (draft.listed(side, 3) for side in sides)
        remedy = either("compositional=[columns, other_columns]", "--parts 'A*' --parts 'B*'")
        yield Done(
            objection=f"The parts {first} rise and fall together against {second}, as if they were "
            f"counted separately. That gives false edges. Name the sets of columns: {remedy}.",
            insist="sets",
        )


def _complete(table: Array) -> Array:
    table = table[:, ~np.isnan(table).all(0)]
    return np.asarray(table[~np.isnan(table).any(1)])


def _are_proportions(rows: Array) -> bool:
    """Whether all columns, or those that could be shares, nearly make up one whole."""
    if len(rows) < 5 or rows.shape[1] < 3 or not rows.any():
        return False
    if _is_steady(rows):
        return True
    for whole in (1, 100):
        shares = rows[:, (rows.min(0) >= 0) & (rows.max(0) <= whole) & (rows % 1 > 0).any(0)]
        sums = shares.sum(1) / whole
        is_nearly_all = sums.max() <= 1.01 and np.median(sums) > 0.7
        is_negative = sums.var() < 0.5 * (shares / whole).var(0).sum()
        if (
            shares.shape[1] >= _FEWEST_PARTS
            and is_negative
            and (is_nearly_all or _is_steady(shares))
        ):
            return True
    return False


def _is_steady(rows: Array) -> bool:
    rows = rows / np.abs(rows).max()
    return bool(rows.sum(1).std() < _STEADY * np.sqrt(rows.var(0).sum()))


def _are_counts(rows: Array) -> bool:
    """Answers on a scale can all go together too, but they share a highest value."""
    if len(rows) < 20:
        return False
    is_count = (rows.min(0) >= 0) & ~(rows % 1 > 0).any(0) & (np.ptp(rows, axis=0) > 0)
    if is_count.sum() < max(_FEWEST_PARTS, 0.7 * rows.shape[1]):
        return False
    counts = rows[:, is_count]
    counts = counts[:, np.argsort(-counts.mean(0), kind="stable")[:_LOOKED_AT]]
    highest, deviations = counts.max(0), counts - counts.mean(0)
    is_bounded = np.median((counts == highest).sum(0)) > 1 or 3 * len(set(highest)) <= len(highest)
    if is_bounded or np.median((deviations**3).mean(0) / deviations.std(0) ** 3) < 0.3:
        return False
    ranks, noise = centred_ranks(counts, counts), 1 / np.sqrt(len(rows))
    links = np.asarray(np.corrcoef(ranks.T))[np.triu_indices(len(highest), 1)]
    # Nearly all pairs go together, and by a similar amount. Neighbours in a network do not.
    low, middle = np.quantile(links, [0.1, 0.5])
    is_even = low > middle / 2 - 1.3 * noise and low > -noise / 4
    # Among very many parts, only a total can link the typical pair, and chance hardly moves it.
    if len(highest) >= _MANY_PARTS:
        return bool(middle > np.clip(_CLEAR_LINK, noise, 1.5 * noise))
    return bool(middle > 1.5 * noise and is_even)


def _separately_closed(parts: Array) -> Mask:
    """Return two sets of columns, the first ones and the rest, if each has a constant sum."""
    sums, places = parts.cumsum(1), np.arange(parts.shape[1])
    if len(parts) < 5:
        return np.zeros((2, len(places)), bool)
    is_steady = sums.std(0) < 1e-3 * sums.mean(0)
    is_inside = is_steady & is_steady[-1] & (sums.mean(0) < 0.99 * sums[:, -1].mean())
    end = places[is_inside & (places > 0)].min(initial=len(places))
    return np.array([(places <= end) & (end < len(places)), places > end])


def _separately_counted(logs: Array, parts: Array, names: Sequence[Hashable]) -> Mask:
    """Return one set of abundant parts and the rest, if the leading components only tell sets."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import pdist

    seen = np.flatnonzero((parts > np.fmin.reduce(parts, axis=None)).mean(0) > 0.5)
    seen = seen[np.argsort(-np.nanmean(parts[:, seen], axis=0), kind="stable")[: 10 * _LOOKED_AT]]
    sides = np.zeros((2, logs.shape[1]), bool)
    if len(seen) < 2 * _FEWEST_PARTS:
        return sides
    x = logs[:, seen] - logs[:, seen].mean(1, keepdims=True)
    values, vectors = np.linalg.eigh(x.T @ x)
    by_chance = np.median(values) * (1 + np.sqrt(len(seen) / len(x))) ** 2
    most = min(_MOST_SETS, 1 + int(np.count_nonzero(values > 1.5 * by_chance)))
    # Names such as bac1 and fun1 suggest the sets, and then less evidence will do.
    stems = np.unique(
        np.array([re.sub(r"[\W\d_].*", "", str(name)) for name in names])[seen], return_inverse=True
    )
    guesses = [(stems[1], _APART / 2)] * (1 < len(stems[0]) <= _MOST_SETS and most > 1)
    guesses += [
        (fcluster(linkage(vectors[:, 1 - count :], "ward"), count, "maxclust") - 1, _APART)
        for count in range(2, most + 1)
        if values[1 - count] > _ISOLATED * values[-count]
    ]
    for sets, needed in guesses:
        loadings = vectors[:, -sets.max() :]
        centres = np.array([loadings[sets == each].mean(0) for each in range(sets.max() + 1)])
        is_apart = pdist(centres).min() > needed * np.std(loadings - centres[sets])
        if is_apart and np.bincount(sets).min() >= 3:
            sides[(sets != sets[seen.argmin()]).astype(int), seen] = True
            break
    return sides
