"""What is read off the edges of networks, as arrays."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from proxframe._contrasts import comparable
from proxframe._core.arrays import Array, Indices, Mask
from proxframe._core.errors import InputError

if TYPE_CHECKING:
    from proxframe._networks.networks import Networks


def partials_of(networks: "Networks") -> Array:
    """Return the (K, n) partial correlations of the edges."""
    roots = np.sqrt(networks.diagonal)
    return np.asarray(
        0.0 - networks.values / (roots[:, networks.rows] * roots[:, networks.columns])
    )


def measured_edges(networks: "Networks") -> Mask:
    """Return which classes have measured both ends of each of the n pairs."""
    return measured_pairs(networks, networks.rows, networks.columns)


def measured_pairs(networks: "Networks", rows: Indices, columns: Indices) -> Mask:
    """Return the same for any pairs."""
    return networks.measured[:, rows] & networks.measured[:, columns]


def shared_of(networks: "Networks") -> Mask:
    """Return the edges of all classes that have measured them, unless that is one of several."""
    known = measured_edges(networks)
    return np.asarray(
        ((networks.values != 0) == known).all(0) & (known.sum(0) >= min(len(known), 2))
    )


def kinds_of_difference(networks: "Networks", classes: Indices) -> tuple[NDArray[np.str_], Array]:
    """Return in what each edge would differ between some classes, and its spread."""
    known = measured_edges(networks)[classes]
    values = comparable(networks.values[classes], known)
    flips = (values.min(0) < 0) & (values.max(0) > 0)
    kinds = np.where(values.all(0), np.where(flips, "sign", "value"), "presence")
    return kinds, np.ptp(comparable(partials_of(networks)[classes], known), axis=0)


def by_variable(networks: "Networks", values: Array | Mask) -> Array:
    """Sum each row of (m, n) values over the edges of each variable."""
    totals = np.zeros((len(networks.variable_names), len(values)))
    for ends in (networks.rows, networks.columns):
        np.add.at(totals, ends, values.T.astype(float))
    return totals.T


def class_numbers(networks: "Networks", labels: Sequence[Hashable] | None) -> Indices:
    """Return the numbers of some classes; None stands for all."""
    if labels is None:
        return np.arange(len(networks.class_labels))
    if isinstance(labels, str) or not labels or not set(labels) <= set(networks.class_labels):
        raise InputError(
            f"{labels!r} is not a list of classes. Choose from {networks.class_labels}."
        )
    return np.array([networks.class_labels.index(label) for label in labels])
