"""Waiting at a station or for a pool, with or without patience."""

from typing import Any

from eventkit_networks.customers.loop import heaps, lists
from eventkit_networks.customers.loop.access import entity_at, prefetch, step_at
from eventkit_networks.customers.loop.calendar import WIDE, cancel, schedule, send_for_leaf
from eventkit_networks.customers.loop.draws import draw
from eventkit_networks.customers.loop.orders import rank
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.records import GAVE_UP, PATIENCE_DRAW, PREEMPTING, UNSET


@part
def _in_order(run: Any, node: Any, customer: Any) -> None:
    rank(run, node, customer, False)
    heaps.push(run, node.line, customer)


@part
def _be_patient(run: Any, step: Any, customer: Any) -> None:
    """Set the alarm of a customer's patience, which starts afresh after an interruption."""
    number = PATIENCE_DRAW
    if customer.wait != UNSET:
        number = customer.draws
        customer.draws += 1
    schedule(run, customer, run.now + draw(run, customer, step, step.patience, number), GAVE_UP)


@inlined
def join_line(run: Any, node: Any, step: Any, customer: Any) -> None:
    node.waiting += 1
    if node.is_ordered:
        _in_order(run, node, customer)
    else:
        lists.append(run, node.line, customer)
    if step.patience:
        _be_patient(run, step, customer)


@inlined
def quit_line(run: Any, node: Any, customer: Any) -> None:
    node.waiting -= 1
    if node.is_ordered:
        if node.lottery and node.line.head == customer.me and not customer.fate:
            node.virtual = customer.first
        heaps.remove(run, node.line, customer)
        node.virtual *= node.waiting > 0
    else:
        lists.unlink(run, node.line, customer)
        if run.width >= WIDE and node.waiting:
            first = entity_at(run.entities, node.line.head)
            send_for_leaf(run, first)
            prefetch(entity_at(run.entities, first.next))
    if customer.leaf:
        cancel(run, customer)
    if node.has_roster and (customer.fate or node.style != PREEMPTING):
        lists.strike_off(run, step_at(run.steps, customer.step), customer)
