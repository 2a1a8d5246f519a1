"""Jacobians from differences of the prox, for authors who give none.

An error in a Jacobian can slow Newton down, but never reaches the certificate.
"""

from collections.abc import Callable

import numpy as np

from proxframe._core.arrays import Array, Operator, norm

# The length of a difference, relative to the geometric mean of the sizes of input and output. With
# a long step the input is far the larger: its rounding asks for more, the output's kinks for less.
_LENGTH = 1e-7
# Newton multiplies the Jacobian by a large σ, so eigenvalues at the level of noise must be 0.
_NOISE = 1e-5


def edge_derivative(prox: Callable[[Array, Array], Array], x: Array, step: Array) -> Operator:
    """Return each edge's K × K Jacobian: self-adjoint, and with its spectrum in [0, 1]."""
    theta, root = prox(x, step), np.broadcast_to(np.sqrt(step), x.shape)
    given, left = (np.abs(each / root).max(1, initial=0) for each in (x, theta))
    lengths = _LENGTH * np.sqrt(given * np.where(left > 0, left, given))
    lengths = np.where(lengths > 0, lengths, _LENGTH**2)
    matrices = np.empty((*x.shape, x.shape[1]))
    for k in range(x.shape[1]):
        moved = x.copy(order="K")
        moved[:, k] += np.maximum(lengths * root[:, k], 1e-14 * np.abs(x[:, k]))
        shift = (moved[:, k] - x[:, k]) / root[:, k]
        matrices[:, k] = (prox(moved, step) - theta) / root / shift[:, None]
    values, vectors = np.linalg.eigh(np.nan_to_num(matrices + matrices.transpose(0, 2, 1)) / 2)
    factors = vectors * np.sqrt(np.where(values > _NOISE, np.minimum(values, 1), 0))[:, None]
    matrices = (factors * root[:, :, None]) @ (factors / root[:, :, None]).transpose(0, 2, 1)
    return lambda direction: np.einsum("ekl,el->ek", matrices, direction)


def stack_derivative(
    prox: Callable[[Array, float | Array], Array], x: Array, step: float | Array
) -> Operator:
    """Return the directional derivative, which takes one prox each time that it is applied."""
    theta = prox(x, step)
    length = _LENGTH * np.sqrt(norm(x) * (norm(theta) or norm(x))) or _LENGTH**2

    def apply(direction: Array) -> Array:
        share = length / (norm(direction) or 1.0)
        return np.asarray((prox(x + share * direction, step) - theta) / share)

    return apply
