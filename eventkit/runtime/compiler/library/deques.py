"""Double-ended queues. One with a `maxlen` has a class for that length, so it must be known while compiling."""

from collections import deque
from functools import cache
from typing import Any

from eventkit.runtime.compiler.emitter import Emitter
from eventkit.runtime.compiler.library import lists
from eventkit.runtime.compiler.library.primitives import fresh, viewed
from eventkit.runtime.compiler.values import Const, Primitive, Unsupported, Value, class_of


class BoundedDeque(deque[Any]):
    most: int


@cache
def _bounded(most: int) -> type:
    return type("deque", (BoundedDeque,), {"most": most})


@Primitive
def _class_for(_: Emitter, most: Value) -> Value:
    if not isinstance(most, Const) or most.value < 0:
        raise Unsupported("a deque whose maxlen varies")
    return Const(_bounded(most.value))


@Primitive
def _most(_: Emitter, items: Value) -> Value:
    return Const(vars(class_of(items))["most"])


def deque_of(iterable: Any = (), maxlen: Any = None) -> Any:
    if maxlen is None:
        return viewed(lists.list_of(iterable), deque)
    found = fresh(_class_for(maxlen))
    _extend(found, iterable)
    return found


def _append(items: Any, item: Any) -> None:
    lists.append(items, item)
    if len(items) > _most(items):
        lists.popleft(items)


def _appendleft(items: Any, item: Any) -> None:
    lists.appendleft(items, item)
    if len(items) > _most(items):
        lists.pop(items)


def _extend(items: Any, more: Any) -> None:
    for item in lists.list_of(more):
        _append(items, item)


_LENGTHENING = ("insert", "__add__", "__mul__", "__rmul__")
OF_BOUNDED = {name: method for name, method in lists.METHODS.items() if name not in _LENGTHENING}
OF_BOUNDED |= {"append": _append, "appendleft": _appendleft, "extend": _extend}
