"""The queues that no event can ever change from a given state, as the envelopes show."""

import numpy as np

from eventkit.model.groups import Group
from eventkit.structure.envelopes.envelope import Envelope
from eventkit.structure.events import BoxEvents
from eventkit.support.arrays import Flags, Ints

_WORK = 2**26
"""Array elements after which the search for frozen queues gives up, so that it takes seconds at most."""
_WORK_PER_CALL = 10_000
"""The charge for each call of an envelope, beside its elements."""
_BLOCK = 2**16
"""Events whose envelopes are applied in one call, for memory's sake."""


def is_absorbing(events: BoxEvents, state: Ints) -> bool:
    """Whether no event changes `state`."""
    frozen = np.ones(len(state), bool)
    _thaw(events, state, frozen)
    return bool(frozen.all())


def frozen_queues(events: BoxEvents, state: Ints) -> Flags:
    """The queues that keep their lengths in `state` for ever, whatever the rest do.

    Each queue that some envelope lets move is given its full range, until no more do. It may give up, with none.
    """
    frozen = np.ones(len(state), bool)
    work = 0
    while frozen.any() and work < _WORK:
        before = np.count_nonzero(frozen)
        work += _thaw(events, state, frozen)
        if np.count_nonzero(frozen) == before:
            return frozen
    return np.zeros_like(frozen)


def _thaw(events: BoxEvents, state: Ints, frozen: Flags) -> int:
    """Try each event once, and clear in `frozen` the queues that it may move. Gives the work done."""
    work = 0
    capacities = events.model.space.capacities
    for group, envelope in zip(events.model.groups, events.updates, strict=True):
        if group.picks is not None and group.outcomes > _BLOCK:
            work += _thaw_pools(group, envelope, state * frozen, np.where(frozen, state, capacities), frozen)
            continue
        listed = group.spelt_out.columns
        for start in range(0, len(listed), _BLOCK):
            columns = listed[start : start + _BLOCK]
            columns = columns[frozen[columns].any(axis=1)]
            if not columns.size:
                continue
            lower = np.where(frozen[columns], state[columns], 0)
            upper = np.where(frozen[columns], state[columns], envelope.shape.capacities)
            frozen[columns[_moved(group, envelope, lower, upper)]] = False
            work += lower.size + upper.size + _WORK_PER_CALL
    return work


def _thaw_pools(group: Group, envelope: Envelope, lows: Ints, highs: Ints, frozen: Flags) -> int:
    """Thaw the queues of picks that are too many to list, where each queue is from `lows` to `highs`.

    Each queue that may fill a slot is tried there, with the other slots given the range of all that may fill them.
    """
    slots = [group.pools(slot) for slot in range(group.columns.shape[1])]
    row_lower = np.column_stack([lows[pools].min(axis=1)[pool_of] for pools, pool_of in slots])
    row_upper = np.column_stack([highs[pools].max(axis=1)[pool_of] for pools, pool_of in slots])
    work = 0
    for slot in envelope.written:
        pools, pool_of = slots[slot]
        pool_lower = np.tile(np.array(envelope.shape.capacities, np.int64), (len(pools), 1))
        pool_upper = np.zeros_like(pool_lower)
        np.minimum.at(pool_lower, pool_of, row_lower)
        np.maximum.at(pool_upper, pool_of, row_upper)
        every_pool, every_place = np.nonzero(frozen[pools])
        for start in range(0, len(every_pool), _BLOCK):
            pool = every_pool[start : start + _BLOCK]
            columns = pools[pool, every_place[start : start + _BLOCK]]
            lower = pool_lower[pool]
            upper = pool_upper[pool]
            lower[:, slot] = upper[:, slot] = lows[columns]
            frozen[columns[_moved(group, envelope, lower, upper)[:, slot]]] = False
            work += lower.size + upper.size + _WORK_PER_CALL
    return work


def _moved(group: Group, envelope: Envelope, lower: Ints, upper: Ints) -> Flags:
    """For each slot of each row's box, whether an event may move its bounds. None does where its rate is 0."""
    new_lower, new_upper = _images_of_boxes(envelope, lower, upper)
    moved: Flags = (new_lower != lower) | (new_upper != upper)
    if group.thinning is not None:
        slots = group.thinning.slots
        _, most = group.thinning.factor.bounds(lower[:, slots], upper[:, slots])
        moved &= most[:, None] > 0
    return moved


def _images_of_boxes(envelope: Envelope, lower: Ints, upper: Ints) -> tuple[Ints, Ints]:
    """The new lower and upper bounds of each row's box."""
    if envelope.box is not None:
        images = envelope.box(np.hstack([lower, upper])).reshape(len(lower), 2, -1)
    else:
        images = np.array([envelope.bounds(*box) for box in zip(lower.tolist(), upper.tolist(), strict=True)])
    return images[:, 0], images[:, 1]
