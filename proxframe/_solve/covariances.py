"""The input of a solve: K covariance matrices, with names, labels and sample sizes."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._core.arrays import Array, Indices, real_array
from proxframe._core.compilation import kernel
from proxframe._core.errors import InputError, InputTypeError

# On the scale of correlations. It admits matrices that were computed in single precision.
_ROUNDING = 1e-5


class Covariances:
    """K covariance matrices of the same p variables. The matrices are copied and checked.

    Args:
        matrices: A stack of shape (K, p, p), a list of matrices, a dict from class label to
            matrix, or one matrix. The columns of DataFrames name the variables.
        sample_sizes: The number of samples in each class. Information criteria need them.
        variable_names: One name per variable. The default is 0, 1, ….
        class_labels: One label per class. The default is 0, 1, ….

    Attributes:
        shape: (K, p, p).
        sample_sizes: An array of length K, or None.
        variable_names: A tuple of length p.
        class_labels: A tuple of length K.
    """

    # Variables that a search has made independent of all others.
    _isolated: Sequence[int] = ()

    def __init__(
        self,
        matrices: Any,
        *,
        sample_sizes: ArrayLike | None = None,
        variable_names: Iterable[Hashable] | None = None,
        class_labels: Iterable[Hashable] | None = None,
    ) -> None:
        if isinstance(matrices, Mapping):
            class_labels = matrices.keys() if class_labels is None else class_labels
            matrices = list(matrices.values())
        if variable_names is None:
            variable_names = _column_names(matrices)
        self._matrices = _as_stack(matrices)
        self._describe(self._matrices.shape[:2], sample_sizes, variable_names, class_labels)
        for k, matrix in enumerate(self._matrices):
            if not _symmetrise(matrix):
                self._check(k, matrix)
        self._matrices.flags.writeable = False

    @property
    def matrices(self) -> Array:
        """The read-only stack of shape (K, p, p)."""
        return self._matrices

    @property
    def variances(self) -> Array:
        """The diagonals, with shape (K, p)."""
        return np.diagonal(self._matrices, axis1=1, axis2=2)

    def _tile(
        self, rows: Indices | slice, columns: Indices | slice, classes: slice = slice(None)
    ) -> Array:
        """Return the covariances between two sets of variables, by default in every class."""
        if isinstance(rows, slice) or isinstance(columns, slice):
            return self._matrices[classes, rows, columns]
        return take_tile(self._matrices[classes], rows, columns)

    def _isolating(self, variables: Indices) -> "Covariances":
        """Return a copy in which some variables are independent of all others."""
        stack = self.matrices.copy()
        stack[:, variables] = stack[:, :, variables] = 0
        stack[:, variables, variables] = self.variances[:, variables]
        copy = Covariances(
            stack,
            sample_sizes=self.sample_sizes,
            variable_names=self.variable_names,
            class_labels=self.class_labels,
        )
        copy._isolated = variables.tolist()
        return copy

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrices, dtype) if copy else np.asarray(self.matrices, dtype)

    def __repr__(self) -> str:
        return f"Covariances({self.shape[0]} classes, {self.shape[1]} variables)"

    def _describe(
        self,
        size: Sequence[int],
        sample_sizes: ArrayLike | None,
        variable_names: Iterable[Hashable] | None,
        class_labels: Iterable[Hashable] | None,
    ) -> None:
        self.shape = (size[0], size[1], size[1])
        self.variable_names = distinct_names(variable_names, size[1], "variable_names")
        self.class_labels = distinct_names(class_labels, size[0], "class_labels")
        self.sample_sizes = (
            None if sample_sizes is None else per_class(sample_sizes, self, "sample_sizes")
        )

    def _check(self, k: int, matrix: Array) -> None:
        where = f"In class {self.class_labels[k]!r}, the"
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


def take_tile(stack: Array, rows: Indices, columns: Indices) -> Array:
    """Return some rows and columns of every matrix."""
    tile = np.empty((len(stack), len(rows), len(columns)))
    _take_tile(stack, np.array(rows, np.intp), np.array(columns, np.intp), tile)
    return tile


def per_class(values: ArrayLike, covariances: Covariances, name: str) -> Array:
    """Return one positive number per class, given in class order or by label."""
    labels = covariances.class_labels
    if isinstance(values, Mapping):
        if set(values) != set(labels):
            raise InputError(f"{name} has the keys {list(values)}. Use the labels {list(labels)}.")
        values = [values[label] for label in labels]
    array = np.atleast_1d(real_array(values, name))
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
        name.item() if isinstance(name, np.generic) and name.dtype.kind != "M" else name
        for name in given
    )
    if len(names) != count:
        raise InputError(f"{what} has {len(names)} entries. Give {count}.")
    name, occurrences = Counter(names).most_common(1)[0]
    if occurrences > 1:
        raise InputError(f"{name!r} occurs {occurrences} times in {what}. Rename or drop one.")
    return names


def _column_names(matrices: Any) -> list[Hashable] | None:
    tables = matrices if isinstance(matrices, list | tuple) else [matrices]
    named = [
        (k, list(table.columns)) for k, table in enumerate(tables) if hasattr(table, "columns")
    ]
    for k, names in named:
        for expected, name in zip(named[0][1], names, strict=False):
            if name != expected:
                raise InputError(
                    f"Class {k} has variable {name!r} where class {named[0][0]} has {expected!r}. "
                    "Put the rows and columns of all matrices in one order."
                )
    return named[0][1] if named else None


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


@kernel
def _take_tile(stack: Array, rows: Indices, columns: Indices, tile: Array) -> None:
    for k in range(len(stack)):
        for i in range(len(rows)):
            for j in range(len(columns)):
                tile[k, i, j] = stack[k, np.uintp(rows[i]), np.uintp(columns[j])]


@kernel
def _symmetrise(matrix: Array) -> bool:
    """Average a matrix with its transpose. Stop, with False, at an entry that `_check` refuses."""
    size = len(matrix)
    for i in range(size):
        if not 0 <= matrix[i, i] < np.inf:
            return False
    for first in range(0, size, 16):  # in strips, so that the columns read stay in cache
        for i in range(first + 1, size):
            for j in range(first, first + 16 if first + 16 < i else i):
                lower, upper = matrix[np.uintp(i), np.uintp(j)], matrix[np.uintp(j), np.uintp(i)]
                if lower - upper != 0:
                    scale = np.sqrt(matrix[i, i]) * np.sqrt(matrix[j, j])
                    allowed = _ROUNDING * max(scale, min(abs(lower), abs(upper)))
                    if not abs(lower - upper) <= allowed < np.inf:
                        return False
                    matrix[i, j] = matrix[j, i] = lower / 2 + upper / 2
    return True
