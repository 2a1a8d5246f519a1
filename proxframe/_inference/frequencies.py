"""`Frequencies`: what the replicates of an estimate say of it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from proxframe._evidence.outcome import LEVEL
from proxframe._networks import (
    Networks,
    class_numbers,
    difference_frequencies,
    edge_frame,
    edge_frequencies,
)
from proxframe._networks.centrality import Communities, centralities, communities_of
from proxframe._networks.tables import as_index, variable_frame
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.arrays import Array, Mask
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional

if TYPE_CHECKING:
    from pandas import DataFrame

# The correlation with the whole that 95% of the subsamples must keep (Epskamp et al., 2018).
_ALIKE = 0.7
_RANGES = {"expected_influence": (-np.inf, np.inf), "predictability": (0, 1)}


@dataclass(frozen=True, eq=False, repr=False)
class Frequencies:
    """The estimates from resampled rows. Tables of edges list what was found at least once.

    Attributes:
        networks: The replicates: the estimate from each resample that converged.
        estimate: The estimate from all rows.
        dropped: By the share of rows that was dropped, the estimates that `stability` rests on.
        regularizer: What each was solved with.
        drawn: What the resamples are made of, such as "rows" or "subjects".
        settings: The `seed`, whether the estimates are `refitted`, and the `fraction` of the rows
            if the resamples are subsamples.
        warnings: The messages of all warnings that were given on the way.
    """

    networks: tuple[Networks, ...]
    estimate: Networks | None = field(default=None, kw_only=True)
    dropped: dict[float, tuple[Networks, ...]] = field(default_factory=dict, kw_only=True)
    regularizer: AnyRegularizer | None = field(default=None, kw_only=True)
    drawn: str = field(default="rows", kw_only=True)
    settings: dict[str, float] = field(default_factory=dict, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def is_bootstrap(self) -> bool:
        """Whether the resamples have the size of the data."""
        return self.estimate is not None and "fraction" not in self.settings

    def edges(self) -> Any:
        """Return a DataFrame with the `frequency` of each edge in each class.

        From a bootstrap, it estimates the chance that another study of this size finds the edge.
        """
        (rows, columns), frequency = edge_frequencies(self.networks)
        classes, edges = np.nonzero(frequency)
        data = {"frequency": frequency[classes, edges]}
        return edge_frame(self.networks[0], rows[edges], columns[edges], data, classes)

    def differences(self, between: Sequence[Hashable] | None = None) -> Any:
        """Return a DataFrame with how often the estimates of an edge differ. This is no test.

        `presence` and `value` count what `Networks.differential_edges` lists under those names. For
        an estimate that ties no two values, `value` counts what it lists under "evidence".

        Args:
            between: The labels of the classes to compare; by default all.
        """
        classes = class_numbers(self.networks[0], between)
        (rows, columns), (presence, value) = difference_frequencies(self.networks, classes)
        edges = np.flatnonzero(value)
        data = {"presence": presence[edges], "value": value[edges]}
        return edge_frame(self.networks[0], rows[edges], columns[edges], data, None)

    def degrees(self, communities: Communities = None, *, replicates: bool = False) -> "DataFrame":
        """Return `Networks.degrees` of the estimate, with a 95% interval of each measure.

        The columns are named like `strength_lower` and `strength_upper`.

        Args:
            communities: As for `Networks.degrees`. All replicates keep those of the estimate.
            replicates: Instead, return the measures of every replicate, numbered by `replicate`.
        """
        labels = communities_of(_estimate_of(self), communities)
        if replicates:
            tables = [
                each.degrees(labels).assign(replicate=n) for n, each in enumerate(self.networks)
            ]
            return optional("pandas", "tables").concat(tables, ignore_index=True)
        numbers: dict[str, Array] = {}
        for name, (own, lower, upper) in centrality_intervals(self, labels).items():
            numbers |= {name: own, f"{name}_lower": lower, f"{name}_upper": upper}
        return variable_frame(_estimate_of(self), numbers, labels)

    def stability(self, communities: Communities = None) -> "DataFrame":
        """Return the stability coefficient of each measure of `degrees`, with a row for each class.

        It is the largest share of the rows that can be dropped while 95% of the subsamples still
        correlate at 0.7 with the whole. Below 0.25, do not interpret the order of the variables.

        Args:
            communities: As for `Networks.degrees`.
        """
        if not self.dropped:
            raise InputError("This needs more subsamples. Call resample with stability=True.")
        estimate = _estimate_of(self)
        labels, measured = communities_of(estimate, communities), estimate.measured
        whole = centralities(estimate, labels)
        own = np.array(list(whole.values()))
        holds, found = np.ones(own.shape[:2], bool), np.zeros(own.shape[:2])
        for share, estimates in sorted(self.dropped.items()):
            many = [np.array(list(centralities(each, labels).values())) for each in estimates]
            unlike = np.sum([~(_correlations(each, own, measured) >= _ALIKE) for each in many], 0)
            holds &= unlike <= LEVEL * len(many)
            found[holds] = share
        columns = {"class": as_index(estimate.class_labels)} | dict(zip(whole, found, strict=True))
        return optional("pandas", "tables").DataFrame(columns)

    def __repr__(self) -> str:
        noun = "bootstrap samples" if self.is_bootstrap else "subsamples"
        return f"Frequencies({len(self.networks)} {noun})"


def centrality_intervals(
    found: Frequencies, communities: Sequence[Hashable]
) -> dict[str, tuple[Array, Array, Array]]:
    """Return each measure of the estimate, and its lower and upper ends, as (K, p) arrays."""
    many, intervals = [centralities(each, communities) for each in found.networks], {}
    # Subsamples of a share f vary around the whole by (1 − f) / f of its own variance.
    share = found.settings.get("fraction", 0.5)
    for name, own in centralities(_estimate_of(found), communities).items():
        low, high = np.quantile([each[name] for each in many], [LEVEL / 2, 1 - LEVEL / 2], 0)
        # Replicates have more false edges than the estimate, so only their spread is used.
        reach = (high - low) / 2 * np.sqrt(share / (1 - share))
        ends = np.clip([own - reach, own + reach], *_RANGES.get(name, (0, np.inf)))
        intervals[name] = own, ends[0], ends[1]
    return intervals


def _estimate_of(found: Frequencies) -> Networks:
    if found.estimate is None:
        raise InputError("These were saved by a release that kept no estimate. Resample again.")
    return found.estimate


def _correlations(first: Array, second: Array, measured: Mask) -> Array:
    """Correlate along the last axis. A constant gives 0."""
    a, b = ((x - x.mean(-1, keepdims=True, where=measured)) * measured for x in (first, second))
    lengths = np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1)
    return np.asarray((a * b).sum(-1) / np.where(lengths > 0, lengths, np.inf))
