"""Plain indexing for lean kernels: an index is an offset, and never counts from the end.

Numba's own allows for negative ones at every access. That is half of what it hands to LLVM.
Slices and constants such as `a[-1]` still mean what they do in Python.
"""

from llvmlite import ir
from numba import types
from numba.core.compiler_machinery import register_pass
from numba.core.ir import Expr, Var
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import Signature


class _Lower(Lower):  # type: ignore[misc]
    # The parts of Numba's class that this one relies on.
    _blk_local_varmap: dict[str, ir.Value]
    _singly_assigned_vars: set[str]

    def lower_getitem(
        self, kind: types.Type, expression: Expr, array: Var, index: Var, signature: Signature
    ) -> ir.Value:
        if not (offsets := self._offsets(array, index)):
            return super().lower_getitem(kind, expression, array, index, signature)
        whole, found = self.typeof(array.name), signature.return_type
        value = self.loadvar(array.name)
        address = self._address(whole, value, offsets)
        if len(offsets) < whole.ndim:
            part = self._view(whole, value, found, address)
        else:
            part = self.context.unpack_value(self.builder, found, address)
        return self.context.cast(self.builder, part, found, kind)

    def lower_setitem(self, array: Var, index: Var, number: Var, signature: Signature) -> None:
        offsets, whole = self._offsets(array, index), self.typeof(array.name)
        if not offsets or len(offsets) < whole.ndim:
            super().lower_setitem(array, index, number, signature)
            return
        address = self._address(whole, self.loadvar(array.name), offsets)
        value = self.context.cast(
            self.builder, self.loadvar(number.name), self.typeof(number.name), whole.dtype
        )
        self.context.pack_value(self.builder, whole.dtype, value, address)

    def delvar(self, name: str) -> None:
        """Nothing is allocated, so there is nothing to release."""
        if name not in self._blk_local_varmap:
            self._singly_assigned_vars.discard(name)

    def _offsets(self, array: Var, index: Var) -> list[ir.Value]:
        """Return the indices into an array, if all are plain."""
        kind = self.typeof(index.name)
        kinds = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
        if not (isinstance(self.typeof(array.name), types.Array) and all(map(_is_plain, kinds))):
            return []
        values = [self.loadvar(index.name)]
        if isinstance(kind, types.BaseTuple):
            values = [self.builder.extract_value(values[0], i) for i in range(len(kinds))]
        cast = self.context.cast
        return [cast(self.builder, *each, types.intp) for each in zip(values, kinds, strict=True)]

    def _field(self, kind: types.Array, value: ir.Value, name: str, *axis: int) -> ir.Value:
        place = self.context.data_model_manager[kind].get_field_position(name)
        return self.builder.extract_value(value, [place, *axis])

    def _address(self, kind: types.Array, value: ir.Value, offsets: list[ir.Value]) -> ir.Value:
        builder, address = self.builder, self._field(kind, value, "data")
        for axis, offset in enumerate(offsets):
            if kind.layout == "C" and axis == kind.ndim - 1:
                return builder.gep(address, [offset], inbounds=True)
            length = builder.mul(offset, self._field(kind, value, "strides", axis))
            start = builder.bitcast(address, ir.IntType(8).as_pointer())
            address = builder.bitcast(builder.gep(start, [length], inbounds=True), address.type)
        return address

    def _view(
        self, whole: types.Array, value: ir.Value, kind: types.Array, address: ir.Value
    ) -> ir.Value:
        builder, view = self.builder, self.context.get_constant_null(kind)
        place = self.context.data_model_manager[kind].get_field_position
        count = self.context.get_constant(types.intp, 1)
        for axis in range(kind.ndim):
            for name in ("strides", "shape"):
                length = self._field(whole, value, name, whole.ndim - kind.ndim + axis)
                view = builder.insert_value(view, length, [place(name), axis])
            count = builder.mul(count, length)
        fields = {
            "data": address,
            "nitems": count,
            "itemsize": self._field(whole, value, "itemsize"),
        }
        for name, field in fields.items():
            view = builder.insert_value(view, field, place(name))
        return view


def _is_plain(kind: types.Type) -> bool:
    return isinstance(kind, types.Integer) and getattr(kind, "literal_value", 0) >= 0


@register_pass(mutates_CFG=True, analysis_only=False)
class PlainIndexing(NativeLowering):  # type: ignore[misc]
    """Takes the place of Numba's pass that writes LLVM's code."""

    _name, lowering_class = "proxframe_lowering", _Lower
