"""The ways in which loops are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

from proxframe._runtime.errors import PlatformError
from proxframe._runtime.interrupts import interrupts_between_passes
from proxframe._runtime.kernel_cache import cache_on_disk

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

# Without Numba's runtime nothing can be allocated, and in return a view of an array is free.
_LEAN = {"_nrt": False, "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}


def kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Compile a function of plain arrays with Numba, releasing the GIL and caching on disk.

    The cache follows every function and constant that the kernel uses, in any file. Where it cannot
    be written, the function is compiled anew in each process.
    """
    return _compiled(function, cached=True, nogil=True)


def lean_kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A `kernel` that allocates nothing, and may reorder its sums."""
    return _compiled(function, cached=True, nogil=True, **_LEAN)


def inner_kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A `lean_kernel` that only other kernels call. Without a way in, it compiles faster."""
    return _compiled(function, cached=False, no_cpython_wrapper=True, **_LEAN)


def inlined(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A part of a kernel that is compiled within its caller, and so only once."""
    return _compiled(function, inline="always")


def also_in_kernels(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Let kernels call a function that stays plain Python for every other caller."""
    return cast("Callable[Parameters, Returned]", register_jitable(function))


def require_compiler() -> None:
    """Refuse to run as plain Python, where the calls to LAPACK would do nothing at all."""
    if numba.config.DISABLE_JIT:
        raise PlatformError(
            "proxframe cannot compute with NUMBA_DISABLE_JIT set: its kernels call LAPACK and use "
            "machine instructions. Unset it. To debug a kernel of your own, call its `py_func`."
        )


def _compiled(
    function: Callable[Parameters, Returned], *, cached: bool = False, **options: object
) -> Callable[Parameters, Returned]:
    compiled = numba.njit(function, error_model="numpy", **options)
    if cached and compiled is not function:  # it is the function with NUMBA_DISABLE_JIT
        cache_on_disk(compiled, function, options)
        compiled.compile = interrupts_between_passes()(compiled.compile)
    return cast("Callable[Parameters, Returned]", compiled)
