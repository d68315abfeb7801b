"""Streams of arrivals from outside. A stream's key moves on with each arrival, and gives its customers theirs."""

from typing import Any

import numpy as np

from eventkit_networks.customers.loop import lists
from eventkit_networks.customers.loop.access import step_at, whole_at
from eventkit_networks.customers.loop.calendar import schedule
from eventkit_networks.customers.loop.draws import choose, draw
from eventkit_networks.customers.loop.entities import create
from eventkit_networks.customers.loop.pacing import time_for
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.tally import add
from eventkit_networks.customers.records import CAME, CUSTOMER, FATES, MAIN_DRAW, NEXT_ARRIVAL, NEXT_MEMBER, ORDER_DRAW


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
        stream.work = draw(run, stream, step, step.law, MAIN_DRAW)
    return first


@part
def open_stream(run: Any, step: Any, stream: Any) -> None:
    """Set the first alarm of a stream. If it has a law, its `work` is the first gap: as a time, if it has a `claim`."""
    if step.law:
        schedule(run, stream, run.now + (stream.work if stream.claim else time_for(run, step.law, stream.work)), CAME)
        stream.claim = 0
        stream.work = draw(run, stream, step, step.law, MAIN_DRAW)
    else:
        schedule(run, stream, whole_at(run.numbers, stream.work).value, CAME)
