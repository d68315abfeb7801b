"""The places that an event's code can read, and that a program can change after it has built a model."""

import copy
import operator
import types
from typing import Any, NamedTuple, Protocol

import numpy as np

ABSENT = object()
"""The value of a name that is not bound."""


class Place(Protocol):
    def read(self) -> Any:
        """The value that it holds now. Writing to the place leaves that unchanged."""

    def write(self, value: Any) -> None:
        """Make it hold what `read` once gave."""

    def holds(self, value: Any) -> bool:
        """Whether it holds what `read` once gave."""


class Global(NamedTuple):
    """A name among the globals of a `module`, or in any other namespace."""

    module: dict[str, Any]
    name: str

    def read(self) -> Any:
        return self.module.get(self.name, ABSENT)

    def write(self, value: Any) -> None:
        if value is ABSENT:
            self.module.pop(self.name, None)
        else:
            self.module[self.name] = value

    def holds(self, value: Any) -> bool:
        return self.read() is value


class ClosureCell(NamedTuple):
    """A variable of a closure."""

    cell: types.CellType

    def read(self) -> Any:
        try:
            return self.cell.cell_contents
        except ValueError:
            return ABSENT

    def write(self, value: Any) -> None:
        if value is ABSENT:
            del self.cell.cell_contents
        else:
            self.cell.cell_contents = value

    def holds(self, value: Any) -> bool:
        return self.read() is value


class SlotAttribute(NamedTuple):
    """An attribute that its `owner` keeps outside its `__dict__`."""

    owner: Any
    slot: types.MemberDescriptorType

    def read(self) -> Any:
        try:
            return self.slot.__get__(self.owner)
        except AttributeError:
            return ABSENT

    def write(self, value: Any) -> None:
        if value is not ABSENT:
            self.slot.__set__(self.owner, value)
        elif self.read() is not ABSENT:
            self.slot.__delete__(self.owner)

    def holds(self, value: Any) -> bool:
        return self.read() is value


class ClassAttributes(NamedTuple):
    """The methods and other attributes of a class, but for Python's own records of it."""

    kind: type

    def read(self) -> dict[str, Any]:
        attributes = vars(self.kind).items()
        return {name: each for name, each in attributes if not name.startswith("__") or callable(each)}

    def write(self, value: dict[str, Any]) -> None:
        now = self.read()
        for name in now.keys() - value.keys():
            type.__delattr__(self.kind, name)
        for name, each in value.items():
            if now.get(name, ABSENT) is not each:
                type.__setattr__(self.kind, name, each)

    def holds(self, value: dict[str, Any]) -> bool:
        return _same_items(self.read(), value)


class Contents(NamedTuple):
    """The items of a list, a dictionary, a set or the like."""

    collection: Any

    def read(self) -> Any:
        return dict(self.collection) if isinstance(self.collection, dict) else list(self.collection)

    def write(self, value: Any) -> None:
        self.collection.clear()
        if isinstance(self.collection, dict):
            for key, item in value.items():
                self.collection[key] = item
        elif isinstance(self.collection, set):
            self.collection.update(value)
        else:
            self.collection.extend(value)

    def holds(self, value: Any) -> bool:
        return _same_items(self.collection, value)


class ArrayEntries(NamedTuple):
    """The entries of an array."""

    array: np.ndarray[Any, Any]

    def read(self) -> Any:
        return copy.copy(self.array)

    def write(self, value: Any) -> None:
        self.array[...] = value

    def holds(self, value: Any) -> bool:
        return bool(self.array.tobytes() == value.tobytes())


def _same_items(now: Any, then: Any) -> bool:
    """Whether two collections hold the very same objects, in the same order."""
    if len(now) != len(then) or not all(map(operator.is_, now, then)):
        return False
    return not isinstance(now, dict) or all(map(operator.is_, now.values(), then.values()))
