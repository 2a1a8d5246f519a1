"""A duality gap for the sweeps' iterate, without an eigendecomposition.

Y must be a subgradient of the sparse penalty at T, and B = μI + Y semidefinite. Then the gap is
that of the loss plus ⟨B, L⟩. On the range of L, B vanishes at the optimum, so any error there would
count to the first order. It is removed by moving Y on the edges that are zero with room to spare,
and a Cholesky factor proves that B is definite.
"""

from dataclasses import replace

import numpy as np

from proxframe._linalg import lapack
from proxframe._linalg.cg import conjugate_gradient
from proxframe._linalg.packing import Packing, packed_index, sparse_packing
from proxframe._linalg.sparse import SparseStack
from proxframe._runtime.arrays import Array, inner
from proxframe._solvers.certificate.dense import DenseCertificate, certify_proven
from proxframe._solvers.certificate.edgewise import EdgeCertificate
from proxframe._solvers.edge_problem import EdgeProblem, outside
from proxframe._solvers.splitting.scaled import ScaledProblem
from proxframe._solvers.sweeps.hidden.alternation import Alternation

# An edge has room if it stays zero when its Y grows by this share.
_MARGIN = 0.02
# On the range of L, B gets this multiple of what makes it singular, and this share of its diagonal.
_SAFETY, _ROUNDING = 1.5, 2e-15
_CG_TOLERANCE, _MOST_CG_ITERATIONS = 1e-6, 100


def certify_hidden(
    problem: ScaledProblem, edges: EdgeProblem, hidden: Alternation, guess: SparseStack, dual: Array
) -> DenseCertificate | None:
    """Return a certificate near a T and a stack Y, if one is found. Y is used up."""
    sparse = _exact_pair(edges, guess, dual)
    if (factors := hidden.factors(sparse)) is None:
        return None
    deviations = sparse.values[:, : edges.size] ** -0.5
    held = _without_room(edges, sparse, dual)
    unit = deviations[:, :, None] * deviations[:, None]
    bounds = _bounds(dual, hidden.strengths, unit)
    for k, factor in enumerate(factors * deviations[:, :, None]):
        if factor.any():
            dual[k] += _correction(bounds[k], factor[:, factor.any(0)], held) * unit[k]
    sparse = _exact_pair(edges, sparse, dual)
    if not lapack.cholesky(_bounds(dual, hidden.strengths, unit)):
        return None
    remainder = inner(factors, dual @ factors + hidden.strengths[:, None, None] * factors)
    whole, packing = problem.packing, sparse.packing
    unknowns = np.concatenate(
        [sparse.packed(), whole.entries(factors @ factors.transpose(0, 2, 1))]
    )
    problem = problem.balanced(deviations**-2, deviations**2)
    found = certify_proven(problem, unknowns, whole.entries(dual), max(remainder, 0.0))
    tested = EdgeCertificate(edges, packing, sparse.values, packing.entries(dual), np.nan, np.nan)
    return replace(found, audit=tested.find_fault)


def _exact_pair(edges: EdgeProblem, guess: SparseStack, dual: Array) -> SparseStack:
    """Return the prox on all edges that are not proven to stay zero, and update Y there."""
    radius = np.full(len(dual), (1 - _MARGIN) * edges.proven_radius)
    flags, known = outside(dual, radius, upper_only=True), guess.packing
    flags[known.rows, known.columns] = True
    np.fill_diagonal(flags, False)
    rows, columns = (np.append(np.arange(edges.size), each) for each in np.nonzero(flags))
    packing = sparse_packing(edges.size, rows, columns)
    step, given = _steps(edges, guess, packing), packed_index(edges.size, rows, columns)
    point = guess.packed().take(given, axis=1) + step * packing.entries(dual)
    theta = edges.prox(edges.batch(rows, columns), point, step)
    dual[:, rows, columns] = dual[:, columns, rows] = (point - theta) / step
    return SparseStack(packing, theta)


def _without_room(edges: EdgeProblem, sparse: SparseStack, dual: Array) -> Packing:
    """Return the entries that are not zero, or would not be if Y were larger by the margin."""
    packing = sparse.packing
    step, batch = _steps(edges, sparse, packing), edges.batch(packing.rows, packing.columns)
    pushed = edges.prox(batch, (1 + _MARGIN) * step * packing.entries(dual), step)
    is_held = pushed.any(0) | sparse.values.any(0)
    return sparse_packing(edges.size, packing.rows[is_held], packing.columns[is_held])


def _steps(edges: EdgeProblem, sparse: SparseStack, packing: Packing) -> Array:
    return edges.allowed(packing.outer(sparse.values[:, : edges.size]) / edges.weights[:, None])


def _bounds(dual: Array, strengths: Array, unit: Array) -> Array:
    bounds = dual / unit
    np.einsum("kii->ki", bounds)[:] += strengths[:, None] / np.einsum("kii->ki", unit)
    return bounds


def _correction(bound: Array, factor: Array, held: Packing) -> Array:
    """Return a change off the held entries that makes B barely definite, if B is nearly so."""
    from scipy.linalg import solve_triangular

    basis = np.linalg.qr(factor)[0]
    change = _on_range(basis, -basis.T @ bound @ basis, held)
    bound = bound + change
    lifted, leaks = (bound + basis @ basis.T)[None], bound @ basis
    if not lapack.cholesky(lifted):
        return change
    # The Schur complement of the rest of B is what its range must make up for.
    root = solve_triangular(lifted[0].T, leaks, lower=True, check_finite=False)
    wanted = _SAFETY * root.T @ root + np.diag(_ROUNDING * (bound.diagonal() @ basis**2))
    return change + _on_range(basis, wanted - basis.T @ leaks, held)


def _on_range(basis: Array, wanted: Array, held: Packing) -> Array:
    """Return the least matrix that is zero on the held entries and has UᵀXU = `wanted`."""
    rows = np.append(held.rows, held.columns[held.size :])
    columns = np.append(held.columns, held.rows[held.size :])
    left, right = basis[rows], basis[columns]

    def effect(core: Array) -> Array:
        return np.asarray(core - left.T * np.einsum("nr,nr->n", left @ core, right) @ right)

    core, _ = conjugate_gradient(
        effect,
        np.copy,
        (wanted + wanted.T) / 2,
        tolerance=_CG_TOLERANCE,
        max_iterations=_MOST_CG_ITERATIONS,
        interrupted=lambda: False,
    )
    change = basis @ core @ basis.T
    change[rows, columns] = 0
    return np.asarray(change)
