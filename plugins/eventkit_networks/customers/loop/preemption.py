"""Stations at which a customer can be interrupted. Those in service are in a heap, with the last in order on top."""

from typing import Any

from eventkit_networks.customers.loop import heaps
from eventkit_networks.customers.loop.access import entity_at, step_at
from eventkit_networks.customers.loop.calendar import cancel, time_due
from eventkit_networks.customers.loop.lines import join_line, quit_line
from eventkit_networks.customers.loop.orders import outranks, rank
from eventkit_networks.customers.loop.pacing import work_in
from eventkit_networks.customers.loop.parts import part
from eventkit_networks.customers.loop.seats import take_seat
from eventkit_networks.customers.loop.service import free_server, work_on
from eventkit_networks.customers.loop.tally import become
from eventkit_networks.customers.records import PREEMPTING, UNSET, WAITING


@part
def interrupt(run: Any, node: Any, customer: Any) -> None:
    """Stop a customer's service, and free its server."""
    undone = time_due(run, customer) - run.now
    cancel(run, customer)
    customer.work += work_in(run, step_at(run.steps, customer.step).law, undone)
    if node.wears:
        entity_at(run.entities, customer.seat).work += undone
    if node.style == PREEMPTING:
        heaps.remove(run, node.serving, customer)
    free_server(run, node, customer)


@part
def wait_again(run: Any, node: Any, customer: Any) -> None:
    become(run, customer, WAITING)
    join_line(run, node, step_at(run.steps, customer.step), customer)


@part
def staff_by_preemption(run: Any, node: Any) -> None:
    """Give the servers that are up to the customers who come first. None starts while some stay beyond their shift."""
    while node.waiting and node.busy <= node.servers:
        customer = entity_at(run.entities, node.line.head)
        if node.busy >= node.servers:
            last = entity_at(run.entities, node.serving.head)
            if not (last.me and outranks(run, node, customer, last)):
                return
            interrupt(run, node, last)
            wait_again(run, node, last)
            continue
        step = step_at(run.steps, customer.step)
        quit_line(run, node, customer)
        node.busy += 1
        if customer.wait == UNSET:
            customer.wait = run.now - customer.entered
        if node.has_seats:
            take_seat(run, node, step, customer)
        rank(run, node, customer, True)
        heaps.push(run, node.serving, customer)
        work_on(run, node, step, customer)
