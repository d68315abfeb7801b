"""Lists of clocks and of customers in one pool of nodes, and the heap in which running clocks wait."""

from typing import Any

from eventkit.forward.calendar.records import CHILDREN, NONE
from eventkit.forward.calendar.ticks import NEVER
from eventkit.runtime.struct_access import inlined, inner, prefetch

_CACHED = 2000
"""A heap of more entries is not in the nearest cache."""


@inner
def take(run: Any) -> Any:
    """A node that is not in use. There must be one."""
    run.taken += 1
    node = run.free
    if node == NONE:
        run.fresh += 1
        return run.fresh - 1
    run.free = run.nodes[node].after
    return node


@inner
def give_back(run: Any, node: int) -> None:
    run.taken -= 1
    run.nodes[node].after = run.free
    run.free = node


@inner
def link(nodes: Any, head: int, before: int, node: int) -> None:
    """Put `node` into the list at `head`, just behind `before`."""
    after = nodes[before].after
    nodes[node].before = before
    nodes[node].after = after
    nodes[before].after = node
    nodes[after].before = node
    nodes[head].place += 1


@inner
def unlink(nodes: Any, head: int, node: int) -> None:
    before, after = nodes[node].before, nodes[node].after
    nodes[before].after = after
    nodes[after].before = before
    nodes[head].place -= 1


@inner
def at_rank(nodes: Any, head: int, rank: int) -> int:
    """The node of a list that has `rank` others before it, sought from the nearer end. With -1 it is the head."""
    node = head
    behind = nodes[head].place - rank
    steps = min(rank + 1, behind)
    while steps:
        node = nodes[node].after if rank < behind else nodes[node].before
        steps -= 1
    return node


@inner
def count_up_to(nodes: Any, head: int, node: int) -> int:
    """The number of nodes of a list up to `node`, and with it."""
    count = 0
    while node != head:
        node = nodes[node].before
        count += 1
    return count


@inner
def _is_sooner(nodes: Any, due: int, node: int, other_due: int, other: int) -> Any:
    if due == other_due and due != NEVER:
        return nodes[node].order < nodes[other].order
    return due < other_due


@inner
def rise(heap: Any, nodes: Any, place: int, node: int) -> None:
    """Put a clock at the empty `place` of the heap, or as far above as it belongs."""
    due = nodes[node].time
    while place:
        above = (place - 1) >> 2
        parent = heap[above]
        if not _is_sooner(nodes, due, node, parent.due, parent.node):
            break
        heap[place].due, heap[place].node = parent.due, parent.node
        nodes[parent.node].place = place
        place = above
    heap[place].due, heap[place].node = due, node
    nodes[node].place = place


@inner
def unschedule(run: Any, node: int) -> None:
    """Take a clock off the heap. Its gap sinks to a leaf, and the last entry rises from there."""
    heap, nodes = run.heap, run.nodes
    place = nodes[node].place
    size = run.clocks = run.clocks - 1
    last = heap[size].node
    heap[size].due = NEVER
    if last == node:
        return
    while CHILDREN * place + 1 < size:
        first = CHILDREN * place + 1
        for child in range(CHILDREN if size > _CACHED else 0):
            prefetch(heap[CHILDREN * (first + child) + 1])
        best = _soonest(heap, nodes, first)
        heap[place].due, heap[place].node = heap[best].due, heap[best].node
        nodes[heap[best].node].place = place
        place = best
    rise(heap, nodes, place, last)
    prefetch(nodes[nodes[heap[0].node].before])
    prefetch(nodes[nodes[heap[0].node].after])


@inlined
def _soonest(heap: Any, nodes: Any, first: int) -> int:
    """The soonest of the four entries from `first`. Only a tie takes a branch, as no other could be predicted."""
    a, b, c, d = heap[first].due, heap[first + 1].due, heap[first + 2].due, heap[first + 3].due
    left, right = min(a, b), min(c, d)
    due = min(left, right)
    best = first + (2 + (d < c) if right < left else 0 + (b < a))
    if (a == due) + (b == due) + (c == due) + (d == due) > 1:
        for other in range(best + 1, first + CHILDREN):
            if _is_sooner(nodes, heap[other].due, heap[other].node, due, heap[best].node):
                best = other
    return best
