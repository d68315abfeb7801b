"""Tuples, tables, ranges and growing collections in machine code: their lengths, their items, and loops over them."""

from collections.abc import Callable, Sequence
from functools import partial

from llvmlite import ir

from eventkit.runtime.compiler import numbers
from eventkit.runtime.compiler.datatypes import items_of
from eventkit.runtime.compiler.emitter import ITEMS, LENGTH, ROOM, Emitter, Join
from eventkit.runtime.compiler.values import (
    CONFLICT,
    NOTHING,
    Compound,
    Const,
    Dynamic,
    Growing,
    Stream,
    Table,
    Type,
    Unsupported,
    Value,
    class_of,
    described,
    size_of,
    type_of,
    whole,
)
from eventkit.runtime.ir import Value as Word

Body = Callable[[Value], None]

_MOST_COPIES = 128
"""Loops over constants are unrolled while their body is emitted no more often than this."""
_LONGEST_UNROLLED = 32
_FIRST_ROOM = 8


def known_items(value: Value) -> list[Value] | None:
    """The items of a collection, if they can be told apart while compiling."""
    if isinstance(value, Compound):
        return list(value.items) if issubclass(value.cls, tuple) else None
    if not isinstance(value, Const) or (type(value.value) is range and len(value.value) > _MOST_COPIES):
        return None
    items = list(value.value) if isinstance(value.value, tuple | str) else items_of(value.value)
    return None if items is None else [Const(each) for each in items]


def spread(emitter: Emitter, value: Value) -> list[Value] | None:
    """The items of a short sequence whose length is known while compiling, and otherwise None."""
    kind = type_of(value)
    if isinstance(kind, Table) and kind.length is not None and kind.length <= _LONGEST_UNROLLED:
        return [item_at(emitter, value, emitter.constant(place)) for place in range(kind.length)]
    return known_items(value)


def is_sequence(value: Value) -> bool:
    """Whether `value` has a length, and items by their places. A dict's are its pairs."""
    kind = type_of(value)
    if isinstance(kind, Const):
        return isinstance(kind.value, tuple | range | str) or items_of(kind.value) is not None
    return isinstance(kind, Table | Growing) or (isinstance(kind, Compound) and issubclass(kind.cls, tuple | range))


def length_of(emitter: Emitter, value: Value) -> Value:
    if not is_sequence(value):
        raise Unsupported(f"the length of {described(value)}")
    if isinstance(value, Const):
        return Const(len(value.value))
    if isinstance(value, Compound):
        return whole(_range_length(emitter, value)) if value.cls is range else Const(len(value.items))
    if isinstance(value.type, Table):
        return whole(value.words[1]) if value.type.length is None else Const(value.type.length)
    return whole(emitter.head(value.word)[LENGTH])


def _range_length(emitter: Emitter, value: Compound) -> Word:
    start, stop, step = value.items
    if step == Const(1):
        return numbers.arithmetic(emitter, "-", stop, start).word.max(0)
    fewer = numbers.arithmetic(emitter, "//", numbers.arithmetic(emitter, "-", start, stop), step).word
    return (fewer * -1).max(0)


def item_at(emitter: Emitter, value: Value, place: Word) -> Value:
    """The item at a `place` that is known to be within the sequence."""
    if isinstance(value, Const) and type(value.value) is range:
        value = Compound(tuple(Const(getattr(value.value, name)) for name in ("start", "stop", "step")), range)
    if isinstance(value, Compound) and value.cls is range:
        start, _, step = (numbers.as_whole(emitter, each) for each in value.items)
        return whole(start + place * step)
    item, address = _row(emitter, value)
    if item == NOTHING:  # it never has an item
        emitter.fail()
    return emitter.load(item, address, place)


def _row(emitter: Emitter, value: Value) -> tuple[Type, Word]:
    """The type and the address of the items of `value`."""
    types = emitter.types
    if isinstance(value, Dynamic) and isinstance(value.type, Growing):
        return types.item_of(value.type), emitter.head(value.word)[ITEMS]
    kind = type_of(value)
    if isinstance(kind, Const):
        kind = types.as_table(kind.value)
    elif isinstance(kind, Compound):
        kind = Table(types.general(types.item_of(kind)), None, tuple)
    if not isinstance(kind, Table) or kind.item == CONFLICT:
        raise Unsupported("a place that varies, among things of different types")
    return kind.item, emitter.words(value, kind)[0]


def place_of(emitter: Emitter, value: Value, index: Value) -> Word:
    """The place that `index` names, which may count from the end."""
    length = numbers.as_whole(emitter, length_of(emitter, value))
    given = numbers.as_whole(emitter, index)
    place = (given < 0).choose(given + length, given)
    emitter.require(place.below(length), IndexError)
    return place


def for_each(emitter: Emitter, value: Value, body: Body) -> None:
    """Emit `body` for each item of a sequence or a stream."""
    if isinstance(value, Const) and isinstance(value.value, Stream):
        stream = value.value
        if stream.used or stream.loops < emitter.loops:
            raise Unsupported("an iterator that is used more than once")
        stream.used = True
        stream.each(body)
        return
    if not is_sequence(value):
        raise Unsupported(f"a loop over {described(value)}")
    items = known_items(value)
    if items is not None and (_are_few(emitter, items) or _differ_in_type(emitter, items)):
        _unrolled(emitter, items, body)
    else:
        _counted(emitter, value, body)


def _are_few(emitter: Emitter, items: Sequence[Value]) -> bool:
    return len(items) <= _LONGEST_UNROLLED and len(items) * emitter.unrolled <= _MOST_COPIES


def _differ_in_type(emitter: Emitter, items: Sequence[Value]) -> bool:
    return len(items) <= _MOST_COPIES and emitter.types.common(map(type_of, items)) == CONFLICT


def _unrolled(emitter: Emitter, items: Sequence[Value], body: Body) -> None:
    outer = emitter.unrolled
    emitter.unrolled *= max(len(items), 1)
    try:
        for turn, item in enumerate(items):
            with emitter.at(turn):
                body(item)
    finally:
        emitter.unrolled = outer


def _counted(emitter: Emitter, value: Value, body: Body) -> None:
    """A loop over the places of `value`, whose length may change meanwhile, as in Python."""
    done = Join(emitter)
    counter = emitter.site, for_each
    emitter.variables[counter] = whole(emitter.constant(0))
    emitter.types.carried.setdefault((*emitter.site, counter), {counter: type_of(emitter.variables[counter])})

    def turn() -> None:
        place = numbers.as_whole(emitter, emitter.variables[counter])
        emitter.branch(place >= numbers.as_whole(emitter, length_of(emitter, value)), done.leave)
        emitter.variables[counter] = whole(place + 1)
        body(item_at(emitter, value, place))

    with emitter.at(counter):
        done.follow(partial(emitter.loop, turn, may_not_end=isinstance(value, Const | Compound)))
    for edge in done.edges:
        edge.variables.pop(counter, None)
    done.arrive()


def fresh(emitter: Emitter, cls: type, room: Word | int = _FIRST_ROOM) -> Dynamic:
    """An empty collection, with `room` for so many items."""
    kind = Growing(frozenset([emitter.site]), cls)
    room = emitter.constant(0).like(room)
    address = emitter.allocate(room * size_of(emitter.types.item_of(kind)))
    return Dynamic(kind, (emitter.header(address, emitter.constant(0), room),))


def growing(value: Value) -> tuple[Growing, Word]:
    if not (isinstance(value, Dynamic) and isinstance(value.type, Growing)):
        raise Unsupported(f"a change to {described(value)} that the event did not make itself")
    return value.type, value.word


def put(emitter: Emitter, collection: Value, place: Word, item: Value) -> None:
    """Set the item at a `place` that is known to be within the room of `collection`."""
    kind, header = growing(collection)
    held = emitter.types.hold(kind, type_of(item))
    emitter.store(held, emitter.head(header)[ITEMS], place, item)


def resize(emitter: Emitter, collection: Value, length: Word) -> None:
    """Set the length of `collection`. Any new items have no value yet."""
    kind, header = growing(collection)
    cells = emitter.head(header)
    size = size_of(emitter.types.item_of(kind))
    with emitter.code.when(length > cells[ROOM], likely=False):
        address = emitter.allocate(length * 2 * size)
        _move(emitter, address, cells[ITEMS], cells[LENGTH] * size)
        cells[ROOM] = length * 2
        cells[ITEMS] = address
    cells[LENGTH] = length


def copy_items(emitter: Emitter, target: Value, place: Word, source: Value, first: Word, count: Word) -> None:
    """Copy `count` items within bounds, from `first` of `source` to `place` of `target`. They may overlap."""
    kind, header = growing(target)
    is_range = class_of(source) is range
    item, address = (type_of(whole(first)), first) if is_range else _row(emitter, source)
    if emitter.types.hold(kind, item) == item and not is_range:
        size = size_of(item)
        into = emitter.head(header)[ITEMS]
        _move(emitter, into + place * (8 * size), address + first * (8 * size), count * size)
    elif item != NOTHING:
        with emitter.code.count(0, count) as at:
            put(emitter, target, place + at, item_at(emitter, source, first + at))


def _move(emitter: Emitter, target: Word, source: Word, words: Word) -> None:
    code = emitter.code
    arguments = [code.array(target, 64).raw, code.array(source, 64).raw, (words * 8).raw, code.constant(0, 1).raw]
    signature = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    emitter.builder.call(code.module.declare_intrinsic("llvm.memmove.p0.p0.i64", fnty=signature), arguments)
