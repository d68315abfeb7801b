"""The commonest functions of numpy, on numbers and on arrays of one dimension."""

import bisect
import itertools
import math
from typing import Any

import numpy as np

from eventkit.runtime.compiler.library import lists
from eventkit.runtime.compiler.library.iterators import accumulate, sum_
from eventkit.runtime.compiler.library.primitives import is_a, is_float, refuse, viewed

_ROWS = (np.ndarray, list, tuple, range)


def array(items: Any, dtype: Any = None) -> Any:
    if dtype not in (None, int, float, bool):
        refuse("an array of that dtype")
    return viewed([item if dtype is None else dtype(item) for item in _flat(items)], np.ndarray)


def _flat(items: Any) -> Any:
    for item in items:
        if is_a(item, _ROWS):
            refuse("an array of several dimensions")
        yield item


def each(function: Any, a: Any, b: Any = 0) -> Any:
    """`function` of each pair of items. A number goes with every item."""
    if is_a(a, _ROWS) and is_a(b, _ROWS):
        return array([function(one, other) for one, other in zip(a, b, strict=True)])
    if is_a(a, _ROWS):
        return array([function(one, b) for one in a])
    return array([function(a, other) for other in b]) if is_a(b, _ROWS) else function(a, b)


def at(items: Any, index: Any) -> Any:
    """`items[index]`, for a tuple of places, an array of places, or a mask."""
    if is_a(index, tuple):
        for place in index:
            items = items[place]
        return items
    if len(index) and isinstance(index[0], bool):
        return array([item for item, kept in zip(items, index, strict=True) if kept])
    return array([items[place] for place in index])


def set_at(items: Any, index: Any, value: Any) -> None:
    viewed(items, list)[index] = float(value) if is_float(items[index]) else int(value)


def total(items: Any) -> Any:
    return sum_(_flat(items), 0, False)


def dot(a: Any, b: Any) -> Any:
    if is_a(a[0], _ROWS):
        return array([dot(row, b) for row in a])
    return total(each(lambda one, other: one * other, a, b))


def where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return (flatnonzero(condition),)
    if not is_a(condition, _ROWS):
        return choices[0] if condition else choices[1]
    then, otherwise = (each(lambda _, own: own, condition, choice) for choice in choices)
    return array([then[place] if kept else otherwise[place] for place, kept in enumerate(condition)])


def flatnonzero(items: Any) -> Any:
    return array([place for place, item in enumerate(_flat(items)) if item])


def argsort(items: Any, kind: Any = None) -> Any:
    if kind not in ("stable", "mergesort"):
        refuse('argsort without kind="stable", as its ties depend on the processor')
    return array(sorted(range(len(items)), key=lambda place: items[place]))


def bincount(items: Any, minlength: Any = 0) -> Any:
    counts = [0] * max(minlength, max(items, default=-1) + 1)
    for item in items:
        if item < 0:
            raise ValueError
        counts[item] += 1
    return array(counts)


def searchsorted(items: Any, sought: Any, side: Any = "left") -> Any:
    search = bisect.bisect_left if side == "left" else bisect.bisect_right
    return each(lambda one, _: search(items, one), sought)


METHODS = {
    "all": lambda items: all(_flat(items)),
    "any": lambda items: any(_flat(items)),
    "argmax": lambda items: max(enumerate(_flat(items)), key=lambda pair: pair[1])[0],
    "argmin": lambda items: min(enumerate(_flat(items)), key=lambda pair: pair[1])[0],
    "argsort": argsort,
    "clip": lambda items, low, high: each(lambda item, _: min(max(item, low), high), items),
    "copy": array,
    "cumsum": lambda items: array(accumulate(item + 0 for item in items)),
    "dot": dot,
    "max": lambda items: max(_flat(items)),
    "mean": lambda items: total(items) / len(items),
    "min": lambda items: min(_flat(items)),
    "nonzero": where,
    "prod": lambda items: math.prod(_flat(items)),
    "searchsorted": searchsorted,
    "sum": total,
}
FUNCTIONS: dict[Any, Any] = {
    **{getattr(np, name): function for name, function in METHODS.items()},
    np.abs: lambda items: each(lambda item, _: abs(item), items),
    np.arange: lambda *ends: array(range(*ends)),
    np.array: array,
    np.asarray: array,
    np.bincount: bincount,
    np.count_nonzero: lambda items: len(flatnonzero(items)),
    np.diff: lambda items: array([later - earlier for earlier, later in itertools.pairwise(items)]),
    np.exp: lambda items: each(lambda item, _: math.exp(item), items),
    np.flatnonzero: flatnonzero,
    np.full: lambda size, item, dtype=None: array([item] * size, dtype),
    np.log: lambda items: each(lambda item, _: math.log(item), items),
    np.maximum: lambda a, b: each(max, a, b),
    np.minimum: lambda a, b: each(min, a, b),
    np.ones: lambda size, dtype=float: array([1] * size, dtype),
    np.roll: lambda items, shift: array([items[(place - shift) % len(items)] for place in range(len(items))]),
    np.sort: lambda items: array(sorted(items)),
    np.sqrt: lambda items: each(lambda item, _: math.sqrt(item), items),
    np.where: where,
    np.zeros: lambda size, dtype=float: array([0] * size, dtype),
}
METHODS |= {"astype": array, "tolist": lists.list_of, "__contains__": lists.contains, "__setitem__": set_at}
