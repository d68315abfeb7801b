"""The queues that events join to others, those that feed them, and how far one event moves each."""

import numpy as np

from eventkit.model.groups import Group
from eventkit.structure.events import Events
from eventkit.structure.jumps import jumps
from eventkit.support.arrays import Flags, Floats, Ints

_MOST_NEIGHBOURS = 8
"""A queue with more neighbours than this depends little on each."""
_PROBES = 256
"""Random states on which an event is tried, to see which queue it feeds."""


def neighbours(events: Events, columns: set[int]) -> set[int]:
    """The queues that share an event with any of `columns`, and those themselves."""
    found = set(columns)
    for group in events.model.groups:
        slots = group.columns.shape[1]
        found |= _linked(group, columns, np.ones((slots, slots), bool))
    return found


def feeders(events: Events, columns: set[int]) -> list[int]:
    """The other queues that feed `columns`, or else their neighbours; if they are few.

    A queue feeds another if an event moves its customers there, or if it speeds up an event that adds one there.
    """
    found: set[int] = set()
    for group, update in zip(events.model.groups, events.updates, strict=True):
        slots = group.columns.shape[1]
        if not any(group.touches(slot, np.fromiter(columns, np.int64)).any() for slot in range(slots)):
            continue
        highest = np.minimum(group.shape.capacities, 2)
        probes = np.random.default_rng(0).integers(highest + 1, size=(_PROBES, slots))
        change = update.images(probes) - probes
        feeds = (change > 0).T @ (change < 0)  # by the slot that gains, and the slot that loses
        feeds |= np.outer((change > 0).any(axis=0), _speeds_up(group, probes))
        found |= _linked(group, columns, feeds)
    others = (found - columns) or (neighbours(events, columns) - columns)
    return sorted(others) if len(others) <= _MOST_NEIGHBOURS else []


def _linked(group: Group, columns: set[int], links: Flags) -> set[int]:
    """The queues that may fill slot j of an event while one of `columns` fills slot i, wherever `links[i, j]`.

    One that is picked out of many is left out, since it matters little.
    """
    wanted = np.fromiter(columns, np.int64)
    rows = np.column_stack([group.touches(slot, wanted) for slot in range(len(links))]) @ links
    found: set[int] = set()
    for slot in np.flatnonzero(rows.any(axis=0)).tolist():
        pools, pool_of = group.pools(slot)
        if pools.shape[1] <= _MOST_NEIGHBOURS:
            found.update(np.unique(pools[pool_of[rows[:, slot]]]).tolist())
    return found


def _speeds_up(group: Group, probes: Ints) -> Flags:
    """For each slot, whether filling its queue raises the group's rate in some of `probes`."""
    raises = np.zeros(probes.shape[1], bool)
    for slot in group.thinning.slots if group.thinning else ():
        filled = probes.copy()
        filled[:, slot] = group.shape.capacities[slot]
        raises[slot] = (group.shares(filled) > group.shares(probes)).any()
    return raises


def longest_jumps(events: Events) -> Floats:
    """Bounds on the fall of each column in one event, and then on its rise."""
    longest = np.zeros((2, len(events.model.space)))
    for group, update in zip(events.model.groups, events.updates, strict=True):
        for slot, sizes in enumerate(jumps(update).T):
            _, columns = group.reach(slot)
            longest[:, columns] = np.maximum(longest[:, columns], sizes[:, None])
    return longest
