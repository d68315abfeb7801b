"""Tournament trees of alarms, whose root is the next to ring.

Alarms of one time ring in the order of their kinds, and then of their entities' serial numbers. The leaves are numbered
from 1. An empty one holds the number of the next that is free.
"""

from typing import Any

from eventkit_networks.customers.loop.access import alarm_at, earlier, entity_at
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.records import ENTITY_BITS, KIND_SHIFT, NEVER

_SERIAL_MASK = 2 ** (KIND_SHIFT - ENTITY_BITS) - 1
_ENTITY_MASK = 2**ENTITY_BITS - 1


@inlined
def order_of(entity: Any, kind: int) -> int:
    return kind << KIND_SHIFT | (entity.serial & _SERIAL_MASK) << ENTITY_BITS | entity.me


@inlined
def owner(run: Any, alarm: Any) -> Any:
    return entity_at(run.entities, alarm.order & _ENTITY_MASK)


@inlined
def set_leaf(tree: Any, leaf: int, time: int, order: int) -> None:
    """Play every match up to the root. In a shallow tree that is quicker than to see where it could stop."""
    place = tree.width + leaf - 1
    while True:
        alarm = alarm_at(tree.alarms, place)
        alarm.time = time
        alarm.order = order
        if place == 1:
            return
        rival = alarm_at(tree.alarms, place ^ 1)
        time, order = earlier(time, order, rival.time, rival.order)
        place >>= 1


@inlined
def take_leaf(tree: Any) -> int:
    if not tree.free:
        _widen(tree)
    leaf = tree.free
    tree.free = alarm_at(tree.alarms, tree.width + leaf - 1).order
    return leaf


@part
def _widen(tree: Any) -> None:
    """Double the leaves, when all are in use. The tree becomes the left half of the new one."""
    level = tree.width
    while level:
        for place in range(level):
            old = alarm_at(tree.alarms, level + place)
            moved = alarm_at(tree.alarms, 2 * level + place)
            moved.time = old.time
            moved.order = old.order
            empty = alarm_at(tree.alarms, 3 * level + place)
            empty.time = NEVER
            empty.order = level + place + 2 if place + 1 < level else 0
        level >>= 1
    tree.free = tree.width + 1
    tree.width *= 2
