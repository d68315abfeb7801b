"""The types of Python data, the least type that holds two others, and data laid out as words."""

import dataclasses
import enum
import types
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.runtime.compiler.values import (
    CONFLICT,
    NONE,
    NOTHING,
    NUMBERS,
    UNBOUND,
    Compound,
    Const,
    Growing,
    Mark,
    Maybe,
    Scalar,
    Table,
    Transient,
    Type,
    Unsupported,
    size_of,
)

_SHORT = 8
"""A tuple of up to this many items is kept in registers."""
_DEEPEST = 24
"""Data that nests deeper is not opened, which also ends a cycle."""
_WORD_RANGE = range(-(2**63), 2**63)
_SEQUENCES = (tuple, list, set, frozenset, range)


def scalar_type(value: Any) -> Scalar | None:
    """The type of a number that machine code computes with as Python does, or of a queue."""
    if isinstance(value, bool | np.bool_):
        return Scalar.BOOL
    if isinstance(value, int | np.integer):
        return Scalar.INT if int(value) in _WORD_RANGE else None
    if isinstance(value, float):
        return Scalar.FLOAT
    return Scalar.QUEUE if isinstance(value, Queue) else None


def items_of(value: Any) -> list[Any] | None:
    """The items of one of Python's own collections or of an array, and otherwise None. Those of a dict are pairs."""
    if type(value) in (dict, types.MappingProxyType):
        return list(value.items())
    if type(value) in _SEQUENCES or (type(value) is np.ndarray and value.ndim):
        return list(value)
    return None


def fields_of(value: Any) -> dict[str, Any] | None:
    """The fields of a named tuple, a data class or an event, and otherwise None."""
    cls: Any = type(value)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    slots = _slots_of(cls)
    if slots is None:
        return None
    return {name: getattr(value, name) for name in slots if hasattr(value, name)} | getattr(value, "__dict__", {})


@lru_cache(1024)
def _slots_of(cls: type) -> list[str] | None:
    """The fields that an instance keeps outside its `__dict__`; or None if it is not to be opened."""
    is_event = hasattr(cls, "apply") or hasattr(cls, "expand")
    if not (attrs.has(cls) or dataclasses.is_dataclass(cls) or is_event) or issubclass(cls, Queue):
        return None
    members = [(name, each) for base in cls.__mro__ for name, each in vars(base).items()]
    return [name for name, each in members if type(each) is types.MemberDescriptorType]


@attrs.define
class Types:
    """What has been learnt of a function's types. They only ever widen, so compiling again and again comes to an end.

    Attributes
    ----------
    items
        The type of the items of the collection that is made at each site.
    carried
        For each loop, the type of each variable that it changes.
    widened
        Whether any of those has changed since code was emitted for it.
    """

    items: dict[Hashable, Type] = attrs.Factory(dict)
    carried: dict[Hashable, dict[Hashable, Type]] = attrs.Factory(dict)
    symbols: list[Const] = attrs.Factory(list)
    widened: bool = False

    def of_data(self, value: Any, depth: int = 0) -> Type:
        """The type of `value` in a field: a constant, but for the queues in it."""
        if isinstance(value, Queue):
            return Scalar.QUEUE
        if depth > _DEEPEST or (type(value) is np.ndarray and not value.dtype.hasobject):
            return Const(value)
        fields = fields_of(value)
        parts = items_of(value) if fields is None and type(value) is not range else list((fields or {}).values())
        kinds = [self.of_data(part, depth + 1) for part in parts or ()]
        if all(isinstance(kind, Const) for kind in kinds):
            return Const(value)
        if fields is not None:
            return Compound(tuple(kinds), type(value), tuple(fields))
        table = CONFLICT if type(value) is tuple and len(kinds) <= _SHORT else self._table(kinds, value)
        return Compound(tuple(kinds)) if table == CONFLICT and type(value) is tuple else table

    def general(self, kind: Type) -> Type:
        """The type that also holds other values like those of `kind`."""
        if isinstance(kind, Compound):
            return attrs.evolve(kind, items=tuple(map(self.general, kind.items)))
        if not isinstance(kind, Const) or kind == NONE or isinstance(kind.value, Mark):
            return kind
        value = kind.value
        if isinstance(value, Transient):
            return CONFLICT
        if scalar := scalar_type(value):
            return scalar
        if type(value) is range:
            return Compound((Scalar.INT,) * 3, range)
        if (fields := fields_of(value)) is not None:
            return self.general(Compound(tuple(map(Const, fields.values())), type(value), tuple(fields)))
        if type(value) is tuple and len(value) <= _SHORT:
            return self.general(Compound(tuple(map(Const, value))))
        if isinstance(value, str | enum.Enum) and not isinstance(value, int):
            return Scalar.SYMBOL
        return CONFLICT if items_of(value) is None else self.as_table(value)

    def as_table(self, value: Any) -> Type:
        """The type of the collection `value` as a table."""
        if type(value) is np.ndarray and not value.dtype.hasobject and len(value):
            return Table(self.general(Const(value[0])), len(value), np.ndarray)
        return self._table([self.general(Const(each)) for each in items_of(value) or []], value)

    def _table(self, kinds: list[Type], value: Any) -> Type:
        item = self.common(kinds)
        cls = dict if isinstance(value, Mapping) else type(value)
        return CONFLICT if item == CONFLICT else Table(item, len(kinds), cls)

    def common(self, kinds: Iterable[Type]) -> Type:
        first: Type = NOTHING
        return reduce(self.join, kinds, first)

    def join(self, a: Type, b: Type) -> Type:
        """The least type that holds both, or `CONFLICT`."""
        if a is b or a == b or b == NOTHING:
            return a
        if a == NOTHING:
            return b
        for absent in (UNBOUND, NONE):
            present = [_without(a, absent), _without(b, absent)]
            if present != [a, b]:
                inner = self.general(self.join(*present))
                return CONFLICT if inner == CONFLICT else Maybe(inner, absent)
        if isinstance(a, Compound) and isinstance(b, Compound) and _alike(a, b):
            return attrs.evolve(a, items=tuple(map(self.join, a.items, b.items)))
        if isinstance(a, Const) or isinstance(b, Const):
            wider = [self.general(each) if isinstance(each, Const) else each for each in (a, b)]
            return CONFLICT if CONFLICT in wider else self.join(*wider)
        if a in NUMBERS and b in NUMBERS:
            return max(a, b, key=NUMBERS.index)
        return self._of_collections(a, b)

    def _of_collections(self, a: Type, b: Type) -> Type:
        if not (isinstance(a, Compound | Table | Growing) and isinstance(b, Compound | Table | Growing)):
            return CONFLICT
        if a.cls is not b.cls or any(isinstance(each, Compound) and each.cls is not tuple for each in (a, b)):
            return CONFLICT
        item = self.join(self.item_of(a), self.item_of(b))
        sites = [site for each in (a, b) if isinstance(each, Growing) for site in each.sites]
        if item == CONFLICT:
            return CONFLICT
        if sites:
            both = Growing(frozenset(sites), a.cls)
            self.hold(both, item)
            return both
        lengths = {len(each.items) if isinstance(each, Compound) else getattr(each, "length", None) for each in (a, b)}
        return Table(item, lengths.pop() if len(lengths) == 1 else None, a.cls)

    def item_of(self, kind: Compound | Table | Growing) -> Type:
        """The type that holds each item of a collection."""
        if isinstance(kind, Growing):
            return self.items.get(next(iter(kind.sites)), NOTHING)
        return kind.item if isinstance(kind, Table) else self.common(kind.items)

    def hold(self, collection: Growing, kind: Type) -> Type:
        """Widen the items of `collection` to hold `kind` too, and give their type."""
        item = self.general(self.common([*(self.items.get(site, NOTHING) for site in collection.sites), kind]))
        if item == CONFLICT:
            raise Unsupported("a collection of things of different types")
        for site in collection.sites:
            self.widened |= self.items.get(site, NOTHING) != item
            self.items[site] = item
        return item

    def symbol(self, value: Any) -> int:
        """The number that stands for the constant `value`."""
        if Const(value) not in self.symbols:
            self.symbols.append(Const(value))
        return self.symbols.index(Const(value))


def _without(kind: Type, absent: Const) -> Type:
    if isinstance(kind, Maybe) and kind.absent == absent:
        return kind.inner
    return NOTHING if kind == absent else kind


def _alike(a: Compound, b: Compound) -> bool:
    return (a.cls, a.names, len(a.items)) == (b.cls, b.names, len(b.items))


@attrs.define
class Image:
    """Data laid out as `words`, with the places of those that are `addresses` within it and those that are `queues`."""

    types: Types
    slots: Mapping[Queue, int]
    words: list[int] = attrs.Factory(list)
    addresses: list[int] = attrs.Factory(list)
    queues: list[int] = attrs.Factory(list)

    def add(self, kind: Type, items: list[Any]) -> int:
        """Lay out `items` of the type `kind` in a row, and give the place of the first."""
        first = len(self.words)
        if kind is Scalar.QUEUE and all(map(self.slots.__contains__, items)):  # the common case, made quick
            self.words += map(self.slots.__getitem__, items)
            self.queues += range(first, len(self.words))
            return first
        size = size_of(kind)
        self.words += [0] * (size * len(items))
        for place, item in enumerate(items):
            self._put(kind, item, first + place * size)
        return first

    def _put(self, kind: Type, value: Any, at: int) -> None:
        match kind:
            case Scalar.QUEUE:
                if value not in self.slots:
                    raise Unsupported("a queue that does not come from the event's fields")
                self.words[at] = self.slots[value]
                self.queues.append(at)
            case Scalar.SYMBOL:
                self.words[at] = self.types.symbol(value)
            case Scalar.FLOAT:
                self.words[at] = int(np.float64(value).view(np.int64))
            case Scalar():
                self.words[at] = int(value)
            case Maybe() if value is not kind.absent.value:
                self.words[at] = 1
                self._put(kind.inner, value, at + 1)
            case Compound():
                for item, part in zip(kind.items, parts_of(value), strict=True):
                    self._put(item, part, at)
                    at += size_of(item)
            case Table():
                items = items_of(value) or []
                self.words[at : at + 2] = 8 * self.add(kind.item, items), len(items)
                self.addresses.append(at)

    def placed(self, columns: Any) -> Any:
        """A copy for each row of `columns`, which fill the slots. Its addresses are true while it is not moved."""
        copies = np.tile(np.array(self.words or [0], np.int64), (len(columns), 1))
        copies[:, self.queues] = columns[:, copies[0, self.queues]]
        copies[:, self.addresses] += starts_of(copies)[:, None]
        return copies


def starts_of(rows: Any) -> Any:
    """The address of each row of an array."""
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows))


def parts_of(value: Any) -> list[Any]:
    """The items of `value` as a `Compound`."""
    if type(value) is range:
        return [value.start, value.stop, value.step]
    fields = fields_of(value)
    return list(value if fields is None else fields.values())
