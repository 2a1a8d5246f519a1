"""The raw bindings, each of which must give a known answer before its first use in a process.

A certificate rests on them, and a call that does nothing or misreads its arguments raises no error.
"""

import ctypes
from collections.abc import Callable
from functools import cache, wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import ArrayLike, DTypeLike

from proxframe._linalg import bindings
from proxframe._runtime.arrays import Array
from proxframe._runtime.compilation import require_compiler
from proxframe._runtime.errors import PlatformError

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

# The matrix is RᵀR. Its eigenvalues are 1 and 9, with the vectors (1, −1) and (1, 1).
_MATRIX = [[5, 4], [4, 5]]
_FACTOR = np.array([[5, 4], [0, 3]]) / np.sqrt(5)
_LEFT, _RIGHT = [[1, 2], [3, 4]], [[5, 6], [7, 8]]
_REMEDY = "Install SciPy from its usual wheels or from conda-forge, which use 32-bit integers."


def _proven(
    routine: Callable[Concatenate[Array, Parameters], Returned],
    is_right: Callable[[DTypeLike], bool],
) -> Callable[Concatenate[Array, Parameters], Returned]:
    precisions: set[int] = set()

    @wraps(routine)
    def call(first: Array, /, *others: Parameters.args, **named: Parameters.kwargs) -> Returned:
        if first.itemsize not in precisions:
            require_compiler()
            _require_short_integers()
            if not is_right(first.dtype):
                raise PlatformError(
                    f"SciPy's LAPACK gives a wrong answer to a test of {routine.__name__}, so "
                    f"nothing can be certified. {_REMEDY}"
                )
            precisions.add(first.itemsize)
        return routine(first, *others, **named)

    return call


@cache
def _require_short_integers() -> None:
    """Use two calls that are harmless at either width. Any other could overrun its arrays."""
    version, count = np.full((3, 2), -1, np.int32), np.array([1, -1, 1, 0], np.int32)
    numbers = np.array([2.0, 3.0])
    _call("lapack", "ilaver", *version)  # 64 bits would overwrite the second column
    _call("blas", "dscal", count, numbers, numbers[1:], count[2:])  # and make this count negative
    if (version[:, 1] != -1).any() or numbers[1] != 6:
        raise PlatformError(f"SciPy's BLAS or LAPACK takes 64-bit integers. {_REMEDY}")


def _call(library: str, name: str, *arrays: ArrayLike) -> None:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(address)
    function(*(np.asarray(each).ctypes.data for each in arrays))


def _stack(matrix: ArrayLike, dtype: DTypeLike) -> Array:
    return np.array([matrix, matrix], dtype)


def _close(found: Array, known: ArrayLike) -> bool:
    return bool(np.allclose(found, known, rtol=100 * np.finfo(found.dtype).eps, atol=0))


def _decomposes(dtype: DTypeLike) -> bool:
    values = bindings.eigendecompose(vectors := _stack(_MATRIX, dtype))
    return _close(values, [1, 9]) and _close(vectors.prod(2), [-0.5, 0.5])


def _selects(dtype: DTypeLike) -> bool:
    above = bindings.eigenpairs_above(np.array(_MATRIX, dtype), 2.0)
    largest = bindings.largest_eigenpairs(np.array(_MATRIX, dtype), 1)
    return all(len(w) == 1 and _close(w, 9) and _close(v.prod(1), 0.5) for w, v in (above, largest))


def _squares(dtype: DTypeLike) -> bool:
    return _close(np.triu(bindings.gram(_stack(_LEFT, dtype))), [[10, 14], [0, 20]])


def _multiplies(dtype: DTypeLike) -> bool:
    product = bindings.multiply(_stack(_LEFT, dtype), _stack(_RIGHT, dtype), transpose_b=True)
    return _close(product, [[17, 23], [39, 53]])


def _factors(dtype: DTypeLike) -> bool:
    is_definite = bindings.cholesky(stack := _stack(_MATRIX, dtype))
    refuses = not bindings.cholesky(_stack([[1, 2], [2, 1]], dtype))
    return is_definite and refuses and _close(np.triu(stack), _FACTOR)


def _inverts(dtype: DTypeLike) -> bool:
    is_regular = bindings.invert_factored(stack := _stack(_FACTOR, dtype))
    return is_regular and _close(9 * np.triu(stack), [[5, -4], [0, 5]])


def _multiplies_triangle(dtype: DTypeLike) -> bool:
    bindings.multiply_triangular(_stack(_LEFT, dtype), stack := _stack(_RIGHT, dtype))
    return _close(stack, [[17, 24], [23, 32]])


eigendecompose = _proven(bindings.eigendecompose, _decomposes)
eigenpairs_above = _proven(bindings.eigenpairs_above, _selects)
largest_eigenpairs = _proven(bindings.largest_eigenpairs, _selects)
gram = _proven(bindings.gram, _squares)
multiply = _proven(bindings.multiply, _multiplies)
cholesky = _proven(bindings.cholesky, _factors)
invert_factored = _proven(bindings.invert_factored, _inverts)
multiply_triangular = _proven(bindings.multiply_triangular, _multiplies_triangle)
