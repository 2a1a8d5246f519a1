"""Columns that others determine: copies, near copies and total scores.

Given such a column, its sources are all linked to each other and to nothing else. So a search
leaves it without edges.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import lgamma, log

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.ordering import places_by_name
from proxframe._data.samples import Samples, samples_of
from proxframe._data.tails import with_wild_rows_shortened
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.threads import blas_limit

# A column is dependent if others leave less than `_NEAR` of its variance, and this is `_APART`
# times less than is left of any column afterwards. Smooth spectra have no such gap.
_NEAR, _APART = 0.02, 30.0
# One other column that leaves less than this is a copy, gap or not.
_COPY = 1e-3
_EXACT = 1e-6
# Where a larger share of the columns is nearly dependent, that is the nature of the data.
_FEW = 0.25
# The accepted risk of finding a dependence that few samples produce by chance.
_CHANCE = 1e-4
# Of the columns that are determined nearly as well as the best, the last by name goes.
_ALIKE = 1.5
# With more variables than samples, a column is regressed on its closest few.
_CLOSEST = 6
# Up to so many variables, a further look costs next to nothing.
_NARROW = 200
# Keeps singular matrices invertible, far below every threshold.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Dependence:
    """A column, those that determine it, the share of its variance that they leave, and where."""

    column: int
    sources: tuple[int, ...]
    share: float
    only_in: int | None = None


def dependent_columns(covariances: Covariances) -> list[Dependence]:
    """Return the columns that other columns, themselves not returned, determine.

    They must do so in all classes. Only an exact sum of several is enough in one: its sources
    would all be linked there, whereas a copy in one class harms no third variable.
    """
    found: list[Dependence] = []
    if covariances.sample_sizes is None:
        return found
    with blas_limit.hold():
        for view in _views(covariances):
            columns = view.without(found)
            is_tall = view.freedom > len(columns) + 1
            candidates = _peel(view, columns) if is_tall else _among_the_closest(view, columns)
            found += [each for each in candidates if view.confirms(each)]
        for k, view in _tall_classes(covariances):
            for each in _peel(view, view.without(found)):
                if each.share < _EXACT and len(each.sources) > 2 and view.is_beyond_chance(each):
                    found.append(replace(each, only_in=k))
    if (data := samples_of(covariances)) and data.recipe.compositional:
        # Every log-ratio follows from all the others.
        found = [each for each in found if len(each.sources) == 1]
    if sum(each.share > _COPY for each in found) > _FEW * covariances.shape[1]:
        found = [each for each in found if each.share <= _COPY]
    return sorted(found, key=lambda each: each.column)


class _View:
    """Correlations within classes: of pooled rows, or else of the matrix of one class."""

    def __init__(
        self,
        covariances: Covariances,
        source: list[Array] | int,
        ranks: bool = False,
        classes: slice = slice(None),
    ) -> None:
        # Few ranks can agree exactly by chance.
        orders = (lgamma(n + 1) for n in np.asarray(covariances.sample_sizes))
        self._least_chance = log(2) - sum(orders) if ranks else -np.inf
        self._covariances, self._class = covariances, source if isinstance(source, int) else 0
        self._rows: Array | None = None
        if isinstance(source, int):
            self.freedom = float(np.asarray(covariances.sample_sizes)[source]) - 1
            self.varying = np.flatnonzero((covariances.variances > 0).all(0))
            return
        rows = np.concatenate([(each - each.mean(0)) * (np.ptp(each, 0) > 0) for each in source])
        lengths = np.linalg.norm(rows, axis=0)
        # Covariates and autocorrelation leave less than the rows.
        count = min(len(rows), float(np.asarray(covariances.sample_sizes)[classes].sum()))
        self.freedom, self.varying = float(count - len(source)), np.flatnonzero(lengths)
        self._rows = np.ascontiguousarray((rows / np.where(lengths > 0, lengths, 1)).T)

    def without(self, found: list[Dependence]) -> Indices:
        """Return the other columns that vary, in an order that is free of the table's."""
        others = np.setdiff1d(self.varying, [each.column for each in found])
        return others[np.argsort(places_by_name(self._covariances.variable_names)[others])]

    def tile(self, rows: Indices, columns: Indices, k: int | None = None) -> Array:
        if self._rows is not None:
            return self._rows[rows] @ self._rows[columns].T
        k = self._class if k is None else k
        roots = np.sqrt(self._covariances.variances[k])
        tile = self._covariances.tile(rows, columns, slice(k, k + 1))[0]
        return np.asarray(tile / roots[rows, None] / roots[columns])

    def is_beyond_chance(self, found: Dependence) -> bool:
        size, count = len(self.varying), len(found.sources)
        choices = lgamma(size + 1) - lgamma(count + 1) - lgamma(size - count)
        chance = (self.freedom - count) / 2 * log(max(found.share, _ROUNDING))
        return max(chance, self._least_chance) + choices <= log(_CHANCE)

    def confirms(self, found: Dependence) -> bool:
        """Whether a dependence is beyond chance, and holds in the classes that were not pooled."""
        if not self.is_beyond_chance(found):
            return False
        members = np.array([*found.sources, found.column])
        classes = range(self._covariances.shape[0]) if self._rows is None else []
        return all(0 < _shares(self.tile(members, members, k))[-1] < _NEAR for k in classes)


def _views(covariances: Covariances) -> Iterator[_View]:
    if (data := samples_of(covariances)) is None:
        yield _View(covariances, int(np.argmax(np.asarray(covariances.sample_sizes))))
        return
    yield _View(covariances, classes := [_rows(data, k) for k in range(data.shape[0])])
    if len(classes) > 1 and data.shape[1] <= _NARROW:  # a copy may have other units in each class
        yield _View(covariances, [x / np.where(np.ptp(x, 0) > 0, x.std(0), 1) for x in classes])
    if data.recipe.rank or data.recipe.robust:  # then any monotone function is a copy too
        yield _View(covariances, [factor.T for factor in data.factors], ranks=True)


def _tall_classes(covariances: Covariances) -> Iterator[tuple[int, _View]]:
    n_classes, size, _ = covariances.shape
    for k, n in enumerate(np.asarray(covariances.sample_sizes) if n_classes > 1 else []):
        if n > size + 2:
            rows = [_rows(data, k)] if (data := samples_of(covariances)) else None
            yield k, _View(covariances, rows or k, classes=slice(k, k + 1))


def _rows(data: Samples, k: int) -> Array:
    """Return a class's complete rows if they are most, and else all, with the gaps filled."""
    moments = data.moments[k]
    table = np.where(data.measured[k], data.tables[k], 0) if moments.tamed else moments.table
    if moments.has_gaps:
        is_complete = ~np.isnan(data.tables[k][:, data.measured[k]]).any(1)
        is_most = is_complete.mean() > 0.5
        table = table[is_complete] if is_most else np.where(np.isnan(table), moments.means, table)
    # A few wild rows would make every column look like a copy.
    return with_wild_rows_shortened(table) if moments.tamed or data.recipe.rank else table


def _inverse(correlations: Array) -> Array:
    return np.linalg.inv(correlations + _ROUNDING * np.eye(correlations.shape[-1]))


def _shares(correlations: Array) -> Array:
    """Return the share of each column's variance that all the others leave."""
    return np.asarray(1 / np.einsum("...ii->...i", _inverse(correlations)))


def _peel(view: _View, columns: Indices) -> list[Dependence]:
    """Remove the best determined column, again and again, and keep the removals before a gap."""
    if len(columns) < 2:
        return []
    correlations = view.tile(columns, columns)
    values, vectors = np.linalg.eigh(correlations)
    if values[0] >= _NEAR:
        return []
    # The inverse is `root` times its transpose. Taking sizes serves indefinite matrices too.
    root = vectors / np.sqrt(np.abs(values) + _ROUNDING)
    removed: list[int] = []
    shares: list[float] = []
    while not shares or shares[-1] < _NEAR:
        inflation = np.einsum("ij,ij->i", root, root)
        removed.append(int(np.flatnonzero(inflation * _ALIKE >= inflation.max())[-1]))
        shares.append(1 / inflation.max())
        direction = root[removed[-1]] / np.sqrt(inflation[removed[-1]])
        root -= np.outer(root @ direction, direction)
    gaps = np.flatnonzero(np.array(shares[1:]) > _APART * np.array(shares[:-1]))
    gone = np.zeros(len(columns), bool)
    gone[removed[: gaps[-1] + 1 if len(gaps) else 0]] = True
    copies = np.triu(correlations**2 > 1 - _COPY, 1)
    gone |= copies[~gone].any(0)
    return _explained(correlations, columns, np.flatnonzero(gone), np.flatnonzero(~gone))


def _explained(
    correlations: Array, columns: Indices, gone: Indices, kept: Indices
) -> list[Dependence]:
    """Regress columns on those that are kept, and name the ones that matter."""
    inverse, links = _inverse(correlations[np.ix_(kept, kept)]), correlations[np.ix_(kept, gone)]
    found = []
    for column, slopes, link in zip(gone, (inverse @ links).T, links.T, strict=True):
        share = max(1 - float(slopes @ link), 0.0)
        # A source matters if the residual would at least double without it.
        sources = kept[slopes**2 / inverse.diagonal() > max(share, 10 * _ROUNDING)]
        closest = np.abs(link).argmax()
        if not len(sources) or link[closest] ** 2 > 1 - max(_COPY, 2 * share):
            sources, share = kept[[closest]], max(1 - float(link[closest]) ** 2, 0.0)
        if share < _NEAR:
            found.append(Dependence(int(columns[column]), tuple(columns[sources].tolist()), share))
    return found


def _among_the_closest(view: _View, columns: Indices) -> list[Dependence]:
    """Peel the neighbourhood of each column that its closest few determine."""
    count = int(min(_CLOSEST, max(view.freedom // 4, 1), len(columns) - 1))
    suspects: list[Indices] = []
    for start in range(0, len(columns) if count else 0, 256):
        rows = columns[start : start + 256]
        closeness = np.abs(view.tile(rows, columns))
        near = columns[np.sort(np.argpartition(-closeness, count, axis=1)[:, : count + 1])]
        shares = _shares(np.array([view.tile(each, each) for each in near]))
        suspects += list(near[np.abs(shares).min(1) < _NEAR])
    found: dict[int, Dependence] = {}
    for members in suspects:
        for each in _peel(view, members[[i not in found for i in members.tolist()]]):
            if view.confirms(each):
                found[each.column] = each
    return list(found.values())
