"""A thin layer over llvmlite's builder, so that kernels read like the loops they are."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache, lru_cache, partial
from typing import Any

import attrs
import numpy as np
from llvmlite import ir

from eventkit.runtime.floats_ir import FLOAT, operate
from eventkit.runtime.machine import Effort, assemble, processor
from eventkit.support.operations import REAL_OPERATIONS, Operations

CACHE_LINE_BYTES = 64
_POINTER = ir.PointerType()
PREFETCH_OPTIONS = (0, 3, 1)
"""The arguments of `llvm.prefetch` that mean: for reading, into the nearest cache, of data."""


@cache
def _type(bits: int, lanes: int = 0) -> Any:
    return ir.VectorType(ir.IntType(bits), lanes) if lanes else ir.IntType(bits)


def _float_type(lanes: int) -> Any:
    return ir.VectorType(FLOAT, lanes) if lanes else FLOAT


@lru_cache(4096)
def _constant(value: int | tuple[int, ...], bits: int, lanes: int) -> Any:
    if isinstance(value, tuple):
        return ir.Constant(_type(bits, len(value)), [_constant(each, bits, 0) for each in value])
    if lanes:
        return _constant((value,) * lanes, bits, 0)
    half = 2 ** (bits - 1)
    signed = (value + half) % 2**bits - half
    return ir.Constant(_type(bits), signed)


def _binary(name: str) -> Callable[["Value", Any], "Value"]:
    return lambda a, b: Value(a.code, getattr(a.code.builder, name)(a.raw, a.like(b).raw))


def _comparison(sign: str) -> Callable[["Value", Any], "Value"]:
    return lambda a, b: Value(a.code, a.code.builder.icmp_signed(sign, a.raw, a.like(b).raw))


@attrs.frozen(eq=False)
class Value:
    """An integer or a vector of them. Comparisons are signed, and `>>` fills with zeros."""

    code: "Code"
    raw: Any

    @property
    def lanes(self) -> int:
        """The length of a vector, or 0 for a scalar."""
        return getattr(self.raw.type, "count", 0)

    @property
    def bits(self) -> int:
        """The width of the integer, or of each lane."""
        return getattr(self.raw.type, "element", self.raw.type).width

    def like(self, other: Any) -> "Value":
        """`other` in this value's type: a number becomes a constant, and a scalar is spread over the lanes."""
        if not isinstance(other, Value):
            return self.code.constant(other, self.bits, self.lanes)
        return other.spread(self.lanes) if self.lanes and not other.lanes else other

    __add__ = _binary("add")
    __sub__ = _binary("sub")
    __mul__ = _binary("mul")
    __and__ = _binary("and_")
    __or__ = _binary("or_")
    __xor__ = _binary("xor")
    __lshift__ = _binary("shl")
    __rshift__ = _binary("lshr")
    halved = _binary("ashr")
    """Halved so many times, and rounded down."""
    divided_by = _binary("sdiv")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    equals = _comparison("==")
    differs = _comparison("!=")

    def __invert__(self) -> "Value":
        return self ^ -1

    def below(self, other: Any) -> "Value":
        """Less than, as unsigned numbers."""
        return Value(self.code, self.code.builder.icmp_unsigned("<", self.raw, self.like(other).raw))

    def choose(self, then: "Value", otherwise: Any) -> "Value":
        """`then` where this flag is set, and `otherwise` elsewhere."""
        return Value(self.code, self.code.builder.select(self.raw, then.raw, then.like(otherwise).raw))

    def min(self, other: Any) -> "Value":
        return (self < other).choose(self, other)

    def max(self, other: Any) -> "Value":
        return (self > other).choose(self, other)

    def to(self, bits: int, signed: bool = False) -> "Value":
        """The same number in `bits`: truncated, or extended with zeros or, if `signed`, with its sign."""
        builder = self.code.builder
        if bits < self.bits:
            change = builder.trunc
        elif signed:
            change = builder.sext
        else:
            change = builder.zext
        return Value(self.code, change(self.raw, _type(bits, self.lanes)))

    def viewed(self, bits: int, lanes: int = 0) -> "Value":
        """The same bits, cut up another way."""
        return Value(self.code, self.code.builder.bitcast(self.raw, _type(bits, lanes)))

    def mask(self) -> "Value":
        """A vector of flags as the bits of a word."""
        return self.viewed(self.lanes).to(64)

    def shuffled(self, lanes: Sequence[int]) -> "Value":
        """A vector of the given lanes of this one."""
        order = _constant(tuple(lanes), 32, 0)
        return Value(self.code, self.code.builder.shuffle_vector(self.raw, self.raw, order))

    def spread(self, lanes: int) -> "Value":
        """A vector with this scalar in each lane."""
        return self.viewed(self.bits, 1).shuffled([0] * lanes)


@attrs.frozen(eq=False)
class Array:
    """A pointer to integers of `bits`. Memory of one named `region` is promised never to be that of another."""

    code: "Code"
    raw: Any
    bits: int
    region: str = ""

    def __add__(self, index: Any) -> "Array":
        at = index.to(64) if isinstance(index, Value) else self.code.constant(index)
        address = self.code.builder.gep(self.raw, [at.raw], source_etype=_type(self.bits))
        return Array(self.code, address, self.bits, self.region)

    def load(self, index: Any, lanes: int = 0) -> Value:
        """The integer at `index`, or a vector of the `lanes` from there on."""
        loaded = self.code.builder.load((self + index).raw, typ=_type(self.bits, lanes), align=1)
        return Value(self.code, self._tagged(loaded))

    __getitem__ = load

    def __setitem__(self, index: Any, value: Value) -> None:
        self._tagged(self.code.builder.store(value.to(self.bits).raw, (self + index).raw, align=1))

    def _tagged(self, access: Any) -> Any:
        if self.region:
            node = self.code.module.add_metadata
            region = node([self.region, node(["regions"]), _type(64)(0)])
            access.set_metadata("tbaa", node([region, region, _type(64)(0)]))
        return access

    def viewed(self, bits: int) -> "Array":
        """The same memory, as integers of `bits`."""
        return attrs.evolve(self, bits=bits)

    def prefetch(self) -> None:
        """Ask the processor to bring this address into its cache."""
        options = [ir.Constant(_type(32), each) for each in PREFETCH_OPTIONS]
        signature = ir.FunctionType(ir.VoidType(), [_POINTER, *(option.type for option in options)])
        hint = self.code.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        self.code.builder.call(hint, [self.raw, *options])


class Variable:
    """A value that changes. LLVM keeps it in a register."""

    def __init__(self, first: Value) -> None:
        self._code = first.code
        with self._code.at_entry():
            self._slot = self._code.builder.alloca(first.raw.type)
        self.value = first

    @property
    def value(self) -> Value:
        return Value(self._code, self._code.builder.load(self._slot))

    @value.setter
    def value(self, new: Value) -> None:
        self._code.builder.store(new.raw, self._slot)


class Code:
    """A function of 64-bit words, numbers or addresses, under construction.

    It has a hidden first argument: the addresses of the model's tables. They are not baked in, so models that
    differ only in their numbers share machine code.

    One that is made `beside` another is a routine for it to `call`. A routine reads no tables, and may call itself.
    """

    def __init__(self, arguments: int, beside: "Code | None" = None) -> None:
        self.module: Any = ir.Module() if beside is None else beside.module
        name = self.module.get_unique_name("kernel")
        function = ir.Function(self.module, ir.FunctionType(_type(64), [_type(64)] * (arguments + 1)), name)
        function.attributes.add("nounwind")
        if beside is not None:
            function.linkage = "internal"
        self._entry = function.append_basic_block()
        body = function.append_basic_block()
        self.builder = ir.IRBuilder(self._entry)
        self._addresses, *self.arguments = (Value(self, each) for each in function.args)
        self.builder.branch(body)
        self.builder.position_at_end(body)
        self._tables: dict[int, tuple[Any, Array]] = {}
        self._operations: dict[int, Operations] = {}

    def at_entry(self) -> Any:
        """A context for work that is done once, before all else."""
        return self.builder.goto_block(self._entry)

    def as_soon_as(self, needed: Value) -> Any:
        """That context if what is `needed` is an argument of the kernel. Otherwise the work is done here."""
        return self.at_entry() if any(needed is each for each in self.arguments) else nullcontext()

    def constant(self, value: Any, bits: int = 64, lanes: int = 0) -> Value:
        """A number, the same number in each of `lanes`, or a vector of a sequence of numbers."""
        is_number = isinstance(value, int) or not np.ndim(value)
        return Value(self, _constant(int(value) if is_number else tuple(value), bits, lanes))

    def array(self, address: Value, bits: int, region: str = "") -> Array:
        """The integers of `bits` at `address`."""
        return Array(self, self.builder.inttoptr(address.raw, _POINTER), bits, region)

    def address_of(self, array: Array) -> Value:
        return Value(self, self.builder.ptrtoint(array.raw, _type(64)))

    def table(self, values: np.ndarray[Any, Any]) -> Array:
        """An array of the model's that the function reads."""
        if id(values) not in self._tables:
            assert values.flags.c_contiguous
            with self.at_entry():
                address = self.array(self._addresses, 64)[len(self._tables)]
                self._tables[id(values)] = values, self.array(address, 8 * values.itemsize)
        return self._tables[id(values)][1]

    def scratch(self, bits: int, size: int) -> Array:
        """Room on the stack for `size` integers, starting on a cache line."""
        with self.at_entry():
            memory = self.builder.alloca(ir.ArrayType(_type(bits), size))
            memory.align = CACHE_LINE_BYTES
            memory.type = _POINTER
            return Array(self, memory, bits)

    def call(self, routine: "Code", *arguments: Any) -> Value:
        """The result of `routine` on values or numbers."""
        words = [self._addresses.like(each).raw for each in (self._addresses, *arguments)]
        return Value(self, self.builder.call(routine.builder.function, words))

    def give(self, result: Any) -> None:
        """Return a value or a number from here. Nothing may follow in the same context."""
        self.builder.ret(self._addresses.like(result).raw)

    def when(self, condition: Value, likely: bool | None = None) -> Any:
        """A context whose code runs only if `condition` holds."""
        return self.builder.if_then(condition.raw, likely)

    @contextmanager
    def repeat(self, condition: Callable[[], Value]) -> Iterator[None]:
        """A `while` loop."""
        test = self.builder.append_basic_block()
        body = self.builder.append_basic_block()
        after = self.builder.append_basic_block()
        self.builder.branch(test)
        self.builder.position_at_end(test)
        self.builder.cbranch(condition().raw, body, after)
        self.builder.position_at_end(body)
        yield
        self.builder.branch(test)
        self.builder.position_at_end(after)

    @contextmanager
    def count(self, start: Any, stop: Any, step: int = 1) -> Iterator[Value]:
        """A loop over `range(start, stop, step)`."""
        index = Variable(self.constant(0).like(start))
        with self.repeat(lambda: index.value < stop if step > 0 else index.value > stop):
            yield index.value
            index.value += step

    @contextmanager
    def set_bits(self, word: Value) -> Iterator[Value]:
        """A loop over the places of the ones in `word`, which is seldom other than zero."""
        with self.when(word.differs(0), likely=False):
            rest = Variable(word)
            with self.repeat(lambda: rest.value.differs(0)):
                yield Value(self, self.builder.cttz(rest.value.raw, self.constant(1, 1).raw))
                rest.value &= rest.value - 1

    def cases(self, value: Value, count: int) -> Iterator[int]:
        """A switch: what is emitted for each number yielded runs when `value` equals it."""
        blocks = [self.builder.append_basic_block() for _ in range(count)]
        after = self.builder.append_basic_block()
        switch = self.builder.switch(value.raw, blocks[-1])  # the last case is the default
        for case, block in enumerate(blocks):
            if case < count - 1:
                switch.add_case(case, block)
            self.builder.position_at_end(block)
            yield case
            self.builder.branch(after)
        self.builder.position_at_end(after)

    def call_kernel(self, address: Value, *arguments: Value) -> Value:
        """Call another `Kernel` by its `address`. The first of `arguments` is the address of its tables."""
        signature = ir.FunctionType(_type(64), [_type(64)] * len(arguments))
        function = self.builder.inttoptr(address.raw, signature.as_pointer())
        return Value(self, self.builder.call(function, [each.raw for each in arguments]))

    def operations(self, bits: int) -> Operations:
        """The instructions of a `Program`, on values of `bits`."""
        if bits not in self._operations:
            self._operations[bits] = self._operations_on(bits)
        return self._operations[bits]

    def _operations_on(self, bits: int) -> Operations:
        def floor_divide(a: Value, b: Value) -> Value:
            quotient = a.divided_by(b)
            return quotient - (quotient * b > a).to(bits)

        return {
            **{f"real {name}": partial(self._real, name) for name in REAL_OPERATIONS},
            "real of": lambda whole: self._bits_of(self.builder.sitofp(whole.raw, _float_type(whole.lanes))),
            "real constant": lambda upper, lower: (upper << 32) | lower,
            "add": Value.__add__,
            "sub": Value.__sub__,
            "mul": Value.__mul__,
            "div": floor_divide,
            "min": Value.min,
            "max": Value.max,
            "le": Value.__le__,
            "and": Value.__and__,
            "not": Value.__invert__,
            "select": Value.choose,
            "count": lambda flag: flag.to(bits),
            "lookup": lambda table, index: self.table(table)[index].to(bits, signed=True),
        }

    def _real(self, name: str, *operands: Value) -> Value:
        """An operation on floats that are held as their bits."""
        floats = [self.builder.bitcast(each.raw, _float_type(each.lanes)) for each in operands]
        if name == "<=":
            return Value(self, self.builder.fcmp_ordered(name, *floats))
        return self._bits_of(operate(self.builder, name, *floats))

    def _bits_of(self, number: Any) -> Value:
        value = Value(self, number)
        return value.viewed(64, value.lanes)

    def finish(self, result: Value | None = None, effort: Effort = "optimise") -> "Kernel":
        """Compile the function, which returns `result`, or else 0."""
        returned = self.constant(0) if result is None else result.to(64)
        self.builder.ret(returned.raw)
        address, engine = assemble(str(self.module), "kernel", processor(), effort)
        tables = [values for values, _ in self._tables.values()]
        addresses = np.array([each.ctypes.data for each in tables], np.int64)
        prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * (len(self.arguments) + 1))
        return Kernel(address, addresses, prototype(address), alive=(engine, tables))


@attrs.frozen(eq=False)
class Kernel:
    """A compiled function. Called from Python, it takes integers and contiguous arrays, and releases the GIL."""

    address: int
    tables: np.ndarray[Any, Any]
    _function: Callable[..., int]
    _alive: object
    """The owner of the code and the tables."""

    def __call__(self, *arguments: Any) -> int:
        words = (each.ctypes.data if isinstance(each, np.ndarray) else int(each) for each in (self.tables, *arguments))
        return self._function(*words)
