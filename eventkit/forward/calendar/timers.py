"""Starting and stopping clocks, so that a timer has as many as its gauge reads."""

from typing import Any

import numpy as np

from eventkit.forward.calendar.lists import give_back, link, rise, take, unlink, unschedule
from eventkit.forward.calendar.records import NONE, TIME, TIMER_BITS, WORDS_A_FIRING
from eventkit.forward.calendar.roster import NO_QUEUE
from eventkit.forward.calendar.ticks import LAST
from eventkit.kernel.streams import GOLDEN
from eventkit.model.laws.table import draw_time_in_python
from eventkit.runtime.jit import mix
from eventkit.runtime.struct_access import inlined, inner

draw = inlined(draw_time_in_python)


@inner
def word_at(stream: Any, number: int) -> Any:
    return mix(stream + np.uint64(GOLDEN) * np.uint64(number))


@inlined
def tick_start(run: Any, tick: int) -> Any:
    """Where the words of a tick start."""
    return mix(run.start + run.increment * np.uint64(tick))


@inlined
def word_for(run: Any, start: Any, number: int, purpose: int) -> Any:
    """One of the words of a firing within a tick, or of a source's number."""
    return mix(start + run.increment * np.uint64(WORDS_A_FIRING * number + purpose))


@inner
def whole_ticks(ticks: float) -> int:
    return int(min(ticks, float(LAST)) + 0.5)


@inner
def stop(run: Any, timer: int, node: int) -> None:
    """Drop a running clock."""
    unschedule(run, node)
    unlink(run.nodes, timer, node)
    give_back(run, node)


@inner
def start_of(shared: Any, run: Any, timer: int) -> int:
    """The tick from which a timer's clocks run: now, unless they stand still in this row of the timetable."""
    return min(run.row_end, LAST) if shared.is_frozen[timer] else run.now


@inlined
def adjust(shared: Any, run: Any, timer: int, wanted: int) -> bool:
    """Give a timer `wanted` clocks. False says that the nodes ran out, and that it must be called again.

    Clocks start and stop at the end of its list. But those of patience also do so at the front, where their customers
    begin to be served or cease to be.
    """
    nodes = run.nodes
    head, state = nodes[timer], run.timers[timer]
    queue = shared.patient[timer]
    ahead = 0 if queue == NO_QUEUE else run.bounds[2 * queue] - wanted
    kept = shared.timers + timer
    while state.ahead < ahead or head.place > wanted:
        if not head.place:
            state.ahead = ahead
            break
        node = head.after if state.ahead < ahead else head.before
        state.ahead += state.ahead < ahead
        left = nodes[node].time - start_of(shared, run, timer)
        stop(run, timer, node)
        if shared.resume[timer]:
            node = take(run)
            nodes[node].time = left
            link(nodes, kept, kept, node)
    while head.place < wanted:
        if nodes[kept].place:
            node = nodes[kept].after
            unlink(nodes, kept, node)
        elif run.taken == run.room:
            return False
        else:
            node = take(run)
            state.draws = state.draws + 1 if state.tick == run.now else 0
            state.tick = run.now
            source = run.sources[timer]
            source.drawn += 1
            if run.source == shared.feeders[timer]:
                source.drawn = max(source.drawn, run.sources[run.source].fired)
            start, number = source.start, source.drawn
            if source.by_tick:
                start, number = tick_start(run, run.now), ((timer + 1) << TIMER_BITS) + state.draws
            word = word_for(run, start, number, TIME)
            nodes[node].time = whole_ticks(draw(shared.laws, shared.law[timer], word) * shared.scales[timer])
            run.gains[shared.controls[timer]] += nodes[node].time - shared.means[timer]
        at_front = state.ahead > ahead
        state.ahead -= at_front
        nodes[node].time += start_of(shared, run, timer)
        nodes[node].owner = NONE
        nodes[node].order = nodes[head.after].order - 1 if at_front else nodes[head.before].order + 1
        link(nodes, timer, timer if at_front else head.before, node)
        run.clocks += 1
        rise(run.heap, nodes, run.clocks - 1, node)
    return True
