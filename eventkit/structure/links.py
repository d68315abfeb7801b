"""The queues between which an event moves customers, as far as a picture needs to know."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.groups import Group
from eventkit.model.tracing.states import probes
from eventkit.structure.events import Events
from eventkit.structure.jumps import changes_within
from eventkit.structure.updates import Update
from eventkit.support import limits
from eventkit.support.arrays import Ints

OUTSIDE = -1
_PROBES = 512
"""The states on which an event without zones is tried."""


class Link(NamedTuple):
    """The model's event number `entry` moves customers from the node `source` to `target`. Either may be `OUTSIDE`.

    If it is not `moving`, the event only changes `target` by the way, as blocking sets a flag.
    """

    source: int
    target: int
    entry: int
    moving: bool


def links(events: Events, node_of: Ints) -> list[Link]:
    """The distinct links between nodes, given the node that stands for each column."""
    found = {
        link: None
        for group, update in zip(events.model.groups, events.updates, strict=True)
        for slots in _between_slots(update)
        for link in _between_nodes(group, node_of, *slots)
    }
    return list(found)


def _between_slots(update: Update) -> list[tuple[int, int, bool]]:
    """The source and the target of each of the event's simplest moves, and then its other changes.

    The other moves are what becomes of those at a limit: a loss at a full queue, or the release of a blocked line.
    If the event has a `source`, customers come only from there, and whatever else falls is a counter.
    """
    signs = np.unique(_signs(update), axis=0)
    signs = signs[signs.any(axis=1)]
    if not len(signs):
        return []
    changed = np.flatnonzero(signs.any(axis=0)).tolist()
    named = getattr(update.shape.event, "source", None)
    if isinstance(named, Queue) and named in update.shape.queues:
        source = update.shape.queues.index(named)
        signs = np.maximum(signs[signs[:, source] < 0], 0)
        signs[:, source] = -1
        if not len(signs):
            return [(source, slot, False) for slot in changed if slot != source]
    passes_on = (signs < 0).any(axis=1) & (signs > 0).any(axis=1)
    if passes_on.any():
        signs = signs[passes_on]
    sizes = np.count_nonzero(signs, axis=1)
    pairs: set[tuple[int, int]] = set()
    for move in signs[sizes == sizes.min()]:
        sources = np.flatnonzero(move < 0).tolist() or [OUTSIDE]
        targets = np.flatnonzero(move > 0).tolist() or [OUTSIDE]
        pairs.update(product(sources, targets))
    moves = [(source, target, True) for source, target in sorted(pairs)]
    ends = [slot for pair in sorted(pairs) for slot in pair if slot != OUTSIDE]
    return moves + [(ends[0], slot, False) for slot in changed if slot not in ends]


def _signs(update: Update) -> Ints:
    """Rows that say of each slot whether it falls or rises, in one way that the event acts."""
    slots = len(update.shape.queues)
    if update.zones:
        zones = [zone for zone in update.zones if max(zone.region.low, default=0) <= limits.CAPACITY]
        ranges = np.array([changes_within(zone) for zone in zones], float).reshape(len(zones), slots, 2)
        return np.sign(np.concatenate([ranges[..., 0], ranges[..., 1]]) if _straddles(ranges) else ranges.sum(axis=2))
    states = probes(np.minimum(update.shape.capacities, limits.CAPACITY).tolist(), _PROBES)
    states = np.concatenate([states, np.minimum(np.eye(slots, dtype=np.int64), update.shape.capacities)])
    return np.sign(update.images(states) - states)


def _straddles(ranges: Ints) -> bool:
    """Whether some slot may both fall and rise within one zone."""
    return bool(((ranges[..., 0] < 0) & (ranges[..., 1] > 0)).any())


def _between_nodes(group: Group, node_of: Ints, source: int, target: int, moving: bool) -> Iterator[Link]:
    sources, source_of = _nodes(group, node_of, source)
    targets, target_of = _nodes(group, node_of, target)
    for first, second, entry in np.unique([source_of, target_of, group.entries], axis=1).T.tolist():
        for start, end in product(np.unique(sources[first]).tolist(), np.unique(targets[second]).tolist()):
            yield Link(start, end, entry, moving)


def _nodes(group: Group, node_of: Ints, slot: int) -> tuple[Ints, Ints]:
    """Distinct rows of the nodes that may fill `slot`, and the row of each of the group's events."""
    if slot == OUTSIDE:
        return np.array([[OUTSIDE]]), np.zeros(len(group.rates), np.int64)
    pools, pool_of = group.pools(slot)
    distinct, inverse = np.unique(node_of[pools], axis=0, return_inverse=True)
    return distinct, inverse.ravel()[pool_of]
