"""What the engine asks of a regularizer: three methods, and optional capabilities."""

from typing import Protocol, runtime_checkable

from proxframe._core.arrays import Array, Indices, Operator
from proxframe._core.errors import RegularizerError


@runtime_checkable
class PositivelyHomogeneousRegularizer(Protocol):
    """A convex penalty P on stacks of shape (K, p, p). No method may change its inputs.

    Optional attributes describe the penalty further:

    - `positively_homogeneous` (default true): P(cΘ) = c P(Θ) for c > 0. The engine needs only
      convexity; `check_regularizer` tests the claim.
    - `entrywise_steps` (default false): `prox` and `jacobian` also take an array of steps that
      broadcasts against `x`. The prox then minimises P(θ) + ½ Σ (θ − x)² / step, and the engine
      can give every variable of every class its own scale.
    - `has_degrees_of_freedom` (default true): the distinct non-zero values of each edge count the
      free parameters, so information criteria apply.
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


def is_edgewise(regularizer: object) -> bool:
    """Whether `on_edges` speaks for the regularizer.

    It does not once a subclass overrides a method on whole stacks: that defines another penalty.
    """
    for ancestor in type(regularizer).__mro__:
        if "on_edges" in vars(ancestor):
            return True
        if vars(ancestor).keys() & {"value", "prox", "jacobian"}:
            return False
    return False


def has_entrywise_steps(regularizer: object) -> bool:
    """Whether the prox takes one step per entry. A subclass with a new prox must say so anew."""
    for ancestor in type(regularizer).__mro__:
        if "entrywise_steps" in vars(ancestor):
            return bool(getattr(regularizer, "entrywise_steps", False))
        if vars(ancestor).keys() & {"prox", "jacobian", "edge_prox", "edge_jacobian"}:
            return False
    return False


def has_method(regularizer: object, method: str) -> bool:
    """Whether `method` exists, and is more than the placeholder of a base class."""
    names = [method]
    if is_edgewise(regularizer) and hasattr(regularizer, f"edge_{method}"):
        names.append(f"edge_{method}")
    placeholder = getattr(PositivelyHomogeneousRegularizer, method)
    found = [getattr(regularizer, name, None) for name in names]
    return all(
        callable(each)
        and getattr(each, "__func__", None) is not placeholder
        and not getattr(each, "__isabstractmethod__", False)
        for each in found
    )


def require_methods(regularizer: object, *methods: str, remedy: str = "") -> None:
    """Raise an error that names the first of `methods` that the regularizer lacks."""
    if isinstance(regularizer, type):
        raise RegularizerError(
            f"{regularizer.__name__} is a class. Pass an instance, such as "
            f"{regularizer.__name__}(lambda1=..., ...)."
        )
    for method in methods:
        if not has_method(regularizer, method):
            name = f"edge_{method}" if is_edgewise(regularizer) else method
            raise RegularizerError(
                f"The regularizer {type(regularizer).__name__} has no method `{name}`. "
                f"Define it{remedy}."
            )
