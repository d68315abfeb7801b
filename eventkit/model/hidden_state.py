"""The values that an event's code can reach besides the state: its fields, its class, and the globals that it names.

Two snapshots that differ show that the event remembers something, or draws random numbers, even where its
results differ too seldom to notice.
"""

import random
import types
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.anonymity import CHANCE, is_library
from eventkit.support.watch import shown

Held = Iterator[tuple[str, object]]
"""The things that an object holds, each with a name for messages."""

# These limits keep a snapshot quick, whatever data an event can reach.
_OBJECTS = 2000
"""The most objects that are opened, nearest first."""
_ITEMS = 64
"""The most items that are read from one collection."""
_ARRAY_ITEMS = 100_000
"""The most that are read from one array."""
_LARGEST_NUMBER = 2**50
"""A constant beyond this is near no length of any queue."""


@attrs.define
class Snapshot:
    """The values that an event could reach at one moment.

    `values` and `generators` map names to fingerprints. `numbers` are the constants met on the way.
    """

    values: dict[str, Hashable] = attrs.Factory(dict)
    generators: dict[str, Hashable] = attrs.Factory(dict)
    numbers: set[int] = attrs.Factory(set)
    suspect: bool = False
    """Whether the code mentions a source of chance, or holds an iterator, whose position cannot be read."""

    @classmethod
    def of(cls, event: object) -> "Snapshot":
        """Record what `event` can reach, breadth first, and the positions of the global random generators."""
        snapshot = cls()
        left: deque[tuple[str, object]] = deque([("self", event)])
        seen: dict[int, object] = {}
        while left and len(seen) < _OBJECTS:
            name, value = left.popleft()
            if value is None or isinstance(value, int | float | str | bytes | Queue | np.number):
                snapshot._note(name, value)
            elif id(value) not in seen:
                seen[id(value)] = value  # kept alive, so that no other object takes its id
                left.extend(snapshot._open(name, value))
        snapshot.generators = shared_generators() | snapshot.generators
        return snapshot

    def _note(self, name: str, value: Hashable) -> None:
        """Record a value that holds nothing else."""
        is_nan = value != value
        self.values[name] = "nan" if is_nan else value
        if isinstance(value, int | float | np.integer) and -_LARGEST_NUMBER < value < _LARGEST_NUMBER:
            self.numbers.add(int(value))

    def _open(self, name: str, value: object) -> Held:
        """Record `value`, and give what it holds."""
        if isinstance(value, random.Random | np.random.Generator | np.random.RandomState):
            self.suspect = True
            if not isinstance(value, random.SystemRandom):  # which has no state to read
                self.generators[name] = _position(_state(value))
        elif isinstance(value, np.ndarray):
            self.values[name] = value.flat[:_ARRAY_ITEMS].tobytes()
        elif isinstance(value, dict):
            self.values[name] = len(value)
            for key, item in islice(value.items(), _ITEMS):
                yield f"{name}[{key!r}]", item
        elif isinstance(value, list | tuple | set | frozenset | deque | bytearray):
            self.values[name] = len(value)
            for place, item in enumerate(islice(value, _ITEMS)):
                yield f"{name}[{place}]", item
        elif isinstance(value, types.FunctionType):
            yield from self._open_function(value)
        elif isinstance(value, types.MethodType | types.BuiltinMethodType):
            yield name, getattr(value, "__self__", None)
            yield name, getattr(value, "__func__", None)
        elif isinstance(value, property):
            yield name, value.fget
        elif isinstance(value, staticmethod | classmethod):
            yield name, value.__func__
        elif isinstance(value, type):
            yield from _open_class(value)
        elif isinstance(value, Iterator) and not hasattr(value, "expand"):  # a kind may list its parts
            self.values[name] = shown(value)
            self.suspect = True
        elif isinstance(value, types.ModuleType):
            self._suspect_any(value.__name__.split("."))
        elif not isinstance(value, types.MemberDescriptorType):
            yield from _open_instance(name, value)

    def _open_function(self, function: types.FunctionType) -> Held:
        """The globals that `function` names, its closure, its defaults and its attributes. A library's stay shut."""
        module = function.__globals__.get("__name__", "")
        if is_library(module):
            self._suspect_any(module.split("."))
            return
        names, numbers = _mentions(function.__code__)
        self.numbers |= numbers
        self._suspect_any(names)
        for name in names:
            value = function.__globals__.get(name)
            yield name, value
            if isinstance(value, types.ModuleType) and not is_library(value.__name__):
                for attribute in names:
                    yield f"{name}.{attribute}", vars(value).get(attribute)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            is_empty = cell == types.CellType()
            yield name, None if is_empty else cell.cell_contents
        yield f"a default of {function.__name__}", (function.__defaults__, function.__kwdefaults__)
        for key, item in vars(function).items():
            yield f"{function.__name__}.{key}", item

    def _suspect_any(self, names: Iterable[str]) -> None:
        """Become suspect if one of `names` is that of a source of chance."""
        if not CHANCE.isdisjoint(names):
            self.suspect = True


def shared_generators() -> dict[str, Hashable]:
    """The positions of the global random generators."""
    return {"random": random.getstate(), "numpy.random": _position(np.random.get_state(legacy=False))}


def _open_class(kind: type) -> Held:
    """The attributes of a class and of its bases, other than a library's."""
    for base in kind.__mro__:
        if is_library(base.__module__):
            continue
        for key, item in vars(base).items():
            if not key.startswith("__"):
                yield f"{base.__name__}.{key}", item


def _open_instance(name: str, value: object) -> Held:
    """The class of an object and, unless that is a library's, its attributes."""
    kind = type(value)
    yield name, kind
    if is_library(kind.__module__) and not isinstance(value, types.SimpleNamespace):
        return
    slots = [slot for base in kind.__mro__ for slot in vars(base).get("__slots__", ())]
    attributes = {slot: getattr(value, slot, None) for slot in slots if not slot.startswith("__")}
    attributes |= getattr(value, "__dict__", {})
    for key, item in attributes.items():
        yield f"{name}.{key}", item


def changed(before: dict[str, Hashable], after: dict[str, Hashable]) -> str:
    """The name of something that differs, or nothing."""
    for name, value in after.items():
        if before.get(name) != value:
            return name
    return ""


@lru_cache(1024)
def _mentions(code: types.CodeType) -> tuple[tuple[str, ...], frozenset[int]]:
    """The names and the whole numbers in `code`, and in the functions defined within it."""
    constants: list[object] = []
    for constant in code.co_consts:
        if isinstance(constant, tuple | frozenset):
            constants.extend(constant)
        else:
            constants.append(constant)
    names = set(code.co_names)
    numbers: set[int] = set()
    for constant in constants:
        if isinstance(constant, int):
            numbers.add(constant)
        elif isinstance(constant, types.CodeType):
            inner_names, inner_numbers = _mentions(constant)
            names.update(inner_names)
            numbers.update(inner_numbers)
    return tuple(sorted(names)), frozenset(numbers)


def _state(generator: "random.Random | np.random.Generator | np.random.RandomState") -> object:
    """The state of a random generator, as its library gives it."""
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return generator.get_state(legacy=False)


def _position(state: Any) -> Hashable:
    """A generator's state, in a form that `==` can compare."""
    if isinstance(state, dict):
        return tuple(map(_position, state.values()))
    if isinstance(state, np.ndarray):
        return state.tobytes()
    return state
