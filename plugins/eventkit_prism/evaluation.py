"""PRISM's arithmetic, where it differs from that of eventkit's expressions.

Doubles follow IEEE 754, so 1/0 is infinite and 0/0 fails every comparison. Some operations on integers are errors, but
only in states that are reached. So a term is rewritten to have a value in every state, and its errors are listed.
Eventkit's engines do not agree on NaN, so none is ever computed: a condition says where it would be.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs

from eventkit_prism import limits, terms
from eventkit_prism.modules import System
from eventkit_prism.terms import FALSE, ONE, ZERO, Term, choice, compared, computed, constant, every, negation, some

_INFINITY = constant(math.inf, "double")
_MINUS_INFINITY = constant(-math.inf, "double")
_EXACT = constant(-limits.INTEGER, "int"), constant(limits.INTEGER, "int")


class Fault(NamedTuple):
    """At `place`, in the states where `wrong` holds, `subject` has a `value` that breaks the `rule`."""

    place: str
    wrong: Term
    subject: str
    value: Term
    rule: str

    def given(self, condition: Term) -> "Fault":
        """The same fault, but only where `condition` holds too."""
        return self._replace(wrong=every([condition, self.wrong]))


class _Value(NamedTuple):
    """The value of `term`, but NaN where `undefined` holds. It is `finite` if it is never an infinity."""

    term: Term
    undefined: Term = FALSE
    finite: bool = True

    def equals(self, number: Term) -> Term:
        return FALSE if self.finite and number.partial else compared(self.term, "==", number)

    @property
    def infinite(self) -> Term:
        return some([self.equals(_INFINITY), self.equals(_MINUS_INFINITY)])

    @property
    def merged(self) -> Term:
        """One term, with infinity for NaN. Neither is a rate or a reward."""
        return self.term if self.undefined.equals(False) else choice(self.undefined, _INFINITY, self.term)


@attrs.define
class Evaluation:
    """Rewrites the terms that stand at one `place`, and gathers the `faults` that they may have in some state."""

    system: System
    place: str
    faults: list[Fault] = attrs.Factory(list)

    def of(self, term: Term, needed: Term = terms.TRUE) -> Term:
        """A term with PRISM's value wherever `needed` holds. At a fault, 1 stands in for the part that has none."""
        return self._value(term, needed).merged

    def forbids(self, needed: Term, wrong: Term, subject: str, value: Term, rule: str) -> bool:
        """Whether `wrong` may hold where `needed` does. If so, that is noted as a fault."""
        fault = Fault(self.place, wrong, subject, value, rule).given(needed)
        possible = self.system.may_hold(fault.wrong)
        if possible:
            self.faults.append(fault)
        return possible

    def _value(self, term: Term, needed: Term) -> _Value:
        if not term.partial:
            return _Value(term)
        if term.is_constant:
            return self._constant(term, needed)
        if term.operation in ("and", "or"):
            return _Value(self._joined(term, needed))
        if term.operation == "if":
            return self._choice(term, needed)
        operands = [self._value(each, needed) for each in term.operands]
        plain = terms.rebuilt(term, [each.term for each in operands])
        undefined = some(each.undefined for each in operands)
        if term.type == "bool":
            return _Value(some([undefined, plain]) if term.operation == "!=" else every([negation(undefined), plain]))
        result = _Value(plain, undefined, term.type == "int" or all(each.finite for each in operands))
        for wrong, subject, value, rule in _errors(term, operands):
            if self.forbids(needed, wrong, subject, value, rule):
                result = result._replace(term=choice(wrong, ONE, result.term))
        if term.type == "double":
            result = self._of_doubles(term.operation, operands, result, needed)
        if term.operation in ("floor", "ceil", "min", "max"):
            result = result._replace(undefined=FALSE)  # since that is a fault
        return result._replace(term=self.of(result.term, needed)) if result.term.is_constant else result

    def _constant(self, term: Term, needed: Term) -> _Value:
        if term.value is not None:
            return _Value(term, finite=False)
        rule = "it is needed, and has no value: it is 0/0 or mod(1, 0), say, or is too large"
        self.forbids(needed, terms.TRUE, "a constant part of an expression", term, rule)
        return _Value(constant(1, term.type))

    def _joined(self, term: Term, needed: Term) -> Term:
        """An `and` or an `or`. A side is needed only if those before it settle nothing; the safe ones go first."""
        sides = []
        for side in sorted(term.operands, key=lambda each: each.partial):
            sides.append(self.of(side, needed))
            needed = every([needed, sides[-1] if term.operation == "and" else negation(sides[-1])])
        return terms.rebuilt(term, sides)

    def _choice(self, term: Term, needed: Term) -> _Value:
        test = self.of(term.operands[0], needed)
        then = self._value(term.operands[1], every([needed, test]))
        otherwise = self._value(term.operands[2], every([needed, negation(test)]))
        undefined = some([every([test, then.undefined]), every([negation(test), otherwise.undefined])])
        return _Value(choice(test, then.term, otherwise.term), undefined, then.finite and otherwise.finite)

    def _of_doubles(self, operation: str, operands: Sequence[_Value], result: _Value, needed: Term) -> _Value:
        """`result`, with the states in which `operation` gives NaN or an infinity set apart, if there may be any."""
        term, undefined, finite = result
        gap = _gap(operation, operands[0], operands[-1])
        pole, infinity = _pole(operation, operands[0], operands[-1])
        has_gap = self.system.may_hold(every([needed, gap]))
        if self.system.may_hold(every([needed, pole, negation(gap)])):
            term = choice(pole, infinity, term)
            finite = False
        if has_gap:
            term = choice(gap, ONE, term)
            undefined = some([undefined, gap])
        return _Value(term, undefined, finite)


def _errors(term: Term, operands: Sequence[_Value]) -> Iterator[tuple[Term, str, Term, str]]:
    """Each way in which the operation of `term` is an error, as the fields of a `Fault` after its place."""
    first, last = operands[0], operands[-1]
    match term.operation, term.type:
        case "%", _:
            rule = f"an integer may be at most {limits.INTEGER:,} in size"
            yield terms.outside(first.term, *_EXACT), "the first argument of mod", first.term, rule
            yield compared(last.term, "<=", ZERO), "the divisor of mod", last.term, "it must be positive"
        case "**", "int":
            rule = "a power of integers must not have a negative one; write the base as a double, as in 2.0"
            yield compared(last.term, "<", ZERO), "an exponent", last.term, rule
        case "floor" | "ceil", _:
            yield some([first.undefined, first.infinite]), "a number that is rounded", first.merged, "it must be finite"
        case "min" | "max" | "**", _:  # PRISM's own engines differ on these
            subject = f"an argument of {term.operation.replace('**', 'pow')}"
            for each in operands:
                yield each.undefined, subject, each.merged, "it must be a number"


def _gap(operation: str, a: _Value, b: _Value) -> Term:
    """Where `operation` gives NaN, though its operands are numbers."""
    match operation:
        case "+":
            return every([a.infinite, b.infinite, compared(a.term, "!=", b.term)])
        case "-":
            return every([a.infinite, b.infinite, compared(a.term, "==", b.term)])
        case "*":
            return some([every([a.equals(ZERO), b.infinite]), every([a.infinite, b.equals(ZERO)])])
        case "/":
            return some([every([a.equals(ZERO), b.equals(ZERO)]), every([a.infinite, b.infinite])])
        case "log":
            return compared(a.term, "<", ZERO)
        case "**" if b.term.type == "double":
            fractional = compared(computed("floor", "double", b.term), "!=", b.term)
            return every([compared(a.term, "<", ZERO), negation(b.infinite), fractional])
    return FALSE


def _pole(operation: str, a: _Value, b: _Value) -> tuple[Term, Term]:
    """Where `operation` makes an infinity of finite operands, and which."""
    match operation:
        case "/":
            return b.equals(ZERO), choice(compared(a.term, ">", ZERO), _INFINITY, _MINUS_INFINITY)
        case "log":
            return a.equals(ZERO), _MINUS_INFINITY
        case "**":
            return every([a.equals(ZERO), compared(b.term, "<", ZERO)]), _INFINITY
    return FALSE, _INFINITY
