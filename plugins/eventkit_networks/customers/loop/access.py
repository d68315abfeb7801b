"""How the loop reads the records at an address, and the few things that it asks of LLVM directly.

A record is a bare address. Each field is declared to share its memory with no other, which lets LLVM keep fields in
registers across a write to another record. With numba's own records it must read them all again.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, lower_setattr_generic, models, register_model

from eventkit_networks.customers import records

_BYTE = ir.IntType(8)
_LONG = ir.IntType(64)
_RECORDS = {
    "alarm": records.ALARM,
    "column": records.COLUMN,
    "entity": records.ENTITY,
    "law": records.LAW,
    "line": records.LINE,
    "node": records.NODE,
    "real": np.dtype([("value", float)]),
    "run": records.RUN,
    "share": records.SHARE,
    "step": records.STEP,
    "tree": records.TREE,
    "visit": records.VISIT,
    "whole": np.dtype([("value", np.int64)]),
}


class _Record(numba.types.Type):  # type: ignore[misc]
    def __init__(self, kind: str) -> None:
        self.kind = kind
        super().__init__(f"{kind} record")

    def field(self, name: str) -> Any:
        """The type of a field as it is stored."""
        dtype = _RECORDS[self.kind][name]
        if dtype.names:
            return _Record("line" if dtype == records.LINE else "tree")
        return numba.from_dtype(dtype)

    def address(self, builder: Any, record: Any, name: str) -> Any:
        fields: Any = _RECORDS[self.kind].fields
        return builder.gep(record, [_LONG(fields[name][1])], inbounds=True)

    def tag(self, builder: Any, name: str) -> Any:
        """The field's own type, for LLVM's type-based alias analysis."""
        metadata = builder.module.add_metadata
        own = metadata([f"{self.kind}.{name}", metadata(["records"]), _LONG(0)])
        return metadata([own, own, _LONG(0)])


register_model(_Record)(models.OpaqueModel)


def _widened(kind: Any) -> Any:
    """Signed fields are all read as 64 bits."""
    return numba.int64 if isinstance(kind, numba.types.Integer) and kind.signed else kind


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Record

    def generic_resolve(self, record: _Record, name: str) -> Any:
        return _widened(record.field(name))


@lower_getattr_generic(_Record)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: _Record, record: Any, name: str) -> Any:
    field, address = kind.field(name), kind.address(builder, record, name)
    if isinstance(field, _Record):
        return address
    value = builder.load(builder.bitcast(address, context.get_value_type(field).as_pointer()))
    value.set_metadata("tbaa", kind.tag(builder, name))
    return context.cast(builder, value, field, _widened(field))


@lower_setattr_generic(_Record)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, arguments[1], given, kind.field(name))
    address = builder.bitcast(kind.address(builder, arguments[0], name), value.type.as_pointer())
    builder.store(value, address).set_metadata("tbaa", kind.tag(builder, name))


def _reader(kind: str) -> Any:
    """The function from the address of an array of records of a `kind`, and an index, to that record."""
    dtype = _RECORDS[kind]

    def read(_: Any, address: Any, index: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            start = builder.inttoptr(arguments[0], _BYTE.as_pointer())
            return builder.gep(start, [builder.mul(arguments[1], _LONG(dtype.itemsize))], inbounds=True)

        return _Record(kind)(numba.int64, numba.int64), emit

    return intrinsic(read)


alarm_at = _reader("alarm")
column_at = _reader("column")
entity_at = _reader("entity")
law_at = _reader("law")
line_at = _reader("line")
node_at = _reader("node")
real_at = _reader("real")
run_at = _reader("run")
share_at = _reader("share")
step_at = _reader("step")
visit_at = _reader("visit")
whole_at = _reader("whole")


@intrinsic  # type: ignore[untyped-decorator]
def reals_at(_: Any, address: Any) -> Any:
    """The floats at an address, as something that can be indexed."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.CPointer(numba.float64)(numba.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def earlier(_: Any, time: Any, order: Any, other_time: Any, other_order: Any) -> Any:
    """The lesser of two pairs of a time and an order. A branch here would be guessed wrong half the time."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        one, other = (
            builder.or_(builder.shl(builder.zext(high, wide), wide(64)), builder.zext(low, wide))
            for high, low in (arguments[:2], arguments[2:])
        )
        is_first = builder.icmp_signed("<", one, other)
        halves = [builder.select(is_first, arguments[half], arguments[half + 2]) for half in range(2)]
        for half in halves:
            half.set_metadata("unpredictable", builder.module.add_metadata([]))
        return context.make_tuple(builder, signature.return_type, halves)

    return numba.types.UniTuple(numba.int64, 2)(*[numba.int64] * 4), emit


@intrinsic  # type: ignore[untyped-decorator]
def wipe(_: Any, record: Any) -> Any:
    """Set every field of a record to 0."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        cgutils.memset(builder, arguments[0], _LONG(_RECORDS[record.kind].itemsize), 0)
        return context.get_dummy_value()

    return numba.types.none(record), emit


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, record: Any) -> Any:
    """Have the processor fetch a record that will soon be written to."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        short = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), short, short, short])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, _RECORDS[record.kind].itemsize, records.CACHE_LINE):
            builder.call(fetch, [builder.gep(arguments[0], [_LONG(offset)]), short(1), short(3), short(1)])
        return context.get_dummy_value()

    return numba.types.none(record), emit
