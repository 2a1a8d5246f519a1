"""Sums of simple regularizers, each after a linear map across the classes."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar, cast

import numpy as np

from proxframe._data.labels import labelled
from proxframe._penalty.abilities import describe
from proxframe._penalty.penalty import LinearMap, mapped
from proxframe._penalty.protocol import AnyRegularizer, Composite, HasProx
from proxframe._penalty.regularizer import Regularizer, store
from proxframe._runtime.arrays import Array, nonnegative, real_array
from proxframe._runtime.errors import InputError


def differences(n_classes: int) -> Array:
    """Return the (K − 1, K) linear map whose k-th output is Θ[k + 1] − Θ[k]."""
    return np.diff(np.eye(n_classes), axis=0)


@dataclass(frozen=True)
class Term(Regularizer):
    """The term weight · Q(AΘ) of a sum, where (AΘ)[r] = Σ_k A[r, k] Θ[k].

    Args:
        regularizer: Q, with a value and a prox. It may set `symmetric = False` to be given, and
            to return, stacks that are not symmetric: groups that overlap in a symmetric matrix,
            such as its columns, are disjoint there.
        linear_map: A, as a matrix with one column per class or as a function of the number of
            classes, such as `differences`. The default is the identity.
        weight: A multiplier of the term.
    """

    regularizer: HasProx
    linear_map: LinearMap = None
    weight: float = 1.0

    def __post_init__(self) -> None:
        if (penalty := describe(self.regularizer)).components:
            raise penalty.lacks("prox", ", or put the sum inside one of its components")
        if penalty.terms is not None:
            raise penalty.lacks("prox", ", or add its terms one by one")
        penalty.require_value()
        store(self, "weight", nonnegative(self.weight, "weight"))
        if self.linear_map is not None and not callable(self.linear_map):
            name, check = "linear_map", partial(real_array, name="linear_map")
            store(self, name, labelled(self.linear_map, name, [None, "classes"], check))


@dataclass(frozen=True)
class CompositeRegularizer(Regularizer, Composite):
    """A sum of terms whose joint prox has no closed form. A subclass defines `terms`."""

    has_degrees_of_freedom: ClassVar[bool] = False

    @abstractmethod
    def terms(self) -> Sequence[Term]:
        """Return the terms of the sum."""
        raise NotImplementedError(f"{type(self).__name__} has no method `terms`.")

    def value(self, theta: Array) -> float:
        """Return P(theta)."""
        return float(
            sum(
                term.weight * term.penalty.value(mapped(matrix, theta))
                for term, matrix in describe(self).active_terms(len(theta))
            )
        )


@dataclass(frozen=True)
class Sum(CompositeRegularizer):
    """λ1 times the first term, plus λ2 times each of the others.

    Args:
        parts: The terms. A bare regularizer stands for a `Term` with the identity map.
        lambda1: A multiplier of the first term, for paths and searches to vary.
        lambda2: A multiplier of the other terms.
    """

    parts: Sequence[Term | HasProx]
    _: KW_ONLY
    lambda1: float = 1.0
    lambda2: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.parts, Sequence) or not self.parts:
            raise InputError("A Sum needs a list of at least one Term or regularizer.")
        store(self, "parts", tuple(map(_as_term, self.parts)))
        for name in ("lambda1", "lambda2"):
            store(self, name, nonnegative(getattr(self, name), name))

    def terms(self) -> Sequence[Term]:
        """Return the terms, with the two multipliers applied."""
        return [
            term.replace(weight=term.weight * (self.lambda2 if index else self.lambda1))
            for index, term in enumerate(map(_as_term, self.parts))
        ]


def scaled(member: AnyRegularizer, lambda1: float) -> Sum:
    """Return a multiple of a simple or composite regularizer."""
    if isinstance(member, CompositeRegularizer):
        return Sum(member.terms(), lambda1=lambda1, lambda2=lambda1)
    return Sum([cast("HasProx", member)], lambda1=lambda1, lambda2=lambda1)


def _as_term(part: Term | HasProx) -> Term:
    return part if isinstance(part, Term) else Term(part)
