"""Full stations: one who has finished keeps its server until it knows that it can go on.

If the next station is full, it stands at that station's door. Under "hold" it stays there. Otherwise it stays only
until all the departures of that instant are over, and is then refused.
"""

from typing import Any

from eventkit_networks.customers.loop import lists
from eventkit_networks.customers.loop.access import column_at, entity_at, node_at, step_at
from eventkit_networks.customers.loop.calendar import cancel, schedule
from eventkit_networks.customers.loop.draws import choose
from eventkit_networks.customers.loop.lines import quit_line
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.pools import take_place
from eventkit_networks.customers.loop.preemption import interrupt
from eventkit_networks.customers.loop.routers import route
from eventkit_networks.customers.loop.sharing import stop_sharing
from eventkit_networks.customers.loop.tally import become
from eventkit_networks.customers.records import (
    BATCHING,
    CHANCE,
    HELD,
    HOLD,
    LOST,
    MAIN_DRAW,
    POOL,
    REFUSED,
    RESERVED,
    ROUTER,
    SHARING,
    STATION,
    WAITING,
)


@inlined
def find_way(run: Any, node: Any, customer: Any) -> bool:
    """Choose where a customer goes next, and give whether it can leave. A place at a station is reserved for it."""
    number = customer.onward
    step = step_at(run.steps, number)
    while step.kind != STATION:
        if step.kind == CHANCE:
            number = choose(run, customer, step, MAIN_DRAW)
        elif step.kind == ROUTER:
            node.present -= 1
            number = route(run, step, customer)
            node.present += 1
        elif step.kind == POOL and take_place(run, number, customer):
            number = step.next
        else:
            return True
        customer.onward = number
        step = step_at(run.steps, number)
    target = node_at(run.nodes, step.node)
    if target.present < target.capacity or step.node == step_at(run.steps, customer.step).node:
        target.present += 1
        customer.claim = RESERVED
        return True
    if node.style != BATCHING:
        become(run, customer, HELD)
    lists.append(run, target.door, customer)
    if target.when_full != HOLD:
        schedule(run, customer, run.now, REFUSED)
    return False


@inlined
def open_door(run: Any, node: Any) -> None:
    """Reserve the place that has come free for the first at the door, who then leaves its own station."""
    customer = lists.pop(run, node.door)
    if customer.leaf:
        cancel(run, customer)
    node.present += 1
    customer.claim = RESERVED
    lists.append(run, run.leaving, customer)


@part
def displace(run: Any, node: Any, step: Any) -> bool:
    """Push out the latest of the lowest class on the rosters, if that is below the class of `step`."""
    for column in range(node.end_column - 1, step.column, -1):
        victim = entity_at(run.entities, column_at(run.columns, column).roster.tail)
        if not victim.me:
            continue
        victim.fate = LOST
        victim.onward = step_at(run.steps, victim.step).quit
        if victim.state == WAITING:
            quit_line(run, node, victim)
        else:
            lists.strike_off(run, step_at(run.steps, victim.step), victim)
            if node.style == SHARING:
                stop_sharing(run, node, victim)
            else:
                interrupt(run, node, victim)
        lists.append(run, run.leaving, victim)
        return True
    return False
