"""The start of a row of the timetable. It comes before all else at its instant, and has no alarm."""

from typing import Any

from eventkit_networks.customers.loop import heaps, lists
from eventkit_networks.customers.loop.access import entity_at, node_at, step_at, whole_at
from eventkit_networks.customers.loop.calendar import time_due
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.patience import be_patient
from eventkit_networks.customers.loop.preemption import interrupt, wait_again
from eventkit_networks.customers.loop.stations import staff
from eventkit_networks.customers.loop.tally import become
from eventkit_networks.customers.records import AHEAD, CAME, CUSTOMER, NOBODY, PREEMPTING, SERVING, WAITING


@inlined
def _send_to_head(run: Any, node: Any, customer: Any) -> None:
    step = step_at(run.steps, customer.step)
    become(run, customer, WAITING)
    node.waiting += 1
    if node.is_ordered:
        run.serial += 1
        customer.first = AHEAD
        customer.second = -run.now
        customer.tie = -run.serial
        heaps.push(run, node.line, customer)
    else:
        lists.prepend(run, node.line, customer)
    if node.has_roster:
        lists.enrol_first(run, step, customer)
    if step.patience:
        be_patient(run, step, customer)


@inlined
def _is_later(node: Any, customer: Any, other: Any) -> bool:
    """Whether one in service is interrupted before another. Where it keeps its server, `second` is when it started."""
    if node.style == PREEMPTING:
        return (customer.first - other.first or customer.second - other.second or customer.tie - other.tie) < 0
    return (customer.second - other.second or customer.entered - other.entered or customer.serial - other.serial) > 0


@part
def _interrupt_surplus(run: Any, node: Any, number: int) -> None:
    """Stop services until the station of this `number` has enough servers. Those that end now are left to end."""
    while node.busy > node.servers:
        staying = node.busy
        last = entity_at(run.entities, NOBODY)
        for place in range(NOBODY + 1, run.size):
            customer = entity_at(run.entities, place)
            if customer.role != CUSTOMER or customer.state != SERVING:
                continue
            step = step_at(run.steps, customer.step)
            if step.node != number:
                continue
            if time_due(run, customer) == run.now and not customer.work:
                staying -= 1
            elif not last.me or _is_later(node, customer, last):
                last = customer
        if staying <= node.servers or not last.me:
            return
        interrupt(run, node, last)
        if node.style == PREEMPTING:
            wait_again(run, node, last)
        else:
            _send_to_head(run, node, last)


@part
def change_shift(run: Any) -> None:
    """Start the next row, now. The run's `rota` has each station to visit, and then its servers by row."""
    run.row = run.row + 1 if run.row + 1 < run.rows else 0
    run.row_end = run.now + whole_at(run.numbers, run.lengths + run.row).value
    for place in range(run.rota, run.rota_end, run.rows + 1):
        number = whole_at(run.numbers, place).value
        node = node_at(run.nodes, number)
        node.servers = whole_at(run.numbers, place + 1 + run.row).value
        if node.interrupts:
            _interrupt_surplus(run, node, number)
        staff(run, node, CAME)
