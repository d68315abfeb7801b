"""The kernel that lists the moves of customers that a part is about to make."""

from collections.abc import Iterator

import numpy as np

from eventkit.forward.calendar.cases_ir import Cases, RowBatch
from eventkit.forward.calendar.records import MOVE
from eventkit.forward.customers.tracks import Tracks
from eventkit.runtime.ir import Code, Kernel, Value, Variable

_WORDS = MOVE.dtype.itemsize // 8


def log_size(tracks: Tracks | None) -> int:
    """Room for the moves of a firing and one that is not kept, and behind them for the memory of routines."""
    if tracks is None:
        return 1
    return tracks.log.most_moves + 2 + (tracks.routines.words // _WORDS if tracks.routines else 0)


def moves_kernel(tracks: Tracks) -> Kernel:
    """A function `(bounds, part, word, log)`, which changes no queue, and gives how many of `MOVE` it has logged.

    The log has the size `log_size`, and is zero at first. It gives `FAILED` if an event does.
    """
    code = Code(arguments=4)
    address, part, word, log_address = code.arguments
    bounds, log = code.array(address, 64), code.array(log_address, 64)
    entries = Variable(code.constant(0))

    def write(way: Value, length: Value, count: Value, among: Value, passed: Value) -> None:
        for field, value in enumerate((way, length, count, among, passed)):
            log[entries.value * _WORDS + field] = value
        entries.value += count.differs(0).to(64)

    if tracks.routines:
        memory = log + (tracks.log.most_moves + 1) * _WORDS
        for own in tracks.routines.moves(code, bounds, memory, part, word, code.constant(1, 1), keep=False):
            write(*own)
        with code.when(tracks.routines.has(code, part)):
            code.give(entries.value)
    for site in Cases(list(_batches(tracks)), len(tracks.events)).sites(code, part) if tracks.cases else ():
        codes, slots = site.batch.plan
        columns = site.columns(word)
        lengths = [bounds[column * 2] for column in columns]
        results = site.ask("moves", lengths)[len(columns) :]
        for move, slot, count, among, passed in zip(codes, slots, *(results[at::3] for at in range(3)), strict=True):
            write(columns[slot] + move, lengths[slot], count, among, passed)
    return code.finish(entries.value)


def _batches(tracks: Tracks) -> Iterator[RowBatch]:
    events = tracks.events
    for case in tracks.cases:
        group = events.model.groups[case.group]
        yield RowBatch(
            numbers=events.starts[case.group] + np.asarray(case.rows),
            columns=group.columns[case.rows],
            functions={"moves": case.program},
            plan=(tuple(case.codes), tuple(case.slots or ())),
            picks=group.picks,
            starts=group.picks.starts[case.rows] if group.picks else None,
        )
