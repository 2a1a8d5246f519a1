"""Which points a search with hidden variables solves.

What the hidden variables take depends on the ratio of their strength μ to λ1, so the good points
lie along a diagonal. How far down it they lie, the data do not show before a fit: strong hidden
variables make all covariances large.
"""

from dataclasses import replace

import numpy as np

from proxframe._networks import Networks
from proxframe._selection.search.family import Point
from proxframe._selection.search.grid import Grid, grid_of
from proxframe._selection.search.runner import Runner
from proxframe._selection.search.search import Search
from proxframe._selection.search.strategy import continued, descend, is_over, thoroughness_of

# Each row divides μ by the first number, down to this many rows.
_RATIO, _MOST_ROWS = 2.0, 24


def has_one_latent_strength(runner: Runner, grid: Grid) -> bool:
    """Whether the last strength alone governs hidden variables, and it and λ1 are free."""
    family = runner.family
    is_latent = any(each.is_latent for each in family.typical.components)
    is_last = len(family.names) > 2 and family.positive == {family.names[-1]}
    return is_latent and is_last and grid.free[0] and grid.free[-1]


def descend_with_hidden(
    search: Search, runner: Runner, grid: Grid, counts: tuple[int, int], *, beyond: bool
) -> None:
    """Choose μ with the weakest coupling, and then try the others on what the hidden leave."""
    weakest, top = min(rest[:-1] for rest in grid.rows), max(rest[-1] for rest in grid.rows)
    ones = grid.rows[*weakest, top]
    descend(search, {(*weakest, top): ones}, beyond=beyond)
    _descend_diagonal(search, [a for a in ones + continued(ones) if a > 0], weakest, top)
    best = search.winner(search.points)
    networks = None if best is None else search.fits([best])[0].networks
    if best is None or networks is None or not networks.ranks.any():
        rows = {rest: ones for rest, ones in grid.rows.items() if rest[-1] == top}
    else:
        family = runner.family.trying({runner.family.names[-1]: best[-1:]})
        left = replace(_without_hidden(runner, networks), family=family)
        rows = grid_of(left, *counts, for_search=True).rows
        # A coupling only lessens the need for λ1.
        rows = {
            rest: _from(ones, _RATIO * best[0])
            for rest, ones in rows.items()
            if rest[:-1] != weakest
        }
    if rows:
        descend(search, rows, beyond=beyond)


def _descend_diagonal(search: Search, ones: list[float], middle: Point, top: float) -> None:
    """Halve μ while that helps. A row begins at the best λ1 of the last, and ends with its rank."""
    least, idle_rows, plain = np.inf, 0, search.winner(search.points)
    for mu in top / _RATIO ** np.arange(1, _MOST_ROWS):
        rest, found = (*middle, float(mu)), []
        for count, first in enumerate(ones, 1):
            search.add([(first, *rest)])
            networks = search.fits([(first, *rest)])[0].networks
            if networks is not None and not networks.ranks.any():
                break
            found.append((first, *rest))
            if is_over(search, ones[:count], rest):
                break
        if not found:
            continue
        if (best := search.winner(found)) is None:
            return
        loss, ones = search.losses([best])[0], ones[max(ones.index(best[0]) - 1, 0) :]
        # Above the λ1 that was best without hidden variables, the edges may still be to come.
        is_early = best == found[-1] and plain is not None and best[0] > _RATIO * plain[0]
        least, idle_rows = min(least, loss), 0 if loss <= least or is_early else idle_rows + 1
        if idle_rows >= thoroughness_of(search).patience:
            return


def _from(ones: list[float], highest: float) -> list[float]:
    """Return the values from `highest` down, or else the last two and those that would follow."""
    below = [a for a in ones + continued(ones) if a <= highest]
    return below[: max(2, sum(a <= highest for a in ones))] or ones[-1:]


def _without_hidden(runner: Runner, networks: Networks) -> Runner:
    data = runner.covariances
    stack = data.matrices - networks.covariances() + np.linalg.inv(networks.precision())
    return replace(runner, covariances=data.with_matrices(stack))
