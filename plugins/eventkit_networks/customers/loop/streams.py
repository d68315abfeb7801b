"""Streams of arrivals from outside. A stream's key moves on with each arrival, and gives its customers theirs.

The `phases` of a stream in bursts are their number, the least word of each at the start, and then a row for each: the
law of its stay, and the least word of each move. The stream's `count` is its phase as its next customer comes, and its
`need` the phase as the one after that does.
"""

from typing import Any

import numpy as np

from eventkit_networks.customers.loop import lists
from eventkit_networks.customers.loop.access import step_at, whole_at
from eventkit_networks.customers.loop.calendar import schedule
from eventkit_networks.customers.loop.draws import choose, draw, word_of
from eventkit_networks.customers.loop.entities import create
from eventkit_networks.customers.loop.pacing import time_for
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.tally import add
from eventkit_networks.customers.records import (
    CAME,
    CUSTOMER,
    FATES,
    LATER_DRAWS,
    LONGEST,
    MAIN_DRAW,
    NEXT_ARRIVAL,
    NEXT_MEMBER,
    ORDER_DRAW,
)


@inlined
def _pick(run: Any, word: Any, table: int, count: int) -> int:
    chance = np.int64(word >> np.uint64(1))
    outcome = 0
    while outcome + 1 < count and whole_at(run.numbers, table + outcome + 1).value <= chance:
        outcome += 1
    return outcome


@part
def _gap_in_bursts(run: Any, step: Any, stream: Any) -> int:
    """The time to an arrival from the phase in which the last gap ended."""
    count = whole_at(run.numbers, step.phases).value
    stream.count = stream.need
    gap = 0
    number = LATER_DRAWS
    while True:
        row = step.phases + 1 + count + stream.need * (1 + 2 * count)
        gap = min(gap + draw(run, stream, step, whole_at(run.numbers, row).value, number), LONGEST)
        move = _pick(run, word_of(stream, step, number + 1), row + 1, 2 * count)
        stream.need = move % count
        if move >= count:
            return gap
        number += 2


@inlined
def _next_gap(run: Any, step: Any, stream: Any) -> int:
    return _gap_in_bursts(run, step, stream) if step.phases else draw(run, stream, step, step.law, MAIN_DRAW)


@inlined
def arrive(run: Any, stream: Any) -> Any:
    """Bring in a group, and give its first customer; the others follow.

    A stream's `work` is its next gap, which is drawn a turn early so that nothing waits for it. If the stream has no
    law, it is the place of its last arrival in a trace.
    """
    step = step_at(run.steps, stream.step)
    stream.key += np.uint64(NEXT_ARRIVAL)
    add(run, stream.step, FATES, 1)
    if step.law:
        due = run.now + time_for(run, step.law, stream.work)
    else:
        stream.work += 1
        due = whole_at(run.numbers, stream.work).value
    schedule(run, stream, due, CAME)
    first = create(run, CUSTOMER, step.next)
    first.key = stream.key
    first.began = run.now
    if step.count:
        for member in range(1, choose(run, stream, step, ORDER_DRAW)):
            customer = create(run, CUSTOMER, first.step)
            customer.key = stream.key + np.uint64(member) * np.uint64(NEXT_MEMBER)
            customer.began = run.now
            lists.append(run, run.walking, customer)
    if step.law:
        stream.work = _next_gap(run, step, stream)
    return first


@part
def open_stream(run: Any, step: Any, stream: Any) -> None:
    """Set the first alarm of a stream. If it has a law, its `work` is the first gap: as a time, if it has a `claim`.

    One in bursts that has no claim begins in a phase of the long run, so it is stationary.
    """
    stream.need = stream.count
    if step.phases and not stream.claim:
        count = whole_at(run.numbers, step.phases).value
        stream.need = _pick(run, word_of(stream, step, MAIN_DRAW), step.phases + 1, count)
        stream.work = _gap_in_bursts(run, step, stream)
        stream.key += np.uint64(NEXT_ARRIVAL)
    if step.law:
        schedule(run, stream, run.now + (stream.work if stream.claim else time_for(run, step.law, stream.work)), CAME)
        stream.claim = 0
        stream.work = _next_gap(run, step, stream)
    else:
        schedule(run, stream, whole_at(run.numbers, stream.work).value, CAME)
