"""Dicts, as lists of pairs in their order; and sets, as lists of members in no order that code may rest on."""

from collections import Counter, OrderedDict, defaultdict
from functools import cache
from typing import Any

from eventkit.runtime.compiler.emitter import Emitter
from eventkit.runtime.compiler.library import lists
from eventkit.runtime.compiler.library.primitives import UNSET, fresh, is_a, is_given, viewed
from eventkit.runtime.compiler.values import Const, Primitive, Unsupported, Value, class_of

_ABSENT = -1


class _Defaulting(dict[Any, Any]):
    """A `defaultdict`. There is a subclass for each `factory`."""


@cache
def _defaulting(factory: type) -> type:
    return type("defaultdict", (_Defaulting,), {"factory": factory})


@Primitive
def _class_for(_: Emitter, factory: Value) -> Value:
    if not (isinstance(factory, Const) and factory.value in (int, float, list, set)):
        raise Unsupported("a defaultdict of other things than int, float, list or set")
    return Const(_defaulting(factory.value))


@Primitive
def _factory(_: Emitter, mapping: Value) -> Value:
    return Const(vars(class_of(mapping))["factory"])


def _place(mapping: Any, key: Any) -> Any:
    for place, pair in enumerate(items(mapping)):
        if pair[0] == key:
            return place
    return _ABSENT


def items(mapping: Any) -> Any:
    return viewed(mapping, list)


def keys(mapping: Any) -> Any:
    return [pair[0] for pair in items(mapping)]


def values(mapping: Any) -> Any:
    return [pair[1] for pair in items(mapping)]


def get(mapping: Any, key: Any, default: Any = None) -> Any:
    place = _place(mapping, key)
    return default if place == _ABSENT else items(mapping)[place][1]


def look_up(mapping: Any, key: Any) -> Any:
    if is_a(mapping, Counter):
        return get(mapping, key, 0)
    place = _place(mapping, key)
    if place == _ABSENT:
        if not is_a(mapping, _Defaulting):
            raise KeyError
        lists.append(mapping, (key, _factory(mapping)()))  # and that place is the last
    return items(mapping)[place][1]


def set_item(mapping: Any, key: Any, value: Any) -> None:
    place = _place(mapping, key)
    if place == _ABSENT:
        lists.append(mapping, (key, value))
    else:
        items(mapping)[place] = key, value


def setdefault(mapping: Any, key: Any, default: Any = None) -> Any:
    if key not in mapping:
        mapping[key] = default
    return mapping[key]


def pop(mapping: Any, key: Any, default: Any = UNSET) -> Any:
    place = _place(mapping, key)
    if place != _ABSENT:
        return lists.pop(items(mapping), place)[1]
    if not is_given(default):
        raise KeyError
    return default


def popitem(mapping: Any, last: Any = True) -> Any:
    if not mapping:
        raise KeyError
    return lists.pop(items(mapping), -1 if last else 0)


def move_to_end(mapping: Any, key: Any, last: Any = True) -> None:
    pair = key, pop(mapping, key)
    lists.insert(items(mapping), len(mapping) if last else 0, pair)


def update(mapping: Any, more: Any) -> None:
    if is_a(mapping, Counter):
        for key, count in items(more) if is_a(more, dict) else ((thing, 1) for thing in more):
            mapping[key] += count
    else:
        for key, value in items(more) if is_a(more, dict) else more:
            mapping[key] = value


def dict_of(pairs: Any = ()) -> Any:
    found = fresh(dict)
    update(found, pairs)
    return found


def counter_of(things: Any = ()) -> Any:
    found = fresh(Counter)
    update(found, things)
    return found


def most_common(counter: Any, count: Any = None) -> Any:
    return sorted(items(counter), key=lambda pair: pair[1], reverse=True)[:count]


def unordered(things: Any) -> Any:
    """`things`, for code on which their order has no bearing."""
    return viewed(things, list) if is_a(things, set) else things


def add(members: Any, member: Any) -> None:
    if member not in members:
        lists.append(members, member)


def discard(members: Any, member: Any) -> None:
    if member in members:
        lists.remove(unordered(members), member)


def remove(members: Any, member: Any) -> None:
    if member not in members:
        raise KeyError
    discard(members, member)


def add_all(members: Any, more: Any) -> None:
    for member in unordered(more):
        add(members, member)


def set_of(things: Any = ()) -> Any:
    found = fresh(set)
    add_all(found, things)
    return found


def union(members: Any, others: Any) -> Any:
    found = set_of(members)
    add_all(found, others)
    return found


def _where_shared(members: Any, others: Any, wanted: Any) -> Any:
    listed = lists.sequence(unordered(others))
    return set_of(member for member in unordered(members) if (member in listed) == wanted)


def is_subset(members: Any, others: Any) -> Any:
    return not _where_shared(members, others, False)


OF_DICTS = {
    "clear": lists.clear,
    "copy": lambda mapping: viewed(dict_of(mapping), type(mapping)),
    "get": get,
    "items": items,
    "keys": keys,
    "most_common": most_common,
    "move_to_end": move_to_end,
    "pop": pop,
    "popitem": popitem,
    "total": lambda counter: sum(values(counter)),
    "setdefault": setdefault,
    "update": update,
    "values": values,
    "__contains__": lambda mapping, key: _place(mapping, key) != _ABSENT,
    "__delitem__": pop,
    "__getitem__": look_up,
    "__iter__": keys,
    "__setitem__": set_item,
}
OF_SETS = {
    "add": add,
    "clear": lists.clear,
    "copy": set_of,
    "difference": lambda members, others: _where_shared(members, others, False),
    "discard": discard,
    "intersection": lambda members, others: _where_shared(members, others, True),
    "isdisjoint": lambda members, others: not _where_shared(members, others, True),
    "issubset": is_subset,
    "issuperset": lambda members, others: is_subset(others, members),
    "remove": remove,
    "union": union,
    "update": add_all,
    "__and__": lambda members, others: _where_shared(members, others, True),
    "__contains__": lambda members, member: lists.contains(viewed(members, list), member),
    "__eq__": lambda members, others: len(members) == len(others) and is_subset(members, others),
    "__ge__": lambda members, others: is_subset(others, members),
    "__le__": is_subset,
    "__or__": union,
    "__sub__": lambda members, others: _where_shared(members, others, False),
    "__xor__": lambda members, others: (members - others) | (others - members),
}
FUNCTIONS: dict[Any, Any] = {
    Counter: counter_of,
    OrderedDict: lambda pairs=(): viewed(dict_of(pairs), OrderedDict),
    OrderedDict.fromkeys: lambda names, value=None: OrderedDict((name, value) for name in names),
    defaultdict: lambda factory: fresh(_class_for(factory)),
    dict: dict_of,
    dict.fromkeys: lambda names, value=None: dict_of((name, value) for name in names),
    frozenset: set_of,
    set: set_of,
}
