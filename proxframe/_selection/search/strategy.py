"""Which points a search solves: down each row while it can win, and then around the best."""

from dataclasses import dataclass
from itertools import compress, product

import numpy as np

from proxframe._selection.fit import Fit
from proxframe._selection.search.boundary import boundary_of, has_nothing_to_add, is_alike
from proxframe._selection.search.family import Point
from proxframe._selection.search.grid import Rows, neighbours
from proxframe._selection.search.ranges import small_variables
from proxframe._selection.search.search import Search

# Beyond this many variables, points are costly and their scores vary smoothly.
_MANY_VARIABLES = 200
# Refinement goes on while the winner's neighbours are further than this factor from it.
_COARSE = 2.0
# Among collinear variables, edges that matter can enter a thousand times below the grid.
_STEPS_BEYOND = 12


@dataclass(frozen=True)
class Thoroughness:
    """How freely a search spends points."""

    stride: int  # the points that a row takes at a time, each started from the last
    patience: int  # a row ends once its score has worsened this often since its best
    corners: bool  # whether refinement also changes lambda1 and lambda2 at once


def thoroughness_of(search: Search) -> Thoroughness:
    """Return what the size of the data allows."""
    is_large = search.covariances.shape[1] > _MANY_VARIABLES
    return Thoroughness(1, 1, corners=False) if is_large else Thoroughness(3, 2, corners=True)


def descend(search: Search, rows: Rows, *, beyond: bool) -> None:
    """Go down lambda1 in every row, until its denser points cannot win.

    With `beyond`, a row that is still improving at its end goes on.
    """
    stride = thoroughness_of(search).stride
    rows = {rest: ones + (continued(ones) if beyond else []) for rest, ones in rows.items()}
    for start in range(0, max(map(len, rows.values())), stride):
        rows = {
            rest: ones for rest, ones in rows.items() if not is_over(search, ones[:start], rest)
        }
        search.add(
            [(a, *rest) for rest, ones in rows.items() for a in ones[start : start + stride]]
        )


def refine(search: Search, rounds: int, free: tuple[bool, ...], *, coupled: bool) -> None:
    """Add points around the best one with lambda2 = 0, or around the best of the others.

    The first kind are treated as a search without lambda2 would treat them. So a model is never
    found worse than the uncoupled one that it contains. `free` says which strengths may vary.
    """
    corners = thoroughness_of(search).corners
    for done in range(4 * rounds):
        points = [point for point in search.points if (point[1] > 0) == coupled]
        if (best := search.winner(points)) is None:
            return
        known = np.array(points)
        # A larger first strength than the one that empties the graph changes nothing.
        around = [
            neighbours(value, known[:, place], ceiling=np.inf if place else known[:, 0].max())
            if free[place]
            else [value]
            for place, value in enumerate(best)
        ]
        if done >= rounds and not any(map(_is_coarse, around)):
            is_behind = coupled and search.winner(search.points) != best
            if (
                is_behind
                or boundary_of(search.solved[best][0], search.fits(points), search.criterion)
                is None
            ):
                return
        near = [point[::-1] for point in product(*around[::-1])]
        moves = np.array(near) != best
        is_corner = moves[:, :2].all(1) & ~moves[:, 2:].any(1)
        search.add(list(compress(near, (moves.sum(1) <= 1) | (corners & is_corner))))


def is_over(search: Search, ones: list[float], rest: Point) -> bool:
    """Whether a row ends after these values of lambda1."""
    if not ones:
        return False
    points, patience = [(a, *rest) for a in ones], thoroughness_of(search).patience
    losses, fits = search.losses(points), search.fits(points)
    if (is_ended := search.criterion.ends_row(losses)) is not None:
        return is_ended
    if np.isinf(losses[-patience:]).all():  # weaker penalties would fail too
        return bool(np.isfinite(losses).any())
    if has_nothing_to_add(fits[-1], search.criterion) or (
        len(fits) > 1 and _has_settled(*fits[-2:])
    ):
        return True
    since = losses[int(losses.argmin()) :]
    has_worsened = np.count_nonzero(since[1:] > since[:-1]) >= patience
    return bool(has_worsened) and not _is_sparse(search, fits[-1])


def _has_settled(before: Fit, last: Fit) -> bool:
    has_edges = last.networks is not None and bool(last.networks.values.any())
    return has_edges and _COARSE * last.lambda1 <= before.lambda1 and is_alike(last, before)


def _is_sparse(search: Search, fit: Fit) -> bool:
    """Whether the mean degree is below 1; in mixed units, among the small variables.

    Such a graph is cheap, and may lack the many weak edges that pay only together.
    """
    if fit.networks is None:
        return False
    is_small = small_variables(search.covariances)
    among_small = is_small[fit.networks.rows] & is_small[fit.networks.columns]
    return bool(2 * among_small.sum() < is_small.sum() - 1)


def continued(ones: list[float]) -> list[float]:
    """Return values below the last of a row."""
    if len(ones) < 2 or ones[-1] == 0:
        return []
    stride = max(ones[-2] / ones[-1], _COARSE)
    return [ones[-1] / stride**step for step in range(1, _STEPS_BEYOND + 1)]


def _is_coarse(values: list[float]) -> bool:
    ordered = np.sort(values)
    return bool((ordered[1:] > _COARSE * ordered[:-1]).any())
