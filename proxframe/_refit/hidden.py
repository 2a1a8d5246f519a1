"""Refits with hidden variables: a sparse part with given zeros and ties, less a given rank.

For a given sparse part T, the best hidden variables come from the largest eigenvalues γ of TS, and
each lowers the loss by γ − 1 − log γ. Taking them out of S leaves the covariance of an ordinary
refit. Alternating the two never raises the loss. It is not convex, so the optimum is a local one:
that which the penalised estimate leads to.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from proxframe._linalg import lapack
from proxframe._linalg.anderson import Anderson
from proxframe._networks.hidden import parameters_of
from proxframe._refit.charges import value_charge
from proxframe._refit.data import Footing
from proxframe._refit.likelihood import Refit, refit
from proxframe._refit.pattern import Pattern
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.threads import blas_limit

# Where the pattern is so dense that the two parts cannot be told apart, the loss only creeps.
_ROUNDS_PER_DIGIT, _CALM_ROUNDS = 4, 2
_MIXING_DEPTH, _MOST_PRUNINGS = 5, 6
# The gap of the refits between two prunings.
_ROUGH = 1e-4


@dataclass(frozen=True)
class Hidden:
    """A sparse part, as a dense stack, and the most hidden variables that each class may have."""

    sparse: Array
    ranks: Indices


@dataclass(frozen=True)
class _Conditional:
    """The best hidden variables for a sparse part, and the covariances that they leave."""

    footing: Footing
    factors: tuple[Array, ...]
    losses: Array


def refit_hidden(
    footing: Footing, pattern: Pattern, start: Hidden, tol: float, n_jobs: int | None
) -> Refit:
    """Return the estimate, once a few rounds in a row gain less than `tol` per variable."""
    deviations = np.sqrt(footing.covariances.variances + footing.lifts)
    unit = deviations[:, pattern.rows] * deviations[:, pattern.columns]
    given = _conditional(footing, start, charged=False)
    point = refit(given.footing, pattern, tol, n_jobs).values
    mixer, losses = Anderson(_MIXING_DEPTH, point.shape), [np.inf] * _CALM_ROUNDS

    def at(values: Array) -> _Conditional:
        return _conditional(footing, replace(start, sparse=_dense(pattern, values)), charged=False)

    given, weights = at(point), footing.sizes / (pattern.size * footing.sizes.sum())
    for _ in range(int(_ROUNDS_PER_DIGIT * -np.log10(tol))):
        image = refit(given.footing, pattern, tol, n_jobs).values
        losses.append(float(weights @ given.losses))
        if losses[-1 - _CALM_ROUNDS] - losses[-1] <= tol:
            break
        point = mixer.mix(image * unit, (image - point) * unit) / unit
        if not weights @ (given := at(point)).losses <= losses[-1]:
            point, given = image, at(image)
            mixer.reset()
    given = at(image)
    return Refit(image, given.losses, given.factors)


def pruned_hidden(
    footing: Footing, start: Hidden, prune: Callable[[Footing], Pattern], n_jobs: int | None
) -> tuple[Pattern, Hidden]:
    """Keep the hidden variables and the edges that pay their charge, each given the other."""
    seen = set[bytes]()
    for _ in range(_MOST_PRUNINGS):
        given = _conditional(footing, start, charged=True)
        kept, ranks = prune(given.footing), np.array([each.shape[1] for each in given.factors])
        if (key := kept.key + ranks.tobytes()) in seen:
            break
        seen.add(key)
        # A full refit, or edges that stand in for a shrunken factor would keep each other in.
        fitted = refit_hidden(footing, kept, replace(start, ranks=ranks), _ROUGH, n_jobs)
        start = replace(start, sparse=_dense(kept, fitted.values))
    return kept, replace(start, ranks=ranks)


def _conditional(footing: Footing, given: Hidden, *, charged: bool) -> _Conditional:
    data = footing.covariances
    size, factors, losses = data.shape[1], [], []
    stack = footing.block(np.arange(size))
    with blas_limit.hold():
        for s, sparse, rank, n in zip(stack, given.sparse, given.ranks, footing.sizes, strict=True):
            try:
                root = np.linalg.cholesky(sparse)
            except np.linalg.LinAlgError:  # mixing has gone too far
                return _Conditional(footing, (), np.full(len(stack), np.inf))
            white = root.T @ s @ root
            loss = np.trace(white) - 2 * np.log(root.diagonal()).sum()
            values, vectors = lapack.largest_eigenpairs(white, rank)
            gains = np.where(values > 1, values - 1 - np.log(values), 0.0)
            charges = np.diff(parameters_of(np.arange(rank + 1), size)) * value_charge(float(n))
            count = int(np.argmax(np.append(0, np.cumsum(n * gains - charged * charges))))
            values, vectors = values[:count], vectors[:count].T
            spread = solve_triangular(root.T, vectors * np.sqrt(values - 1))
            s -= spread @ spread.T
            factors.append(root @ vectors * np.sqrt(1 - 1 / values))
            losses.append(loss - gains[:count].sum())
    left = data.with_matrices(stack)
    return _Conditional(
        Footing(left, footing.sizes, 0 * footing.lifts, {}), tuple(factors), np.array(losses)
    )


def _dense(pattern: Pattern, values: Array) -> Array:
    stack = np.zeros((len(values), pattern.size, pattern.size))
    stack[:, pattern.rows, pattern.columns] = stack[:, pattern.columns, pattern.rows] = values
    return stack
