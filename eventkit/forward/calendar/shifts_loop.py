"""The compiled part of the start of a timetable's row."""

from typing import Any

from eventkit.forward.calendar.lists import rise, unschedule
from eventkit.forward.calendar.loop import renew
from eventkit.forward.calendar.records import NONE, RUN, SHARED
from eventkit.forward.calendar.timers import start_of, whole_ticks
from eventkit.runtime.jit import jit
from eventkit.runtime.struct_access import reader

_run_at, _shared_at = reader(RUN), reader(SHARED)


@jit
def start_row(shared_address: int, addresses: Any, ratios: Any) -> None:
    """Stretch what is left of each timer's clocks by its entry in `ratios`, and draw the next steady points afresh."""
    shared = _shared_at(shared_address)
    for address in addresses:
        run = _run_at(address)
        nodes = run.nodes
        for timer in range(shared.timers):
            if ratios[timer] == 1 and not shared.is_frozen[timer]:
                continue
            node = nodes[timer].after
            while node != timer:
                unschedule(run, node)
                left = whole_ticks((nodes[node].time - run.now) * ratios[timer])
                nodes[node].time = start_of(shared, run, timer) + left
                run.clocks += 1
                rise(run.heap, nodes, run.clocks - 1, node)
                node = nodes[node].after
            kept = shared.timers + timer
            node = nodes[kept].after
            while node != kept:
                nodes[node].time = whole_ticks(nodes[node].time * ratios[timer])
                node = nodes[node].after
        run.source = NONE
        for process in range(shared.processes):
            renew(shared, run, process)
