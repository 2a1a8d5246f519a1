"""A precision that is a sum of components, each with a regularizer of its own."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from proxframe._penalty.abilities import describe
from proxframe._penalty.composite import scaled
from proxframe._penalty.protocol import AnyRegularizer, Decomposed
from proxframe._penalty.regularizer import Regularizer, store
from proxframe._runtime.arrays import Array, nonnegative
from proxframe._runtime.errors import InputError, InputTypeError


@dataclass(frozen=True)
class Component(Regularizer):
    """A stack that is added to the precision, or subtracted from it.

    Args:
        name: Its key in `Result.components`.
        regularizer: Its penalty, with a value: any but another decomposition. If that is one term
            with `symmetric = False`, the stack is any V, and V + Vᵀ enters the precision.
        sign: 1 or −1.
        latent: It stands for hidden variables, so `Networks` leave it out of their edges. Its
            regularizer must keep it semidefinite, and its sign must be −1.
    """

    name: str
    regularizer: AnyRegularizer
    sign: int = 1
    _: KW_ONLY
    latent: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputTypeError("A Component takes its name first, and then its regularizer.")
        if self.sign not in (1, -1) or (self.latent and self.sign != -1):
            raise InputError(
                f"The sign of {self.name!r} is {self.sign!r}. Give 1 or -1, and -1 if it is latent."
            )


@dataclass(frozen=True)
class DecomposedRegularizer(Regularizer, Decomposed):
    """The precision is Σ ± components, and the penalty the sum of theirs.

    A subclass defines `components`. The first is added, is symmetric, and can hold the diagonal.
    Searches take it that `lambda1` belongs to that one, and so do the strengths of a field named
    `regularizer`. They keep all other strengths above 0, or a component would be free.
    """

    @abstractmethod
    def components(self) -> Sequence[Component]:
        """Return the components of the precision."""
        raise NotImplementedError(f"{type(self).__name__} has no method `components`.")

    def value_of(self, components: Mapping[str, Array]) -> float:
        """Return the penalty of stacks by name, as in `Result.components`."""
        return float(
            sum(describe(c.regularizer).value(components[c.name]) for c in self.components())
        )


@dataclass(frozen=True)
class Decomposition(DecomposedRegularizer):
    """Given components, with λ1 times the penalty of the first and λ2 times each of the others.

    Args:
        parts: The components.
        lambda1: A multiplier for paths and searches to vary.
        lambda2: Another. It must be above 0.
    """

    parts: Sequence[Component]
    _: KW_ONLY
    lambda1: float = 1.0
    lambda2: float = 1.0

    def __post_init__(self) -> None:
        parts = tuple(self.parts) if isinstance(self.parts, Sequence) else ()
        if not parts or not all(isinstance(each, Component) for each in parts):
            raise InputTypeError("A Decomposition needs a list of at least one Component.")
        store(self, "parts", parts)
        store(self, "lambda1", nonnegative(self.lambda1, "lambda1"))
        store(self, "lambda2", nonnegative(self.lambda2, "lambda2", zero=False))
        describe(self)

    def components(self) -> Sequence[Component]:
        """Return the components, with the two multipliers applied."""
        weights = [self.lambda1] + [self.lambda2] * (len(self.parts) - 1)
        return [
            part if weight == 1 else part.replace(regularizer=scaled(part.regularizer, weight))
            for part, weight in zip(self.parts, weights, strict=True)
        ]
