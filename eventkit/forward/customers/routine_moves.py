"""The moves of customers in a firing of an event that runs as it is written. They follow from what its routine logs."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.forward.customers.cases import Case, run, switch
from eventkit.forward.customers.departures import Departures
from eventkit.forward.customers.queue_moves import GIVES_UP_LAST, IS_HELD, JOINS, LEAVES, leaving_at
from eventkit.kernel.streams import FINE_MARKS
from eventkit.model.tracing.builder import Builder
from eventkit.runtime.ir import Array, Code, Value, Variable
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import fine_mark
from eventkit.structure.routines import calling
from eventkit.structure.routines.calling import FAILED, Caller
from eventkit.structure.routines.jobs import FLAGS, Job
from eventkit.structure.routines.placed import RECORD, ROUTINE, Placed
from eventkit.support.arrays import Ints

_TALLY, _SHARE, _RECORD, _USUAL_WAY, _HOLDS, _EVENT = range(6)
"""The words of an event: its two routines, its record, its move at a queue of which it says nothing, and whether it may
hold a customer; and then how many they are."""
_FIRING, _WAY, _AMONG, _PASSED, _SAID = range(5)
"""The words of what was last said of a queue: for which firing, and how its customers leave; and how many they are."""
_MOVES_A_QUEUE = 3
_HELD = FLAGS["refused"] | FLAGS["holds_customer"]


class QueueMove(NamedTuple):
    """A move at a queue that has this `length` just then. It is made by some `customers`, who may be 0."""

    code: Value
    length: Value
    customers: Value
    among: Value
    passed: Value


@attrs.frozen(eq=False)
class RoutineMoves:
    """The tables for the events that have routines. `_saying` are the lists of those that agree in who leaves."""

    _events: Events
    _placed: Placed
    _table: Ints
    _saying: Sequence[Sequence[Case]]

    @classmethod
    def of(cls, events: Events, departures: Sequence[Departures]) -> "RoutineMoves | None":
        placed = events.placed
        if placed is None:
            return None
        table = np.zeros((len(events), _EVENT), np.int64)
        table[:, [_TALLY, _RECORD]] = placed.calls(Job.TALLY)[:, [ROUTINE, RECORD]]
        table[:, _SHARE] = placed.calls(Job.SHARE)[:, ROUTINE]
        saying: dict[Hashable, list[Case]] = {}
        for each in (each for each in departures if each.effect.routine):
            numbers = events.starts[each.place] + each.rows
            table[numbers, _USUAL_WAY] = GIVES_UP_LAST if each.gives_up else LEAVES
            table[numbers, _HOLDS] = bool(each.effect.holds and each.ranges.slots)
            case = _case(each)
            if case.codes:
                key = case.program.skeleton, case.program.constants, tuple(case.codes), tuple(case.slots or ())
                saying.setdefault((key, each.group.picks and each.place), []).append(case)
        return cls(events, placed, table, list(saying.values()))

    @property
    def most(self) -> int:
        """The most moves of one firing."""
        return _MOVES_A_QUEUE * self._placed.slots + 1

    @property
    def words(self) -> int:
        """The size of the memory that `moves` needs, which must be zero at first."""
        return 1 + (1 + _SAID) * len(self._events.model.space) + calling.memory_words(self._placed.slots)

    def has(self, code: Code, event: Value) -> Value:
        """Whether `event` has a routine."""
        return code.table(self._table)[event * _EVENT + _TALLY].differs(0)

    def moves(
        self, code: Code, cells: Array, memory: Array, event: Value, word: Value, is_accepted: Value, keep: bool = True
    ) -> Iterator[QueueMove]:
        """Fire `event` on a state of two `cells` a queue, if it has a routine, and emit something for each move.

        Unless it `is_accepted`, it must first pass its thinning test. Unless told to `keep` them, its changes are
        undone. The kernel gives `FAILED` if the event fails.
        """
        queues = len(self._events.model.space)
        own = code.table(self._table) + event * _EVENT
        with code.when(self.has(code, event)):
            replaced, said, spare = memory + 1, memory + (1 + queues), memory + (1 + (1 + _SAID) * queues)
            placed = self._placed
            caller = Caller.within(code, placed.fixed, code.address_of(cells), code.address_of(spare), placed.slots)
            caller[calling.DEPARTURES] = code.address_of(replaced)
            with code.when(_passes(caller, own, word, is_accepted)):
                firing = memory[0] = memory[0] + 1
                first = self._ask_who_leaves(code, cells, said, firing, event, word)
                logged = _called(caller, own[_TALLY], own, word)
                with code.when(own[_HOLDS].differs(0) & (caller[calling.RESULT] & _HELD).equals(_HELD)):
                    count, words = cells[first * 2].min(1), said + first * _SAID
                    yield QueueMove(
                        first + IS_HELD * queues, cells[first * 2 + 1], count, words[_AMONG], words[_PASSED]
                    )
                with caller.changes(logged) as (column, both):
                    new, old, extra = both[0], both[1], replaced[column]
                    both[0] = both[1] = new if keep else old
                    replaced[column] = zero = code.constant(0)
                    words = said + column * _SAID
                    is_said = words[_FIRING].equals(firing)
                    leaves = column + is_said.choose(words[_WAY], own[_USUAL_WAY]) * queues
                    among, passed = (is_said.choose(words[at], 0) for at in (_AMONG, _PASSED))
                    leaving, joining = (old - new).max(0) + extra, (new - old).max(0) + extra
                    early = leaving.min(old)  # the others came in this very firing
                    yield QueueMove(leaves, old, early, among, passed)
                    yield QueueMove(column + JOINS * queues, old - early, joining, zero, zero)
                    with code.when(leaving > old, likely=False):
                        yield QueueMove(leaves, joining, leaving - old, zero, zero)

    def _ask_who_leaves(self, code: Code, cells: Array, said: Array, firing: Value, event: Value, word: Value) -> Value:
        """Note what the event says of its queues, and give the first that it names."""
        first = Variable(code.constant(0))
        for case, columns in switch(code, self._events, self._saying, event, word):
            assert case.slots is not None
            results = run(code, case.program, [cells[column * 2] for column in columns])
            for way, slot, among, passed in zip(case.codes, case.slots, results[::2], results[1::2], strict=True):
                words = said + columns[slot] * _SAID
                words[_FIRING], words[_WAY], words[_AMONG], words[_PASSED] = firing, code.constant(way), among, passed
            first.value = columns[case.slots[0]]
        return first.value


def _case(departures: Departures) -> Case:
    """The slots of which something is said. Its codes are their moves, and its program gives their last two words."""
    builder = Builder(departures.group.shape.capacities)
    said = leaving_at(departures, builder)
    program = builder.finish([word for _, *words in said.values() for word in words])
    return Case(departures.place, departures.rows, program, [way for way, *_ in said.values()], list(said))


def _passes(caller: Caller, own: Array, word: Value, is_accepted: Value) -> Value:
    """Whether the mark of `word` is within the share of its rate at which the event happens."""
    code = caller.code
    real = code.operations(64)
    passes = Variable(code.constant(1, 1))
    with code.when(own[_SHARE].differs(0) & ~is_accepted):
        _called(caller, own[_SHARE], own, word)
        marks = real["real *"](caller[calling.RESULT], real["real of"](code.constant(FINE_MARKS)))
        passes.value = ~real["real <="](marks, real["real of"](fine_mark(word)))
    return passes.value


def _called(caller: Caller, routine: Value, own: Array, word: Value) -> Value:
    logged = caller.call(routine, own[_RECORD], word)
    with caller.code.when(logged.equals(FAILED), likely=False):
        caller.code.give(FAILED)
    return logged
