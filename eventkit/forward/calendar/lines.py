"""Who leaves a queue in a firing: that ends a visit, and takes away the clocks of that customer's patience."""

from typing import Any

import numpy as np

from eventkit.forward.calendar.lists import at_rank, count_up_to, give_back, link, take, unlink
from eventkit.forward.calendar.owners import disturb, owner
from eventkit.forward.calendar.records import DONE, NO_LOG, NO_NODES, NONE
from eventkit.forward.calendar.roster import NO_QUEUE
from eventkit.forward.calendar.timers import stop, word_at
from eventkit.forward.customers.move_fields import FIELDS, FLAGS, GIVES_UP, LAST, NOWHERE, PICK, SOURCE, TARGET, USUAL
from eventkit.runtime.struct_access import inner


@inner
def chance_of(word: Any) -> Any:
    """A number from 0 up to 1."""
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@inner
def lack_of_room(shared: Any, run: Any, moves: int) -> int:
    """What there may be no room for, if so many `moves` are to be made; or `DONE`."""
    customers = 0
    for at in range(moves * shared.following):
        customers += shared.moves[at].count
    if run.taken + customers > run.room:
        return NO_NODES
    return NO_LOG if shared.visits_logged + customers > shared.visits_room else DONE


@inner
def move_customers(shared: Any, run: Any, moves: int, timer: int, clock: int, stream: Any) -> None:
    """Make so many `moves`. If a `clock` of `timer` has run out, it is still in its list."""
    nodes = run.nodes
    for at in range(moves):
        move = shared.moves[at]
        source = shared.ways[move.way * FIELDS + SOURCE]
        if source == NOWHERE:
            head = 2 * shared.timers + shared.ways[move.way * FIELDS + TARGET]
            for _ in range(move.count * shared.following):
                node = take(run)
                nodes[node].time = run.now
                link(nodes, head, nodes[head].before, node)
        elif shared.following or _owns_a_clock(shared, run, source, timer, move.length):
            for gone in range(move.count):
                _take_one(shared, run, move, gone, timer, clock, word_at(word_at(stream, source), gone))


@inner
def _take_one(shared: Any, run: Any, move: Any, gone: int, timer: int, clock: int, word: Any) -> None:
    """Take a customer from its place, after `gone` others in the same `move`.

    Where a timer has a clock for each who may leave, they are in the same order. Otherwise one leaves at random.
    """
    nodes = run.nodes
    way = move.way * FIELDS
    queue, is_held = shared.ways[way + SOURCE], shared.ways[way + TARGET] != NOWHERE
    head = 2 * shared.timers + queue
    length = move.length - gone
    passed = max(min(move.passed, length - 1), 0)
    among = min(max(move.among - gone, 1) if move.among else shared.ways[way + USUAL], length - passed)
    rank = length - among if shared.ways[way + PICK] == LAST else passed
    node = NONE
    if timer == NONE or gone or nodes[timer].place != among:
        rank += int(chance_of(word) * among)
    elif _owns_a_clock(shared, run, queue, timer, rank + among - 1):
        rank += count_up_to(nodes, timer, clock) - 1
    elif shared.following and among > 1:
        if rank == run.timers[timer].ahead and not is_held:
            node = owner(run, head, timer, clock, shared.patient[timer] == NO_QUEUE)
        else:
            rank += count_up_to(nodes, timer, clock) - 1
    if not is_held:
        _end_patience(shared, run, queue, timer, rank)
    if not shared.following:
        return
    if node == NONE or shared.patient[timer] != NO_QUEUE:
        disturb(run, head, -1 if is_held else rank)
    node = at_rank(nodes, head, rank) if node == NONE else node
    unlink(nodes, head, node)
    if is_held:  # it goes ahead of those who are not
        link(nodes, head, at_rank(nodes, head, passed - 1), node)
        return
    visit = shared.visits[shared.visits_logged]
    visit.run, visit.queue, visit.gave_up = run.number, queue, shared.ways[way + FLAGS] & GIVES_UP
    visit.came, visit.left = nodes[node].time, run.now
    shared.visits_logged += 1
    give_back(run, node)


@inner
def _owns_a_clock(shared: Any, run: Any, queue: int, fired: int, rank: int) -> bool:
    """Whether `rank` is as far back in a queue as those who have a clock of patience, other than of `fired`."""
    for at in range(shared.first_patient[queue], shared.first_patient[queue + 1]):
        timer = shared.patient_timers[at]
        if timer != fired and run.timers[timer].ahead <= rank:
            return True
    return False


@inner
def _end_patience(shared: Any, run: Any, queue: int, fired: int, rank: int) -> None:
    """Drop the clocks of the customer at `rank`, but for that of `fired`, which is gone."""
    for at in range(shared.first_patient[queue], shared.first_patient[queue + 1]):
        timer = shared.patient_timers[at]
        state = run.timers[timer]
        if timer != fired and rank < state.ahead:
            state.ahead -= 1
        elif timer != fired:
            stop(run, timer, at_rank(run.nodes, timer, rank - state.ahead))
