"""The amounts that the events of a step add to a queue, with the conditions that they share tested once.

A release that may run up a whole line, from any of its queues, thus takes a few instructions for each queue rather
than for each pair of them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import reduce

from eventkit.forward.points.formulas import Formulas
from eventkit.model.tracing.builder import ONE, ZERO, Form

Conjunction = frozenset[Form]
"""Flags that must all be 1."""


class QueueChanges:
    """The change of each queue. No two events act in one step."""

    def __init__(self, formulas: Formulas) -> None:
        self._formulas = formulas
        self._cases: dict[int, dict[tuple[Form, int], set[Conjunction]]] = defaultdict(lambda: defaultdict(set))
        """For each queue and amount, the cases in which it is added. If one event adds it twice, there are two sets."""
        self._known: dict[frozenset[Conjunction], Form] = {}

    def add(self, column: int, acting: Form, change: Form) -> None:
        """Add `change` to a queue where `acting` is 1. That is never so for two calls with the same `column`."""
        times: Counter[Form] = Counter()
        for amount, flags in self._parts(change, self._conjunction(acting)):
            self._cases[column][amount, times[amount]].add(flags)
            times[amount] += 1

    def total(self, column: int) -> Form:
        """The change of a queue."""
        total = ZERO
        for (amount, _), cases in self._cases[column].items():
            total = total.plus(self._formulas.select(self._any(frozenset(cases)), amount, ZERO))
        return total

    def _parts(self, change: Form, flags: Conjunction) -> Iterator[tuple[Form, Conjunction]]:
        """Amounts, each with its conditions, that add up to `change` where `flags` hold."""
        formulas = self._formulas
        constant = change.constant
        for register, coefficient in change.terms:
            operation, *operands = formulas.code[register]
            if formulas.is_flag(register) and coefficient == -constant:
                yield Form((), constant), flags | {ONE.minus(Form.of(register))}
                constant = 0
            elif formulas.is_flag(register):
                yield Form((), coefficient), flags | self._conjunction(Form.of(register))
            elif operation == "select" and formulas.forms[operands[2]] == ZERO:
                condition = self._conjunction(Form.of(operands[0]))
                yield from self._parts(formulas.forms[operands[1]].times(coefficient), flags | condition)
            else:
                yield Form.of(register).times(coefficient), flags
        if constant:
            yield Form((), constant), flags

    def _conjunction(self, flag: Form) -> Conjunction:
        if not flag.terms or flag != Form.of(flag.terms[0][0]):
            return frozenset([flag])
        operation, *operands = self._formulas.code[flag.terms[0][0]]
        if operation == "and":
            return frozenset().union(*(self._conjunction(Form.of(operand)) for operand in operands))
        return frozenset([ONE.minus(Form.of(operands[0])) if operation == "not" else flag])

    def _any(self, cases: frozenset[Conjunction]) -> Form:
        """Whether any of `cases` holds."""
        if cases not in self._known:
            self._known[cases] = self._factored(cases)
        return self._known[cases]

    def _factored(self, cases: frozenset[Conjunction]) -> Form:
        """Horner's rule, on the commonest flag first."""
        formulas = self._formulas
        found = ZERO
        while cases:
            if frozenset() in cases:
                return ONE
            counts = Counter(flag for case in cases for flag in case)
            commonest = max(sorted(counts), key=counts.__getitem__)
            sharing = frozenset(case for case in cases if commonest in case)
            shared = frozenset.intersection(*sharing)
            rest = self._any(frozenset(case - shared for case in sharing))
            found = formulas.either(found, reduce(formulas.both, sorted(shared), rest))
            cases -= sharing
            if cases in self._known:
                return formulas.either(found, self._known[cases])
        return found
