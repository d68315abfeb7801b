"""One thread's memory for diagrams, and the operations on it.

Garbage is collected by copying the one live set into fresh memory, which grows with the set. Nothing is kept from
one sample to the next, so the work of a sample does not depend on which others its thread has drawn.
"""

from collections.abc import Sequence

import numpy as np

from eventkit.couplings.engines.diagrams.allowance import Room, TooLarge
from eventkit.couplings.engines.diagrams.diagram import Diagram
from eventkit.couplings.engines.diagrams.operations_ir import Operation, kernel
from eventkit.couplings.engines.diagrams.store_ir import CACHE_ENTRY, HEADER, VISIT, Row, SharedWord
from eventkit.kernel.coupling import Halt, Halted
from eventkit.support.arrays import Ints

WORK_A_STEP = VISIT + 4
"""A step is the work of a node with a few children."""
_LEAST_WORDS = 2**15
_SLACK = 8
"""Memory is at least this many times the live set, so that collections are rare."""
_LEAST_SLACK = 2
"""With less, nearly all the work would be collections."""
_GROWTH = 4
"""Memory grows by this factor when one operation does not fit."""
_THRASHING = 16
"""Saturation that takes more work for each word of memory is redoing what its cache has lost, and is given more."""
_HOPELESS = 256
"""The work a word at which saturation stops if memory cannot grow, so that the error names memory as the cause."""
_WORDS_A_SLOT = 2
"""A node has at least three words, so the table of nodes is never full."""
_WORDS_AN_ENTRY = 4
"""The words of nodes for each entry of the cache."""
_BYTES_A_WORD = 16
"""The bytes of a word, with its share of the tables, and of the copy that is made in a collection."""
_MOST_WORDS = 2**30
"""Places are 32-bit numbers."""
_NO_LIMIT = 2**62


class OutOfWork(Exception):
    """An operation would take more than the steps that it was given."""


class Forest:
    """Holds one set at a time over levels of these `widths`, and moves it by relations that are packed in `relations`.

    An operation raises `TooLarge` if it needs more than the `room`.
    """

    def __init__(self, widths: Sequence[int], relations: Ints, room: Room) -> None:
        self._kernel = kernel()
        self._room = room
        self._levels = len(widths)
        self._width = max(widths) + 1
        self._most_words = min(_MOST_WORDS, 2 ** ((room.megabytes * 2**20 // _BYTES_A_WORD).bit_length() - 1))
        self._fields = np.zeros(len(SharedWord), np.int64)
        self._arrays: dict[SharedWord, np.ndarray] = {}
        self._fields[[SharedWord.LEVELS, SharedWord.WIDTH]] = self._levels, self._width
        self._share(SharedWord.RELATIONS, relations)
        self._share(SharedWord.ROWS, np.zeros((self._levels, len(Row), self._width), np.int32))
        self._size = 0
        self._limit = _NO_LIMIT

    @property
    def steps(self) -> int:
        """The work since `begin`."""
        return -(-int(self._fields[SharedWord.WORK]) // WORK_A_STEP)

    def spend(self, steps: float) -> None:
        """Count other work as well."""
        self._fields[SharedWord.WORK] += int(steps * WORK_A_STEP)

    def begin(self, diagram: Diagram, steps: float, halt: Halt) -> None:
        """Hold `diagram`, and allow so many `steps` from now on, or until `halt` is set."""
        self._share(SharedWord.HALT, halt)
        self._fields[SharedWord.WORK] = 0
        self._limit = int(min(steps * WORK_A_STEP, _NO_LIMIT))
        self._clear(_SLACK * len(diagram.words))
        self._fields[SharedWord.ROOT] = self._copy(diagram.words.copy(), diagram.root)

    def held(self) -> Diagram:
        """The set that it holds."""
        self._collect(self._size)
        lower, upper = self._arrays[SharedWord.STATES]
        used, root, nodes = self._fields[[SharedWord.USED, SharedWord.ROOT, SharedWord.NODES]].tolist()
        return Diagram(self._arrays[SharedWord.WORDS][:used].copy(), root, nodes, lower, upper)

    def listed(self, most: int) -> Ints | None:
        """The states of its set, or None if they are more than `most`."""
        states = np.empty((most, self._levels), np.int32)
        self._share(SharedWord.STATES, states)
        self._fields[SharedWord.FEW] = most
        count = self._call(Operation.LIST, self._fields[SharedWord.ROOT])
        return states[:count] if count <= most else None

    def run(self, relations: Ints) -> None:
        """Apply each of `relations`, which are given by their places."""
        left = np.ascontiguousarray(relations, np.int64)
        while len(left):
            fresh = self._fields[SharedWord.USED] == self._live
            done = self._call(Operation.RUN, left, len(left))
            left = left[done:]
            if self._overflowed():
                self._collect(self._grown() if fresh and not done else self._size)
                if _SLACK * self._live > self._size and self._size < self._most_words:
                    self._collect(_SLACK * self._live)
                if _LEAST_SLACK * self._live > self._size:
                    raise self._out_of_memory()

    def saturate(self, relations: Ints, within: Diagram) -> None:
        """Add to its set every state that `relations` lead to, on ways that stay `within` a set that holds it."""
        levels = self._arrays[SharedWord.RELATIONS][relations]
        order = np.argsort(levels, kind="stable")
        starts = self._levels + 1 + np.searchsorted(levels[order], np.arange(self._levels + 1))
        self._share(SharedWord.FIRING, np.concatenate([starts, relations[order]]).astype(np.int32))
        size = _SLACK * (self._live + len(within.words))
        while True:
            self._collect(size)
            bound = self._copy(within.words.copy(), within.root)
            patience = _THRASHING if self._size < self._most_words else _HOPELESS
            self._fields[SharedWord.LIMIT] = min(self._limit, self._fields[SharedWord.WORK] + patience * self._size)
            root = self._call(Operation.SATURATE, self._fields[SharedWord.ROOT], bound)
            if not self._overflowed():
                self._fields[SharedWord.ROOT] = root
                return
            self._arrays[SharedWord.ROWS].fill(0)
            size = self._grown()

    def _call(self, operation: Operation, a: object, b: object = 0) -> int:
        return self._kernel(self._fields, operation, a, b)

    def _overflowed(self) -> bool:
        """Whether the last operation ran out of memory. Raises `OutOfWork` or `Halted` if that is what stopped it."""
        if self._arrays[SharedWord.HALT][0]:
            raise Halted
        if self._fields[SharedWord.WORK] > self._limit:
            raise OutOfWork
        return bool(self._fields[SharedWord.WORK] > self._fields[SharedWord.LIMIT])

    def _grown(self) -> int:
        if self._size >= self._most_words:
            raise self._out_of_memory()
        return _GROWTH * self._size

    def _out_of_memory(self) -> TooLarge:
        return TooLarge(f"they need more than {self._room.megabytes:,} megabytes")

    def _collect(self, size: int) -> None:
        """Move the live set to fresh memory of about `size` words."""
        old = self._arrays[SharedWord.WORDS]
        self._clear(size)
        self._fields[SharedWord.ROOT] = self._copy(old, self._fields[SharedWord.ROOT])

    def _copy(self, words: Ints, root: int) -> int:
        """Bring in the set at `root` of `words`, which are spoilt."""
        bounds = np.zeros((2, self._levels), np.int32)
        bounds[0] = self._width
        self._share(SharedWord.STATES, bounds)
        nodes = self._fields[SharedWord.NODES]
        root = self._call(Operation.COPY, words, root)
        if self._fields[SharedWord.LIMIT] < 0:
            raise self._out_of_memory()
        if self._fields[SharedWord.NODES] - nodes > self._room.nodes:
            raise TooLarge(f"a set needs more than {self._room.nodes:,} nodes")
        self._live = int(self._fields[SharedWord.USED])
        return root

    def _clear(self, size: int) -> None:
        self._size = min(self._most_words, 2 ** (max(size, _LEAST_WORDS) - 1).bit_length())
        slots = self._size // _WORDS_A_SLOT
        entries = self._size // _WORDS_AN_ENTRY
        words = np.empty(self._size, np.int32)
        words[:HEADER] = 0
        self._share(SharedWord.WORDS, words)
        self._share(SharedWord.UNIQUE, np.zeros(slots, np.int32))
        self._share(SharedWord.CACHE, np.zeros(entries * CACHE_ENTRY, np.int32))
        self._fields[[SharedWord.USED, SharedWord.ROOM, SharedWord.NODES, SharedWord.LIMIT]] = (
            HEADER,
            self._size,
            0,
            self._limit,
        )
        self._fields[[SharedWord.UNIQUE_MASK, SharedWord.CACHE_SHIFT]] = slots - 1, 64 - (entries - 1).bit_length()

    def _share(self, field: SharedWord, array: Ints | Halt) -> None:
        self._arrays[field] = array
        self._fields[field] = array.ctypes.data
