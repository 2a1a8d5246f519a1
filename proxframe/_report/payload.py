"""The numbers that the page's script works on."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from proxframe._comparison.comparison import best_regularizer
from proxframe._inference.frequencies import Frequencies
from proxframe._linalg.packing import common_pairs
from proxframe._models.choose import views_of
from proxframe._networks import (
    Networks,
    bounds_of,
    class_numbers,
    differences_of,
    edge_frequencies,
    listed_differences,
    measured_pairs,
    partials_of,
    shared_of,
)
from proxframe._networks.centrality import centralities, communities_of
from proxframe._report.findings import Findings
from proxframe._runtime.arrays import Array, Indices
from proxframe.plot._excerpt import FEW_VARIABLES, readable_count
from proxframe.plot._layout import positions_of
from proxframe.plot._routing import bends_of
from proxframe.plot._style import as_text, class_names, coloured

Record = dict[str, object]

# The most pairs of one estimate on a page, and the most values of all its estimates and classes.
MOST_PAIRS, MOST_VALUES = 50_000, 1_500_000
# Between an edge and a third node, in units of the layout. Nodes lie at least 1 apart.
_CLEARANCE = 0.35
_MOST_BENT = 2000  # more edges than this are a tangle in any case


def payload_of(findings: Findings) -> Record:
    """Return the classes, and a view of each estimate. Those of a comparison share one layout."""
    main, comparison = findings.networks, findings.comparison
    compared = comparison.networks if comparison else {}
    further = views_of(main)
    n_rows = (max(len(compared), 1) + len(further)) * len(main.class_labels)
    most, positions = min(MOST_PAIRS, max(MOST_VALUES // n_rows, 1)), positions_of(main)
    title = best_regularizer(comparison) if comparison else "between variables"
    title += " (best)" if comparison and title == comparison.best else ""
    # The colours stay while the reader switches between the estimates.
    scales = communities_of(main, findings.communities)
    described = {"descriptions": list(map(as_text, findings.provenance.descriptions))}
    views = [_view(title, findings.tested, positions, scales, most, findings.frequencies)]
    views += [
        _view(name, each, positions, scales, most)
        for name, each in compared.items()
        if each is not main
    ]
    views = [view | described for view in views] + [
        _view(f"between {name}", each, positions_of(each), communities_of(each, None), most)
        for name, each in further.items()
    ]
    return {"classes": class_names(main.naming), "views": views}


class _Pairs:
    """The pairs on the page, onto which values of other lists of pairs are put."""

    def __init__(self, size: int, ends: Sequence[Indices]) -> None:
        self._size = size
        self.rows, self.columns = np.divmod(np.unique(ends[0] * size + ends[1]), size)

    def take(self, ends: Sequence[Indices], values: ArrayLike, otherwise: object = 0) -> Array:
        values = np.asarray(values)
        taken = np.full((*values.shape[:-1], len(self.rows)), otherwise, values.dtype)
        mine, theirs = common_pairs(self._size, (self.rows, self.columns), ends)
        taken[..., mine] = values[..., theirs]
        return taken


def _view(
    title: str,
    found: Networks,
    positions: Array,
    communities: Sequence[Hashable],
    most: int,
    frequencies: Frequencies | None = None,
) -> Record:
    size, partials, classes = len(positions), partials_of(found), class_numbers(found, None)
    own = found.rows, found.columns
    kept = np.argsort(-np.abs(partials).max(0), kind="stable")[:most]
    listed = listed_differences(found, classes)
    confirmed = listed.rows, listed.columns  # among them may be pairs that the estimate lacks
    ends = np.hstack([np.array(own)[:, kept], np.array(confirmed)[:, :most]])
    pairs = _Pairs(size, list(ends))
    known, values = measured_pairs(found, pairs.rows, pairs.columns), pairs.take(own, partials)
    measures, (colours, key) = centralities(found, communities), coloured(communities)
    observed, drawn = pairs.take(confirmed, listed.values), np.union1d(*ends)
    drawn = np.arange(size) if size <= FEW_VARIABLES else drawn
    segments = positions[np.c_[pairs.rows, pairs.columns]]
    bends = np.zeros((len(segments), 2))
    strongest = np.argsort(-np.abs(values).max(0) - np.ptp(observed, axis=0))[:_MOST_BENT]
    bends[strongest] = bends_of(segments[strongest], positions[drawn], _CLEARANCE).round(3)
    view: Record = {
        "title": title,
        "signed": bool(found.naming.is_signed),
        "names": list(map(as_text, found.variable_names)),
        "descriptions": [],
        "x": in_short(positions[:, 0]),
        "y": in_short(positions[:, 1]),
        "drawsAll": size <= FEW_VARIABLES,
        "bends": bends.tolist() if bends.any() else None,
        "community": list(map(as_text, communities)),
        "colours": colours,
        "communityKey": list(key.items()),
        "meanStrength": in_short(measures["strength"].mean(0, where=found.measured)),
        "edgeCounts": found.edge_counts.tolist(),
        "pairCount": len(found.rows),
        "pairsKept": len(kept),
        "rows": pairs.rows.tolist(),
        "columns": pairs.columns.tolist(),
        "values": in_short(np.where(known, values, np.nan)),
        "shared": pairs.take(own, shared_of(found).astype(int)).tolist(),
        "kind": pairs.take(confirmed, listed.kinds, "").tolist(),
        "spread": in_short(pairs.take(confirmed, np.ptp(listed.values, axis=0))),
        "observed": in_short(observed),
        # By how much each class is above the mean of the others.
        "excess": in_short((observed - observed.mean(0)) / max(1 - 1 / len(classes), 0.5)),
        "threshold": _first_threshold(values, len(np.union1d(*ends))),
    }
    for name in sorted(measures.keys() - {"expected_influence"}):
        view[name] = in_short(np.where(found.measured, measures[name], np.nan))
    if (bounds := bounds_of(found)) is not None:
        view["lower"], view["upper"] = in_short(pairs.take(own, bounds, np.nan))
    if frequencies:
        view["frequency"] = in_short(
            np.where(known, pairs.take(*edge_frequencies(frequencies.networks)), np.nan)
        )
    test, chances = differences_of(found), pairs.take(confirmed, [*listed.chances.values()], np.nan)
    if test.pairs:
        chances = np.where(
            np.isnan(chances), test.pairs.of(pairs.rows, pairs.columns)[::2], chances
        )
    view["p"], view["q"] = ([None if x != x else float(f"{x:.3g}") for x in own] for own in chances)
    view["isTested"] = test.n_draws > 0
    return view


def _first_threshold(values: Array, n_linked: int) -> float:
    """Return a threshold at which no class is a tangle, unless its edges are all alike."""
    if (most := readable_count(n_linked, values != 0)) >= np.count_nonzero(values, axis=1).max():
        return 0.0
    return float(np.floor(1000 * np.sort(np.abs(values), axis=1)[:, -most].max()) / 1000)


def in_short(values: Array) -> list[object]:
    """Return numbers in short form, and None for NaN.

    Each becomes the middle of its step of 0.0001. The page then rounds it, and compares it with a
    threshold, as it would the number itself.
    """
    if values.ndim > 1:
        return list(map(in_short, values))
    middles = np.sign(values) * (np.floor(np.abs(values) * 1e4 + 1e-9) + 0.5) / 1e4
    short = np.where(values % 1 == 0, values, middles.round(5)).tolist()
    return [None if each != each else int(each) if each.is_integer() else each for each in short]
