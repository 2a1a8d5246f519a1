"""What the joint criterion charges for a pattern, in units of deviance."""

from dataclasses import dataclass
from math import lgamma, log
from typing import TypeVar

import numpy as np

from proxframe._refit.lifted import Lifted
from proxframe._refit.pattern import Pattern
from proxframe._runtime.arrays import Array
from proxframe._runtime.compilation import inner_kernel

_NEARLY_ALL = 2 / 3

Amount = TypeVar("Amount", float, Array)


@inner_kernel
def value_charge(n_samples: Amount) -> Amount:
    """Return the charge for one value that so many samples estimate.

    It tends to BIC's log n. That would ask too much of small classes, each of which pays for its
    own value of a shared edge. The constants were set on simulated studies.
    """
    amount: Amount = np.log(5 + n_samples**2 / (n_samples + 600))
    return amount


@dataclass(frozen=True)
class Census:
    """The counts by which structure is charged once for all classes, not once for each."""

    n_classes: int
    pairs: int
    linked: int  # pairs that are an edge somewhere
    common: int  # linked pairs that are an edge in every class
    partial_edges: int  # the edges of the other linked pairs
    several: int  # pairs that are an edge in several classes
    fused: int  # those of them that have one value

    @classmethod
    def of(cls, pattern: Pattern, n_pairs: int) -> "Census":
        """Count a pattern."""
        n_classes, size = len(pattern.leaders), pattern.size
        edges, values = pattern.present[:, size:].sum(0), pattern.leading[:, size:].sum(0)
        by_edges = np.bincount(edges, minlength=n_classes + 1).tolist()
        return cls(
            n_classes,
            n_pairs,
            sum(by_edges[1:]),
            by_edges[-1],
            sum(count * pairs for count, pairs in enumerate(by_edges[:-1])),
            sum(by_edges[2:]),
            int(np.count_nonzero((edges > 1) & (values == 1))),
        )

    @property
    def places(self) -> int:
        """The places that the partial edges could take."""
        return self.n_classes * (self.linked - self.common)

    def charge(self) -> float:
        """Return the logarithm of the number of patterns like this one, in weighted parts."""
        linking = log_few(self.pairs, self.linked)
        # This has half the weight of the other choices. At the full weight it is cheaper to give
        # one class's own edge to all, with values near zero, than to name the class.
        sharing = log_choices(self.linked, self.common)
        sharing += log_choices(self.places, self.partial_edges)
        # That the classes are simply equal is as likely as all else together, so it is free.
        if self.linked == self.common == self.fused:
            return 2 * linking
        return 2 * linking + sharing + 2 * log_choices(self.several, self.fused)

    def prices(self) -> Array:
        """Return about what one pair adds to `charge`, by its edges and by whether it is fused."""
        linking = max(log((self.pairs - self.linked + 1) / max(self.linked, 1)), 0.0)
        common, rare = _surprises(self.common, self.linked)
        present, absent = _surprises(self.partial_edges, self.places)
        fused, apart = _surprises(self.fused, self.several)
        edges = np.arange(self.n_classes + 1)
        # Near one network, which is free, chance must not take a weak edge from one class.
        weight = 2 if min(self.common, self.fused) > _NEARLY_ALL * self.linked else 1
        sharing = weight * rare + edges * present + (self.n_classes - edges) * absent
        sharing[-1] = weight * common
        prices = np.repeat(2 * linking + sharing[:, None], 2, axis=1)
        prices[0] = 0
        prices[2:] += 2 * apart, 2 * fused
        return prices


def charge(pattern: Pattern, lifted: Lifted) -> float:
    """Return the whole charge, for values and for structure."""
    values = value_charge(pattern.totals(lifted.sizes[:, None])[pattern.leading]).sum()
    return float(values) + Census.of(pattern, lifted.n_pairs).charge()


def log_few(n: int, k: int) -> float:
    """Name k of n, where the count has the prior 1 / (k + 1)², which guards k = 0."""
    return log_choices(n, k) - log(n + 1) + 2 * log(k + 1)


def log_choices(n: int, k: int) -> float:
    """Name k, which is one of n + 1 counts, and then which k of the n."""
    return lgamma(n + 2) - lgamma(k + 1) - lgamma(n - k + 1)


def _surprises(hits: int, trials: int) -> tuple[float, float]:
    """Return −log of the chances of a hit and of a miss, by Laplace's rule."""
    return log((trials + 2) / (hits + 1)), log((trials + 2) / (trials - hits + 1))
