"""Where the numbers of `Covariances` come from: whole matrices here, and samples in `_data`."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from proxframe._core.arrays import Array, Indices, Mask, real_array
from proxframe._core.compilation import kernel
from proxframe._core.errors import InputError, InputTypeError
from proxframe._core.labels import arranged, plain


@dataclass(frozen=True)
class Provenance:
    """What a report says of the data. In a file it outlasts the samples."""

    n_rows: tuple[int, ...] = ()  # of each class; nothing for given matrices
    steps: tuple[str, ...] = ()  # those of `Recipe.steps`
    is_ordered: bool = False  # the classes are windows, or their order was given
    files: tuple[str, ...] = ()
    descriptions: tuple[str, ...] = ()  # of each variable, if its file has any
    reading: tuple[str, ...] = ()  # notes on how the files were understood
    warnings: tuple[str, ...] = ()


class Source(ABC):
    """K covariance matrices with their names. `isolated` variables are independent of all.

    A variable that a class has not `measured` is independent there too, with the mean of its
    variances elsewhere.
    """

    variances: Array
    notes: tuple[str, ...] = ()
    provenance = Provenance()

    def __init__(
        self,
        size: Sequence[int],
        sample_sizes: ArrayLike | None,
        variable_names: Iterable[Hashable] | None,
        class_labels: Iterable[Hashable] | None,
        isolated: Sequence[int],
        measured: Mask | None,
    ) -> None:
        self.measured = np.ones((size[0], size[1]), bool) if measured is None else measured
        self.shape, self.isolated = (size[0], size[1], size[1]), list(isolated)
        self.variable_names = distinct_names(variable_names, size[1], "variable_names")
        self.class_labels = labels = distinct_names(class_labels, size[0], "class_labels")
        self.sample_sizes = (
            None if sample_sizes is None else per_class(sample_sizes, labels, "sample_sizes")
        )

    @abstractmethod
    def matrices(self) -> Array:
        """Return the read-only stack."""

    @abstractmethod
    def tile(
        self, rows: Indices | slice, columns: Indices | slice, classes: slice = slice(None)
    ) -> Array:
        """Return the covariances between two sets of variables, by default in every class."""

    @abstractmethod
    def isolating(self, variables: Indices) -> "Source":
        """Return a copy in which some variables are independent of all others."""


class Stack(Source):
    """Matrices that are held whole."""

    def __init__(
        self,
        stack: Array,
        sample_sizes: ArrayLike | None,
        variable_names: Iterable[Hashable] | None,
        class_labels: Iterable[Hashable] | None,
        isolated: Sequence[int] = (),
        measured: Mask | None = None,
    ) -> None:
        names = variable_names, class_labels
        super().__init__(stack.shape, sample_sizes, *names, isolated, measured)
        self._stack = stack.view()
        self._stack.flags.writeable = False
        self.variances = np.diagonal(self._stack, axis1=1, axis2=2)

    def matrices(self) -> Array:
        return self._stack

    def tile(
        self, rows: Indices | slice, columns: Indices | slice, classes: slice = slice(None)
    ) -> Array:
        return take_tile(self._stack[classes], rows, columns)

    def isolating(self, variables: Indices) -> "Stack":
        stack = self._stack.copy()
        stack[:, variables] = stack[:, :, variables] = 0
        stack[:, variables, variables] = self.variances[:, variables]
        names = self.variable_names, self.class_labels
        return Stack(stack, self.sample_sizes, *names, variables.tolist(), self.measured)


def with_stand_ins(variances: Array, measured: Mask) -> Array:
    """Give a variable, where it was not measured, its mean variance elsewhere."""
    means = np.where(measured, variances, 0).sum(0) / np.maximum(measured.sum(0), 1)
    return np.where(measured, variances, means)


def take_tile(stack: Array, rows: Indices | slice, columns: Indices | slice) -> Array:
    """Return some rows and columns of every matrix."""
    if isinstance(rows, slice) or isinstance(columns, slice):
        return stack[:, rows, columns]
    tile = np.empty((len(stack), len(rows), len(columns)))
    _take_tile(stack, np.array(rows, np.intp), np.array(columns, np.intp), tile)
    return tile


def per_class(values: ArrayLike, labels: Sequence[Hashable], name: str) -> Array:
    """Return one positive number per class, given in class order or by label."""
    if isinstance(values, Mapping) and set(map(plain, values)) != set(map(plain, labels)):
        raise InputError(f"{name} has the keys {list(values)}. Use the labels {list(labels)}.")
    array = np.atleast_1d(
        real_array(arranged(values, name, ["classes"], {"classes": labels}), name)
    )
    if array.shape != (len(labels),):
        raise InputError(
            f"{name} has shape {array.shape}. Give one number per class: {len(labels)}."
        )
    for label, number in zip(labels, array, strict=True):
        if not 0 < number < np.inf:
            raise InputError(
                f"{name} is {number} for class {label!r}. Give a positive, finite number, or "
                "leave the class out."
            )
    return array


def distinct_names(given: Iterable[Hashable] | None, count: int, what: str) -> tuple[Hashable, ...]:
    """Return `count` distinct names as plain Python values; by default 0, 1, …."""
    if given is None:
        return tuple(range(count))
    if isinstance(given, str):
        raise InputTypeError(f"{what} is one string. Give a list of {count}.")
    names = tuple(
        name.item() if isinstance(name, np.generic) and name.dtype.kind not in "Mm" else name
        for name in given
    )
    if len(names) != count:
        raise InputError(f"{what} has {len(names)} entries. Give {count}.")
    name, occurrences = Counter(names).most_common(1)[0]
    if occurrences > 1:
        raise InputError(f"{name!r} occurs {occurrences} times in {what}. Rename or drop one.")
    return names


@kernel
def _take_tile(stack: Array, rows: Indices, columns: Indices, tile: Array) -> None:
    for k in range(len(stack)):
        for i in range(len(rows)):
            for j in range(len(columns)):
                tile[k, i, j] = stack[k, np.uintp(rows[i]), np.uintp(columns[j])]
