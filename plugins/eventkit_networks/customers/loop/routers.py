"""Routers. A router's table has the node of each target, and each of its steps has the step that leads there.

Under "fastest", a step's table goes on with how many of the targets are faster than each.
"""

from typing import Any

import numpy as np

from eventkit_networks.customers.loop.access import node_at, whole_at
from eventkit_networks.customers.loop.draws import word_of
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.records import FASTEST, FIRST_FREE, NEVER, OVERFLOW, ROUND_ROBIN

_HALF = np.uint64(32)


@inlined
def _target(run: Any, router: Any, choice: int) -> Any:
    return node_at(run.nodes, whole_at(run.numbers, router.table + choice).value)


@inlined
def _best(run: Any, router: Any, step: Any, customer: Any) -> int:
    """The shortest or the fastest target. Each target has a word of the customer's, and the least settles a tie."""
    best = 0
    lowest = NEVER
    least = np.uint64(0)
    for choice in range(router.targets):
        score = _target(run, router, choice).present
        if router.rule == FASTEST:
            score = (score > 0) * router.targets + whole_at(run.numbers, step.table + router.targets + choice).value
        if score <= lowest:
            word = word_of(customer, step, choice)
            if score < lowest or word < least:
                best, lowest, least = choice, score, word
    return best


@inlined
def _shortest_sampled(run: Any, router: Any, step: Any, customer: Any) -> int:
    """The first with the fewest present, of targets that are drawn until enough different ones have been seen."""
    run.serial += 1
    best = 0
    fewest = NEVER
    seen = 0
    number = 0
    while seen < router.sample:
        choice: Any = np.int64((word_of(customer, step, number) >> _HALF) * np.uint64(router.targets) >> _HALF)
        number += 1
        target = _target(run, router, choice)
        if target.stamp != run.serial:
            target.stamp = run.serial
            seen += 1
            if target.present < fewest:
                best, fewest = choice, target.present
    return best


@inlined
def _first_free(run: Any, router: Any) -> int:
    with_room = router.targets - 1
    for choice in range(router.targets):
        target = _target(run, router, choice)
        if router.rule == FIRST_FREE and target.present < min(target.servers, target.capacity):
            return choice
        if target.present < target.capacity:
            with_room = min(with_room, choice)
    return with_room


@part
def route(run: Any, step: Any, customer: Any) -> int:
    """The step to which a router sends a customer."""
    router = node_at(run.nodes, step.node)
    if router.rule == ROUND_ROBIN:
        choice = router.turn
        router.turn = choice + 1 if choice + 1 < router.targets else 0
    elif router.rule in (FIRST_FREE, OVERFLOW):
        choice = _first_free(run, router)
    elif router.sample < router.targets:
        choice = _shortest_sampled(run, router, step, customer)
    else:
        choice = _best(run, router, step, customer)
    return whole_at(run.numbers, step.table + choice).value
