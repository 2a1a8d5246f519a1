"""The input of a solve: K covariance matrices, with names, labels and sample sizes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._core.arrays import Array, Mask, real_array
from proxframe._core.compilation import kernel
from proxframe._core.errors import InputError
from proxframe._core.labels import (
    Names,
    arranged,
    in_order,
    labelled,
    labels_of,
    shuffle_of,
    without_labels,
)
from proxframe._native.interrupts import stoppable
from proxframe._solve.definite import repair_in_place, repair_notes
from proxframe._solve.source import Source, Stack, with_stand_ins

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

    Attributes:
        shape: (K, p, p).
        sample_sizes: An array of length K, or None.
        variable_names: A tuple of length p.
        class_labels: A tuple of length K.
        measured: The (K, p) mask.
    """

    def __init__(
        self,
        matrices: Any,
        *,
        sample_sizes: ArrayLike | None = None,
        variable_names: Iterable[Hashable] | None = None,
        class_labels: Iterable[Hashable] | None = None,
        measured: ArrayLike | None = None,
        repair: bool = False,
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
        self._adopt(source := Stack(stack, sample_sizes, variable_names, class_labels))
        if measured is not None:
            self.measured = source.measured = mask = _as_mask(measured, self)
            variances = with_stand_ins(source.variances, mask)
            stack[~(mask[:, :, None] & mask[:, None])] = 0
            np.einsum("kii->ki", stack)[:] = variances
        for k, matrix in enumerate(stack):
            if not _symmetrise(matrix):
                self._check(k, matrix)
        if repair:
            least = stoppable(self.shape, lambda: list(map(repair_in_place, stack)))
            source.notes = repair_notes(self.class_labels, least)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, in sentences."""
        return self._source.notes

    @property
    def matrices(self) -> Array:
        """The read-only stack of shape (K, p, p)."""
        return self._source.matrices()

    @property
    def variances(self) -> Array:
        """The diagonals, with shape (K, p)."""
        return self._source.variances

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrices, dtype) if copy else np.asarray(self.matrices, dtype)

    def __repr__(self) -> str:
        size = f"Covariances({self.shape[0]} classes, {self.shape[1]} variables)"
        return "\n  ".join([size, *self.notes])

    def _adopt(self, source: Source) -> None:
        self._source, self.shape, self.sample_sizes = source, source.shape, source.sample_sizes
        self.variable_names, self.class_labels = source.variable_names, source.class_labels
        self.measured = source.measured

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


def source_of(covariances: Covariances) -> Source:
    """Return what holds the numbers."""
    return covariances._source  # noqa: SLF001


def covariances_from(source: Source) -> Covariances:
    """Return the public face of a source."""
    covariances = Covariances.__new__(Covariances)
    covariances._adopt(source)  # noqa: SLF001
    return covariances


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
