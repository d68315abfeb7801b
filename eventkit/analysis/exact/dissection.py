"""A nested-dissection order of a chain's states, and the dense fronts in which they are eliminated.

A part of the graph is cut at a level of a breadth-first search from a far state (George and Liu, 1978).
"""

from typing import Any

import attrs
import numpy as np

from eventkit.runtime.jit import jit
from eventkit.support.arrays import Flags, Ints

_LEAF = 24
"""A part of at most this many states is one front. Smaller fronts would cost more in calls than they save."""

_HUB = 10
"""A state with this many times the mean number of neighbours goes last, since it would put all others in one level."""

_UNSEEN = -1
"""The level of a state of the current part that the search has not reached."""

_OUTSIDE = -2
"""The level of a state that is not in the current part."""


@attrs.frozen(eq=False)
class Dissection:
    """The states in their order of elimination, cut into fronts. Other fields count states by their place in `order`.

    Front `f` eliminates the states from `starts[f]` to `starts[f + 1]`. That changes the rates among the later states
    `borders[offsets[f]:offsets[f + 1]]`, which are in order.
    """

    order: Ints
    starts: Ints
    offsets: Ints
    borders: Ints

    @property
    def widest(self) -> int:
        """The most states in a front."""
        return int((np.diff(self.starts) + np.diff(self.offsets)).max())

    @property
    def entries(self) -> float:
        """The numbers that are kept for back substitution."""
        return self._sum_of_powers(1)

    @property
    def work(self) -> float:
        """The multiplications that elimination takes."""
        return self._sum_of_powers(2)

    def _sum_of_powers(self, power: int) -> float:
        """The number of states left in a pivot's front, to `power`, summed over the pivots as an integral."""
        last = np.diff(self.offsets).astype(float)
        first = last + np.diff(self.starts)
        return float((first ** (power + 1) - last ** (power + 1)).sum() / (power + 1))


def dissect(rates: Any, widest: int) -> Dissection | None:
    """Order the states of an irreducible chain, or give None as soon as a front has more than `widest` of them."""
    graph = (rates.astype(bool) + rates.T.astype(bool)).tocsr()
    pointers = graph.indptr.astype(np.int64)
    neighbours = graph.indices.astype(np.int64)
    degrees = np.diff(pointers)
    hubs = degrees > _HUB * degrees.mean()
    order = np.argsort(hubs, kind="stable")
    begins = np.zeros(len(order) + 1, bool)
    if not _order(pointers, neighbours, order, begins, len(order) - int(hubs.sum()), widest):
        return None
    starts = np.flatnonzero(begins)
    fronts = np.cumsum(begins) - 1
    offsets = np.zeros(len(starts), np.int64)
    borders = _borders(pointers, neighbours, order, np.argsort(order), starts, fronts, offsets, widest)
    if offsets[-1] < 0:
        return None
    owners = np.repeat(np.arange(len(starts) - 1), np.diff(offsets))
    borders = np.sort(owners * len(order) + borders[: offsets[-1]]) % len(order)
    return Dissection(order, starts, offsets, borders)


@jit
def _order(pointers: Ints, neighbours: Ints, order: Ints, begins: Flags, count: int, widest: int) -> bool:
    """Dissect the first `count` of `order` in place, and mark where each front begins. False if one is too wide."""
    levels = np.full(len(order), _OUTSIDE)
    queue = np.empty(len(order), np.int64)
    begins[count] = True
    begins[len(order)] = True
    parts = [(0, count)]
    while parts:
        start, stop = parts.pop()
        begins[start] = True
        part = order[start:stop]
        if len(part) <= _LEAF:
            continue
        _mark(levels, part, _UNSEEN)
        reached = _search(pointers, neighbours, levels, part[0], queue)
        if reached < len(part):
            parts.append((start, start + reached))
            for state in part:
                if levels[state] == _UNSEEN:
                    more = _search(pointers, neighbours, levels, state, queue[reached:])
                    parts.append((start + reached, start + reached + more))
                    reached += more
            for place in range(len(part)):
                part[place] = queue[place]
        else:
            for _ in range(2):  # each search starts from the farthest state of the one before
                _mark(levels, part, _UNSEEN)
                _search(pointers, neighbours, levels, queue[reached - 1], queue)
            rest = _separate(pointers, neighbours, levels, queue[:reached], part)
            if len(part) - rest > widest:
                return False
            if rest:
                begins[start + rest] = True
                parts.append((start, start + rest))
        _mark(levels, part, _OUTSIDE)
    return True


@jit
def _mark(levels: Ints, part: Ints, level: int) -> None:
    for state in part:
        levels[state] = level


@jit
def _search(pointers: Ints, neighbours: Ints, levels: Ints, root: int, queue: Ints) -> int:
    """List in `queue` the unseen states that `root` is joined to, nearest first; set their levels and count them."""
    queue[0] = root
    levels[root] = 0
    done = 0
    reached = 1
    while done < reached:
        state = queue[done]
        done += 1
        for edge in range(pointers[state], pointers[state + 1]):
            other = neighbours[edge]
            if levels[other] == _UNSEEN:
                levels[other] = levels[state] + 1
                queue[reached] = other
                reached += 1
    return reached


@jit
def _separate(pointers: Ints, neighbours: Ints, levels: Ints, queue: Ints, part: Ints) -> int:
    """Rewrite `part` with a separator at its end, and count the states before it: none if no level cuts it well."""
    cut = _best_level(levels, queue)
    if cut < 0:
        return 0
    rest = 0
    end = len(part)
    for state in queue:
        separates = False
        if levels[state] == cut:
            for edge in range(pointers[state], pointers[state + 1]):
                separates |= levels[neighbours[edge]] > cut
        if separates:
            end -= 1
            part[end] = state
        else:
            part[rest] = state
            rest += 1
    return rest


@jit
def _best_level(levels: Ints, queue: Ints) -> int:
    """The level that is smallest for the pairs that it parts, of those that leave at most 3/4 on a side; or -1."""
    best = -1
    least = np.inf
    below = 0
    for place in range(1, len(queue)):
        if levels[queue[place]] > levels[queue[below]]:
            above = len(queue) - place
            if below > 0 and 4 * max(below, above) <= 3 * len(queue):
                cost = (place - below) / (below * above)
                if cost < least:
                    least = cost
                    best = levels[queue[below]]
            below = place
    return best


@jit
def _borders(
    pointers: Ints, neighbours: Ints, order: Ints, places: Ints, starts: Ints, fronts: Ints, offsets: Ints, widest: int
) -> Ints:
    """The border of each front, unsorted. It fills `offsets`, whose last is -1 if a front is too wide.

    A border holds the later neighbours of the front's own states, and what is left of its children's borders.
    A front is a child of the one that eliminates the first state of its border.
    """
    count = len(starts) - 1
    borders = np.empty(2 * len(order), np.int64)
    listed_by = np.full(len(order), -1)
    first_child = np.full(count, -1)
    next_sibling = np.full(count, -1)
    used = 0
    for front in range(count):
        if used + len(order) > len(borders):
            borders = np.concatenate((borders, borders))
        stop = starts[front + 1]
        candidates = [stop - 1]
        for state in order[starts[front] : stop]:
            for edge in range(pointers[state], pointers[state + 1]):
                candidates.append(places[neighbours[edge]])
        child = first_child[front]
        while child >= 0:
            for entry in range(offsets[child], offsets[child + 1]):
                candidates.append(borders[entry])
            child = next_sibling[child]
        first = len(order)
        for place in candidates:
            if place >= stop and listed_by[place] != front:
                listed_by[place] = front
                borders[used] = place
                used += 1
                first = min(first, place)
        offsets[front + 1] = used
        if used - offsets[front] + stop - starts[front] > widest:
            offsets[count] = -1
            break
        if first < len(order):
            next_sibling[front] = first_child[fronts[first]]
            first_child[fronts[first]] = front
    return borders
