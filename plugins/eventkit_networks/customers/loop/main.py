"""The loop. At one instant it takes departures, then the moves that they set off, and then arrivals from outside.

Those on the move stand in four lists of the run, which are served in this order:

- `leaving`, who are about to leave a station or a line;
- `finishing`, whose batch is done;
- `walking`, who are between places;
- `arriving`, who are at the next place, and wait until no departure is due at this instant.
"""

from typing import Any

from eventkit.extension import jit
from eventkit_networks.customers.loop import lists
from eventkit_networks.customers.loop.access import column_at, entity_at, node_at, run_at, step_at
from eventkit_networks.customers.loop.batches import unload
from eventkit_networks.customers.loop.blocking import find_way
from eventkit_networks.customers.loop.calendar import ring, settle
from eventkit_networks.customers.loop.draws import choose
from eventkit_networks.customers.loop.entities import discard
from eventkit_networks.customers.loop.forks import fork, join
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.pools import give_back, take_place, wait_for_place
from eventkit_networks.customers.loop.routers import route
from eventkit_networks.customers.loop.setbacks import set_back
from eventkit_networks.customers.loop.sharing import count_work
from eventkit_networks.customers.loop.shifts import change_shift
from eventkit_networks.customers.loop.stations import enter, finish_pooled, has_room, leave, staff
from eventkit_networks.customers.loop.streams import arrive, open_stream
from eventkit_networks.customers.loop.tally import add, become, end_journey, turn_away
from eventkit_networks.customers.records import (
    ASIDE,
    BATCH,
    BATCH_DUE,
    CAME,
    CHANCE,
    CROWDED,
    CUSTOMER,
    DONE,
    END,
    FINISHED,
    FINISHED_GUARDED,
    FORK,
    FREE,
    JOIN,
    KIND_SHIFT,
    MAIN_DRAW,
    NOBODY,
    PAUSED,
    POOL,
    PREEMPTING,
    PRESENT,
    REFUSED,
    ROUTER,
    SHARING,
    STATION,
    TICKET,
)


@inlined
def _walk(run: Any, customer: Any) -> bool:
    """Take a customer to its next place, and give whether there is one."""
    step = step_at(run.steps, customer.step)
    while step.kind == CHANCE:
        customer.step = choose(run, customer, step, MAIN_DRAW)
        step = step_at(run.steps, customer.step)
    if customer.ticket and step.keeps:
        give_back(run, step, customer)
    if step.kind >= ROUTER:
        return True
    if step.kind == END:
        end_journey(run, customer.step, customer)
        discard(run, customer)
    elif step.kind == JOIN:
        join(run, customer)
    else:
        open_stream(run, step, customer)
    return False


@inlined
def _come(run: Any, customer: Any) -> bool:
    """Let a customer come to the place of its step, and give whether it goes straight on."""
    step = step_at(run.steps, customer.step)
    if step.kind == STATION:
        node = node_at(run.nodes, step.node)
        if not has_room(run, node, step, customer):
            turn_away(run, step, customer)
            return True
        enter(run, node, step, customer)
        if node.style:
            staff(run, node, CAME)
    elif step.kind == FORK:
        fork(run, step, customer)
    elif step.kind == ROUTER:
        customer.step = route(run, step, customer)
        return True
    elif take_place(run, customer.step, customer):
        customer.step = step.next
        return True
    else:
        return not wait_for_place(run, step, customer)
    return False


@inlined
def _finish(run: Any, node: Any, step: Any, job: Any) -> bool:
    """End the service of a job, and give whether it is a customer who can leave."""
    if job.role == BATCH:
        unload(run, job)
        return False
    if node.style >= PREEMPTING:
        finish_pooled(run, node, step, job)
    job.onward = step.next
    return step.ending == FINISHED or find_way(run, node, job)


@inlined
def _has_departure(run: Any, alarm: Any) -> bool:
    return alarm.time == run.now and alarm.order >> KIND_SHIFT <= REFUSED


@inlined
def _is_next(run: Any) -> bool:
    """Whether one who is arriving would be taken next, so that it need not stand in the list."""
    if run.leaving.head | run.finishing.head | run.walking.head | run.arriving.head:
        return False
    return not _has_departure(run, settle(run))


@part
def _proceed(run: Any, until: int) -> int:
    """Do all that happens up to the time `until`, and give why it stopped."""
    while run.spare >= run.margin:
        if run.logged > run.log_room:
            return PAUSED
        kind = FINISHED
        leaves = walks = comes = False
        if run.leaving.head:
            entity = lists.pop(run, run.leaving)
            leaves = True
        elif run.finishing.head:
            entity = lists.pop(run, run.finishing)
        elif run.walking.head:
            entity = lists.pop(run, run.walking)
            walks = True
        else:
            alarm = settle(run)
            kind = alarm.order >> KIND_SHIFT
            if run.arriving.head and not _has_departure(run, alarm):
                entity = lists.pop(run, run.arriving)
                comes = True
            elif alarm.time > until:
                run.now = until
                return DONE
            elif not run.fuel:
                return PAUSED
            else:
                run.fuel -= 1
                entity = ring(run, alarm, kind)
                if kind == CAME:
                    entity = arrive(run, entity)
                    walks = True

        if not (walks or comes):
            step = step_at(run.steps, entity.step)
            node = node_at(run.nodes, step.node)
            if kind <= FINISHED_GUARDED:
                leaves = leaves or _finish(run, node, step, entity)
            elif kind != BATCH_DUE:
                set_back(run, node, step, entity, kind)
            if leaves:
                leave(run, node, step, entity)
                walks = True
            if step.kind != POOL:
                staff(run, node, kind)

        # One who passes a router or a pool is not overtaken.
        while walks or (comes and _come(run, entity)):
            walks = False
            if not _walk(run, entity):
                break
            comes = comes or _is_next(run)
            if not comes:
                lists.append(run, run.arriving, entity)
    return CROWDED


@part
def _flush(run: Any) -> None:
    """Count the time that everything has spent where it now is."""
    for number in range(NOBODY + 1, run.size):
        entity = entity_at(run.entities, number)
        if entity.role == FREE:
            continue
        become(run, entity, entity.state)
        if entity.role <= TICKET:
            add(run, entity.step, PRESENT, run.now - max(entity.entered, run.flushed))
        node = node_at(run.nodes, step_at(run.steps, entity.step).node)
        if entity.role == CUSTOMER and node.style == SHARING and entity.state == ASIDE:
            count_work(run, node, entity)
    run.flushed = run.now


@inlined
def _reach(run: Any, until: int) -> int:
    """The same as `_proceed`, through the rows of the timetable. The start of each counts as an alarm."""
    while True:
        reason = _proceed(run, min(until, run.row_end - 1))
        if reason != DONE or until < run.row_end:
            return reason
        if not run.fuel:
            return PAUSED
        run.fuel -= 1
        run.now = run.row_end
        if run.is_sharing_paced:  # work is counted as time at the pace at which it was done
            _flush(run)
        change_shift(run)


@jit
def drive(runs: int, rows: Any, stops: Any, states: Any, progress: Any, is_stepping: bool) -> int:
    """Take each of `rows` of the `runs` to the times in its row of `stops`, and note its `states` at all but the last.

    `progress` has the row and the stop to go on from, the alarms that may still ring, and the visits in the log. If
    it `is_stepping`, each stop is first brought forward to the next alarm, and the last is where the run then is.
    """
    while progress[0] < len(rows):
        row, stop = progress[0], progress[1]
        run = run_at(runs, rows[row])
        run.fuel, run.logged = progress[2], progress[3]
        if is_stepping:
            soonest = min(settle(run).time, run.row_end)
            stops[row, stop] = min(stops[row, stop], soonest) if stop < states.shape[1] else run.now
        reason = _reach(run, stops[row, stop])
        run.rung += progress[2] - run.fuel
        progress[2], progress[3] = run.fuel, run.logged
        if reason != DONE:
            return reason
        if stop < states.shape[1]:
            for column in range(states.shape[2]):
                states[row, stop, column] = column_at(run.columns, column).count
            progress[1] += 1
        else:
            _flush(run)
            progress[0], progress[1] = row + 1, 0
    return DONE
