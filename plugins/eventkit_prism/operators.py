"""PRISM's operators and functions: the types that each takes, and the term that it gives."""

from collections.abc import Sequence

from eventkit import InputError
from eventkit.extension import unknown
from eventkit_prism import terms
from eventkit_prism.terms import ONE, ZERO, Term, computed, constant, widest

_OPERANDS = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
FUNCTIONS = ("min", "max", *_OPERANDS)
_LONG_CHAIN = 32
"""A sum of more terms is regrouped, so that it does not nest deeply."""
_HALF = constant(0.5, "double")
_WANTED = {"bool": "true or false", "int": "an integer", "double": "a number"}
_FOUND = {"bool": "a boolean", "int": "an integer", "double": "a double"}


def require(kind: str, what: str, *operands: Term) -> None:
    """Refuse any operand that is not of the type `kind`. An integer will do for a double."""
    for operand in operands:
        if operand.type != kind and (operand.type, kind) != ("int", "double"):
            advice = "; use floor, ceil or round" if (operand.type, kind) == ("double", "int") else ""
            raise InputError(f"{what} must be {_WANTED[kind]}, not {_FOUND[operand.type]}{advice}")


def chained(signs: Sequence[str], operands: Sequence[Term]) -> Term:
    """Operands with signs of one precedence between them."""
    what = f"each side of {signs[0]!r}"
    if signs[0] in ("&", "|"):
        require("bool", what, *operands)
        return terms.every(operands) if signs[0] == "&" else terms.some(operands)
    if signs[0] in ("+", "-") and len(signs) > _LONG_CHAIN:
        require("double", what, *operands)
        signed = list(zip(("+", *signs), operands, strict=True))
        added, taken = (terms.total(each for sign, each in signed if sign == wanted) for wanted in "+-")
        return computed("-", widest(operands), added, taken)
    result = operands[0]
    for sign, operand in zip(signs, operands[1:], strict=True):
        result = _binary(sign, result, operand)
    return result


def _binary(sign: str, left: Term, right: Term) -> Term:
    logical = sign in ("=>", "<=>") or (sign in ("=", "!=") and left.type == "bool")
    require("bool" if logical else "double", f"each side of {sign!r}", left, right)
    match sign:
        case "=>":
            return terms.some([terms.negation(left), right])
        case "=" | "<=>":
            return terms.compared(left, "==", right)
        case "+" | "-" | "*":
            return computed(sign, widest([left, right]), left, right)
        case "/":
            return computed(sign, "double", left, right)
        case "^":
            return computed("**", widest([left, right]), left, right)
    return terms.compared(left, sign, right)


def applied(operation: str, operands: Sequence[Term]) -> Term:
    """A prefix, a choice or a function."""
    if operation == "!":
        require("bool", "what follows '!'", *operands)
        return terms.negation(*operands)
    if operation == "-":
        require("double", "what follows '-'", *operands)
        return _negative(*operands)
    if operation == "?":
        test, then, otherwise = operands
        require("bool", "the condition before '?'", test)
        require("bool" if then.type == "bool" else "double", "what follows ':'", otherwise)
        return terms.choice(test, then, otherwise)
    return _function(operation, operands)


def _function(name: str, operands: Sequence[Term]) -> Term:
    if name not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    if not operands or len(operands) != _OPERANDS.get(name, len(operands)):
        raise InputError(f"the number of arguments of {name} must be {_OPERANDS.get(name, '1 or more')}")
    require("int" if name == "mod" else "double", f"each argument of {name}", *operands)
    match name:
        case "floor" | "ceil":
            return _rounded(name, *operands)
        case "round":
            return _rounded("floor", computed("+", "double", *operands, _HALF))
        case "pow":
            return computed("**", widest(operands), *operands)
        case "mod":
            return computed("%", "int", *operands)
        case "log":
            return _logarithm(*operands)
    return computed(name, widest(operands), *operands) if len(operands) > 1 else operands[0]


def _negative(term: Term) -> Term:
    return computed("-", term.type, ZERO, term)


def _rounded(direction: str, term: Term) -> Term:
    """A quotient by a whole number stays in integers, which can be traced."""
    if term.type == "int":
        return term
    if term.operation == "/" and widest(term.operands) == "int":
        above, below = term.operands
        if below.is_constant and below.value is not None and below.value > 0:
            if direction == "floor":
                return computed("//", "int", above, below)
            return _negative(computed("//", "int", _negative(above), below))
    return computed(direction, "int", term)


def _logarithm(number: Term, base: Term) -> Term:
    """The logarithm. To a base of 0 or 1 it is not a number, just as to a negative one."""
    proper = terms.every([terms.compared(base, "!=", ZERO), terms.compared(base, "!=", ONE)])
    base = terms.choice(proper, base, _negative(ONE))
    return computed("/", "double", computed("log", "double", number), computed("log", "double", base))
