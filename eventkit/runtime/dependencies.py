"""The dependencies of a function compiled by numba: the functions that it calls, and the constants that they read.

numba builds all of these into the machine code, but its cache watches only the file that defines the function.
"""

import enum
import hashlib
import numbers
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_LIBRARIES = frozenset({*sys.stdlib_module_names, "llvmlite", "numba", "numpy", "scipy"})
"""Packages that are not looked into: numba compiles its own versions of their functions, and stamps its release."""


def digest(function: Callable[..., Any]) -> bytes:
    """A hash of the code and constants that `function` reaches by name. It is the same in every process."""
    total = hashlib.sha256()
    for trait in _traits(function, (), set()):
        total.update(hashlib.sha256(trait).digest())
    return total.digest()


def _traits(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[bytes]:
    """The traits of `value` that matter to code that uses the globals and attributes in `names`."""
    if isinstance(value, ModuleType):
        yield value.__name__.encode()
        if not _in_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _named_traits(vars(value), names, seen)
    elif isinstance(value, FunctionType):
        yield from _function_traits(value, seen)
    elif hasattr(value, "__wrapped__"):  # as by `jit`, or by `intrinsic`
        yield from _traits(value.__wrapped__, names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code
        yield from _traits((value.co_names, value.co_consts), names, seen)
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}".encode()
        for item in value:
            yield from _traits(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}".encode()
        yield value.tobytes()
    else:
        yield _description(value).encode()


def _function_traits(function: FunctionType, seen: set[Any]) -> Iterator[bytes]:
    yield function.__qualname__.encode()
    if function in seen or _in_library(function.__module__ or ""):
        return
    seen.add(function)
    yield _source(function.__code__.co_filename)
    names = _names(function.__code__)
    yield from _traits((function.__code__, function.__defaults__), names, seen)
    yield from _named_traits(function.__globals__, names, seen)
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the cell is empty
            yield from _traits(cell.cell_contents, names, seen)


def _source(file: str) -> bytes:
    """The text of a file, which has what the code of its functions does not show, such as their decorators."""
    try:
        return Path(file).read_bytes()
    except OSError:
        return b""


def _named_traits(namespace: dict[str, Any], names: tuple[str, ...], seen: set[Any]) -> Iterator[bytes]:
    for name in names:
        if name in namespace:
            yield from _traits(namespace[name], names, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that `code` uses, with those of the functions inside it."""
    names = code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names(constant)
    return names


def _description(value: Any) -> str:
    """A constant as text, or only the kind of any other object, whose text may hold its address."""
    if isinstance(value, numbers.Number | str | bytes | enum.Enum | np.generic | np.dtype | numba.types.Type):
        return repr(value)
    if isinstance(value, frozenset):
        return repr(sorted(map(repr, value)))
    if isinstance(value, enum.EnumType):
        return repr(value.__members__)
    if isinstance(value, type):
        return f"{value.__qualname__} {getattr(value, '_fields', '')}"
    return f"{type(value).__qualname__} {getattr(value, '__name__', '')}"


def _in_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
