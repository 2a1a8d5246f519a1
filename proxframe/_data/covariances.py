"""The input of a solve: K covariance matrices, with names, labels and sample sizes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.definite import repair_in_place, repair_notes
from proxframe._data.labels import (
    Names,
    arranged,
    in_order,
    labelled,
    labels_of,
    shuffle_of,
    without_labels,
)
from proxframe._data.names import distinct_names, per_class
from proxframe._data.provenance import STANDARDISED, Provenance
from proxframe._runtime.arrays import Array, Indices, Mask, real_array, require_choice
from proxframe._runtime.compilation import lean_kernel
from proxframe._runtime.errors import InputError
from proxframe._runtime.warning import listening
from proxframe._runtime.words import shown

# On the scale of correlations. It admits matrices that were computed in single precision.
_ROUNDING = 1e-5


class Covariances:
    """K covariance matrices of the same p variables. The matrices are copied and checked.

    Args:
        matrices: A stack of shape (K, p, p), a list of matrices, a dict from class label to
            matrix, or one matrix. The columns of DataFrames name the variables, in any order.
        sample_sizes: The number of samples in each class. Information criteria need them.
        variable_names: One name per variable. The default is 0, 1, ….
        class_labels: One label per class. The default is 0, 1, ….
        measured: A (K, p) mask of the variables that each class has measured; by default all. The
            rows and columns of the others are ignored, and may hold NaN.
        repair: Make indefinite matrices positive definite, with the same variances.
        standardize: True turns them into correlations. False keeps their units even in a search.

    Attributes:
        shape: (K, p, p).
        sample_sizes: An array of length K, or None.
        variable_names: A tuple of length p.
        class_labels: A tuple of length K.
        measured: The (K, p) mask.
        variances: The diagonals, with shape (K, p).
        notes: What was done to the data, in sentences.
    """

    variances: Array
    measured: Mask
    class_labels: tuple[Hashable, ...]
    notes: tuple[str, ...] = ()
    provenance = Provenance()
    units: Array | None = None  # the (K, p) deviations that a search has divided by, unasked

    def __init__(
        self,
        matrices: Any,
        *,
        sample_sizes: ArrayLike | None = None,
        variable_names: Iterable[Hashable] | None = None,
        class_labels: Iterable[Hashable] | None = None,
        measured: ArrayLike | None = None,
        repair: bool = False,
        standardize: bool | None = None,
    ) -> None:
        variable_names, class_labels = map(_listed, (variable_names, class_labels))
        if isinstance(matrices, Mapping):
            keys = list(matrices)
            class_labels = keys if class_labels is None else class_labels
            matrices = [matrices[keys[k]] for k in shuffle_of(keys, class_labels)]
        stack = labelled(matrices, "A matrix", [None, "variables", "variables"], _as_stack)
        if labels := labels_of(stack):
            columns = dict(labels.of)["variables"]
            variable_names = columns if variable_names is None else variable_names
            ordered = [columns[i] for i in shuffle_of(columns, variable_names)]
            stack = without_labels(in_order(stack, {"variables": ordered}))
        with listening() as guesses:
            self.set_axes(stack.shape, sample_sizes, variable_names, class_labels)
            mask = None if measured is None else _as_mask(measured, self)
        self._hold(stack)
        if mask is not None:
            self.measured = mask
            variances = with_stand_ins(self.variances, mask)
            stack[~(mask[:, :, None] & mask[:, None])] = 0
            np.einsum("kii->ki", stack)[:] = variances
        for k, matrix in enumerate(stack):
            if not _symmetrise(matrix):
                self._check(k, matrix)
        if repair:
            self.notes = repair_notes(self.class_labels, list(map(repair_in_place, stack)))
        require_choice("standardize", standardize, (None, False, True))
        if standardize:
            stack[:] = self.standardised().matrices
        self.provenance = Provenance(
            steps=self.notes + (STANDARDISED,) * bool(standardize),
            keeps_units=standardize is not None,
            objections=tuple(guesses),
        )

    def set_axes(
        self,
        shape: Sequence[int],
        sample_sizes: ArrayLike | None,
        variable_names: Iterable[Hashable] | None,
        class_labels: Iterable[Hashable] | None,
        isolated: Sequence[int] = (),
        measured: Mask | None = None,
    ) -> None:
        # Each constructor calls this. The `isolated` variables are independent of all others. So is
        # one that a class has not `measured`, with the mean of its variances elsewhere.
        self.shape, self.isolated = (shape[0], shape[1], shape[1]), list(isolated)
        self.measured = np.ones(self.shape[:2], bool) if measured is None else measured
        self.variable_names = distinct_names(variable_names, shape[1], "variable_names")
        self.class_labels = labels = distinct_names(class_labels, shape[0], "class_labels")
        self.sample_sizes = (
            None if sample_sizes is None else per_class(sample_sizes, labels, "sample_sizes")
        )

    @property
    def matrices(self) -> Array:
        """The read-only stack of shape (K, p, p)."""
        return self._stack

    def tile(
        self, rows: Indices | slice, columns: Indices | slice, classes: slice = slice(None)
    ) -> Array:
        """Return the covariances between two sets of variables, by default in every class."""
        return take_tile(self._stack[classes], rows, columns)

    def with_matrices(self, stack: Array) -> "Covariances":
        """Return other matrices, unchecked, under the same names and sample sizes."""
        other, names = Covariances.__new__(Covariances), (self.variable_names, self.class_labels)
        other.set_axes(self.shape, self.sample_sizes, *names, self.isolated, self.measured)
        other._hold(stack)  # noqa: SLF001
        return other

    def standardised(self) -> "Covariances":
        """Return the correlations, which keep the deviations as their `units`."""
        units = np.sqrt(np.where(self.variances > 0, self.variances, 1))
        other = self.with_matrices(self.matrices / (units[:, :, None] * units[:, None]))
        other.units = units
        return other

    def repaired(self) -> "Covariances":
        """Return positive definite matrices with the same variances."""
        stack = self.matrices.copy()
        for matrix in stack:
            repair_in_place(matrix)
        return self.with_matrices(stack)

    def isolating(self, variables: Indices) -> "Covariances":
        """Return a copy in which some variables are independent of all others."""
        stack = self._stack.copy()
        stack[:, variables] = stack[:, :, variables] = 0
        stack[:, variables, variables] = self.variances[:, variables]
        other = self.with_matrices(stack)
        other.isolated = variables.tolist()
        return other

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrices, dtype) if copy else np.asarray(self.matrices, dtype)

    def __repr__(self) -> str:
        size = f"Covariances({self.shape[0]} classes, {self.shape[1]} variables)"
        return "\n  ".join([size, *self.notes])

    def _hold(self, stack: Array) -> None:
        self._stack = stack.view()
        self._stack.flags.writeable = False
        self.variances = np.diagonal(self._stack, axis1=1, axis2=2)

    def _check(self, k: int, matrix: Array) -> None:
        where = f"In class {shown(self.class_labels[k])}, the"
        names = self.variable_names
        if not np.isfinite(matrix).all():
            bad = ~np.isfinite(matrix)
            # A variable with missing data spoils a whole row, so name the worst one.
            i = int(np.argmax(bad.sum(0) + bad.sum(1)))
            i, j = (i, int(np.argmax(bad[i]))) if bad[i].any() else (int(np.argmax(bad[:, i])), i)
            raise InputError(
                f"{where} covariance of variable {names[i]!r} and variable {names[j]!r} is "
                f"{matrix[i, j]}. Every entry must be finite: remove or impute missing values "
                "(NaN) and infinities, and drop constant variables before taking correlations."
            )
        variances = np.diag(matrix)
        if variances.min() < 0:
            i = int(np.argmin(variances))
            raise InputError(
                f"{where} variance of variable {names[i]!r} is negative ({variances[i]:.3g}). "
                "Pass covariance or correlation matrices, or use empirical_covariances on samples."
            )
        scale = np.maximum(np.outer(np.sqrt(variances), np.sqrt(variances)), np.abs(matrix))
        asymmetric = np.abs(matrix - matrix.T) > _ROUNDING * scale
        if asymmetric.any():
            i, j = np.argwhere(asymmetric)[0]
            raise InputError(
                f"{where} matrix is not symmetric: variable {names[i]!r} and variable "
                f"{names[j]!r} have covariances {matrix[i, j]:.6g} and {matrix[j, i]:.6g}. "
                "Pass (S + S.T) / 2 if that is what you mean, or use empirical_covariances on "
                "samples."
            )


def as_covariances(value: Any) -> Covariances:
    """Return `value` as `Covariances`."""
    return value if isinstance(value, Covariances) else Covariances(value)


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


def names_of(data: Covariances) -> Names:
    """Return what labelled arguments are matched with."""
    return {"classes": data.class_labels, "variables": data.variable_names}


def _listed(names: Iterable[Hashable] | None) -> Sequence[Hashable] | None:
    return names if isinstance(names, str | None) else list(names)


def _as_mask(measured: ArrayLike, data: Covariances) -> Mask:
    given = arranged(measured, "measured", ["classes", "variables"], names_of(data))
    mask, shape = real_array(given, "measured"), data.shape[:2]
    if mask.shape != shape or not np.isin(mask, (0, 1)).all():
        raise InputError(f"measured must hold True or False for each class and variable: {shape}.")
    if not (mask.any(0).all() and mask.any(1).all()):
        raise InputError("measured has a variable in no class, or an empty class. Leave it out.")
    return mask.astype(bool)


def _as_stack(matrices: Any) -> Array:
    if isinstance(matrices, list | tuple):
        shapes = [real_array(matrix, f"Class {k}").shape for k, matrix in enumerate(matrices)]
        for k, shape in enumerate(shapes):
            if shape != shapes[0]:
                raise InputError(
                    f"Class {k} has shape {shape}, but class 0 has shape {shapes[0]}. Give one "
                    "p × p covariance per class, all of the same variables."
                )
    stack = real_array(matrices, "covariances")
    if stack.ndim not in (2, 3) or stack.shape[-1] != stack.shape[-2] or not stack.size:
        raise InputError(
            f"covariances has shape {stack.shape}. Give square matrices, as (K, p, p) or (p, p), "
            "or use empirical_covariances on samples."
        )
    return stack.reshape(-1, *stack.shape[-2:])


@lean_kernel
def _symmetrise(matrix: Array) -> bool:
    """Average a matrix with its transpose. Stop, with False, at an entry that `_check` refuses."""
    size = len(matrix)
    for i in range(size):
        if not 0 <= matrix[i, i] < np.inf:
            return False
    for first in range(0, size, 16):  # in strips, so that the columns read stay in cache
        for i in range(first + 1, size):
            for j in range(first, first + 16 if first + 16 < i else i):
                lower, upper = matrix[i, j], matrix[j, i]
                difference = abs(lower - upper)
                if not difference <= _ROUNDING * abs(lower) < np.inf:
                    scale = np.sqrt(matrix[i, i]) * np.sqrt(matrix[j, j])
                    if not difference <= _ROUNDING * scale:
                        return False
                if difference:
                    matrix[i, j] = matrix[j, i] = lower / 2 + upper / 2
    return True


@lean_kernel
def _take_tile(stack: Array, rows: Indices, columns: Indices, tile: Array) -> None:
    for k in range(len(stack)):
        for i in range(len(rows)):
            source, target = stack[k, rows[i]], tile[k, i]
            for j in range(len(columns)):
                target[j] = source[columns[j]]
