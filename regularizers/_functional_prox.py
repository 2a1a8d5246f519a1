"""The prox of λ1 Σ_k ‖B_k‖ + λ2 ‖B‖ on the blocks between nodes, with a step for each entry.

It is θ = x u / (u + step), with one u for each class of a block. With r = ‖θ‖ over the block,
N(u) = ‖x / (u + step)‖ over one class and u = r v, the conditions are

    λ1 / N_k(r v_k) + λ2 v_k = 1  for each class that is not zero,     Σ_k (N_k v_k)² = 1

Both are linear in the unknown if the steps are equal, so Newton's method needs few iterations.
"""

import numpy as np
from numpy.typing import NDArray

from proxframe import Array, kernel


def block_multipliers(
    x: Array, step: Array, nodes: NDArray[np.intp], lambda1: float, lambda2: float
) -> Array:
    """Return u, with shape (K, nodes, nodes). It is infinite where nothing is shrunk."""
    members, sizes = np.argsort(nodes, kind="stable"), np.bincount(nodes)
    u = np.full((len(x), len(sizes), len(sizes)), np.inf)
    if lambda1 or lambda2:
        area = int(np.sort(sizes)[-2:].prod())
        work = np.empty((2, len(x), area)), np.empty((3, len(x)))
        starts = np.append(0, np.cumsum(sizes))
        _solve_blocks(x, step, members, starts, lambda1, lambda2, u, *work)
    return u


@kernel
def _solve_blocks(
    x: Array,
    step: Array,
    members: NDArray[np.intp],
    starts: NDArray[np.intp],
    lambda1: float,
    lambda2: float,
    u: Array,
    block: Array,
    state: Array,
) -> None:
    for a in range(len(starts) - 1):
        for b in range(a + 1, len(starts) - 1):
            beyond, squares, count = 0.0, 0.0, 0
            for k in range(len(x)):
                force, count = 0.0, 0
                for i in range(starts[a], starts[a + 1]):
                    for j in range(starts[b], starts[b + 1]):
                        entry = k, np.uintp(members[i]), np.uintp(members[j])
                        block[0, k, count], block[1, k, count] = x[entry], step[entry]
                        force, squares = (
                            force + (x[entry] / step[entry]) ** 2,
                            squares + x[entry] ** 2,
                        )
                        count += 1
                excess = max(np.sqrt(force) - lambda1, 0.0)
                state[0, k], state[1, k], beyond = 0.0, excess, beyond + excess**2
            length = 0.0
            if np.sqrt(beyond) > lambda2:
                length = _length(block, count, lambda1, lambda2, np.sqrt(squares), state)
            for k in range(len(x)):
                u[k, a, b] = u[k, b, a] = length * state[0, k]


@kernel
def _length(
    block: Array, count: int, lambda1: float, lambda2: float, high: float, state: Array
) -> float:
    """Return r, which is below `high`, and leave v in the first row of `state`."""
    r, low, is_last = 0.0 if lambda2 else 1.0, 0.0, lambda2 == 0
    for _ in range(100):
        total, slope = 0.0, 0.0
        for k in range(block.shape[1]):
            if state[1, k] > 0:
                v, n, q = _share(block, k, count, lambda1, lambda2, r, state[0, k])
                state[0, k], total = v, total + (n * v) ** 2
                slope += n * v * q * v * n**2 / (lambda1 * q * r + lambda2)
        if is_last:
            break
        low, high = (r, high) if total > 1 else (low, r)
        change = total * (np.sqrt(total) - 1) / slope
        is_last = abs(change) <= 1e-8 * r or abs(total - 1) <= 1e-15
        r = max(r + change, 0.0) if is_last or low < r + change < high else (low + high) / 2
    return r


@kernel
def _share(
    block: Array, k: int, count: int, lambda1: float, lambda2: float, r: float, v: float
) -> tuple[float, float, float]:
    """Return v with N and the slope of 1/N there. The condition is concave, so any start does."""
    n, q, is_last = 0.0, 0.0, False
    for _ in range(100):
        squares, cubes = 0.0, 0.0
        for e in range(count):
            inverse = 1 / (r * v + block[1, k, e])
            squares += (block[0, k, e] * inverse) ** 2
            cubes += (block[0, k, e] * inverse) ** 2 * inverse
        n = np.sqrt(squares)
        q, error = cubes / squares / n, 1 - lambda1 / n - lambda2 * v
        if is_last or abs(error) <= 2e-16:
            break
        change = error / (lambda1 * q * r + lambda2)
        v, is_last = max(v + change, 0.0), abs(change) <= 1e-8 * v
    return v, n, q
