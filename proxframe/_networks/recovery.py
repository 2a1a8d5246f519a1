"""Scores of estimates against known networks. None depends on the units of the estimate."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from proxframe._networks.contrasts import comparable
from proxframe._networks.edges import EdgeList, at_pairs, measured_pairs, partials_of
from proxframe._networks.side_by_side import on_common_edges
from proxframe._networks.truth import Truth
from proxframe._runtime.arrays import Array, Mask

# The scores at each point of a path.
Curve: TypeAlias = Sequence[Mapping[str, float]]

# The names of the true and false findings, precision, recall, F1, and the two positive rates.
OF_EDGES = (
    "true_edges", "false_edges", "edge_precision", "edge_recall", "f1",
    "true_positive_rate", "false_positive_rate",
)  # fmt: skip
OF_CHANGES = (
    "true_changes", "false_changes", "change_precision", "change_recall", "change_f1",
    "change_true_positive_rate", "change_false_positive_rate",
)  # fmt: skip
# Values that agree to this share are equal but for rounding.
_ROUNDING = 1e-9
# The precision is averaged over so many evenly spread recalls.
_RECALLS = (np.arange(1000) + 0.5) / 1000


def recovery_of(estimate: EdgeList, truth: Truth) -> dict[str, float]:
    """Return the scores of `Networks.recovery`."""
    both = estimate.standardised, truth.networks
    (rows, columns), values = on_common_edges(both)
    is_measured = measured_pairs(estimate, rows, columns)
    found, known = (each * is_measured for each in values)
    n_pairs, n_steps = _cases(estimate.measured)
    scores = _confusion(OF_EDGES, found != 0, known != 0, n_pairs)
    if not truth.has_values:
        return scores
    partials = [at_pairs(each, partials_of(each), rows, columns) * is_measured for each in both]
    roots = np.sqrt(truth.networks.diagonal)
    errors = (partials[0] - partials[1]) * roots[:, rows] * roots[:, columns]
    # Other units change an edge's value, and other neighbours its partial correlation.
    changes = (
        _steps(own, is_measured) & _steps(partial, is_measured)
        for own, partial in zip((found, known), partials, strict=True)
    )
    scores["squared_error"] = float(np.sum(errors**2))
    return scores | _confusion(OF_CHANGES, next(changes), next(changes), n_steps)


def areas_under(curve: Curve, truth: Truth) -> dict[str, float]:
    """Return the areas under the ROC and the precision–recall curve of edges, and of changes."""
    everything = recovery_of(truth.networks, truth)
    kinds = [("", OF_EDGES), ("change_", OF_CHANGES)][: 1 + truth.has_values]
    areas: dict[str, float] = {}
    for (prefix, names), n_cases in zip(kinds, _cases(truth.networks.measured), strict=False):
        points = [[each[name] for name in names[-2:]] for each in curve if names[0] in each]
        n_true, both = everything[names[0]], (np.nan, np.nan)
        if points and 0 < n_true < n_cases:
            both = _areas(np.array(points), (n_cases - n_true) / n_true)
        areas |= {f"{prefix}auc": both[0], f"{prefix}pr_auc": both[1]}
    return areas


def _areas(points: Array, odds: float) -> tuple[float, float]:
    """Join true and false positive rates by straight lines, from no finding to all.

    Such a line is a random mixture of its ends, and the precision is read off it too: it is not
    linear in the recall (Davis and Goadrich, 2006).
    """
    true, false = np.vstack([[0, 0], points[np.lexsort(points.T)], [1, 1]]).T
    true = np.maximum.accumulate(true)
    end = np.searchsorted(true, _RECALLS)
    shares = (_RECALLS - true[end - 1]) / (true[end] - true[end - 1])
    cost = false[end - 1] + shares * (false[end] - false[end - 1])
    roc = np.diff(false) @ (true[1:] + true[:-1]) / 2
    return float(roc), float(np.mean(_RECALLS / (_RECALLS + odds * cost)))


def _confusion(names: Sequence[str], found: Mask, known: Mask, n_cases: int) -> dict[str, float]:
    """With nothing to find, or nothing found, there is no mistake of that kind."""
    true, n_found, n_known = (int(each.sum()) for each in (found & known, found, known))
    precision, recall, f1 = (
        true / total if total else 1.0 for total in (n_found, n_known, (n_found + n_known) / 2)
    )
    false_rate = (n_found - true) / max(n_cases - n_known, 1)
    numbers = true, n_found - true, precision, recall, f1, recall, false_rate
    return dict(zip(names, numbers, strict=True))


def _steps(values: Array, is_measured: Mask) -> Mask:
    values = comparable(values, is_measured)
    return ~np.isclose(values[1:], values[:-1], rtol=_ROUNDING, atol=0)


def _cases(measured: Mask) -> tuple[int, int]:
    """Count the measured pairs of all classes, and the steps from each to the next that has it."""
    sizes = measured.sum(1)
    n_pairs = int(sizes @ (sizes - 1)) // 2
    kinds, counts = np.unique(measured.T, axis=0, return_counts=True)
    in_any_class = int(counts @ (kinds @ kinds.T) @ counts - counts @ kinds.any(1)) // 2
    return n_pairs, n_pairs - in_any_class
