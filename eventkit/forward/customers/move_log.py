"""A kernel that takes the steps of one run, and lists the moves of customers that they make."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eventkit.couplings.engines.event_draws_ir import BLOCK, BlockDraws
from eventkit.model.tracing.program import Program
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable
from eventkit.structure.actions import passing
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import below, fine_mark, with_picks, word_of
from eventkit.support.arrays import Ints

STEP, MOVE, COUNT, NUMBER, PASSED = range(5)
"""The words of an entry in the log: the step within its block, the move, how often it is made, its number, and how
many customers at the head of the place are passed over."""
ENTRY = 5
_FEW_MOVES = 6
"""An event with no more writes each entry whether it is kept or not, which spares a branch."""


class Case(NamedTuple):
    """Some `rows` of the group at the place `group`, whose moves are worked out by the same `program`.

    That gives the new length of each slot, and then the last three words of each move. Move `i` is known by
    `codes[i]`, plus the column in the slot `slots[i]` if there are `slots`.
    """

    group: int
    rows: Ints
    program: Program
    codes: Sequence[int]
    slots: Sequence[int] | None = None


def log_size(cases: Sequence[Case]) -> int:
    """The most entries of one block, with room for one that is not kept."""
    return BLOCK * max(len(case.codes) for case in cases) + 1


def move_log(events: Events, cases: Sequence[Case]) -> Kernel:
    """A function `(key, state, first, log)`, which takes the `BLOCK` steps from `first` and counts the entries."""
    code = Code(arguments=4)
    key, address, first, log = code.arguments
    start, increment = (code.array(key, 64)[word] for word in range(2))
    records, words = _records(events, cases)
    drawn = BlockDraws(code, events.chooser).fill(start, increment, first, first + BLOCK)
    writer = _Writer(code, code.array(address, 64), code.array(log, 64))
    with code.count(0, BLOCK) as step:
        record = code.table(records) + drawn[step].to(64) * 2
        for number in code.cases(record[0], len(cases)):
            word = word_of(start, increment, first + step)
            writer.take(events, cases[number], code.table(words) + record[1], step, word)
    return code.finish(writer.entries.value)


def _records(events: Events, cases: Sequence[Case]) -> tuple[Ints, Ints]:
    """For each event, its case and the place of its words; and those, which are its columns and its pools' starts."""
    records = np.zeros((len(events), 2), np.int64)
    blocks = [np.zeros(1, np.int64)]
    place = 1
    for number, case in enumerate(cases):
        group = events.model.groups[case.group]
        block = np.hstack([group.columns[case.rows], *([group.picks.starts[case.rows]] if group.picks else [])])
        numbers = events.starts[case.group] + case.rows
        records[numbers, 0] = number
        records[numbers, 1] = place + np.arange(len(block)) * block.shape[1]
        blocks.append(block.ravel())
        place += block.size
    return records, np.concatenate(blocks).astype(np.int64)


class _Writer:
    def __init__(self, code: Code, state: Array, log: Array) -> None:
        self._code = code
        self._state = state
        self._log = log
        self.entries = Variable(code.constant(0))

    def take(self, events: Events, case: Case, words: Array, step: Value, word: Value) -> None:
        """Emit one step of an event of `case`."""
        code = self._code
        group = events.model.groups[case.group]
        slots = group.columns.shape[1]
        if len(case.rows) == 1:
            columns = [code.constant(column) for column in group.columns[case.rows[0]]]
        else:
            columns = [words[slot] for slot in range(slots)]
        if picks := group.picks:
            starts = [words[slots + place] for place in range(len(picks.slots))]
            columns = with_picks(code, picks, columns, starts, [code.constant(size) for size in picks.sizes], word)
        before = [self._state[column] for column in columns]
        passes = code.constant(1)
        if thinning := group.thinning:
            mark = below(word, code.constant(thinning.marks)) if thinning.whole else fine_mark(word)
            (passes,) = self._run(passing(thinning, group.shape.capacities), [*before, mark])
        with code.when(passes.differs(0)):
            results = self._run(case.program, before)
            for slot in range(picks.own if picks else slots):
                if results[slot] is not before[slot]:
                    self._state[columns[slot]] = results[slot]
            for place, first in enumerate(range(slots, len(results), ENTRY - COUNT)):
                count, number, passed = results[first : first + ENTRY - COUNT]
                move = code.constant(case.codes[place]) + (0 if case.slots is None else columns[case.slots[place]])
                with code.when(count.differs(0) | int(len(case.codes) <= _FEW_MOVES)):
                    self._write([step, move, count, number, passed])

    def _run(self, program: Program, inputs: Sequence[Value]) -> list[Value]:
        code = self._code
        return program.run(inputs, code.operations(64), [code.constant(each) for each in program.constants])

    def _write(self, entry: Sequence[Value]) -> None:
        for place, value in enumerate(entry):
            self._log[self.entries.value * ENTRY + place] = value
        self.entries.value += entry[COUNT].differs(0).to(64)
