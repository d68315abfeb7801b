"""How compiled code reads a `Struct`. Import this module only where it is used: numba is slow to load."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model

from eventkit.runtime.ir import PREFETCH_OPTIONS
from eventkit.runtime.structs import Pointer, Struct

Function = TypeVar("Function", bound=Callable[..., Any])


def reader(struct: Struct) -> Any:
    """Within compiled code, the function from an address to the record there."""
    record = _record_type(struct)

    def at(_context: Any, _address: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(record))

        return record(numba.int64), emit

    return intrinsic(at)


@intrinsic  # type: ignore[untyped-decorator]
def address_of(_context: Any, pointer: Any) -> Any:
    """Within compiled code, the address that a pointer holds."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], context.get_value_type(numba.int64))

    return numba.int64(pointer), emit


def inner(function: Function) -> Function:
    """`function`, for compiled code alone to call. It may make no array."""
    return register_jitable(_nrt=False, error_model="numpy")(function)


def inlined(function: Function) -> Function:
    """An `inner` function that is written out wherever it is called, as it is on the way of nearly every step."""
    return register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_context: Any, record: Any) -> Any:
    """Within compiled code, ask the processor to bring a record into its cache. It need not exist."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer, option = ir.IntType(8).as_pointer(), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [pointer, option, option, option])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        builder.call(hint, [builder.bitcast(arguments[0], pointer), *map(option, PREFETCH_OPTIONS)])

    return numba.void(record), emit


@cache
def _record_type(struct: Struct) -> Any:
    kinds = enumerate(struct.fields.items())
    members: Any = [(name, {"type": _numba_type(kind), "offset": 8 * at}) for at, (name, kind) in kinds]
    return _Record(members, struct.dtype.itemsize, aligned=True)


def _numba_type(kind: Any) -> Any:
    if type(kind) is not Pointer:
        return numba.from_dtype(np.dtype(kind))
    if isinstance(kind.item, Struct):
        return _Records(_record_type(kind.item))
    return types.misc.CPointer(_numba_type(kind.item))


class _Record(types.Record):
    """A record that may have pointers, for which numpy has no type."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype((np.void, self.size))


register_model(_Record)(models.RecordModel)


class _Records(types.Type):
    """A pointer to records. An item of numba's own would be a copy."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"records of {record}")


@register_model(_Records)
class _RecordsModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type())


@infer_global(operator.getitem)
class _Item(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        records, index = arguments
        if isinstance(records, _Records) and isinstance(index, types.Integer):
            return records.record(records, numba.int64)
        return None


@lower_builtin(operator.getitem, _Records, types.Integer)  # type: ignore[untyped-decorator]
def _item(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.gep(arguments[0], [arguments[1]])
