"""Jacobians from differences of the prox, for authors who give none.

An error in a Jacobian can slow Newton down, but never reaches the certificate.
"""

from collections.abc import Callable

import numpy as np

from proxframe._runtime.arrays import Array, Operator, norm

# The length of a difference, relative to the geometric mean of the sizes of input and output. With
# a long step the input is far the larger: its rounding asks for more, the output's kinks for less.
_LENGTH = 1e-7


def edge_derivative(prox: Callable[[Array, Array], Array], x: Array, step: Array) -> Operator:
    """Return each edge's K × K Jacobian, made self-adjoint. That takes K + 1 calls of the prox."""
    theta, root = prox(x, step), np.broadcast_to(np.sqrt(step), x.shape)
    given, left = (np.abs(each / root).max(1, initial=0) for each in (x, theta))
    lengths = _LENGTH * np.sqrt(given * np.where(left > 0, left, given))
    lengths = np.where(lengths > 0, lengths, _LENGTH**2)
    matrices = np.empty((x.shape[1], x.shape[1], len(x)))
    for k, matrix in enumerate(matrices):
        moved = x.copy(order="K")
        moved[:, k] += np.maximum(lengths * root[:, k], 1e-14 * np.abs(x[:, k]))
        shift = moved[:, k] - x[:, k]
        matrix[:] = ((prox(moved, step) - theta) / root).T * (root[:, k] / shift)
    matrices = (matrices + matrices.transpose(1, 0, 2)) / 2
    return lambda direction: np.einsum("kle,el->ek", matrices, direction / root) * root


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
