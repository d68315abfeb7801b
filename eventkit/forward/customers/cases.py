"""Sets of events whose moves of customers are worked out by the same program, and the code that runs one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eventkit.model.tracing.program import Program
from eventkit.runtime.ir import Code, Value
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import with_picks
from eventkit.support.arrays import Ints

_NO_CASE = -1


class Case(NamedTuple):
    """Some `rows` of the group at the place `group`, whose moves are worked out by the same `program`.

    That gives the new length of each slot, and then three words for each move: how often it is made, its number, and
    how many customers at the head of the place are passed over. Move `i` is known by `codes[i]`, plus the column in the
    slot `slots[i]` if there are `slots`.
    """

    group: int
    rows: Ints
    program: Program
    codes: Sequence[int]
    slots: Sequence[int] | None = None


def run(code: Code, program: Program, inputs: Sequence[Value]) -> list[Value]:
    return program.run(inputs, code.operations(64), [code.constant(each) for each in program.constants])


def switch(
    code: Code, events: Events, alike: Sequence[Sequence[Case]], event: Value, word: Value
) -> Iterator[tuple[Case, list[Value]]]:
    """A switch on the list of cases that has `event`, if one does. It gives the first of each, and the event's columns.

    Its picks are made by `word`. Cases that are `alike` have none, unless they are alone.
    """
    records, words = _records(events, alike)
    record = code.table(records) + event * 2
    own = code.table(words) + record[1]
    is_whole = bool((records[:, 0] != _NO_CASE).all())
    for number in code.cases(record[0], len(alike) + (not is_whole)):
        if number == len(alike):
            continue
        case = alike[number][0]
        group = events.model.groups[case.group]
        slots = group.columns.shape[1]
        if len(alike[number]) == 1 and len(case.rows) == 1:
            columns = [code.constant(column) for column in group.columns[case.rows[0]]]
        else:
            columns = [own[slot] for slot in range(slots)]
        if picks := group.picks:
            starts = [own[slots + place] for place in range(len(picks.slots))]
            columns = with_picks(code, picks, columns, starts, [code.constant(size) for size in picks.sizes], word)
        yield case, columns


def _records(events: Events, alike: Sequence[Sequence[Case]]) -> tuple[Ints, Ints]:
    """For each event, its list and the place of its words; and those, which are its columns and its pools' starts."""
    records = np.tile([_NO_CASE, 0], (len(events), 1)).astype(np.int64)
    blocks = [np.zeros(1, np.int64)]
    place = 1
    for number, cases in enumerate(alike):
        for case in cases:
            group = events.model.groups[case.group]
            block = np.hstack([group.columns[case.rows], *([group.picks.starts[case.rows]] if group.picks else [])])
            numbers = events.starts[case.group] + case.rows
            records[numbers, 0] = number
            records[numbers, 1] = place + np.arange(len(block)) * block.shape[1]
            blocks.append(block.ravel())
            place += block.size
    return records, np.concatenate(blocks).astype(np.int64)
