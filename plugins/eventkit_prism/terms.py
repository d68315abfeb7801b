"""Typed expressions of the variables, with whatever is constant worked out, and their text in eventkit's language."""

import keyword
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import attrs
import numpy as np

from eventkit import InputError
from eventkit_prism import limits
from eventkit_prism.syntax import Type

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min,
    "max": max,
    "floor": math.floor,
    "ceil": math.ceil,
    "log": math.log,
}
_OF_DOUBLES: dict[str, Callable[..., Any]] = {"/": np.divide, "**": np.power, "log": np.log}
"""The operations on which Python raises an error, and PRISM may give an infinity."""
_INFINITY = "1e999"
"""A file may use `inf` as a name."""
_LARGEST = 1e300
_SHORT_SUM = 32
"""A longer sum is added up in halves, so that it does not nest deeply."""
_TO_FULL_WIDTH = 0xFEE0
"""From an ASCII letter to its full-width form, which Python's syntax reads as that letter but never in a keyword."""


@attrs.frozen(eq=False)
class Term:
    """An `operation` on `operands`; or a "variable" or a "constant", which has its name or its number as `value`.

    A double may be infinite. A constant such as 0/0 has the value None, which is an error only where it is needed.
    """

    operation: str
    type: Type
    operands: tuple["Term", ...] = ()
    value: Any = None
    size: int = 1
    depth: int = 0
    partial: bool = False
    """Whether it may have no finite value in some states."""

    @property
    def is_constant(self) -> bool:
        return self.operation == "constant"

    def equals(self, number: float) -> bool:
        return self.is_constant and self.value == number


def constant(value: Any, kind: Type) -> Term:
    if kind == "double" and value in (math.inf, -math.inf):
        return Term("constant", kind, value=float(value), partial=True)
    if value is None or not abs(value) <= (limits.INTEGER if kind == "int" else _LARGEST):
        return Term("constant", kind, partial=True)
    if kind == "int" and value % 1:
        return Term("constant", kind, partial=True)
    return Term("constant", kind, value={"int": int, "double": float, "bool": bool}[kind](value))


TRUE = constant(True, "bool")
FALSE = constant(False, "bool")
ZERO = constant(0, "int")
ONE = constant(1, "int")


def variable(name: str, kind: Type) -> Term:
    return Term("variable", kind, value=name)


def _compound(operation: str, kind: Type, operands: Sequence[Term]) -> Term:
    size = sum(each.size for each in operands)
    depth = max(each.depth for each in operands) + max(1, (len(operands) - 1).bit_length() - (operation == "if"))
    partial = not _is_total(operation, operands) or any(each.partial for each in operands)
    if size > limits.OPERANDS:
        raise InputError(f"with formulas written out, an expression may have at most {limits.OPERANDS:,} operands")
    if depth > limits.DEPTH:
        raise InputError(f"with formulas written out, an expression may be nested at most {limits.DEPTH} deep")
    return Term(operation, kind, tuple(operands), None, size, depth, partial)


def _is_total(operation: str, operands: Sequence[Term]) -> bool:
    """Whether `operation` plainly has a finite value wherever its operands do."""
    divisor = operands[-1].value if operands[-1].is_constant else None
    if operation == "/":
        return bool(divisor)
    if operation == "%":
        return (divisor or 0) > 0 and not _has_product(operands[0])  # which may be too large to be exact
    return operation not in ("**", "log")


def _has_product(term: Term) -> bool:
    return term.operation == "*" or any(map(_has_product, term.operands))


def computed(operation: str, kind: Type, *operands: Term) -> Term:
    """An arithmetical operation, a comparison or a function. Its result has the type `kind`."""
    if not all(each.is_constant for each in operands):
        return _compound(operation, kind, operands)
    values = [each.value for each in operands]
    if None in values or _is_forbidden(operation, kind, values[-1]):
        return constant(None, kind)
    try:
        return constant((_ARITHMETIC | _FUNCTIONS)[operation](*values), kind)
    except (ArithmeticError, ValueError):
        with np.errstate(all="ignore"):
            return constant(_OF_DOUBLES[operation](*map(float, values)) if operation in _OF_DOUBLES else None, kind)


def _is_forbidden(operation: str, kind: Type, last: float) -> bool:
    """Whether PRISM refuses an operation on integers that has this `last` operand, though Python does not."""
    return last <= 0 if operation == "%" else (operation, kind) == ("**", "int") and last < 0


def widest(operands: Iterable[Term]) -> Type:
    """The type of a sum of `operands`, in which a truth counts as 0 or 1."""
    return "double" if any(each.type == "double" for each in operands) else "int"


def compared(left: Term, sign: str, right: Term) -> Term:
    return computed(sign, "bool", left, right)


def negation(term: Term) -> Term:
    if term.is_constant:
        return constant(None if term.value is None else not term.value, "bool")
    return _compound("not", "bool", [term])


def _joined(word: str, neutral: bool, operands: Iterable[Term]) -> Term:
    kept: list[Term] = []
    for operand in operands:
        if operand.equals(not neutral):
            return operand
        if not operand.equals(neutral):
            kept += operand.operands if operand.operation == word else [operand]
    if len(kept) > 1:
        return _compound(word, "bool", kept)
    return kept[0] if kept else constant(neutral, "bool")


def every(operands: Iterable[Term]) -> Term:
    return _joined("and", True, operands)


def some(operands: Iterable[Term]) -> Term:
    return _joined("or", False, operands)


def choice(test: Term, then: Term, otherwise: Term) -> Term:
    kind = "bool" if then.type == otherwise.type == "bool" else widest([then, otherwise])
    if test.is_constant and test.value is not None:
        return attrs.evolve(then if test.value else otherwise, type=kind)
    return _compound("if", kind, [test, then, otherwise])


def rebuilt(term: Term, operands: Sequence[Term]) -> Term:
    """The operation of `term`, on other `operands`."""
    match term.operation:
        case "if":
            return choice(*operands)
        case "not":
            return negation(*operands)
        case "and" | "or":
            return _joined(term.operation, term.operation == "and", operands)
    return computed(term.operation, term.type, *operands)


def outside(value: Term, low: Term, high: Term) -> Term:
    """Whether `value` is below `low`, above `high`, or not a number."""
    return negation(every([compared(value, ">=", low), compared(value, "<=", high)]))


def total(operands: Iterable[Term]) -> Term:
    kept = [each for each in operands if not each.equals(0)]
    if len(kept) > _SHORT_SUM:
        middle = len(kept) // 2
        kept = [total(kept[:middle]), total(kept[middle:])]
    return reduce(lambda a, b: computed("+", widest([a, b]), a, b), kept) if kept else ZERO


def product(operands: Sequence[Term]) -> Term:
    if any(each.equals(0) for each in operands):
        return ZERO
    kept = [each for each in operands if not each.equals(1)]
    return reduce(lambda a, b: computed("*", widest([a, b]), a, b), kept) if kept else ONE


def quotient(above: Term, below: Term) -> Term:
    return above if below.equals(1) else computed("/", "double", above, below)


def where(guard: Term, term: Term) -> Term:
    """`term` where `guard` holds, and else 0."""
    if term.equals(0):
        return ZERO
    return product([term, guard]) if term.is_constant and not term.partial else choice(guard, term, ZERO)


def conjuncts(term: Term) -> tuple[Term, ...]:
    return term.operands if term.operation == "and" else (term,)


def variables_in(term: Term) -> set[str]:
    if term.operation == "variable":
        return {term.value}
    return set().union(*map(variables_in, term.operands))


def step_of(term: Term, name: str) -> int | None:
    """The constant that `term` adds to the variable `name`, if that is all that it does."""
    if term.operation == "variable":
        return 0 if term.value == name else None
    if term.operation not in ("+", "-"):
        return None
    left, right = term.operands
    if term.operation == "+" and left.is_constant:
        left, right = right, left
    step = step_of(left, name)
    if step is None or right.value is None or not right.is_constant:
        return None
    return _ARITHMETIC[term.operation](step, right.value)


def value_in(term: Term, state: Mapping[str, int]) -> Any:
    """The value of `term` in a state, or None if it has none."""
    if not term.operands:
        return term.value if term.is_constant else state[term.value]
    return rebuilt(term, [constant(value_in(each, state), each.type) for each in term.operands]).value


def text(term: Term) -> str:
    """`term` as an expression of eventkit's, which is parsed and never run as code."""
    operation = term.operation
    if operation == "variable":
        name = term.value
        return chr(ord(name[0]) + _TO_FULL_WIDTH) + name[1:] if keyword.iskeyword(name) else name
    if operation == "constant":
        if term.value is None:
            raise InputError("part of an expression has no value: it divides by zero, say, or is too large")
        size = _INFINITY if term.partial else repr(abs(term.value))
        return f"(-{size})" if term.value < 0 else size
    operands = [text(each) for each in term.operands]
    if operation in _FUNCTIONS:
        return f"{operation}({', '.join(operands)})"
    if operation == "not":
        return f"(not {operands[0]})"
    if operation == "if":
        return f"({operands[1]} if {operands[0]} else {operands[2]})"
    return f"({f' {operation} '.join(operands)})"
