"""The noise level of a strength: the least one that removes nearly all that it can of pure noise.

For a lasso on correlations that is about √(ln p / n). Any other penalty is asked for the same, on
simulated covariances of independent variables.
"""

import math
from functools import cached_property

import numpy as np

from proxframe._data.definite import as_correlations
from proxframe._runtime.arrays import Array
from proxframe._selection.search.family import Point
from proxframe._selection.search.probe import SPAN, Edges, Probe, Sample, least, moved

# An entry counts as removed within this share of its typical size. So a ridge has a level too.
_REMNANT = 0.1
# So many entries are expected to stay, and there are at least so many edges.
_STAYING, _FEWEST_EDGES = 100, 100
# A level is bracketed by steps of this factor, and then found to within 5%.
_BRACKET, _HALVINGS = 4.0, 5
# Data are collinear if a quarter of the variables have a variance inflation factor above this.
_COLLINEAR = 10.0
# The median of |z| for a standard normal z.
_QUARTILE = 0.6745


class Noise:
    """Covariances that sampling alone would give, and what a family's strengths make of them.

    Attributes:
        typical: The size of one such covariance, weighted.
    """

    def __init__(self, probe: Probe) -> None:
        self.probe, data = probe, probe.covariances
        # The share of normal values beyond √(ln p). With a few variables, that would be most.
        self._share = math.erfc((math.sqrt(math.log(max(data.shape[1], 10))) + _REMNANT) / 2**0.5)
        sizes = _apparent_size(probe) if data.sample_sizes is None else data.sample_sizes[:, None]
        self._roots = np.sqrt(data.variances * probe.weights / np.sqrt(sizes))
        self.typical = float(np.mean(self._roots**2)) or 1.0

    def level(self, base: Point, place: int) -> float:
        """Return that of one strength beside the others of a point, or 0 if it has no effect."""
        limit = self._after(base, place, self.probe.unit * SPAN)
        distances = np.abs(self._after(base, place, self.probe.unit / SPAN**2) - limit)
        if not (movable := distances[distances > 1e-9 * np.abs(limit)]).size:
            return 0.0
        remnant = _REMNANT * np.median(movable) / _QUARTILE

        def is_enough(strength: float) -> bool:
            left = np.abs(self._after(base, place, strength) - limit) > remnant
            return bool(np.count_nonzero(left) <= self._share * movable.size)

        guess, is_above = self.typical, is_enough(self.typical)
        factor = 1 / _BRACKET if is_above else _BRACKET
        while is_enough(guess * factor) == is_above and SPAN**-2 < guess / self.typical < SPAN**2:
            guess *= factor
        low, high = sorted((guess, guess * factor))
        return least(is_enough, low, high, _HALVINGS)

    def empties(self, place: int) -> bool:
        """Whether a strength alone can remove every edge, as that of the group term does."""
        return not self._after(self.probe.idle, place, self.probe.unit * SPAN).any()

    @cached_property
    def starts(self) -> list[float]:
        """The shares of a noise level near which good strengths lie.

        An edge between collinear variables enters only at the scale of what the others leave of
        their variances. So there is a second valley, which may lie a thousand times lower.
        """
        data, size = self.probe.covariances, self.probe.covariances.shape[1]
        if data.sample_sizes is None or not (is_ample := data.sample_sizes > 2 * size).any():
            return [1.0]
        correlations = [as_correlations(each)[0] for each in data.matrices[is_ample]]
        inflations = np.einsum("kii->ki", np.linalg.pinv(correlations, hermitian=True))
        inflation = float(np.quantile(inflations, 0.75))
        return [1.0, 1 / inflation] if inflation > _COLLINEAR else [1.0]

    def _after(self, base: Point, place: int, strength: float) -> Array:
        family, point = self.probe.family, moved(base, place, strength)
        if family.names[place] in family.positive:
            return self.probe.later_components(point, self._stack)
        return self.probe.shrunk(point, self._sample)

    @cached_property
    def _sample(self) -> Sample:
        if not self.probe.is_edgewise:
            return self._stack
        (n_classes, size), rng = self._roots.shape, np.random.default_rng(0)
        count = max(round(_STAYING / self._share / n_classes), _FEWEST_EDGES) * (size > 1)
        one = rng.integers(size, size=count)
        other = (one + rng.integers(1, max(size, 2), count)) % size
        noise = (
            self._roots[:, one] * self._roots[:, other] * rng.standard_normal((n_classes, count))
        )
        return Edges(np.minimum(one, other), np.maximum(one, other), np.ascontiguousarray(noise))

    @cached_property
    def _stack(self) -> Array:
        noise = np.triu(np.random.default_rng(0).standard_normal(self.probe.covariances.shape))
        noise *= self._roots[:, :, None] * self._roots[:, None]
        return self.probe.between_nodes(noise + noise.transpose(0, 2, 1))


def _apparent_size(probe: Probe) -> float:
    """Return the sample size at which the typical correlation of some variables would be noise."""
    data = probe.covariances
    some = np.unique(np.linspace(0, data.shape[1] - 1, 100).astype(np.intp))
    i, j = np.triu_indices(len(some), 1)
    scales = np.sqrt(data.variances[:, some[i]] * data.variances[:, some[j]])
    sizes = np.abs(data.tile(some, some)[:, i, j]) / np.where(scales > 0, scales, np.inf)
    return float(_QUARTILE / np.median(sizes[sizes > 0])) ** 2 if sizes.any() else 1.0
