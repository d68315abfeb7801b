"""Moves that events make only when a queue is very long.

A chance of 1e-12 above a ceiling is harmless if nothing new happens there. But an event that trips a fuse at such a
length may decide the whole long run, so a ceiling must lie above it.
"""

import numpy as np

from eventkit.model.groups import Group
from eventkit.model.tracing.states import probes
from eventkit.statistics import policy
from eventkit.structure.changing import seeded_images
from eventkit.structure.events import Events
from eventkit.structure.updates import Update
from eventkit.support.arrays import Flags, Floats, Ints

_PROBES = 24
"""States of an event's other queues that are tried with each length."""
_ROUTINE_SLOTS = 1024
"""For one kind of routine, the slots of all its shapes times those that are lengthened alone. It bounds the wait."""
_WORDS = 8
"""The draws that are tried in each of those states. Every length gets the same ones, so that chance shows no leap."""
_SPACING = 1.05
"""The ratio of one length that is tried to the last. The edges of zones are tried too."""


def far_moves(events: Events, heights: Ints, free: Flags, furthest: int) -> Ints:
    """For each `free` column, the greatest length at which an event begins to move another queue in a new way.

    A way is new if it is far more frequent there than below `heights`. The length is 0 if there is none by `furthest`.
    """
    found = np.zeros(len(heights), np.int64)
    for group, update in zip(events.model.groups, events.updates, strict=True):
        slots = range(group.columns.shape[1])
        columns = [group.reach(slot)[1] for slot in slots]
        tops = [int(heights[each].min()) for each in columns]
        long = [slot for slot in slots if free[columns[slot]].any()]
        alone = long if update.routine is None else _affordable(long, len(slots) * len(update.routine.kind.routines))
        for raised in [*([slot] for slot in alone), *([long] if len(long) > 1 else [])]:
            if set(update.written) - set(raised) or len(raised) > 1:
                length = _last_turn(group, update, tops, raised, furthest)
                for slot in raised:
                    found[columns[slot]] = np.maximum(found[columns[slot]], length)
    return np.where(free, found, 0)


def _affordable(long: list[int], slots: int) -> list[int]:
    """Some of the slots `long`, evenly spread, for a kind of routine with so many `slots` in all."""
    count = _ROUTINE_SLOTS // slots
    return long[:: -(-len(long) // count)] if count and long else []


def _last_turn(group: Group, update: Update, tops: list[int], raised: list[int], furthest: int) -> int:
    """The greatest length of the slots `raised` at which some move of a slot leaps in frequency; or 0."""
    below = probes([max(top - 1, 0) if slot in raised else top for slot, top in enumerate(tops)], _PROBES**2)
    others = below[:: max(1, len(below) // _PROBES)]
    if update.shape.draws:
        others = np.tile(others, (_WORDS, 1))
    lengths = _lengths(update, raised, min(tops[slot] for slot in raised), furthest)
    states = np.repeat(others[None], len(lengths), axis=0)
    states[:, :, raised] = lengths[:, None, None]
    watched = [slot for slot in update.written if [slot] != raised]
    usual = _shares(group, update, below, watched).max(axis=0)
    if update.shape.draws:
        shares = np.array([_shares(group, update, each, watched).max(axis=0) for each in states])
        others[:, raised] = np.maximum(np.array(tops)[raised] - 1, 0)
        usual = np.maximum(usual, _shares(group, update, others, watched).max(axis=0))
    else:
        shares = _shares(group, update, states.reshape(-1, len(tops)), watched)
        shares = shares.reshape(len(lengths), len(others), -1).max(axis=1)
    so_far = np.maximum.accumulate(np.vstack([usual, shares]))[:-1]
    leaps = (shares > policy.NEW_MOVE * so_far).any(axis=1)
    return int(lengths[leaps].max(initial=0))


def _lengths(update: Update, raised: list[int], least: int, furthest: int) -> Ints:
    spread = least * _SPACING ** np.arange(np.log(furthest / least) / np.log(_SPACING))
    edges = [zone.region.low[slot] for zone in update.zones for slot in raised]
    lengths = np.unique(np.concatenate([spread, edges]).astype(np.int64))
    return lengths[(least - 1 <= lengths) & (lengths <= furthest)]


def _shares(group: Group, update: Update, states: Ints, watched: list[int]) -> Floats:
    """For each of `states`, the share of the event's rate at which it raises each slot, and then lowers each."""
    changes = (seeded_images(update, states, 0) - states)[:, watched]
    return group.shares(states)[:, None] * np.hstack([changes > 0, changes < 0])
