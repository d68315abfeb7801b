"""The flows of the events that run by routines: each is tried in each state, in machine code, and then undone."""

import zlib
from collections.abc import Sequence
from functools import cache

import attrs
import numpy as np

from eventkit.kernel.streams import GOLDEN, mix
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable
from eventkit.structure.routines import calling
from eventkit.structure.routines.calling import FAILED, Caller
from eventkit.structure.routines.jobs import FLAGS, Job
from eventkit.structure.routines.placed import RECORD, ROUTINE, Placed
from eventkit.structure.routines.routine import Routine
from eventkit.support.arrays import Floats, Ints
from eventkit.support.defaults import declares

KINDS_OF_FIRING = 4
_TALLY, _SHARE, _RECORD, _RATE, _ENTRY, _OWN_MOVES, _WORDS = range(7)
"""The words of an event: its two routines, its record, and so on; and then how many they are."""
_LINE, _SIGN, _PART = range(3)
"""The words of a column: its line, whether those who enter (1) or leave (-1) are counted, and its share of the line."""


@attrs.frozen(eq=False)
class RoutineFlows:
    """The tables for the events of some groups that have routines."""

    _placed: Placed
    _events: Ints
    _columns: Ints
    _lines: int
    _entries: int

    @classmethod
    def of(
        cls,
        model: Model,
        groups: Sequence[Group],
        routines: Sequence[Routine],
        by_column: tuple[Ints, Ints, Floats],
        entries: int,
        exact: bool,
    ) -> "RoutineFlows":
        """`by_column` are the words of each column. If `exact`, every outcome is tried, and not one at random."""
        placed = Placed.of(model, groups, routines)
        sizes = [len(group.rates) for group in groups]
        events = np.zeros((sum(sizes), _WORDS), np.int64)
        events[:, [_TALLY, _RECORD]] = placed.calls(Job.LIST_TALLY if exact else Job.TALLY)[:, [ROUTINE, RECORD]]
        if any(group.thinning for group in groups):
            thinned = np.repeat([group.thinning is not None for group in groups], sizes)
            events[:, _SHARE] = placed.calls(Job.SHARE)[:, ROUTINE] * thinned
        events[:, _RATE] = np.concatenate([group.rates for group in groups]).view(np.int64)
        events[:, _ENTRY] = np.minimum(np.concatenate([group.entries for group in groups]), entries - 1)
        events[:, _OWN_MOVES] = np.repeat([declares(group.shape.event, "moves_customer") for group in groups], sizes)
        lines, signs, parts = by_column
        return cls(placed, events, np.column_stack([lines, signs, parts.view(np.int64)]), int(lines.max()) + 1, entries)

    def __call__(self, states: Ints) -> tuple[Floats, Floats]:
        """For each column of `states`: the throughput of each line; and by kind of firing, the rate of each entry."""
        rows = np.ascontiguousarray(states.T, np.int64)
        flows = np.zeros((len(rows), self._lines + KINDS_OF_FIRING * self._entries))
        context = self._placed.context()
        seed = zlib.crc32(rows.data)  # of all the states together, so that the result repeats and none steers its own
        tables = self._events, len(self._events), self._columns, self._lines, self._entries
        _kernel()(context.words, rows, *rows.shape, seed, *tables, flows)
        calling.raise_failure()
        return flows[:, : self._lines].T, flows[:, self._lines :].T.reshape(KINDS_OF_FIRING, self._entries, -1)


@cache
def _kernel() -> Kernel:
    code = Code(arguments=11)
    context, states, count, size, seed, events, event_count, columns, lines, entries, flows = code.arguments
    caller = Caller(code, context)
    cells = caller.array(calling.CELLS)
    times = code.operations(64)["real *"]

    def called(routine: Value, record: Value, word: Value) -> Value:
        logged = caller.call(routine, record, word)
        with code.when(logged.equals(FAILED), likely=False):
            code.give(FAILED)
        return logged

    with code.count(0, count) as row:
        with code.count(0, size) as column:
            cells[column * 2] = cells[column * 2 + 1] = code.array(states, 64)[row * size + column]
        own = code.array(flows, 64) + row * (lines + entries * KINDS_OF_FIRING)
        with code.count(0, event_count) as number:
            event = code.array(events, 64) + number * _WORDS
            word = mix(mix(seed + row * GOLDEN) + number * GOLDEN)
            rate = Variable(event[_RATE])
            with code.when(event[_SHARE].differs(0)):
                called(event[_SHARE], event[_RECORD], word)
                rate.value = times(rate.value, caller[calling.RESULT])
            with code.when(rate.value > 0), caller.outcomes():
                logged = called(event[_TALLY], event[_RECORD], word)
                weight = times(rate.value, caller.chance())
                changed = _add_throughputs(caller, logged, code.array(columns, 64), own, weight)
                for kind, happened in enumerate(_firings(caller[calling.RESULT], event[_OWN_MOVES], changed)):
                    _add(own + lines + entries * kind + event[_ENTRY], happened.choose(weight, 0))
    return code.finish()


def _add_throughputs(caller: Caller, logged: Value, columns: Array, throughputs: Array, weight: Value) -> Value:
    """Add the customers of a firing, and undo it. Gives whether it changed anything."""
    code = caller.code
    operations = code.operations(64)
    replaced = caller.array(calling.DEPARTURES)
    changed = Variable(code.constant(0))
    with caller.changes(logged) as (column, cells):
        own = columns + column * (_PART + 1)
        change = cells[0] - cells[1]
        customers = operations["real of"]((change * own[_SIGN]).max(0) + replaced[column])
        _add(throughputs + own[_LINE], operations["real *"](operations["real *"](customers, weight), own[_PART]))
        changed.value |= change | replaced[column]
        cells[0] = cells[1]
        replaced[column] = code.constant(0)
    return changed.value.differs(0)


def _firings(flags: Value, has_own_moves: Value, changed: Value) -> list[Value]:
    """Whether a firing is of each of the four kinds of `Firings`, in their order."""
    moves, refused, holds = ((flags & bit).differs(0) for bit in FLAGS.values())
    moving = has_own_moves.differs(0).choose(moves, changed)
    return [moving, refused, moving | refused, moving & (~refused | holds)]


def _add(total: Array, number: Value) -> None:
    total[0] = total.code.operations(64)["real +"](total[0], number)
