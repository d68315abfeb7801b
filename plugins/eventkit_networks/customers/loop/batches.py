"""Stations that serve in batches. A batch is a job of its own, and its customers stand `ASIDE` in a list behind it."""

from typing import Any

from eventkit_networks.customers.loop import lists
from eventkit_networks.customers.loop.access import column_at, entity_at, step_at, whole_at
from eventkit_networks.customers.loop.calendar import cancel, schedule, time_due
from eventkit_networks.customers.loop.draws import draw
from eventkit_networks.customers.loop.entities import create, discard
from eventkit_networks.customers.loop.lines import quit_line
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.seats import take_seat
from eventkit_networks.customers.loop.service import free_server, work_on
from eventkit_networks.customers.loop.tally import become
from eventkit_networks.customers.records import (
    ASIDE,
    BATCH,
    BATCH_DUE,
    CAME,
    HELD,
    LATER_DRAWS,
    MAIN_DRAW,
    NEVER,
    NOBODY,
)


@inlined
def _longest_waiting(run: Any, node: Any) -> int:
    """When the one who has waited longest came."""
    if not node.is_ordered:
        return entity_at(run.entities, node.line.head).entered
    came = NEVER
    for column in range(node.first_column, node.end_column):
        oldest = column_at(run.columns, column).roster.head
        if oldest:
            came = min(came, entity_at(run.entities, oldest).entered)
    return came


@inlined
def _load(run: Any, node: Any) -> None:
    """Start a batch, which has the class and the randomness of its first customer."""
    first = entity_at(run.entities, node.line.head)
    step = step_at(run.steps, first.step)
    batch = create(run, BATCH, first.step)
    batch.key = first.key
    batch.draws = LATER_DRAWS
    batch.count = min(node.waiting, node.most)
    batch.work = draw(run, batch, step, whole_at(run.numbers, step.table + batch.count - 1).value, MAIN_DRAW)
    last = batch
    for _ in range(batch.count):
        customer = entity_at(run.entities, node.line.head)
        quit_line(run, node, customer)
        become(run, customer, ASIDE)
        customer.wait = run.now - customer.entered
        customer.seat = batch.me
        last.next = customer.me
        last = customer
    node.busy += 1
    if node.has_seats:
        take_seat(run, node, step, batch)
    work_on(run, node, step, batch)


@part
def staff_in_batches(run: Any, node: Any, cause: int) -> None:
    """Start the batches that are due, after an alarm of the kind `cause`; an arrival counts as `CAME`.

    One that is not full lets the others of this instant come: after an arrival, or a departure that may let some in.
    """
    is_early = cause == CAME or (node.refills and cause != BATCH_DUE)
    clock = entity_at(run.entities, node.clock)
    while node.busy < node.servers and node.waiting >= node.least:
        due = max(_longest_waiting(run, node) + node.wait, run.now)
        if node.waiting < node.most and (is_early or due > run.now):
            if clock.leaf and time_due(run, clock) != due:
                cancel(run, clock)
            if not clock.leaf:
                schedule(run, clock, due, BATCH_DUE)
            return
        _load(run, node)
    if clock.leaf:
        cancel(run, clock)


@part
def unload(run: Any, batch: Any) -> None:
    """Let the customers of a batch finish, in their order. Its server is held until the last has left."""
    become(run, batch, HELD)
    following = batch.next
    batch.next = NOBODY
    while following:
        customer = entity_at(run.entities, following)
        following = customer.next
        lists.append(run, run.finishing, customer)


@inlined
def alight(run: Any, node: Any, customer: Any) -> None:
    batch = entity_at(run.entities, customer.seat)
    customer.seat = NOBODY
    batch.count -= 1
    if not batch.count:
        become(run, batch, ASIDE)
        free_server(run, node, batch)
        discard(run, batch)
