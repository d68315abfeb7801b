"""Dicts, as lists of pairs in their order; and sets, as lists of members in no order that code may rest on."""

from collections import Counter
from typing import Any

from eventkit.runtime.compiler.library import lists
from eventkit.runtime.compiler.library.primitives import UNSET, fresh, is_a, is_given, refuse, viewed

_ABSENT = -1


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
        raise KeyError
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


def update(mapping: Any, more: Any) -> None:
    if is_a(mapping, Counter):
        refuse("an update of a Counter")
    for key, value in items(more) if is_a(more, dict) else more:
        mapping[key] = value


def dict_of(pairs: Any = ()) -> Any:
    found = fresh(dict)
    update(found, pairs)
    return found


def counter_of(things: Any = ()) -> Any:
    if is_a(things, dict):
        return viewed(dict_of(things), Counter)
    found = fresh(Counter)
    for thing in things:
        found[thing] += 1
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
    "pop": pop,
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
    "issubset": is_subset,
    "remove": remove,
    "union": union,
    "update": add_all,
    "__and__": lambda members, others: _where_shared(members, others, True),
    "__contains__": lambda members, member: lists.contains(viewed(members, list), member),
    "__eq__": lambda members, others: len(members) == len(others) and is_subset(members, others),
    "__or__": union,
    "__sub__": lambda members, others: _where_shared(members, others, False),
}
