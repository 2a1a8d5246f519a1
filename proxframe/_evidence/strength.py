"""Global strength: the sum of a class's absolute partial correlations, free of its size.

Absolute values grow with the noise, and so would favour small classes. The linked pairs are
therefore summed with the signs that they have in the pooled classes. An edge of a small class alone
is seldom linked. It shows in the squares of the other pairs, less what noise explains of those.
"""

import numpy as np

from proxframe._evidence.neighbours import EXPLAINED
from proxframe._evidence.partials import Estimates, Partials, contrast, mean_of, scatter
from proxframe._runtime.arrays import Array, Indices

# So many standard errors on the other side of 0, a class keeps its own sign of a pair.
_CLEARLY = 3.0
# The squares count as edges of the linked pairs' size, or else of this one.
_LEAST_SIZE = 0.1


class Strength:
    """Measures the classes of each draw."""

    def __init__(self, partials: Partials, pooled: Array, n_others: int) -> None:
        self._partials, self._n_others = partials, n_others
        found = np.tanh(partials.of([pooled], np.ones(1)).z[0])
        self._signs = np.sign(found)
        self._size = max(found @ found / max(np.abs(found).sum(), EXPLAINED), _LEAST_SIZE)

    def parts(self, estimates: Estimates, squares: Array) -> Array:
        """Return each class's sum over the linked pairs, its weight, and what the others add.

        `squares` sums the squared correlations of all residuals.
        """
        z, weights, partials = estimates.z, estimates.weights, self._partials
        z = self._signs * np.where(weights > 0, z, mean_of(z, weights))
        linked = np.tanh(np.where(z * np.sqrt(weights) < -_CLEARLY, -z, z)).sum(1)
        others = np.zeros(len(linked))
        if self._n_others:
            own = np.tanh(partials.of_others(estimates, partials.rows, partials.columns))
            others = (
                squares - np.square(own).sum(1) - self._n_others / (estimates.other_weights + 2)
            )
        return np.array([linked, weights.sum(1), others / self._size])


def compared(parts: Array, contrasts: tuple[Indices, Indices]) -> tuple[Array, Array]:
    """Return the first draw's strengths, and two statistics for all classes and for each two.

    The linked pairs alone favour a large class, and the squares a small or noisy one. So the first
    draw must show a difference both with and without the squares, and in one direction.
    """
    linked, weights, others = parts.transpose(1, 2, 0)
    others = others - others[:, 1:].mean(1, keepdims=True)
    whole, (first, second) = linked + others, contrasts
    spread = 1 / np.maximum(whole.var(1, keepdims=True), EXPLAINED) + 0 * whole
    both = (linked, weights), (whole, spread)
    statistics = np.array([np.vstack([scatter(*x), contrast(*x, contrasts)]) for x in both])
    agreement = (linked[first, 0] - linked[second, 0]) * (whole[first, 0] - whole[second, 0])
    statistics[:, :, 0] *= np.append(agreement.sum(), agreement) > 0
    # The squares are noisy, so they count only as far as they exceed their own noise.
    noise = others[:, 1:].var(1)
    kept = np.maximum(1 - 2 * noise / np.maximum(others[:, 0] ** 2, EXPLAINED), 0)
    return np.maximum(linked[:, 0] + kept * others[:, 0], 0), statistics
