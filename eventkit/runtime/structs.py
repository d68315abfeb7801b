"""Structures that Python fills and numba reads by address, pointers included.

A loop that takes these in place of many arrays compiles several times sooner, and counts no references. Python must
keep alive whatever they point to. Import this module only where it is used: numba is slow to load.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model

from eventkit.runtime.ir import PREFETCH_OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])


class Pointer(NamedTuple):
    """A field that holds the address of an array of `item`: a type of numpy, or a `Struct`. It has no length."""

    item: Any


class Struct:
    """A record of 64-bit `fields`, each a type of numpy or a `Pointer`.

    Attributes
    ----------
    dtype
        Its type in numpy, where a pointer is an integer.
    at
        Within compiled code, the function from an address to the record there.
    """

    def __init__(self, **fields: Any) -> None:
        self.dtype = np.dtype([(name, np.int64 if type(kind) is Pointer else kind) for name, kind in fields.items()])
        members: Any = [(name, {"type": _numba_type(fields[name]), "offset": 8 * at}) for at, name in enumerate(fields)]
        self.type = record = _Record(members, self.dtype.itemsize, aligned=True)

        def at(_context: Any, _address: Any) -> Any:
            def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
                return builder.inttoptr(arguments[0], context.get_value_type(record))

            return record(numba.int64), emit

        self.at = intrinsic(at)

    def place(self, field: str) -> int:
        """The number of words before `field`."""
        return list(self.dtype.names or ()).index(field)


def fill_in(records: Any, **values: Any) -> None:
    """Set fields of one record or of several. An array stands for its address, so it must be contiguous."""
    for name, value in values.items():
        assert not isinstance(value, np.ndarray) or value.flags.c_contiguous
        records[name] = value.ctypes.data if isinstance(value, np.ndarray) else value


def row_addresses(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """The address of each row of a contiguous array."""
    assert array.flags.c_contiguous
    return array.ctypes.data + array.strides[0] * np.arange(len(array))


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


def _numba_type(kind: Any) -> Any:
    if type(kind) is not Pointer:
        return numba.from_dtype(np.dtype(kind))
    return _Records(kind.item.type) if isinstance(kind.item, Struct) else types.misc.CPointer(_numba_type(kind.item))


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
