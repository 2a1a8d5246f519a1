"""The coordinates in which a search walks.

The first is the level: all free strengths grow together, from their noise levels at 0 to twice
those at 1. Each of the others says how much one further strength has to say, at the same level. So
a step along it changes the kind of penalty, and hardly the density of the graph.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from proxframe._selection.probes import same_model
from proxframe._selection.search.family import Point
from proxframe._selection.search.noise import Noise
from proxframe._selection.search.probe import moved

Position: TypeAlias = tuple[float, ...]


class Axis(NamedTuple):
    """How a coordinate, which a search first tries from 0 to 1, scales a noise level."""

    factor: Callable[[float], float]
    lowest: float
    highest: float


# A strength that can empty the graph alone takes a share of that work from the first.
_SHARING = Axis(lambda h: h, 0.0, 1.0)
# A coupling runs from none, through half its noise level, to twice that and beyond.
_COUPLING = Axis(lambda h: 2 * h * h, 0.0, np.inf)
# A later component of a decomposition has the more to say the weaker its strength is.
_COMPONENT = Axis(lambda h: 4 ** (0.5 - h), -np.inf, np.inf)
_LEVEL = Axis(lambda level: 2**level, -np.inf, np.inf)


class Axes:
    """The free strengths around one choice of those that have values.

    Attributes:
        all: The level, and an axis for each further free strength. Empty if none is free.
        warnings: On strengths that could not be varied.
    """

    def __init__(self, noise: Noise, base: Point) -> None:
        self._noise, self._probe, self._base = noise, noise.probe, base
        family = self._probe.family
        self.warnings: list[str] = []
        free = [name in family.strengths and not family.strengths[name] for name in family.names]
        self._levels: dict[int, float] = {}
        self._idle = [place for place in np.flatnonzero(free).tolist() if not self._add(place)]
        for place in self._idle:
            self._hold(place)
        self._places = list(self._levels)
        self.all = [_LEVEL, *map(self._axis, self._places[1:])][: len(self._places)]
        self._ray = cache(self._at_the_noise_level)

    def starts(self, above: float = 0.0) -> list[Position]:
        """Return where to begin: near the noise level, with every further strength in use."""
        if not self.all:
            return [()]
        further = [0.5] * (len(self.all) - 1)
        return [(math.log2(share) + above, *further) for share in self._noise.starts]

    @property
    def without_free_terms(self) -> list[Point]:
        """The model of a given first strength alone, which no level reaches."""
        has_a_zero = self._base[0] > 0 and not self._probe.family.positive
        return [self._base] if has_a_zero else []

    @property
    def with_idle_terms(self) -> list[Point]:
        """Points at which an audit would show that the prox has forgotten a term of the value."""
        return [moved(self.point(self.starts()[0]), at, self._noise.typical) for at in self._idle]

    def point(self, position: Position) -> Point:
        """Return the strengths at a position."""
        if not position:
            return self._base
        ray, factor = self._ray(position[1:]), _LEVEL.factor(position[0])
        for axis, h in zip(self.all, position, strict=True):
            # Only the ratio of a component's strength to the others changes, not their product.
            factor /= axis.factor(h) ** 0.5 if axis is _COMPONENT else 1
        return tuple(x * factor if place in self._levels else x for place, x in enumerate(ray))

    def _at_the_noise_level(self, further: Position) -> Point:
        lead, point, coupled, share = self._places[0], self._base, self._probe.idle, 1.0
        for place, axis, h in zip(self._places[1:], self.all[1:], further, strict=True):
            point = moved(point, place, axis.factor(h) * self._levels[place])
            coupled = moved(coupled, place, point[place]) if axis is _COUPLING else coupled
            share *= 1 - h if axis is _SHARING else 1
        # Fused classes pool their samples, which lowers the noise.
        level = coupled != self._probe.idle and self._noise.level(coupled, lead)
        return moved(point, lead, share * (level or self._levels[lead]))

    def _add(self, place: int) -> bool:
        """Find a strength's noise level. False if it has no effect alone."""
        level = self._noise.level(self._probe.idle, place)
        if not level and place == 0:
            level = self._noise.level(self._base, place)
        if level and not (place == 1 and 0 in self._levels and self._only_repeats()):
            self._levels[place] = level
        return bool(level)

    def _hold(self, place: int) -> None:
        """Keep such a strength fixed. That needs no word if the others do the work."""
        if (place == 0 and self._levels) or (place == 1 and not self._matters(place)):
            return
        family = self._probe.family
        self._base = moved(self._base, place, own := family.own[place] if place else 0.0)
        self.warnings.append(
            f"The range of {family.names[place]} collapses to one value, because it has no effect "
            f"on the prox that grows with it. It stays at {own:g}. Give the values to try, or "
            "check that the prox uses it."
        )

    def _axis(self, place: int) -> Axis:
        family = self._probe.family
        if family.names[place] in family.positive:
            return _COMPONENT
        return _SHARING if self._noise.empties(place) else _COUPLING

    def _matters(self, place: int) -> bool:
        """Whether a strength has an effect at least where the first one is in use."""
        return bool(self._noise.level(moved(self._base, 0, self._levels.get(0, 0.0) / 2), place))

    def _only_repeats(self) -> bool:
        """Whether lambda2 adds nothing to a search, as the group term does for one class."""
        family, shape = self._probe.family, self._probe.covariances.shape
        if shape[0] > 1 or "lambda2" in family.positive:
            return False
        rest = family.example[2:]
        first, second = (family.penalty((*own, *rest)).leading for own in ((1.0, 0.0), (0.0, 1.0)))
        return same_model(first, second, shape)
