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
    try:
        compiled = numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast("Callable[Parameters, Returned]", compiled)
