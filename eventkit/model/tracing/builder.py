"""Building a program from affine forms, simplifying on the way."""

import math
import struct
from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from eventkit.model.tracing.program import Instruction, Program
from eventkit.support.arrays import Ints
from eventkit.support.operations import REAL_OPERATIONS, Operations


class Untraceable(BaseException):
    """The function does something that tracing cannot follow. No `except Exception` in it can swallow this."""


_COEFFICIENT = itemgetter(1)


class Form(NamedTuple):
    """`constant` plus a sum of `coefficient * register`. A form that is always 0 or 1 serves as a flag."""

    terms: tuple[tuple[int, int], ...] = ()
    constant: int = 0

    @staticmethod
    def of(register: int) -> "Form":
        """The value of one register."""
        return Form(((register, 1),))

    def plus(self, other: "Form", times: int = 1) -> "Form":
        """This form plus `times` the other."""
        constant = self.constant + times * other.constant
        if not other.terms and len(self.terms) < 2:  # as nearly half of all sums are
            return Form(self.terms, constant)
        terms = dict(self.terms)
        for register, coefficient in other.terms:
            terms[register] = terms.get(register, 0) + times * coefficient
        return Form(tuple(sorted(filter(_COEFFICIENT, terms.items()))), constant)

    def minus(self, other: "Form") -> "Form":
        return self.plus(other, -1)

    def times(self, factor: int) -> "Form":
        return ZERO.plus(self, factor)

    def at(self, values: Sequence[int]) -> int:
        """The form's value when the registers hold `values`."""
        return self.constant + sum(coefficient * values[register] for register, coefficient in self.terms)

    def reduced(self) -> "Form":
        """The form with the smallest coefficients that is at most zero at the same integer points."""
        divisor = math.gcd(*map(_COEFFICIENT, self.terms))
        if divisor <= 1:
            return self
        terms = tuple((register, coefficient // divisor) for register, coefficient in self.terms)
        rounded_up = (self.constant + divisor - 1) // divisor
        return Form(terms, rounded_up)


ZERO = Form((), 0)
ONE = Form((), 1)
_FLAGS = ("le", "and", "not", "real <=")
"""The operations whose result is a flag."""
_FLAG_RANGE = (0, 1)
_REACH = 2**62
"""The greatest size of a value in a program, which leaves a bit to spare in a signed 64-bit word."""


class Builder:
    """A program under construction, whose inputs run from 0 to `capacities`. Equal work is done once."""

    def __init__(self, capacities: Sequence[int]) -> None:
        self.inputs = [Form.of(slot) for slot in range(len(capacities))]
        self.code: list[tuple[Any, ...]] = [("input", slot) for slot in range(len(capacities))]
        """For each register, its operation and then its operands."""
        self.ranges = [(0, capacity) for capacity in capacities]
        """For each register, bounds on its value."""
        self.tests: dict[int, Form] = {}
        """For each `le` register, the form that it says is at most zero."""
        self.table: Ints | None = None
        self.rounded = False
        self._tables: list[tuple[Ints, int, tuple[int, int]]] = []
        """Each array that is looked up, with its place in `table` and the range of its entries."""
        self._registers: dict[tuple[Any, ...], int] = {}

    def range(self, form: Form) -> tuple[int, int]:
        """Bounds on the value of `form`."""
        low = form.constant
        high = form.constant
        for register, coefficient in form.terms:
            least, most = self.ranges[register]
            if coefficient > 0:
                low += coefficient * least
                high += coefficient * most
            else:
                low += coefficient * most
                high += coefficient * least
        return low, high

    def at_most(self, a: Form, b: Form) -> Form:
        """The flag `a <= b`."""
        form = a.minus(b)
        low, high = self.range(form)
        if high <= 0:
            return ONE
        if low > 0:
            return ZERO
        first, coefficient = form.terms[0]
        if coefficient < 0:  # a comparison and its negation share a register
            return ONE.minus(self.at_most(ONE, form))
        if len(form.terms) == 1 and self._is_flag(first):
            return ONE.minus(Form.of(first))
        form = form.reduced()
        left = Form(tuple(term for term in form.terms if term[1] > 0))
        right = left.minus(form)
        flag = self._emit(_FLAG_RANGE, "le", self._register(left), self._register(right))
        self.tests[flag] = form
        return Form.of(flag)

    def both(self, a: Form, b: Form) -> Form:
        """The flag `a and b`."""
        if not a.terms:
            return b.times(a.constant)
        if not b.terms:
            return a.times(b.constant)
        if a == b:
            return a
        if a == ONE.minus(b):
            return ZERO
        operands = sorted((self.flag_register(a), self.flag_register(b)))
        return Form.of(self._emit(_FLAG_RANGE, "and", *operands))

    def either(self, a: Form, b: Form) -> Form:
        """The flag `a or b`."""
        return ONE.minus(self.both(ONE.minus(a), ONE.minus(b)))

    def select(self, flag: Form, then: Form, otherwise: Form) -> Form:
        """`then` where `flag` is 1, and `otherwise` where it is 0."""
        if then == otherwise:
            return then
        if not flag.terms:
            return then if flag.constant else otherwise
        common = Form(tuple(sorted(set(then.terms) & set(otherwise.terms))))
        a = then.minus(common)
        b = otherwise.minus(common)
        if not a.terms and not b.terms:
            return otherwise.plus(flag, a.constant - b.constant)
        if not a.terms:
            flag = ONE.minus(flag)
            a, b = b, a
        register, step = a.terms[0]
        if not b.terms and len(a.terms) == 1 and self._is_flag(register):
            # "Add one if this and that" becomes a conjunction, which vector units do with masks.
            inner = Form.of(register)
            if a.constant == b.constant:
                return common.plus(b).plus(self.both(flag, inner), step)
            if a.constant + step == b.constant:
                return common.plus(b).plus(self.both(flag, ONE.minus(inner)), -step)
        ends = (*self.range(a), *self.range(b))
        operands = (self.flag_register(flag), self._register(a), self._register(b))
        chosen = self._emit((min(ends), max(ends)), "select", *operands)
        return common.plus(Form.of(chosen))

    def choice(self, flag: Form, then: Form, otherwise: Form) -> Form:
        """The same as `select`, with the tighter range of a least or a greatest if it is one."""
        if flag == self.at_most(then, otherwise):
            return self.minimum(then, otherwise)
        if flag == self.at_most(otherwise, then):
            return self.maximum(then, otherwise)
        return self.select(flag, then, otherwise)

    def minimum(self, a: Form, b: Form) -> Form:
        return self._extreme("min", a, b)

    def maximum(self, a: Form, b: Form) -> Form:
        return self._extreme("max", a, b)

    def _extreme(self, operation: str, a: Form, b: Form) -> Form:
        is_minimum = operation == "min"
        low, high = self.range(a.minus(b))
        if high <= 0:
            return a if is_minimum else b
        if low >= 0:
            return b if is_minimum else a
        lows, highs = zip(self.range(a), self.range(b), strict=True)
        pick = min if is_minimum else max
        operands = sorted((self._register(a), self._register(b)))
        return Form.of(self._emit((pick(lows), pick(highs)), operation, *operands))

    def clamp(self, form: Form, capacity: int) -> Form:
        """The nearest value to `form` from 0 to `capacity`."""
        return self.minimum(self.maximum(form, ZERO), Form((), capacity))

    def product(self, a: Form, b: Form) -> Form:
        """`a * b`."""
        if not a.terms:
            return b.times(a.constant)
        if not b.terms:
            return a.times(b.constant)
        ends = [x * y for x in self.range(a) for y in self.range(b)]
        return Form.of(self._emit((min(ends), max(ends)), "mul", self._register(a), self._register(b)))

    def quotient(self, a: Form, divisor: Form) -> Form:
        """`a // divisor`, for a positive constant divisor."""
        if divisor == ONE:
            return a
        low, high = (end // divisor.constant for end in self.range(a))
        if low == high:
            return Form((), low)
        return Form.of(self._emit((low, high), "div", self._register(a), self._register(divisor)))

    def lookup(self, table: Ints, index: Form) -> Form:
        """`table[index]`, with the index forced inside the table whatever the inputs are."""
        start, entries = self._place_of(table)
        wanted = self._register(index)
        first = self._register(ZERO)
        last = self._register(Form((), len(table) - 1))
        _, greatest = self.ranges[wanted]
        raised = self._emit((0, max(0, greatest)), "max", wanted, first)
        inside = self._emit((0, len(table) - 1), "min", raised, last)
        return Form.of(self._emit(entries, "lookup", self._register(Form.of(inside).plus(Form((), start)))))

    def _place_of(self, table: Ints) -> tuple[int, tuple[int, int]]:
        """Where `table` starts within the program's one table, to which it is added if new; and its range."""
        for known, start, entries in self._tables:
            if known is table or np.array_equal(known, table):
                return start, entries
        start = 0 if self.table is None else len(self.table)
        self.table = table if self.table is None else np.concatenate([self.table, table])
        entries = max(int(table.min()), -_REACH), min(int(table.max()), _REACH)  # only a float's bits lie beyond
        self._tables.append((table, start, entries))
        return start, entries

    def real(self, name: str, *operands: Form) -> Form:
        """An operation on floats. Its result is a flag or a float's bits, with which only `select` may compute."""
        if name in ("min", "max") and operands[0] == operands[1]:
            return operands[0]
        ends = _FLAG_RANGE if name == "<=" else (-_REACH, _REACH)
        return Form.of(self._emit(ends, f"real {name}", *map(self._register, operands)))

    def real_constant(self, value: float) -> Form:
        """The bits of `value`."""
        upper, lower = struct.unpack(">iI", struct.pack(">d", value))
        return self.real("constant", Form((), upper), Form((), lower))

    @property
    def operations(self) -> Operations:
        """The instructions of a `Program`, on forms."""
        return {
            "add": Form.plus,
            "sub": Form.minus,
            "mul": self.product,
            "div": self.quotient,
            "min": self.minimum,
            "max": self.maximum,
            "le": self.at_most,
            "and": self.both,
            "not": ONE.minus,
            "select": self.select,
            "count": lambda flag: flag,
            "lookup": self.lookup,
            **{f"real {name}": partial(self.real, name) for name in (*REAL_OPERATIONS, "of", "constant")},
        }

    def inline(self, program: Program, inputs: Sequence[Form]) -> list[Form]:
        """The outputs of `program` on `inputs`."""
        return program.run(inputs, self.operations, [Form((), constant) for constant in program.constants])

    def finish(self, outputs: Sequence[Form]) -> Program:
        """The program that computes `outputs`, and nothing else. Raises `Untraceable` if it may overflow."""
        results = [self._register(output) for output in outputs]
        live = self._live(results)
        reach = max((abs(end) for register in live for end in self.ranges[register]), default=0)
        if reach > _REACH:
            raise Untraceable("its arithmetic may overflow 64 bits")
        inputs = live[: len(self.inputs)]
        others = live[len(self.inputs) :]
        constants = [register for register in others if self.code[register][0] == "constant"]
        computed = [register for register in others if self.code[register][0] != "constant"]
        number = {register: place for place, register in enumerate([*inputs, *constants, *computed])}
        code = []
        for register in computed:
            operation, *operands = self.code[register]
            code.append(Instruction(operation, tuple(number[operand] for operand in operands)))
        return Program(
            inputs=len(inputs),
            constants=tuple(self.code[register][1] for register in constants),
            code=tuple(code),
            outputs=tuple(number[result] for result in results),
            reach=reach,
            table=self.table,
            rounded=self.rounded,
        )

    def _live(self, results: list[int]) -> list[int]:
        """The inputs, and the registers that `results` depend on, in order."""
        live = {*results, *range(len(self.inputs))}
        for register in reversed(range(len(self.code))):
            if register in live and self.code[register][0] not in ("input", "constant"):
                live.update(self.code[register][1:])
        return sorted(live)

    def flag_register(self, flag: Form) -> int:
        """The register that is true where `flag` is 1."""
        register, coefficient = flag.terms[0]
        if len(flag.terms) > 1 or not self._is_flag(register):
            return self.flag_register(self.at_most(ONE, flag))
        if coefficient > 0:
            return register
        return self._emit(_FLAG_RANGE, "not", register)

    def _is_flag(self, register: int) -> bool:
        return self.code[register][0] in _FLAGS

    def _emit(self, ends: tuple[int, int], *instruction: Any) -> int:
        """The register that holds the result of `instruction`, which lies between `ends`."""
        if instruction not in self._registers:
            self._registers[instruction] = len(self.code)
            self.code.append(instruction)
            self.ranges.append(ends)
        return self._registers[instruction]

    def _register(self, form: Form) -> int:
        """The integer register that holds `form`."""
        if not form.terms:
            return self._emit(self.range(form), "constant", form.constant)
        if len(form.terms) == 1 and form.terms[0][1] == 1 and not form.constant:
            return self._multiple(form.terms[0][0], 1)
        # The positive terms come first, so that the sum can start from one. Failing that, it starts from the constant.
        terms = sorted(form.terms, key=lambda term: term[1] < 0)
        register, coefficient = terms[0]
        total = self._multiple(register, abs(coefficient))
        if coefficient > 0:
            summed = Form(((register, coefficient),))
        else:
            summed = Form(((register, coefficient),), form.constant)
            total = self._emit(self.range(summed), "sub", self._register(Form((), form.constant)), total)
        for register, coefficient in terms[1:]:
            term = self._multiple(register, abs(coefficient))
            summed = summed.plus(Form.of(register), coefficient)
            total = self._emit(self.range(summed), "add" if coefficient > 0 else "sub", total, term)
        if summed == form:
            return total
        return self._emit(self.range(form), "add", total, self._register(Form((), form.constant)))

    def _multiple(self, register: int, factor: int) -> int:
        """The integer register that holds a positive multiple of `register`, which may be a flag."""
        whole = self._emit(self.ranges[register], "count", register) if self._is_flag(register) else register
        if factor == 1:
            return whole
        return self._emit(self.range(Form(((register, factor),))), "mul", whole, self._register(Form((), factor)))
