"""SciPy's BLAS and LAPACK on stacks of C-ordered matrices, without the GIL.

NumPy's `eigh` computes in double precision whatever it is given, and SciPy's wrappers hold the
GIL. Calling one library for everything also keeps two BLAS thread pools from competing.
Fortran sees each matrix transposed, so its lower triangle is our upper one.
"""

import ctypes
from functools import cache
from typing import TypeAlias

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

from proxframe._runtime.arrays import Array
from proxframe._runtime.compilation import lean_kernel, require_compiler
from proxframe._runtime.errors import PlatformError

_Integers: TypeAlias = NDArray[np.int32]


def _address(library: str, name: str) -> int:
    return int(get_cython_function_address(f"scipy.linalg.cython_{library}", name))


def _routine(library: str, name: str, n_arguments: int) -> types.ExternalFunction:
    # Linking by name, not by address, lets the kernels be cached across processes.
    binding.add_symbol(f"proxframe_{name}", _address(library, name))
    return types.ExternalFunction(f"proxframe_{name}", types.void(*[types.intp] * n_arguments))


_ssyevd, _dsyevd = (_routine("lapack", name, 11) for name in ("ssyevd", "dsyevd"))
_ssyrk, _dsyrk = (_routine("blas", name, 10) for name in ("ssyrk", "dsyrk"))
_sgemm, _dgemm = (_routine("blas", name, 13) for name in ("sgemm", "dgemm"))
_dsyevr = _routine("lapack", "dsyevr", 21)
_dpotrf = _routine("lapack", "dpotrf", 5)
_dpotri = _routine("lapack", "dpotri", 5)
_dtrmm = _routine("blas", "dtrmm", 11)

# The length of the fastest driver's workspace, about 2 p², must fit into 32 bits.
_LARGEST_DIVIDED = 32_750

# Fortran takes even constants by address.
_LETTERS = np.frombuffer(b"LNTVI", np.uint8).copy()
_LOWER, _PLAIN, _TRANSPOSED, _VECTORS, _INDICES = (_LETTERS.ctypes.data + i for i in range(5))
_UNITS: dict[int, Array] = {4: np.array([1, 0], np.float32), 8: np.array([1, 0], np.float64)}
_ONE_AND_ZERO = {size: (a.ctypes.data, a.ctypes.data + size) for size, a in _UNITS.items()}


def eigendecompose(stack: Array) -> Array:
    """Overwrite each matrix with its eigenvectors, as rows. Eigenvalues are NaN on failure."""
    size = stack.shape[1]
    values = np.empty(stack.shape[:2], stack.dtype)
    if size > _LARGEST_DIVIDED:
        for matrix, own in zip(stack, values, strict=True):
            falling, vectors = largest_eigenpairs(np.asarray(matrix, np.float64), size)
            own[:], matrix[:] = falling[::-1], vectors[::-1]
        return values
    _self_test()
    work = np.empty(2 * size * size + 70 * size + 4200, stack.dtype)
    integers = np.empty(5 * size + 7, np.int32)
    integers[:3] = size, len(work), len(integers) - 4
    if not _eigendecompose(stack, values, work, integers, _VECTORS, _LOWER):
        values[:] = np.nan
    return values


def eigenpairs_above(matrix: Array, floor: float) -> tuple[Array, Array]:
    """Return the eigenvalues above a floor, falling, and their vectors as rows; NaN on failure.

    The matrix is overwritten. For a few of them, this is about three times as fast as for all.
    """
    ceiling = 2 * len(matrix) * float(np.abs(matrix).max())
    if ceiling <= floor:
        return largest_eigenpairs(matrix, 0)
    return _some_eigenpairs(matrix, _VECTORS, (floor, ceiling), 1)


def largest_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array]:
    """Return the same for a number of the largest eigenvalues."""
    if count == 0:
        return np.empty(0), np.empty((0, len(matrix)))
    return _some_eigenpairs(matrix, _INDICES, (0.0, 1.0), len(matrix) - count + 1)


def _some_eigenpairs(
    matrix: Array, which: int, bounds: tuple[float, float], first: int
) -> tuple[Array, Array]:
    _self_test()
    size, count = len(matrix), -1
    values, vectors, work = np.empty(size), np.empty((size, size)), np.empty(100 * size + 3)
    integers = np.empty(12 * size + 6, np.int32)
    integers[:4], work[:3] = (size, len(work) - 3, 10 * size, first), (*bounds, 0.0)
    if np.isfinite(bounds[1]):
        count = _select_eigenpairs(matrix, values, vectors, work, integers, which, _VECTORS, _LOWER)
    if count < 0:
        return np.full(1, np.nan), np.zeros((1, size))
    return values[:count][::-1].copy(), vectors[:count][::-1].copy()


def gram(stack: Array) -> Array:
    """Return the upper triangle of AᵀA for each matrix A."""
    out = np.empty_like(stack)
    _gram(stack, out, _order(stack), _LOWER, _PLAIN, *_ONE_AND_ZERO[stack.itemsize])
    return out


def multiply(a: Array, b: Array, *, transpose_a: bool = False, transpose_b: bool = False) -> Array:
    """Return the product of each pair of matrices."""
    out = np.empty_like(a)
    modes = [_TRANSPOSED if flag else _PLAIN for flag in (transpose_a, transpose_b)]
    _multiply(a, b, out, _order(a), modes[0], modes[1], *_ONE_AND_ZERO[a.itemsize])
    return out


def cholesky(stack: Array) -> bool:
    """Overwrite each upper triangle with R, where A = RᵀR. False unless all are definite."""
    return _cholesky(stack, _order(stack), _LOWER, False)


def invert_factored(stack: Array) -> bool:
    """Overwrite each factor R from `cholesky` with the upper triangle of (RᵀR)⁻¹."""
    return _cholesky(stack, _order(stack), _LOWER, True)


def multiply_triangular(upper: Array, stack: Array) -> None:
    """Overwrite each matrix B of `stack` with B · Rᵀ, where R is an upper triangle of `upper`."""
    one = _ONE_AND_ZERO[8][0]
    _multiply_triangular(upper, stack, _order(stack), _LOWER, _TRANSPOSED, _PLAIN, one)


def _order(stack: Array) -> _Integers:
    _self_test()
    return np.array([stack.shape[1], 0], np.int32)


@cache
def _self_test() -> None:
    """Run before the first call, since one that misreads its arguments raises no error."""
    require_compiler()
    remedy = "Install SciPy from its usual wheels or from conda-forge, which use 32-bit integers."
    # These two calls are harmless at either width. Any other could overrun its arrays.
    version, count = np.full((3, 2), -1, np.int32), np.array([1, -1, 1, 0], np.int32)
    numbers = np.array([2.0, 3.0])
    _call("lapack", "ilaver", *version)  # 64 bits would overwrite the second column
    _call("blas", "dscal", count, numbers, numbers[1:], count[2:])  # and make this count negative
    if (version[:, 1] != -1).any() or numbers[1] != 6:
        raise PlatformError(f"SciPy's BLAS or LAPACK takes 64-bit integers. {remedy}")
    # Every certificate needs this kernel, so the test compiles nothing more.
    stack = np.array([[[4.0, 2.0], [2.0, 10.0]]])
    _cholesky(stack, np.array([2, 0], np.int32), _LOWER, False)
    if not np.allclose(np.triu(stack), [[2, 1], [0, 3]], rtol=1e-14, atol=0):
        raise PlatformError(
            f"SciPy's LAPACK gives a wrong answer to a test, so nothing can be certified. {remedy}"
        )


def _call(library: str, name: str, *arrays: NDArray[np.generic]) -> None:
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(_address(library, name))
    function(*(each.ctypes.data for each in arrays))


@lean_kernel
def _eigendecompose(a: Array, w: Array, work: Array, ints: _Integers, job: int, lower: int) -> bool:
    n = np.intp(ints.ctypes.data)
    scratch = (np.intp(work.ctypes.data), n + 4, n + 16, n + 8, n + 12)
    for k in range(len(a)):
        matrix, values = np.intp(a[k].ctypes.data), np.intp(w[k].ctypes.data)
        if a.itemsize == 4:
            _ssyevd(job, lower, n, matrix, n, values, *scratch)
        else:
            _dsyevd(job, lower, n, matrix, n, values, *scratch)
        if ints[3] != 0:
            return False
    return True


@lean_kernel
def _select_eigenpairs(
    a: Array,
    w: Array,
    z: Array,
    work: Array,
    ints: _Integers,
    which: int,
    job: int,
    lower: int,
) -> int:
    n, bounds = np.intp(ints.ctypes.data), np.intp(work.ctypes.data)
    matrix, values, vectors = np.intp(a.ctypes.data), np.intp(w.ctypes.data), np.intp(z.ctypes.data)
    count, info, support, scratch = n + 16, n + 20, n + 24, n + 24 + 8 * len(a)
    _dsyevr(
        job, which, lower, n, matrix, n, bounds, bounds + 8, n + 12, n, bounds + 16, count, values,
        vectors, n, support, bounds + 24, n + 4, scratch, n + 8, info,
    )  # fmt: skip
    return int(ints[4]) if ints[5] == 0 else -1


@lean_kernel
def _gram(
    a: Array, out: Array, order: _Integers, lower: int, plain: int, one: int, zero: int
) -> None:
    n = np.intp(order.ctypes.data)
    for k in range(len(a)):
        source, target = np.intp(a[k].ctypes.data), np.intp(out[k].ctypes.data)
        if a.itemsize == 4:
            _ssyrk(lower, plain, n, n, one, source, n, zero, target, n)
        else:
            _dsyrk(lower, plain, n, n, one, source, n, zero, target, n)


@lean_kernel
def _multiply(
    a: Array, b: Array, out: Array, order: _Integers, mode_a: int, mode_b: int, one: int, zero: int
) -> None:
    n = np.intp(order.ctypes.data)
    for k in range(len(a)):
        left, right = np.intp(a[k].ctypes.data), np.intp(b[k].ctypes.data)
        target = np.intp(out[k].ctypes.data)
        if a.itemsize == 4:
            _sgemm(mode_b, mode_a, n, n, n, one, right, n, left, n, zero, target, n)
        else:
            _dgemm(mode_b, mode_a, n, n, n, one, right, n, left, n, zero, target, n)


@lean_kernel
def _cholesky(a: Array, order: _Integers, lower: int, invert: bool) -> bool:
    n = np.intp(order.ctypes.data)
    for k in range(len(a)):
        if invert:
            _dpotri(lower, n, np.intp(a[k].ctypes.data), n, n + 4)
        else:
            _dpotrf(lower, n, np.intp(a[k].ctypes.data), n, n + 4)
        if order[1] != 0:
            return False
    return True


@lean_kernel
def _multiply_triangular(
    r: Array, b: Array, order: _Integers, letter_l: int, transposed: int, plain: int, one: int
) -> None:
    n = np.intp(order.ctypes.data)
    for k in range(len(r)):
        triangle, target = np.intp(r[k].ctypes.data), np.intp(b[k].ctypes.data)
        _dtrmm(letter_l, letter_l, transposed, plain, n, n, one, triangle, n, target, n)
