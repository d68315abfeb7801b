"""Lines in an order other than that of arrival: the keys by which a discipline ranks its customers in a heap."""

from typing import Any

from eventkit_networks.customers.loop.access import step_at
from eventkit_networks.customers.loop.draws import draw
from eventkit_networks.customers.loop.parts import part
from eventkit_networks.customers.records import (
    BY_ARRIVAL,
    BY_BEGINNING,
    BY_CHANCE,
    BY_CLASS,
    BY_LEFT,
    BY_MEAN,
    BY_WORK,
    LONGEST,
    MAIN_DRAW,
    ORDER_DRAW,
    PATIENCE_DRAW,
)


@part
def _trait(run: Any, node: Any, customer: Any, trait: int, since: int) -> int:
    step = step_at(run.steps, customer.step)
    if trait == BY_ARRIVAL:
        return customer.entered
    if trait == BY_CLASS:
        return step.rank
    if trait == BY_MEAN:
        return step.mean
    if trait == BY_BEGINNING:
        return customer.began
    if trait == BY_LEFT:
        return since + customer.work
    if trait == BY_WORK:
        return draw(run, customer, step, step.law, MAIN_DRAW)
    if trait == BY_CHANCE:
        # An exponential time beyond the key of the last who was chosen. It has no memory, so all have equal chances.
        return node.virtual + draw(run, customer, step, node.lottery, ORDER_DRAW)
    return customer.entered + (draw(run, customer, step, step.patience, PATIENCE_DRAW) if step.patience else LONGEST)


@part
def rank(run: Any, node: Any, customer: Any, is_serving: bool) -> None:
    """Set a customer's keys: for the line, or reversed for the heap of those in service.

    The work that is left falls alike for all in service, so there it is kept as the time at which it would end.
    """
    sign = -1 if is_serving else 1
    since = run.now if is_serving else 0
    customer.first = sign * node.first_sign * _trait(run, node, customer, node.first_trait, since)
    customer.second = 0
    if node.second_sign:
        customer.second = sign * node.second_sign * _trait(run, node, customer, node.second_trait, since)
    customer.tie = sign * node.tie_sign * customer.serial


@part
def outranks(run: Any, node: Any, waiter: Any, served: Any) -> bool:
    """Whether one in the line comes before one in service."""
    first = waiter.first + served.first + (node.first_trait == BY_LEFT) * node.first_sign * run.now
    second = waiter.second + served.second + (node.second_trait == BY_LEFT) * node.second_sign * run.now
    return (first or second or waiter.tie + served.tie) < 0
