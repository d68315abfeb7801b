"""Traced terms made shallow. A loop over a family gives a chain of operations as long as the family."""

import numpy as np

from eventkit.kernel.space import Family, Queue, Space
from eventkit.model.expressions.symbolic import NotTraced
from eventkit.model.expressions.terms import Call, Span, Term, extent, fold
from eventkit.support import limits

_ASSOCIATIVE = ("+", "*", "min", "max", "and", "or")
_REDUCTIONS = {"+": "sum", "min": "min", "max": "max"}
_LONGEST_CHAIN = 16
"""A chain of up to so many operands keeps its order, and so its rounding."""


def shortened(term: Term, space: Space) -> Term:
    """`term` with its long chains balanced. Raises `NotTraced` if it is beyond the limits of an expression."""
    if extent(term)[0] > limits.EXPRESSION_OPERANDS:
        raise NotTraced(f"its formula has over {limits.EXPRESSION_OPERANDS:,} operands")
    return _balanced(term, space, 0)


def _balanced(term: Term, space: Space, depth: int) -> Term:
    if not isinstance(term, Call):
        return term
    if depth > limits.EXPRESSION_DEPTH:
        raise NotTraced(f"its formula is nested more than {limits.EXPRESSION_DEPTH} deep")
    operands = _chain(term)
    if term.name in _REDUCTIONS and (span := _as_span(operands, space)):
        return Call(_REDUCTIONS[term.name], (span,))
    if len(operands) > _LONGEST_CHAIN:
        return fold(term.name, [_balanced(each, space, depth + len(operands).bit_length()) for each in operands])
    return Call(term.name, tuple(_balanced(each, space, depth + 1) for each in term.arguments))


def _chain(term: Call) -> list[Term]:
    """The operands that `term` joins by one associative operation, without the zero that starts a sum."""
    operands: list[Term] = []
    waiting: list[Term] = [term] if term.name in _ASSOCIATIVE and len(term.arguments) == 2 else []
    while waiting:
        each = waiting.pop()
        if isinstance(each, Call) and each.name == term.name and len(each.arguments) == 2:
            waiting += reversed(each.arguments)
        elif not (term.name == "+" and isinstance(each, float) and each == 0):
            operands.append(each)
    return operands


def _as_span(operands: list[Term], space: Space) -> Span | None:
    """The whole family of which `operands` are the members, if there is one."""
    queues = [each for each in operands if isinstance(each, Queue)]
    family = space.get(queues[0].name.rpartition("[")[0]) if queues else None
    if not isinstance(family, Family) or not len(family) == len(queues) == len(operands):
        return None
    places = np.sort([space.column(queue) for queue in queues]) - space.columns(family).start
    return Span(family, range(len(family))) if np.array_equal(places, np.arange(len(family))) else None
