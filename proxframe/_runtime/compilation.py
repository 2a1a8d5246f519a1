"""The ways in which loops are compiled."""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import ParamSpec, TypeVar, cast

import numba

from proxframe._runtime.errors import PlatformError
from proxframe._runtime.interrupts import interrupts_between_passes
from proxframe._runtime.kernel_cache import cache_on_disk
from proxframe._runtime.linking import OptimisedOnce, register_part

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

# Without Numba's runtime nothing can be allocated, and in return a view of an array is free.
_LEAN = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Compile a function of plain arrays with Numba, releasing the GIL and caching on disk.

    The cache follows every function and constant that the kernel uses, in any file. Where it cannot
    be written, the function is compiled anew in each process.
    """
    return _compiled(function, error_model="numpy")


def lean_kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A `kernel` that allocates nothing, may reorder its sums, and has plain `indexing`."""
    return _compiled(function, pipeline_class=OptimisedOnce, **_LEAN)


def inner_kernel(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A part of a `lean_kernel`. For every other caller it stays plain Python."""
    register_part(function, _LEAN)
    return function


def require_compiler() -> None:
    """Refuse to run as plain Python, where the calls to LAPACK would do nothing at all."""
    if numba.config.DISABLE_JIT:
        raise PlatformError(
            "proxframe cannot compute with NUMBA_DISABLE_JIT set: its kernels call LAPACK and use "
            "machine instructions. Unset it. To debug a kernel of your own, call its `py_func`."
        )


def _compiled(
    function: Callable[Parameters, Returned], **options: object
) -> Callable[Parameters, Returned]:
    compiled = numba.njit(function, nogil=True, **options)
    if compiled is not function:  # it is the function with NUMBA_DISABLE_JIT
        cache_on_disk(compiled, function, options)
        compiled.compile = compiling()(compiled.compile)
    return cast("Callable[Parameters, Returned]", compiled)


@contextmanager
def compiling() -> Iterator[None]:
    """Surround a compilation, or the loading of compiled code."""
    # The compiler makes millions of objects, which Python would keep searching for cycles.
    with interrupts_between_passes(), ExitStack() as stack:
        if gc.isenabled():
            stack.callback(gc.enable)
            gc.disable()
        yield
