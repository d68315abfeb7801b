"""Bounds on a term over a box, as instructions of a program. For a box of one state, both are its very value.

Whole numbers are traced like an event. Any other is a float, whose bits a register holds. Where an operation has no
value, such as 0 / 0, it gives minus infinity, so that all floats are ordered and bounds stay bounds.
"""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.expressions import conditions, ranges
from eventkit.model.expressions.lookups import is_whole
from eventkit.model.expressions.terms import MIRRORED, TRUTHS, Call, RateTable, Term, members, queues_in
from eventkit.model.tracing.builder import ONE, ZERO, Builder, Form, Untraceable
from eventkit.model.tracing.intervals import Interval, enclose
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.range_minima import RangeMinima
from eventkit.model.tracing.symbols import Whole, form_of, wrap
from eventkit.model.tracing.tracer import trace

_LONGEST_CHAIN = 64
"""A list of more entries is looked up in a table, rather than compared entry by entry."""
_MOST_PATHS = 2 * _LONGEST_CHAIN
_REMEMBERED_PROGRAMS = 64
"""A thinning test asks for the same whole parts of its term once for each face of a box."""
_RISING = ("exp", "log", "sqrt", "floor", "ceil")


class RealInterval(NamedTuple):
    """Registers that bound a float on the box, and numbers that bound it in every state."""

    low: Form
    high: Form
    least: float = -math.inf
    most: float = math.inf

    @property
    def finite(self) -> bool:
        return -math.inf < self.least and self.most < math.inf


def _extreme(name: str, a: Any, b: Any) -> Any:
    """The "min" or the "max" as one instruction, whose bounds on a box are tighter than those of a choice."""
    tracer = next((each.tracer for each in (a, b) if type(each) is Whole), None)
    left, right = form_of(a), form_of(b)
    if tracer is None or left is None or right is None:
        return conditions.SCALAR[name](a, b)
    return wrap(tracer, tracer.builder.operations[name](left, right))


def _magnitude(a: Any) -> Any:
    return _extreme("max", _extreme("max", a, 0), _extreme("max", 0 - a, 0))


_TIGHT: conditions.Operations = {
    **conditions.SCALAR,
    "min": partial(_extreme, "min"),
    "max": partial(_extreme, "max"),
    "abs": _magnitude,
    "**": lambda base, power: conditions.SCALAR["**"](_magnitude(base) if power == 2 else base, power),
}


def whole_program(term: Term, queues: tuple[Queue, ...]) -> Program | None:
    """`term` as a program on the lengths of `queues`, if it is a whole number that integers compute exactly."""
    return _remembered_program(cast(Hashable, term), queues)  # the term of one event holds no array


@lru_cache(_REMEMBERED_PROGRAMS)
def _remembered_program(term: Term, queues: tuple[Queue, ...]) -> Program | None:
    if not is_whole(term):
        return None

    def value(lengths: list[int]) -> list[int]:
        return [conditions.value(term, dict(zip(queues, lengths, strict=True)), _TIGHT)]

    try:
        program = trace(value, [queue.capacity for queue in queues], _MOST_PATHS)
    except Untraceable:
        return None
    return None if program.rounded else program


@attrs.define
class RealBounds:
    """Emits the bounds of terms on one `box`.

    If `strict`, which is for checking single states, a term is NaN if any part that it needs is.
    """

    builder: Builder
    box: Mapping[Queue, Interval]
    strict: bool = False

    def of(self, term: Term) -> RealInterval:
        """The bounds of a term that holds one value."""
        if isinstance(term, int | float):
            return self.constant(float(term))
        if isinstance(term, RateTable):
            return self._table(term.values, [self.box[queue] for queue in term.queues])
        if (whole := self._whole(term)) is not None:
            return self._converted(whole)
        assert isinstance(term, Call)
        name = term.name
        if name == "item":
            return self._item(*term.arguments)
        if name in ("sum", "min", "max") and len(term.arguments) == 1:
            joining = "+" if name == "sum" else name
            items = [self.of(item) for item in members(term.arguments[0])]
            return reduce(lambda a, b: self._apply(joining, a, b), items)
        if name == "*" and term.arguments[0] == term.arguments[1]:
            size = self._size(self.of(term.arguments[0]))
            return self._apply("*", size, size)
        return self._apply(name, *map(self.of, term.arguments))

    def constant(self, value: float) -> RealInterval:
        register = self.builder.real_constant(value)
        return RealInterval(register, register, value, value)

    def _whole(self, term: Term) -> Interval | None:
        queues = queues_in(term)
        program = whole_program(term, queues)
        if program is None:
            return None
        return enclose(program, self.builder, [self.box[queue] for queue in queues])[0]

    def _converted(self, whole: Interval) -> RealInterval:
        low, high = whole
        least, _ = self.builder.range(low)
        _, most = self.builder.range(high)
        return RealInterval(self.builder.real("of", low), self.builder.real("of", high), float(least), float(most))

    def _apply(self, name: str, *operands: RealInterval) -> RealInterval:
        if name == "if":
            test, then, otherwise = operands
            return self._needing(test, self._select(self._truth(test), then, otherwise))
        if name == "abs":
            return self._size(*operands)
        if name in ("and", "or") and self.strict:
            first, second = operands
            rest = self._apply("!=", second, self.constant(0.0))
            sides = (rest, self.constant(0.0)) if name == "and" else (self.constant(1.0), rest)
            return self._apply("if", first, *sides)
        if name in TRUTHS:
            truth = self._converted(self._flags(name, *operands))
            return self._needing(operands[0], self._needing(operands[-1], truth))
        return self._arithmetic(name, operands)

    def _needing(self, operand: RealInterval, result: RealInterval) -> RealInterval:
        """`result`; but NaN where `operand` is, if that is to be seen."""
        if not self.strict or operand.finite:
            return result
        value = self.builder.select(self.builder.real("<=", operand.low, operand.low), result.low, operand.low)
        return RealInterval(value, value)

    def _flags(self, name: str, a: RealInterval, b: RealInterval | None = None) -> Interval:
        """Whether a comparison or a connective surely holds, and whether it may."""
        builder = self.builder
        if b is None:
            return _negated(self._truth(a))
        if name in (">", ">="):
            return self._flags(MIRRORED[name], b, a)
        if name == "<=":
            return builder.real("<=", a.high, b.low), builder.real("<=", a.low, b.high)
        if name == "<":
            return _negated(self._flags("<=", b, a))
        if name == "!=":
            return _negated(self._flags("==", a, b))
        if name == "==":
            left, right = self._flags("<=", a, b), self._flags("<=", b, a)
        else:
            left, right = self._truth(a), self._truth(b)
        join = builder.either if name == "or" else builder.both
        return join(left[0], right[0]), join(left[1], right[1])

    def _truth(self, a: RealInterval) -> Interval:
        return self._flags("!=", a, self.constant(0.0))

    def _select(self, flags: Interval, then: RealInterval, otherwise: RealInterval) -> RealInterval:
        """`then` if the flag surely holds, `otherwise` if it cannot, and else the hull of the two."""
        select = self.builder.select
        surely, possibly = flags
        low = otherwise.low
        high = otherwise.high
        if surely != possibly:
            low = select(possibly, self.builder.real("min", then.low, low), low)
            high = select(possibly, self.builder.real("max", then.high, high), high)
        least = min(then.least, otherwise.least)
        return RealInterval(
            select(surely, then.low, low), select(surely, then.high, high), least, max(then.most, otherwise.most)
        )

    def _size(self, a: RealInterval) -> RealInterval:
        real = self.builder.real
        zero = self.constant(0.0).low
        low = real("max", real("max", a.low, real("-", zero, a.high)), zero)
        high = real("max", real("max", a.high, real("-", zero, a.low)), zero)
        return RealInterval(low, high, max(a.least, -a.most, 0), max(a.most, -a.least))

    def _arithmetic(self, name: str, operands: Sequence[RealInterval]) -> RealInterval:
        """An operation that moves one way with each operand while the others stand still, where it is defined."""
        builder = self.builder
        if name == "**" and operands[1].least == operands[1].most and operands[1].least % 2 == 0:
            operands = (self._size(operands[0]), operands[1])
        least, most = ranges.operation_range(name, [(each.least, each.most) for each in operands])
        defined = math.isfinite(least) and math.isfinite(most) and all(each.finite for each in operands)
        if name == "%" or not defined:
            low, high = self._guarded(name, operands)
            return RealInterval(low, high) if not defined else RealInterval(low, high, least, most)
        lows, highs = _corners(name, operands)
        low = reduce(lambda a, b: builder.real("min", a, b), [builder.real(name, *corner) for corner in lows])
        high = reduce(lambda a, b: builder.real("max", a, b), [builder.real(name, *corner) for corner in highs])
        return RealInterval(low, high, least, most)

    def _guarded(self, name: str, operands: Sequence[RealInterval]) -> Interval:
        """Bounds for an operation that may be undefined, or not monotone, somewhere on the box."""
        builder = self.builder
        everything = self.constant(-math.inf).low, self.constant(math.inf).high
        at_lows = builder.real(name, *(each.low for each in operands))
        value = at_lows if self.strict else self._number(at_lows, everything[0])
        if all(each.low == each.high for each in operands):
            return value, value
        corners = [builder.real(name, *corner) for corner in _every_corner(operands)]
        low = reduce(lambda a, b: builder.real("min", a, b), [self._number(each, everything[0]) for each in corners])
        high = reduce(lambda a, b: builder.real("max", a, b), [self._number(each, everything[1]) for each in corners])
        if name == "%":
            low, high = self._remainder(*operands)
        regular = self._regular(name, operands)
        single = reduce(builder.both, [builder.real("<=", each.high, each.low) for each in operands])
        low = builder.select(single, value, builder.select(regular, low, everything[0]))
        high = builder.select(single, value, builder.select(regular, high, everything[1]))
        return low, high

    def _number(self, value: Form, otherwise: Form) -> Form:
        """`value`, unless it is NaN."""
        return self.builder.select(self.builder.real("<=", value, value), value, otherwise)

    def _remainder(self, _dividend: RealInterval, divisor: RealInterval) -> Interval:
        zero = self.constant(0.0).low
        return self.builder.real("min", divisor.low, zero), self.builder.real("max", divisor.high, zero)

    def _regular(self, name: str, operands: Sequence[RealInterval]) -> Form:
        """Whether the box keeps clear of the operation's poles and gaps."""
        zero = self.constant(0.0)
        if name in ("/", "//", "%"):
            surely_not_zero, _ = self._truth(operands[1])
            return surely_not_zero if name == "/" or operands[0].finite else ZERO
        if name in ("log", "sqrt", "**"):
            return self._flags("<=", zero, operands[0])[0]
        return ONE

    def _item(self, index: Term, *entries: Term) -> RealInterval:
        """The entry at `index`, which has been proved to be in range."""
        whole = self._whole(index)
        if whole is not None and len(entries) > _LONGEST_CHAIN and all(isinstance(each, float) for each in entries):
            return self._table(np.array(entries), [whole])
        place = self.of(index)
        low = self.constant(math.inf).low
        high = self.constant(-math.inf).high
        bounds = [self.of(entry) for entry in entries]
        for at, entry in enumerate(bounds):
            _, reached = self._flags("==", place, self.constant(float(at)))
            low = self.builder.select(reached, self.builder.real("min", low, entry.low), low)
            high = self.builder.select(reached, self.builder.real("max", high, entry.high), high)
        return RealInterval(low, high, min(each.least for each in bounds), max(each.most for each in bounds))

    def _table(self, values: np.ndarray, sides: Sequence[Interval]) -> RealInterval:
        """The least and the greatest of `values` between these indices on each axis."""
        builder = self.builder
        if not self.strict:
            values = np.where(np.isnan(values), -math.inf, values)
        sides = [_clamped(builder, side, size - 1) for side, size in zip(sides, values.shape, strict=True)]
        minima = RangeMinima.of(values[..., None])
        least, negated_most = minima.over(builder, sides, lambda a, b: builder.real("min", a, b))
        if all(low == high for low, high in sides):
            most = least
        else:
            most = builder.real("-", self.constant(0.0).low, negated_most)
        return (
            RealInterval(least, most)
            if np.isnan(values).any()
            else RealInterval(least, most, values.min(), values.max())
        )


def _clamped(builder: Builder, side: Interval, last: int) -> Interval:
    return builder.clamp(side[0], last), builder.clamp(side[1], last)


def _negated(flags: Interval) -> Interval:
    return ONE.minus(flags[1]), ONE.minus(flags[0])


def _every_corner(operands: Sequence[RealInterval]) -> list[tuple[Form, ...]]:
    return list(dict.fromkeys(itertools.product(*((each.low, each.high) for each in operands))))


def _corners(name: str, operands: Sequence[RealInterval]) -> tuple[list[tuple[Form, ...]], list[tuple[Form, ...]]]:
    """The corners of the operands' box at which the operation may be least, and those at which it may be greatest."""
    lows = tuple(each.low for each in operands)
    highs = tuple(each.high for each in operands)
    not_negative = all(each.least >= 0 for each in operands)
    if name in ("+", "min", "max", *_RISING) or (name == "*" and not_negative):
        return [lows], [highs]
    if name == "-" or (name in ("/", "//") and not_negative):
        return [(lows[0], highs[1])], [(highs[0], lows[1])]
    return _every_corner(operands), _every_corner(operands)
