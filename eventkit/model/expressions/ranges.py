"""The range of a term over boxes of states, by interval arithmetic."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from eventkit.kernel.space import Queue, Selection
from eventkit.model.expressions.terms import OPERATIONS, Call, Lookup, Opaque, Span, Term, are_numbers
from eventkit.support.arrays import Floats


class Range(NamedTuple):
    """Bounds on a term. Each has a row for each box, and a column for each of the values that the term holds.

    For a truth, `low` says that it surely holds, and `high` that it possibly does.
    """

    low: Any
    high: Any


_ZERO = Range(0, 0)
ANYTHING = Range(-np.inf, np.inf)


def term_range(term: Term, leaf: Callable[[Any], Range], lowest: int = 0) -> Range:
    """Bounds on `term`. `leaf` gives those on a queue, span, selection or array; `lowest` is the least length."""
    with np.errstate(all="ignore"):
        return _range(term, leaf, lowest)


def operation_range(name: str, operands: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Bounds on the operation `name` of single numbers with these bounds. They are infinite where it is undefined."""
    with np.errstate(all="ignore"):
        low, high = map(float, _apply(name, *(Range(*np.array(each, float)) for each in operands)))
    by_zero = name == "%" and operands[1][0] <= 0 <= operands[1][1]
    return ANYTHING if by_zero or np.isnan(low) or np.isnan(high) else (low, high)


def _range(term: Term, leaf: Callable[[Any], Range], lowest: int) -> Range:
    match term:
        case Queue() | Span() | Selection() | np.ndarray():
            return leaf(term)
        case Lookup(queue, table):
            first, last = (side.astype(np.int64) - lowest for side in leaf(queue))
            return Range(_least(table, first, last), -_least(-table, first, last))
        case Opaque():
            return Range(np.full((1, 1), -np.inf), np.full((1, 1), np.inf))
        case Call("item", (index, *entries)):
            return _item(_range(index, leaf, lowest), _range(tuple(entries), leaf, lowest))
        case tuple() if are_numbers(term):
            return Range(np.array([term]), np.array([term]))
        case tuple():
            sides = zip(*(_range(item, leaf, lowest) for item in term), strict=True)
            return Range(*(np.hstack(np.broadcast_arrays(*side)) for side in sides))
        case Call("sum" | "min" | "max" as name, (items,)):
            return Range(*(getattr(side, name)(axis=1, keepdims=True) for side in _range(items, leaf, lowest)))
        case Call(name, arguments):
            found = _apply(name, *(_range(argument, leaf, lowest) for argument in arguments))
            low, high = (np.asarray(end, float) for end in found)
            return Range(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))
    constant = np.full((1, 1), term)
    return Range(constant, constant)


def _least(table: Floats, first: Any, last: Any) -> Floats:
    """A lower bound on `table[first : last + 1]`. It is exact for one entry, for all, and if the table is sorted."""
    up_to = np.minimum.accumulate(table)
    onward = np.minimum.accumulate(table[::-1])[::-1]
    return np.where(first == last, table[first], np.maximum(up_to[last], onward[first]))


def _item(index: Range, entries: Range) -> Range:
    """The hull of the `entries`, a column each, that `index` can reach."""
    if index.low.size == index.high.size == len(entries.low) == len(entries.high) == 1:  # all the entries at once
        places = np.arange(entries.low.shape[1])
        within = (index.low <= places) & (places <= index.high)
        hull = entries.low[within].min(initial=np.inf), entries.high[within].max(initial=-np.inf)
        return _where(np.full((1, 1), within.any()), Range(*hull), ANYTHING)
    low = np.full((1, 1), np.inf)
    high = -low
    for place in range(entries.low.shape[1]):
        reached = (index.low <= place) & (place <= index.high)
        low = np.minimum(low, np.where(reached, entries.low[:, [place]], np.inf))
        high = np.maximum(high, np.where(reached, entries.high[:, [place]], -np.inf))
    return _where(low <= high, Range(low, high), ANYTHING)


def _apply(name: str, a: Range, b: Range = _ZERO, c: Range = _ZERO) -> Range:
    """The range of the operation `name`, from those of its arguments."""
    match name:
        case "abs":
            return _size(a)
        case "exp" | "floor" | "ceil":
            return Range(*map(OPERATIONS[name], a))
        case "log" | "sqrt":
            return _where(a.low >= 0, Range(*map(OPERATIONS[name], a)), ANYTHING)
        case "not":
            return _equal(a, _ZERO)
        case "==":
            return _equal(a, b)
        case "!=":
            return _unequal(a, b)
        case "and" | "or":
            return _corners(name, _unequal(a, _ZERO), _unequal(b, _ZERO))
        case "if":
            surely, possibly = _unequal(a, _ZERO)
            either = Range(np.minimum(b.low, c.low), np.maximum(b.high, c.high))
            return _where(surely, b, _where(possibly, either, c))
        case "/" | "//":
            one_sign = (b.low > 0) | (b.high < 0)
            return _where(one_sign, _corners(name, a, b), ANYTHING)
        case "%":
            up_to_divisor = Range(np.minimum(b.low, 0), np.maximum(b.high, 0))
            return _where(_is_point(a) & _is_point(b), _corners(name, a, b), up_to_divisor)
        case "**":
            even = _is_point(b) & (b.low % 2 == 0)
            base = _where(even, _size(a), a)
            monotone = (_is_point(a) & _is_point(b)) | (base.low >= 0)
            return _where(monotone, _corners(name, base, b), ANYTHING)
    return _corners(name, a, b)


def _is_point(a: Range) -> Any:
    return a.low == a.high


def _where(test: Any, then: Range, otherwise: Range) -> Range:
    return Range(np.where(test, then.low, otherwise.low), np.where(test, then.high, otherwise.high))


def _size(a: Range) -> Range:
    return Range(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _equal(a: Range, b: Range) -> Range:
    surely = (a.high <= b.low) & (b.high <= a.low)
    possibly = (a.low <= b.high) & (b.low <= a.high)
    return Range(surely, possibly)


def _unequal(a: Range, b: Range) -> Range:
    equal = _equal(a, b)
    return Range(~equal.high, ~equal.low)


def _corners(name: str, a: Range, b: Range) -> Range:
    """The range of an operation that moves one way with each argument while the other stands still."""
    corners = [OPERATIONS[name](x, y) for x in a for y in b]
    return Range(reduce(np.minimum, corners), reduce(np.maximum, corners))
