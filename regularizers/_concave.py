"""Concave penalties, which shrink strong edges less. Each goes around an edgewise regularizer."""

from dataclasses import dataclass, field
from numbers import Real
from typing import ClassVar

import numpy as np

from proxframe import Array, InputError, ReweightedRegularizer
from regularizers._citations import FAN, ZHANG, ZOU


@dataclass(frozen=True)
class _Shaped(ReweightedRegularizer):
    gamma: float
    least_gamma: ClassVar[float] = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.gamma, Real) and self.least_gamma < self.gamma < np.inf):
            raise InputError(f"gamma is {self.gamma!r}. Give a number above {self.least_gamma}.")


@dataclass(frozen=True)
class MCP(_Shaped):
    """Strong edges are hardly shrunk: the minimax concave penalty, around another.

    A term's weight falls evenly, until its size is `gamma` times its strength. The other
    arguments are those of `ReweightedRegularizer`.
    """

    gamma: float = 3.0
    citation: ClassVar[str] = ZHANG

    def slope(self, size: Array) -> Array:
        return np.maximum(1 - size / self.gamma, 0)


@dataclass(frozen=True)
class SCAD(_Shaped):
    """Strong edges are hardly shrunk, and weak ones as by another penalty.

    A term's weight begins to fall where its size is its strength, and ends at `gamma` times that.
    The other arguments are those of `ReweightedRegularizer`.
    """

    gamma: float = 3.7
    least_gamma: ClassVar[float] = 1
    citation: ClassVar[str] = FAN

    def slope(self, size: Array) -> Array:
        return np.clip((self.gamma - size) / (self.gamma - 1), 0, 1)


@dataclass(frozen=True)
class Adaptive(_Shaped):
    """Each edge is penalised in inverse proportion to a first estimate by another penalty.

    A term's weight is (strength / size) to the power `gamma`. The other arguments are those of
    `ReweightedRegularizer`, with one step by default.
    """

    gamma: float = 1.0
    steps: int = field(default=1, kw_only=True)
    citation: ClassVar[str] = ZOU

    def slope(self, size: Array) -> Array:
        return size**-self.gamma
