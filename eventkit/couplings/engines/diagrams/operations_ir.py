"""The operations on diagrams, in machine code. It is the same for every model, and is compiled once in a process.

Each is a recursion down the levels that keeps its results in the cache, so work that a step shares with an earlier
one is not done again.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum, auto
from functools import cache
from typing import Any

from eventkit.couplings.engines.diagrams.relations import IDENTITY
from eventkit.couplings.engines.diagrams.store_ir import (
    EMPTY,
    END,
    CacheEntry,
    Row,
    SharedWord,
    Store,
    StoredNode,
    emit_make,
)
from eventkit.runtime.ir import Code, Kernel, Value, Variable

_UNION, _IMAGE = -1, -2
"""The codes that stand in the cache for a third operand. Saturation has a node there."""
_MOVED = -1
"""In place of the least length of a node that has been copied. The next word is then the copy."""


class Operation(IntEnum):
    """An operation that the kernel is asked for, with two arguments."""

    COPY = 0
    """Of the address of some words, which it spoils, and a node in them: the copy. It notes the set's bounds."""
    LIST = auto()
    """Of a node: the number of its states, which it lists; or one more than `SharedWord.FEW`."""
    RUN = auto()
    """Of the address of some relations and their number: how many it has applied to `SharedWord.ROOT`."""
    SATURATE = auto()
    """Of two nodes: the states that those of the first lead to, without leaving the second."""


@cache
def kernel() -> Kernel:
    """The function of the address of the fields, an `Operation`, and its arguments."""
    code = Code(arguments=4)
    routines = _Routines(code)
    store = Store(code)
    operation, a, b = store.arguments
    calls: list[tuple[Any, ...]] = [
        (routines.copy, 0, b, a),
        (routines.list, 0, a, 0),
        (routines.run, a, b),
        (routines.fire, 0, a, IDENTITY, b),
    ]
    result = Variable(code.constant(0))
    for case in code.cases(operation, len(calls)):
        result.value = store.call(*calls[case])
    return code.finish(result.value)


class _Routines:
    """The routines of the kernel. Each takes the address of the fields, and then what its emitter names."""

    def __init__(self, main: Code) -> None:
        self.make = Code(5, main)
        self.union = Code(4, main)
        self.image = Code(4, main)
        self.fire = Code(5, main)
        self.copy = Code(4, main)
        self.list = Code(4, main)
        self.run = Code(3, main)
        emit_make(self.make)
        self._emit_union(Store(self.union))
        self._emit_image(Store(self.image))
        self._emit_fire(Store(self.fire))
        self._emit_copy(Store(self.copy))
        self._emit_list(Store(self.list))
        self._emit_run(Store(self.run))

    def _united(self, store: Store, level: Value, a: Value, b: Value) -> Value:
        """The union of two nodes. Most are plain to see, and need no call."""
        result = Variable(a | b)
        with store.code.when(a.differs(b) & a.differs(EMPTY) & b.differs(EMPTY)):
            result.value = store.call(self.union, level, a.min(b), a.max(b))
        return result.value

    def _emit_union(self, store: Store) -> None:
        level, a, b = store.arguments
        entry = store.recall(a, b, _UNION)
        one, other = store.node(a), store.node(b)
        low = one.low.min(other.low)
        high = one.high.max(other.high)
        store.visit(high - low)
        row = store.row(level, Row.PLAIN)
        with store.code.count(low, high) as length:
            row[length] = self._united(store, level + 1, one.child(length), other.child(length))
        store.code.give(entry.keep(store.call(self.make, level, Row.PLAIN, low, high)))

    def _imaged(self, store: Store, level: Value, place: Value, relation: Value) -> Value:
        """The image of a node. One that is plain to see, or is in the cache, needs no call."""
        result = Variable(place)
        with store.code.when(place.differs(EMPTY) & relation.differs(IDENTITY)):
            entry = CacheEntry(store, place, relation, _IMAGE)
            result.value = entry.result
            with store.code.when(~entry.matches):
                result.value = entry.keep(store.call(self.image, level, place, relation))
        return result.value

    def _emit_image(self, store: Store) -> None:
        code = store.code
        level, place, relation = store.arguments
        node = store.node(place)
        store.visit(node.high - node.low)

        with code.when(store.array(SharedWord.RELATIONS)[relation] > level):
            row = store.row(level, Row.PLAIN)
            difference = Variable(code.constant(0))
            with code.count(node.low, node.high) as length:
                child = self._imaged(store, level + 1, node[length], relation)
                difference.value |= child ^ node[length]
                row[length] = child
            store.give_if(difference.value.equals(0), place)
            code.give(store.call(self.make, level, Row.PLAIN, node.low, node.high))

        row = store.row(level, Row.GATHERED)
        low = Variable(store[SharedWord.WIDTH])
        high = Variable(code.constant(0))
        with _children(store, node) as (length, child), _edges(store, relation, length) as (new, rest):
            row[new] = self._united(store, level + 1, row[new], self._imaged(store, level + 1, child, rest))
            low.value = low.value.min(new)
            high.value = high.value.max(new + 1)
        result = store.call(self.make, level, Row.GATHERED, low.value, high.value)
        with code.count(low.value, high.value) as length:
            row[length] = EMPTY
        code.give(result)

    def _emit_fire(self, store: Store) -> None:
        """The image of a node within another, saturated: closed under each relation that starts here or later.

        This is saturation (Ciardo, Lüttgen and Siminiceanu, 2001), constrained as by Zhao and Ciardo (2009).
        """
        code = store.code
        level, place, relation, bound = store.arguments
        store.give_if(place.equals(EMPTY) | bound.equals(EMPTY), EMPTY)
        store.give_if(place.equals(END), END)
        entry = store.recall(place, relation, bound)
        node, within = store.node(place), store.node(bound)
        store.visit(within.high - within.low)
        row, pending, is_pending = (store.row(level, kind) for kind in (Row.GATHERED, Row.PENDING, Row.IS_PENDING))
        waiting = Variable(code.constant(0))

        def gather(child: Value, new: Value, rest: Value) -> None:
            store[SharedWord.WORK] += 2
            fired = store.call(self.fire, level + 1, child, rest, within.child(new))
            united = self._united(store, level + 1, row[new], fired)
            with code.when(united.differs(row[new]) & is_pending[new].equals(0)):
                pending[waiting.value] = new
                is_pending[new] = 1
                waiting.value += 1
            row[new] = united

        skips = store.array(SharedWord.RELATIONS)[relation] > level
        with _children(store, node) as (length, child):
            with code.when(skips):
                gather(child, length, relation)
            with code.when(~skips), _edges(store, relation, length) as (new, rest):
                gather(child, new, rest)

        firing = store.array(SharedWord.FIRING)
        with code.repeat(lambda: (waiting.value > 0) & ~store.stopped):
            waiting.value -= 1
            length = pending[waiting.value]
            is_pending[length] = 0
            with code.count(firing[level], firing[level + 1]) as at, _edges(store, firing[at], length) as (new, rest):
                gather(row[length], new, rest)

        result = store.call(self.make, level, Row.GATHERED, within.low, within.high)
        with code.count(within.low, within.high) as length:
            row[length] = EMPTY
        CacheEntry(store, result, result.like(IDENTITY), bound).keep(result)
        code.give(entry.keep(result))

    def _emit_copy(self, store: Store) -> None:
        code = store.code
        level, place, address = store.arguments
        store.give_if(place <= END, place)
        source = store.words(address)
        node = StoredNode(source, place)
        store.give_if(node.low.equals(_MOVED), node.high)
        store[SharedWord.WORK] += node.high - node.low
        lower = store.array(SharedWord.STATES)
        upper = lower + store[SharedWord.LEVELS]
        lower[level] = lower[level].min(node.low)
        upper[level] = upper[level].max(node.high - 1)
        row = store.row(level, Row.PLAIN)
        with code.count(node.low, node.high) as length:
            row[length] = store.call(self.copy, level + 1, node[length], address)
        result = store.call(self.make, level, Row.PLAIN, node.low, node.high)
        source[place] = _MOVED
        source[place + 1] = result
        code.give(result)

    def _emit_list(self, store: Store) -> None:
        """List the states of a node from row `first` on, and give the row after them."""
        code = store.code
        level, place, first = store.arguments
        store.give_if(place.equals(END), first + 1)
        column = store.array(SharedWord.STATES) + level
        filled = Variable(first)
        with _children(store, store.node(place)) as (length, child):
            after = store.call(self.list, level + 1, child, filled.value)
            store.give_if(after > store[SharedWord.FEW], after)
            with code.count(filled.value, after) as state:
                column[state * store[SharedWord.LEVELS]] = length
            filled.value = after
        code.give(filled.value)

    def _emit_run(self, store: Store) -> None:
        """Emit a run of steps, which ends early at a step that was stopped."""
        code = store.code
        address, count = store.arguments
        with code.count(0, count) as step:
            root = self._imaged(store, code.constant(0), store[SharedWord.ROOT], code.array(address, 64)[step])
            store[SharedWord.WORK] += 1
            store.give_if(store.stopped, step)
            store[SharedWord.ROOT] = root
        code.give(count)


@contextmanager
def _children(store: Store, node: StoredNode) -> Iterator[tuple[Value, Value]]:
    """A loop over the lengths of a node that have a child."""
    with store.code.count(node.low, node.high) as length:
        child = node[length]
        with store.code.when(child.differs(EMPTY)):
            yield length, child


@contextmanager
def _edges(store: Store, relation: Value, length: Value) -> Iterator[tuple[Value, Value]]:
    """A loop over the new lengths that a relation gives `length`, each with the relation for the later levels."""
    words = store.array(SharedWord.RELATIONS)
    starts = words + (relation + 1)
    with store.code.count(starts[length], starts[length + 1], 2) as edge:
        yield words[edge], words[edge + 1]
