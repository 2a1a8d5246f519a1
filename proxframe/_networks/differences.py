"""Which pairs differ between classes: by the test, or merely in the estimate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxframe._evidence.partials import fisher_z, scatter
from proxframe._networks.contrasts import comparable, differs, tied
from proxframe._networks.edges import (
    EdgeList,
    at_pairs,
    differences_of,
    measured_edges,
    partials_of,
)
from proxframe._runtime.arrays import Array, Indices, Mask, require_choice

# The chance that noise alone makes any edge of an unfused estimate count as different.
_FALSE_DIFFERENCE = 0.05


class Listed(NamedTuple):
    """Some pairs, the partial correlations that were compared, and any p-values and q-values."""

    rows: Indices
    columns: Indices
    values: Array
    kinds: NDArray[np.str_]
    chances: dict[str, Array]


def listed_differences(networks: EdgeList, classes: Indices, by: str = "test") -> Listed:
    """Return the pairs that differ among some classes, as `differential_edges` defines it."""
    require_choice("by", by, ("test", "value", "presence", "evidence"))
    if by != "test":
        known = measured_edges(networks)[classes]
        values = comparable(partials_of(networks)[classes], known)
        edges = np.flatnonzero(unequal(networks, classes, by))
        edges = edges[np.argsort(-np.ptp(values[:, edges], axis=0), kind="stable")]
        ends = networks.rows[edges], networks.columns[edges]
        return Listed(*ends, values[:, edges], _kinds(values[:, edges]), {})
    found = differences_of(networks).confirmed.between(classes)
    observed = np.tanh(found.z[classes]) if len(found.rows) else np.empty((len(classes), 0))
    estimated = at_pairs(networks, networks.values[classes], found.rows, found.columns)
    chances = {"p_value": found.p_values, "q_value": found.q_values}
    return Listed(found.rows, found.columns, observed, _kinds(estimated), chances)


def _kinds(values: Array) -> NDArray[np.str_]:
    flips = (values.min(0) < 0) & (values.max(0) > 0)
    is_in_some = values.any(0) & ~values.all(0)
    return np.where(is_in_some, "presence", np.where(flips, "sign", "value"))


def unequal(networks: EdgeList, classes: Indices, by: str | None) -> Mask:
    """Return the edges in which an estimate differs, as `differential_edges` defines it.

    None stands for "value" if the estimate ties any values, and else for "evidence".
    """
    networks = networks.standardised
    sizes, known = networks.naming.sample_sizes, measured_edges(networks)[classes]
    values = comparable(networks.values[classes], known)
    if by is None:
        by = "value" if sizes is None or tied(networks.values).any() else "evidence"
    if by != "evidence":
        return differs(values, by)
    if sizes is None or not sizes.any():
        return np.asarray((np.sign(values) != np.sign(values[0])).any(0))
    from scipy.special import chdtri

    freedom = np.maximum(known.sum(0) - 1, 1)
    limits = chdtri(np.arange(1, len(classes) + 1), _FALSE_DIFFERENCE / max(len(freedom), 1))
    z = fisher_z(partials_of(networks)[classes])
    found = scatter(z, np.maximum(sizes[classes] - 3, 0.5)[:, None] * known)
    return np.asarray(differs(values, "presence") | (found > limits[freedom - 1]))
