"""What the engine asks of a regularizer: three methods, and optional capabilities."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Protocol, TypeAlias, runtime_checkable

from proxframe._runtime.arrays import Array, Indices, Operator


@runtime_checkable
class PositivelyHomogeneousRegularizer(Protocol):
    """A convex penalty P on stacks of shape (K, p, p). No method may change its inputs.

    `value` and `prox` are enough: without `jacobian`, one is derived or ADMM works alone.
    Optional attributes describe the penalty further:

    - `positively_homogeneous` (default true): P(cΘ) = c P(Θ) for c > 0. The engine needs only
      convexity; `check_regularizer` tests the claim.
    - `entrywise_steps` (default false): `prox` and `jacobian` also take an array of steps that
      broadcasts against `x`. The prox then minimises P(θ) + ½ Σ (θ − x)² / step, and the engine
      can give every variable of every class its own scale.
    - `variable_steps` (default false): the same, but only for steps of the form s[k, i] · s[k, j].
    - `has_degrees_of_freedom`: the distinct non-zero values of each edge count the free
      parameters, so information criteria apply. By default, that is taken to hold if the prox
      makes zeros or ties edge by edge.
    - `count_parameters(theta)`: a method that counts them in another way.
    - `model_refit(result)`, `model_tables(result)` and `model_summary(result)`: methods that give
      searches, commands and reports what is special about the model.
    - `n_classes` and `n_variables` (default None): the one K or p that it is made for.
    """

    def value(self, theta: Array) -> float:
        """Return P(theta)."""
        ...

    def prox(self, x: Array, step: float) -> Array:
        """Return the minimiser of step · P(θ) + ½ ‖θ − x‖², for a positive step."""
        ...

    def jacobian(self, x: Array, step: float) -> Operator:
        """Return a function that applies one surrogate Jacobian of the prox at `x` to a stack."""
        ...


class EdgeBatch(Protocol):
    """The penalty φ of n chosen edges, on arrays of shape (n, K).

    A step has shape (n, 1), or (n, K) if the regularizer declares `entrywise_steps`.
    """

    @property
    def uniform(self) -> bool:
        """Whether every off-diagonal edge of the whole problem has the same φ."""
        ...

    def value(self, x: Array) -> Array:
        """Return φ of each edge."""
        ...

    def prox(self, x: Array, step: Array) -> Array:
        """Return the prox of each edge."""
        ...

    def jacobian(self, x: Array, step: Array) -> Operator:
        """Return a function that applies each edge's Jacobian to its row."""
        ...


@runtime_checkable
class Edgewise(Protocol):
    """The capability P(Θ) = Σ φ(Θ[:, i, j]), which brings rescaling and screening."""

    def on_edges(self, rows: Indices, columns: Indices, n_variables: int) -> EdgeBatch:
        """Return the penalty of the edges (rows[e], columns[e]), diagonal ones included."""
        ...


class HasProx(Protocol):
    """The least that a simple regularizer has."""

    def prox(self, x: Array, step: float, /) -> Array:
        """Return the minimiser of step · P(θ) + ½ ‖θ − x‖²."""
        ...


class Nodewise(Protocol):
    """The capability to be a sum over pairs of nodes, each a set of variables.

    It brings screening by node, and networks that can be read by node.
    """

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The node of each variable."""
        ...

    def on_variables(self, variables: Indices) -> HasProx:
        """Return the same penalty for some whole nodes, given by their sorted variables."""
        ...


class CountsParameters(Protocol):
    """The capability to say how many free parameters an estimate has."""

    def count_parameters(self, theta: Array, /) -> float:
        """Return their number."""
        ...


class Composite:
    """What marks a sum of terms."""

    @abstractmethod
    def terms(self) -> Sequence[object]:
        """Return the `Term`s of the sum."""
        raise NotImplementedError(f"{type(self).__name__} has no method `terms`.")


class Decomposed:
    """What marks a precision that is a sum of components."""

    @abstractmethod
    def components(self) -> Sequence[object]:
        """Return the `Component`s of the precision."""
        raise NotImplementedError(f"{type(self).__name__} has no method `components`.")


class Reweighted:
    """What marks a sequence of convex problems, of which its `regularizer` is the first."""


AnyRegularizer: TypeAlias = HasProx | Composite | Decomposed | Reweighted
# Searches also take a class.
RegularizerOrClass: TypeAlias = AnyRegularizer | type[AnyRegularizer]
