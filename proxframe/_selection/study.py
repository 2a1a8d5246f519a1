"""The data as a search sees them, and what the user should know about them first."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.definite import NEGATIVE, repair_notes
from proxframe._data.dependence import Dependence, dependent_columns
from proxframe._data.draft import Done
from proxframe._data.labels import labels_of
from proxframe._data.remedies import noted, remedied
from proxframe._data.samples import samples_of
from proxframe._refit.lifted import least_eigenvalue
from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import InputError, SelectionWarning, first_few
from proxframe._runtime.messages import either
from proxframe._runtime.warning import warn_the_user
from proxframe._runtime.words import shown
from proxframe._selection.probes import depends_on_order
from proxframe._selection.search.family import Family

# From this ratio of variances on, the choice of edges follows the units.
UNEVEN_VARIANCES = 100.0
# A class is small if it has fewer rows than this, and at most this share of the largest one's.
_FEW_ROWS, _SMALL_SHARE = 25, 0.25


@dataclass(frozen=True)
class Study:
    """The user's covariances after any remedies, and the columns that are left without edges."""

    given: Covariances
    set_aside: Indices = field(default_factory=lambda: np.empty(0, np.intp))

    @classmethod
    def setting_aside(cls, given: Covariances, names: Iterable[Hashable]) -> Self:
        """Undo `names_set_aside`."""
        return cls(given, np.array([given.variable_names.index(name) for name in names], np.intp))

    @cached_property
    def searched(self) -> Covariances:
        """The covariances in which those columns are independent, and log-ratios are completed."""
        own = samples.for_search() if (samples := samples_of(self.given)) else self.given
        if not len(self.set_aside):
            return own
        isolated = own.isolating(self.set_aside)
        isolated.provenance = own.provenance
        return isolated

    @property
    def names_set_aside(self) -> tuple[Hashable, ...]:
        """The names of the columns without edges."""
        return tuple(self.given.variable_names[i] for i in self.set_aside)


def examine(covariances: Covariances, *, keep_dependent: bool, has_strengths: bool) -> Study:
    """Return the study, or stop. Strengths that the user gives are meant in the data's units."""
    data = remedied(covariances, standardize=not has_strengths)
    _require_even_units(data)
    found = [] if keep_dependent else dependent_columns(data)
    study = made_definite(Study(data, np.array([each.column for each in found], np.intp)))
    for message in filter(None, [_dependence(data, found) if found else "", _small_classes(data)]):
        warn_the_user(message, SelectionWarning)
    return study


def made_definite(study: Study) -> Study:
    """Repair a matrix that sampling has left indefinite, and refuse one that is worse."""
    data = study.searched
    samples = samples_of(data)
    if (sizes := data.sample_sizes) is None or (samples and not samples.may_be_indefinite):
        return study
    least = np.array([least_eigenvalue(data, k) for k in range(data.shape[0])])
    # Rank correlations of few samples are always slightly indefinite, and no harm comes of that.
    if not (least < (-1 / sizes if samples else NEGATIVE)).any():
        return study
    # Independent errors of 1 / √n in all entries move an eigenvalue by at most this.
    if (excess := -least / (2 * np.sqrt(data.shape[1] / sizes))).max() > 1:
        k = int(excess.argmax())
        raise InputError(
            f"The matrix of class {shown(data.class_labels[k])} is indefinite beyond what sampling "
            f"explains: as correlations, its least eigenvalue is {least[k]:.3g}. Check its "
            "entries, or the rows that each pair has. To use a definite matrix near it, "
            + either("build the data with repair=True.", "give --repair.")
        )
    (note,) = repair_notes(data.class_labels, least.tolist())
    return replace(study, given=noted(study.given.repaired(), study.given, Done(note)))


def require_class_order(family: Family, data: Covariances) -> None:
    """Refuse to fuse neighbours that only the alphabet has made so."""
    if not data.provenance.is_alphabetical:
        return
    for value in family.arguments.values():
        labels, shape = labels_of(value), getattr(value, "shape", ())
        if (labels and "classes" in dict(labels.of)) or (len(shape) > 1 and data.shape[0] in shape):
            return  # the user has said how the classes are related
    even = {name: 1.0 for name in family.strengths if isinstance(family.arguments[name], tuple)}
    if depends_on_order(replace(family, arguments=family.arguments | even).typical, data.shape):
        order = list(map(str, data.class_labels))
        raise InputError(
            f"This regularizer fuses neighbouring classes, and their order is only alphabetical: "
            f"{first_few(order)}. Give their true order, even if it is this one, as "
            + either("class_order=[...].", "--class-order.")
        )


def variance_ratio(covariances: Covariances) -> float:
    """Return the ratio of the largest variable's variance to the smallest one's."""
    variances = covariances.variances.mean(0)
    return float(variances.max() / variances[variances > 0].min(initial=np.inf))


def _require_even_units(data: Covariances) -> None:
    if not data.provenance.keeps_units and (ratio := variance_ratio(data)) > UNEVEN_VARIANCES:
        variances, names = data.variances.mean(0), data.variable_names
        smallest = int(np.where(variances > 0, variances, np.inf).argmin())
        raise InputError(
            f"Variable {names[int(variances.argmax())]!r} has {ratio:.3g} times the variance of "
            f"{names[smallest]!r}, so at the strengths that you gave the units would choose the "
            "edges. "
            + either(
                "Build the data with standardize=True, or with standardize=False if you mean that.",
                "Give --standardize, or --no-standardize if you mean that.",
            )
        )


def _dependence(covariances: Covariances, found: list[Dependence]) -> str:
    names, labels = covariances.variable_names, covariances.class_labels

    def described(each: Dependence) -> str:
        how = "repeats" if len(each.sources) == 1 else "follows from"
        nearly = f" to {100 * (1 - each.share):.5g}%" if each.share > 1e-4 else ""
        sources = first_few([repr(names[i]) for i in sorted(each.sources)], ", ", 5)
        where = "" if each.only_in is None else f" in class {shown(labels[each.only_in])}"
        return f"{names[each.column]!r} {how} {sources}{nearly}{where}"

    named = first_few(list(map(described, found)), "; ")
    return (
        f"Some variables depend linearly on others: {named}. "
        "They would distort the whole network, so they are left without edges. Drop them, or "
        + either("pass keep_dependent=True.", "give --keep-dependent.")
    )


def _small_classes(covariances: Covariances) -> str:
    if (sizes := covariances.sample_sizes) is None:
        return ""
    small = np.flatnonzero((sizes < _FEW_ROWS) & (sizes <= _SMALL_SHARE * sizes.max()))
    if not len(small):
        return ""
    each = [f"{shown(covariances.class_labels[k])} has {sizes[k]:.3g} samples" for k in small]
    return (
        f"Class {first_few(each, ', class ')}, against {sizes.max():.0f} in the largest. The edges "
        "of so small a class are missing or borrowed from the others, and their values are "
        "unreliable. Merge it, or do not interpret its differences."
    )
