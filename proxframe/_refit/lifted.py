"""Covariances on which every pattern has a refit, so that all are scored in the same way."""

from dataclasses import dataclass
from math import comb

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.definite import as_correlations, raised
from proxframe._data.factors import Factors
from proxframe._data.samples import samples_of
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.threads import blas_limit

_PAIRS_AT_ONCE = 64


@dataclass(frozen=True)
class Lifted:
    """The covariances, with the least eigenvalue of each class's correlations lifted to 1 / n.

    A singular class so gains one pseudo-observation, and an ordinary one stays as it is. A clearly
    indefinite one proves that its errors are as large as its negative eigenvalue. It is `repaired`:
    every eigenvalue is raised to that size.
    """

    covariances: Covariances
    sizes: Array
    lifts: Array  # what is added to each variance
    repaired: dict[int, Array]

    @property
    def n_linkable(self) -> int:
        """The number of variables that could have an edge."""
        return self.covariances.shape[1] - len(self.covariances.isolated)

    @property
    def n_pairs(self) -> int:
        """The number of pairs that could be an edge."""
        return comb(self.n_linkable, 2)

    def shares(self, first: Indices, second: Indices) -> Array | None:
        """Return the (K, n) sizes of some pairs as shares of `sizes`; None if all are 1."""
        data = samples_of(self.covariances)
        if data is None or all(own.is_even for own in data.effective_n):
            return None
        return np.array([own.of_pairs(first, second) / own.size for own in data.effective_n])

    def block(self, variables: Indices, classes: slice = slice(None)) -> Array:
        """Return a copy of the covariances among some variables."""
        stack = self.covariances.tile(variables, variables, classes)
        for matrix, k in zip(stack, range(len(self.sizes))[classes], strict=True):
            if k in self.repaired:
                matrix[:] = self.repaired[k][np.ix_(variables, variables)]
            np.einsum("ii->i", matrix)[:] += self.lifts[k, variables]
        return stack

    def pairs(self, first: Indices, second: Indices) -> Array:
        """Return the (K, n) variances of the first and of the second, and their covariances."""
        found = np.empty((3, len(self.sizes), len(first)))
        for start in range(0, len(first), _PAIRS_AT_ONCE):
            some = slice(start, start + _PAIRS_AT_ONCE)
            variables, places = np.unique([first[some], second[some]], return_inverse=True)
            stack, (i, j) = self.block(variables), places.reshape(2, -1)
            found[:, :, some] = stack[:, i, i], stack[:, j, j], stack[:, i, j]
        return found


def lifted_of(covariances: Covariances) -> Lifted:
    """Lift covariances that have sample sizes."""
    repaired, variances, sizes = {}, covariances.variances, np.asarray(covariances.sample_sizes)
    lifts = np.zeros(variances.shape)
    with blas_limit.hold():
        for k, n in enumerate(sizes):
            least = least_eigenvalue(covariances, k)
            if least >= -1 / n:
                lifts[k] = max(1 / n - least, 0) * variances[k]
                continue
            repaired[k] = raised(_matrix(covariances, k))
    # A penalised diagonal admits a variance of zero, which takes its scale from the other classes.
    typical = np.where(variances.any(0), variances.mean(0), 1.0)
    lifts = np.where(variances > 0, lifts, typical / sizes[:, None])
    return Lifted(covariances, sizes, lifts, repaired)


def least_eigenvalue(covariances: Covariances, k: int) -> float:
    """Return the least eigenvalue of a class's correlations.

    Rank correlations that are read tile by tile count as singular, unseen.
    """
    data, source = samples_of(covariances), covariances
    if isinstance(source, Factors) and source.factors[k].shape[1] < source.measured[k].sum():
        ridges = source.variances[k] - np.square(source.factors[k]).sum(1)
        return max(float(ridges.min() / source.variances[k].max()), 0.0)
    if data and len(data.tables[k]) < data.shape[1]:
        is_singular = data.is_of_rows and not (data.recipe.rank and data.is_whole)
        if is_singular and data.measured[k].sum() > len(data.tables[k]):
            return data.recipe.ridge / float(data.variances[k].max())
    return float(np.linalg.eigvalsh(as_correlations(_matrix(covariances, k))[0])[0])


def _matrix(covariances: Covariances, k: int) -> Array:
    return np.asarray(covariances.tile(slice(None), slice(None), slice(k, k + 1))[0])
