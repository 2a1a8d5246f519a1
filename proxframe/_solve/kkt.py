"""What one block adds to the paper's KKT residual. It costs an eigendecomposition per class."""

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._linalg import lapack
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array, inner
from proxframe._runtime.memory import require_memory
from proxframe._runtime.threads import Workers
from proxframe._solve.parts import part_of
from proxframe._solvers.certificate.kkt import kkt_squares
from proxframe._solvers.estimate import SolvedBlock
from proxframe._solvers.splitting.logdet import positive_root
from proxframe._solvers.splitting.start import unscaled_problem


def block_squares(
    block: SolvedBlock, covariances: Covariances, penalty: Penalty, weights: Array
) -> Array:
    """Return the squares of the two residuals and of ‖Θ‖."""
    part = part_of(covariances, block.variables, diagonal=block.is_diagonal)
    if not block.is_sparse:
        problem = unscaled_problem(penalty, weights, part.site, part.packed(), Workers(1))
        return kkt_squares(problem, block.unknowns, block.term_duals)
    n_bytes = 8.0 * (2 * len(weights) + 6) * len(block.variables) ** 2
    require_memory(n_bytes, "The KKT residual", "Read the gap instead.")
    # The first residual is zero, because Y comes from the prox that gave Θ.
    squares, slopes = np.zeros(3), block.whole_dual(part.edges(penalty, weights))
    slopes += weights[:, None, None] * part.read(block.variables, block.variables)
    for entries, slope, weight in zip(block.theta, slopes, weights, strict=True):
        theta = block.packing.matrix(entries).toarray()
        basis = (theta - slope)[None]
        values = positive_root(lapack.eigendecompose(basis)[0], weight)
        residual = theta - (basis[0].T * values) @ basis[0]
        squares[1:] += inner(residual, residual), inner(theta, theta)
    return squares
