"""How the loop reads the records at an address, and the few things that it asks of LLVM directly."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from eventkit_networks.customers import records


def _reader(dtype: np.dtype[Any]) -> Any:
    """The function from the address of an array of `dtype`, and an index, to that record."""

    def read(_: Any, address: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))
            return builder.gep(start, [arguments[1]])

        return numba.from_dtype(dtype)(numba.int64, numba.int64), emit

    return intrinsic(read)


def _pointer(kind: Any) -> Any:
    """The function from the address of an array of numbers of this `kind` to something that can be indexed."""

    def point(_: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return numba.types.CPointer(kind)(numba.int64), emit

    return intrinsic(point)


alarm_at = _reader(records.ALARM)
column_at = _reader(records.COLUMN)
entity_at = _reader(records.ENTITY)
law_at = _reader(records.LAW)
node_at = _reader(records.NODE)
run_at = _reader(records.RUN)
share_at = _reader(records.SHARE)
step_at = _reader(records.STEP)
visit_at = _reader(records.VISIT)
reals_at = _pointer(numba.float64)
wholes_at = _pointer(numba.int64)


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
        numba.core.cgutils.memset(builder, arguments[0], ir.IntType(64)(record.size), 0)
        return context.get_dummy_value()

    return numba.types.none(record), emit
