"""Waiting at a station or for a pool, with or without patience."""

from typing import Any

from eventkit_networks.customers.loop import heaps, lists, shelves
from eventkit_networks.customers.loop.access import step_at
from eventkit_networks.customers.loop.orders import rank
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.patience import be_patient, stop_waiting
from eventkit_networks.customers.records import AHEAD, PREEMPTING, UNSET


@part
def _in_order(run: Any, node: Any, customer: Any) -> None:
    rank(run, node, customer, False)
    if shelves.is_long(node):
        shelves.shelve(run, node, customer)
    else:
        heaps.push(run, node.line, customer)


@inlined
def join_line(run: Any, node: Any, step: Any, customer: Any) -> None:
    node.waiting += 1
    if node.is_ordered:
        _in_order(run, node, customer)
    else:
        lists.append(run, node.line, customer)
    if step.patience:
        be_patient(run, step, customer)


@inlined
def quit_line(run: Any, node: Any, customer: Any) -> None:
    node.waiting -= 1
    if node.is_ordered:
        if node.lottery and node.line.head == customer.me and not customer.fate and customer.first != AHEAD:
            node.virtual = customer.first
        if customer.child == UNSET:
            shelves.unshelve(run, node, customer)
        else:
            heaps.remove(run, node.line, customer)
        if node.shelved:
            shelves.restock(run, node)
        node.virtual *= node.waiting > 0
    else:
        lists.unlink(run, node.line, customer)
    if customer.leaf:
        stop_waiting(run, node, customer)
    if node.has_roster and (customer.fate or node.style != PREEMPTING):
        lists.strike_off(run, step_at(run.steps, customer.step), customer)
