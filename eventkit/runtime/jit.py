"""numba, for loops heavy in control flow. Import this module only where it is used: numba is slow to load."""

import functools
import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from eventkit.errors import InputError
from eventkit.kernel import streams
from eventkit.runtime import dependencies
from eventkit.version import __version__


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
    with suppress(Exception):  # as when there is no folder to write in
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


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, made to cost only time when it is stale, read-only, full or damaged.

    numba would run whatever machine code it finds, so each entry is stored with a checksum.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            payload, checksum = self._cache_file.load(self._index_key(signature, context.codegen()))
            if self._checksum(signature, payload) == checksum:
                return self._impl.rebuild(context, pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not self._impl.check_cachable(result):
                return
            os.makedirs(self.cache_path, exist_ok=True)
            key = self._index_key(signature, result.codegen)
            payload = self._cache_file._dump(self._impl.reduce(result))
            entry = (payload, self._checksum(signature, payload))
            try:
                self._cache_file.save(key, entry)
            except Exception:  # a damaged index: start it again
                self.flush()
                self._cache_file.save(key, entry)

    def _checksum(self, signature: Any, payload: bytes) -> bytes:
        """A hash of the machine code, and of all that it was compiled from."""
        origin = f"{__version__} {signature}".encode() + dependencies.digest(self._py_func)
        return hashlib.sha256(origin + payload).digest()


mix = jit(streams.mix)


@intrinsic  # type: ignore[untyped-decorator]
def call(_: Any, address: Any, tables: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Within numba, call a `Kernel` of four arguments by its `address` and the address of its `tables`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        function = builder.inttoptr(arguments[0], ir.FunctionType(word, [word] * 5).as_pointer())
        return builder.call(function, arguments[1:])

    return numba.int64(*[numba.int64] * 6), emit
