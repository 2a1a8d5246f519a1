"""What is read off the edges of networks, as arrays."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np

from proxframe._evidence.evidence import Evidence
from proxframe._evidence.outcome import Differences
from proxframe._linalg.packing import common_pairs
from proxframe._networks.naming import Naming
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.errors import InputError
from proxframe._runtime.words import shown


class EdgeList:
    """The arrays behind `Networks`, which describes them.

    Attributes:
        factors: The F of each class, with the low-rank part FFᵀ. Without hidden variables, nothing.
        evidence: The source of differences and intervals.
    """

    units: Array | None = None  # the (K, p) deviations by which `in_units` has scaled them back
    _standardised: Self | None = None

    @classmethod
    def from_entries(
        cls,
        rows: Indices,
        columns: Indices,
        values: Array,
        naming: Naming,
        factors: Sequence[Array] = (),
    ) -> Self:
        """Undo `entries`."""
        networks = cls.__new__(cls)
        networks.set_entries(rows, columns, values, naming, factors)
        return networks

    def set_entries(
        self,
        rows: Indices,
        columns: Indices,
        values: Array,
        naming: Naming,
        factors: Sequence[Array],
    ) -> None:
        """Take entries with i ≤ j, in any order."""
        order = np.lexsort((columns, rows))
        on = rows[order] == columns[order]
        self.rows, self.columns = rows[order[~on]], columns[order[~on]]
        self.values, self.diagonal = values[:, order[~on]], values[:, order[on]]
        self.variable_names, self.class_labels = naming.variable_names, naming.class_labels
        self.naming, self.factors = naming, tuple(map(np.ascontiguousarray, factors))
        self.evidence = Evidence()

    def with_evidence(self, evidence: Evidence) -> Self:
        """Return the same networks with other evidence."""
        other = self.__new__(type(self))
        own = self._standardised and self._standardised.with_evidence(evidence)
        vars(other).update(vars(self), evidence=evidence, _standardised=own)
        return other

    def __getstate__(self) -> dict[str, object]:
        # Like a saved file, a pickle keeps what the rows have shown, and not the rows.
        if not self.evidence.holds_data:
            return vars(self)
        found = Evidence(differences=differences_of(self), bounds=bounds_of(self))
        return vars(self) | {"evidence": found}

    def entries(self) -> tuple[Indices, Indices, Array]:
        """Return the rows, columns and (K, n) values of the entries with i ≤ j, diagonal first."""
        on = np.arange(len(self.variable_names))
        values = np.concatenate([self.diagonal, self.values], axis=1)
        return np.append(on, self.rows), np.append(on, self.columns), values

    def in_units(self, units: Array | None) -> Self:
        """Return the networks of variables that were divided by these deviations."""
        if units is None:
            return self
        rows, columns, values = self.entries()
        factors = [factor / own[:, None] for factor, own in zip(self.factors, units, strict=False)]
        values = values / units[:, rows] / units[:, columns]
        other = self.from_entries(rows, columns, values, self.naming, factors)
        other.units, other._standardised = units, self  # noqa: SLF001
        other.evidence = self.evidence
        return other

    @property
    def standardised(self) -> Self:
        """The networks as they were estimated, in which fused edges have equal values."""
        return self._standardised or self

    @property
    def measured(self) -> Mask:
        """Which variables each class has measured."""
        known = self.naming.measured
        return np.ones(self.diagonal.shape, bool) if known is None else known


def entries_in(stack: Array) -> tuple[Indices, Indices, Array]:
    """Return the entries of dense matrices that any class has, as `set_entries` takes them."""
    rows, columns = np.nonzero(np.triu(stack.any(0)))
    return rows, columns, stack[:, rows, columns]


def partials_of(networks: EdgeList) -> Array:
    """Return the (K, n) partial correlations of the edges."""
    roots = np.sqrt(networks.diagonal)
    return np.asarray(
        0.0 - networks.values / (roots[:, networks.rows] * roots[:, networks.columns])
    )


def measured_edges(networks: EdgeList) -> Mask:
    """Return which classes have measured both ends of each of the n pairs."""
    return measured_pairs(networks, networks.rows, networks.columns)


def measured_pairs(networks: EdgeList, rows: Indices, columns: Indices) -> Mask:
    """Return the same for any pairs."""
    return networks.measured[:, rows] & networks.measured[:, columns]


def shared_of(networks: EdgeList) -> Mask:
    """Return the edges of all classes that have measured them, unless that is one of several."""
    known = measured_edges(networks)
    return np.asarray(
        ((networks.values != 0) == known).all(0) & (known.sum(0) >= min(len(known), 2))
    )


def at_pairs(networks: EdgeList, values: Array, rows: Indices, columns: Indices) -> Array:
    """Move (m, n) values of the edges onto some pairs, with 0 for those that are no edge."""
    size, found = len(networks.variable_names), np.zeros((len(values), len(rows)))
    wanted, own = common_pairs(size, (rows, columns), (networks.rows, networks.columns))
    found[:, wanted] = values[:, own]
    return found


def differences_of(networks: EdgeList) -> Differences:
    """Return what the test says of the data behind some networks."""
    return networks.evidence.tested(networks.standardised.factors)


def bounds_of(networks: EdgeList) -> Array | None:
    """Return the (2, K, n) ends of the edges' intervals, if the data give any."""
    own = networks.standardised
    return networks.evidence.intervals(own.rows, own.columns, partials_of(networks), own.factors)


def by_variable(networks: EdgeList, values: Array | Mask) -> Array:
    """Sum each row of (m, n) values over the edges of each variable."""
    totals = np.zeros((len(networks.variable_names), len(values)))
    for ends in (networks.rows, networks.columns):
        np.add.at(totals, ends, values.T.astype(float))
    return totals.T


def class_numbers(networks: EdgeList, labels: Sequence[Hashable] | None) -> Indices:
    """Return the numbers of some classes; None stands for all."""
    if labels is None:
        return np.arange(len(networks.class_labels))
    if isinstance(labels, str) or not labels or not set(labels) <= set(networks.class_labels):
        raise InputError(
            f"{shown(labels)} is not a list of classes. Choose from {shown(networks.class_labels)}."
        )
    return np.array([networks.class_labels.index(label) for label in labels])
