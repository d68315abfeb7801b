"""Pools. A customer's places are a chain of tickets, each of which goes on with the visit that began in the line."""

from typing import Any

from eventkit_networks.customers.loop import lists
from eventkit_networks.customers.loop.access import entity_at, node_at, step_at, whole_at
from eventkit_networks.customers.loop.entities import create, discard
from eventkit_networks.customers.loop.lines import join_line, quit_line
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.tally import become, begin_visit, end_visit, turn_away
from eventkit_networks.customers.records import ASIDE, LATER_DRAWS, SERVING, TICKET


@inlined
def _issue(run: Any, pool: Any, step: int, customer: Any) -> Any:
    ticket = create(run, TICKET, step)
    ticket.ticket = customer.ticket
    customer.ticket = ticket.me
    pool.busy += 1
    return ticket


@part
def take_place(run: Any, number: int, customer: Any) -> bool:
    """Whether a customer has a place in the pool of the step of this `number`. It takes one if one is free."""
    step = step_at(run.steps, number)
    ticket = entity_at(run.entities, customer.ticket)
    while ticket.me:
        if step_at(run.steps, ticket.step).node == step.node:
            return True
        ticket = entity_at(run.entities, ticket.ticket)
    pool = node_at(run.nodes, step.node)
    if pool.busy >= pool.servers:
        return False
    pool.present += 1
    ticket = _issue(run, pool, number, customer)
    begin_visit(run, step, ticket)
    ticket.state = SERVING
    return True


@part
def wait_for_place(run: Any, step: Any, customer: Any) -> bool:
    """Put a customer in the line of a pool, or turn it away. Gives whether it stays."""
    pool = node_at(run.nodes, step.node)
    if pool.present >= pool.capacity:
        turn_away(run, step, customer)
        return False
    pool.present += 1
    begin_visit(run, step, customer)
    customer.draws = LATER_DRAWS
    join_line(run, pool, step, customer)
    return True


@inlined
def _admit(run: Any, pool: Any) -> None:
    customer = entity_at(run.entities, pool.line.head)
    quit_line(run, pool, customer)
    become(run, customer, ASIDE)
    ticket = _issue(run, pool, customer.step, customer)
    ticket.state = SERVING
    ticket.entered = customer.entered
    ticket.wait = ticket.delay = customer.delay
    customer.waited += customer.delay
    customer.delayed += customer.delay
    customer.step = step_at(run.steps, customer.step).next
    lists.append(run, run.walking, customer)


@part
def give_back(run: Any, step: Any, customer: Any) -> None:
    """Give back a customer's places in the pools that do not hold the place that `step` belongs to."""
    before = customer
    while before.ticket:
        ticket = entity_at(run.entities, before.ticket)
        taken_at = step_at(run.steps, ticket.step)
        if whole_at(run.numbers, step.keeps + taken_at.pool).value:
            before = ticket
            continue
        before.ticket = ticket.ticket
        end_visit(run, taken_at, ticket)
        discard(run, ticket)
        pool = node_at(run.nodes, taken_at.node)
        pool.busy -= 1
        pool.present -= 1
        if pool.waiting:
            _admit(run, pool)
