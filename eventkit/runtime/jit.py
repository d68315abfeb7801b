"""numba, for loops heavy in control flow. Import this module only where it is used: numba is slow to load."""

import functools
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.extending import intrinsic

from eventkit.errors import InputError
from eventkit.kernel import streams
from eventkit.runtime import dependencies
from eventkit.support import disk_cache, stamps


def jit(function: Callable[..., Any]) -> Any:
    """Compile `function` with numba when it is first called.

    Parameters
    ----------
    function
        A function in the part of Python that numba compiles.

    Returns
    -------
    callable
        It releases the GIL, and is cached on disk. Calling it raises `InputError` if NUMBA_DISABLE_JIT is set.
    """
    if numba.config.DISABLE_JIT:
        return _refusing(function)
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    compiled._cache = _Cache(function)
    return compiled


def _refusing(function: Callable[..., Any]) -> Callable[..., Any]:
    """A stand-in for `function`. Python's arithmetic differs from numba's, so as plain Python it could be wrong."""

    @functools.wraps(function)
    def refuse(*_: Any, **__: Any) -> Any:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but this work needs numba's compiler: its loops rely on 64-bit arithmetic "
            "and call machine code. Unset NUMBA_DISABLE_JIT"
        )

    return refuse


class _Cache(NullCache):  # type: ignore[misc]
    """Takes the place of numba's cache, which watches only one file and would run whatever machine code it found."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # numba's workings are private, so a failure must cost only time
            context.refresh()
            payload = disk_cache.read(self._key(signature, context.codegen()))
            if payload is not None:
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not result.lifted and not result.library.has_dynamic_globals:
                disk_cache.write(self._key(signature, result.codegen), serialize.dumps(result._reduce()))

    def _key(self, signature: Any, codegen: Any) -> str:
        tools = sys.version, numba.__version__, np.__version__, codegen.magic_tuple(), stamps.numba_settings()
        source = self._function.__module__, dependencies.digest(self._function)
        return disk_cache.key_of(source, str(signature), tools)


mix = jit(streams.mix)


@intrinsic  # type: ignore[untyped-decorator]
def call(_: Any, address: Any, tables: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Within numba, call a `Kernel` of four arguments by its `address` and the address of its `tables`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        function = builder.inttoptr(arguments[0], ir.FunctionType(word, [word] * 5).as_pointer())
        return builder.call(function, arguments[1:])

    return numba.int64(*[numba.int64] * 6), emit
