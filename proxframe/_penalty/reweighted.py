"""Concave penalties, as a few convex ones with weights from the last estimate."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import cast

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._penalty.abilities import describe, is_edgewise, takes_lambda1_per_class
from proxframe._penalty.edgewise import EdgewiseRegularizer
from proxframe._penalty.measured import on_measured
from proxframe._penalty.protocol import AnyRegularizer, EdgeBatch, Reweighted
from proxframe._penalty.regularizer import Regularizer, store
from proxframe._runtime.arrays import Array, Indices, whole_number
from proxframe._runtime.errors import RegularizerError

# Without any penalty on its edges, a step has no solution where samples are few.
_LEAST_WEIGHT, _GREATEST_WEIGHT = 1e-2, 1e2


@dataclass(frozen=True)
class ReweightedRegularizer(Regularizer, Reweighted):
    """A concave function of each term of an edgewise penalty. A subclass defines its `slope`.

    A solve begins with the convex penalty. Each further step weighs the λ1 term and the λ2 term of
    every edge by the slope at the last estimate (Zou and Li, 2008). Every step is certified, which
    says nothing of the concave problem: that may have a better solution elsewhere.

    Args:
        regularizer: An `EdgewiseRegularizer`. A search also takes its class.
        steps: The number of solves after the first.
    """

    regularizer: EdgewiseRegularizer | type[EdgewiseRegularizer]
    _: KW_ONLY
    steps: int = 2

    def __post_init__(self) -> None:
        inner = self.regularizer
        kind: type = inner if isinstance(inner, type) else type(inner)
        if not (issubclass(kind, EdgewiseRegularizer) and is_edgewise(kind)):
            raise RegularizerError(
                f"{type(self).__name__} weighs single edges, and {kind.__name__} has no such "
                "weights. Give it a subclass of EdgewiseRegularizer."
            )
        store(self, "steps", whole_number(self.steps, "steps", least=1))

    @abstractmethod
    def slope(self, size: Array) -> Array:
        """Return the weights of terms of these sizes. They are then kept from 0.01 to 100.

        A size is that of the term in units of its strength: |θ| / λ1 for a lasso on correlations.
        """
        raise NotImplementedError(f"{type(self).__name__} has no method `slope`.")


def first_step(regularizer: AnyRegularizer) -> AnyRegularizer:
    """Return the convex regularizer with which a solve begins."""
    if isinstance(regularizer, ReweightedRegularizer):
        return cast("AnyRegularizer", regularizer.regularizer)
    return regularizer


def reweighted(
    concave: ReweightedRegularizer,
    entries: tuple[Indices, Indices, Array],
    data: Covariances,
    class_weights: Array,
) -> EdgewiseRegularizer:
    """Return the step after an estimate with these entries."""
    inner, (n_classes, size, _) = cast("EdgewiseRegularizer", concave.regularizer), data.shape
    describe(inner).require_value(", since its weights come from it")
    is_edge = entries[0] != entries[1]
    rows, columns, x = entries[0][is_edge], entries[1][is_edge], entries[2].T[is_edge]
    scales = np.sqrt(data.variances[:, rows] * data.variances[:, columns])
    idle = inner.replace(lambda1=0.0, weights1=None, weights2=None, forced_zeros=None)
    idle = idle.replace(lambda2=0.0) if inner.lambda2 else idle

    def batch(**strengths: object) -> EdgeBatch:
        penalty = on_measured(describe(idle.replace(**strengths)), data.measured)
        return penalty.on_edges(rows, columns, size)

    rest = batch()

    @np.errstate(all="ignore")
    def weights(term: EdgeBatch, strength: float, shares: Array) -> Array:
        """Return the (p, p) weights of a term that concerns these shares of the classes."""
        standardised = x * (shares @ scales)[:, None]
        own, unitless = (term.value(at) - rest.value(at) for at in (x, standardised))
        # In standard units the term is `unitless`, and its strength is what gives the same value.
        sizes = np.nan_to_num(shares @ class_weights * unitless**2 / (strength * own))
        slopes = np.clip(concave.slope(np.append(sizes, 0)), _LEAST_WEIGHT, _GREATEST_WEIGHT)
        table = np.full((size, size), slopes[-1])
        table[rows, columns] = table[columns, rows] = slopes[:-1]
        np.fill_diagonal(table, 1)
        return table

    everyone, lambda1 = np.full(n_classes, 1 / n_classes), np.broadcast_to(inner.lambda1, n_classes)
    if takes_lambda1_per_class(inner):
        alone = zip(np.eye(n_classes), lambda1, strict=True)
        first = np.array([weights(batch(lambda1=one), own, one) for one, own in alone])
    else:
        first = weights(batch(lambda1=1.0), lambda1[0], everyone)
    tables = {"weights1": first}
    if inner.lambda2:
        tables["weights2"] = weights(batch(lambda2=1.0), inner.lambda2, everyone)
    priors = {name: getattr(inner, name) for name in tables}
    return inner.replace(
        **{n: t if priors[n] is None else t * np.asarray(priors[n]) for n, t in tables.items()}
    )
