"""The ways in which loops are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

# Without Numba's runtime nothing can be allocated, and in return a view of an array is free.
_LEAN = {"_nrt": False, "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}


def kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Compile a function of plain arrays with Numba, releasing the GIL and caching on disk.

    Where no folder is writable, the function is compiled anew in each process.
    """
    return _compiled(function, nogil=True, cache=True)


def lean_kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A `kernel` that allocates nothing, and may reorder its sums."""
    return _compiled(function, nogil=True, cache=True, **_LEAN)


def inner_kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A `lean_kernel` that only other kernels call. Without a way in, it compiles faster."""
    return _compiled(function, no_cpython_wrapper=True, **_LEAN)


def inlined(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A part of a kernel that is compiled within its caller, and so only once."""
    return _compiled(function, inline="always")


def also_in_kernels(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Let kernels call a function that stays plain Python for every other caller."""
    return cast("Callable[Parameters, Returned]", register_jitable(function))


def _compiled(
    function: Callable[Parameters, Returned], **options: object
) -> Callable[Parameters, Returned]:
    try:
        compiled = numba.njit(function, error_model="numpy", **options)
    except RuntimeError:
        compiled = numba.njit(function, error_model="numpy", **options | {"cache": False})
    return cast("Callable[Parameters, Returned]", compiled)
