"""Nodes in memory, as machine code sees them.

A node is a place in one array of 32-bit words: its least length, the length after its greatest, and a child for each
length between. Every path visits every level. No two nodes are alike, so two sets are equal just if their nodes are.
"""

from enum import IntEnum, auto
from typing import Any

from eventkit.runtime.ir import Array, Code, Value, Variable

EMPTY = 0
"""The node of the empty set."""
END = 1
"""Where the path of a state ends."""
HEADER = 2
"""The words of a node before its children. `EMPTY` and `END` take as many together."""
CACHE_ENTRY = 4
"""The words in an entry of the cache: three operands and a result."""
VISIT = 8
"""The work of visiting a node, beside one for each child."""
_SCRAMBLE = 0x9E3779B97F4A7C15


class SharedWord(IntEnum):
    """The 64-bit words through which Python and machine code share a forest."""

    WORDS = 0
    USED = auto()
    ROOM = auto()
    """The words that may be used."""
    NODES = auto()
    UNIQUE = auto()
    """A hash table of all nodes, with open addressing."""
    UNIQUE_MASK = auto()
    CACHE = auto()
    """Results of operations. A new one drives out whatever had its place."""
    CACHE_SHIFT = auto()
    """The bits of a hash that are dropped to give a place in the cache."""
    WORK = auto()
    LIMIT = auto()
    """Once the work passes it, every result is void. It becomes -1 when there is no more room."""
    HALT = auto()
    """The address of a flag that voids every result too."""
    LEVELS = auto()
    ROWS = auto()
    """For each level, a row of each kind in `Row`."""
    WIDTH = auto()
    RELATIONS = auto()
    FIRING = auto()
    """For saturation: where the relations that start at each level are listed, in the same array."""
    STATES = auto()
    """Where states are listed, a row each; or where bounds are noted, a row of lower and then a row of upper."""
    FEW = auto()
    """The most states that are listed."""
    ROOT = auto()


class Row(IntEnum):
    """Room for the node that is being made at a level. Only one is at a time, since operations call downward."""

    PLAIN = 0
    GATHERED = auto()
    """A row that is all `EMPTY` between uses."""
    PENDING = auto()
    """The lengths whose children saturation must fire again, as a stack."""
    IS_PENDING = auto()


class Store:
    """A forest within one routine, whose first argument is the address of the fields."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.address, *self.arguments = code.arguments
        self._fields = code.array(self.address, 64)

    def __getitem__(self, field: SharedWord) -> Value:
        return self._fields[field]

    def __setitem__(self, field: SharedWord, value: Value) -> None:
        self._fields[field] = value

    def call(self, routine: Code, *arguments: Any) -> Value:
        return self.code.call(routine, self.address, *arguments)

    def give_if(self, condition: Value, result: Any) -> None:
        with self.code.when(condition):
            self.code.give(result)

    def array(self, field: SharedWord) -> "Words":
        return self.words(self[field])

    def words(self, address: Value) -> "Words":
        return Words(self.code.array(address, 32))

    def row(self, level: Value, kind: Row) -> "Words":
        return self.array(SharedWord.ROWS) + (level * len(Row) + int(kind)) * self[SharedWord.WIDTH]

    def node(self, place: Value) -> "StoredNode":
        return StoredNode(self.array(SharedWord.WORDS), place)

    @property
    def stopped(self) -> Value:
        return (self[SharedWord.WORK] > self[SharedWord.LIMIT]) | self.code.array(self[SharedWord.HALT], 8)[0].differs(
            0
        )

    def visit(self, children: Value) -> None:
        """Count the work of a node, and return from the routine if that is too much."""
        self[SharedWord.WORK] += children + VISIT
        self.give_if(self.stopped, EMPTY)

    def recall(self, a: Value, b: Value, c: Any) -> "CacheEntry":
        """Return from the routine if the cache has a result for these operands. Otherwise give the entry to fill."""
        entry = CacheEntry(self, a, b, c)
        self.give_if(entry.matches, entry.result)
        return entry


class Words:
    """An array of 32-bit words, which are read as 64-bit values."""

    def __init__(self, array: Array) -> None:
        self.array = array

    def __add__(self, index: Any) -> "Words":
        return Words(self.array + index)

    def __getitem__(self, index: Any) -> Value:
        return self.array[index].to(64, signed=True)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.array[index] = self.array.code.constant(0).like(value)


class StoredNode:
    """A node that is being read. Its lengths run from `low` to before `high`."""

    def __init__(self, words: Words, place: Value) -> None:
        self._words = words
        self.low = words[place]
        self.high = words[place + 1]
        self._zero = place + HEADER - self.low

    def __getitem__(self, length: Value) -> Value:
        """The child at one of its own lengths."""
        return self._words[self._zero + length]

    def child(self, length: Value) -> Value:
        """The child at any length. Word 0 is itself `EMPTY`."""
        inside = (length - self.low).below(self.high - self.low)
        return self._words[inside.choose(self._zero + length, 0)]


class CacheEntry:
    """The place in the cache for three operands."""

    def __init__(self, store: Store, a: Value, b: Value, c: Any) -> None:
        self._pair = (a << 32) | b
        self._third = a.like(c)
        index = (self._pair + self._third * _SCRAMBLE) * _SCRAMBLE >> store[SharedWord.CACHE_SHIFT]
        self._words = store.array(SharedWord.CACHE) + index * CACHE_ENTRY

    @property
    def matches(self) -> Value:
        return self._words.array.viewed(64)[0].equals(self._pair) & self._words[2].equals(self._third)

    @property
    def result(self) -> Value:
        return self._words[3]

    def keep(self, result: Value) -> Value:
        self._words.array.viewed(64)[0] = self._pair
        self._words[2] = self._third
        self._words[3] = result
        return result


def emit_make(code: Code) -> None:
    """`make(level, kind of row, low, high)`: the node with the children that the row has in `range(low, high)`."""
    store = Store(code)
    level, kind, first, after = store.arguments
    row = store.row(level, Row.PLAIN) + kind * store[SharedWord.WIDTH]
    start = Variable(first)
    with code.repeat(lambda: (start.value < after) & row[start.value].equals(EMPTY)):
        start.value += 1
    low = start.value
    store.give_if(low >= after, EMPTY)
    stop = Variable(after)
    with code.repeat(lambda: row[stop.value - 1].equals(EMPTY)):
        stop.value -= 1
    high = stop.value

    digest = Variable(low)
    with code.count(low, high) as length:
        digest.value = (digest.value + row[length]) * _SCRAMBLE
    unique = store.array(SharedWord.UNIQUE)
    slot = Variable((digest.value >> 32) & store[SharedWord.UNIQUE_MASK])
    with code.repeat(lambda: unique[slot.value].differs(EMPTY)):
        place = unique[slot.value]
        known = store.node(place)
        with code.when(known.low.equals(low) & known.high.equals(high)):
            difference = Variable(code.constant(0))
            with code.count(low, high) as length:
                difference.value |= known[length] ^ row[length]
            store.give_if(difference.value.equals(0), place)
        slot.value = (slot.value + 1) & store[SharedWord.UNIQUE_MASK]

    place = store[SharedWord.USED]
    used = place + HEADER + high - low
    with code.when(used > store[SharedWord.ROOM], likely=False):
        store[SharedWord.LIMIT] = code.constant(-1)
        code.give(EMPTY)
    words = store.array(SharedWord.WORDS) + place
    words[0] = low
    words[1] = high
    with code.count(low, high) as length:
        words[length - low + HEADER] = row[length]
    unique[slot.value] = place
    store[SharedWord.USED] = used
    store[SharedWord.NODES] += 1
    code.give(place)
