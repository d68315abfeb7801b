"""The compiled loop of the calendar. `reference.py` says in plain Python what it must do."""

from typing import Any

import numpy as np

from eventkit.forward.calendar import records
from eventkit.forward.calendar.counters import OfQueue
from eventkit.forward.calendar.lines import chance_of, lack_of_room, move_customers
from eventkit.forward.calendar.records import DONE, LONG_QUIET, NO_PART, NONE, RUN, SHARED
from eventkit.forward.calendar.ticks import NEVER
from eventkit.forward.calendar.timers import adjust, draw, stop, tick_start, whole_ticks, word_for
from eventkit.forward.jumping.choosing import entry_at
from eventkit.runtime.jit import call, jit
from eventkit.runtime.struct_access import address_of, inlined, inner, reader

EXPONENTIAL = 0
"""The place in the table of laws of the exponential with mean 1."""
_BUSY, _SERVERS = int(OfQueue.BUSY), int(OfQueue.SERVERS)
_run_at, _shared_at = reader(RUN), reader(SHARED)


@jit
def advance(shared_address: int, addresses: Any, first: int) -> tuple[int, int]:
    """Move the runs at `addresses` to their ends, from the place `first` on. Gives where it stopped, and why."""
    shared = _shared_at(shared_address)
    for place in range(first, len(addresses)):
        run = _run_at(addresses[place])
        touched = 1
        while True:
            if shared.observe and touched and not _observe(shared, run):
                break
            now = run.now if run.unread else min(run.followed_due, run.steady_due, run.heap[0].due)
            if run.looks[run.looked] < now:
                _look(shared, run, min(now, run.end + 1))
            if now > run.end:
                break
            repeats = run.repeats + (not run.unread) if now == run.now else 1
            if shared.halt[0] or (run.steps > run.allowed and now != run.now):
                return place, records.OUT_OF_STEPS
            if repeats > run.most_repeats or run.quiet >= LONG_QUIET:
                return place, records.LOOPING if repeats > run.most_repeats else records.QUIET

            start, number, picks = np.uint64(0), 0, np.int64(0)
            part = NO_PART
            timer = NONE
            moves = 0
            clock = run.heap[0].node
            if not run.unread:
                source, fired = _next_source(shared, run, now)
                if source == NONE or run.sources[source].by_tick:
                    start, number = tick_start(run, now), repeats
                else:
                    start, number = run.sources[source].start, fired
                picks = np.int64(word_for(run, start, number, records.PICKS))
                part = _choose(shared, run, source, start, number)
                timer = source if source < shared.timers else NONE
                if shared.list_moves:
                    bounds, log = address_of(run.bounds), address_of(shared.moves)
                    moves = call(shared.list_moves, shared.list_moves_tables, bounds, part, picks, log)
                    lack = lack_of_room(shared, run, moves) if moves >= 0 else records.FAULT
                    if lack != DONE:
                        return place, lack
                run.now = now
                run.source = source
                if source != NONE:
                    run.sources[source].fired = fired
                if source >= shared.timers:
                    renew(shared, run, source - shared.timers)
                run.repeats = repeats
                run.steps += 1

            outcome = call(shared.fire, shared.fire_tables, addresses[place], part, picks, now - run.begin)
            if outcome < 0:
                return place, records.FAULT
            touched = outcome & 1
            run.quiet = 0 if touched else run.quiet + 1
            if touched and moves:
                move_customers(shared, run, moves, timer, clock, word_for(run, start, number, records.LEAVERS))
            if timer != NONE:
                stop(run, timer, clock)
                run.timers[timer].took_from, run.timers[timer].takes_from = run.timers[timer].takes_from, 0
            status = _heed(shared, run, outcome >> 1, timer)
            run.unread = status != DONE
            if status != DONE:
                return place, status
            if shared.followed_count:
                run.followed_due = next_point(now, run.followed_gap, run.rates[1])
                word = word_for(run, tick_start(run, now), repeats, records.TIME)
                run.followed_gap = draw(shared.laws, EXPONENTIAL, word)
    return len(addresses), DONE


@inlined
def _next_source(shared: Any, run: Any, now: int) -> tuple[int, int]:
    """The source that fires `now`, unless a followed part does; and the number of that firing.

    A timer's firings pass over as many numbers as its clocks have.
    """
    if now == run.followed_due:
        return NONE, 0
    if now == run.steady_due:
        source = shared.timers + run.points[1].node
        return source, run.sources[source].fired + 1
    timer = run.nodes[run.heap[0].node].order >> records.ORDER_BITS
    return timer, max(run.sources[timer].fired, run.sources[timer].drawn - run.nodes[timer].place) + 1


@inlined
def _choose(shared: Any, run: Any, source: int, start: Any, number: int) -> Any:
    """The part of a source that fires."""
    if source == NONE:
        chance = chance_of(word_for(run, start, number, records.CHOICE))
        return shared.followed[_leaf_at(run.rates, shared.followed_leaves, chance)]
    place, last = shared.first[source], shared.first[source + 1] - 1
    if place < last:
        place = entry_at(shared.totals, place, last, chance_of(word_for(run, start, number, records.CHOICE)))
    return shared.parts[place]


@inlined
def renew(shared: Any, run: Any, process: int) -> None:
    """Set the next point of a Poisson process of steady parts. Of two that are due together, the first is sooner."""
    source = run.sources[shared.timers + process]
    due = next_point(run.now, source.gap, shared.steady_rates[process])
    source.drawn += 1
    source.gap = draw(shared.laws, EXPONENTIAL, word_for(run, source.start, source.drawn, records.TIME))
    node = shared.steady_leaves + process
    while node > 1:
        run.points[node].due, run.points[node].node = due, process
        other = run.points[node ^ 1]
        is_beaten = other.due - (node & 1) < due
        due = other.due if is_beaten else due
        process = other.node if is_beaten else process
        node >>= 1
    run.steady_due, run.points[1].node = due, process


@inner
def _leaf_at(sums: Any, leaves: int, chance: float) -> int:
    """`event_at`, for a tree that is known by its address."""
    height = chance * sums[1]
    node = 1
    while node < leaves:
        right = (height >= sums[2 * node]) & (sums[2 * node + 1] > 0)
        height -= sums[2 * node] * right
        node = 2 * node + right
    return node - leaves


@inlined
def _heed(shared: Any, run: Any, listed: int, fired: int) -> int:
    """Act on the readings of the gauges that are listed, and on that of a timer that has `fired`."""
    run.listed[listed] = fired
    status = DONE
    for at in range(listed + (fired != NONE)):
        gauge = run.listed[at]
        reading = run.readings[gauge]
        if gauge >= shared.timers:
            _staff(shared, run, shared.staffed[gauge - shared.first_staffed], reading)
        elif reading != int(reading):
            return records.FRACTION
        elif not adjust(shared, run, gauge, int(reading)):
            status = records.NO_NODES
    return status


@inner
def next_point(now: int, gap: float, rate: float) -> int:
    """The next point of a Poisson process, from an exponential `gap` of mean 1. It is always at a later tick."""
    return now + max(whole_ticks(gap / rate), 1) if rate else NEVER


@inner
def _staff(shared: Any, run: Any, queue: int, servers: float) -> None:
    """Give a queue so many `servers`, and count the change as the kernel counts its own."""
    old = run.servers[queue]
    length = run.bounds[2 * queue]
    time = run.now - run.begin
    run.servers[queue] = servers
    run.gains[_SERVERS * shared.queues + queue] += (old - servers) * time
    run.gains[_BUSY * shared.queues + queue] += (min(length, old) - min(length, servers)) * time


@inner
def _look(shared: Any, run: Any, now: int) -> None:
    """Take the snapshots that are due before `now`."""
    while run.looks[run.looked] < now:
        for queue in range(shared.queues):
            run.seen[run.looked * shared.queues + queue] = run.bounds[2 * queue]
        run.looked += 1


@inlined
def _observe(shared: Any, run: Any) -> bool:
    """Read the observables of a run that may have changed. False says that one has left its range, and ends the run."""
    now = max(run.now, run.begin)
    for at in range(shared.observables):
        run.totals[at] += run.values[at] * (now - run.observed)
    run.observed = now
    call(shared.observe, shared.observe_tables, address_of(run.bounds), address_of(run.values), 0, 0)
    run.peak = max(run.peak, run.values[0])
    is_new = False
    entry = min(shared.logged, shared.log_room)
    for queue in range(shared.queues if shared.log_room else 0):
        length = run.bounds[2 * queue]
        latest = shared.log_room * shared.queues + queue
        is_new |= shared.log_states[latest] != length
        shared.log_states[latest] = shared.log_states[entry * shared.queues + queue] = length
    if is_new:
        shared.log_ticks[entry] = now
        shared.logged += 1
    for at in range(shared.observables):
        if not shared.ranges[at] < run.values[at] < shared.ranges[shared.observables + at]:
            run.end = now
            run.stopped = True
    return not run.stopped


@jit
def have_met(heads: int, addresses: Any, others: Any, met: Any) -> None:
    """Clear in `met` the pairs of runs whose first `heads` lists differ."""
    for pair in range(len(met)):
        one, other = _run_at(addresses[pair]).nodes, _run_at(others[pair]).nodes
        for head in range(heads if met[pair] else 0):
            met[pair] &= one[head].place == other[head].place
            a, b = one[head].after, other[head].after
            while met[pair] and a != head:
                met[pair] = one[a].time == other[b].time
                a, b = one[a].after, other[b].after


@jit
def earliest(first_line: int, addresses: Any, ticks: Any) -> None:
    """Lower `ticks`, by run and queue, to when each customer who is there came."""
    for place in range(len(addresses)):
        nodes = _run_at(addresses[place]).nodes
        for queue in range(ticks.shape[1]):
            node = nodes[first_line + queue].after
            while node != first_line + queue:
                ticks[place, queue] = min(ticks[place, queue], nodes[node].time)
                node = nodes[node].after
