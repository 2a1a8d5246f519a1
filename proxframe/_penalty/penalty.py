"""A regularizer as every layer sees it: with its abilities known, and typed calls to them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from proxframe._penalty.derivative import edge_derivative, stack_derivative
from proxframe._penalty.protocol import (
    AnyRegularizer,
    CountsParameters,
    EdgeBatch,
    Edgewise,
    HasProx,
    PositivelyHomogeneousRegularizer,
)
from proxframe._runtime.arrays import Array, Indices, Mask, Operator, real_array
from proxframe._runtime.errors import InputError, RegularizerError

LinearMap: TypeAlias = ArrayLike | Callable[[int], ArrayLike] | None

# A value at zero below this share of a typical one is a floor against division by zero.
FLOOR = 1e-5
# Of the numbers that a row of a map combines, this share may be left when they cancel.
_CANCELLED = 64 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class DescribedTerm:
    """A term of a composite."""

    penalty: "Penalty"
    linear_map: LinearMap
    weight: float


@dataclass(frozen=True)
class DescribedComponent:
    """A component of a decomposition."""

    name: str
    penalty: "Penalty"
    sign: int
    is_latent: bool

    @property
    def is_symmetric(self) -> bool:
        """False if its one term, without a map, takes any matrix."""
        terms = self.penalty.terms or (DescribedTerm(self.penalty, None, 1.0),)
        return len(terms) > 1 or terms[0].linear_map is not None or terms[0].penalty.is_symmetric


@dataclass(frozen=True, kw_only=True)
class Penalty:
    """What `describe` has found. A composite has a value and a Jacobian if all its terms do."""

    regularizer: AnyRegularizer
    terms: tuple[DescribedTerm, ...] | None  # those of a composite
    components: tuple[DescribedComponent, ...] = ()  # those of a decomposition
    is_edgewise: bool
    nodes: tuple[Hashable, ...] | None  # of each variable, if it is nodewise
    has_value: bool
    has_jacobian: bool
    entrywise_steps: bool
    variable_steps: bool
    rotation_invariant: bool
    is_homogeneous: bool
    is_symmetric: bool
    has_degrees_of_freedom: bool | None  # by distinct values; None if its author has not said
    counter: CountsParameters | None  # its author's own count
    n_classes: int | None
    n_variables: int | None
    stand_in: HasProx | None = None  # whose methods are called in place of the regularizer's

    @property
    def name(self) -> str:
        """The name of its class."""
        return type(self.regularizer).__name__

    @property
    def parts(self) -> list["Penalty"]:
        """The simple penalties inside this one, or else itself."""
        if self.components:
            return [part for each in self.components for part in each.penalty.parts]
        return [self] if self.terms is None else [term.penalty for term in self.terms]

    @property
    def leading(self) -> "Penalty":
        """The penalty of a decomposition's first component, or else this one."""
        return self.components[0].penalty if self.components else self

    def active_terms(self, n_classes: int) -> list[tuple[DescribedTerm, Array]]:
        """Return the terms that can be non-zero, each with its matrix. A simple penalty has one."""
        if self.components:
            return [t for each in self.components for t in each.penalty.active_terms(n_classes)]
        if self.terms is None:
            return [(DescribedTerm(self, None, 1.0), identity(n_classes))]
        pairs = [(term, matrix_of(term.linear_map, n_classes)) for term in self.terms]
        return [(term, matrix) for term, matrix in pairs if term.weight > 0 and matrix.any()]

    def value(self, theta: Array) -> float:
        """Return P(theta), or NaN if its author gave only a prox.

        A decomposition is valued as if its first component were all of theta.
        """
        if self.components:
            return self.leading.value(theta)
        return self._methods.value(theta) if self.has_value else np.nan

    def prox(self, x: Array, step: float | Array) -> Array:
        """Return the prox of a stack."""
        return self._methods.prox(x, cast("float", step))

    def jacobian(self, x: Array, step: float | Array) -> Operator:
        """Return the author's Jacobian of the prox, or else one that is derived from it."""
        if self.has_jacobian:
            return self._methods.jacobian(x, cast("float", step))
        return stack_derivative(self.prox, x, step)

    def on_edges(self, rows: Indices, columns: Indices, n_variables: int) -> EdgeBatch:
        """Return the penalty of some edges, if it is edgewise."""
        return cast("Edgewise", self._methods).on_edges(rows, columns, n_variables)

    def edge_jacobian(self, batch: EdgeBatch, x: Array, step: Array) -> Operator:
        """Return the Jacobian of a batch, derived if need be."""
        if self.has_jacobian:
            return batch.jacobian(x, step)
        return edge_derivative(batch.prox, x, step)

    def checked(self, result: object, shape: tuple[int, ...]) -> Array:
        """Return the result of a prox in double precision, if it has the shape of its input."""
        array = np.asarray(result)
        if array.shape != shape:
            raise RegularizerError(
                f"The prox of {self.name} returned shape {array.shape} for an input of shape "
                f"{shape}. Run check_regularizer on it."
            )
        return array.astype(np.float64, order="K", copy=False)

    def require_value(self, remedy: str = "") -> None:
        """Refuse a penalty that has only a prox."""
        for part in self.parts:
            if not part.has_value:
                raise part.lacks("value", remedy)

    def lacks(self, method: str, remedy: str) -> RegularizerError:
        """Return the error for a missing method."""
        name = f"edge_{method}" if self.is_edgewise else method
        return RegularizerError(
            f"The regularizer {self.name} has no method `{name}`. Define it{remedy}."
        )

    @property
    def _methods(self) -> PositivelyHomogeneousRegularizer:
        return cast("PositivelyHomogeneousRegularizer", self.stand_in or self.regularizer)


def matrix_of(linear_map: LinearMap, n_classes: int) -> Array:
    """Return the matrix of a term's map."""
    if linear_map is None:
        return identity(n_classes)
    matrix = real_array(linear_map(n_classes) if callable(linear_map) else linear_map, "linear_map")
    if matrix.ndim != 2 or matrix.shape[1] != n_classes or not np.isfinite(matrix).all():
        raise InputError(
            f"linear_map has shape {matrix.shape}. Give a finite matrix with one column "
            f"for each of the {n_classes} classes."
        )
    return matrix


@lru_cache(maxsize=4)
def identity(n_classes: int) -> Array:
    """Return the map that leaves the classes as they are. Asking for it must not cost K²."""
    matrix = np.eye(n_classes)
    matrix.flags.writeable = False
    return matrix


def is_identity(matrix: Array) -> bool:
    """Whether a map is that one."""
    return matrix is identity(matrix.shape[1]) or np.array_equal(matrix, identity(matrix.shape[1]))


def links_of(matrix: Array) -> Mask:
    """Return which rows take one class, or the difference of two."""
    counts = np.count_nonzero(matrix, axis=1)
    return np.asarray((counts == 1) | ((counts == 2) & (matrix.sum(1) == 0)))


def mapped(matrix: Array, theta: Array) -> Array:
    """Apply a map. Mere rounding counts as zero, or a constraint could never hold exactly."""
    image, general = np.tensordot(matrix, theta, 1), ~links_of(matrix)
    if general.any():
        noise = np.multiply.outer(general * np.abs(matrix).sum(1), np.abs(theta).max(0))
        image[np.abs(image) <= _CANCELLED * noise] = 0
    return image
