"""One regularizer at many strengths."""

import inspect
from dataclasses import dataclass
from typing import Any

from proxframe._core.composite import Sum, simple_parts
from proxframe._core.protocol import require_methods


@dataclass(frozen=True)
class Family:
    """A class and its other arguments. It has `lambda1`, and perhaps `lambda2`."""

    kind: Any
    arguments: dict[str, Any]

    @property
    def is_coupled(self) -> bool:
        """Whether there is a second strength."""
        return "lambda2" in self.arguments

    @property
    def lambda2(self) -> float:
        """The second strength that the user's instance had."""
        return float(self.arguments.get("lambda2", 0.0))

    def at(self, lambda1: float, lambda2: float) -> Any:
        """Return the member with these strengths."""
        strengths = {"lambda1": lambda1} | ({"lambda2": lambda2} if self.is_coupled else {})
        return self.kind(**self.arguments | strengths)


def family_of(regularizer: Any) -> Family:
    """Return the family of a class, or of an instance that keeps its arguments as attributes.

    Any other regularizer is scaled as a whole, by `lambda1`.
    """
    if isinstance(regularizer, type):
        names = inspect.signature(regularizer).parameters
        if "lambda1" in names:
            regularizer = regularizer(
                **{name: 0.0 for name in ("lambda1", "lambda2") if name in names}
            )
    for part in simple_parts(regularizer):
        require_methods(part, "prox")
    arguments = constructor_arguments(regularizer)
    if arguments is None or "lambda1" not in arguments:
        parts = regularizer.terms() if hasattr(regularizer, "terms") else [regularizer]
        return Family(_scaled, {"parts": parts, "lambda1": 1.0})
    if isinstance(regularizer, Sum) and len(regularizer.parts) == 1:
        del arguments["lambda2"]
    return Family(type(regularizer), arguments)


def constructor_arguments(regularizer: Any) -> dict[str, Any] | None:
    """Return the arguments that would build the regularizer again, if it has kept them."""
    names = inspect.signature(type(regularizer)).parameters
    if all(hasattr(regularizer, name) for name in names):
        return {name: getattr(regularizer, name) for name in names}
    return None


def _scaled(parts: list[Any], lambda1: float) -> Sum:
    return Sum(parts, lambda1=lambda1, lambda2=lambda1)
