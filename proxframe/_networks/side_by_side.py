"""Several estimates of the same networks, side by side."""

from collections.abc import Iterable, Sequence

import numpy as np

from proxframe._networks.contrasts import comparable, confusion
from proxframe._networks.edges import EdgeList, measured_pairs
from proxframe._runtime.arrays import Array, Indices


def on_common_edges(many: Sequence[EdgeList]) -> tuple[tuple[Indices, Indices], Iterable[Array]]:
    """Return the pairs that are an edge anywhere, and each member's (K, n) values on them."""
    size = len(many[0].variable_names)
    keys = np.unique(np.concatenate([each.rows * size + each.columns for each in many]))

    def spread(networks: EdgeList) -> Array:
        values = np.zeros((len(networks.values), len(keys)))
        values[:, np.searchsorted(keys, networks.rows * size + networks.columns)] = networks.values
        return values

    return (keys // size, keys % size), map(spread, many)


def recovery_of(estimate: EdgeList, truth: EdgeList) -> dict[str, float]:
    """Return the scores of `Networks.recovery`, for a truth in the same order."""
    (rows, columns), both = on_common_edges([estimate, truth])
    is_measured = measured_pairs(estimate, rows, columns)
    found, known = (values * is_measured for values in both)
    true, false, f1 = confusion(found != 0, known != 0)
    unscaled = on_common_edges([estimate.standardised, truth.standardised])[1]
    steps = (np.diff(comparable(v * is_measured, is_measured), axis=0) for v in unscaled)
    changes = confusion(*(each != 0 for each in steps))
    return {
        "true_edges": true,
        "false_edges": false,
        "edge_precision": true / (true + false) if true + false else 1.0,
        "edge_recall": true / int(np.count_nonzero(known)) if known.any() else 1.0,
        "f1": f1,
        "squared_error": float(np.sum((found - known) ** 2)),
        **dict(zip(("true_changes", "false_changes", "change_f1"), changes, strict=True)),
    }
