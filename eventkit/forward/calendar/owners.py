"""Finding the customer who has the same rank as a clock, without a walk along both lists each time.

A clock notes its `owner` with a stamp, and the note holds while that is the stamp of the queue. The head of a queue has
the stamp for its `order`. Its `owner` is the one timer, other than of patience, whose clocks may have notes, and its
`time` is a rank that their owners are below. The stamp changes if any of those leaves in another way, or if a clock of
the timer runs out and its owner stays.
"""

from typing import Any

from eventkit.forward.calendar.lists import at_rank
from eventkit.runtime.struct_access import inner

_NODE_BITS = 27
_NODE_MASK = 2**_NODE_BITS - 1


@inner
def disturb(run: Any, head: int, rank: int) -> None:
    """Allow for the customer at `rank` of a queue, or one behind it, being taken away. With -1 no note holds."""
    line = run.nodes[head]
    if rank < line.time:
        run.stamps += 1
        line.order = run.stamps
        line.time = 0


@inner
def owner(run: Any, head: int, timer: int, clock: int, is_service: bool) -> int:
    """The customer in the queue at `head` who owns a `clock` of `timer`, and is about to leave."""
    nodes = run.nodes
    line, state = nodes[head], run.timers[timer]
    if state.took_from != head or (is_service and line.owner != timer):
        disturb(run, head, -1)
    state.takes_from = head
    if is_service:
        line.owner = timer
        line.time = max(line.time, nodes[timer].place)
    noted = clock
    while noted != timer and nodes[noted].owner >> _NODE_BITS != line.order:
        noted = nodes[noted].before
    customer: int = at_rank(nodes, head, state.ahead - 1) if noted == timer else nodes[noted].owner & _NODE_MASK
    while noted != clock:
        noted = nodes[noted].after
        customer = nodes[customer].after
        nodes[noted].owner = line.order << _NODE_BITS | customer
    return customer
