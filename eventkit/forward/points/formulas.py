"""Formulas of a whole state, in machine code for a vector of states.

Each value takes the narrowest lanes that serve, so one long queue does not slow down the rest.
"""

from collections.abc import Callable, Mapping, Sequence

from eventkit.model.tracing.builder import ONE, ZERO, Builder, Form
from eventkit.runtime.ir import Code, Value

WIDTHS = (8, 16, 32, 64)
"""The bits that a lane may have."""
_WRAPPING = ("add", "sub", "mul", "select", "count", "constant")
"""The operations whose low bits depend only on the low bits of their operands."""
_ON_FLAGS = ("and", "not", "count")
_ORDERING = ("le", "equals", "min", "max")
_HALF = 32
_UPPER_SCALE = 0x4530000000000000
"""The float 2**84, whose last place is worth 2**32."""
_LOWER_SCALE = 0x4330000000000000
"""The float 2**52, whose last place is worth 1."""
_BOTH_SCALES = 0x4530000000100000
"""The float 2**84 + 2**52."""
_WORK = {
    "input": 0,
    "constant": 0,
    "real constant": 0,
    "count": 0,
    "not": 0,
    "mul": 2,
    "div": 8,
    "lookup": 12,
    "real /": 12,
}
"""Instructions for each byte of a lane, where that is not 1."""
_CALLED = ("real exp", "real log", "real **", "real %", "real //")
_CALL_WORK = 200
"""The work of an operation that calls the C library for each lane."""


def width_of(low: int, high: int) -> int:
    """The fewest bits that hold every number from `low` to `high`, with a sign only if it is needed."""
    for bits in WIDTHS:
        if _fits_signed(low, high, bits) or (low >= 0 and high < 2**bits):
            return bits
    return WIDTHS[-1]


def _fits_signed(low: int, high: int, bits: int) -> bool:
    return bits == WIDTHS[-1] or (-(2 ** (bits - 1)) <= low and high < 2 ** (bits - 1))


class Formulas(Builder):
    """A builder whose results are emitted as they stand, rather than made into a `Program`."""

    def __init__(self, capacities: Sequence[int]) -> None:
        super().__init__(capacities)
        self.forms: dict[int, Form] = {}
        """The form that each register that is an operand was made to hold."""

    def _register(self, form: Form) -> int:
        register = super()._register(form)
        self.forms[register] = form
        return register

    def equals(self, form: Form, number: int) -> Form:
        """The flag `form == number`."""
        return Form.of(self._emit((0, 1), "equals", self._register(form), self._register(Form((), number))))

    def register(self, form: Form) -> int:
        """The register that holds `form` as a number."""
        return self._register(form)

    def nonzero(self, form: Form) -> Form:
        """The flag `form != 0`."""
        return self.either(self.at_most(ONE, form), self.at_most(form.plus(ONE), ZERO))

    def counted(self, count: Form, value: Form) -> Form:
        """`count * value`, without multiplying if `count` is 0 or 1."""
        low, high = self.range(count)
        if low >= 0 and high <= 1:
            return self.select(self.at_most(ONE, count), value, ZERO)
        return self.product(count, value)

    def is_flag(self, register: int) -> bool:
        return self._is_flag(register)

    def _is_flag(self, register: int) -> bool:
        return self.code[register][0] == "equals" or super()._is_flag(register)

    def widths(self, outputs: Sequence[tuple[int, int]]) -> dict[int, int]:
        """The bits in which each register is worked out, in order, to give each register of `outputs` in its bits."""
        wanted: dict[int, int] = {}
        for register, bits in outputs:
            wanted[register] = max(bits, wanted.get(register, 0))
        widths = {}
        for register in reversed(range(len(self.code))):
            if register not in wanted:
                continue
            operation, *operands = self.code[register]
            widths[register] = self._width(register, wanted[register])
            if operation in ("input", "constant"):
                continue
            asked = widths[register] if operation in _WRAPPING else WIDTHS[-1]
            for operand in operands:
                wanted[operand] = max(asked, wanted.get(operand, 0))
        return dict(reversed(widths.items()))

    def _width(self, register: int, wanted: int) -> int:
        operation = self.code[register][0]
        if operation.startswith("real"):
            return WIDTHS[-1]
        if operation in _ORDERING:
            return width_of(*self.hull(register))
        if operation == "div":
            low, high = self.hull(register)
            return width_of(min(2 * low, -1), 2 * high)  # with a sign, and room for the quotient times the divisor
        own = width_of(*self.ranges[register])
        return min(own, wanted) if operation in _WRAPPING else own

    def hull(self, register: int) -> tuple[int, int]:
        """Bounds on all the operands of an instruction."""
        lows, highs = zip(*(self.ranges[operand] for operand in self.code[register][1:]), strict=True)
        size = max(highs) if self.code[register][0] == "div" else 0
        return min(lows) - size, max(highs)

    def work(self, outputs: Sequence[tuple[int, int]]) -> int:
        """About how many instructions `outputs` take, on as many lanes as a vector has bytes."""
        total = 0
        for register, bits in self.widths(outputs).items():
            operation = self.code[register][0]
            total += (_CALL_WORK if operation in _CALLED else _WORK.get(operation, 1)) * bits // 8
        return total

    def emit(self, code: Code, inputs: Sequence[Value], outputs: Sequence[tuple[int, int]]) -> list[Value]:
        """Each register of `outputs` in its bits, for these vectors of `inputs`."""
        emitter = _Emitter(self, code, inputs)
        for register, bits in self.widths(outputs).items():
            emitter.values[register] = emitter.instruction(register, bits)
        return [emitter.resized(register, bits) for register, bits in outputs]


class _Emitter:
    def __init__(self, formulas: Formulas, code: Code, inputs: Sequence[Value]) -> None:
        self._formulas = formulas
        self._code = code
        self._inputs = inputs
        self._lanes = inputs[0].lanes
        self.values: dict[int, Value] = {}

    def resized(self, register: int, bits: int) -> Value:
        """A register in `bits`. One that was cut to its low bits is never asked for in more."""
        low, _ = self._formulas.ranges[register]
        return self.values[register].to(bits, signed=low < 0)

    def instruction(self, register: int, bits: int) -> Value:
        operation, *operands = self._formulas.code[register]
        operations: Mapping[str, Callable[..., Value]] = self._code.operations(bits)
        if operation == "input":
            return self._inputs[operands[0]].to(bits)
        if operation == "constant":
            return self._code.constant(operands[0], bits, self._lanes)
        if operation in _ON_FLAGS:
            return operations[operation](*(self.values[operand] for operand in operands))
        if operation == "select":
            flag, then, otherwise = operands
            return self.values[flag].choose(self.resized(then, bits), self.resized(otherwise, bits))
        if operation == "lookup":
            return self._looked_up(operands[0], bits)
        if operation == "real of":
            return self._real_of(operands[0])
        arguments = [self.resized(operand, bits) for operand in operands]
        if operation in _ORDERING:
            a, b = arguments
            return _ordered(operation, a, b, signed=_fits_signed(*self._formulas.hull(register), bits))
        return operations[operation](*arguments)

    def _looked_up(self, index: int, bits: int) -> Value:
        code = self._code
        assert self._formulas.table is not None
        table = code.table(self._formulas.table)
        places = code.scratch(64, self._lanes)
        found = code.scratch(bits, self._lanes)
        places[0] = self.resized(index, 64)
        with code.count(0, self._lanes) as lane:
            found[lane] = table[places[lane]].to(bits, signed=True)
        return found.load(0, self._lanes)

    def _real_of(self, whole: int) -> Value:
        """A whole number as a float. Few processors convert vectors of 64 bits, so those are taken in halves."""
        low, high = self._formulas.ranges[whole]
        operations: Mapping[str, Callable[..., Value]] = self._code.operations(64)
        narrow = _fits_signed(low, high, _HALF)
        if narrow or low < 0:
            return operations["real of"](self.resized(whole, _HALF if narrow else 64))
        value = self.resized(whole, 64)
        upper = operations["real -"]((value >> _HALF) | _UPPER_SCALE, value.like(_BOTH_SCALES))
        return operations["real +"](upper, (value & (2**_HALF - 1)) | _LOWER_SCALE)


def _ordered(operation: str, a: Value, b: Value, signed: bool) -> Value:
    if operation == "equals":
        return a.equals(b)
    above = a > b if signed else b.below(a)
    if operation == "le":
        return ~above
    return above.choose(a, b) if operation == "max" else above.choose(b, a)
