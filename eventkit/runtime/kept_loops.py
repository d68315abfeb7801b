"""Loops that numba compiled in an earlier run, called without it. Importing numba takes longer than a short run.

Such a call follows numba's own convention: the address of the result, that of an error, and then each field of each
argument. `detaching.py` checks that the compiled function takes just those.
"""

import ctypes
import pickle
import sys
from collections.abc import Callable
from ctypes import c_double, c_int8, c_int64, c_void_p
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from eventkit.runtime import machine
from eventkit.support import disk_cache, stamps
from eventkit.support.cache import Cache

_C_TYPES: dict[str, Any] = {"i8": c_int8, "i64": c_int64, "double": c_double, "ptr": c_void_p}
_SCALARS: dict[type, str] = {
    **dict.fromkeys((bool, np.bool_), "i8"),
    **dict.fromkeys((int, np.int64, np.uint64), "i64"),
    **dict.fromkeys((float, np.float64), "double"),
}
_TYPE_FLAGS = 0x1 | 0x2 | 0x100 | 0x400
"""The flags of an array that are part of its type in numba: in C's order, in Fortran's, aligned, and writeable."""
_RESULT_BYTES = 8
"""The room that a function with no result writes to."""


def kept_loop(module: str, name: str) -> Callable[..., Any]:
    """A function that `jit` compiles, which later runs call without importing numba or its module.

    Parameters
    ----------
    module, name
        Where the function is. It may use only code and constants of its own package, of eventkit and of numpy, as it
        is compiled again only when those change.

    Returns
    -------
    callable
        It takes the function's arguments by position. Numba is spared if they are numbers, arrays and tuples of them,
        and if the function returns only numbers, and uses nothing of numba's but plain arrays.
    """
    return _Loop(module, name)


class _Loop:
    def __init__(self, module: str, name: str) -> None:
        self._module = module
        self._name = name
        self._versions = Cache()

    def __call__(self, *arguments: Any) -> Any:
        fields: list[Any] = []
        try:
            kinds = _flatten(arguments, fields)
        except TypeError:
            return self._function()(*arguments)
        detached = self._versions.get(kinds, partial(self._version, kinds, arguments))
        return detached(fields) if detached else self._function()(*arguments)

    def _function(self) -> Any:
        return getattr(import_module(self._module), self._name)

    def _version(self, kinds: tuple[Any, ...], arguments: tuple[Any, ...]) -> "_Detached | None":
        parameters = ["ptr", "ptr", *_parameters(kinds)]

        def make() -> bytes:
            function = self._function()
            from eventkit.runtime.detaching import detach

            return pickle.dumps(detach(function, arguments, parameters))

        key = self._key(kinds)
        found = pickle.loads(make() if key is None else disk_cache.kept(key, make))
        return _Detached(parameters, *found) if found else None

    def _key(self, kinds: tuple[Any, ...]) -> str | None:
        source = stamps.stamp("eventkit", self._module.partition(".")[0])
        if source is None:
            return None
        tools = sys.version, np.__version__, stamps.installation("numba"), machine.toolchain(machine.processor())
        return disk_cache.key_of(self._module, self._name, kinds, source, stamps.numba_settings(), tools)


class _Error(ctypes.Structure):
    """An error as numba's code gives it."""

    _fields_ = (("pickled", c_void_p), ("size", ctypes.c_int32))


class _Detached:
    """A function in the object file `code`. It writes its result as an array of `result` would hold it."""

    def __init__(self, parameters: list[str], code: bytes, name: str, result: np.dtype[Any] | None) -> None:
        address, self._alive = machine.link(code, name, machine.processor())
        self._function = ctypes.CFUNCTYPE(ctypes.c_int32, *(_C_TYPES[each] for each in parameters))(address)
        self._result = result
        self._room = ctypes.c_char * max(_RESULT_BYTES, 0 if result is None else result.itemsize)

    def __call__(self, fields: list[Any]) -> Any:
        room = self._room()
        error = ctypes.POINTER(_Error)()
        if self._function(room, ctypes.byref(error), *fields) > 0:
            kind, arguments, _ = pickle.loads(ctypes.string_at(error.contents.pickled, error.contents.size))
            raise kind(*arguments or ())
        return None if self._result is None else np.frombuffer(room.raw, self._result, 1).item()


def _flatten(value: Any, fields: list[Any]) -> Any:
    """Add the `fields` of an argument, and give all that its type depends on. Raises `TypeError` if it is not plain."""
    kind = type(value)
    if kind is np.ndarray:
        fields += (None, None, value.size, value.itemsize, value.ctypes.data)  # with no owner, so none is counted
        fields += value.shape
        fields += value.strides
        return kind, value.ndim, value.dtype, value.flags.num & _TYPE_FLAGS
    if isinstance(value, tuple):
        return kind, *[_flatten(each, fields) for each in value]
    if kind not in _SCALARS or (kind is int and not -(2**63) <= value < 2**63):
        raise TypeError
    fields.append(value.item() if isinstance(value, np.generic) else value)
    return (kind,)


def _parameters(kinds: tuple[Any, ...]) -> list[str]:
    """The types in LLVM of the fields of an argument."""
    kind, *traits = kinds
    if kind is np.ndarray:
        return ["ptr", "ptr", "i64", "i64", "ptr", *["i64"] * (2 * traits[0])]
    if issubclass(kind, tuple):
        return [parameter for each in traits for parameter in _parameters(each)]
    return [_SCALARS[kind]]
