"""Lists, tuples, ranges and double-ended queues. `METHODS` has those that a user's code may call."""

from typing import Any

from eventkit.runtime.compiler.library.primitives import (
    UNSET,
    copy_items,
    fresh,
    frozen,
    is_a,
    is_given,
    is_iterator,
    item_at,
    put,
    resize,
    viewed,
)

_INSERTED = 8
"""Runs of this many items are sorted by insertion, and then merged."""


def list_of(items: Any = UNSET) -> Any:
    found = fresh(list)
    if is_given(items):
        extend(found, items)
    return found


def tuple_of(items: Any = ()) -> Any:
    return items if is_a(items, tuple) else frozen(list_of(items), tuple)


def sequence(items: Any) -> Any:
    """`items` in a form that has places."""
    return list_of(items) if is_iterator(items) or is_a(items, (dict, set, frozenset)) else items


def append(items: Any, item: Any) -> None:
    size = len(items)
    resize(items, size + 1)
    put(items, size, item)


def extend(items: Any, more: Any) -> None:
    if is_iterator(more) or is_a(more, (dict, set, frozenset)):
        for item in more:
            append(items, item)
    else:
        size = len(items)
        count = len(more)
        resize(items, size + count)
        copy_items(items, size, more, 0, count)


def insert(items: Any, index: Any, item: Any) -> None:
    size = len(items)
    place = _clamped(index, size, 0)
    resize(items, size + 1)
    copy_items(items, place + 1, items, place, size - place)
    put(items, place, item)


def pop(items: Any, index: Any = -1) -> Any:
    item = items[index]
    size = len(items)
    place = index + size if index < 0 else index
    copy_items(items, place, items, place + 1, size - place - 1)
    resize(items, size - 1)
    return item


def index(items: Any, item: Any, start: Any = 0) -> Any:
    for place in range(_clamped(start, len(items), 0), len(items)):
        if item_at(items, place) == item:
            return place
    raise ValueError


def remove(items: Any, item: Any) -> None:
    pop(items, index(items, item))


def count(items: Any, item: Any) -> Any:
    return sum(each == item for each in items)


def contains(items: Any, item: Any) -> Any:
    return any(each == item for each in items)


def reverse(items: Any) -> None:
    for place in range(len(items) // 2):
        items[place], items[-1 - place] = items[-1 - place], items[place]


def clear(items: Any) -> None:
    resize(items, 0)


def like(model: Any, items: Any) -> Any:
    """The list `items` as a collection of the class of `model`."""
    if is_a(model, (tuple, range)):
        return frozen(items, tuple)
    return viewed(items, type(model))


def copy(items: Any) -> Any:
    return like(items, list_of(items))


def joined(first: Any, second: Any) -> Any:
    items = list_of(first)
    extend(items, second)
    return like(first, items)


def repeated(items: Any, times: Any) -> Any:
    found = fresh(list)
    for _ in range(times):
        for item in items:
            append(found, item)
    return like(items, found)


def _clamped(index: Any, size: Any, shift: Any) -> Any:
    """The end of a slice. The `shift` is -1 for one that runs backwards."""
    return max(index + size, shift) if index < 0 else min(index, size + shift)


def _places(size: Any, start: Any, stop: Any, step: Any) -> Any:
    if step is None or step > 0:
        first = 0 if start is None else _clamped(start, size, 0)
        return range(first, size if stop is None else _clamped(stop, size, 0), 1 if step is None else step)
    first = size - 1 if start is None else _clamped(start, size, -1)
    return range(first, -1 if stop is None else _clamped(stop, size, -1), step)


def sliced(items: Any, start: Any, stop: Any, step: Any) -> Any:
    places = _places(len(items), start, stop, step)
    found = fresh(list)
    if step is not None:
        extend(found, (items[place] for place in places))
    elif places:
        resize(found, len(places))
        copy_items(found, 0, items, places[0], len(places))
    return like(items, found)


def splice(items: Any, start: Any, stop: Any, new: Any) -> None:
    """`items[start:stop] = new`."""
    first = 0 if start is None else _clamped(start, len(items), 0)
    last = len(items) if stop is None else max(first, _clamped(stop, len(items), 0))
    rest = joined(list_of(new), items[last:])
    resize(items, first)
    extend(items, rest)


def equal(first: Any, second: Any) -> Any:
    return len(first) == len(second) and all(a == b for a, b in zip(first, second, strict=False))


def less(first: Any, second: Any) -> Any:
    for a, b in zip(first, second, strict=False):
        if a != b:
            return a < b
    return len(first) < len(second)


def sorted_(items: Any, *, key: Any = None, reverse: Any = False) -> Any:
    """A stable merge sort of the places."""
    unsorted = list_of(viewed(items, list) if key is None and is_a(items, set) else items)
    keys = unsorted if key is None else [key(item) for item in unsorted]

    def precedes(a: Any, b: Any) -> Any:
        return keys[b] < keys[a] if reverse else keys[a] < keys[b]

    size = len(keys)
    order = list_of(range(size))
    for place in range(size):
        at = place
        while at % _INSERTED and precedes(place, order[at - 1]):
            order[at] = order[at - 1]
            at -= 1
        order[at] = place
    width = _INSERTED
    while width < size:
        runs = list_of(order)
        for start in range(0, size, 2 * width):
            middle = min(start + width, size)
            stop = min(middle + width, size)
            left = start
            right = middle
            for place in range(start, stop):
                takes_right = left == middle or (right < stop and precedes(runs[right], runs[left]))
                order[place] = runs[right if takes_right else left]
                right += takes_right
                left += 1 - takes_right
        width *= 2
    return [unsorted[place] for place in order]


def sort(items: Any, *, key: Any = None, reverse: Any = False) -> None:
    copy_items(items, 0, sorted_(items, key=key, reverse=reverse), 0, len(items))


def rotate(items: Any, steps: Any = 1) -> None:
    if items:
        kept = list_of(items)
        for place, item in enumerate(kept):
            items[(place + steps) % len(kept)] = item


def appendleft(items: Any, item: Any) -> None:
    insert(items, 0, item)


def extendleft(items: Any, more: Any) -> None:
    for item in list_of(more):
        items.appendleft(item)


def popleft(items: Any) -> Any:
    return pop(items, 0)


METHODS = {
    "append": append,
    "appendleft": appendleft,
    "clear": clear,
    "copy": copy,
    "count": count,
    "extend": extend,
    "extendleft": extendleft,
    "index": index,
    "insert": insert,
    "pop": pop,
    "popleft": popleft,
    "remove": remove,
    "reverse": reverse,
    "rotate": rotate,
    "sort": sort,
    "__contains__": contains,
    "__delitem__": pop,
    "__add__": joined,
    "__mul__": repeated,
    "__rmul__": repeated,
    "__eq__": equal,
    "__lt__": less,
}
