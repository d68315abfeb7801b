"""A visit to a station, whatever its style: entering, getting a server, finishing and leaving."""

from typing import Any

from eventkit_networks.customers.loop import heaps, lists
from eventkit_networks.customers.loop.access import entity_at, step_at, whole_at
from eventkit_networks.customers.loop.batches import alight, staff_in_batches
from eventkit_networks.customers.loop.blocking import displace, open_door
from eventkit_networks.customers.loop.calendar import schedule
from eventkit_networks.customers.loop.draws import draw
from eventkit_networks.customers.loop.lines import join_line, quit_line
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.preemption import staff_by_preemption
from eventkit_networks.customers.loop.seats import take_seat
from eventkit_networks.customers.loop.service import free_server, work_on
from eventkit_networks.customers.loop.sharing import share_out, start_sharing, stop_sharing
from eventkit_networks.customers.loop.tally import become, begin_visit, end_journey, end_visit
from eventkit_networks.customers.records import (
    BARRED,
    BATCHING,
    DISPLACE,
    LATER_DRAWS,
    MAIN_DRAW,
    PREEMPTING,
    RESERVED,
    SEATED,
    SERVING,
    SHARING,
    UNSET,
)


@inlined
def has_room(run: Any, node: Any, step: Any, customer: Any) -> bool:
    """Whether a customer may enter. If so, it is counted as present."""
    claim = customer.claim
    customer.claim = 0
    if claim == RESERVED:
        return True
    is_full = claim == BARRED or node.present >= node.capacity
    if is_full and not (node.when_full == DISPLACE and displace(run, node, step)):
        return False
    node.present += 1
    return True


@part
def _draw_by_load(run: Any, node: Any, step: Any, customer: Any) -> None:
    law = whole_at(run.numbers, step.table + min(node.present, step.count) - 1).value
    customer.work = draw(run, customer, step, law, MAIN_DRAW)


@inlined
def _start(run: Any, node: Any, step: Any, customer: Any) -> None:
    """Give a customer a server that it will keep."""
    node.busy += 1
    if customer.wait == UNSET:
        customer.wait = run.now - customer.entered
    if node.is_plain:
        become(run, customer, SERVING)
        schedule(run, customer, run.now + customer.work, step.ending)
        return
    if step.count:
        _draw_by_load(run, node, step, customer)
    if node.interrupts:
        customer.second = run.now
    if node.has_seats:
        take_seat(run, node, step, customer)
    work_on(run, node, step, customer)


@inlined
def enter(run: Any, node: Any, step: Any, customer: Any) -> None:
    if step.round:
        if customer.is_admitted:
            end_journey(run, step.round, customer)
        customer.began = run.now
        customer.waited = customer.delayed = 0
    begin_visit(run, step, customer)
    customer.key += step.lap
    customer.draws = LATER_DRAWS
    customer.work = draw(run, customer, step, step.law, MAIN_DRAW)
    if node.style == SEATED and node.busy < node.servers:
        _start(run, node, step, customer)
        return
    if node.has_roster:
        lists.enrol(run, step, customer)
    if node.style == SHARING:
        if step.count:
            _draw_by_load(run, node, step, customer)
        start_sharing(run, node, step, customer)
    else:
        join_line(run, node, step, customer)


@inlined
def staff(run: Any, node: Any, cause: int) -> None:
    """Set a station's servers to work, after any change. The `cause` is its kind of alarm."""
    if node.style == SEATED:
        while node.waiting and node.busy < node.servers:
            customer = entity_at(run.entities, node.line.head)
            quit_line(run, node, customer)
            _start(run, node, step_at(run.steps, customer.step), customer)
    elif node.style == BATCHING:
        if node.busy < node.servers:
            staff_in_batches(run, node, cause)
    elif node.style == PREEMPTING:
        staff_by_preemption(run, node)
    else:
        share_out(run, node)


@part
def finish_pooled(run: Any, node: Any, step: Any, customer: Any) -> None:
    """Take one who has finished out of those who vie for the servers. It keeps one until it leaves."""
    if node.has_roster:
        lists.strike_off(run, step, customer)
    if node.style == SHARING:
        stop_sharing(run, node, customer)
        node.busy += 1
    else:
        heaps.remove(run, node.serving, customer)


@inlined
def leave(run: Any, node: Any, step: Any, customer: Any) -> None:
    """End a visit, at a station or in the line of a pool. Only one who was served still has a server."""
    end_visit(run, step, customer)
    if not customer.fate:
        if node.style == BATCHING:
            alight(run, node, customer)
        else:
            free_server(run, node, customer)
    node.present -= 1
    if node.door.head and node.present < node.capacity:
        open_door(run, node)
    customer.step = customer.onward
