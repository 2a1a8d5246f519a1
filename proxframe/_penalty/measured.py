"""A penalty for classes that have not all measured the same variables.

Each edge gets the regularizer of the classes that measured both its ends. In the others it is
zero, and the diagonal is free.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from proxframe._penalty.abilities import describe, on_classes
from proxframe._penalty.batch import Compilable, compiled_form
from proxframe._penalty.compiled import CompiledEdges, CompiledProx
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import EdgeBatch
from proxframe._penalty.stack_methods import StackMethods
from proxframe._runtime.arrays import Array, Indices, Mask, Operator
from proxframe._runtime.errors import RegularizerError
from proxframe._runtime.intrinsics import call_prox
from proxframe._runtime.messages import either

# A record of `_Subsets.records` begins with so many numbers; see `_prox`.
_HEAD = 6


def on_measured(penalty: Penalty, measured: Mask) -> Penalty:
    """Return the penalty that leaves out what the (K, p) mask does not mark."""
    if measured.all():
        return penalty
    restricted = _restricted(penalty, measured)
    if restricted is None:
        raise RegularizerError(
            f"{penalty.name} needs the same variables in every class. Choose an edgewise "
            "regularizer, or use "
            + either('variables="intersection".', "--variables intersection.")
        )
    return restricted


def _restricted(penalty: Penalty, measured: Mask) -> Penalty | None:
    if penalty.components:
        # Hidden variables without a coupling leave an independent variable alone.
        first, *later = penalty.components
        is_apart = all(each.is_latent and len(each.penalty.parts) == 1 for each in later)
        if not is_apart or (own := _restricted(first.penalty, measured)) is None:
            return None
        return replace(penalty, components=(replace(first, penalty=own), *later))
    if penalty.terms is not None:
        if not all(t.linear_map is None and t.penalty.is_edgewise for t in penalty.terms):
            return None
        terms = (replace(t, penalty=on_measured(t.penalty, measured)) for t in penalty.terms)
        return replace(penalty, terms=tuple(terms))
    return replace(penalty, stand_in=_Subsets(penalty, measured)) if penalty.is_edgewise else None


class _Subsets(StackMethods):
    """The regularizer of each set of classes that has measured some pair."""

    def __init__(self, penalty: Penalty, measured: Mask) -> None:
        self.n_classes, self.size = measured.shape
        if penalty.n_classes not in (None, self.n_classes):
            raise RegularizerError(
                f"{penalty.name} is made for {penalty.n_classes} classes, but there are "
                f"{self.n_classes}. Give its arguments one entry for each class."
            )
        kinds, kind_of = np.unique(measured.T, axis=0, return_inverse=True)
        both = (kinds[:, None] & kinds).reshape(-1, self.n_classes)
        self.masks, numbers = np.unique(both, axis=0, return_inverse=True)
        self._kind_of, self._numbers = kind_of.ravel(), numbers.reshape(len(kinds), -1)
        self.members = {
            number: describe(on_classes(penalty, np.flatnonzero(mask), self.n_classes))
            for number, mask in enumerate(self.masks)
            if mask.any()
        }

    def on_edges(self, rows: Indices, columns: Indices, n_variables: int) -> EdgeBatch:
        numbers = self._numbers[self._kind_of[rows], self._kind_of[columns]]
        order = np.argsort(numbers, kind="stable")
        found, starts = np.unique(numbers[order], return_index=True)
        parts = [
            _Part(
                own,
                np.flatnonzero(self.masks[number]),
                self.members[number].on_edges(rows[own], columns[own], n_variables),
            )
            for number, own in zip(found.tolist(), np.split(order, starts[1:]), strict=False)
            if number in self.members
        ]
        return _MaskedBatch(self, parts, numbers, rows == columns)

    @cached_property
    def records(self) -> "_Records | None":
        """What `_prox` needs of each set, if every regularizer is compiled."""
        first, listed, starts = np.zeros(1, np.intp), [], np.zeros(len(self.masks))
        width, room, end = 0, 0, 0
        for number, member in self.members.items():
            classes = np.flatnonzero(self.masks[number])
            inner = compiled_form(member.on_edges(first, first, self.size), len(classes))
            if inner is None:
                return None
            counts = len(classes), len(inner.sources), len(inner.parameters)
            head = (inner.address, *counts, *inner.work_shape)
            listed.append(np.concatenate([head, classes, inner.sources, inner.parameters]))
            starts[number], end = end, end + len(listed[-1])
            width = max(width, inner.strengths.shape[1])
            room = max(room, inner.work_shape[0] * inner.work_shape[1])
        return _Records(np.concatenate(listed), starts, width, room)

    def __getstate__(self) -> dict[str, object]:
        # An address means nothing to another process.
        return {name: value for name, value in vars(self).items() if name != "records"}


@dataclass(frozen=True)
class _Records:
    numbers: Array
    starts: Array  # of each set's record
    width: int  # the most strengths of an edge
    room: int  # the most entries of a scratch array


@dataclass(frozen=True)
class _Part:
    """Edges that the same classes have measured."""

    edges: Indices
    classes: Indices
    batch: EdgeBatch

    def of(self, x: Array) -> Array:
        """Return its share of an (n, K) or (n, 1) array."""
        return x[self.edges] if x.shape[1] == 1 else x[self.edges[:, None], self.classes]


@dataclass(frozen=True)
class _MaskedBatch(Compilable):
    subsets: _Subsets
    parts: list[_Part]
    numbers: Indices  # the set of each edge
    diagonal: Mask
    uniform: bool = False

    def value(self, x: Array) -> Array:
        is_stray = (~self.subsets.masks[self.numbers] & (x != 0)).any(1) & ~self.diagonal
        values = np.where(is_stray, np.inf, 0.0)
        for part in self.parts:
            values[part.edges] += part.batch.value(part.of(x))
        return values

    def prox(self, x: Array, step: Array) -> Array:
        return self._joined(x, [p.batch.prox(p.of(x), p.of(step)) for p in self.parts])

    def jacobian(self, x: Array, step: Array) -> Operator:
        pairs = [(p, p.batch.jacobian(p.of(x), p.of(step))) for p in self.parts]
        return lambda d: self._joined(d, [apply(part.of(d)) for part, apply in pairs])

    def compiled(self, n_classes: int) -> CompiledEdges | None:
        if (records := self.subsets.records) is None:
            return None
        # An edge's strengths: where its record starts, whether it is diagonal, and its own.
        table = np.zeros((len(self.numbers), 2 + records.width))
        table[:, 0], table[:, 1] = -1, self.diagonal
        for part in self.parts:
            own = cast("CompiledEdges", compiled_form(part.batch, len(part.classes))).strengths
            start = 2 + records.width + records.starts[self.numbers[part.edges[0]]]
            table[part.edges, 0] = np.where(own[:, 0] < 0, -1, start)
            table[part.edges, 2 : 2 + own.shape[1]] = own
        edges = _COMPILED.bind(records, np.hsplit(table, table.shape[1]), n_classes)
        return replace(edges, work_shape=(4, max(records.room, n_classes)))

    def _joined(self, x: Array, pieces: list[Array]) -> Array:
        whole = np.zeros(x.shape[::-1]).T
        whole[self.diagonal] = x[self.diagonal]
        for part, piece in zip(self.parts, pieces, strict=True):
            whole[part.edges[:, None], part.classes] = piece
        return whole


def _prox(x: Array, step: Array, parameters: Array, out: Array, work: Array) -> None:
    """Call a set's compiled prox on its classes. Each thread has its own `parameters` to write."""
    record = parameters[int(parameters[0]) :]
    count, n_sources, n_parameters = int(record[1]), int(record[2]), int(record[3])
    height, width = int(record[4]), int(record[5])
    classes, sources = record[_HEAD:], record[_HEAD + count :]
    given = sources[n_sources : n_sources + n_parameters]
    for i in range(n_sources):
        given[i] = parameters[2 + int(sources[i])]
    own, steps, theta = work[0][:count], work[1][:count], work[2][:count]
    for k in range(count):
        own[k], steps[k], theta[k] = x[int(classes[k])], step[int(classes[k])], np.nan
    scratch = work[3][: height * width].reshape(height, width)
    call_prox(int(record[0]), own, steps, given, theta, scratch)
    for k in range(len(x)):
        out[k] = x[k] if parameters[1] else 0.0
    for k in range(count):
        out[int(classes[k])] = theta[k]


_COMPILED = CompiledProx(_prox, constants=lambda records, _: records.numbers)
