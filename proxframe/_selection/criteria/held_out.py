"""The Gaussian log-density of rows that a fit has not seen."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from proxframe._data.covariances import Covariances
from proxframe._data.gaps import by_count
from proxframe._data.recipe import Rows
from proxframe._data.samples import Samples, require_samples
from proxframe._networks import Networks
from proxframe._refit.likelihood import log_determinants
from proxframe._runtime.arrays import Array
from proxframe._selection.criteria.splits import Split

_LOG_2PI = float(np.log(2 * np.pi))


def held_out_densities(
    whole: Covariances, split: Split, training: Covariances, networks: Networks | None
) -> Array:
    """Return the log-density of each test row of a split; NaN without networks."""
    given, fitted = (require_samples(each, "Cross-validation") for each in (whole, training))
    classes = [rows.take(own) for rows, own in zip(given.rows, split.test or (), strict=True)]
    if networks is None:
        return np.full(sum(map(len, classes)), np.nan)
    return np.concatenate(log_densities(fitted, networks, log_determinants(networks), classes))


def log_densities(
    training: Samples, networks: Networks, determinants: Array, classes: Sequence[Rows]
) -> list[Array]:
    """Return the log-density of what the k-th rows have observed, under the k-th class."""
    size = training.shape[1]
    factors = networks.factors or [np.empty((size, 0))] * len(classes)
    found = []
    for k, (rows, theta) in enumerate(zip(classes, networks.sparse_precision(), strict=True)):
        measured, moments = training.measured[k], training.moments[k]
        # What was not measured is independent of the rest, and so simply left out.
        constant = determinants[k] - np.log(theta.diagonal()[~measured]).sum()
        constant -= measured.sum() * _LOG_2PI
        if moments.ordinal and len(rows):
            squares = moments.ordinal.of_new(rows.values, moments.basis.at(rows.covariates))
            squares *= np.outer(measured, measured)
            distance = theta.multiply(squares).sum() - np.sum(factors[k] * (squares @ factors[k]))
            found.append(np.full(len(rows), (constant - distance) / 2))
            continue
        z, units = training.transform(k, rows)
        lost = training.lost_directions(k)
        losses = _losses(np.where(measured, z, 0.0), theta, factors[k], lost)
        found.append((constant - losses) / 2 - ~np.isnan(z) @ np.log(units))
    return found


def _losses(z: Array, theta: csr_array, factor: Array, lost: Array) -> Array:
    """Return zᵀΘz, with the missing entries and any `lost` directions integrated out."""
    missing, z = np.isnan(z), np.nan_to_num(z)
    pulls = (theta @ z.T).T - (z @ factor) @ factor.T
    losses = np.einsum("ij,ij->i", z, pulls)
    for rows, lacking in by_count(missing):
        i, j = np.broadcast_arrays(lacking[:, :, None], lacking[:, None])
        blocks = np.reshape(theta[i.ravel(), j.ravel()], i.shape)
        blocks = blocks - factor[lacking] @ factor[lacking].transpose(0, 2, 1)
        own = pulls[rows[:, None], lacking]
        explained = np.einsum("ni,ni->n", own, np.linalg.solve(blocks, own[:, :, None])[:, :, 0])
        losses[rows] += np.linalg.slogdet(blocks)[1] - lacking.shape[1] * _LOG_2PI - explained
    if len(lost):
        weights, own = lost @ (theta @ lost.T) - (lost @ factor) @ (lost @ factor).T, pulls @ lost.T
        explained = np.einsum("ni,in->n", own, np.linalg.solve(weights, own.T))
        losses += np.linalg.slogdet(weights)[1] - len(lost) * _LOG_2PI - explained
    return np.asarray(losses)
