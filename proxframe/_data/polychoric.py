"""The correlation of two normal variables, from the table of their categories (Olsson, 1979).

Thresholds come from the margins. Arrays hold one pair of variables a row.
"""

from dataclasses import dataclass

import numpy as np

from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.compilation import kernel

# This threshold stands for infinity.
FAR = 9.0
LARGEST = 0.999
_MOST_STEPS, _TOLERANCE = 60, 1e-9
# Rounding must not make a cell impossible.
_RAREST = 1e-14


@dataclass(frozen=True)
class Crossed:
    """Tables of counts, with the thresholds of their rows and columns, from −FAR to FAR."""

    counts: Array
    first: Array
    second: Array

    def correlations(self, start: Array) -> Array:
        """Maximise each likelihood by Fisher's scoring, within a shrinking bracket."""
        rho, counts = start.clip(-0.95, 0.95), self._off_the_boundary()
        low, high = np.full((2, len(rho)), [[-LARGEST], [LARGEST]])
        active = np.flatnonzero(counts.any((1, 2)))
        for number in range(_MOST_STEPS):
            if not len(active):
                break
            own = rho[active]
            step = Crossed(counts[active], self.first[active], self.second[active]).step(own)
            low[active[step > 0]], high[active[step < 0]] = own[step > 0], own[step < 0]
            moved, below, above = own + step, low[active], high[active]
            # Where the model fits badly scoring can creep, so bisection has its turns.
            is_useful = (below <= moved) & (moved <= above) & (number < 8 or number % 2 == 0)
            rho[active] = np.where(is_useful, moved, (below + above) / 2)
            active = active[np.abs(rho[active] - own) > _TOLERANCE]
        return rho

    def step(self, rho: Array, rarest: float = _RAREST) -> Array:
        """Return one step of scoring. It is linear in the shares of the cells."""
        from scipy.special import ndtr, owens_t

        h, k, r = self.first[:, :, None], self.second[:, None], rho[:, None, None]
        root = np.sqrt(1 - r**2)
        density = np.exp((2 * r * h * k - h**2 - k**2) / (2 * root**2)) / (2 * np.pi * root)
        # Owen's formula inside, and the margins on the border.
        below = ndtr(h) * ndtr(k)
        a, b = (np.where(x == 0, 1e-12, x) for x in (h[:, 1:-1], k[:, :, 1:-1]))
        inside = (ndtr(a) + ndtr(b) - (a * b < 0)) / 2
        inside -= owens_t(a, (b - r * a) / (a * root)) + owens_t(b, (a - r * b) / (b * root))
        below[:, 1:-1, 1:-1] = inside
        chances, slopes = (np.diff(np.diff(each, axis=1), axis=2) for each in (below, density))
        scores = slopes / np.maximum(chances, rarest)
        information = (scores * slopes).sum((1, 2)) * self.counts.sum((1, 2))
        return np.asarray((scores * self.counts).sum((1, 2)) / np.maximum(information, 1e-12))

    def _off_the_boundary(self) -> Array:
        """An empty cell of a 2 × 2 table would give ±1. It gets half a count, if that is few."""
        rows, columns = self.counts.sum(2, keepdims=True), self.counts.sum(1, keepdims=True)
        expected = rows * columns / np.maximum(rows.sum(1, keepdims=True), 1)
        is_fourfold = np.count_nonzero(expected, axis=(1, 2), keepdims=True) == 4
        is_empty = is_fourfold & (self.counts == 0)
        return np.where(is_empty, np.minimum(0.5, expected / 2), self.counts)


def cross(codes: Indices, thresholds: Array, first: Indices, second: Indices) -> Crossed:
    """Count pairs of items. `codes` has one item a row, and −1 where an answer is missing."""
    counts = np.zeros((len(first), *[thresholds.shape[1] - 1] * 2))
    _count(codes, first, second, counts)
    return Crossed(counts, thresholds[first], thresholds[second])


@kernel
def _count(codes: Indices, first: Indices, second: Indices, counts: Array) -> None:
    for pair in range(len(first)):
        a, b, table = codes[first[pair]], codes[second[pair]], counts[pair]
        for row in range(len(a)):
            if a[row] >= 0 and b[row] >= 0:
                table[a[row], b[row]] += 1
