"""The calendar: a tournament tree of alarms, whose root is the next to ring. An entity has one alarm at most.

Alarms of one time ring in the order of their kinds, and then of their entities' serial numbers. The leaves are numbered
from 1. An empty one holds the number of the next that is free.
"""

from typing import Any

from eventkit_networks.customers.loop.access import alarm_at, earlier, entity_at, prefetch
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.records import ENTITY_BITS, NEVER

KIND_SHIFT = 60
_SERIAL_MASK = 2 ** (KIND_SHIFT - ENTITY_BITS) - 1
_ENTITY_MASK = 2**ENTITY_BITS - 1
WIDE = 2**12
"""With this many leaves, little is in the processor's cache, so what will soon be needed is sent for."""
_FAR_LEVELS = 8
_CONTENDERS = 4


@inlined
def _set_leaf(run: Any, leaf: int, time: int, order: int) -> None:
    tree = run.calendar
    place = run.width + leaf - 1
    while True:
        alarm = alarm_at(tree, place)
        alarm.time = time
        alarm.order = order
        if place == 1:
            return
        rival = alarm_at(tree, place ^ 1)
        time, order = earlier(time, order, rival.time, rival.order)
        place >>= 1


@part
def _widen(run: Any) -> None:
    """Double the leaves, when all are in use. The tree becomes the left half of the new one."""
    level = run.width
    while level:
        for place in range(level):
            old = alarm_at(run.calendar, level + place)
            moved = alarm_at(run.calendar, 2 * level + place)
            moved.time = old.time
            moved.order = old.order
            empty = alarm_at(run.calendar, 3 * level + place)
            empty.time = NEVER
            empty.order = level + place + 2 if place + 1 < level else 0
        level >>= 1
    run.free_leaf = run.width + 1
    run.width *= 2


@inlined
def schedule(run: Any, entity: Any, time: int, kind: int) -> None:
    """Give an alarm to an entity that has none. It takes the leaf of the one that just rang, to spare a pass."""
    leaf = run.fired
    run.fired = 0
    if not leaf:
        if not run.free_leaf:
            _widen(run)
        leaf = run.free_leaf
        run.free_leaf = alarm_at(run.calendar, run.width + leaf - 1).order
    entity.leaf = leaf
    _set_leaf(run, leaf, time, kind << KIND_SHIFT | (entity.serial & _SERIAL_MASK) << ENTITY_BITS | entity.me)


@inlined
def settle(run: Any) -> Any:
    """Empty the leaf of the alarm that last rang, unless it has been taken, and give the next alarm."""
    if run.fired:
        _set_leaf(run, run.fired, NEVER, run.free_leaf)
        run.free_leaf = run.fired
        run.fired = 0
    return alarm_at(run.calendar, 1)


@inlined
def time_due(run: Any, entity: Any) -> int:
    return alarm_at(run.calendar, run.width + entity.leaf - 1).time


@part
def cancel(run: Any, entity: Any) -> None:
    """Take away the alarm of an entity that has one."""
    settle(run)
    run.fired = entity.leaf
    entity.leaf = 0


@inlined
def send_for_leaf(run: Any, entity: Any) -> None:
    for level in range(_FAR_LEVELS):
        prefetch(alarm_at(run.calendar, (run.width + entity.leaf - 1) >> level))


@part
def _look_ahead(run: Any) -> None:
    """Send for the entity that is next in each eighth of the tree, and for the leaf of that in each quarter."""
    for place in range(_CONTENDERS, 2 * _CONTENDERS):
        for half in range(2):
            prefetch(entity_at(run.entities, alarm_at(run.calendar, 2 * place + half).order & _ENTITY_MASK))
        if alarm_at(run.calendar, place).time != NEVER:
            send_for_leaf(run, entity_at(run.entities, alarm_at(run.calendar, place).order & _ENTITY_MASK))


@inlined
def ring(run: Any, alarm: Any) -> Any:
    """Move the clock on to the `alarm` that `settle` gave, and give its entity."""
    entity = entity_at(run.entities, alarm.order & _ENTITY_MASK)
    run.now = alarm.time
    run.fired = entity.leaf
    entity.leaf = 0
    if run.width >= WIDE:
        _look_ahead(run)
    return entity
