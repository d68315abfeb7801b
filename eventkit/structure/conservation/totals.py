"""The totals that a model conserves, which may bound a queue outright, and which a ceiling must not break."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eventkit.kernel.space import UNBOUNDED
from eventkit.model.tracing.tracer import Zone
from eventkit.structure.conservation.invariants import Move, invariants
from eventkit.structure.events import Events
from eventkit.structure.jumps import changes_within
from eventkit.support import limits
from eventkit.support.arrays import Flags, Ints

_LISTED_OUTCOMES = 100_000
"""Picks that can fall in more ways than this are taken to conserve nothing."""


class Conserved(NamedTuple):
    """For each column, whether it is `tied` by some law of conservation, and the `most` that it can ever hold."""

    tied: Flags
    most: Ints


def conserved(events: Events) -> Conserved:
    """The laws are weighted totals that never change, and lengths that change only by multiples of some number."""
    model = events.model
    moves = list(_moves(events))
    strides = np.zeros(len(model.space), np.int64)
    for columns, change in moves:
        for slot in np.flatnonzero(change):
            strides[columns[:, slot]] = np.gcd(strides[columns[:, slot]], change[slot])
    tied = strides > 1
    most = np.where(strides == 0, model.initial, model.space.capacities)
    for weights in invariants(moves, ignored=strides == 0):
        members = np.flatnonzero(weights)
        tied[members] = True
        for signed in (weights.astype(np.int64), -weights.astype(np.int64)):
            against = signed < 0
            if not model.space.unbounded[against].any():
                total = signed @ model.initial - signed[against] @ model.space.capacities[against]
                most[signed > 0] = np.minimum(most[signed > 0], total // signed[signed > 0])
    return Conserved(tied & model.space.unbounded, np.minimum(most, UNBOUNDED))


def reachable_zones(zones: tuple[Zone, ...]) -> list[Zone]:
    """`zones` but for those in which an unbounded queue is about as long as the number that stands for `inf`."""
    return [zone for zone in zones if max(zone.region.low, default=0) <= limits.CAPACITY]


def _moves(events: Events) -> Iterator[Move]:
    """Changes of which every move of the model is a sum."""
    for group, update in zip(events.model.groups, events.updates, strict=True):
        free = set(update.written)
        if update.zones and (group.picks is None or group.outcomes <= _LISTED_OUTCOMES):
            free = set()
            for zone in reachable_zones(update.zones):
                least, most = np.array(changes_within(zone), np.int64).reshape(-1, 2).T
                free.update(np.flatnonzero(least != most).tolist())
                change = np.where(least == most, least, 0)
                if change.any():
                    yield group.spelt_out.columns, change
        for slot in sorted(free):
            yield group.reach(slot)[1][:, None], np.ones(1, np.int64)
