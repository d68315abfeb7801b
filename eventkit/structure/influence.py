"""The queues that a measure reads, and those of them that an event can ever influence."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eventkit.kernel.space import Family
from eventkit.model.expressions.rewards import Reward, columns_in
from eventkit.model.groups import Group
from eventkit.statistics.moments import Measure
from eventkit.statistics.summary import LISTED
from eventkit.structure.events import Events
from eventkit.structure.measuring.measures import Measures
from eventkit.support.arrays import Flags, Ints

_HOPS = 3
"""How many events away from a queue that is reported by itself another queue still counts as its neighbour."""
_SEARCHED = 2e7
"""The most links, over all searches, that are followed to rule out an influence."""


def columns_read(measures: Measures, measure: Measure) -> Ints | None:
    """The columns on which `measure` depends, or None if it may be any."""
    space = measures.chain.space
    if measure.section == "estimates":
        return reward_columns(measures.chain.rewards[measure.subject])
    part = space.get(measure.subject)
    if measure.section == "queues" and measure.name == "mean" and part is not None:
        columns = space.columns(part)
        return np.arange(columns.start, columns.stop)
    return None


def reward_columns(reward: Any) -> Ints | None:
    """The columns that `reward` reads, or None if it is not an expression."""
    return columns_in(reward.term, reward.space) if isinstance(reward, Reward) else None


def neighbourhoods(events: Events, read: Sequence[Ints | None]) -> Ints:
    """For each column, a number for a nearby queue that is reported by itself, or -1. Such a queue has its own column.

    Like events of a family vouch for each other when only the family's average is reported. Those near a queue
    that has a line of its own, or is one of the few that a measure has `read`, must be seen for themselves.
    """
    space = events.model.space
    nearest = np.full(len(space), -1)
    for part in space.parts:
        if not isinstance(part, Family) or len(part) <= LISTED:
            columns = space.columns(part)
            nearest[columns] = np.arange(columns.start, columns.stop)
    for few in read:
        if few is not None and len(few) <= LISTED:
            nearest[few] = few
    for _ in range(_HOPS):
        offered = np.full(len(space), -1)
        for group, update in zip(events.model.groups, events.updates, strict=True):
            _offer(group, update.written, nearest, offered)
        nearest = np.where(nearest >= 0, nearest, offered)
    return nearest


def _offer(group: Group, written: Sequence[int], nearest: Ints, offered: Ints) -> None:
    """Offer to each queue of an event the neighbourhood of those that it writes."""
    if group.picks is None:  # all the slots at once, since they may be thousands
        of_event = nearest[group.columns[:, list(written)]].max(axis=1, initial=-1)
        np.maximum.at(offered, group.columns, of_event[:, None])
        return
    slots = [group.pools(slot) for slot in range(group.columns.shape[1])]
    found = np.full(len(group.rates), -1)
    for slot in written:
        pools, pool_of = slots[slot]
        found = np.maximum(found, nearest[pools].max(axis=1)[pool_of])
    # A whole pool would drown the queue itself, so it is a neighbourhood apart.
    found = np.where(found >= 0, found + len(nearest), found)
    for pools, pool_of in slots:
        by_pool = np.full(len(pools), -1)
        np.maximum.at(by_pool, pool_of, found)
        near = by_pool >= 0
        np.maximum.at(offered, pools[near], by_pool[near, None])


def influences(events: Events, sources: Sequence[Ints], read: Sequence[Ints | None]) -> Flags:
    """By source and by measure, whether any of the events numbered `sources[i]` may change the columns `read[j]`.

    It cannot, if no chain of events leads there in which each reads a queue that the one before writes.
    """
    found = np.ones((len(sources), len(read)), bool)
    links = sum(group.columns.size + (sum(group.picks.sizes) if group.picks else 0) for group in events.model.groups)
    if not sources or all(columns is None for columns in read) or links * len(sources) > _SEARCHED:
        return found
    from scipy.sparse.csgraph import breadth_first_order

    graph = _graph(events, sources)
    first_source = graph.shape[0] - len(sources)
    for row in range(len(sources)):
        reached = np.zeros(graph.shape[0], bool)
        reached[breadth_first_order(graph, first_source + row, return_predecessors=False)] = True
        found[row] = [columns is None or reached[columns].any() for columns in read]
    return found


def _graph(events: Events, sources: Sequence[Ints]) -> Any:
    """Links from a queue to the events that read it, from an event to the queues it writes, and from each source.

    The nodes are the queues, the events, the ways into and out of each pool that is picked from, and the sources.
    """
    from scipy.sparse import csr_array

    queues = len(events.model.space)
    tails = []
    heads = []
    size = queues + len(events)
    for group, update, start in zip(events.model.groups, events.updates, events.starts, strict=False):
        members = queues + start + np.arange(len(group.rates))
        for slot in range(group.columns.shape[1]):
            pools, pool_of = group.pools(slot)
            read = written = pools[:, 0]
            if pools.shape[1] > 1:
                read = size + np.arange(len(pools))
                written = read + len(pools)
                size += 2 * len(pools)
                tails += [pools.ravel(), np.repeat(written, pools.shape[1])]
                heads += [np.repeat(read, pools.shape[1]), pools.ravel()]
            tails.append(read[pool_of])
            heads.append(members)
            if slot in update.written:
                tails.append(members)
                heads.append(written[pool_of])
    for node, numbers in enumerate(sources, size):
        tails.append(np.full(len(numbers), node))
        heads.append(queues + numbers)
    ends = np.concatenate(tails).astype(np.int32), np.concatenate(heads).astype(np.int32)
    size += len(sources)
    return csr_array((np.ones(len(ends[0])), ends), (size, size))
