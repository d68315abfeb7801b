"""The kernel that lists the moves of customers that a part is about to make."""

from collections.abc import Iterator

import numpy as np

from eventkit.forward.calendar.cases_ir import Cases, RowBatch
from eventkit.forward.calendar.records import MOVE
from eventkit.forward.customers.tracks import Tracks
from eventkit.runtime.ir import Code, Kernel, Variable


def moves_kernel(tracks: Tracks) -> Kernel:
    """A function `(bounds, part, word, log)`, which changes no queue, and gives how many of `MOVE` it has logged."""
    code = Code(arguments=4)
    address, part, word, log_address = code.arguments
    bounds, log = code.array(address, 64), code.array(log_address, 64)
    entries = Variable(code.constant(0))
    for site in Cases(list(_batches(tracks)), len(tracks.events)).sites(code, part):
        codes, slots = site.batch.plan
        columns = site.columns(word)
        lengths = [bounds[column * 2] for column in columns]
        results = site.ask("moves", lengths)[len(columns) :]
        for move, slot, count, among, passed in zip(codes, slots, *(results[at::3] for at in range(3)), strict=True):
            fields = columns[slot] + move, lengths[slot], count, among, passed
            for field, value in enumerate(fields):
                log[entries.value * len(MOVE.dtype) + field] = value
            entries.value += count.differs(0).to(64)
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
