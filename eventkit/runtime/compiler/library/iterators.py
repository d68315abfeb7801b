"""The built-ins that take or give iterators, and those of `itertools`, `functools`, `heapq` and `bisect`."""

import bisect
import builtins
import functools
import heapq
import itertools
import sys
from typing import Any

from eventkit.runtime.compiler.library.keyed import unordered
from eventkit.runtime.compiler.library.lists import sequence
from eventkit.runtime.compiler.library.primitives import (
    UNSET,
    as_extreme,
    is_float,
    is_given,
    is_iterator,
    is_known,
    item_at,
    picked,
    refuse,
)

_SUM_IS_COMPENSATED = sys.version_info >= (3, 12)


def sum_(items: Any, start: Any = 0, compensated: Any = _SUM_IS_COMPENSATED) -> Any:
    total = start
    lost = 0
    for item in unordered(items):
        more = total + item
        if compensated and is_float(more):  # Neumaier's method
            lost += (total - more) + item if abs(total) >= abs(item) else (item - more) + total
        total = more
    return total + lost if is_float(total) else total


def _extreme(arguments: Any, key: Any, default: Any, is_better: Any) -> Any:
    items = arguments[0] if len(arguments) == 1 else arguments
    found = False
    best = score = UNSET
    for item in unordered(items) if key is None else items:
        own = item if key is None else key(item)
        if not found or is_better(own, score):
            best = item
            score = own
        found = True
    if found:
        return best
    if not is_given(default):
        raise ValueError
    return default


def min_(*arguments: Any, key: Any = None, default: Any = UNSET) -> Any:
    return as_extreme(_extreme(arguments, key, default, lambda own, score: own < score), True)


def max_(*arguments: Any, key: Any = None, default: Any = UNSET) -> Any:
    return as_extreme(_extreme(arguments, key, default, lambda own, score: own > score), False)


def any_(items: Any) -> Any:
    for item in unordered(items):  # noqa: SIM110
        if item:
            return True
    return False


def all_(items: Any) -> Any:
    return not any_(not item for item in unordered(items))


def next_(items: Any, default: Any = UNSET) -> Any:
    if not is_iterator(items):
        raise TypeError
    for item in items:
        return item
    if not is_given(default):
        raise StopIteration
    return default


def iter_(items: Any) -> Any:
    yield from items


def enumerate_(items: Any, start: Any = 0) -> Any:
    for item in items:
        yield start, item
        start += 1


def zip_(first: Any, *others: Any, strict: Any = False) -> Any:
    if not others:
        yield from ((item,) for item in first)
    elif len(others) > 1:
        yield from ((item, *rest) for item, rest in zip_(first, zip_(*others, strict=strict), strict=strict))
    elif is_iterator(others[0]) and not is_iterator(first):
        yield from ((a, b) for b, a in zip_(others[0], first, strict=strict))
    else:
        second = sequence(others[0])
        place = 0
        for item in first:
            if place == len(second):
                if strict:
                    raise ValueError
                return
            yield item, item_at(second, place)
            place += 1
        if strict and place < len(second):
            raise ValueError


def map_(function: Any, *lists: Any) -> Any:
    for arguments in zip_(*lists):
        yield function(*arguments)


def filter_(function: Any, items: Any) -> Any:
    return (item for item in items if (item if function is None else function(item)))


def reversed_(items: Any) -> Any:
    listed = sequence(items)
    for place in range(len(listed) - 1, -1, -1):
        yield listed[place]


def accumulate(items: Any, func: Any = None, *, initial: Any = None) -> Any:
    total = UNSET if initial is None else initial
    started = initial is not None
    if started:
        yield total
    for item in items:
        total = (total + item if func is None else func(total, item)) if started else item
        started = True
        yield total


def reduce(function: Any, items: Any, initial: Any = UNSET) -> Any:
    total = initial
    started = is_given(initial)
    for item in items:
        total = function(total, item) if started else item
        started = True
    if not started:
        raise TypeError
    return total


def count(start: Any = 0, step: Any = 1) -> Any:
    while True:
        yield start
        start += step


def cycle(items: Any) -> Any:
    listed = list(items)
    while listed:
        yield from listed


def repeat(item: Any, times: Any = None) -> Any:
    return (item for _ in (count() if times is None else range(times)))


def islice(items: Any, *ends: Any) -> Any:
    start, stop, step = (0, ends[0], 1) if len(ends) == 1 else (*ends, 1)[:3]
    if stop == 0:
        return
    for place, item in enumerate(items):
        if place >= start and (place - start) % step == 0:
            yield item
        if place + 1 == stop:
            return


def takewhile(function: Any, items: Any) -> Any:
    for item in items:
        if not function(item):
            return
        yield item


def dropwhile(function: Any, items: Any) -> Any:
    is_dropping = True
    for item in items:
        is_dropping = is_dropping and bool(function(item))
        if not is_dropping:
            yield item


def groupby(items: Any, key: Any = None) -> Any:
    listed = list(items)
    keys = listed if key is None else [key(item) for item in listed]
    first = 0
    for stop in range(1, len(keys) + 1):
        if stop == len(keys) or keys[stop] != keys[first]:
            yield keys[first], iter(listed[first:stop])
            first = stop


def zip_longest(*lists: Any, fillvalue: Any = None) -> Any:
    pools = _each_listed(*lists)
    for place in range(max(len(pool) for pool in pools)):
        yield from _filled((), place, fillvalue, pools)


def _each_listed(first: Any, *others: Any) -> Any:
    return (sequence(first), *(_each_listed(*others) if others else ()))


def _filled(found: Any, place: Any, missing: Any, pools: Any) -> Any:
    """One tuple of `found` and the items at `place`. Each case has its own code, as `missing` may differ in type."""
    if not pools:
        yield found
    elif place < len(pools[0]):
        yield from _filled((*found, item_at(pools[0], place)), place, missing, pools[1:])
    else:
        yield from _filled((*found, missing), place, missing, pools[1:])


def pairwise(items: Any) -> Any:
    listed = sequence(items)
    return ((listed[place - 1], listed[place]) for place in range(1, len(listed)))


def _arranged(arrange: Any, items: Any, size: Any, next_places: Any) -> Any:
    """The tuples that `arrange` makes of `items`. If their number varies, `next_places` says how."""
    pool = sequence(items)
    if is_known(len(pool)):
        taken = len(pool) if size is None else size
        yield from (picked((pool,) * taken, places) for places in arrange(range(len(pool)), taken))
    elif is_known(size) and size is not None:
        yield from (picked((pool,) * size, places) for places in _places((), len(pool), size, next_places))
    else:
        refuse("an arrangement of a number of things that varies")


def _places(taken: Any, count: Any, size: Any, next_places: Any) -> Any:
    """The ways to go on from the places that are `taken`, of `count`, until there are `size`."""
    if len(taken) == size:
        yield taken
    else:
        for place in next_places(taken, count) if taken else range(count):
            yield from _places((*taken, place), count, size, next_places)


def _later(taken: Any, count: Any) -> Any:
    return range(taken[-1] + 1, count)


def _no_earlier(taken: Any, count: Any) -> Any:
    return range(taken[-1], count)


def _unused(taken: Any, count: Any) -> Any:
    return (place for place in range(count) if place not in taken)


def product(*lists: Any, repeat: Any = 1) -> Any:
    pools = lists * repeat
    if not pools:
        yield ()
        return
    rest = list(product(*pools[1:]))
    for item in pools[0]:
        for others in rest:
            yield item, *others


def bisect_(items: Any, item: Any, goes_right: Any) -> Any:
    low = 0
    high = len(items)
    while low < high:
        middle = (low + high) // 2
        if goes_right(items[middle], item):
            low = middle + 1
        else:
            high = middle
    return low


FUNCTIONS: dict[Any, Any] = {
    builtins.all: all_,
    builtins.any: any_,
    builtins.enumerate: enumerate_,
    builtins.filter: filter_,
    builtins.iter: iter_,
    builtins.map: map_,
    builtins.max: max_,
    builtins.min: min_,
    builtins.next: next_,
    builtins.reversed: reversed_,
    builtins.sum: sum_,
    builtins.zip: zip_,
    bisect.bisect_left: lambda items, item: bisect_(items, item, lambda own, sought: own < sought),
    bisect.bisect_right: lambda items, item: bisect_(items, item, lambda own, sought: not sought < own),
    bisect.insort_left: lambda items, item: items.insert(bisect.bisect_left(items, item), item),
    bisect.insort_right: lambda items, item: items.insert(bisect.bisect_right(items, item), item),
    functools.reduce: reduce,
    heapq.nlargest: lambda n, iterable, key=None: sorted(iterable, key=key, reverse=True)[: max(n, 0)],
    heapq.nsmallest: lambda n, iterable, key=None: sorted(iterable, key=key)[: max(n, 0)],
    itertools.accumulate: accumulate,
    itertools.chain: lambda *lists: (item for items in lists for item in items),
    itertools.chain.from_iterable: lambda lists: (item for items in lists for item in items),
    itertools.combinations: lambda items, r: _arranged(itertools.combinations, items, r, _later),
    itertools.combinations_with_replacement: lambda items, r: _arranged(
        itertools.combinations_with_replacement, items, r, _no_earlier
    ),
    itertools.compress: lambda items, flags: (item for item, flag in zip_(items, flags) if flag),
    itertools.count: count,
    itertools.cycle: cycle,
    itertools.dropwhile: dropwhile,
    itertools.filterfalse: lambda function, items: (
        item for item in items if not (item if function is None else function(item))
    ),
    itertools.groupby: groupby,
    itertools.islice: islice,
    itertools.pairwise: pairwise,
    itertools.permutations: lambda items, r=None: _arranged(itertools.permutations, items, r, _unused),
    itertools.product: product,
    itertools.repeat: repeat,
    itertools.starmap: lambda function, items: (function(*arguments) for arguments in items),
    itertools.takewhile: takewhile,
    itertools.zip_longest: zip_longest,
}
