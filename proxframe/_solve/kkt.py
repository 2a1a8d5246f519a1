"""What one block adds to the paper's KKT residual. It costs an eigendecomposition per class."""

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._linalg import lapack
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array, inner
from proxframe._runtime.memory import require_memory
from proxframe._runtime.threads import Workers
from proxframe._solvers.block import block_of
from proxframe._solvers.certificate.completion import whole_dual
from proxframe._solvers.certificate.kkt import kkt_squares
from proxframe._solvers.estimate import Estimate
from proxframe._solvers.splitting.logdet import positive_root
from proxframe._solvers.splitting.start import unscaled_problem


def block_squares(
    estimate: Estimate, covariances: Covariances, penalty: Penalty, weights: Array
) -> Array:
    """Return the squares of the two residuals and of ‖Θ‖."""
    block = block_of(covariances, estimate.variables, diagonal=estimate.is_diagonal)
    if not estimate.is_sparse:
        problem = unscaled_problem(penalty, weights, block.site, block.packed(), Workers(1))
        duals = estimate.dual if estimate.term_duals is None else estimate.term_duals
        return kkt_squares(problem, estimate.unknowns, duals)
    n_bytes = 8.0 * (2 * len(weights) + 6) * len(estimate.variables) ** 2
    require_memory(n_bytes, "The KKT residual", "Read the gap instead.")
    # The first residual is zero, because Y comes from the prox that gave Θ.
    squares, slopes = np.zeros(3), whole_dual(estimate, block.edges(penalty, weights))
    slopes += weights[:, None, None] * block.read(estimate.variables, estimate.variables)
    for entries, slope, weight in zip(estimate.theta, slopes, weights, strict=True):
        theta = estimate.packing.matrix(entries).toarray()
        basis = (theta - slope)[None]
        values = positive_root(lapack.eigendecompose(basis)[0], weight)
        residual = theta - (basis[0].T * values) @ basis[0]
        squares[1:] += inner(residual, residual), inner(theta, theta)
    return squares
