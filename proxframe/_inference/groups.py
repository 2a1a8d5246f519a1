"""Groups of subjects, where each subject is a class."""

from collections.abc import Hashable, Mapping, Sized
from dataclasses import replace

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.labels import arranged
from proxframe._data.ordering import rows_by_class
from proxframe._evidence.design import Design, design_of_groups, tables_of, testable
from proxframe._evidence.evidence import Evidence
from proxframe._evidence.intervals import Influence, intervals_of
from proxframe._networks import Naming, Networks, partials_of
from proxframe._refit.lifted import lifted_of
from proxframe._refit.likelihood import refit
from proxframe._refit.pattern import Pattern
from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import InputError
from proxframe._runtime.memory import require_memory

# The gap of a group's refit, per variable.
_EXACT = 1e-13


class Groups:
    """The classes of each group. Every subject has the same say, however long its record."""

    def __init__(
        self, data: Covariances, estimate: Networks, groups: object, subjects: object, paired: bool
    ) -> None:
        self._data, self._estimate = data, estimate.standardised
        self._members = _classes_by_label(groups, "groups", data)
        if len(self._members) < 2 or min(map(len, self._members.values())) < 2:
            sizes = {label: len(own) for label, own in self._members.items()}
            raise InputError(
                f"The groups have these numbers of subjects: {sizes}. It takes two groups of at "
                "least two, with one class for each subject."
            )
        self._numbers, self._people = _numbers(self._members), np.arange(data.shape[0])
        if paired and (subjects is not None or len(set(map(len, self._members.values()))) > 1):
            raise InputError("paired needs groups of one size. Give only subjects instead.")
        if subjects is not None:
            self._people = _numbers(_classes_by_label(subjects, "subjects", data))
        for own in self._members.values() if paired else ():
            self._people[own] = np.arange(len(own))
        self._is_tested = testable(data)[0]
        self._tables = tables_of(data, self._is_tested, self._estimate.factors)

    @property
    def of_classes(self) -> dict[Hashable, Hashable]:
        """The label of each class's group."""
        labels = list(self._members)
        return {
            own: labels[g] for own, g in zip(self._data.class_labels, self._numbers, strict=True)
        }

    def design(self) -> Design:
        """Return the design that permutes the subjects."""
        size = float(np.mean(np.asarray(self._data.sample_sizes)))
        return design_of_groups(self._is_tested, self._tables, size, self._numbers, self._people)

    def networks(self) -> Networks:
        """Refit the edges that half of a group's subjects have to the group's mean correlations."""
        size, members = self._data.shape[1], list(self._members.values())
        require_memory(
            32.0 * len(members) * size**2, "The groups' networks", "Keep fewer variables."
        )
        influences = list(map(self._influence, members))
        means = np.array([own.table @ own.table.T / own.table.shape[1] for own in influences])
        np.einsum("kii->ki", means)[:] = 1
        data = Covariances(
            means,
            sample_sizes=np.bincount(self._numbers, self._data.sample_sizes),
            variable_names=self._data.variable_names,
            class_labels=list(self._members),
        )
        rows, columns, values = self._estimate.entries()
        is_usual = np.array([2 * (values[own] != 0).sum(0) >= len(own) for own in members])
        is_usual &= (rows == columns) | (self._is_tested[rows] & self._is_tested[columns])
        pattern = Pattern.of(rows, columns, 1.0 * is_usual, np.zeros(len(rows), bool))
        pattern = pattern.with_leaders(pattern.leaders)
        values = refit(lifted_of(data), pattern, _EXACT).values
        naming = replace(Naming.of(data), grouping=("group",))
        found = Networks.from_entries(pattern.rows, pattern.columns, values, naming)
        bounds = intervals_of(data, found.rows, found.columns, partials_of(found), influences)
        return found.with_evidence(Evidence(bounds=bounds))

    def _influence(self, members: Indices) -> Influence:
        """The variance of a group's estimate is that among its people."""
        members = members[np.argsort(self._people[members], kind="stable")]
        widths = np.array([self._tables[k].shape[1] for k in members])
        table = np.zeros((len(self._is_tested), widths.sum()))
        table[self._is_tested] = (
            np.hstack([self._tables[k] for k in members]) * widths.mean() ** 0.5
        )
        firsts = np.flatnonzero(np.diff(self._people[members].repeat(widths), prepend=-1))
        return Influence(table, firsts)


def _classes_by_label(given: object, name: str, data: Covariances) -> dict[Hashable, Indices]:
    labels = arranged(given, name, ["classes"], {"classes": data.class_labels})
    if isinstance(labels, str) or not isinstance(labels, Sized) or len(labels) != data.shape[0]:
        raise InputError(f"{name} needs one label for each of the {data.shape[0]} classes.")
    return rows_by_class(labels, data.shape[0])


def _numbers(members: Mapping[Hashable, Indices]) -> Indices:
    classes = list(members.values())
    numbers = np.repeat(np.arange(len(classes)), list(map(len, classes)))
    return numbers[np.argsort(np.concatenate(classes))]
