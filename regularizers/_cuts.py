"""Total variation on a weighted graph, by minimum cuts (Hochbaum, 2001).

At a level t, each class pulls upwards with the force weight · (y − t), and each link can pass on as
much as its capacity. The classes whose forces cannot all be passed on end above t. Cutting a group
at its best common level either confirms that level or splits it, so there are fewer than 2K cuts.

A graph is a row of numbers: where the links of each class start, and then each link's other end
and weight.
"""

import numpy as np
from numpy.typing import NDArray

from proxframe import Array, kernel

# Rows of scratch, besides one for each class.
SCRATCH_ROWS = 10


def flattened(weights: Array) -> Array:
    """Return a symmetric matrix of weights as a graph."""
    rows, columns = np.nonzero(weights)
    starts = len(weights) + 1 + 2 * np.searchsorted(rows, np.arange(len(weights) + 1))
    return np.append(starts, np.c_[columns, weights[rows, columns]])


@kernel
def raise_above_zero(graph: Array, strength: float, sign: float, out: Array, work: Array) -> None:
    """Write sign · θ where the minimiser θ is positive.

    It minimises Σ (½ weight θ² − load θ) + strength Σ link · |θ[k] − θ[l]|, with `load` and
    `weight` in the first two rows of `work`. A load of −∞ holds a class down.
    """
    n = len(out)
    load, weight, excess, levels = work[0], work[1], work[2], work[3]
    order, ends, queue = work[4].view(np.int64), work[5].view(np.int64), work[6].view(np.int64)
    parents, room = work[7].view(np.int64), work[SCRATCH_ROWS:]
    for k in range(n):
        order[k], excess[k], levels[k] = k, load[k], 0.0
        for link in range(int(graph[k]), int(graph[k + 1]), 2):
            room[k, int(graph[link])] = strength * graph[link + 1]
    start, end, is_first = 0, n, True
    while start < n:
        if not is_first:
            total, mass = 0.0, 0.0
            for i in range(start, end):
                total, mass = total + load[order[i]], mass + weight[order[i]]
            for i in range(start, end):
                k = order[i]
                excess[k], levels[k] = (
                    excess[k] - weight[k] * (total / mass - levels[k]),
                    total / mass,
                )
        count = 0
        if is_first or end - start > 1:
            count = _flow(graph, order[start:end], excess, room, queue, parents, work[8], work[9])
        if 0 < count < end - start:
            _cut(graph, strength, order[start:end], queue[:count], parents, load, room)
            ends[start + count], end = end, start + count
        elif not is_first:
            for i in range(start, end):
                out[order[i]] = sign * max(levels[order[i]], 0.0)
            start, end = end, ends[min(end, n - 1)]
        if is_first:
            n = end = count
        is_first = False


@kernel
def _flow(
    graph: Array,
    group: NDArray[np.int64],
    excess: Array,
    room: Array,
    queue: NDArray[np.int64],
    parents: NDArray[np.int64],
    wanted: Array,
    supply: Array,
) -> int:
    """Move excess to where it is lacking. Return how many classes the rest reaches, in `queue`.

    Each round serves all that is lacking along a forest of shortest paths.
    """
    # First each class passes what it can to earlier ones, which settles most of a chain or tree.
    for i in range(len(group) - 1, 0, -1):
        k = group[i]
        for link in range(int(graph[k]), int(graph[k + 1]), 2):
            other = int(graph[link])
            if other > k or excess[k] == 0:
                break
            amount = min(max(excess[k], -room[other, k]), room[k, other])
            room[k, other], room[other, k] = room[k, other] - amount, room[other, k] + amount
            excess[k], excess[other] = excess[k] - amount, excess[other] + amount
    while True:
        count, is_open = 0, False
        for k in group:
            parents[k] = -1
            if excess[k] > 0:
                parents[k], wanted[k], queue[count] = k, 0.0, k
                count += 1
        n_roots, i = count, 0
        while i < count < len(group):
            k = queue[i]
            for link in range(int(graph[k]), int(graph[k + 1]), 2):
                other = int(graph[link])
                if parents[other] < 0 and room[k, other] > 0:
                    parents[other], wanted[other], queue[count] = k, -excess[other], other
                    count, is_open = count + 1, is_open or excess[other] < 0
            i += 1
        if not is_open:
            return count
        for i in range(count - 1, n_roots - 1, -1):
            k = queue[i]
            wanted[k] = min(wanted[k], room[parents[k], k])
            wanted[parents[k]] += wanted[k]
        for i in range(n_roots):
            supply[queue[i]], excess[queue[i]] = excess[queue[i]], 0.0
        for i in range(n_roots, count):
            k, parent = queue[i], parents[queue[i]]
            amount = min(wanted[k], supply[parent])
            supply[parent] -= amount
            room[parent, k] -= amount
            room[k, parent] += amount
            used = min(amount, -excess[k])
            supply[k], excess[k] = amount - used, excess[k] + used
        for i in range(n_roots):
            excess[queue[i]] = supply[queue[i]]


@kernel
def _cut(
    graph: Array,
    strength: float,
    group: NDArray[np.int64],
    upper: NDArray[np.int64],
    parents: NDArray[np.int64],
    load: Array,
    room: Array,
) -> None:
    """Put the upper classes first, in order. Their links to the others become constant forces."""
    last, count = len(group), len(upper)
    for i in range(len(group) - 1, -1, -1):
        if parents[group[i]] < 0:
            last -= 1
            group[last] = group[i]
        else:
            count -= 1
            upper[count] = group[i]
    for i, k in enumerate(upper):
        group[i] = k
        for link in range(int(graph[k]), int(graph[k + 1]), 2):
            other = int(graph[link])
            if parents[other] < 0 and room[other, k] > 0:
                load[k] -= strength * graph[link + 1]
                load[other] += strength * graph[link + 1]
                room[other, k] = 0.0
