"""Interval arithmetic: bounds on what a program gives over a box, as instructions of another."""

from collections.abc import Callable, Sequence
from functools import reduce

from eventkit.model.tracing.builder import ONE, Builder, Form, Untraceable
from eventkit.model.tracing.program import Program
from eventkit.support.operations import Operations

Interval = tuple[Form, Form]
"""The least and the greatest that a value can be. For a flag: whether it surely holds, and whether it may."""


def box_of(builder: Builder, slots: int) -> list[Interval]:
    """The box whose lower bounds, and then whose upper, are the first inputs of `builder`."""
    return list(zip(builder.inputs[:slots], builder.inputs[slots : 2 * slots], strict=True))


def enclose(program: Program, builder: Builder, box: Sequence[Interval]) -> list[Interval]:
    """Bounds on each output of `program` over `box`. They are exact for a point."""
    if all(low == high for low, high in box):
        return [(value, value) for value in builder.inline(program, [low for low, _ in box])]
    constants = [(Form((), each), Form((), each)) for each in program.constants]
    return program.run(box, _operations(builder), constants)


def select(builder: Builder, flags: Interval, then: Interval, otherwise: Interval) -> Interval:
    """`then` if the flag surely holds, `otherwise` if it cannot, and else the hull of the two."""
    surely, possibly = flags
    least = builder.minimum(then[0], otherwise[0])
    most = builder.maximum(then[1], otherwise[1])
    low = builder.select(surely, then[0], builder.select(possibly, least, otherwise[0]))
    high = builder.select(surely, then[1], builder.select(possibly, most, otherwise[1]))
    return low, high


def _operations(builder: Builder) -> Operations:
    """The instructions of a `Program`, on intervals."""

    def rising(operation: Callable[[Form, Form], Form]) -> Callable[[Interval, Interval], Interval]:
        return lambda a, b: (operation(a[0], b[0]), operation(a[1], b[1]))

    def product(a: Interval, b: Interval) -> Interval:
        if min(builder.range(a[0])[0], builder.range(b[0])[0]) >= 0:
            return builder.product(a[0], b[0]), builder.product(a[1], b[1])
        corners = [builder.product(x, y) for x in a for y in b]
        return reduce(builder.minimum, corners), reduce(builder.maximum, corners)

    def lookup(*_: object) -> Interval:
        raise Untraceable("it reads a table")

    return {
        "add": rising(Form.plus),
        "sub": lambda a, b: (a[0].minus(b[1]), a[1].minus(b[0])),
        "mul": product,
        "div": rising(builder.quotient),
        "min": rising(builder.minimum),
        "max": rising(builder.maximum),
        "le": lambda a, b: (builder.at_most(a[1], b[0]), builder.at_most(a[0], b[1])),
        "and": rising(builder.both),
        "not": lambda a: (ONE.minus(a[1]), ONE.minus(a[0])),
        "select": lambda flags, then, otherwise: select(builder, flags, then, otherwise),
        "count": lambda flags: flags,
        "lookup": lookup,
    }
