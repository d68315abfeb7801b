"""One update without branches for every event that has a decision table.

A switch on the kind of event is mispredicted at most steps, which costs more than all else. Here a queue's two
bounds are one word; a vector multiplication makes all of an event's tests at once, and their outcome indexes
what to add to each word.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from eventkit.model.groups import Group
from eventkit.runtime.ir import CACHE_LINE_BYTES, Array, Code, Value
from eventkit.structure.envelopes.decisions import DecisionTable, decision_table
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import below
from eventkit.support.arrays import Flags, Ints

_MOST_WORDS = 2**22
"""The most moves in all the tables together, which bounds their memory."""
_MOST_PICKING = 8
"""The most groups with picks, since each takes a pass over a block of steps."""
_BOUND_LIMIT = 2**15
"""Bounds and weights are signed 16-bit numbers, and so are below this."""
_SUM_LIMIT = 2**31
"""The sums that are tested are signed 32-bit numbers, and so are below this."""
_LEAST_TESTS = 4
"""The lanes of 32 bits in the narrowest vector."""
_LINE_WORDS = CACHE_LINE_BYTES // 4
"""The 32-bit words in a cache line. Each table starts on one."""


@attrs.frozen(eq=False)
class Shortcut:
    """The decision tables of a model's events, laid out for machine code.

    An event's record is the place of its table in `words` (0 if it has none), and `slots` columns.
    A table is a vector of weights for each slot, a vector of limits, and then the moves for each outcome. If any
    event is `thinned`, two more vectors follow the limits: the weights of the mark, and the number of marks.
    """

    slots: int
    tests: int
    thinned: bool
    records: np.ndarray[Any, Any]
    words: Ints
    covered: Flags
    """Whether each event has a table."""
    picking: list[tuple[int, Group]]
    """The groups that have a table and pick queues, each after the number of its first event."""

    @classmethod
    def of(cls, events: Events) -> "Shortcut | None":
        """The shortcut for `events`, or None unless it would spare the processor a choice between cases."""
        if events.model.space.capacities.max() >= _BOUND_LIMIT:
            return None
        tables = _usable_tables(events)
        found = [table for table in tables if table]
        if len(found) < min(2, len(tables)):
            return None
        slots = max(table.weights.shape[1] for table in found)
        most_tests = max(len(table.limits) for table in found)
        tests = max(_LEAST_TESTS, _power_of_two(most_tests))
        thinned = any(table.mark_weights.any() for table in found)
        width = _power_of_two(1 + slots)  # so that one load moves a record
        records = np.zeros((len(events), width), np.uint32)
        blocks = [np.zeros(_LINE_WORDS, np.int32)]  # so that no table has the place 0
        place = _LINE_WORDS
        picking = []
        for table, group, first in zip(tables, events.model.groups, events.starts, strict=False):
            if table:
                rows = records[first : first + len(group.rates)]
                rows[:, 0] = place
                rows[:, 1:] = group.columns[:, :1]  # spare slots repeat the first, and add nothing
                rows[:, 1 : 1 + group.columns.shape[1]] = group.columns
                marks = group.thinning.marks if group.thinning else 1
                blocks.append(_laid_out(table, slots, tests, marks if thinned else None))
                place += len(blocks[-1])
                if group.picks:
                    picking.append((int(first), group))
        if max(records.max(), len(events.model.space)) <= np.iinfo(np.uint16).max:
            records = records.astype(np.uint16)
        return cls(slots, tests, thinned, records, _aligned(np.concatenate(blocks)), records[:, 0] > 0, picking)

    def record(self, code: Code, event: Value) -> Array:
        """The address of the event's record."""
        return code.table(self.records) + event.to(64) * self.records.shape[1]

    def prefetch(self, code: Code, record: Array, bounds: Array) -> None:
        """Fetch the event's queues."""
        for slot in range(self.slots):
            (bounds.viewed(32) + record[1 + slot]).prefetch()

    def apply(self, code: Code, record: Array, bounds: Array, word: Callable[[], Value]) -> None:
        """Emit the event on 16-bit `bounds`. `word` emits the step's own word, if that is needed."""
        tests = self.tests
        table = code.table(self.words) + record[0]
        words = bounds.viewed(32)
        columns = [record[1 + slot] for slot in range(self.slots)]
        before = [words[column] for column in columns]
        total = code.constant(0, 32, tests)
        for slot, pair in enumerate(before):
            weights = (table + slot * tests).viewed(16).load(0, 2 * tests).to(32, signed=True)
            products = pair.spread(tests).viewed(16, 2 * tests).to(32, signed=True) * weights
            of_lower = products.shuffled(range(0, 2 * tests, 2))
            of_upper = products.shuffled(range(1, 2 * tests, 2))
            total += of_lower + of_upper
        limits = table.load(self.slots * tests, tests)
        moves = table + (self.slots + 1) * tests
        if self.thinned:  # taken from the limits, so that it does not wait for the last step's result
            mark = below(word(), moves[tests]).to(32)
            limits -= moves.load(0, tests) * mark
            moves += 2 * tests
        moves += (total > limits).mask() * self.slots
        after = [pair + moves[slot] for slot, pair in enumerate(before)]
        for column, pair in reversed(list(zip(columns, after, strict=True))):  # the first slot's store must win
            words[column] = pair


def _usable_tables(events: Events) -> list[DecisionTable | None]:
    """The table of each group; None if it has none, its numbers are too large, or the room has run out."""
    tables: list[DecisionTable | None] = []
    size = 0
    few_picking = sum(group.picks is not None for group in events.model.groups) <= _MOST_PICKING
    for group, action in zip(events.model.groups, events.actions, strict=True):
        table = decision_table(action) if few_picking or not group.picks else None
        if table is None or not _fits(table, group.thinning.marks if group.thinning else 1):
            tables.append(None)
            continue
        size += table.moves.size
        tables.append(table if size <= _MOST_WORDS else None)
    return tables


def _fits(table: DecisionTable, marks: int) -> bool:
    """Whether the sums fit 32 bits for any 15-bit bounds and any mark."""
    heaviest = np.abs(table.weights).sum(axis=(1, 2)).max(initial=0)
    limits = np.abs(table.limits) + np.abs(table.mark_weights) * float(marks)
    return bool(heaviest < _BOUND_LIMIT and (limits < _SUM_LIMIT).all())


def _power_of_two(least: int) -> int:
    """The first power of two from `least` on."""
    return 1 << (least - 1).bit_length()


def _laid_out(table: DecisionTable, slots: int, tests: int, marks: int | None) -> Ints:
    """The words of `table`, padded to `slots` and `tests` and then to whole cache lines; with `marks` if given."""
    own_tests, own_slots = table.weights.shape[:2]
    weights = np.zeros((slots, tests, 2), np.int16)
    weights[:own_slots, :own_tests] = table.weights.swapaxes(0, 1)
    limits = np.pad(table.limits, (0, tests - own_tests))
    if marks is not None:
        limits = np.concatenate([limits, np.pad(table.mark_weights, (0, tests - own_tests)), np.full(tests, marks)])
    moves = table.moves @ [1, 2**16]  # the upper bound is the high half of a word
    moves = np.pad(moves, ((0, 0), (0, slots - own_slots)))
    block = np.concatenate([weights.view(np.int32).ravel(), limits, moves.ravel()])
    return np.pad(block, (0, -len(block) % _LINE_WORDS)).astype(np.int32)


def _aligned(words: Ints) -> Ints:
    """A copy that starts on a cache line."""
    spare = np.empty(len(words) + _LINE_WORDS, words.dtype)
    skipped = (-spare.ctypes.data % CACHE_LINE_BYTES) // words.itemsize
    copy = spare[skipped : skipped + len(words)]
    copy[:] = words
    return copy
