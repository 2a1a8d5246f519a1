"""Recognising an unbounded problem, by a ray along which the objective falls for ever.

A semidefinite R ≠ 0 is such a ray if ⟨wS, R⟩ + P(cR)/c ≤ 0 as c grows. At a solution that sum is
p Σ w, so only a matrix that is singular to working precision comes near the threshold.
"""

import numpy as np

from proxframe._linalg import lapack
from proxframe._linalg.packing import unpack
from proxframe._runtime.arrays import Array, inner
from proxframe._solvers.certificate.dense import DenseCertificate

_ROUNDING = 1e-13


def is_unbounded(found: DenseCertificate) -> bool:
    """Whether the iterate reveals such a ray."""
    problem = found.problem
    if not np.isfinite(found.theta).all():
        return False
    ray = found.theta.copy()
    if _descends(found, ray):
        if np.isinf(found.loss):
            shift = problem.log_det.negative_part(ray / problem.unit)
            ray[:, : problem.packing.size] += shift * problem.unit[:, : problem.packing.size]
        return _descends(found, ray)
    # Where the sum is exactly zero, the iterate grows too slowly to become that ray itself.
    ray = _null_ray(found)
    return bool(
        ray.any() and not np.isnan(problem.splitting.penalty(ray)) and _descends(found, ray)
    )


def _descends(found: DenseCertificate, ray: Array) -> bool:
    problem, far = found.problem, 1e12
    penalty = problem.splitting.penalty(far * ray) / far
    if np.isnan(penalty):  # there is only a prox
        penalty = inner(found.pair.dual, found.pair.primal)
    terms = problem.cost * ray / problem.unit
    slack = _ROUNDING * np.abs(terms).sum()
    return bool(ray.any() and terms.sum() + penalty <= slack < np.inf)


def _null_ray(found: DenseCertificate) -> Array:
    """Return the null space of S among the variables whose precision has blown up."""
    packing, covariance = found.problem.packing, found.problem.covariance
    variances, ray = covariance[:, : packing.size], np.zeros_like(covariance)
    inflation = found.theta[:, : packing.size] * variances
    for k in np.flatnonzero((inflation.max(1) > 1e4) & (not packing.is_diagonal)):
        chosen = np.flatnonzero(inflation[k] > max(1e2, 1e-3 * inflation[k].max()))
        scale, corner = variances[k, chosen] ** -0.5, np.ix_(chosen, chosen)
        matrix = unpack(covariance[k : k + 1], packing.size)[0]
        basis = np.ascontiguousarray(matrix[corner] * np.outer(scale, scale))[None]
        null = scale * basis[0, lapack.eigendecompose(basis)[0] <= _ROUNDING]
        matrix[:] = 0
        matrix[corner] = null.T @ null
        ray[k] = packing.entries(matrix[None])[0]
    return ray
