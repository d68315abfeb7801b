"""The ranges to which a guard plainly confines variables. They tell cheaply that two guards exclude each other."""

import math
from collections.abc import Callable, Mapping

from eventkit_prism import terms
from eventkit_prism.terms import Term

Range = tuple[int, int]
Box = Mapping[str, Range]
"""The least and the greatest value of some variables. It is empty if any of those are in the wrong order."""

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
"""The comparison that means the same when its sides are swapped."""


def box_of(guard: Term, range_of: Callable[[str], Range]) -> Box:
    """A box that holds every state in which `guard` does."""
    box: dict[str, Range] = {}
    for clause in terms.conjuncts(guard):
        comparison = _comparison(clause)
        if comparison is None:
            continue
        name, sign, number = comparison
        low, high = box.get(name) or range_of(name)
        if sign in (">", ">=", "=="):
            low = max(low, math.floor(number) + 1 if sign == ">" else math.ceil(number))
        if sign in ("<", "<=", "=="):
            high = min(high, math.ceil(number) - 1 if sign == "<" else math.floor(number))
        if sign == "!=":
            low, high = low + (number == low), high - (number == high)
        box[name] = low, high
    return box


def _comparison(clause: Term) -> tuple[str, str, float] | None:
    """`clause` as a variable, a sign and a number, if it has that form."""
    if clause.operation == "variable":
        return clause.value, "==", 1
    if clause.operation == "not" and clause.operands[0].operation == "variable":
        return clause.operands[0].value, "==", 0
    if clause.operation not in _MIRRORED:
        return None
    left, right = clause.operands
    sign = clause.operation
    if left.is_constant:
        left, sign, right = right, _MIRRORED[sign], left
    if left.operation == "variable" and right.is_constant and not right.partial:
        return left.value, sign, right.value
    return None


def intersection(one: Box, other: Box) -> Box | None:
    """The box of the states that are in both, or None if there are none."""
    both = dict(one)
    for name, (low, high) in other.items():
        own_low, own_high = both.get(name, (low, high))
        both[name] = max(low, own_low), min(high, own_high)
    return None if any(low > high for low, high in both.values()) else both
