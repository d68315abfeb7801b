"""A rate that is a sum over neighbours, as its summands, each of which reads only a few queues."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from eventkit.kernel.space import Queue, Selection, Space
from eventkit.model.expressions.ranges import Range, term_range
from eventkit.model.expressions.terms import Call, Constant, RateTable, Term, call, is_constant, leaves, members
from eventkit.model.rates import split

NARROW = 4
"""The most mentions of queues in a term that is not taken apart."""


class Summand(NamedTuple):
    """A `constant` times a `factor` of the state, if there is one."""

    constant: Constant
    factor: Term | None


def summands(term: Term) -> list[Summand]:
    """Products whose sum is `term`. Whatever is narrow and multiplies, divides or guards a sum goes to each of them."""
    match term:
        case float() | np.ndarray():
            return [Summand(term, None)]
        case Call("+", sides):
            return [each for side in sides for each in summands(side)]
        case Call("sum", (items,)):
            return [each for item in members(items) for each in summands(item)]
        case Call("*", (left, right)) if is_narrow(left) or is_narrow(right):
            scale, rest = (left, right) if _is_scale(left, right) else (right, left)
            return [_product("*", each, _single(scale)) for each in summands(rest)]
        case Call("/", (above, below)) if is_narrow(below) and np.all(np.not_equal(_single(below).constant, 0)):
            return [_product("/", each, _single(below)) for each in summands(above)]
        case Call("if", (test, then, otherwise)) if is_narrow(test):
            return [*_guarded(test, then), *_guarded(call("not", test), otherwise)]
    return [Summand(1.0, term)]


def is_narrow(term: Term) -> bool:
    """Whether `term` mentions few queues."""
    return _mentions(term) <= NARROW


def _mentions(term: Term) -> int:
    """How often `term` mentions a queue. Counting stops once it is not narrow."""
    count = 0
    for leaf in leaves(term):
        count += NARROW + 1 if isinstance(leaf, RateTable) else not is_constant(leaf)
        if count > NARROW:
            break
    return count


def _is_scale(left: Term, right: Term) -> bool:
    """Whether `left` rather than `right` is the side of a product that stays whole."""
    return _mentions(left) <= _mentions(right)


def _single(term: Term) -> Summand:
    return Summand(term, None) if is_constant(term) else Summand(*split(term))


def _product(name: str, left: Summand, right: Summand) -> Summand:
    """`left` times `right`, or over it."""
    constant = left.constant * right.constant if name == "*" else left.constant / right.constant
    if right.factor is None:
        return Summand(constant, left.factor)
    if left.factor is None and name == "*":
        return Summand(constant, right.factor)
    return Summand(constant, Call(name, (1.0 if left.factor is None else left.factor, right.factor)))


def _guarded(test: Term, term: Term) -> list[Summand]:
    if is_constant(test):
        return [Summand(constant * np.not_equal(test, 0), factor) for constant, factor in summands(term)]
    return [
        Summand(constant, Call("if", (test, 1.0 if factor is None else factor, 0.0)))
        for constant, factor in summands(term)
    ]


def form(term: Term | None) -> Hashable:
    """A key that is equal for terms that differ only in their arrays, and in the indices of their selections."""
    match term:
        case Call(name, arguments):
            return name, form(arguments)
        case tuple():
            return tuple(map(form, term))
        case Selection(family, _):
            return family
        case np.ndarray():
            return np.ndarray
    return term


def end_to_end(terms: Sequence[Any]) -> Any:
    """One term for the events of all these `terms`, which have one `form`, in turn."""
    match terms[0]:
        case Call(name, _):
            return Call(name, end_to_end([each.arguments for each in terms]))
        case tuple():
            return tuple(map(end_to_end, zip(*terms, strict=True)))
        case Selection(family, _):
            return Selection(family, np.concatenate([each.indices for each in terms]))
        case np.ndarray():
            return np.concatenate(terms)
    return terms[0]


def is_rate(factor: Term, space: Space) -> bool:
    """Whether bounds prove that `factor` is finite and not negative, in every state and for every event."""

    def every_state(leaf: Any) -> Range:
        if isinstance(leaf, np.ndarray):
            return Range(leaf[:, None], leaf[:, None])
        columns = [space.column(leaf)] if isinstance(leaf, Queue) else space.columns(leaf.family).start + leaf.indices
        tops = space.capacities[columns].astype(float)[:, None]
        return Range(np.zeros_like(tops), tops)

    low, high = term_range(factor, every_state)
    return bool(np.all(low >= 0) and np.all(high < np.inf))
