"""The data as a search sees them, and what the user should know about them first."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.definite import NEGATIVE
from proxframe._data.dependence import Dependence, dependent_columns
from proxframe._data.samples import samples_of
from proxframe._refit.lifted import least_eigenvalue
from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import SelectionWarning, first_few
from proxframe._runtime.messages import either
from proxframe._runtime.warning import warn_the_user

# From this ratio of variances on, the choice of edges follows the units.
UNEVEN_VARIANCES = 100.0
# A class is small if it has fewer rows than this, and at most this share of the largest one's.
_FEW_ROWS, _SMALL_SHARE = 25, 0.25
# Rows that are worth less than this share of their number should be taken as a series.
_SERIAL = 0.6


@dataclass(frozen=True)
class Study:
    """The user's covariances, and the columns that a search leaves without edges."""

    given: Covariances
    set_aside: Indices

    @cached_property
    def searched(self) -> Covariances:
        """The covariances in which those columns are independent, and log-ratios are completed."""
        own = samples.for_search() if (samples := samples_of(self.given)) else self.given
        return own.isolating(self.set_aside) if len(self.set_aside) else own

    @property
    def names_set_aside(self) -> tuple[Hashable, ...]:
        """The names of the columns without edges."""
        return tuple(self.given.variable_names[i] for i in self.set_aside)


def examine(covariances: Covariances, keep_dependent: bool, folds: object) -> Study:
    """Return the study, and give the warnings that it calls for."""
    found = [] if keep_dependent else dependent_columns(covariances)
    study = Study(covariances, np.array([each.column for each in found], np.intp))
    warnings = [_dependence(covariances, found)] if found else []
    warnings += [*_indefinite(study), *_units(study), *_small_classes(covariances)]
    # Whoever gives folds of their own has thought about the rows.
    warnings += _in_series(covariances) if isinstance(folds, Integral) else []
    for message in warnings:
        warn_the_user(message, SelectionWarning)
    return study


def variance_ratio(covariances: Covariances) -> float:
    """Return the ratio of the largest variable's variance to the smallest one's."""
    variances = covariances.variances.mean(0)
    return float(variances.max() / variances[variances > 0].min(initial=np.inf))


def _dependence(covariances: Covariances, found: list[Dependence]) -> str:
    names, labels = covariances.variable_names, covariances.class_labels

    def described(each: Dependence) -> str:
        how = "repeats" if len(each.sources) == 1 else "follows from"
        nearly = f" to {100 * (1 - each.share):.5g}%" if each.share > 1e-4 else ""
        sources = first_few([repr(names[i]) for i in each.sources], ", ", 5)
        where = "" if each.only_in is None else f" in class {labels[each.only_in]!r}"
        return f"{names[each.column]!r} {how} {sources}{nearly}{where}"

    named = first_few(list(map(described, found)), "; ")
    return (
        f"Some variables depend linearly on others: {named}. "
        "They would distort the whole network, so they are left without edges. Drop them, or "
        + either("pass keep_dependent=True.", "give --keep-dependent.")
    )


def _indefinite(study: Study) -> Iterator[str]:
    data = study.searched
    samples = samples_of(data)
    if data.sample_sizes is None or (samples and not samples.may_be_indefinite):
        return
    least = np.array([least_eigenvalue(data, k) for k in range(data.shape[0])])
    # Rank correlations of few samples are always slightly indefinite, and no harm comes of that.
    faulty = least < (-1 / data.sample_sizes if samples else NEGATIVE)
    if not faulty.any():
        return
    k = int(np.where(faulty, least, 0).argmin())
    others = f" (and so are those of {faulty.sum() - 1} more)" if faulty.sum() > 1 else ""
    amount = f"{-1.1 * least[k]:.2g}"
    repair = either("Pass repair=True to Covariances", "Give --repair")
    ridge = f"Pass ridge={amount} to empirical_covariances, or repair=True"
    remedy = (
        either(ridge, f"Give --ridge {amount}, or --repair")
        if samples
        else f"{repair}, or multiply its diagonal by 1 + {amount}"
    )
    yield (
        f"The matrix of class {data.class_labels[k]!r} is indefinite{others}: as correlations, its "
        f"least eigenvalue is {least[k]:.3g}. Weak penalties then have no solution, and refits "
        f"raise the small eigenvalues, which weakens their edges. {remedy}."
    )


def _units(study: Study) -> Iterator[str]:
    if (ratio := variance_ratio(study.given)) > UNEVEN_VARIANCES:
        variances, names = study.given.variances.mean(0), study.given.variable_names
        smallest = int(np.where(variances > 0, variances, np.inf).argmin())
        yield (
            f"Variable {names[int(variances.argmax())]!r} has {ratio:.3g} times the variance of "
            f"{names[smallest]!r}, so the penalty favours the edges of large variables. Unless "
            f"you mean that, standardise the data: {either('standardize=True', '--standardize')}."
        )


def _small_classes(covariances: Covariances) -> Iterator[str]:
    if (sizes := covariances.sample_sizes) is None:
        return
    small = np.flatnonzero((sizes < _FEW_ROWS) & (sizes <= _SMALL_SHARE * sizes.max()))
    if len(small):
        each = [f"{covariances.class_labels[k]!r} has {sizes[k]:.3g} samples" for k in small]
        named = first_few(each, ", class ")
        yield (
            f"Class {named}, against {sizes.max():.0f} in the largest. The edges of so small "
            "a class are missing or borrowed from the others, and their values are unreliable. "
            "Merge it, or do not interpret its differences."
        )


def _in_series(covariances: Covariances) -> Iterator[str]:
    if (data := samples_of(covariances)) is None or data.recipe.series:
        return
    for label, moments, plain in zip(
        data.class_labels, data.moments, data.effective_n, strict=True
    ):
        own = moments.effective_size(moments.deviations(moments.means), as_series=True)
        if own.size < _SERIAL * plain.size:
            yield (
                f"In class {label!r}, neighbouring rows are alike, so that {own.n_rows} rows are "
                f"worth about {own.size:.0f}. That gives false edges. If they are a time series, "
                f"{either('pass series=True', 'give --series')}; if batches or subjects have "
                "several rows, name those."
            )
            return
