"""Which points a search solves: from the noise level, along one axis after another."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from proxframe._runtime.arrays import whole_number
from proxframe._selection.fit import Fit
from proxframe._selection.search.axes import Axes, Position
from proxframe._selection.search.boundary import has_nothing_to_add, is_alike
from proxframe._selection.search.family import Point
from proxframe._selection.search.probe import moved
from proxframe._selection.search.ranges import WEAKEST
from proxframe._selection.search.search import Search

# It yields points, and goes on once the search has solved them.
Steps: TypeAlias = Generator[list[Point], None, None]

# A line ends after so many steps. From the third on they double, up to the second number of times.
_MOST_STEPS, _MOST_DOUBLINGS = 16, 2
# Steps of one length go through the axes at most so often.
_MOST_ROUNDS = 4
# With more variables, one graph that is too dense costs as much as several sparse ones.
_MANY_VARIABLES = 200


@dataclass(frozen=True)
class Pace:
    """The arguments of `select` that say how fine a walk is."""

    n_lambda1: int
    n_lambda2: int
    refinements: int

    def __post_init__(self) -> None:
        for name, least in (("n_lambda1", 1), ("n_lambda2", 1), ("refinements", 0)):
            whole_number(getattr(self, name), name, least=least)

    def stride(self, axis: int) -> float:
        """Return the first step along an axis. Along the level it is that of a path."""
        return 1 / self.n_lambda2 if axis else -math.log2(WEAKEST) / max(self.n_lambda1 - 1, 1)

    def expected_points(self, n_axes: int) -> int:
        """Return about how many points a walk takes."""
        return 1 + n_axes * (3 + 2 * self.refinements)


def walk_together(walks: Sequence["Walk"], search: Search) -> None:
    """Take each step of all walks at once, so that their points can be solved side by side."""
    going = [each.steps() for each in walks]
    while wanted := [point for steps in going for point in next(steps, [])]:
        search.add(wanted)


class Walk:
    """A pattern search. It only ever asks which of its points the criterion prefers."""

    def __init__(self, search: Search, axes: Axes, pace: Pace) -> None:
        self._search, self._axes, self._pace = search, axes, pace
        self._tried: dict[Position, Point] = {}
        # It then starts a stride above the noise, and takes half strides along the level.
        self._is_wary = search.covariances.shape[1] > _MANY_VARIABLES and bool(axes.all)
        self._starts = axes.starts(above=self._is_wary * pace.stride(0))
        self._here, self._floor = self._starts[0], -math.inf

    def steps(self) -> Steps:
        """Find the level, compare a few values on each other axis there, and then refine."""
        pace, axes = self._pace, range(len(self._axes.all))
        yield from self._try(*self._starts)
        if not axes:
            return
        if plain := self._axes.without_free_terms:
            yield plain
        for start in self._starts:
            yield from self._find_the_level(start)
        for axis in axes[1:]:
            values = np.linspace(0, 1, pace.n_lambda2 + 1).tolist()
            starts = [moved(self._here, axis, h) for h in values]
            yield from self._try(*starts)
            for start in [] if self._search.criterion.has_one_valley else starts:
                yield from self._find_the_level(start)
        for halvings in range(pace.refinements + 1):
            for _ in range(_MOST_ROUNDS):  # once none moves, further rounds try nothing new
                for axis in axes:
                    yield from self._improve(axis, self._stride(axis, halvings))

    def _stride(self, axis: int, halvings: int = 0) -> float:
        return self._pace.stride(axis) / 2.0 ** max(halvings, self._is_wary and axis == 0)

    def _find_the_level(self, start: Position) -> Steps:
        """Look among the sparser graphs first, which are cheap: if need be, at all of them."""
        stride, line, is_simple = self._stride(0), [start], self._search.criterion.has_one_valley
        for position in self._line(start, 0, stride, hurry=is_simple):
            yield from self._try(position)
            is_new = self._has_edges(position) and not is_alike(
                *map(self._fit, (position, line[0]))
            )
            line.insert(0, position)
            if self._best_of(line) not in (position, None) and (is_simple or not is_new):
                break
        for position in self._line(start, 0, -stride):
            if self._best_of(line) != line[-1] and not self._is_sparse(line[-1]):
                return
            yield from self._try(position)
            self._note_the_floor(line[-1], position)
            line.append(position)

    def _improve(self, axis: int, stride: float) -> Steps:
        """Go along an axis for as long as that helps.

        If both neighbours further out are known, a parabola through the three has its least value
        on the side of the better one. So only that side is tried.
        """
        start, signs = self._here, [1, -1]
        sides = [self._step(start, axis, 2 * sign * stride) for sign in signs]
        if start not in sides and all(side in self._tried for side in sides):
            signs = [signs[sides.index(self._best_of(sides) or sides[0])]]
        for sign in signs:
            last = start
            for position in self._line(start, axis, sign * stride):
                yield from self._try(position)
                self._note_the_floor(last, position)
                if self._here != position:
                    break
                last = position
            if self._here != start:
                return

    def _line(
        self, last: Position, axis: int, stride: float, *, hurry: bool = True
    ) -> Iterator[Position]:
        for count in range(_MOST_STEPS):
            doublings = min(max(count - 1, 0), _MOST_DOUBLINGS) if hurry else 0
            if last == (last := self._step(last, axis, stride * 2**doublings)):
                return
            yield last

    def _step(self, position: Position, axis: int, length: float) -> Position:
        own = self._axes.all[axis]
        lowest = own.lowest if axis else min(self._floor, position[0])
        value = min(max(position[axis] + length, lowest), own.highest)
        # Steps that lead back to a known position must not miss it by rounding.
        same = (each[axis] for each in self._tried if math.isclose(each[axis], value, abs_tol=1e-9))
        return moved(position, axis, next(same, value))

    def _try(self, *positions: Position) -> Steps:
        if new := {each: self._axes.point(each) for each in positions if each not in self._tried}:
            yield list(new.values())
            self._tried |= new
            self._here = self._best_of(list(self._tried)) or self._here

    def _best_of(self, positions: list[Position]) -> Position | None:
        best = self._search.winner([self._tried[each] for each in positions])
        return next((each for each in positions if self._tried[each] == best), None)

    def _fit(self, position: Position) -> Fit:
        return self._search.fits([self._tried[position]])[0]

    def _has_edges(self, position: Position) -> bool:
        networks = self._fit(position).networks
        return networks is None or bool(networks.values.any())

    def _note_the_floor(self, before: Position, last: Position) -> None:
        """Let no step go below a level at which a weaker penalty would find the same again."""
        if last[0] < before[0]:
            fit = self._fit(last)
            has_settled = before[0] - last[0] >= 0.9 and is_alike(fit, self._fit(before))
            if has_nothing_to_add(fit, self._search.criterion) or (
                has_settled and self._has_edges(last)
            ):
                self._floor = last[0]

    def _is_sparse(self, position: Position) -> bool:
        """Whether the mean degree is below 1; in mixed units, among the small variables.

        Such a graph is cheap, and may lack the many weak edges that pay only together.
        """
        if (networks := self._fit(position).networks) is None:
            return False
        variances = self._search.covariances.variances.mean(0)
        is_small = variances <= 4 * np.quantile(variances, 0.25)
        among_small = is_small[networks.rows] & is_small[networks.columns]
        return bool(2 * among_small.sum() < is_small.sum() - 1)
