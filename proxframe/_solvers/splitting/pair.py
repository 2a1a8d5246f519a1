"""The iterate of the dense methods: a point on the graph of ∂P."""

from dataclasses import dataclass
from functools import cached_property

from proxframe._runtime.arrays import Array


@dataclass(frozen=True)
class Pair:
    """The output Z of a prox, with the subgradient Y ∈ ∂P(Z) that the same call gives."""

    primal: Array
    point: Array  # the input, Z + step · Y
    step: float
    arguments: list[Array]  # the summands of Z in the user's units
    known_dual: Array | None = None  # where the difference below would lose digits

    @cached_property
    def dual(self) -> Array:
        """Y."""
        if self.known_dual is not None:
            return self.known_dual
        return (self.point - self.primal) / self.step
