"""The make-up of an event, with the names of its queues left out."""

import dataclasses
import numbers
import types
from collections.abc import Hashable, Mapping
from functools import cache
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.kernel.space import Family, Queue
from eventkit.model.expressions.expression import Expression
from eventkit.model.expressions.terms import Call
from eventkit.model.picks import Picked
from eventkit.support import limits

_DEEPEST = limits.EXPRESSION_DEPTH + 50
"""Below this depth an object is no longer opened, which also ends a cycle."""


class Signature(NamedTuple):
    """An event and its condition, taken apart."""

    constants: Hashable
    """Equal for events of the same classes, numbers and capacities, whose queues coincide in the same places."""
    queues: tuple[Queue, ...]
    """The event's queues, in the order of the slots."""
    opaque: tuple[Any, ...]
    """The classes, functions and other objects in it that were not opened. Only their identity can be compared."""
    holds_a_family: bool
    """Whether a `Family` is in it. Its code can then get queues that have names, and compare its own with them."""

    @property
    def key(self) -> Hashable:
        """Equal for events that differ in nothing but their queues, for as long as the `opaque` objects live."""
        return self.constants, tuple(map(id, self.opaque))


def identify(event: Any, when: object = None, marks_picks: bool = True) -> Signature:
    """The signature of `event` under the condition `when`. Unless it `marks_picks`, they read as real queues."""
    reader = _Reader(marks_picks)
    constants = reader.read(event, 0), reader.read(when, 0)
    return Signature(constants, tuple(reader.slots), tuple(reader.opaque), reader.met_a_family)


def queue_objects(event: Any) -> list[Queue]:
    """Each queue in `event`, as often as it stands there."""
    reader = _Reader()
    reader.read(event, 0)
    return reader.met


@attrs.define
class _Reader:
    marks_picks: bool = True
    met: list[Queue] = attrs.Factory(list)
    slots: dict[Queue, int] = attrs.Factory(dict)
    objects: dict[int, int] = attrs.Factory(dict)
    """A number for each `Queue` object, since `is` tells apart two that are equal."""
    opaque: list[Any] = attrs.Factory(list)
    met_a_family: bool = False

    def read(self, value: Any, depth: int) -> Any:
        if isinstance(value, Queue):
            return self._queue(value)
        if isinstance(value, Family):
            self.met_a_family = True
        if value is None or isinstance(value, str | numbers.Number):
            return type(value), value
        if isinstance(value, np.ndarray) and value.dtype != object:
            return value.dtype.str, value.shape, value.tobytes()
        contents = _contents(value) if depth < _DEEPEST else None
        if contents is None:
            self.opaque.append(value)
            return None
        self.opaque.append(value if _holds_more(value) else type(value))
        deeper = depth - 1 if isinstance(value, Call) else depth + 1  # a term has no cycle, and is read to its end
        return (type(value), *[self.read(item, deeper) for item in contents])

    def _queue(self, queue: Queue) -> Hashable:
        if type(queue) not in (Queue, Picked):  # a subclass may hold anything
            self.opaque.append(queue)
        self.met.append(queue)
        slot = self.slots.setdefault(queue, len(self.slots))
        return (
            (Picked if type(queue) is Picked and self.marks_picks else Queue),
            slot,
            self.objects.setdefault(id(queue), len(self.objects)),
            queue.capacity,
        )


def _contents(value: Any) -> list[Any] | None:
    """The items or the fields of `value`, or None if it is not to be opened."""
    if isinstance(value, Expression):  # its text names queues, and makes no difference to what it does
        return [value.term]
    if isinstance(value, Mapping):
        return [each for item in value.items() for each in item]
    if isinstance(value, tuple | list | set | frozenset):
        return list(value)
    if isinstance(value, type | types.FunctionType):
        return None
    kind: type = type(value)
    if attrs.has(kind) or dataclasses.is_dataclass(value) or hasattr(value, "apply") or hasattr(value, "expand"):
        fields = [getattr(value, name, None) for name in slot_names(kind)]
        return [*fields, *getattr(value, "__dict__", {}).items()]
    return None


def _holds_more(value: Any) -> bool:
    """Whether `value` is a collection that may hold more than its items, as a `defaultdict` does."""
    if isinstance(value, tuple):
        return hasattr(value, "__dict__")
    return isinstance(value, Mapping | list | set | frozenset) and type(value) not in (dict, list, set, frozenset)


@cache
def slot_names(kind: type) -> list[str]:
    """The attributes that an instance keeps outside its `__dict__`, the fields of an attrs class first."""
    names = [field.name for field in attrs.fields(kind)] if attrs.has(kind) else []
    for base in kind.__mro__:
        names += [name for name, each in vars(base).items() if type(each) is types.MemberDescriptorType]
    return list(dict.fromkeys(names))
