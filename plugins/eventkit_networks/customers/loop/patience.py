"""The alarms of those who wait. They may be very many, and most never ring, so they have a tree of their own.

Its root is copied to one leaf of the calendar, the run's `proxy`.
"""

from typing import Any

from eventkit_networks.customers.loop.access import alarm_at, earlier, entity_at, prefetch
from eventkit_networks.customers.loop.draws import draw
from eventkit_networks.customers.loop.pacing import time_for
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.trees import order_of, owner, set_leaf, take_leaf
from eventkit_networks.customers.records import GAVE_UP, NEVER, PATIENCE_DRAW, UNSET

_WIDE = 2**12
"""With this many leaves, little is in the processor's cache, so what will soon be needed is sent for."""
_FAR_LEVELS = 8
_LEVELS_OF_A_CANCELLING = 3


@part
def _set(run: Any, leaf: int, time: int, order: int) -> None:
    """Play the matches above a leaf until one has the winner that it had, which is mostly soon."""
    tree = run.patience
    place = tree.width + leaf - 1
    while True:
        alarm = alarm_at(tree.alarms, place)
        if alarm.time == time and alarm.order == order:
            return
        alarm.time = time
        alarm.order = order
        if place == 1:
            break
        rival = alarm_at(tree.alarms, place ^ 1)
        time, order = earlier(time, order, rival.time, rival.order)
        place >>= 1
    run.proxy = run.proxy or take_leaf(run.calendar)
    set_leaf(run.calendar, run.proxy, time, order)
    prefetch(owner(run, alarm))


@inlined
def _send_for(tree: Any, customer: Any, levels: int) -> None:
    for level in range(levels):
        prefetch(alarm_at(tree.alarms, (tree.width + customer.leaf - 1) >> level))


@part
def be_patient(run: Any, step: Any, customer: Any) -> None:
    """Set the alarm of a customer's patience, which starts afresh after an interruption."""
    number = PATIENCE_DRAW
    if customer.wait != UNSET:
        number = customer.draws
        customer.draws += 1
    tree = run.patience
    customer.leaf = take_leaf(tree)
    patience = time_for(run, step.patience, draw(run, customer, step, step.patience, number))
    _set(run, customer.leaf, run.now + patience, order_of(customer, GAVE_UP))
    if tree.width >= _WIDE:
        _send_for(tree, owner(run, alarm_at(tree.alarms, 1)), _FAR_LEVELS)


@part
def stop_waiting(run: Any, node: Any, customer: Any) -> None:
    """Take away the alarm of one who has left the line of `node`."""
    tree = run.patience
    _set(run, customer.leaf, NEVER, tree.free)
    tree.free = customer.leaf
    customer.leaf = 0
    if tree.width >= _WIDE and node.waiting:
        first = entity_at(run.entities, node.line.head)
        _send_for(tree, first, _LEVELS_OF_A_CANCELLING)
        prefetch(entity_at(run.entities, first.next))
