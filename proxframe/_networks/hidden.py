"""Hidden variables: for each class an F of full column rank, with the low-rank part FFᵀ."""

from collections.abc import Sequence

import numpy as np

from proxframe._linalg import lapack
from proxframe._networks.edges import EdgeList
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.threads import blas_limit
from proxframe._solve.result import Result

# On the scale of correlations, an eigenvalue below this is the rounding of a product.
_ROUNDING = 1e-11


def factors_in(result: Result) -> tuple[Array, ...]:
    """Return each class's factor of the latent components, if there are any."""
    latent = [each.name for each in result.estimates[0].components if each.is_latent]
    if not latent:
        return ()
    with blas_limit.hold():
        return tuple(map(factor_of, np.sum([result.components[name] for name in latent], axis=0)))


def factor_of(matrix: Array) -> Array:
    """Return the F of a semidefinite matrix. Its rank does not depend on the units."""
    roots = np.sqrt(np.maximum(matrix.diagonal(), 0))
    inverse = 1 / np.where(roots > 0, roots, np.inf)
    values, vectors = lapack.eigenpairs_above(matrix * np.outer(inverse, inverse), _ROUNDING)
    return np.ascontiguousarray(vectors.T * np.sqrt(values) * roots[:, None])


def canonical(sparse: Array, factor: Array) -> tuple[Array, Array]:
    """Rotate F so that the hidden variables are uncorrelated, also given the observed ones.

    Return it with the correlations of both kinds of variable. The best determined hidden one comes
    first, and each has the sign that makes most of its correlations positive.
    """
    spread = np.linalg.solve(sparse, factor)
    explained, rotation = np.linalg.eigh(factor.T @ spread)
    factor, spread = factor @ rotation[:, ::-1], spread @ rotation[:, ::-1]
    covariances = spread / np.sqrt(1 - explained[::-1])
    variances = np.linalg.inv(sparse).diagonal() + (covariances**2).sum(1)
    correlations = covariances / np.sqrt(variances)[:, None]
    signs = np.where(correlations.sum(0) < 0, -1.0, 1.0)
    return factor * signs, correlations * signs


def joined(factors: Sequence[Array]) -> dict[str, Array | Indices]:
    """Return the factors of all classes as two arrays, for a file."""
    return {"factors": np.hstack(factors), "ranks": np.array([each.shape[1] for each in factors])}


def parted(factors: Array, ranks: Indices) -> tuple[Array, ...]:
    """Undo `joined`."""
    if factors.shape[1] != ranks.sum():
        raise ValueError("the factors do not match their ranks")
    return tuple(np.split(factors, np.cumsum(ranks)[:-1], axis=1))


def whole_diagonal(networks: EdgeList) -> Array:
    """Return the diagonal of the precision of the observed variables."""
    hidden = [np.square(factor).sum(1) for factor in networks.factors]
    return np.asarray(networks.diagonal - (hidden or 0))


def rank_column(networks: EdgeList | None) -> dict[str, int]:
    """Return the number of hidden variables for a row of a table, if the model has such."""
    ranks = [factor.shape[1] for factor in networks.factors] if networks else []
    return {"hidden": max(ranks)} if ranks else {}
