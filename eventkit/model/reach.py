"""The reach of some code besides the state: other code, numbers, queues, and places that can be changed."""

import operator
import sys
import types
from collections import ChainMap, UserDict, UserList, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.anonymity import CHANCE, is_library
from eventkit.model.bytecode import loads
from eventkit.model.places import ArrayEntries, ClassAttributes, ClosureCell, Contents, Global, Place, SlotAttribute
from eventkit.model.tracing.blind_spots import Blind, blind_spots

_NUMBERS = frozenset({int, float, np.int64, np.float64})
_ATOMS = _NUMBERS | {
    type(None),
    bool,
    complex,
    str,
    bytes,
    range,
    types.MemberDescriptorType,
    types.GetSetDescriptorType,
}
_LARGEST_NUMBER = 2**50
"""A constant beyond this is near no length of any queue."""
_MOST_ITEMS = 256
"""The items of a collection that are searched for thresholds and for code."""
_LARGEST_ARRAY = 2**27
"""The most bytes of one array that are watched, since that takes a copy."""
_WRAPPED = ("__self__", "__func__", "__wrapped__", "fget", "func", "args", "keywords")
"""Where a method, a cache, a property and a partial function keep what they call."""
_STEADY = frozenset(
    {"abc", "attr", "attrs", "bisect", "builtins", "collections", "dataclasses", "enum", "eventkit", "fractions"}
    | {"functools", "heapq", "itertools", "math", "numbers", "numpy", "operator", "scipy", "types", "typing"}
    | {"copy", "reprlib", "warnings"}
)
"""Libraries whose functions and objects keep nothing that a program would change."""
_INSTALLED = ("site-packages", "dist-packages")


@attrs.define
class Reach:
    """The values that some objects lead to through their fields, classes, closures and the globals that they name.

    A library's code stays shut, and so does that of any installed package but those of the first objects.
    """

    whole: bool = False
    """Whether large collections are read to their end."""
    places: list[Place] = attrs.Factory(list)
    numbers: set[int] = attrs.Factory(set)
    queues: list[Queue] = attrs.Factory(list)
    blind: Blind = Blind.NONE
    murky: bool = False
    """Whether something may change unseen: a source of chance, an iterator, or the rest of a large collection."""
    shut: bool = False
    """Whether it met something that may change and has no place here, such as a file or a data frame."""
    _packages: set[str] = attrs.Factory(set)
    _names: set[str] = attrs.Factory(set)
    """The names that the code mentions. Only those are read from a module."""
    _modules: list[dict[str, Any]] = attrs.Factory(list)
    _globals: set[tuple[int, str]] = attrs.Factory(set)
    _seen: dict[int, Any] = attrs.Factory(dict)
    """The objects that were opened. They are kept alive, so that no other takes their id."""

    @classmethod
    def of(cls, *roots: Any, whole: bool = False) -> "Reach":
        reach = cls(whole)
        modules = {str(getattr(root, "__module__", "")) for root in roots}
        reach._packages = {module.partition(".")[0] for module in modules}
        pending = list(roots)
        while pending:
            reach._search(pending)
            pending = [each for module in reach._modules for each in reach._read(module, reach._names & module.keys())]
        return reach

    @property
    def names(self) -> set[str]:
        """The names, of attributes too, that the code mentions."""
        return self._names

    @property
    def suspect(self) -> bool:
        """Whether a trace may differ from Python unnoticed, even if it decides each comparison at once."""
        return bool(self.blind & ~Blind.TRUTH)

    def _search(self, pending: list[Any]) -> None:
        while pending:
            value = pending.pop()
            kind = type(value)
            if kind in _NUMBERS:
                if abs(value) < _LARGEST_NUMBER:
                    self.numbers.add(int(value))
            elif kind is Queue:
                self.queues.append(value)
            elif kind not in _ATOMS and id(value) not in self._seen:
                self._seen[id(value)] = value
                pending.extend(self._open(value, kind))

    def _open(self, value: Any, kind: type) -> Iterable[Any]:
        """Note the places in `value`, and give what it holds."""
        if kind is types.FunctionType:
            return self._open_function(value)
        if issubclass(kind, type):
            return self._open_class(value)
        if issubclass(kind, types.ModuleType):
            self._suspect_chance(value.__name__)
            if self._is_authors(value.__name__):
                self._modules.append(vars(value))
            else:
                self.shut |= not _is_steady(value.__name__)
            return ()
        if issubclass(kind, np.ndarray):
            self.murky |= value.size > _MOST_ITEMS
            if value.nbytes <= _LARGEST_ARRAY and value.flags.writeable:
                self.places.append(ArrayEntries(value))
            else:
                self.shut = True
            return value.ravel().tolist() if value.dtype.hasobject or value.size <= _MOST_ITEMS else ()
        if issubclass(kind, list | dict | set | deque | bytearray):
            self.places.append(Contents(value))
        self.murky |= _is_murky(kind)  # type: ignore[arg-type]
        if any(base.__module__ == "eventkit.model.model" for base in kind.__mro__):  # it may be half built
            return [kind]
        held = [item for items in _items(value, kind) for item in self._worth_opening(items)]
        if self._is_authors(kind.__module__):
            return [kind, *held, *self._open_instance(value, kind)]
        if kind.__name__ in ("SimpleNamespace", "Namespace"):
            return [vars(value)]
        hides_items = issubclass(kind, ChainMap | UserDict | UserList) or hasattr(kind, "cache_clear")
        self.shut |= hides_items or not _is_steady(kind.__module__)
        return held

    def _worth_opening(self, items: Collection[Any]) -> Iterable[Any]:
        if len(items) <= _MOST_ITEMS:
            return items
        self.murky = True
        if not self.whole:
            return islice(items, _MOST_ITEMS)
        return () if _ATOMS.issuperset(map(type, items)) else items

    def _suspect_chance(self, module: str | None) -> None:
        self.murky |= not CHANCE.isdisjoint(str(module).split("."))

    def _is_authors(self, module: str) -> bool:
        return not _is_foreign(module) or (not is_library(module) and module.partition(".")[0] in self._packages)

    def _open_function(self, function: types.FunctionType) -> Iterator[Any]:
        code = function.__code__
        if _is_generated(code):
            return
        yield from filter(None, (function.__defaults__, function.__kwdefaults__, vars(function)))
        module = str(function.__globals__.get("__name__", ""))  # a wrapper's `__module__` is that of what it wraps
        is_authors = self._is_authors(module)
        for cell in function.__closure__ or ():
            place = ClosureCell(cell)
            yield place.read()
            if is_authors and id(cell) not in self._seen:
                self._seen[id(cell)] = cell
                self.places.append(place)
        if not is_authors:
            self._suspect_chance(module)
            self.shut |= not _is_steady(module)
            return
        if function.__defaults__:
            self.places.append(SlotAttribute(function, vars(types.FunctionType)["__defaults__"]))
        mentions = _mentions(code)
        self.blind |= blind_spots(code)
        self.numbers |= mentions.numbers
        self.murky |= not CHANCE.isdisjoint(mentions.names)
        self.shut |= "open" in mentions.globals
        self._names |= mentions.names
        if "globals" in mentions.globals:
            self._modules.append(function.__globals__)
        yield from self._read(function.__globals__, mentions.globals)
        yield from (sys.modules.get(name) for name in mentions.imports)

    def _read(self, module: dict[str, Any], names: Iterable[str]) -> Iterator[Any]:
        """The values of those globals that have not been read before."""
        for name in names:
            if (id(module), name) not in self._globals and not name.startswith("__"):
                self._globals.add((id(module), name))
                self.places.append(Global(module, name))
                yield module.get(name)

    def _open_class(self, kind: type) -> Iterator[Any]:
        yield from kind.__bases__
        if self._is_authors(kind.__module__):
            place = ClassAttributes(kind)
            self.places.append(place)
            yield from place.read().values()

    def _open_instance(self, value: Any, kind: type) -> Iterator[Any]:
        slots, frozen = _layout(kind)
        places: list[Place] = [SlotAttribute(value, slot) for slot in slots]
        if kind.__dictoffset__ and frozen:  # it gains only cached properties
            places += [Global(vars(value), name) for name in vars(value)]
        elif kind.__dictoffset__:
            yield vars(value)
        self.places += places
        yield from (place.read() for place in places)


def _items(value: Any, kind: type) -> Sequence[Collection[Any]]:
    """The contents of one of Python's own collections or wrappers, in one or two parts."""
    if issubclass(kind, tuple | list | set | frozenset | deque):
        return [value]
    if issubclass(kind, dict | types.MappingProxyType):
        return [value.keys(), value.values()]
    if kind.__module__ in ("builtins", "functools"):
        return [[getattr(value, name, None) for name in _WRAPPED]]
    return []


@lru_cache(1024)
def _is_foreign(module: str) -> bool:
    """Whether the module of this name is a library's, or belongs to an installed package."""
    path = str(getattr(sys.modules.get(module), "__file__", ""))
    return is_library(module) or (module != "__main__" and any(folder in path for folder in _INSTALLED))


@lru_cache(1024)
def _is_murky(kind: type) -> bool:
    is_iterator = issubclass(kind, Iterator) and not hasattr(kind, "expand")  # a kind may list its parts
    return is_iterator or not CHANCE.isdisjoint(kind.__module__.split("."))


@lru_cache(1024)
def _is_steady(module: str) -> bool:
    return module.partition(".")[0].lstrip("_") in _STEADY or module.startswith("namedtuple_")


def _is_generated(code: types.CodeType) -> bool:
    """Whether attrs or dataclasses wrote this method."""
    return code.co_filename.startswith(("<attrs", "<string>")) and code.co_name.startswith("__")


@lru_cache(1024)
def _layout(kind: type) -> tuple[list[types.MemberDescriptorType], bool]:
    """The slots of a class, and whether its instances are frozen."""
    slots = [each for base in kind.__mro__ for each in vars(base).values() if type(each) is types.MemberDescriptorType]
    by_attrs = getattr(kind.__setattr__, "__name__", "") == "_frozen_setattrs"
    by_dataclass = getattr(vars(kind).get("__dataclass_params__"), "frozen", False)
    return slots, by_attrs or by_dataclass


class _Mentions(NamedTuple):
    """The mentions in a function and in those within it. Any text may be one of the `names`, as with `getattr`."""

    names: set[str]
    globals: set[str]
    imports: set[str]
    numbers: set[int]


@lru_cache(4096)
def _mentions(code: types.CodeType) -> _Mentions:
    own = loads(code)
    found = _Mentions(set(code.co_names), set(own.globals), set(own.imports), set(own.numbers))
    constants = list(code.co_consts)
    while constants:
        constant = constants.pop()
        if isinstance(constant, tuple | frozenset):
            constants.extend(constant)
        elif isinstance(constant, str):
            found.names.add(constant)
        elif isinstance(constant, int | float) and abs(constant) < _LARGEST_NUMBER:
            found.numbers.add(int(constant))
        elif isinstance(constant, types.CodeType):
            found = _Mentions(*map(operator.or_, found, _mentions(constant)))
    return found
