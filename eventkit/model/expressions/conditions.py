"""Conditions: the `when` of an event, evaluated on one state, which may be symbolic."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

from eventkit.kernel.event import State, maximum, minimum, where
from eventkit.kernel.space import Queue
from eventkit.model.expressions import terms
from eventkit.model.expressions.binding import Scope, bind_single
from eventkit.model.expressions.terms import Call, Span, Term, members, width


def _power(base: Any, exponent: Any) -> Any:
    """`base ** exponent`. A square is written as a product, which also works on a symbol."""
    if exponent == 2:
        return base * base
    return float(base) ** exponent


def _log(x: Any) -> float:
    if float(x) < 0:
        raise ValueError("the logarithm of a negative number")
    return terms.log(x)


def _sqrt(x: Any) -> float:
    if float(x) < 0:
        raise ValueError("the square root of a negative number")
    return math.sqrt(x)


def _rounded(rounding: Callable[[Any], Any], x: Any) -> Any:
    """`math.floor` or `math.ceil` of `x`, which leaves an infinity as it is."""
    return x if type(x) is float and math.isinf(x) else rounding(x)


Operations = Mapping[str, Callable[..., Any]]
SCALAR: Operations = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": _power,
    "abs": abs,
    "exp": terms.exp,
    "log": _log,
    "sqrt": _sqrt,
    "floor": partial(_rounded, math.floor),
    "ceil": partial(_rounded, math.ceil),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "min": minimum,
    "max": maximum,
    "sum": operator.add,
    "if": lambda test, a, b: where(test != 0, a, b),
    "and": lambda a, b: (a != 0) & (b != 0),
    "or": lambda a, b: (a != 0) | (b != 0),
    "not": lambda a: a == 0,
}
"""The operations on numbers or symbols. Those that choose do not branch, so a tracer sees one path."""
_IN_TURN = 32
_GUARDS = ("if", "and", "or")
_UNDEFINED = (*terms.UNDEFINED, TypeError)
"""The last is for comparing the complex root of a negative number."""


def bind_condition(text: str, scope: Scope) -> Term:
    """Parse the condition `text`, and spell out each span of queues. Raises `InputError` unless it has one value."""
    return spelt_out(bind_single(text, scope, "a condition"))


def spelt_out(term: Term) -> Term:
    """`term` with a tuple of queues in place of each span."""
    if isinstance(term, Span):
        return tuple(members(term))
    if isinstance(term, Call):
        return Call(term.name, tuple(map(spelt_out, term.arguments)))
    if isinstance(term, tuple):
        return tuple(map(spelt_out, term))
    return term


def holds(term: Term, x: State) -> Any:
    """Whether the condition `term` is true in the state `x`."""
    return value(term, x) != 0


def value(term: Term, x: State, operations: Operations = SCALAR) -> Any:
    """The value of `term` in the state `x`: a number or a symbol, or a list of them."""
    match term:
        case Queue():
            return x[term]
        case tuple():
            return [value(item, x, operations) for item in term]
        case Call("sum" | "min" | "max" as name, (items,)):
            return _reduced(operations[name], value(items, x, operations))
        case Call("item", (index, *entries)):
            return _elementwise(partial(_item, entries, x, operations), [value(index, x, operations)])
        case Call(name, (first, *others)) as call:
            try:
                values = [value(first, x, operations)]
                if _settles(name, values[0]) and operations is SCALAR and width(term) is None:
                    return values[0]
                values += [value(argument, x, operations) for argument in others]
            except _UNDEFINED:
                if name not in _GUARDS:
                    raise
                return _guarded(call, x, operations)
            return _elementwise(operations[name], values)
    assert isinstance(term, int | float)
    return int(term) if term % 1 == 0 else term


def _reduced(operation: Callable[..., Any], values: list[Any]) -> Any:
    """`values` joined by `operation`. A long list goes by halves, as each partial sum of symbols is written out."""
    if len(values) <= _IN_TURN:
        return reduce(operation, values)
    middle = len(values) // 2
    return operation(_reduced(operation, values[:middle]), _reduced(operation, values[middle:]))


def _settles(name: str, first: Any) -> bool:
    """Whether the first side of an `and` or an `or` decides it. To go on would multiply a trace's zones."""
    return type(first) is bool and name == ("or" if first else "and")


def _guarded(term: Call, x: State, operations: Operations) -> Any:
    """The value of an `if`, an `and` or an `or` one of whose sides has none: as in Python, it may not be needed."""
    if width(term) is not None:
        return [value(member, x, operations) for member in members(term)]
    test, *sides = term.arguments
    passed = bool(value(test, x, operations) != 0)
    if term.name == "if":
        return value(sides[0] if passed else sides[1], x, operations)
    if passed == (term.name == "or"):
        return passed
    return value(sides[0], x, operations) != 0


def _item(entries: list[Term], x: State, operations: Operations, index: Any) -> Any:
    """The item of `entries` at `index`. Bisection finds it for a symbol too."""
    first, last = 0, len(entries) - 1
    while first < last:
        middle = (first + last) // 2
        if index <= middle:
            last = middle
        else:
            first = middle + 1
    return value(entries[first], x, operations)


def _elementwise(operation: Callable[..., Any], values: list[Any]) -> Any:
    """Apply `operation` once, or at each place of the lists, where a single value stands for itself at every place."""
    if list not in map(type, values):
        return operation(*values)
    size = next(len(each) for each in values if type(each) is list)
    lists = [each if type(each) is list else [each] * size for each in values]
    return list(map(operation, *lists))
