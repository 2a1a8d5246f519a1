"""A few machine instructions that Numba lacks, for use inside kernels."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from proxframe._runtime.arrays import Array, Indices

Declared = TypeVar("Declared")

# Rows are padded to whole vectors of this many numbers: one cache line in single precision.
LANES = 16
PROX_SIGNATURE = types.void(*[types.float64[::1]] * 4, types.float64[:, ::1])


class _EmittedBy:
    """Replaces a declaration by the instructions that `typer` emits."""

    def __init__(self, typer: Callable[..., object]) -> None:
        self._typer = typer

    def __call__(self, declaration: Declared) -> Declared:
        return cast("Declared", intrinsic(self._typer))


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _call_prox(_: Any, address: Any, x: Any, step: Any, given: Any, out: Any, work: Any) -> object:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays = []
        for kind, array in zip(signature.args[1:], arguments[1:], strict=True):
            view = context.make_array(kind)(context, builder, array)
            view.meminfo = view.meminfo.type(None)  # so that the callee counts no references
            arrays.append(view._getvalue())  # noqa: SLF001 (Numba's way to read a struct)
        callee = ir.FunctionType(context.get_value_type(types.void), [a.type for a in arrays])
        builder.call(builder.inttoptr(arguments[0], callee.as_pointer()), arrays)

    return types.void(types.intp, *PROX_SIGNATURE.args), emit


@_EmittedBy(_call_prox)
def call_prox(address: int, x: Array, step: Array, given: Array, out: Array, work: Array) -> None:
    """Call a `numba.cfunc` that has the `PROX_SIGNATURE`."""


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


@_EmittedBy(_add_multiple)
def add_multiple(target: Array, source: Array, factor: float, count: int) -> None:
    """Add factor · source to target, on a multiple of `LANES` entries.

    A compiled loop spends most of its time on tests and remainders when rows are short.
    """


def _fetch_add(_: Any, counters: Any, index: Any, amount: Any) -> object:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        place = builder.gep(_data(context, builder, counters, arguments[0]), [arguments[1]])
        return builder.atomic_rmw("add", place, arguments[2], "seq_cst")

    return types.intp(counters, types.intp, types.intp), emit


@_EmittedBy(_fetch_add)
def fetch_add(counters: Indices, index: int, amount: int) -> int:
    """Add to a counter atomically, and return what it held. Other threads see all earlier work."""
    raise NotImplementedError


def _marking(attribute: str) -> _EmittedBy:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.function.attributes.add(attribute)

    return _EmittedBy(lambda _: (types.void(), emit))


@_marking("optsize")
def short_loops() -> None:
    """Ask that the loops of this kernel be neither unrolled nor vectorised.

    For loops over a few classes that only costs time, above all when compiling.
    """


@_marking("noinline")
def long_loops() -> None:
    """Keep a part out of a caller with `short_loops`, so that its own loops are vectorised."""


def _link_yield() -> Callable[[], None]:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    # Linking by name, not by address, lets the kernels be cached across processes.
    binding.add_symbol("proxframe_yield", ctypes.cast(function, ctypes.c_void_p).value)
    return cast("Callable[[], None]", types.ExternalFunction("proxframe_yield", types.void()))


yield_core = _link_yield()
