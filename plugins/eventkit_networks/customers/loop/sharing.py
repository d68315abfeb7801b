"""Processor sharing, in virtual time: a customer is done when its share's `virtual` work reaches its key.

Only the next to finish has an alarm. The station's `clock` keeps the work until a server fails.
"""

from typing import Any

from eventkit_networks.customers.loop import heaps
from eventkit_networks.customers.loop.access import entity_at, share_at, step_at
from eventkit_networks.customers.loop.calendar import cancel, schedule
from eventkit_networks.customers.loop.draws import draw_next
from eventkit_networks.customers.loop.pacing import speed_now
from eventkit_networks.customers.loop.parts import part
from eventkit_networks.customers.loop.tally import add, become
from eventkit_networks.customers.records import ASIDE, FAILED, LONGEST, NEVER, NOBODY, SERVING, UNSET


@part
def _virtual_now(run: Any, node: Any, share: Any) -> int:
    time = run.now - node.last
    return share.virtual + (time if share.speed == 1 else int(time * share.speed + 0.5))


@part
def catch_up(run: Any, node: Any) -> None:
    """Do the work since the last change, at the speeds that were then set."""
    for number in range(node.first_share, node.end_share):
        share = share_at(run.shares, number)
        share.virtual = _virtual_now(run, node, share)
    if node.up and node.active:
        clock = entity_at(run.entities, node.clock)
        clock.work = max(clock.work - (run.now - node.last) * node.active, 0)
    node.last = run.now


@part
def count_work(run: Any, node: Any, customer: Any) -> None:
    """Count the work that a customer has had since this was last done."""
    share = share_at(run.shares, step_at(run.steps, customer.step).share)
    left = max(customer.first - _virtual_now(run, node, share), 0)
    add(run, customer.step, SERVING, (customer.work - left) / speed_now(run, share.law))
    customer.work = left


@part
def start_sharing(run: Any, node: Any, step: Any, customer: Any) -> None:
    catch_up(run, node)
    become(run, customer, ASIDE)
    share = share_at(run.shares, step.share)
    share.count += 1
    customer.wait = 0
    customer.first = share.virtual + customer.work
    customer.second = 0
    customer.tie = customer.serial
    heaps.push(run, share.line, customer)
    if node.up:  # the latest customer lends its randomness to the failures
        clock = entity_at(run.entities, node.clock)
        clock.key = customer.key
        clock.step = customer.step
        clock.draws = customer.draws
        if not node.wears or clock.work == UNSET:
            clock.work = draw_next(run, clock, step, node.up)


@part
def stop_sharing(run: Any, node: Any, customer: Any) -> None:
    catch_up(run, node)
    count_work(run, node, customer)
    if customer.leaf:
        cancel(run, customer)
    if node.timed == customer.me:
        node.timed = NOBODY
    share = share_at(run.shares, step_at(run.steps, customer.step).share)
    heaps.remove(run, share.line, customer)
    share.count -= 1
    share.virtual *= share.count > 0


@part
def _level(run: Any, node: Any, servers: int) -> float:
    """By class: the servers for each unit of weight, once those that some classes cannot use have gone to the rest."""
    level = 0.0
    while True:
        left = servers
        weight = 0.0
        for number in range(node.first_share, node.end_share):
            share = share_at(run.shares, number)
            if share.count <= level * share.weight:
                left -= share.count
            else:
                weight += share.weight
        if weight == 0 or left / weight <= level:
            return level
        level = left / weight


@part
def share_out(run: Any, node: Any) -> None:
    """Set the speeds and the alarms. The heaviest come first, so what they cannot use goes to the others."""
    catch_up(run, node)
    weight = 0.0
    sharers = 0
    for number in range(node.first_share, node.end_share):
        share = share_at(run.shares, number)
        weight += share.count * share.weight
        sharers += share.count
    servers = max(node.servers - node.busy, 0)
    node.active = min(servers, sharers)
    level = _level(run, node, servers) if node.by_class else 0.0
    if node.timed:
        cancel(run, entity_at(run.entities, node.timed))
    soonest = NEVER
    first = entity_at(run.entities, NOBODY)
    for number in range(node.first_share, node.end_share):
        share = share_at(run.shares, number)
        share.speed = 0.0
        if not (share.count and servers):
            continue
        if node.by_class:
            share.speed = min(level * share.weight / share.count, 1.0)
        elif sharers <= servers or share.weight * servers >= weight:
            share.speed = 1.0
            servers -= share.count
            sharers -= share.count
            weight -= share.count * share.weight
        else:
            share.speed = share.weight * servers / weight
        share.speed *= speed_now(run, share.law)
        customer = entity_at(run.entities, share.line.head)
        left = max(customer.first - share.virtual, 0)
        time = left if share.speed == 1 else int(min(left / share.speed + 0.5, float(LONGEST)))
        if time < soonest or (time == soonest and customer.serial < first.serial):
            soonest = time
            first = customer
    node.timed = first.me
    if first.me:
        schedule(run, first, run.now + soonest, step_at(run.steps, first.step).ending)
    if node.up:
        clock = entity_at(run.entities, node.clock)
        if clock.leaf:
            cancel(run, clock)
        if node.active or (node.wears and not clock.work and node.busy < node.servers):
            schedule(run, clock, run.now + clock.work // max(node.active, 1), FAILED)
