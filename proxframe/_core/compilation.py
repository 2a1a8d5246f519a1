"""The one way in which per-edge loops are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


def kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Compile a function of plain arrays with Numba, releasing the GIL and caching on disk.

    Where no folder is writable, the function is compiled anew in each process.
    """
    return _compiled(function)


def lean_kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A `kernel` that allocates nothing, so its views are free, and may reorder its sums."""
    return _compiled(function, _nrt=False, fastmath={"reassoc", "contract"}, no_cfunc_wrapper=True)


def inner_kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A `lean_kernel` that only other kernels call. Without a way in, it compiles faster."""
    options = {"fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}
    compiled = numba.njit(
        function, error_model="numpy", _nrt=False, no_cpython_wrapper=True, **options
    )
    return cast("Callable[Parameters, Returned]", compiled)


def _compiled(
    function: Callable[Parameters, Returned], **options: object
) -> Callable[Parameters, Returned]:
    try:
        compiled = numba.njit(function, nogil=True, error_model="numpy", cache=True, **options)
    except RuntimeError:
        compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    return cast("Callable[Parameters, Returned]", compiled)
