"""Hidden variables. A refit is a sparse part with given zeros and ties, less a given rank.

For a given sparse part T, the best hidden variables come from the largest eigenvalues γ of TS, and
each lowers the loss by γ − 1 − log γ. Taking them out of S leaves the covariance of an ordinary
refit. Alternating the two never raises the loss. It is not convex, so the optimum is a local one:
that which the penalised estimate leads to.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import solve_triangular

from proxframe._linalg import lapack
from proxframe._linalg.anderson import Anderson
from proxframe._models.model import Candidate, Model
from proxframe._networks import Networks
from proxframe._refit.charges import value_charge
from proxframe._refit.lifted import Lifted
from proxframe._refit.likelihood import Refit, refit
from proxframe._refit.pattern import Pattern
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.threads import blas_limit
from proxframe._runtime.words import listed
from proxframe._solve.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

# With this, the winner has no spare hidden variable unless that brings clearly better edges.
_PER_PRUNED_LOADING = 1.0
# Where the pattern is so dense that the two parts cannot be told apart, the loss only creeps.
_ROUNDS_PER_DIGIT, _CALM_ROUNDS = 4, 2
_MIXING_DEPTH, _MOST_PRUNINGS = 5, 6
# The gap of the refits between two prunings.
_ROUGH = 1e-4


@dataclass(frozen=True)
class _WithHidden(Candidate):
    """A sparse part, as a dense stack, and the most hidden variables that each class may have."""

    sparse: Array
    ranks: Indices

    @property
    def key(self) -> bytes:
        return super().key + self.ranks.tobytes()


@dataclass(frozen=True)
class _Conditional:
    """The best hidden variables for a sparse part, and the covariances that they leave."""

    lifted: Lifted
    factors: tuple[Array, ...]
    losses: Array


class Hidden(Model):
    """The edges are those of the covariances that the hidden variables leave."""

    @classmethod
    def applies_to(cls, result: Result) -> bool:
        return any(each.is_latent for each in result.estimates[0].components)

    def candidate(self, networks: Networks, can_tie: Mask) -> Candidate:
        found = super().candidate(networks, can_tie)
        if not networks.ranks.any():
            return found
        return _WithHidden(found.pattern, networks.precision(), networks.ranks)

    def prune(
        self, found: Candidate, lifted: Lifted, can_tie: Mask, n_jobs: int | None
    ) -> Candidate:
        """Prune the hidden variables and the edges in turns, each given the other."""
        if not isinstance(found, _WithHidden):
            return super().prune(found, lifted, can_tie, n_jobs)
        seen = set[bytes]()
        for _ in range(_MOST_PRUNINGS):
            given = _conditional(lifted, found, charged=True)
            pattern = super().prune(found, given.lifted, can_tie, n_jobs).pattern
            if (kept := _WithHidden(pattern, found.sparse, _ranks(given.factors))).key in seen:
                break
            seen.add(kept.key)
            # A full refit, or edges that stand in for a shrunken factor would keep each other in.
            sparse = _dense(pattern, _refit(lifted, kept, _ROUGH, n_jobs).values)
            found, kept = replace(found, sparse=sparse), replace(kept, sparse=sparse)
        return kept if kept.ranks.any() else Candidate(pattern)

    def refit(self, found: Candidate, lifted: Lifted, tol: float, n_jobs: int | None) -> Refit:
        if isinstance(found, _WithHidden):
            return _refit(lifted, found, tol, n_jobs)
        nothing = (np.empty((found.pattern.size, 0)),) * len(lifted.sizes)
        return replace(super().refit(found, lifted, tol, n_jobs), factors=nothing)

    def charge(self, found: Candidate, fitted: Refit, lifted: Lifted) -> float:
        loadings = count_loadings(_ranks(fitted.factors), found.pattern.size)
        return super().charge(found, fitted, lifted) + float(loadings @ value_charge(lifted.sizes))

    def surcharge(
        self, offered: Candidate, kept: Candidate, fitted: Refit, lifted: Lifted
    ) -> float:
        spare, size = 0, kept.pattern.size
        if isinstance(offered, _WithHidden):
            before, after = offered.ranks, _ranks(fitted.factors)
            spare = int(np.sum(count_loadings(before, size) - count_loadings(after, size)))
        return super().surcharge(offered, kept, fitted, lifted) + _PER_PRUNED_LOADING * spare

    def count_further_parameters(self, networks: Networks) -> int:
        return int(count_loadings(networks.ranks, len(networks.variable_names)).sum())

    def tables(self, networks: Networks) -> "dict[str, DataFrame]":
        return super().tables(networks) | {"loadings": networks.loadings()}

    def summary(self, networks: Networks) -> Iterator[str]:
        ranks = listed(list(map(str, networks.ranks)))
        yield f"Hidden variables per class: {ranks}. The edges are those that they leave."
        yield from super().summary(networks)

    def caveats_of_refit(self, networks: Networks) -> Iterator[str]:
        if networks.ranks.any():
            yield "The refit with hidden variables is a local optimum, and has no certificate."


def count_loadings(ranks: Indices, size: int) -> Indices:
    """Return the dimension of the semidefinite matrices of each rank."""
    return ranks * size - ranks * (ranks - 1) // 2


def _ranks(factors: tuple[Array, ...]) -> Indices:
    return np.array([each.shape[1] for each in factors])


def _refit(lifted: Lifted, start: _WithHidden, tol: float, n_jobs: int | None) -> Refit:
    """Return the estimate, once a few rounds in a row gain less than `tol` per variable."""
    pattern = start.pattern
    deviations = np.sqrt(lifted.covariances.variances + lifted.lifts)
    unit = deviations[:, pattern.rows] * deviations[:, pattern.columns]
    given = _conditional(lifted, start, charged=False)
    point = refit(given.lifted, pattern, tol, n_jobs).values
    mixer, losses = Anderson(_MIXING_DEPTH, point.shape), [np.inf] * _CALM_ROUNDS

    def at(values: Array) -> _Conditional:
        return _conditional(lifted, replace(start, sparse=_dense(pattern, values)), charged=False)

    given, weights = at(point), lifted.sizes / (pattern.size * lifted.sizes.sum())
    for _ in range(int(_ROUNDS_PER_DIGIT * -np.log10(tol))):
        image = refit(given.lifted, pattern, tol, n_jobs).values
        losses.append(float(weights @ given.losses))
        if losses[-1 - _CALM_ROUNDS] - losses[-1] <= tol:
            break
        point = mixer.mix(image * unit, (image - point) * unit) / unit
        if not weights @ (given := at(point)).losses <= losses[-1]:
            point, given = image, at(image)
            mixer.reset()
    given = at(image)
    return Refit(image, given.losses, given.factors)


def _conditional(lifted: Lifted, given: _WithHidden, *, charged: bool) -> _Conditional:
    data = lifted.covariances
    size, factors, losses = data.shape[1], [], []
    stack = lifted.block(np.arange(size))
    with blas_limit.hold():
        for s, sparse, rank, n in zip(stack, given.sparse, given.ranks, lifted.sizes, strict=True):
            try:
                root = np.linalg.cholesky(sparse)
            except np.linalg.LinAlgError:  # mixing has gone too far
                return _Conditional(lifted, (), np.full(len(stack), np.inf))
            white = root.T @ s @ root
            loss = np.trace(white) - 2 * np.log(root.diagonal()).sum()
            values, vectors = lapack.largest_eigenpairs(white, rank)
            gains = np.where(values > 1, values - 1 - np.log(values), 0.0)
            charges = np.diff(count_loadings(np.arange(rank + 1), size)) * value_charge(float(n))
            count = int(np.argmax(np.append(0, np.cumsum(n * gains - charged * charges))))
            values, vectors = values[:count], vectors[:count].T
            spread = solve_triangular(root.T, vectors * np.sqrt(values - 1))
            s -= spread @ spread.T
            factors.append(root @ vectors * np.sqrt(1 - 1 / values))
            losses.append(loss - gains[:count].sum())
    left = data.with_matrices(stack)
    return _Conditional(
        Lifted(left, lifted.sizes, 0 * lifted.lifts, {}), tuple(factors), np.array(losses)
    )


def _dense(pattern: Pattern, values: Array) -> Array:
    stack = np.zeros((len(values), pattern.size, pattern.size))
    stack[:, pattern.rows, pattern.columns] = stack[:, pattern.columns, pattern.rows] = values
    return stack
