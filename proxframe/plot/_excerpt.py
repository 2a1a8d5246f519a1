"""Which variables and edges a figure shows."""

from collections.abc import Hashable, Iterable
from difflib import get_close_matches

import numpy as np

from proxframe._networks import Networks
from proxframe._runtime.arrays import Array, Mask, nonnegative, whole_number
from proxframe._runtime.errors import InputError

# More edges than this for each linked variable are a tangle.
READABLE_DEGREE = 3
# Up to this many variables, those without any edge are drawn too.
FEW_VARIABLES = 60
# So many edges are always drawn: all that 25 variables can have. More than the second never are.
_ALWAYS_DRAWN, _MOST_EDGES = 300, 2000


def chosen_variables(found: Networks, variables: Iterable[Hashable] | None) -> Mask:
    """Return the mask of some variables, given by name; None stands for all."""
    chosen = np.full(len(found.variable_names), variables is None)
    if variables is None:
        return chosen
    if isinstance(variables, str) or not (variables := list(variables)):
        raise InputError(f"variables is {variables!r}. Give a list of at least one name.")
    places = {name: j for j, name in enumerate(found.variable_names)}
    for name in variables:
        if name not in places:
            texts = {str(each): each for each in places}
            close = [texts[each] for each in get_close_matches(str(name), texts)]
            hint = " or ".join(map(repr, close or found.variable_names[:3]))
            raise InputError(f"There is no variable {name!r}. Give names such as {hint}.")
        chosen[places[name]] = True
    return chosen


def shown_edges(found: Networks, values: Array, threshold: float, max_edges: int | None) -> Mask:
    """Return which of the (K, n) values to draw.

    By default a pair is drawn in all classes that have it or in none, so that a difference between
    panels is one between networks.
    """
    shown = (values != 0) & (np.abs(values) >= nonnegative(threshold, "threshold"))
    sizes = np.abs(values) * shown
    if max_edges is not None:
        ranks = np.argsort(-sizes, axis=1, kind="stable").argsort(axis=1)
        return np.asarray(shown & (ranks < whole_number(max_edges, "max_edges")))
    used = shown.any(0)
    most = readable_count(len(np.union1d(found.rows[used], found.columns[used])), shown)
    order = np.argsort(-sizes.max(0), kind="stable")
    shown[:, order[shown[:, order].cumsum(1).max(0) > most]] = False
    return np.asarray(shown)


def readable_count(n_variables: int, edges: Mask) -> int:
    """Return how many of a class's edges to draw. Leaving out only a few would gain nothing."""
    most = int(np.clip(READABLE_DEGREE * n_variables, _ALWAYS_DRAWN, _MOST_EDGES))
    present = int(edges.sum(1).max())
    return present if present <= 1.25 * most else most
