"""Gaussian EM (Dempster, Laird and Rubin, 1977), which is right for values missing at random.

With few rows, the covariance that predicts the missing values is shrunk towards its diagonal.
The covariance that is returned is not: without gaps it is the usual one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from proxframe._data.gaps import by_count, observed_means, observed_variances, spans
from proxframe._runtime.arrays import Array, Indices, Mask

_MOST_ITERATIONS = 1000
# On the changes of the filled values, in standard deviations: for the maximum of the likelihood,
# and for a shrunken estimate, which is no exact quantity anyway.
_TOLERANCE, _SHRUNKEN_TOLERANCE = 1e-6, 1e-3
# From so many observed values per variable on, nothing is shrunk.
_AMPLE = 10
# Keeps copies of columns invertible.
_LEAST_SHRINKAGE = 1e-9
_SHRINKAGES = np.geomspace(1e-3, 1, 25)


@dataclass(frozen=True)
class Filled:
    """Expected values in place of the missing ones, and what that leaves uncertain."""

    values: Array
    # The sum over the rows of their conditional covariances; only its diagonal if p > n.
    spread: Array
    converged: bool
    is_shrunken: bool


def filled_in(values: Array, covariates: Array) -> Filled:
    """Fill a class's table. Its means follow orthonormal, centred covariates."""
    (n, size), means = values.shape, observed_means(values)
    deviations = np.sqrt(observed_variances(values))
    varies = (spans(values) > 0) & (deviations > 0)  # tiny differences have no square
    x = (values[:, varies] - means[varies]) / deviations[varies]
    regressors = np.c_[np.full(n, n**-0.5), covariates]
    is_shrunken = _scarcity(np.isnan(x), regressors) > 0
    own, converged = _iterate(x, regressors, is_wide=size > n)
    filled = np.where(np.isnan(values), np.nan_to_num(np.fmax.reduce(values)), values)
    expected = means[varies] + x * deviations[varies]
    filled[:, varies] = np.where(np.isnan(values[:, varies]), expected, values[:, varies])
    spread = np.zeros((size,) * own.ndim)
    if own.ndim == 1:
        spread[varies] = own * deviations[varies] ** 2
    else:
        spread[np.ix_(varies, varies)] = own * np.outer(deviations[varies], deviations[varies])
    return Filled(filled, spread, converged, is_shrunken)


def _scarcity(missing: Mask, regressors: Array) -> float:
    """Return the share by which the column with most gaps falls short of ample values."""
    values = max(len(missing) - regressors.shape[1] + 1, 1) - missing.sum(0).max(initial=0)
    return float(1 - values / (_AMPLE * missing.shape[1])) if missing.any() else 0.0


def _iterate(x: Array, regressors: Array, *, is_wide: bool) -> tuple[Array, bool]:
    """Fill standardised columns in place. Return the spread, and whether it has settled."""
    missing, freedom = np.isnan(x), max(len(x) - regressors.shape[1] + 1, 1)
    x[missing], counts = 0.0, missing.sum(0).astype(float)
    spread = counts if is_wide else np.diag(counts)
    if not missing.any():
        return spread, True
    # The share of a change in a row that its residual keeps.
    keeps = np.maximum(1 - np.square(regressors).sum(1), 1e-3)
    shrinkage, groups = _LEAST_SHRINKAGE, list(by_count(missing))
    if (scarcity := _scarcity(missing, regressors)) > 0:
        best = _best_shrinkage(x - regressors @ (regressors.T @ x), keeps, freedom)
        # What predicts best would weaken the correlations, so it weighs as p rows at most.
        shrinkage += min(scarcity, 1) * min(best, x.shape[1] / (x.shape[1] + freedom))
    tolerance = _SHRUNKEN_TOLERANCE if scarcity > 0 else _TOLERANCE
    step, weight = _wide_step if is_wide else _tall_step, (1 - min(shrinkage, 1)) / freedom
    boost, before = 1.0, np.inf
    for _ in range(_MOST_ITERATIONS):
        residuals = x - regressors @ (regressors.T @ x)
        variances = np.square(residuals).sum(0) + (spread if is_wide else spread.diagonal())
        floor = shrinkage * np.maximum(variances / freedom, _LEAST_SHRINKAGE)
        moves, distances, updated = step(residuals, spread, weight, floor, missing, groups)
        # With p near n or above, each row holds on to its own filled values. This longer step
        # predicts it from the other rows instead, which has the same fixed point.
        stretch = 1 / np.maximum(keeps - weight * distances, 1e-3)
        change = float(np.sqrt(np.square(moves * stretch[:, None]).sum() / counts.sum()))
        boost *= 0.5 if change > before else 1.0
        x += moves * (1 + boost * (stretch - 1))[:, None]
        settled = max(change, np.abs(updated - spread).max() / freedom) < tolerance
        spread, before = updated, change
        if settled:
            return spread, True
    return spread, False


def _best_shrinkage(residuals: Array, keeps: Array, freedom: int) -> float:
    """Return the weight of the identity under which each row is likeliest, given the others."""
    left, singular, _ = np.linalg.svd(residuals, full_matrices=False)
    shrinkage, unseen = _SHRINKAGES, residuals.shape[1] - len(singular)
    eigenvalues = np.outer(singular**2 / freedom, 1 - shrinkage) + shrinkage
    distances = np.square(left * singular) @ (1 / eigenvalues) / keeps[:, None]
    rest = np.maximum(1 - (1 - shrinkage) / freedom * distances, 1e-12)
    losses = np.log(eigenvalues).sum(0) + unseen * np.log(shrinkage)
    return float(shrinkage[np.argmin(losses + (np.log(rest) + distances / rest).mean(0))])


_Groups = list[tuple[Indices, Indices]]


def _tall_step(
    residuals: Array, spread: Array, weight: float, floor: Array, missing: Mask, groups: _Groups
) -> tuple[Array, Array, Array]:
    """Return the moves to the conditional means, the rows' squared distances, and the spread."""
    size = len(floor)
    precision = np.linalg.inv(weight * (residuals.T @ residuals + spread) + np.diag(floor))
    pulls, moves, total = residuals @ precision, np.zeros(missing.shape), np.zeros(size**2)
    for rows, lacking in groups:
        places = lacking[:, :, None] * size + lacking[:, None]
        uncertain = np.linalg.inv(precision.take(places))
        own = rows[:, None], lacking
        moves[own] = -np.einsum("nij,nj->ni", uncertain, pulls[own])
        np.add.at(total, places.ravel(), uncertain.ravel())
    spread = total.reshape(size, size)
    return moves, np.einsum("ij,ij->i", residuals + moves, pulls), (spread + spread.T) / 2


def _wide_step(
    residuals: Array, spread: Array, weight: float, floor: Array, missing: Mask, groups: _Groups
) -> tuple[Array, Array, Array]:
    """The same by Woodbury's identity, without a p × p array: the precision is 1/own − BBᵀ."""
    own, identity = weight * spread + floor, np.eye(len(residuals))
    scaled = residuals / own
    inverse_root = np.linalg.inv(np.linalg.cholesky(identity + weight * scaled @ residuals.T))
    b = np.sqrt(weight) * scaled.T @ inverse_root.T
    pulls, moves, total = scaled - (residuals @ b) @ b.T, np.zeros(missing.shape), 0 * own
    for row, lacking in _one_by_one(groups):
        part, variances, pull = b[lacking], own[lacking], pulls[row, lacking]
        if len(lacking) <= len(residuals):
            uncertain = np.linalg.inv(np.diag(1 / variances) - part @ part.T)
            moves[row, lacking] = -uncertain @ pull
            total[lacking] += uncertain.diagonal()
        else:
            long = part * variances[:, None]
            solved = long @ np.linalg.inv(identity - part.T @ long)
            moves[row, lacking] = -variances * pull - solved @ (pull @ long)
            total[lacking] += variances + np.einsum("ij,ij->i", solved, long)
    return moves, np.einsum("ij,ij->i", residuals + moves, pulls), total


def _one_by_one(groups: _Groups) -> Iterator[tuple[int, Indices]]:
    for rows, lacking in groups:
        yield from zip(rows.tolist(), lacking, strict=True)
