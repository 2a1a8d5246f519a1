"""A few machine instructions that Numba lacks, for use inside kernels."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from proxframe._core.arrays import Array, Indices

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

# Rows are padded to whole vectors of this many numbers: one cache line in single precision.
LANES = 16


def _emitted_by(
    typer: Callable[..., object],
) -> Callable[[Callable[Parameters, Returned]], Callable[Parameters, Returned]]:
    """Replace a declaration by the instructions that `typer` emits."""
    return lambda _: cast("Callable[Parameters, Returned]", intrinsic(typer))


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _borrowed(_: Any, array: Any) -> object:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), emit


@_emitted_by(_borrowed)
def borrowed(array: Array) -> Array:
    """Return the array without its owner, so that a callee counts no references to it."""
    return array


def _add_multiple(_: Any, target: Any, source: Any, factor: Any, count: Any) -> object:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vector, lane = ir.VectorType(arguments[2].type, LANES), ir.IntType(32)
        into, out_of = (
            builder.bitcast(_data(context, builder, kind, array), vector.as_pointer())
            for kind, array in zip((target, source), arguments, strict=False)
        )
        first = builder.insert_element(vector(ir.Undefined), arguments[2], lane(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(lane, LANES)([0] * LANES))
        with cgutils.for_range(builder, builder.udiv(arguments[3], cgutils.intp_t(LANES))) as loop:
            here, there = (builder.gep(each, [loop.index]) for each in (into, out_of))
            product = builder.fmul(factors, builder.load(there, align=4), flags=["contract"])
            total = builder.fadd(builder.load(here, align=4), product, flags=["contract"])
            builder.store(total, here, align=4)

    if target.dtype != source.dtype:
        return None
    return types.void(target, source, target.dtype, types.intp), emit


@_emitted_by(_add_multiple)
def add_multiple(target: Array, source: Array, factor: float, count: int) -> None:
    """Add factor · source to target, on a multiple of `LANES` entries.

    A compiled loop spends most of its time on tests and remainders when rows are short.
    """


def _fetch_add(_: Any, counters: Any, index: Any, amount: Any) -> object:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        place = builder.gep(_data(context, builder, counters, arguments[0]), [arguments[1]])
        return builder.atomic_rmw("add", place, arguments[2], "seq_cst")

    return types.intp(counters, types.intp, types.intp), emit


@_emitted_by(_fetch_add)
def fetch_add(counters: Indices, index: int, amount: int) -> int:
    """Add to a counter atomically, and return what it held. Other threads see all earlier work."""
    raise NotImplementedError


def _link_yield() -> Callable[[], None]:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    # Linking by name, not by address, lets the kernels be cached across processes.
    binding.add_symbol("proxframe_yield", ctypes.cast(function, ctypes.c_void_p).value)
    return cast("Callable[[], None]", types.ExternalFunction("proxframe_yield", types.void()))


yield_core = _link_yield()
