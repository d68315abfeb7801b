"""When an event is enabled, and which events are sources of arrivals or count down their customers' patience."""

import itertools
import math

import numpy as np

from eventkit.errors import InputError
from eventkit.forward.customers.departures import Departures
from eventkit.model.groups import Group
from eventkit.model.tracing.states import probes
from eventkit.structure.measuring.flows import Effect, effect_of, reachable_capacities
from eventkit.structure.updates import Update
from eventkit.support.arrays import Flags, Ints

_PROBES = 1024
_FEWEST_PROBES = 16
_PROBED_LENGTHS = 2**14
_OUTCOMES = 32
"""How often an event that draws is tried in each state."""
_MOST_TRIALS = 64


def telling_states(update: Update) -> Ints:
    """Some states of a shape's slots, one a row, with one in each of its zones."""
    capacities = reachable_capacities(update.shape)
    if not capacities:
        return np.zeros((1, 0), np.int64)
    count = min(_PROBES, max(_FEWEST_PROBES, _PROBED_LENGTHS // len(capacities)))
    witnesses = [state for zone in update.zones if (state := zone.region.witness()) is not None]
    return np.minimum(np.vstack([probes(capacities, count), *witnesses]), capacities)


def is_source(update: Update) -> bool:
    """Whether the event never takes a customer from a queue. One that it refuses then came from outside."""
    if update.zones or update.table is not None:
        return not effect_of(update).jumps[0].any()
    states = telling_states(update)
    replaced = effect_of(update).replaced
    return bool((update.images(states) >= states).all() and not (replaced and np.any(replaced(states.T))))


def is_enabled(effect: Effect, states: Ints, on_refusal: bool) -> Flags:
    """Whether the event would change each of `states`, or move a customer; or, `on_refusal`, refuse one."""
    before = states.T
    enabled = np.zeros(len(states), bool)
    for new, old in zip(effect.after(before), before, strict=True):
        enabled |= new != old
    for function in (effect.replaced, effect.moves, effect.refused if on_refusal else None):
        for result in function(before) if function else ():
            enabled |= result != 0
    return enabled


def is_always_enabled(group: Group, update: Update, on_refusal: bool) -> bool:
    """Whether the event has no condition and no factor, and is seen to be enabled in every kind of state."""
    if group.shape.when is not None or group.thinning is not None:
        return False
    tries = _OUTCOMES if group.shape.draws else 1
    enabled = is_enabled(effect_of(update), np.repeat(telling_states(update), tries, axis=0), on_refusal)
    return bool(enabled.reshape(-1, tries).any(axis=1).all())


def picked_lengths(group: Group) -> Ints:
    """Rows of lengths for the picked slots. An event that has yet to pick is enabled if it would be with any of them.

    They are all the lengths if those are few, and else the nearest to empty and full.
    """
    capacities = np.array(reachable_capacities(group.shape))[list(group.picked)].tolist()
    for near in (_MOST_TRIALS // 2, 2, 1):
        sides = [sorted({*range(min(near, top + 1)), *range(max(top + 1 - near, 0), top + 1)}) for top in capacities]
        if math.prod(map(len, sides)) <= _MOST_TRIALS:
            return np.array(list(itertools.product(*sides)), np.int64)
    alone = np.diag(capacities)
    return np.vstack([np.zeros_like(capacities), capacities, alone, np.array(capacities) - alone]).astype(np.int64)


def patient_slot(departures: Departures) -> int | None:
    """The slot whose last customers each have one of an impatient event's clocks; None if the clock is its own."""
    group = departures.group
    if not departures.gives_up or not departures.sources:
        return None
    slot = departures.sources[0]
    if departures.sources == [slot] and slot in departures.ranges.slots and slot not in group.picked:
        states = departures.states
        start, stop = departures.range_at(slot)
        clocks = 1 if group.thinning is None else group.thinning.factor.values(states[:, group.thinning.slots])
        agrees = (stop == states[:, slot]) & (stop - start == clocks)
        if agrees[is_enabled(departures.effect, states, on_refusal=False) & (clocks > 0)].all():
            return slot
    if group.thinning is not None:
        raise InputError(
            f"{group.shape.label}: it cannot have a time, since it is not clear whose patience each clock is. They "
            "must be a whole number of the last customers of one queue, as its who_leaves says"
        )
    return None
