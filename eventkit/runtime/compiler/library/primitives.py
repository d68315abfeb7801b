"""The functions that the library cannot write in Python."""

from typing import Any

import attrs

from eventkit.runtime.compiler import numbers, sequences
from eventkit.runtime.compiler.emitter import ITEMS, LENGTH, Emitter
from eventkit.runtime.compiler.values import (
    NOTHING,
    Compound,
    Const,
    Dynamic,
    Primitive,
    Scalar,
    Stream,
    Table,
    Unsupported,
    Value,
    class_of,
    described,
    is_constant,
    tuple_of,
)
from eventkit.runtime.floats_ir import operate

UNSET: Any = NOTHING.value
"""The first value of a variable that is assigned before it is read, and the default of an argument that has none."""


def _python(value: Value) -> Any:
    assert isinstance(value, Const)
    return value.value


@Primitive
def is_given(_: Emitter, value: Value) -> Value:
    return Const(value != NOTHING)


@Primitive
def is_known(_: Emitter, value: Value) -> Value:
    """Whether `value` is known while compiling."""
    return Const(is_constant(value))


@Primitive
def is_float(_: Emitter, value: Value) -> Value:
    return Const(numbers.number_type(value) is Scalar.FLOAT)


@Primitive
def is_a(_: Emitter, value: Value, classes: Value) -> Value:
    """Whether `value` is of one of these classes of collections."""
    return Const(issubclass(class_of(value) or object, _python(classes)))


@Primitive
def is_iterator(_: Emitter, value: Value) -> Value:
    return Const(class_of(value) is Stream)


@Primitive
def refuse(_: Emitter, what: Value) -> Value:
    raise Unsupported(_python(what))


@Primitive
def length(emitter: Emitter, value: Value) -> Value:
    return sequences.length_of(emitter, emitter.present(value))


@Primitive
def fresh(emitter: Emitter, cls: Value) -> Value:
    return sequences.fresh(emitter, _python(cls))


@Primitive
def viewed(emitter: Emitter, value: Value, cls: Value) -> Value:
    """The same collection as one of another class. As a list, a dict has its pairs and a set its members."""
    if isinstance(value, Const):
        items = sequences.known_items(value)
        assert items is not None
        return Const(_python(cls)(map(_python, items)))
    if not isinstance(value, Dynamic):
        raise Unsupported(f"{described(value)} in place of a collection")
    return Dynamic(attrs.evolve(value.type, cls=_python(cls)), value.words)  # type: ignore[misc]


@Primitive
def frozen(emitter: Emitter, value: Value, cls: Value) -> Value:
    """The items that a list has now, as a collection that does not change."""
    kind, header = sequences.growing(value)
    cells = emitter.head(header)
    table = Table(emitter.types.item_of(kind), None, _python(cls))
    return Dynamic(table, (cells[ITEMS], cells[LENGTH]))


@Primitive
def resize(emitter: Emitter, value: Value, size: Value) -> None:
    sequences.resize(emitter, value, numbers.as_whole(emitter, size))


@Primitive
def item_at(emitter: Emitter, value: Value, place: Value) -> Value:
    """The item at a place that is known to be in range."""
    items = sequences.known_items(value) if isinstance(place, Const) else None
    return items[_python(place)] if items else sequences.item_at(emitter, value, numbers.as_whole(emitter, place))


@Primitive
def put(emitter: Emitter, value: Value, place: Value, item: Value) -> None:
    """Set an item at a place that is known to be in range."""
    sequences.put(emitter, value, numbers.as_whole(emitter, place), item)


@Primitive
def copy_items(emitter: Emitter, target: Value, place: Value, source: Value, first: Value, count: Value) -> None:
    at, start, size = (numbers.as_whole(emitter, each) for each in (place, first, count))
    sequences.copy_items(emitter, target, at, source, start, size)


@Primitive
def picked(emitter: Emitter, pools: Value, places: Value) -> Value:
    """The tuple of one item of each of `pools`, at places that are known to be in range."""
    pairs = zip(sequences.known_items(pools) or (), sequences.known_items(places) or (), strict=True)
    return tuple_of([sequences.item_at(emitter, pool, numbers.as_whole(emitter, at)) for pool, at in pairs])


@Primitive
def range_of(_: Emitter, *ends: Value) -> Value:
    return Compound(ends, range)


@Primitive
def to_whole(emitter: Emitter, value: Value) -> Value:
    return numbers.truncated(emitter, value)


@Primitive
def as_extreme(emitter: Emitter, value: Value, is_least: Value) -> Value:
    """`value`, which `min` or `max` has found."""
    if emitter.histories is None or numbers.number_type(value) is not Scalar.LENGTH:
        return value
    return emitter.histories.extreme(numbers.history(emitter, value), _python(is_least)).as_value()


@Primitive
def to_float(emitter: Emitter, value: Value) -> Value:
    return numbers.real(emitter, numbers.as_float(emitter, value))


@Primitive
def rounded(emitter: Emitter, how: Value, value: Value) -> Value:
    """A float rounded as "floor" or "ceil" says."""
    return numbers.real(emitter, operate(emitter.builder, _python(how), numbers.as_float(emitter, value)))
