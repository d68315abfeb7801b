"""The proof that an event's code cannot tell one queue from another.

Its queues' names are hidden from it by a `CodeWatch`. It could still know a queue by comparing it with one that it
finds elsewhere: in a global, a closure, a class attribute or a shared object. So everything that the code can reach is
searched. If no queue is there, and nothing that could make or find one, then renaming its queues cannot change what it
does, and events with equal signatures are the same. Anything else is a doubt, never an error.
"""

import gc
import random
import sys
import types
import weakref
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.kernel.space import Family, Queue
from eventkit.model.bytecode import loads

CHANCE = frozenset({"random", "default_rng", "Random", "SystemRandom", "secrets", "urandom", "rvs", "uuid"})
"""Names of the usual sources of random numbers."""

_LIBRARIES = frozenset({*sys.stdlib_module_names, "attr", "attrs", "eventkit", "numba", "numpy", "scipy"})
_MAKING = frozenset({"Queue", "Family", "evolve"})
_PRYING = frozenset({"_name", "asdict", "astuple", "__getstate__", "__hash__", "__reduce__", "__reduce_ex__"})
_DOUBTFUL_NAMES = _MAKING | _PRYING | CHANCE | {"__globals__"}
_DOUBTFUL_BUILTINS = frozenset({"id", "hash", "globals", "eval", "exec", "__import__"})
_DOUBTFUL_MODULES = frozenset({"builtins", "ctypes", "gc", "importlib", "inspect", "pickle", "sys", "_pickle"})
_GENERATED = frozenset({"__hash__", "__repr__"})
"""Methods that attrs and dataclasses write with `hash` and `id`, which they use harmlessly."""
_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, types.CodeType})
_MOST_OBJECTS = 200_000


def is_library(module: object) -> bool:
    """Whether the module of this name is one that knows nothing of a user's model."""
    return module != "__main__" and str(module).partition(".")[0] in _LIBRARIES


class _Doubt(Exception):
    """Why the proof fails, in words that follow "its code"."""


@attrs.define
class Anonymity:
    """Searches from objects, and remembers the outcome. It keeps them alive, so that no other takes their id."""

    _searched: dict[int, tuple[Any, str]] = attrs.Factory(dict)

    def doubt(self, objects: Iterable[Any]) -> str:
        """Why code that holds `objects` might tell queues apart, or nothing if it provably cannot."""
        for each in objects:
            if id(each) not in self._searched:
                self._searched[id(each)] = each, _search(each)
            if doubt := self._searched[id(each)][1]:
                return doubt
        return ""


def _search(root: Any) -> str:
    seen = {id(root): root}
    pending = [root]
    try:
        while pending:
            for each in _held_by(pending.pop()):
                if type(each) not in _ATOMS and id(each) not in seen:
                    seen[id(each)] = each
                    pending.append(each)
            if len(seen) > _MOST_OBJECTS:
                raise _Doubt("can reach too many objects to search them for queues")
    except _Doubt as doubt:
        return str(doubt)
    return ""


def _held_by(value: Any) -> Iterable[Any]:
    """The objects that code can get from `value`."""
    kind = type(value)
    if issubclass(kind, Queue | Family):
        raise _Doubt(f"can reach {value.name} other than through its fields")
    if issubclass(kind, Iterator | random.Random | np.random.Generator | np.random.RandomState):
        raise _Doubt("holds an iterator or a source of chance")
    if kind.__module__ == "typing":  # an annotation, which leads to those of every library through a shared cache
        return ()
    if kind is types.FunctionType:
        return _held_by_function(value)
    if issubclass(kind, type):
        return _held_by_class(value)
    if issubclass(kind, types.ModuleType):
        return _held_by_module(value)
    if kind is types.BuiltinFunctionType and isinstance(value.__self__, types.ModuleType):
        if value.__name__ in _DOUBTFUL_BUILTINS:
            raise _Doubt(f"uses `{value.__name__}`")
        return ()
    if issubclass(kind, np.ndarray):
        return value.ravel().tolist() if value.dtype.hasobject else ()
    if issubclass(kind, weakref.ref):
        return [value()]
    return [kind, *gc.get_referents(value)]


def _held_by_class(kind: type) -> Iterator[Any]:
    for base in kind.__mro__:
        if not _belongs_to_a_library(base):
            for name, value in vars(base).items():
                if not name.startswith("__") or not name.endswith("__") or callable(value):
                    yield value


def _belongs_to_a_library(kind: type) -> bool:
    """A class that a library made for a user, as `make_dataclass` does, bears its name but is not found in it."""
    if not is_library(kind.__module__):
        return False
    return kind.__module__ == "builtins" or getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind


def _held_by_module(module: types.ModuleType) -> Iterable[Any]:
    if module.__name__ in _DOUBTFUL_MODULES or not CHANCE.isdisjoint(module.__name__.split(".")):
        raise _Doubt(f"uses the module `{module.__name__}`")
    if is_library(module.__name__):
        return ()
    return [value for name, value in vars(module).items() if not name.startswith("__")]


def _held_by_function(function: types.FunctionType) -> Iterator[Any]:
    yield from (function.__closure__, function.__defaults__, function.__kwdefaults__, vars(function))
    generated = function.__name__ in _GENERATED and function.__code__.co_filename.startswith("<")
    if generated or is_library(function.__globals__.get("__name__")):
        return
    mentions = _mentions(function.__code__)
    if doubtful := mentions.names & _DOUBTFUL_NAMES | mentions.globals & _DOUBTFUL_BUILTINS:
        raise _Doubt(f"uses `{min(doubtful)}`")
    for name in sorted(mentions.imports):
        if name in _DOUBTFUL_MODULES or not is_library(name):
            raise _Doubt(f"imports `{name}` when it runs")
    for name in sorted(mentions.globals):
        value = function.__globals__.get(name)
        if value is Queue or value is Family:
            raise _Doubt("can make a queue")
        yield value


class _Mentions(NamedTuple):
    """The names in a function and the functions within it: all of them, its globals, and the modules it imports."""

    names: set[str]
    globals: set[str]
    imports: set[str]


@lru_cache(1024)
def _mentions(code: types.CodeType) -> _Mentions:
    own = loads(code)
    found = _Mentions(set(code.co_names), set(own.globals), set(own.imports))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            for outer, inner in zip(found, _mentions(constant), strict=True):
                outer.update(inner)
        elif isinstance(constant, str) and constant in _PRYING:  # as in getattr(queue, "_name")
            found.names.add(constant)
    return found
