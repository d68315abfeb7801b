"""Rewards in machine code, for loops that watch a state as it moves. `Reward` defines what must come out."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from llvmlite import ir

from eventkit.forward.jumping.remembered_ir import RememberedReward
from eventkit.kernel.space import Queue, Space
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Call, Span, Term, is_opaque, width
from eventkit.runtime.floats_ir import FLOAT, operate
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable

Items = Callable[[Value], Any]
"""Emits the value at an index. A single value is the same at every index, and is computed only once."""
_LANES = 4
"""The lengths that are added up side by side."""


def observing_kernel(rewards: Sequence[Reward], space: Space, averaged: bool = False) -> Kernel:
    """A function `(bounds, values, unused, unused)` for `jit.call`: it writes a 64-bit state's rewards as floats.

    A reward that is only `averaged` may be rounded differently, so a long sum need not wait for each term in turn.
    """
    code = Code(4)
    emitter, values = _Emitter(code, space, code.array(code.arguments[0], 64)), code.array(code.arguments[1], 64)
    remembered = []
    for place, reward in enumerate(rewards):
        if is_opaque(reward.term):
            remembered.append(RememberedReward(reward))
            remembered[-1].emit(code, code.arguments[0], code.arguments[1] + 8 * place)
        else:
            terms = _summands(reward.term) if averaged else [reward.term]
            values[place] = Value(code, emitter.added(terms)).viewed(64)
    kernel = code.finish()
    return attrs.evolve(kernel, alive=(kernel, remembered))


def _summands(term: Term) -> list[Term]:
    """The terms of `a + b + ...`, from the last to the first."""
    found = []
    while isinstance(term, Call) and term.name == "+":
        term, last = term.arguments
        found.append(last)
    return [*found, term]


@attrs.frozen
class _Emitter:
    code: Code
    space: Space
    bounds: Array
    _tables: dict[Term, Any] = attrs.Factory(dict)
    """Each list of numbers once, however often it is named."""

    def single(self, term: Term) -> Any:
        match term:
            case Queue():
                return self.code.builder.sitofp(self.bounds[2 * self.space.column(term)].raw, FLOAT)
            case Call("sum" | "min" | "max" as name, (items,)):
                return self.reduce(name, items)
            case Call("item", (Queue() as queue, *entries)) if queue.capacity < len(entries) and not self.space.lowest:
                return self.items(tuple(entries))(self.bounds[2 * self.space.column(queue)])
            case Call("item", (index, *entries)):
                return self.item(self.single(index), self.items(tuple(entries)), len(entries))
            case Call(name, arguments):
                return self.operate(name, *map(self.single, arguments))
        return FLOAT(term)

    def added(self, terms: Sequence[Term]) -> Any:
        """The sum of `terms`, by halves."""
        if len(terms) == 1:
            return self.single(terms[0])
        middle = len(terms) // 2
        return self.operate("+", self.added(terms[:middle]), self.added(terms[middle:]))

    def items(self, term: Term) -> Items:
        builder = self.code.builder
        if width(term) is None:
            value = self.single(term)
            return lambda _: value
        if isinstance(term, Span):
            return lambda index: builder.sitofp(self.length(term, index).raw, FLOAT)
        if isinstance(term, Call) and term.name == "item":
            places, entries = self.items(term.arguments[0]), term.arguments[1:]
            table = self.items(entries)
            return lambda index: self.item(places(index), table, len(entries))
        if isinstance(term, Call):
            arguments = [self.items(each) for each in term.arguments]
            return lambda index: self.operate(term.name, *(each(index) for each in arguments))
        assert isinstance(term, tuple)
        if all(isinstance(each, float) for each in term):
            held = self.code.table(self._tables.setdefault(term, np.array(term)))
        else:
            held = self.code.scratch(64, len(term))
            for place, each in enumerate(term):
                held[place] = Value(self.code, self.single(each)).viewed(64)
        return lambda index: builder.bitcast(held[index].raw, FLOAT)

    def item(self, place: Any, entries: Items, size: int) -> Any:
        """The entry, of `size`, at `place`, which is a float, or NaN if there is none."""
        builder = self.code.builder
        not_below = builder.fcmp_ordered(">=", place, FLOAT(0))
        valid = builder.and_(not_below, builder.fcmp_ordered("<", place, FLOAT(size)))
        index = builder.fptosi(builder.select(valid, place, FLOAT(0)), ir.IntType(64))
        return builder.select(valid, entries(Value(self.code, index)), FLOAT(np.nan))

    def cells(self, span: Span) -> Array:
        return self.bounds + 2 * (self.space.columns(span.family).start + span.indices.start)

    def length(self, span: Span, index: Value) -> Value:
        return self.cells(span)[index * 2]

    def total(self, span: Span) -> Value:
        """The sum of the lengths. Their second cells come along in the vectors, and are left out at the end."""
        code = self.code
        size = len(span.indices)
        in_vectors = size - size % _LANES
        sums = Variable(code.constant(0, 64, 2 * _LANES))
        with code.count(0, in_vectors, _LANES) as index:
            sums.value += self.cells(span).load(index * 2, 2 * _LANES)
        parts = [sums.value.shuffled([2 * lane]).viewed(64) for lane in range(_LANES)]
        parts += [self.cells(span)[2 * index] for index in range(in_vectors, size)]
        return sum(parts[1:], parts[0])

    def reduce(self, name: str, term: Term) -> Any:
        code = self.code
        if isinstance(term, Span) and name == "sum":
            return code.builder.sitofp(self.total(term).raw, FLOAT)
        if isinstance(term, Span):  # whole numbers are several times faster
            total = Variable(self.length(term, code.constant(0)))
            with code.count(1, width(term)) as index:
                total.value = getattr(total.value, name)(self.length(term, index))
            return code.builder.sitofp(total.value.raw, FLOAT)
        items = self.items(term)
        total = Variable(Value(code, items(code.constant(0))))
        with code.count(1, width(term)) as index:
            total.value = Value(code, self.operate(name, total.value.raw, items(index)))
        return total.value.raw

    def operate(self, name: str, a: Any, b: Any = None, c: Any = None) -> Any:
        return operate(self.code.builder, name, a, b, c)
