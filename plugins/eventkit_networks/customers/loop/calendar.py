"""The calendar: the tree of all alarms but those of patience. An entity has one alarm at most."""

from typing import Any

from eventkit_networks.customers.loop.access import alarm_at
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.trees import order_of, owner, set_leaf, take_leaf
from eventkit_networks.customers.records import GAVE_UP, NEVER


@inlined
def schedule(run: Any, entity: Any, time: int, kind: int) -> None:
    """Give an alarm to an entity that has none. It takes the leaf of the one that just rang, to spare a pass."""
    leaf = run.fired or take_leaf(run.calendar)
    run.fired = 0
    entity.leaf = leaf
    set_leaf(run.calendar, leaf, time, order_of(entity, kind))


@inlined
def settle(run: Any) -> Any:
    """Empty the leaf of the alarm that last rang, unless it has been taken, and give the next alarm."""
    if run.fired:
        set_leaf(run.calendar, run.fired, NEVER, run.calendar.free)
        run.calendar.free = run.fired
        run.fired = 0
    return alarm_at(run.calendar.alarms, 1)


@inlined
def time_due(run: Any, entity: Any) -> int:
    return alarm_at(run.calendar.alarms, run.calendar.width + entity.leaf - 1).time


@part
def cancel(run: Any, entity: Any) -> None:
    """Take away the alarm of an entity that has one."""
    settle(run)
    run.fired = entity.leaf
    entity.leaf = 0


@inlined
def ring(run: Any, alarm: Any, kind: int) -> Any:
    """Move the clock on to the `alarm` that `settle` gave, and give its entity. One of patience goes with the wait."""
    entity = owner(run, alarm)
    run.now = alarm.time
    if kind != GAVE_UP:
        run.fired = entity.leaf
        entity.leaf = 0
    return entity
