"""What sweeps and the dense methods cost, in about nanoseconds of one core.

Work is counted and never timed, so that a problem takes the same path on every run.
"""

from proxframe._runtime.compilation import inner_kernel

# For one number of one class: a prox call with its bookkeeping, a read from a scattered place, a
# step of a product of rows, and the several passes over a new row.
PROX, GATHERED, STREAMED, SCANNED = 35.0, 1.5, 0.12, 2.5
# One call of a prox in NumPy with the steps around it, during which other cores are idle; and
# what all such calls of a solve cost at the least.
NUMPY_CALL, NUMPY_SOLVE = 2e5, 3e8
# The steps in Python between two sweeps.
SWEEP = 4e5


@inner_kernel
def of_a_row(n_classes: int, size: int, n_slopes: int, n_suspects: int) -> float:
    """Return the effort of forming the new rows of a column, and of testing its suspects."""
    return size * (STREAMED * n_slopes + SCANNED * n_classes) + PROX * n_classes * n_suspects


def of_a_visit(n_classes: int, size: int, degree: float) -> float:
    """Return the effort of visiting a column that needs only one pass."""
    per_member = PROX + GATHERED * degree + STREAMED * size
    return n_classes * (SCANNED * size + per_member * degree)


def of_dense_methods(n_classes: int, size: int) -> float:
    """Return the effort of ADMM and Newton from a cold start."""
    return 40 * n_classes * _eigendecomposition(size) + 3e7


def of_a_number_in_numpy(size: int) -> float:
    """Return what a prox in NumPy is charged for one number: as much as ADMM spends on one.

    Its true cost is unknown. At this price, sweeps that seem cheaper than the dense methods also
    ask less of the prox, so they are the cheaper whatever it costs.
    """
    return _eigendecomposition(size) / (size**2 / 2)


def _eigendecomposition(size: int) -> float:
    return 90 * size**2 + 0.12 * size**3
